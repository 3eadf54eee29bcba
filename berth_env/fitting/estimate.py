"""Estimating a whole config from a calls file.

The keys are estimated in groups, each of which may use those before it: the grid, the waterfront,
the number of calls, the yard, the fleet (`fleet.py`) and the disruptions (`choosing.py`).
"""

import math
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from berth_env.config import Config
from berth_env.config.dialect import Dialect
from berth_env.config.grid import WEEK_H, Grid
from berth_env.config.kernel_rules import make_rules
from berth_env.config.unused import unused_keys, warn_of_unused, without_containers
from berth_env.errors import InputError, warn
from berth_env.fitting.choosing import DisruptionFit, Section
from berth_env.fitting.fleet import fit_crane_rate, fit_import_share, fit_types, with_cranes
from berth_env.fitting.sample import Sample
from berth_env.tables.call_rows import CallRow, CallRows
from berth_env.terminals.calls_file import split_hour
from berth_env.terminals.on_grid import put_on_grid, read_for

_FEWEST = 6  # a file with fewer calls is refused
_FEW = 50  # a file with fewer calls earns a warning
_FINE = Grid(1, 10)  # for a file on no grid; the default one would round its load up by a fifth
_STEPS_H, _SEGMENTS_M = (12, 8, 6, 4, 3, 2, 1), (100, 50, 25, 20, 10)  # the grids to look for
_YARD_USE = 0.5  # the yard is guessed to be this full on average, as the paper's is
# The keys that fill in a file's missing cells. The fitted config keeps them, to play the file too.
STAND_INS = ("default_length_m", "default_handling_h", "moves_per_h")
# The keys that only say which file to read, and how. The fitted config leaves them out.
OF_THE_FILE = {
    *Dialect.model_fields,
    "calls",
    "template",
    "generator",
    "limits",
    "cut",
    "split",
    "split_date",
    "weighted",
} - set(STAND_INS)


class Fit(NamedTuple):
    """The result of `fit_file`.

    Attributes:
        config: A config that generates weeks like the file's.
        sections: The keys that were given or estimated, in groups for writing.
        sample: The file's calls, to compare with generated ones.
    """

    config: Config
    sections: list[Section]
    sample: Sample


def fit_file(path: Path, config: Config, given: Collection[str], tables: bool | None = None) -> Fit:
    """Estimate a config whose generated weeks are like those of a calls file.

    Args:
        path: The calls file.
        config: Says how to read the file, and by `split` which part of it to fit.
        given: The keys that keep their values from `config`, and are not estimated.
        tables: Whether to describe delays, handling times and slips by tables. By default, each
            gets a table only if that fits the file's record clearly better than the ordinary keys.

    Raises:
        InputError: The file has faulty rows, or too few calls.
    """
    set_by_user = config.given
    read, config = read_for(path, config)
    read.table.refuse_faults()
    rows = read.calls
    if config.split != "all":
        hour = split_hour(read, config)
        rows = [row for row in rows if (row.etb < hour) == (config.split == "train")]
    if len(rows) < _FEWEST:
        raise InputError(f"{path}: {len(rows)} calls are too few to fit; it takes {_FEWEST}")
    if len(rows) < _FEW:
        warn(f"{path}: with only {len(rows)} calls, the estimates are rough")
    file_grid = _grid_of(rows)
    kept = [key for key in Config.model_fields if key in {*given} - OF_THE_FILE]
    kept = [key for key in kept if key != "quay_m" or not config.berths]
    sections = [Section("As given.", {key: getattr(config, key) for key in kept})]

    def add(comment: str, keys: dict[str, Any]) -> None:
        """Adopt the estimates that the user did not give, so that later ones build on them."""
        nonlocal config
        keys = {key: value for key, value in keys.items() if key not in given}
        config = config.replace(**keys)
        sections.append(Section(comment, keys))

    grid = {key: own or fine for key, own, fine in zip(Grid._fields, file_grid, _FINE, strict=True)}
    add("The grid that the file is on, or a fine one: lengths and stays round up to it.", grid)
    add(*_waterfront(rows, config))
    # Called only for its checks: it refuses a vessel that does not fit the waterfront.
    put_on_grid(read._replace(calls=rows), config.replace(yard_teu=None), make_rules(config))
    if config.crane_pool:
        rows = [with_cranes(row, config, file_grid) for row in rows]
    sample = Sample.of_rows(rows)
    traffic = {"calls_per_week": max(round(len(rows) / sample.weeks), 1)}
    add(f"{len(rows)} calls in {sample.weeks:.1f} weeks.", traffic)
    add(*_yard(sample, config))
    if config.crane_pool and config.crane_teu_h:
        add("The calls' containers over their work.", {"crane_teu_h": fit_crane_rate(sample)})
    add(
        "One type for each third of the calls, by length. A stay is the work over the cranes.",
        {"vessel_types": fit_types(sample, config, file_grid)},
    )
    disruptions = DisruptionFit(path, rows, given, tables)
    add(*disruptions.arrivals(config))
    add(*disruptions.slips(config))
    add(*disruptions.handling(config))
    blank = {key: Config.model_fields[key].default for key in OF_THE_FILE}
    fitted = config.replace(**blank).mark_given(())
    warn_of_unused(set_by_user, _unused_keys(read, config, fitted), path)
    return Fit(fitted, sections, sample)


def _unused_keys(read: CallRows, config: Config, fitted: Config) -> dict[str, str]:
    """The keys that shape neither the reading of the file nor the weeks that are generated."""
    of_the_model = unused_keys(fitted).items()
    reasons = {key: why for key, why in of_the_model if key not in {*OF_THE_FILE, *STAND_INS}}
    if (
        not any(call.import_teu or call.export_teu for call in read.calls)
        and not fitted.crane_teu_h
    ):
        reasons |= without_containers()
    reasons |= read.table.unused_keys
    reasons["cut"] = "the whole list is fitted; set it when you play the file"
    reasons["weighted"] = "generated calls have no weights; set it when you play the file"
    if config.split == "all":
        reasons["split_date"] = "every call is fitted unless `split` is train or test"
    return reasons


def _grid_of(rows: Sequence[CallRow]) -> Grid:
    """The coarsest grid that a file's times and lengths lie on. A unit is 0 if they lie on none."""

    def coarsest(units: Sequence[int], values: list[float]) -> int:
        for unit in units:
            multiples = np.array(values) / unit
            if np.allclose(multiples, np.rint(multiples), rtol=0):
                return unit
        return 0

    times = [time for row in rows for time in (row.eta, row.etb, row.etd, row.ata or 0)]
    return Grid(coarsest(_STEPS_H, times), coarsest(_SEGMENTS_M, [row.length_m for row in rows]))


def _waterfront(rows: Sequence[CallRow], config: Config) -> Section:
    if config.berths:
        return Section(
            "The file has no lengths, so these are the berths that it names.",
            {"berths": config.berths},
        )
    length = config.grid.length
    # The most segments that the template has in use at once.
    changes = [(row.etb, length(row.length_m)) for row in rows]
    changes += [(row.etd, -length(row.length_m)) for row in rows]
    most = int(np.cumsum([change for _, change in sorted(changes)]).max())
    if all(row.position_m is not None for row in rows):
        most = max(length((row.position_m or 0) + row.length_m) for row in rows)
    comment = "A guess: as much quay as the calls ever use. Put the true length here."
    return Section(comment, {"quay_m": config.grid.metres(most)})


def _yard(sample: Sample, config: Config) -> Section:
    teu = sample.imports + sample.exports
    if not teu.any() or not config.crane_teu_h:
        return Section("The file has no containers, so the yard is left out.", {"crane_teu_h": 0})
    load = (teu * (sample.stay + config.dwell_h)).sum() / (sample.weeks * WEEK_H)
    return Section(
        "The yard's size is a guess: twice its mean load. Put the true size here.",
        {
            "yard_teu": 100 * math.ceil(max(load / _YARD_USE, 2 * teu.max()) / 100),
            "import_share": fit_import_share(sample),
        },
    )

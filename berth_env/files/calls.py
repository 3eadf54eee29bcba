"""A calls file as a terminal."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from berth_env.config import Config
from berth_env.core.quay import NOWHERE, nearest_free, new_quay, occupy
from berth_env.core.records import CALL, NEVER, Records, Rules
from berth_env.errors import InputWarning
from berth_env.files.call_rows import CallRow, read_call_rows, refuse_rows
from berth_env.grid import WEEK_H
from berth_env.rules import make_rules
from berth_env.terminal import Extent, Terminal

MAX_STAY_H = 4 * WEEK_H  # the longest time that an observation can show
_OVERLAPS_NAMED = 20


class CallsFile:
    """A dated list of calls, played once: a source with one terminal."""

    def __init__(self, config: Config) -> None:
        assert config.calls is not None
        path, rules = config.calls, make_rules(config)
        rows = read_call_rows(path)
        refuse_rows(path, [fault for row in rows for fault in _misfits(row, config, rules)])
        rows.sort(key=lambda row: (row.eta if row.etb is None else row.etb, row.vessel, row.etd))
        calls = np.array([_on_grid(row, config, rules) for row in rows], CALL)
        _give_positions(calls, rules)
        order = np.argsort(calls["template_start"], kind="stable")
        calls, rows = calls[order], [rows[index] for index in order]
        _warn_of_overlaps(path, calls, rows)

        self._terminal = Terminal(calls, tuple(row.vessel for row in rows))
        self.replay = rows[0].ata is not None
        etas = np.sort(calls["eta"])
        self.extent = Extent(
            calls=len(calls),
            weeks=int(calls["template_start"].max()) // rules.week + 1,
            calls_a_week=int(
                (np.searchsorted(etas, etas + rules.week) - np.arange(len(etas))).max()
            ),
            shortest_vessel=int(calls["length"].min()),
            longest_template_stay=int((calls["template_end"] - calls["template_start"]).max()),
            longest_stay=int(calls["handling"].max()) + rules.handling_change,
            most_teu=int(max(calls["imports"].max(), calls["exports"].max())),
        )

    def __len__(self) -> int:
        return 1

    def __getitem__(self, index: int) -> Terminal:
        return [self._terminal][index]


def _misfits(row: CallRow, config: Config, rules: Rules) -> Iterator[str]:
    where, quay = f"row {row.number}", f"the quay (quay_m = {config.quay_m:g})"
    if config.grid.length(row.length_m) > rules.segments:
        yield f"{where}, column length_m: {row.vessel}, {row.length_m:g} m, is longer than {quay}"
    elif (row.position_m or 0) + row.length_m > config.quay_m:
        yield (
            f"{where}, column position_m: {row.vessel}, {row.length_m:g} m long at "
            f"{row.position_m:g} m, reaches past {quay}"
        )
    teu = (row.import_teu or 0) + (row.export_teu or 0)
    if config.yard_teu and teu > config.yard_teu:
        yield f"{where}: {row.vessel}'s {teu:g} TEU exceed the yard (yard_teu = {config.yard_teu})"
    for column, hours in (("etd", row.etd - row.eta), ("atd", (row.atd or 0) - (row.ata or 0))):
        if hours > MAX_STAY_H:
            yield f"{where}, column {column}: {row.vessel} stays {hours:g} h, over {MAX_STAY_H} h"


def _on_grid(row: CallRow, config: Config, rules: Rules) -> tuple[int, ...]:
    grid = config.grid
    start_h = row.eta if row.etb is None else row.etb
    length, start = grid.length(row.length_m), grid.steps_up(start_h)
    arrival, handling = grid.steps_up(row.eta), grid.handling(row.etd - start_h)
    call = {
        "length": length,
        "eta": arrival,
        "template_start": start,
        "template_end": start + handling,
        "template_position": NOWHERE,
        "start": NEVER,
    }
    if row.position_m is not None:
        nearest = grid.segments_down(row.position_m + grid.segment_m / 2)
        call["template_position"] = min(nearest, rules.segments - length)
    if config.yard_teu:
        call |= {"imports": round(row.import_teu or 0), "exports": round(row.export_teu or 0)}
    if row.ata is not None and row.atd is not None:
        arrival, handling = grid.steps_up(row.ata), grid.handling(row.atd - row.ata)
    call |= dict.fromkeys(("arrival", "arrival_min", "arrival_max"), arrival)
    call["handling"] = handling
    return tuple(call.get(field, 0) for field in CALL.names or ())


def _give_positions(calls: Records, rules: Rules) -> None:
    """First-fit the calls without a position; one that finds no room moves later."""
    for index in np.flatnonzero(calls["template_position"] == NOWHERE):
        call = calls[index]
        start = call["template_start"]
        stay = call["template_end"] - start
        others = calls[(calls["template_end"] > start) & (calls["template_position"] != NOWHERE)]
        quay = new_quay(rules.segments, len(others))
        for other in others:
            span = other["template_start"], other["template_end"]
            occupy(quay, 0, *span, other["template_position"], other["length"])
        while True:
            position, first_end, _ = nearest_free(quay, start, start + stay, call["length"], 0)
            if position != NOWHERE:
                break
            start = first_end
        call["template_start"], call["template_end"] = start, start + stay
        call["template_position"] = position


def _warn_of_overlaps(path: Path, calls: Records, rows: list[CallRow]) -> None:
    low, high = calls["template_position"], calls["template_position"] + calls["length"]
    stops = np.searchsorted(calls["template_start"], calls["template_end"])
    count = 0
    named: list[str] = []
    for index, stop in enumerate(stops):
        others = slice(index + 1, stop)
        clashes = (
            index + 1 + np.flatnonzero((low[others] < high[index]) & (low[index] < high[others]))
        )
        count += len(clashes)
        for other in clashes[: _OVERLAPS_NAMED - len(named)]:
            pair = rows[index], rows[other]
            named.append(" and ".join(f"{row.vessel} (row {row.number})" for row in pair))
    if count:
        more = f"; and {count - len(named)} more" if count > len(named) else ""
        warnings.warn(
            f"{path}: on this grid the template overlaps, so some deviation is unavoidable: "
            f"{'; '.join(named)}{more}",
            InputWarning,
            stacklevel=1,
        )

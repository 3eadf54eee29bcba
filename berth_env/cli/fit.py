"""Estimate a config from a calls file, so that generated weeks are like the real ones."""

import argparse
import json
import os
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from tabulate import tabulate

from berth_env.cli.options import as_typed, assignments
from berth_env.config import Config
from berth_env.config.distributions import REPLACED_KEYS
from berth_env.config.loading import CONFIG_VERSION, load_config
from berth_env.config.unused import warn_of_unused
from berth_env.errors import InputError, warn
from berth_env.fitting.choosing import Section
from berth_env.fitting.estimate import OF_THE_FILE, STAND_INS, fit_file
from berth_env.fitting.sample import Sample, wide_misses
from berth_env.tables.writing import write_files

# The keys that a calls file cannot show, and that are therefore kept from --config.
_KNOWN = (
    *("quay_m", "berths", "yard_teu", "dwell_h", "yard_wait_h", "crane_pool"),
    *("step_h", "segment_m", "objective", "position_weight", "earliness_weight", "waiting_weight"),
)
_PAIRS_A_LINE = 6  # of a table of a distribution


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Take the calls file, the keys that the user already knows, and the file to write."""
    add = parser.add_argument
    add("file", type=Path, help="the calls file to estimate the config from")
    add(
        "--config",
        help="a preset or TOML file whose quay or berths, yard, pool of cranes, grid and cost are "
        "kept",
    )
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="give a config key that you know, so that it is not estimated; may be repeated",
    )
    add(
        "--tables",
        action=argparse.BooleanOptionalAction,
        help="always or never describe delays, handling times and slips by tables (default: only "
        "where a table fits the file clearly better than the ordinary keys)",
    )
    add(
        "--out",
        type=Path,
        default=Path("terminal.toml"),
        metavar="FILE",
        help="the config file to write (default: terminal.toml)",
    )


def execute(options: argparse.Namespace) -> int:
    """Write the fitted config, and print the file's figures beside those of generated weeks."""
    for source in filter(None, (options.file, options.config)):
        if os.path.realpath(options.out) == os.path.realpath(source):
            raise InputError(f"--out {options.out} would overwrite a file that is being read")
    config, given = _config_from(options)
    if config.yard_teu is None:  # TOML has no `none`, so `crane_teu_h = 0` leaves the yard out
        if "crane_teu_h" in given:
            warn("`crane_teu_h` is not used, since `yard_teu` is none")
        config = config.replace(crane_teu_h=0).mark_given(config.given - {"crane_teu_h"})
        given |= {"crane_teu_h", "yard_teu"}
    fit = fit_file(options.file, config, given, options.tables)

    quay_m = sum(berth.length_m for berth in fit.config.waterfront)
    in_file, in_model = fit.sample.figures(quay_m), Sample.of_config(fit.config).figures(quay_m)
    rows = [(name, value, in_model.get(name)) for name, value in in_file.items()]
    table = tabulate(rows, ["", "file", "model"], floatfmt=".1f")
    name = json.dumps(options.file.name, ensure_ascii=False)
    # `load_config` recognises a fitted file by this line.
    head = f"Fitted to {name} by `berth fit`.\n\n{table}"
    if misses := wide_misses(in_file, in_model):
        head += "\n\nThe model differs widely from the file in:\n" + "\n".join(misses)
        warn(
            f"{options.file}: the model differs widely from the file in {'; '.join(misses)}. "
            "A policy that is tuned on the generated weeks may not suit the real ones"
        )
    lines = [*(f"# {line}".rstrip() for line in head.split("\n")), f"version = {CONFIG_VERSION}"]
    lines += [line for section in fit.sections for line in _as_toml(section)]
    write_files(
        options.out.parent, {options.out.name: "\n".join([*lines, ""]).encode(errors="replace")}
    )

    print(f"{table}\n")
    for section in fit.sections:
        if "guess" in section.comment and (key := next(iter(section.keys), None)) in _KNOWN:
            print(f"{key} = {section.keys[key]:g} is a guess; give the true value with --set.")
    if fit.config.crane_pool and not fit.config.has_outages:
        print("Outages of cranes are not estimated; give `outages_per_week` with --set.")
    print(f"Wrote {options.out}. Its weeks are generated; with --calls it plays the real ones.")
    return 0


def _config_from(options: argparse.Namespace) -> tuple[Config, set[str]]:
    """The config to read the file with, and the keys of it that are kept and not estimated."""
    keys = assignments("--set", options.set)
    for key in ("calls", "template"):
        if keys.pop(key, None) is not None:
            warn(f"--set {key} is not used, since the file to fit is {options.file}")
    loaded = load_config(options.config or "medium", **keys | {"calls": options.file})
    kept = loaded.model_fields_set & {*_KNOWN} if options.config else set()
    taken = {*keys, *kept, *OF_THE_FILE, *STAND_INS}
    pool = ", pool of cranes" if loaded.crane_pool else ""
    reason = f"--config gives only the quay, yard{pool}, grid and cost; give other keys with --set"
    warn_of_unused(loaded.given - taken, dict.fromkeys(Config.model_fields, reason))
    config = Config(**{key: getattr(loaded, key) for key in taken}).mark_given(loaded.given & taken)
    given = {key for key in {*keys, *kept} if getattr(config, key) not in (None, ())}
    return config, given | (keys.keys() & {"foresight_h"})  # here `none` is a choice too


def _as_toml(section: Section) -> list[str]:
    lines = []
    for key, value in section.keys.items():
        if isinstance(value, list | tuple) and value and isinstance(value[0], BaseModel):
            tables: list[Any] = [one.model_dump(exclude_defaults=True) for one in value]
            lines += [f"{key} = [", *(f"    {as_typed(table)}," for table in tables), "]"]
        elif key in REPLACED_KEYS and len(value) > _PAIRS_A_LINE:
            pairs = [as_typed(pair) for pair in value]
            starts = range(0, len(pairs), _PAIRS_A_LINE)
            rows = [", ".join(pairs[start : start + _PAIRS_A_LINE]) for start in starts]
            lines += [f"{key} = [", *(f"    {row}," for row in rows), "]"]
        elif value is not None:
            lines.append(f"{key} = {as_typed(value)}")
    comment = [f"# {line}" for line in section.comment.split("\n")]
    return ["", *comment, *lines] if lines else []

"""The options and wording that several commands share."""

import argparse
import json
import tomllib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from berth_env.config.kernel_rules import PERIOD_DAYS
from berth_env.config.loading import preset_names
from berth_env.errors import InputError, unknown, warn
from berth_env.experiments.problem import Problem

NO_YARD = "The yard is left out: the calls have no import_teu or export_teu, or yard_teu is none."


def add_problem_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that choose the config and the period. `problem_from` reads them."""
    add = parser.add_argument_group("the problem").add_argument
    presets = ", ".join(preset_names())
    add("--config", help=f"a TOML file, or one of the presets {presets} (default: medium)")
    add("--period", choices=list(PERIOD_DAYS), help="how often the plan is made (default: weekly)")
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a config key, as in weeks=1; may be repeated",
    )
    add("--calls", type=Path, metavar="FILE", help="play your own dated list of calls")
    add("--template", type=Path, metavar="FILE", help="repeat your own week of calls")


def add_policy_options(parser: argparse.ArgumentParser) -> None:
    """Add `--option`, whose values `policies_from` reads."""
    parser.add_argument(
        "--option",
        action="append",
        default=[],
        metavar="POLICY.KEY=VALUE",
        help="change a policy's setting, as in tabu.scenarios=10; may be repeated",
    )


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    """Add `--jobs` and `--scheduler`, of which the user may give one."""
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--jobs",
        type=whole_number(1),
        default=1,
        metavar="N",
        help="how many worker processes to use on this machine (default: 1)",
    )
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="run on the Dask cluster whose scheduler has this address",
    )


def whole_number(least: int) -> Callable[[str], int]:
    """Make an argparse `type` that accepts a whole number of at least `least`."""

    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} should be a whole number from {least} up")
        return int(text)

    return parse


def problem_from(options: argparse.Namespace) -> Problem:
    """The problem that the options of `add_problem_options` describe."""
    keys = assignments("--set", options.set)
    for key in ("calls", "template"):
        if path := getattr(options, key):
            if key in keys:
                warn(f"--set {key}={keys[key]} is not used, since --{key} is given")
            keys[key] = path
    return Problem.of(options.config or "medium", options.period or "weekly", keys)


def policies_from(names: Iterable[str], texts: list[str]) -> dict[str, dict[str, Any]]:
    """Map each policy's name to its settings, from the POLICY.KEY=VALUE `texts` of `--option`."""
    policies: dict[str, dict[str, Any]] = {name.strip(): {} for name in names if name.strip()}
    if not policies:
        raise InputError("name at least one policy")
    for key, value in assignments("--option", texts).items():
        name, _, setting = key.rpartition(".")
        if name not in policies:
            raise InputError(
                f"--option {key} takes POLICY.KEY: {unknown('policy', name, policies)}"
            )
        policies[name][setting] = value
    return policies


def assignments(flag: str, texts: Iterable[str]) -> dict[str, Any]:
    """Read the KEY=VALUE `texts` of an option, whose `flag` is named in any error.

    A value may be TOML, `none`, a list without its brackets, or else plain text.
    """
    return {key: _value(value) for key, value in last_of_each(flag, texts).items()}


def last_of_each(flag: str, texts: Iterable[str]) -> dict[str, str]:
    """Read KEY=VALUE pairs as text. Where a key is repeated, its last value counts."""
    values: dict[str, str] = {}
    for key, value in pairs(flag, texts):
        if values.get(key, value) != value:
            warn(f"{flag} {key}={values[key]} is not used, since {key}={value} follows it")
        values[key] = value
    return values


def pairs(flag: str, texts: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Split each KEY=VALUE text at its first equals sign, keeping repeated keys."""
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not key or not equals:
            raise InputError(f"{flag} takes KEY=VALUE, not {text!r}")
        yield key, value


def _value(text: str) -> Any:
    if text.lower() == "none":
        return None
    spellings = [text, f"[{text}]"] if "," in text else [text]
    for spelling in spellings:
        try:
            return tomllib.loads(f"value = {spelling}")["value"]
        except tomllib.TOMLDecodeError:
            continue
    return text


def as_typed(value: Any) -> str:
    """Write a value in TOML, which is also how `--set` takes it."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {as_typed(part)}" for key, part in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_typed, value)) + "]"
    if isinstance(value, str | Path):
        return json.dumps(str(value), ensure_ascii=False)
    return str(value).lower().removesuffix(".0")


def counted(count: int, noun: str) -> str:
    """A count with its noun, as in "1 row" or "3 rows"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"

"""The options that several commands share."""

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
    add = parser.add_argument_group("the problem").add_argument
    presets = ", ".join(preset_names())
    add("--config", help=f"a TOML file or one of {presets} (default: medium)")
    add("--period", choices=list(PERIOD_DAYS), help="(default: weekly)")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="change a config key")
    add("--calls", type=Path, metavar="FILE", help="play a dated list of calls")
    add("--template", type=Path, metavar="FILE", help="repeat one week's template")


def add_policy_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--option",
        action="append",
        default=[],
        metavar="POLICY.KEY=VALUE",
        help="change a policy's setting, as in tabu.scenarios=10",
    )


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--jobs", type=whole_number(1), default=1, metavar="N", help="local worker processes")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def whole_number(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} should be a whole number from {least} up")
        return int(text)

    return parse


def problem_from(options: argparse.Namespace) -> Problem:
    keys = assignments("--set", options.set)
    for key in ("calls", "template"):
        if path := getattr(options, key):
            if key in keys:
                warn(f"--set {key}={keys[key]} is not used, since --{key} is given")
            keys[key] = path
    return Problem.of(options.config or "medium", options.period or "weekly", keys)


def policies_from(names: Iterable[str], texts: list[str]) -> dict[str, dict[str, Any]]:
    """Each policy's name with its settings."""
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
    """Read KEY=VALUE pairs. A value is TOML, `none`, a list without its brackets, or text."""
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
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not key or not equals:
            raise InputError(f"{flag} takes KEY=VALUE, not {text!r}")
        yield key, value


def _value(text: str) -> Any:
    if text.lower() == "none":
        return None
    for spelling in (text, f"[{text}]") if "," in text else (text,):
        try:
            return tomllib.loads(f"value = {spelling}")["value"]
        except tomllib.TOMLDecodeError:
            continue
    return text


def as_typed(value: Any) -> str:
    """A value as `--set` takes it."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {as_typed(part)}" for key, part in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_typed, value)) + "]"
    if isinstance(value, str | Path):
        return json.dumps(str(value), ensure_ascii=False)
    return str(value).lower().removesuffix(".0")

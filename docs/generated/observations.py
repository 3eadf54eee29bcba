"""The tables of the environments' observations and actions, from the features' own definitions."""

from collections.abc import Iterable

from berth_env.core.decisions import (
    action,
    completion_features,
    crane_features,
    features,
    move_features,
    observation,
    overview,
    rule,
)
from berth_env.core.decisions.columns import FLAG, Columns, Feature

Rows = list[dict[str, str]]
_VERSIONS = features, completion_features, move_features


def call_keys() -> Rows:
    """The keys of the weekly and daily observation that have a value for each slot."""
    return [_row(key) for key in observation.CALL_COLUMNS]


def optional_keys() -> Rows:
    """The keys for each slot that only some configs have."""
    groups = {
        "The config has any of these events": observation.EVENT_COLUMNS,
        "The config has `berths`": [observation.DRAUGHT],
        "A file's [weights](own-data.md) are read": [observation.WEIGHT],
        "Plans rest on forecasts": observation.FORECAST_COLUMNS,
        "The config has a `crane_pool`": observation.CRANE_COLUMNS,
    }
    return [_row(key) | {"Present if": when} for when, keys in groups.items() for key in keys]


def load_keys() -> Rows:
    """The keys of the weekly and daily observation that have a value for each time step."""
    return [_row(key) for key in observation.LOAD_COLUMNS]


def crane_load_keys() -> Rows:
    """The keys for each time step that a pool of cranes adds."""
    return [_row(key) for key in observation.CRANE_LOAD_COLUMNS]


def period_status() -> Rows:
    """The entries of the key `status` in the weekly and daily observation."""
    return _indexed(observation.STATUS_COLUMNS)


def period_action() -> Rows:
    """The entries of the weekly and daily action for one slot."""
    return _in_slots(action.ACTION_COLUMNS)


def crane_period_action() -> Rows:
    """The entry that a pool of cranes adds to each slot of that action."""
    return _in_slots(action.CRANE_ACTION_COLUMNS)[action.ENTRIES :]


def rule_observation() -> Rows:
    """The entries of the observation of `BerthRule-v0`."""
    return _indexed(overview.OVERVIEW_COLUMNS)


def rule_action() -> Rows:
    """The entries of the action of `BerthRule-v0`."""
    return _indexed(rule.ACTION_COLUMNS)


def crane_rule_observation() -> Rows:
    """The entries that a pool of cranes adds to the observation of `BerthRule-v0`."""
    return _indexed(overview.CRANE_COLUMNS, len(overview.OVERVIEW_COLUMNS))


def crane_rule_action() -> Rows:
    """The entries that a pool of cranes adds to the action of `BerthRule-v0`."""
    return _indexed(rule.CRANE_ACTION_COLUMNS, len(rule.ACTION_COLUMNS))


def candidates(version: str) -> Rows:
    """The columns of a candidate in `v0`, or those that a later version adds."""
    return _added_by(version, [source.CANDIDATE_COLUMNS for source in _VERSIONS])


def rivals() -> Rows:
    """The columns of a rival, which are the same in every version."""
    return _indexed(features.RIVAL_COLUMNS)


def turn_status(version: str) -> Rows:
    """The entries of a turn's status in `v0`, or those that a later version adds."""
    return _added_by(version, [source.STATUS_COLUMNS for source in _VERSIONS])


def crane_columns(key: str) -> Rows:
    """The columns that a pool of cranes adds to a turn's key, indexed from the end of a row."""
    columns = {
        "candidates": crane_features.CANDIDATE_COLUMNS,
        "rivals": crane_features.RIVAL_COLUMNS,
        "status": crane_features.STATUS_COLUMNS,
    }[key]
    return _indexed(columns, -len(columns))


def placement_action() -> Rows:
    """The actions of the placement environment."""
    return [
        {"Action": f"{choices[0]}" + (f" to {choices[-1]}" if choices[1:] else ""), "Meaning": text}
        for choices, text in features.CHOICES.items()
    ]


def _added_by(version: str, by_version: list[Columns]) -> Rows:
    number = int(version.removeprefix("v"))
    return _indexed(by_version[number])[len(by_version[number - 1]) if number else 0 :]


def _in_slots(columns: Iterable[Feature]) -> Rows:
    rows = _indexed(columns)
    return [row | {"Index": f"{len(rows)} × slot + {row['Index']}"} for row in rows]


def _indexed(columns: Iterable[Feature], first: int = 0) -> Rows:
    numbered = enumerate(columns, first)
    return [{"Index": str(index).replace("-", "−")} | _row(one) for index, one in numbered]


def _row(feature: Feature) -> dict[str, str]:
    is_flag = feature.unit == FLAG
    bounds = "0 or 1" if is_flag else f"{feature.low:g} to {feature.high:g}"
    return {
        "Name": f"`{feature.name}`",
        "Meaning": feature.meaning,
        "Unit": feature.unit,
        "Range": bounds.replace("-", "−"),
    }

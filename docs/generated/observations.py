"""The tables of the environments' observations and actions, from the features' own definitions."""

from collections.abc import Iterable

from berth_env.core.decisions import action, completion_features, features, observation, rule
from berth_env.core.decisions.columns import FLAG, Feature
from berth_env.core.decisions.overview import OVERVIEW_COLUMNS

Rows = list[dict[str, str]]


def call_keys() -> Rows:
    """The keys of the weekly and daily observation that have a value for each slot."""
    return [_row(key) for key in observation.CALL_COLUMNS]


def optional_keys() -> Rows:
    """The keys for each slot that only some configs have."""
    groups = {
        "The config has any of these three events": observation.EVENT_COLUMNS,
        "The config has `berths`": [observation.DRAUGHT],
        "A file's [weights](own-data.md) are read": [observation.WEIGHT],
        "Plans rest on forecasts": observation.FORECAST_COLUMNS,
    }
    return [_row(key) | {"Present if": when} for when, keys in groups.items() for key in keys]


def load_keys() -> Rows:
    """The keys of the weekly and daily observation that have a value for each time step."""
    return [_row(key) for key in observation.LOAD_COLUMNS]


def period_status() -> Rows:
    """The entries of the key `status` in the weekly and daily observation."""
    return _indexed(observation.STATUS_COLUMNS)


def period_action() -> Rows:
    """The entries of the weekly and daily action for one slot."""
    rows = _indexed(action.ACTION_COLUMNS)
    return [row | {"Index": f"{action.ENTRIES} × slot + {row['Index']}"} for row in rows]


def rule_observation() -> Rows:
    """The entries of the observation of `BerthRule-v0`."""
    return _indexed(OVERVIEW_COLUMNS)


def rule_action() -> Rows:
    """The entries of the action of `BerthRule-v0`."""
    return _indexed(rule.ACTION_COLUMNS)


def candidates(version: str) -> Rows:
    """The columns of a candidate in `v0`, or those that `v1` adds."""
    return _added_by(version, features.CANDIDATE_COLUMNS, completion_features.CANDIDATE_COLUMNS)


def rivals() -> Rows:
    """The columns of a rival, which are the same in both versions."""
    return _indexed(features.RIVAL_COLUMNS)


def turn_status(version: str) -> Rows:
    """The entries of a turn's status in `v0`, or those that `v1` adds."""
    return _added_by(version, features.STATUS_COLUMNS, completion_features.STATUS_COLUMNS)


def placement_action() -> Rows:
    """The actions of the placement environment."""
    return [
        {"Action": f"{choices[0]}" + (f" to {choices[-1]}" if choices[1:] else ""), "Meaning": text}
        for choices, text in features.CHOICES.items()
    ]


def _added_by(version: str, in_v0: Iterable[Feature], in_v1: Iterable[Feature]) -> Rows:
    first = _indexed(in_v0)
    return {"v0": first, "v1": _indexed(in_v1)[len(first) :]}[version]


def _indexed(columns: Iterable[Feature]) -> Rows:
    return [{"Index": str(index)} | _row(feature) for index, feature in enumerate(columns)]


def _row(feature: Feature) -> dict[str, str]:
    is_flag = feature.unit == FLAG
    bounds = "0 or 1" if is_flag else f"{feature.low:g} to {feature.high:g}"
    return {
        "Name": f"`{feature.name}`",
        "Meaning": feature.meaning,
        "Unit": feature.unit,
        "Range": bounds.replace("-", "−"),
    }

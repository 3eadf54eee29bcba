"""The shipped policies that have changed since a result folder was begun.

A folder must not mix the episodes of two policies under one label. So where an agent has been
retrained, or a default has changed, the folder's other episodes are played as its first ones were.
"""

from typing import Any, NamedTuple


class Earlier(NamedTuple):
    """How to play the policy `name` as it was: as `played_as`, with these default `settings`."""

    name: str
    played_as: str
    settings: dict[str, Any]

    def __str__(self) -> str:
        settings = (f"{key}={str(value).lower()}" for key, value in self.settings.items())
        return ", ".join((self.played_as, *settings))


_PPO = Earlier("ppo", "ppo-v0", {})

# By the last version of result folders that was written before the change.
_CHANGES = {
    1: [_PPO],
    2: [
        Earlier("ranker", "ranker-v0", {}),
        # A policy that was given as a class is stored under that class's name.
        *(
            Earlier(name, name, {"improves": False})
            for name in ("rollout", "Rollout", "lookahead", "Lookahead")
        ),
    ],
}


def earlier_policies(record: dict[str, Any]) -> dict[str, Earlier]:
    """Return the changed policies of a folder by their labels, given its evaluation.json."""
    if record["version"] > max(_CHANGES):
        stored = record.get("earlier_policies", {})
        return {label: Earlier(**fields) for label, fields in stored.items()}
    since = (_CHANGES[version] for version in _CHANGES if version >= record["version"])
    by_name = {change.name: change for changes in since for change in changes}
    labels = record["settings"].get("labels", {})
    names = {label: labels.get(label, label) for label in record["settings"].get("policies", {})}
    changed = {label: by_name[name] for label, name in names.items() if name in by_name}
    if names.get(_PPO.name) == _PPO.played_as:  # begun in version 1, and resumed in version 2
        changed[_PPO.name] = _PPO
    return changed

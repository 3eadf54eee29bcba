"""Whether an agent may play a config, given that either may have a pool of cranes or lack one.

A pool widens every observation and most actions, and it changes what a choice means: the places
on offer then differ in their cranes. An agent that crosses this line by accident would give costs
that look plausible and are not its own. So it is refused, unless the user asks for the crossing.
"""

from collections.abc import Collection, Mapping
from typing import Any

from pydantic import ConfigDict

from berth_env.config.validation import Settings
from berth_env.episodes.spaces import Layout
from berth_env.errors import InputError

# The values of `cranes` in an agent's record, if all or some of its training configs had a pool.
_REQUIRED, _OPTIONAL = "required", "optional"


class AgentSettings(Settings):
    """The settings that a trained agent takes when it is used as a policy."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    choose_cranes: bool = False
    """Set this to let an agent that was trained without a pool of cranes play a config that has
    one. It then chooses cranes through the features that it knows. This needs an agent of the rule
    or placement environments."""


def describe_pools(have_pools: Collection[bool]) -> dict[str, str]:
    """Make the entry of an agent's record that says which of its training configs had a pool."""
    if not any(have_pools):
        return {}
    return {"cranes": _REQUIRED if all(have_pools) else _OPTIONAL}


def reads_cranes(record: Mapping[str, Any]) -> bool:
    """Say whether a stored agent's inputs include those that a pool adds."""
    return "cranes" in record


def had_pool(record: Mapping[str, Any]) -> bool | None:
    """Say whether a stored agent was trained with a pool. None means both with and without."""
    if reads_cranes(record) and record["cranes"] not in (_REQUIRED, _OPTIONAL):
        raise InputError(f"its record has the unknown value cranes = {record['cranes']!r}")
    return None if record.get("cranes") == _OPTIONAL else reads_cranes(record)


def check_pool(trained_with_pool: bool | None, played: Layout, choose_cranes: bool | None) -> None:
    """Refuse an agent that was trained with a pool in a config without one, and the reverse.

    Args:
        trained_with_pool: Whether it was, or None if that is unknown or does not matter.
        played: The layout of the environment that it is to play.
        choose_cranes: The user's setting, or None for an agent that has no way to choose cranes.
    """
    if trained_with_pool and not played.has_cranes:
        raise InputError("it was trained with a pool of cranes, but the config has no crane_pool")
    if trained_with_pool is False and played.has_cranes and not choose_cranes:
        advice = "Train it on a config with a pool"
        if choose_cranes is not None:
            advice += (
                ", or set `choose_cranes` to true to let it choose cranes through the features "
                "that it knows"
            )
        raise InputError(
            "it was trained without a pool of cranes, but the config has "
            f"crane_pool = {played.rules.crane_pool}. {advice}"
        )

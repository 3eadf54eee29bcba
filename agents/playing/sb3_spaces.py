"""Telling from a stable-baselines3 model's spaces which environment it was trained in.

The spaces of the rule and placement environments depend only on whether the config has a pool of
cranes. Those of the weekly and daily environments depend on its whole layout.
"""

import itertools
import math
from typing import Any, NamedTuple

from gymnasium import spaces

from agents.playing.cranes import check_pool
from agents.playing.resizing import layouts_like
from agents.playing.sb3_inputs import Inputs
from agents.playing.sb3_statistics import USE_WRAPPED
from berth_env.core.decisions.action import ENTRIES
from berth_env.core.decisions.observation import CALL_KEYS, CRANE_KEYS, CRANE_LOAD_KEYS, LOAD_KEYS
from berth_env.core.decisions.turn import CANDIDATES
from berth_env.envs.placement import VERSIONS, placement_space
from berth_env.envs.rule import overview_space, rule_space
from berth_env.episodes.spaces import Layout
from berth_env.errors import InputError
from berth_env.policies.planner import layout_of, takes_choices, takes_weights

_POOLS = (False, True)
_POOL_KEYS = {*CRANE_KEYS, *CRANE_LOAD_KEYS}


class Fit(NamedTuple):
    """How a model relates to an environment.

    Attributes:
        inputs: How its inputs come from that environment's observations.
        has_cranes: Whether that environment has a pool of cranes.
        layout: That environment's layout, if it is a weekly or daily one.
    """

    inputs: Inputs
    has_cranes: bool
    layout: Layout | None = None


def find_fit(model: Any, env: Any, had_pool: bool | None, choose_cranes: bool) -> Fit:
    """Find the environment that a model was trained in, or refuse the model if it cannot play.

    Args:
        model: A stable-baselines3 model or a bare policy.
        env: The environment that it is to play.
        had_pool: Whether it was trained with a pool of cranes, if more than its spaces tell that.
        choose_cranes: The setting of that name.
    """
    played, fit = layout_of(env), _rule_or_placement_fit(model)
    is_of_turns = model.action_space == spaces.Discrete(CANDIDATES)
    if takes_choices(env) and not is_of_turns:
        raise InputError("its actions do not fit: BerthPlacement-v0 and v1 take Discrete(32)")
    if fit:
        check_pool(fit.has_cranes, played, choose_cranes)
        return fit
    if takes_weights(env) and model.action_space not in map(rule_space, _POOLS):
        weights = rule_space(played.has_cranes)
        raise InputError(f"its actions do not fit: BerthRule-v0 takes {weights}")

    had_pool = pool_in_spaces(model) if had_pool is None else had_pool
    check_pool(had_pool, played, None)
    if not is_of_turns and not takes_weights(env):
        for layout in layouts_like(played):
            inputs = Inputs.between(layout.observation_space(), model.observation_space)
            if inputs and model.action_space == layout.action_space():
                _check_entries(inputs, layout, had_pool)
                return Fit(inputs, layout.has_cranes, layout)
    pool = "without" if played.has_cranes else "with"
    raise InputError(
        "its spaces do not fit: it was trained on another period or config"
        + (f" (perhaps one {pool} a pool of cranes)" if had_pool is None else "")
        + ", or under a wrapper other than FlattenObservation, FilterObservation and VecNormalize. "
        + USE_WRAPPED
    )


def pool_in_spaces(model: Any) -> bool | None:
    """Say whether a model was trained with a pool of cranes, or None if its spaces do not tell."""
    if fit := _rule_or_placement_fit(model):
        return fit.has_cranes
    theirs = model.observation_space
    if isinstance(theirs, spaces.Dict) and theirs.keys() >= {*CALL_KEYS, *LOAD_KEYS}:
        if theirs.keys() & _POOL_KEYS:
            return True
        # A filter may have removed just the keys of cranes, but the action would still be wider.
        if math.prod(model.action_space.shape or ()) % (ENTRIES + 1):
            return False
    return None


def fixed_spaces() -> list[spaces.Space]:
    """List every observation space that the rule and placement environments can have."""
    kinds = itertools.product(VERSIONS, _POOLS)
    return [*map(overview_space, _POOLS), *(placement_space(*kind) for kind in kinds)]


def _rule_or_placement_fit(model: Any) -> Fit | None:
    for has_cranes in _POOLS:
        ours = []
        if model.action_space == spaces.Discrete(CANDIDATES):
            ours = [placement_space(version, has_cranes) for version in VERSIONS]
        elif model.action_space == rule_space(has_cranes):
            ours = [spaces.Dict(overview=overview_space(has_cranes))]
        for space in ours:
            if inputs := Inputs.between(space, model.observation_space):
                return Fit(inputs, has_cranes)
    return None


def _check_entries(inputs: Inputs, layout: Layout, had_pool: bool | None) -> None:
    """Refuse a model whose action may as well have three entries a slot as a pool's four."""
    sees_cranes = inputs.space.keys() & _POOL_KEYS
    if layout.has_cranes and not (had_pool or sees_cranes) and layout.b_slots % ENTRIES == 0:
        raise InputError(
            "it reads none of the keys of cranes, so it may have been trained without a pool. "
            f"{USE_WRAPPED}"
        )

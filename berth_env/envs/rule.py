"""The environment whose action is the weights of a dispatching rule.

The rule is in `core/decisions/rule.py`. The observation is the overview, a short summary of the
board that `core/decisions/overview.py` writes.
"""

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from berth_env.core.decisions.observation import LIMIT
from berth_env.core.decisions.overview import (
    CLASS_ENTRIES,
    CRANE_COLUMNS,
    RESOURCE_ENTRIES,
    SETTING_ENTRIES,
)
from berth_env.core.decisions.rule import CRANE_WEIGHTS, RULE_WEIGHTS
from berth_env.core.decisions.turn import new_turn
from berth_env.core.jit import without_dispatch
from berth_env.core.records import Floats32
from berth_env.core.stepping import by_rule
from berth_env.core.stepping.by_period import BAD_ACTION
from berth_env.envs.base import AnyPeriodEnv
from berth_env.envs.period import as_action, check_finite
from berth_env.envs.placement import feature_shapes

# The overview's three arrays: a row for each of classes A, B and C, the resources and the setting.
OVERVIEW_SHAPES = (3, len(CLASS_ENTRIES)), (len(RESOURCE_ENTRIES),), (len(SETTING_ENTRIES),)

_step = without_dispatch(by_rule.checked_step)


def overview_shapes(cranes: bool = False) -> tuple[tuple[int, ...], ...]:
    """The shapes of the overview's arrays. The entries for a pool of `cranes` end the last one."""
    classes, resources, (setting,) = OVERVIEW_SHAPES
    return classes, resources, (setting + len(CRANE_COLUMNS) if cranes else setting,)


def overview_space(cranes: bool = False) -> spaces.Box:
    """Make the observation space of `BerthRule-v0`, with or without a pool of `cranes`."""
    return spaces.Box(0, LIMIT, (sum(map(math.prod, overview_shapes(cranes))),))


def rule_space(cranes: bool = False) -> spaces.Box:
    """Make the action space of `BerthRule-v0`, with an entry for each of the rule's weights."""
    return spaces.Box(-1, 1, (len(RULE_WEIGHTS | CRANE_WEIGHTS if cranes else RULE_WEIGHTS),))


def join_overview(classes: Floats32, resources: Floats32, setting: Floats32) -> Floats32:
    """Join the overview's three arrays into one flat observation, keeping a batch's first axis."""
    return np.concatenate([classes.reshape(*setting.shape[:-1], -1), resources, setting], axis=-1)


class BerthRuleEnv(AnyPeriodEnv):
    """`BerthRule-v0`: one step sets the weights of a dispatching rule, which plans one period.

    The observation and the action are small flat boxes that are the same for every config, so
    ordinary algorithms such as PPO and SAC need no special network. A pool of cranes adds a few
    entries to the end of each.

    Args:
        config: The name of a preset, the path of a TOML file or a `Config`.
        render_mode: "rgb_array" or None, as in `BerthEnv`.
        period: "weekly" or "daily", which is how often the plan is made again.
        **keys: Config keys to change, and `prebuild`, as in `BerthEnv`.
    """

    array_shapes: tuple[tuple[int, ...], ...] = OVERVIEW_SHAPES
    _action_shape: tuple[int, ...] = (len(RULE_WEIGHTS),)
    _begin = staticmethod(without_dispatch(by_rule.reset))

    def _set_up(self) -> None:
        cranes = self.layout.has_cranes
        self.observation_space, self.action_space = overview_space(cranes), rule_space(cranes)
        self.array_shapes, self._action_shape = overview_shapes(cranes), rule_space(cranes).shape
        turn = new_turn(self._state.board)
        features = np.zeros(feature_shapes(1, cranes)["candidates"], np.float32)  # for one turn
        self.kernel_state = by_rule.RuleState(self._state, turn, self.layout.segment_km, features)

    def step(self, action: ArrayLike) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        """Plan one period with the rule, and move on to the next decision point.

        The calls take turns. Each takes the candidate with the lowest score, which is its cost in
        days plus a weighted sum of some of its features.

        Args:
            action: The rule's 8 weights, or 11 with a pool of cranes. Each is from -1 to 1, and is
                clipped to that range. With all zeros, each call takes its cheapest place.

        Returns:
            The observation, the reward (minus the step's cost, in time steps), whether the episode
            has ended, False for truncation, and the `info` dict that `BerthEnv` describes.

        Raises:
            InputError: If the action has the wrong shape or is not finite. Nothing is changed.
            gymnasium.error.ResetNeeded: If no episode is running.
        """
        self._check_running()
        action, arrays = as_action(action, self._action_shape), self._new_arrays()
        outcome, report = _step(self.kernel_state, action, *arrays)
        if outcome == BAD_ACTION:
            check_finite(action)  # raises, and names the entry
        return self._transition(arrays, outcome, report)

    def as_observation(self, classes: Floats32, resources: Floats32, setting: Floats32) -> Floats32:
        """Join the kernel's three arrays into the one flat array that the space describes."""
        return join_overview(classes, resources, setting)

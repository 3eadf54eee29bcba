"""The environment whose action is the weights of a dispatching rule."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from berth_env.core.decisions.observation import LIMIT
from berth_env.core.decisions.overview import (
    CLASS_ENTRIES,
    OVERVIEW_ENTRIES,
    RESOURCE_ENTRIES,
    SETTING_ENTRIES,
)
from berth_env.core.decisions.rule import RULE_WEIGHTS
from berth_env.core.decisions.turn import new_turn
from berth_env.core.jit import without_dispatch
from berth_env.core.records import Floats32
from berth_env.core.stepping import by_rule
from berth_env.core.stepping.by_period import BAD_ACTION
from berth_env.envs.base import AnyPeriodEnv
from berth_env.envs.period import as_action, check_finite
from berth_env.envs.placement import SHAPES

OVERVIEW_SHAPES = (3, len(CLASS_ENTRIES)), (len(RESOURCE_ENTRIES),), (len(SETTING_ENTRIES),)

_step = without_dispatch(by_rule.checked_step)


def overview_space() -> spaces.Box:
    return spaces.Box(0, LIMIT, (len(OVERVIEW_ENTRIES),))


def rule_space() -> spaces.Box:
    return spaces.Box(-1, 1, (len(RULE_WEIGHTS),))


def join_overview(classes: Floats32, resources: Floats32, setting: Floats32) -> Floats32:
    return np.concatenate([classes.reshape(*setting.shape[:-1], -1), resources, setting], axis=-1)


class BerthRuleEnv(AnyPeriodEnv):
    """One step for each decision point, with small flat spaces that every config shares."""

    array_shapes = OVERVIEW_SHAPES
    _begin = staticmethod(without_dispatch(by_rule.reset))

    def _set_up(self) -> None:
        self.observation_space, self.action_space = overview_space(), rule_space()
        turn, rows = new_turn(self._state.board), np.zeros(SHAPES["candidates"], np.float32)
        self.kernel_state = by_rule.RuleState(self._state, turn, self.layout.segment_km, rows)

    def step(self, action: ArrayLike) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        self._check_running()
        action, arrays = as_action(action, (len(RULE_WEIGHTS),)), self._new_arrays()
        outcome, report = _step(self.kernel_state, action, *arrays)
        if outcome == BAD_ACTION:
            check_finite(action)
        return self._transition(arrays, outcome, report)

    def as_observation(self, classes: Floats32, resources: Floats32, setting: Floats32) -> Floats32:
        return join_overview(classes, resources, setting)

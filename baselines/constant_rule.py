"""The policy `rule`, which takes the same action at every step of `BerthRule-v0`."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from berth_env.config.validation import Settings
from berth_env.core.decisions.rule import CRANE_WEIGHTS, RULE_WEIGHTS
from berth_env.core.records import Floats32
from berth_env.errors import InputError
from berth_env.policies.planner import layout_of
from berth_env.policies.rule_following import RuleFollower

_COUNT = len(RULE_WEIGHTS)


class RuleSettings(Settings):
    """The settings of `rule`."""

    action: tuple[Annotated[float, Field(ge=-1, le=1)], ...] = Field(
        default=(0,) * _COUNT,
        min_length=_COUNT,
        max_length=_COUNT + len(CRANE_WEIGHTS),
        description="An action of `BerthRule-v0`: one number from −1 to 1, with no unit, for "
        f"each of the features {', '.join(f'`{name}`' for name in RULE_WEIGHTS)}. With a pool "
        f"of cranes, numbers for {', '.join(f'`{name}`' for name in CRANE_WEIGHTS)} may follow, "
        "and are otherwise 0.",
    )


class ConstantRule(RuleFollower):
    """The dispatching rule of `BerthRule-v0`, with weights that never change.

    The calls take turns, and each takes the place with the lowest sum of its own cost and its
    weighted features. By default all the weights are zero, so each call takes its cheapest place.

    Args:
        env: `BerthRule-v0`, `BerthWeekly-v0` or `BerthDaily-v0`, single or batched.
        settings: Any fields of `RuleSettings`.

    Attributes:
        settings: The checked settings. Assigning new ones changes the action.

    Raises:
        InputError: If a setting is unknown or out of range, or the environment is of another kind.
    """

    def __init__(self, env: Any, **settings: Any) -> None:
        self.layout = layout_of(env)
        self.settings = RuleSettings(**settings)
        super().__init__(env, self.policy)

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "settings":
            [count] = self._action_shape
            if len(value.action) > count:
                raise InputError(
                    f"action should have {count} numbers, since there is no crane_pool"
                )
            self.policy = ConstantAction(value.action + (0,) * (count - len(value.action)))
        super().__setattr__(name, value)


class ConstantAction:
    """A policy for batches of `BerthRule-v0` that ignores what it observes.

    Args:
        action: The weights that it always returns.
    """

    def __init__(self, action: tuple[float, ...]) -> None:
        self.action = action

    def predict(
        self,
        observation: Floats32,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Floats32, None]:
        """Return the action once for each row of a batch of observations, and no state."""
        return np.tile(np.array(self.action, np.float32), (len(observation), 1)), None

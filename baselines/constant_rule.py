"""The same action at every step of `BerthRule-v0`."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from berth_env.config.validation import Settings
from berth_env.core.decisions.rule import RULE_WEIGHTS
from berth_env.core.records import Floats32
from berth_env.policies.rule_following import RuleFollower

_COUNT = len(RULE_WEIGHTS)


class RuleSettings(Settings):
    action: tuple[Annotated[float, Field(ge=-1, le=1)], ...] = Field(
        default=(0,) * _COUNT, min_length=_COUNT, max_length=_COUNT
    )


class ConstantRule(RuleFollower):
    """By default all zeros: each call takes its cheapest place."""

    def __init__(self, env: Any, **settings: Any) -> None:
        self.settings = RuleSettings(**settings)
        super().__init__(env, self.policy)

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name == "settings":
            self.policy = ConstantAction(value.action)


class ConstantAction:
    def __init__(self, action: tuple[float, ...]) -> None:
        self.action = action

    def predict(
        self,
        observation: Floats32,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Floats32, None]:
        return np.tile(np.array(self.action, np.float32), (len(observation), 1)), None

"""Uniformly random actions: the floor for any agent."""

from typing import Any

import numpy as np
from pydantic import Field

from berth_env.config.validation import Settings
from berth_env.core.decisions.rule import RULE_WEIGHTS
from berth_env.core.decisions.turn import CANDIDATES
from berth_env.policies.planner import is_batch, layout_of, takes_weights


class RandomSettings(Settings):
    seed: int = Field(default=0, ge=0)


class RandomPolicy:
    def __init__(self, env: Any, **settings: Any) -> None:
        self.settings = RandomSettings(**settings)
        self._shape = (
            (len(RULE_WEIGHTS),) if takes_weights(env) else layout_of(env).action_space().shape
        )
        self.reset(0)

    def reset(self, seed: int) -> None:
        """Make an episode's actions depend on its seed, not on the episodes before it."""
        self._rng = np.random.default_rng([self.settings.seed, seed])

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, None]:
        """`action_masks` is accepted as sb3-contrib passes it; the observation holds the same."""
        if self._shape == (len(RULE_WEIGHTS),):
            batch = np.shape(observation)[:-1]
        else:
            batch = (len(observation["status"]),) if is_batch(observation) else ()
            if "candidates" in observation:
                rows = np.reshape(observation["candidates"], (*batch, CANDIDATES, -1))
                return self._rng.integers(np.count_nonzero(rows[..., 0], axis=-1)), None
        return self._rng.uniform(-1, 1, batch + self._shape).astype(np.float32), None

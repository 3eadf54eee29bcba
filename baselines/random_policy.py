"""The policy `random`, which any trained agent should beat."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field

from berth_env.config.validation import Settings
from berth_env.core.decisions.turn import CANDIDATES
from berth_env.envs.rule import rule_space
from berth_env.policies.planner import is_batch, layout_of, takes_weights


class RandomSettings(Settings):
    """The settings of `random`."""

    seed: int = Field(
        default=0, ge=0, description="The seed of the actions, together with the episode's seed."
    )


class RandomPolicy:
    """Uniformly random actions. In the placement environments it draws among the valid candidates.

    Args:
        env: Any of the environments, single or batched.
        settings: Any fields of `RandomSettings`.

    Attributes:
        settings: The checked settings.

    Raises:
        InputError: If a setting is unknown or out of range.
    """

    def __init__(self, env: Any, **settings: Any) -> None:
        self.settings = RandomSettings(**settings)
        layout = layout_of(env)
        space = rule_space(layout.has_cranes) if takes_weights(env) else layout.action_space()
        self._shape = space.shape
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
        """Draw an action, with the signature of stable-baselines3's `predict`.

        Args:
            observation: One observation, or a batch of them.
            state: Ignored.
            episode_start: Ignored.
            deterministic: Ignored; the action is always random.
            action_masks: Ignored, since the observation says which candidates are valid. It is
                accepted because sb3-contrib passes it.

        Returns:
            An action, or one for each row of the batch, and None for the state.
        """
        if not isinstance(observation, Mapping):  # only BerthRule-v0 has a flat observation
            batch = np.shape(observation)[:-1]
        else:
            batch = (len(observation["status"]),) if is_batch(observation) else ()
            if "candidates" in observation:
                rows = np.reshape(observation["candidates"], (*batch, CANDIDATES, -1))
                valid = np.count_nonzero(rows[..., 0], axis=-1)  # the valid rows come first
                return self._rng.integers(valid), None
        return self._rng.uniform(-1, 1, batch + self._shape).astype(np.float32), None

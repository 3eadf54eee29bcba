"""Policies that pass each observation through a model's `Inputs` before the model sees it.

There is one class for each kind of action. Their `predict` methods take and return the same as
stable-baselines3's: an observation or a batch goes in, and the action and the state come out.
"""

import itertools
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy

from agents.playing.sb3_inputs import Inputs
from berth_env.core.records import Floats32
from berth_env.envs.placement import SHAPES, VERSIONS, feature_shapes, placement_space
from berth_env.policies.candidate_scoring import Chooser, as_tables
from berth_env.policies.planner import is_batch, unbatch


def takes_masks(model: Any) -> bool:
    """Does this model, or this bare policy, choose among the valid actions only?"""
    return isinstance(getattr(model, "policy", model), MaskableActorCriticPolicy)


class ModelPlayer:
    """Plays a model of `BerthWeekly-v0` or `BerthDaily-v0`."""

    def __init__(self, model: Any, inputs: Inputs) -> None:
        self.model, self.inputs = model, inputs

    def predict(
        self,
        observation: Mapping[str, Any],
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """Return the model's action and state for the environment's own observation."""
        is_batch(observation)  # raises a clear error if this is not an observation
        return self.model.predict(self.inputs(observation), state, episode_start, deterministic)


class RuleModelPlayer(ModelPlayer):
    """Plays a model of `BerthRule-v0`, whose observation is one array."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """Return the dispatching rule's weights, and the model's state."""
        inputs = self.inputs({"overview": observation})  # `Inputs` works on dicts
        return self.model.predict(inputs, state, episode_start, deterministic)


class ModelChooser(Chooser):
    """Plays a model of the placement environments, in those or in a weekly or daily environment.

    In a weekly or daily environment it takes all the turns of a period, and returns their plan as
    one action. A recurrent model's memory is carried from turn to turn, and is returned as `state`.
    """

    def __init__(self, env: Any, model: Any, inputs: Inputs | None = None) -> None:
        self.model, self.inputs = model, inputs or Inputs(placement_space(), False)
        # The model's spaces tell which features it was trained on.
        self.features_version, self.reads_cranes = next(
            kind
            for kind in itertools.product(VERSIONS, (False, True))
            if all(placement_space(*kind)[key] == box for key, box in self.inputs.space.items())
        )
        super().__init__(env)
        self._memory: Any = None  # while a period's turns are taken

    def scores(self, candidates: Floats32, rivals: Floats32, status: Floats32) -> np.ndarray:
        """Pad one turn's features into an observation, and score only the model's choice as 1."""
        shapes = feature_shapes(self.features_version, self.reads_cranes).items()
        observation = {key: np.zeros(np.prod(shape), np.float32) for key, shape in shapes}
        for row, values in zip(observation.values(), (candidates, rivals, status), strict=True):
            row[: values.size] = values.ravel()
        choice, self._memory = self._choose(observation, self._memory, None, True)
        return np.arange(self.model.action_space.n) == choice

    def predict(
        self,
        observation: Mapping[str, Any],
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        """Return a choice for a turn's observation, or a whole action for a period's."""
        batched = is_batch(observation)
        if "candidates" in observation:
            tables = as_tables(observation, self.features_version, self.reads_cranes)
            seen = {
                key: table.reshape(len(table), -1) if batched else table.reshape(table[0].size)
                for key, table in zip(SHAPES, tables, strict=True)
            }
            choices, state = self._choose(seen, state, episode_start, deterministic)
            return self._without_unread_moves(observation, choices), state
        actions, memories = [], []
        for row, one in enumerate(unbatch(observation) if batched else [observation]):
            is_new_episode = episode_start is not None and np.ravel(episode_start)[row]
            self._memory = None if state is None or is_new_episode else state[row]
            actions.append(self._act(one))
            memories.append(self._memory)
        remembers = any(memory is not None for memory in memories)
        return np.stack(actions) if batched else actions[0], memories if remembers else None

    def _choose(self, observation: Mapping[str, Any], *more: Any) -> tuple[Any, Any]:
        predict = self.model.predict
        if takes_masks(self.model):
            features = feature_shapes(self.features_version, self.reads_cranes)["candidates"][1]
            valid = np.asarray(observation["candidates"])[..., ::features]  # each row's first
            predict = partial(predict, action_masks=valid > 0)
        return predict(self.inputs(observation), *more)

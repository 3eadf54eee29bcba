"""stable-baselines3 models behind the inputs that they were trained on."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy

from agents.playing.sb3_inputs import Inputs
from berth_env.core.records import Floats32
from berth_env.envs.placement import SHAPES, VERSIONS, placement_space
from berth_env.policies.candidate_scoring import Chooser, as_tables
from berth_env.policies.planner import is_batch, unbatch


def takes_masks(model: Any) -> bool:
    """Does this model, or this bare policy, choose among the valid actions only?"""
    return isinstance(getattr(model, "policy", model), MaskableActorCriticPolicy)


class ModelPlayer:
    """A model of the `Box` action."""

    def __init__(self, model: Any, inputs: Inputs) -> None:
        self.model, self.inputs = model, inputs

    def predict(
        self,
        observation: Mapping[str, Any],
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        is_batch(observation)
        return self.model.predict(self.inputs(observation), state, episode_start, deterministic)


class RuleModelPlayer(ModelPlayer):
    """A model of `BerthRule-v0`."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        inputs = self.inputs({"overview": observation})
        return self.model.predict(inputs, state, episode_start, deterministic)


class ModelChooser(Chooser):
    """A model of `BerthPlacement`, in any environment. A recurrent one's memory is `state`."""

    def __init__(self, env: Any, model: Any, inputs: Inputs | None = None) -> None:
        self.model, self.inputs = model, inputs or Inputs(placement_space(), False)
        boxes = self.inputs.space.items()
        fitting = (v for v in VERSIONS if all(placement_space(v)[k] == box for k, box in boxes))
        self.features_version = next(fitting)
        super().__init__(env)
        self._memory: Any = None  # while a period's turns are taken

    def scores(self, candidates: Floats32, rivals: Floats32, status: Floats32) -> np.ndarray:
        shapes = VERSIONS[self.features_version].items()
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
        batched = is_batch(observation)
        if "candidates" in observation:
            tables, batch = as_tables(observation, self.features_version), [-1] * batched
            seen = {k: t.reshape(*batch, t[0].size) for k, t in zip(SHAPES, tables, strict=True)}
            return self._choose(seen, state, episode_start, deterministic)
        actions, memories = [], []
        for row, one in enumerate(unbatch(observation) if batched else [observation]):
            starts = episode_start is not None and np.ravel(episode_start)[row]
            self._memory = None if state is None or starts else state[row]
            actions.append(self._act(one))
            memories.append(self._memory)
        remembers = any(memory is not None for memory in memories)
        return np.stack(actions) if batched else actions[0], memories if remembers else None

    def _choose(self, observation: Mapping[str, Any], *more: Any) -> tuple[Any, Any]:
        predict = self.model.predict
        if takes_masks(self.model):
            features = VERSIONS[self.features_version]["candidates"][1]
            valid = np.asarray(observation["candidates"])[..., ::features]
            predict = partial(predict, action_masks=valid > 0)
        return predict(self.inputs(observation), *more)

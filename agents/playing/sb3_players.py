"""stable-baselines3 models behind the inputs that they were trained on."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from sb3_contrib import MaskablePPO

from agents.playing.sb3_inputs import Inputs
from berth_env.core.records import Floats32
from berth_env.envs.placement import SHAPES, placement_space
from berth_env.policies.candidate_scoring import Chooser
from berth_env.policies.planner import is_batch, unbatch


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


class ModelChooser(Chooser):
    """A model of `BerthPlacement-v0`, in any environment. A recurrent one's memory is `state`."""

    def __init__(self, env: Any, model: Any, inputs: Inputs | None = None) -> None:
        super().__init__(env)
        self.model, self.inputs = model, inputs or Inputs(placement_space(), False)
        self._memory: Any = None  # while a period's turns are taken

    def scores(self, candidates: Floats32, rivals: Floats32, status: Floats32) -> np.ndarray:
        observation = {key: np.zeros(np.prod(shape), np.float32) for key, shape in SHAPES.items()}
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
            return self._choose(observation, state, episode_start, deterministic)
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
        if isinstance(self.model, MaskablePPO):
            valid = np.asarray(observation["candidates"])[..., :: SHAPES["candidates"][1]]
            predict = partial(predict, action_masks=valid > 0)
        return predict(self.inputs(observation), *more)

"""The reward that agents train on. An episode's sum differs from its cost only by a constant."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from berth_env.core.decisions.features import STATUS_FEATURES

_LOOMING = [STATUS_FEATURES.index(name) for name in ("extra_cost", "rivals_extra_cost")]


class TrainingReward(VecEnvWrapper):
    """Count only the cost that a policy can change, in days, so that all grids weigh alike.

    In `BerthPlacement` a cost is also charged as soon as it looms, not when it is committed.
    With a discount, an agent would otherwise learn to defer calls so as to pay later.
    """

    def __init__(self, envs: VecEnv) -> None:
        super().__init__(envs)
        self._day = np.array([layout.rules.day for layout in envs.get_attr("layout")], np.float32)
        self._charged = np.zeros(envs.num_envs, np.float32)

    def reset(self) -> Any:
        observations = self.venv.reset()
        self._charged = self._looming(observations)
        return observations

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = self.venv.step_wait()
        unavoidable = np.array([info["unavoidable_cost"] for info in infos], np.float32)
        charged, self._charged = self._charged, self._looming(observations)
        rewards = (rewards + unavoidable) / self._day + charged - self._charged * ~dones
        return observations, rewards, dones, infos

    def _looming(self, observations: Any) -> np.ndarray:
        if not isinstance(observations, dict) or "candidates" not in observations:
            return self._charged
        return observations["status"][:, _LOOMING].sum(axis=1)

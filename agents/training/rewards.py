"""The reward that agents train on. An episode's sum differs from its cost only by a constant."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from berth_env.core.decisions.features import CANDIDATE_FEATURES, STATUS_FEATURES
from berth_env.core.decisions.turn import CANDIDATES, CHEAPEST

_LOOMING = [STATUS_FEATURES.index(name) for name in ("extra_cost", "rivals_extra_cost")]
_VALID, _EXTRA = (CANDIDATE_FEATURES.index(name) for name in ("valid", "extra_cost"))


class TrainingReward(VecEnvWrapper):
    """Count only the cost that a policy can change, in days, so that all grids weigh alike.

    In `BerthPlacement` a cost is also charged as soon as it looms, not when it is committed.
    With a discount, an agent would otherwise learn to defer calls so as to pay later. Where plans
    are executed, a choice is charged as planned, and that is put right when the period is paid for.
    """

    def __init__(self, envs: VecEnv) -> None:
        super().__init__(envs)
        layouts = envs.get_attr("layout")
        self._day = np.array([layout.rules.day for layout in layouts], np.float32)
        self._executes = np.array([layout.executes for layout in layouts])
        self._charged, self._planned = np.zeros((2, envs.num_envs), np.float32)
        self._turns: Any = None  # the latest observations, if they are of turns

    def reset(self) -> Any:
        observations = self.venv.reset()
        self._planned[:] = 0
        self._charged = self._looming(observations)
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        if self._turns is not None and self._executes.any():
            rows = np.arange(self.num_envs)
            candidates = self._turns["candidates"].reshape(self.num_envs, CANDIDATES, -1)
            chosen = np.where(candidates[rows, actions, _VALID], actions, CHEAPEST)
            cost = candidates[rows, chosen, _EXTRA] + self._turns["status"][:, _LOOMING[0]]
            self._planned += cost * self._executes
        super().step_async(actions)

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = self.venv.step_wait()
        unavoidable = np.array([info["unavoidable_cost"] for info in infos], np.float32)
        self._planned *= (rewards == 0) & ~dones
        charged, self._charged = self._charged, self._looming(observations)
        rewards = (rewards + unavoidable) / self._day + charged - self._charged * ~dones
        return observations, rewards, dones, infos

    def _looming(self, observations: Any) -> np.ndarray:
        if not isinstance(observations, dict) or "candidates" not in observations:
            return self._charged
        self._turns = observations
        return observations["status"][:, _LOOMING].sum(axis=1) + self._planned

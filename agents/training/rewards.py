"""The reward that agents train on. An episode's sum differs from its cost only by a constant."""

from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecNormalize

from agents.playing.sb3_probe import Probe
from agents.playing.sb3_wrappers import find_change, layers
from agents.training.vec_env import refuse_keyword
from berth_env.core.decisions.features import CANDIDATE_FEATURES, STATUS_FEATURES
from berth_env.core.decisions.turn import CANDIDATES, CHEAPEST
from berth_env.envs.placement import BerthPlacementEnv
from berth_env.envs.vector import BerthPlacementVectorEnv
from berth_env.errors import InputError

_LOOMING = [STATUS_FEATURES.index(name) for name in ("extra_cost", "rivals_extra_cost")]
_VALID, _EXTRA = (CANDIDATE_FEATURES.index(name) for name in ("valid", "extra_cost"))
_KEYS_READ = ("candidates", "status")


class TrainingReward(VecEnvWrapper):
    """Count only the cost that a policy can change, in days, so that all grids weigh alike.

    In `BerthPlacement` a cost is also charged as soon as it looms, not when it is committed.
    With a discount, an agent would otherwise learn to defer calls so as to pay later. Where plans
    are executed, a choice is charged as planned, and that is put right when the period is paid for.

    Args:
        envs: The environments. Wrappers that change their rewards go outside this one, as in
            `VecNormalize(TrainingReward(envs))`. In `BerthPlacement`, whose observations and
            actions it reads, so do wrappers that change those.

    Raises:
        InputError: A wrapper inside changes what this one reads. For a change to the rewards by a
            wrapper of your own, it is raised at the first step that shows the change.
    """

    def __init__(self, envs: VecEnv) -> None:
        super().__init__(envs)
        layouts = envs.get_attr("layout")
        self._day = np.array([layout.rules.day for layout in layouts], np.float32)
        self._executes = np.array([layout.executes for layout in layouts])
        self._charged, self._planned = np.zeros((2, envs.num_envs), np.float32)
        self._takes_turns = _takes_turns(envs)
        self._turns: Any = None  # the latest observations, if they are of turns
        self._normalisers = [env for env in layers(envs) if isinstance(env, VecNormalize)]
        if change := self._change_to_rewards() or self._change_to_turns():
            raise _wrong_order(change)

    def __setattr__(self, name: str, value: Any) -> None:
        refuse_keyword(name)
        super().__setattr__(name, value)

    def reset(self) -> Any:
        observations = self.venv.reset()
        self._planned[:] = 0
        self._charged = self._looming(observations)
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        if self._turns is not None:
            rows = np.arange(self.num_envs)
            candidates = self._turns["candidates"].reshape(self.num_envs, CANDIDATES, -1)
            chosen = np.where(candidates[rows, actions, _VALID], actions, CHEAPEST)
            cost = candidates[rows, chosen, _EXTRA] + self._turns["status"][:, _LOOMING[0]]
            self._planned += cost * self._executes
        super().step_async(actions)

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = self.venv.step_wait()
        _check_rewards(rewards, infos)
        unavoidable = np.array([info["unavoidable_cost"] for info in infos], np.float32)
        self._planned *= rewards == 0
        left_looming = self._looming_at_truncation(dones, infos)
        self._planned *= ~dones
        charged, self._charged = self._charged, self._looming(observations)
        looming = np.where(dones, left_looming, self._charged)
        rewards = (rewards + unavoidable) / self._day + charged - looming
        for normaliser in self._normalisers:
            normaliser.old_reward = rewards  # off-policy algorithms take their rewards from there
        return observations, rewards, dones, infos

    def _looming(self, observations: Any) -> np.ndarray:
        if not self._takes_turns:
            return self._charged
        if self._executes.any():  # copied, since a wrapper outside may change them in place
            self._turns = {key: observations[key].copy() for key in _KEYS_READ}
        return observations["status"][:, _LOOMING].sum(axis=1) + self._planned

    def _looming_at_truncation(self, dones: np.ndarray, infos: Any) -> np.ndarray:
        """A time limit does not lift a looming cost, so it is charged as if the episode went on."""
        looming = np.zeros(self.num_envs, np.float32)
        if self._takes_turns:
            for row in np.flatnonzero(dones):
                if infos[row].get("TimeLimit.truncated"):
                    status = infos[row]["terminal_observation"]["status"]
                    looming[row] = status[_LOOMING].sum() + self._planned[row]
        return looming

    def _change_to_rewards(self) -> str | None:
        if any(normaliser.norm_reward for normaliser in self._normalisers):
            return "VecNormalize changes the rewards"
        if any(isinstance(env, TrainingReward) for env in layers(self.venv)):
            return "another TrainingReward changes the rewards"
        for kind in (gymnasium.RewardWrapper, gymnasium.wrappers.NormalizeReward):
            if any(self.venv.env_is_wrapped(kind)):
                return f"a {kind.__name__} changes the rewards"
        return None

    def _change_to_turns(self) -> str | None:
        if not self._takes_turns:
            return None
        space = self.observation_space
        if not isinstance(space, gymnasium.spaces.Dict) or not set(_KEYS_READ) <= set(space):
            return "a wrapper flattens or filters the observations"
        for normaliser in self._normalisers:
            if normaliser.norm_obs and set(_KEYS_READ) & set(normaliser.norm_obs_keys or ()):
                return "VecNormalize changes the observations"
        return find_change(self.venv, Probe(_KEYS_READ, actions=bool(self._executes.any())))


def _takes_turns(envs: VecEnv) -> bool:
    """Is this `BerthPlacement`? Its spaces do not tell, since wrappers may have changed them."""
    if not envs.has_attr("action_masks"):
        return False
    [bare] = envs.get_attr("unwrapped", 0)
    return isinstance(bare, BerthPlacementEnv | BerthPlacementVectorEnv)


def _check_rewards(rewards: np.ndarray, infos: Any) -> None:
    try:
        costs = np.array([info["cost"] for info in infos])
    except KeyError:
        raise _wrong_order("a wrapper removes the cost from the infos") from None
    if (np.abs(rewards + costs) > 1e-5 * np.abs(costs)).any():  # rewards may have 32 bits
        raise _wrong_order("a wrapper changes the rewards")


def _wrong_order(change: str) -> InputError:
    return InputError(
        f"TrainingReward must wrap the environments as they are, but {change}. Put TrainingReward "
        "first and the other wrapper around it, as in VecNormalize(TrainingReward(envs)). For a "
        "Gymnasium wrapper, use a VecEnvWrapper that does the same"
    )

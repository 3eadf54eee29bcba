"""The reward that agents train on, which ranks policies as the true cost does but is less noisy.

The environment's reward is minus the cost that a step pays. Three changes are made to it:

1. The unavoidable cost is added back. No policy can change that cost, so it is only noise.
2. Time steps are converted to days, so that configs with different time steps weigh alike.
3. In the placement environments, the reward is shaped by a potential (Ng et al., 1999). The
   potential is minus the *pending cost*, which the calls are already bound to incur but have not
   yet paid. Each step is charged the growth of the pending cost. These charges cancel over an
   episode, apart from a constant.

The pending cost is read from the observation. It is what the present call and its rivals would
cost at their cheapest places, above their cost on an empty quay. Where plans are executed against
the true arrivals, costs are paid only later, so the choices that are not yet paid for count too.
"""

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

_CALL_COST = STATUS_FEATURES.index("extra_cost")  # of the call's cheapest place, in days
_PENDING = [_CALL_COST, STATUS_FEATURES.index("rivals_extra_cost")]
_VALID = CANDIDATE_FEATURES.index("valid")
_CANDIDATE_COST = CANDIDATE_FEATURES.index("extra_cost")  # above the cheapest place's, in days
_KEYS_READ = ("candidates", "status")


class TrainingReward(VecEnvWrapper):
    """A stable-baselines3 wrapper that replaces the reward with one that is easier to learn from.

    The new reward is minus the cost that a policy can change, in days. In the placement
    environments, a choice is also charged at once for the cost that it forces on later calls. With
    a discount, an agent would otherwise learn to defer calls so as to pay later. Over an episode,
    the new rewards rank policies exactly as the true cost does.

    Args:
        envs: The environments. Wrappers that change their rewards go outside this one, as in
            `VecNormalize(TrainingReward(envs))`. In the placement environments this wrapper also
            reads the observations and the actions, so wrappers that change those go outside too.

    Raises:
        InputError: A wrapper inside changes what this one reads. For a change to the rewards by a
            wrapper of your own, it is raised at the first step that shows the change.
    """

    def __init__(self, envs: VecEnv) -> None:
        super().__init__(envs)
        layouts = envs.get_attr("layout")
        self._day = np.array([layout.rules.day for layout in layouts], np.float32)
        self._executes = np.array([layout.executes for layout in layouts])
        # In days: the pending cost that has been charged, and that of the choices not yet paid for.
        self._charged, self._planned = np.zeros((2, envs.num_envs), np.float32)
        self._takes_turns = _takes_turns(envs)
        self._turns: Any = None  # the latest observations, if they are of turns of executed plans
        self._normalisers = [env for env in layers(envs) if isinstance(env, VecNormalize)]
        if change := self._change_to_rewards() or self._change_to_turns():
            raise _wrong_order(change)

    def __setattr__(self, name: str, value: Any) -> None:
        refuse_keyword(name)
        super().__setattr__(name, value)

    def reset(self) -> Any:
        """Begin new episodes.

        Returns:
            Their first observations, with a row for each environment.
        """
        observations = self.venv.reset()
        self._planned[:] = 0
        self._charged = self._pending_cost(observations)
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        """Pass the actions on. Where plans are executed, note each choice's planned cost.

        Args:
            actions: An action for each environment.
        """
        if self._turns is not None:
            rows = np.arange(self.num_envs)
            candidates = self._turns["candidates"].reshape(self.num_envs, CANDIDATES, -1)
            # The environment takes a masked choice as the cheapest place.
            chosen = np.where(candidates[rows, actions, _VALID], actions, CHEAPEST)
            cost = candidates[rows, chosen, _CANDIDATE_COST] + self._turns["status"][:, _CALL_COST]
            self._planned[self._executes] += cost[self._executes]
        super().step_async(actions)

    def step_wait(self) -> Any:
        """Finish the step, and replace its rewards.

        Returns:
            The observations, the training rewards in days, the done flags and the infos.
        """
        observations, rewards, dones, infos = self.venv.step_wait()
        _check_rewards(rewards, infos)
        unavoidable = np.array([info["unavoidable_cost"] for info in infos], np.float32)
        self._planned[rewards != 0] = 0  # a period has been paid for, at its true cost
        pending_at_end = self._pending_at_truncation(dones, infos)
        self._planned[dones] = 0
        # After an episode's end, the observation is the next episode's first.
        pending_before, self._charged = self._charged, self._pending_cost(observations)
        pending_after = np.where(dones, pending_at_end, self._charged)
        rewards = (rewards + unavoidable) / self._day + pending_before - pending_after
        for normaliser in self._normalisers:
            normaliser.old_reward = rewards  # off-policy algorithms take their rewards from there
        return observations, rewards, dones, infos

    def _pending_cost(self, observations: Any) -> np.ndarray:
        """Read each environment's pending cost, and keep the observations for `step_async`."""
        if not self._takes_turns:
            return np.zeros(self.num_envs, np.float32)
        if self._executes.any():  # copied, since a wrapper outside may change them in place
            self._turns = {key: observations[key].copy() for key in _KEYS_READ}
        return observations["status"][:, _PENDING].sum(axis=1) + self._planned

    def _pending_at_truncation(self, dones: np.ndarray, infos: Any) -> np.ndarray:
        """Nothing is pending at an episode's true end, but a time limit cancels no cost."""
        pending = np.zeros(self.num_envs, np.float32)
        if self._takes_turns:
            for row in np.flatnonzero(dones):
                if infos[row].get("TimeLimit.truncated"):
                    status = infos[row]["terminal_observation"]["status"]
                    pending[row] = status[_PENDING].sum() + self._planned[row]
        return pending

    def _change_to_rewards(self) -> str | None:
        """Describe a wrapper inside this one that is known to change the rewards, if any is."""
        if any(normaliser.norm_reward for normaliser in self._normalisers):
            return "VecNormalize changes the rewards"
        if any(isinstance(env, TrainingReward) for env in layers(self.venv)):
            return "another TrainingReward changes the rewards"
        for kind in (gymnasium.RewardWrapper, gymnasium.wrappers.NormalizeReward):
            if any(self.venv.env_is_wrapped(kind)):
                return f"a {kind.__name__} changes the rewards"
        return None

    def _change_to_turns(self) -> str | None:
        """Describe a wrapper inside this one that changes the features or actions that it reads."""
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

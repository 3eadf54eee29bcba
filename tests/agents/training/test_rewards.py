"""`TrainingReward` gives the same reward over any wrapper, or refuses that wrapper."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from sb3_helpers import RULE, TURNS, WEEKLY, make_envs
from stable_baselines3 import SAC
from stable_baselines3.common.vec_env import (
    SubprocVecEnv,
    VecCheckNan,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

from agents.training.rewards import TrainingReward
from berth_env import InputError

RIGHT_ORDER = r"VecNormalize\(TrainingReward\(envs\)\)"


def rewards_of(envs, steps=30):
    envs = TrainingReward(envs)
    envs.seed(0), envs.action_space.seed(0), envs.reset()
    return [envs.step(np.array([envs.action_space.sample()]))[1][0] for _ in range(steps)]


class Bonus(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation, reward + 1, *rest


def halved(env):
    return wrappers.TransformObservation(env, lambda o: {k: v / 2 for k, v in o.items()}, None)


def always_cheapest(env):
    return wrappers.TransformAction(env, lambda _: 1, None)


@pytest.mark.parametrize(
    "make",
    [
        lambda: VecNormalize(make_envs(RULE)),
        lambda: VecMonitor(VecNormalize(make_envs(WEEKLY), norm_obs=False)),
        lambda: TrainingReward(make_envs(RULE)),
        lambda: make_envs(RULE, wrappers.NormalizeReward),
        lambda: make_envs(RULE, lambda env: wrappers.ClipReward(env, -1000, 0)),
        lambda: VecNormalize(make_envs(TURNS), norm_reward=False),
        lambda: VecFrameStack(make_envs(TURNS), 2),
        lambda: make_envs(TURNS, wrappers.FlattenObservation),
        lambda: make_envs(TURNS, halved),
        lambda: make_envs(TURNS, always_cheapest, config="uncertain-small"),
    ],
)
def test_the_wrong_order_is_refused_at_once(make):
    envs = make()
    with pytest.raises(InputError, match=RIGHT_ORDER):
        TrainingReward(envs)


def test_a_reward_wrapper_of_ones_own_is_refused_at_its_first_change():
    with pytest.raises(InputError, match=RIGHT_ORDER):
        rewards_of(make_envs(RULE, Bonus), steps=1)


def test_wrappers_in_other_processes_are_refused():
    def wrap(env):
        return wrappers.TransformObservation(env, lambda o: o | {"status": -o["status"]}, None)

    envs = make_envs(TURNS, wrap, SubprocVecEnv)
    with pytest.raises(InputError, match=RIGHT_ORDER):
        TrainingReward(envs)
    envs.close()


@pytest.mark.parametrize(
    ("env_id", "wrap", "wrap_all"),
    [
        (RULE, None, lambda envs: VecFrameStack(VecNormalize(envs, norm_reward=False), 2)),
        (WEEKLY, wrappers.FlattenObservation, VecMonitor),
        (TURNS, gym.Wrapper, lambda envs: VecCheckNan(VecMonitor(envs))),
        (TURNS, lambda env: wrappers.FilterObservation(env, ["candidates", "status"]), VecMonitor),
    ],
)
def test_harmless_wrappers_leave_the_reward_as_it_is(env_id, wrap, wrap_all):
    wrapped = wrap_all(make_envs(env_id, wrap, config="uncertain-small"))
    assert rewards_of(wrapped) == rewards_of(make_envs(env_id, config="uncertain-small"))


def test_an_off_policy_model_stores_the_training_reward():
    envs = TrainingReward(VecNormalize(make_envs(RULE), norm_reward=False))
    model, given = SAC("MlpPolicy", envs, buffer_size=10, seed=0), []
    model.learn(10, lambda variables, _: given.append(variables["rewards"][0]) or True)
    assert model.replay_buffer.rewards[:, 0] == pytest.approx(given)


@pytest.mark.parametrize("config", ["small", "uncertain-small"])
def test_a_time_limit_does_not_change_the_reward_of_its_last_step(config):
    whole = rewards_of(make_envs(TURNS, config=config, weeks=2), steps=5)
    for limit in range(1, 6):
        cut = make_envs(TURNS, config=config, weeks=2, max_episode_steps=limit)
        assert rewards_of(cut, steps=limit) == pytest.approx(whole[:limit])

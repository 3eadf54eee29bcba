"""A live model is refused if a wrapper changed its observations or actions, and else plays."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from sb3_helpers import KEYS, RULE, TURNS, WEEKLY, costs, make_envs, own_costs, trained, trained_on
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    SubprocVecEnv,
    VecCheckNan,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

from agents.training.rewards import TrainingReward
from agents.training.vec_env import BerthVecEnv, make_batch, make_vec_env
from berth_env import InputError, InputWarning, make_policy
from berth_env.policies.rule_following import RuleFollower

pytestmark = pytest.mark.filterwarnings("error::berth_env.InputWarning")


def negated(env):
    return wrappers.TransformAction(env, lambda action: -action, None)


class Negated(gym.Wrapper):
    def step(self, action):
        action *= -1
        return self.env.step(action)


class Blinded(gym.Wrapper):
    def step(self, action):
        observation, *rest = self.env.step(action)
        observation[:] = 0
        return observation, *rest


class Logged(gym.Wrapper):
    def __init__(self, env, file):
        super().__init__(env)
        self.file, self.steps = file, 0

    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        self.steps += 1
        self.file.write(f"{self.unwrapped.schedule().cost}\n")
        return observation, reward - 1, *rest


class Curriculum(gym.Wrapper):
    def reset(self, **keys):
        self.env = gym.make(RULE, **KEYS)
        return self.env.reset(**keys)


class VecShaped(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        observations, rewards, dones, infos = self.venv.step_wait()
        return observations, rewards / 10, dones, infos


class VecNegated(VecShaped):
    def step_async(self, actions):
        self.venv.step_async(-actions)


class VecHalved(VecShaped):
    def reset(self):
        return self.venv.reset() / 2


class MyNormalize(VecNormalize):
    def normalize_reward(self, reward):
        return reward / 10


@pytest.mark.parametrize(
    ("wrap", "reason"),
    [
        (negated, "TransformAction changes the actions"),
        (Negated, "Negated changes the actions"),
        (lambda env: wrappers.StickyAction(env, 0.1), "StickyAction changes the actions"),
        (lambda env: wrappers.RescaleAction(env, 0, 1), "RescaleAction changes the actions"),
        (Blinded, "Blinded changes the observations"),
        (lambda env: wrappers.DelayObservation(env, 1), "DelayObservation changes the obs"),
        (
            lambda env: wrappers.TransformObservation(env, lambda o: o.clip(0, 3.5), None),
            "TransformObservation changes the observations",
        ),
    ],
)
@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_gymnasium_wrappers_that_change_play_are_refused(algorithm, wrap, reason):
    model = trained(algorithm, RULE, lambda env: Monitor(wrap(env)), normalise={})
    with pytest.raises(InputError, match=reason):
        costs(model)


@pytest.mark.parametrize(
    ("wrap", "reason"),
    [
        (VecNegated, "VecNegated changes the actions"),
        (VecHalved, "VecHalved changes the observations"),
        (lambda envs: VecFrameStack(envs, 2), "VecFrameStack changes the observations"),
    ],
)
def test_vec_env_wrappers_that_change_play_are_refused(wrap, reason):
    with pytest.raises(InputError, match=reason):
        costs(trained_on(VecMonitor(wrap(make_envs(RULE))), PPO))


def test_a_wrapper_around_a_native_batch_is_noticed():
    batch = wrappers.vector.TransformAction(make_batch(RULE, 1, **KEYS), np.negative)
    with pytest.raises(InputError, match="TransformAction changes the actions"):
        costs(trained_on(BerthVecEnv(batch), PPO))


def test_masks_of_ones_own_are_noticed():
    def never_defer(env):
        return env.unwrapped.action_masks() & (np.arange(32) > 0)

    model = trained(MaskablePPO, TURNS, lambda env: ActionMasker(env, never_defer))
    with pytest.raises(InputError, match="ActionMasker changes the action masks"):
        costs(model)
    model = trained(
        MaskablePPO, TURNS, lambda env: ActionMasker(env, lambda e: e.unwrapped.action_masks())
    )
    assert costs(model) == own_costs(model)


def test_the_remedy_gives_the_true_cost():
    model = trained(PPO, RULE, negated)

    class WithWrapper:
        def predict(self, *arguments):
            actions, state = model.predict(*arguments)
            return -actions, state

    assert costs(lambda env: RuleFollower(env, WithWrapper())) == own_costs(model)


def test_an_environment_under_the_same_wrapper_is_played():
    model = trained(PPO, RULE, negated)
    assert make_policy(model, negated(gym.make(RULE, **KEYS))) is model


@pytest.mark.parametrize(
    ("env_id", "wrap"),
    [
        (RULE, lambda env: wrappers.RescaleAction(env, -1, 1)),
        (RULE, lambda env: wrappers.NormalizeReward(wrappers.TimeLimit(env, 99))),
        (RULE, Curriculum),
        (WEEKLY, lambda env: gym.Wrapper(wrappers.FlattenObservation(env))),
    ],
)
def test_harmless_gymnasium_wrappers_play(env_id, wrap):
    model = trained(PPO, env_id, wrap)
    assert costs(model) == own_costs(model)


@pytest.mark.parametrize("wrap", [VecShaped, VecCheckNan, MyNormalize])
@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO])
def test_harmless_vec_env_wrappers_play(algorithm, wrap):
    envs = make_vec_env(RULE if algorithm is PPO else TURNS, 1, **KEYS)
    model = trained_on(wrap(TrainingReward(envs)), algorithm)
    assert costs(model) == own_costs(model)


def test_the_check_leaves_the_users_environment_and_files_alone(tmp_path):
    with (tmp_path / "log.txt").open("w") as file:
        model = trained(PPO, RULE, lambda env: Logged(Monitor(env, str(tmp_path)), file))
        [env] = model.get_env().envs
        before = file.tell(), env.steps, env.unwrapped.schedule(), env.env.get_total_steps()
        played = costs(model)
        assert before == (
            file.tell(),
            env.steps,
            env.unwrapped.schedule(),
            env.env.get_total_steps(),
        )
        assert played == own_costs(model)


def test_wrappers_in_other_processes_are_noticed():
    envs = make_envs(
        RULE, lambda env: wrappers.TransformAction(env, lambda a: -a, None), SubprocVecEnv
    )
    with pytest.raises(InputError, match=r"a wrapper in <TransformAction"):
        costs(trained_on(envs, PPO))
    envs.close()

    envs = VecShaped(
        make_envs(WEEKLY, lambda env: gym.Wrapper(wrappers.FlattenObservation(env)), SubprocVecEnv)
    )
    model = trained_on(envs, PPO)
    expected = own_costs(model)
    assert costs(model) == expected
    envs.close()
    with pytest.warns(InputWarning, match="cannot be checked"):
        assert costs(model) == expected

"""Models under their own wrappers get the same costs from `Wrapped` as from a loop by hand."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_helpers import KEYS, RULE, TURNS, costs, make_envs, own_costs, trained, trained_on
from stable_baselines3 import PPO
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from berth_env import InputError, InputWarning, Wrapped, evaluate


def stack(env):
    return wrappers.FlattenObservation(wrappers.FrameStackObservation(Monitor(env), 3))


def stack_and_change(env):
    space = gym.spaces.Box(-1, 1, (4,))
    return wrappers.TransformAction(stack(env), lambda a: np.concatenate([a, -a]), space)


@pytest.mark.parametrize("algorithm", [PPO, RecurrentPPO])
def test_frame_stacking_and_a_changed_action(algorithm):
    model = trained(algorithm, RULE, stack_and_change)
    model.policy.action_net.weight.data *= 20  # a new memory gives very small outputs
    by_hand = own_costs(model, make_envs(RULE, stack_and_change, period="daily"))
    assert costs(Wrapped(model, stack_and_change, RULE), period="daily") == by_hand
    assert costs("rule", period="daily") != by_hand


def test_a_model_or_its_zip_travels_and_other_weights_are_noticed(tmp_path, scheduler):
    model, out = trained(PPO, RULE, stack_and_change), tmp_path / "out"
    model.save(tmp_path / "model.zip")
    for policy in (model, tmp_path / "model.zip"):
        wrapped = Wrapped(policy, stack_and_change, RULE)
        assert costs(wrapped, scheduler=scheduler) == own_costs(model)
    wrapped = Wrapped(model, stack_and_change, RULE)
    assert costs(wrapped, out=out) == pytest.approx(costs(wrapped, out=out))
    model.policy.action_net.bias.data += 1
    with pytest.raises(InputError, match=r"weights\.it"):
        costs(wrapped, out=out)
    with pytest.raises(InputError, match="the model's actions are"):
        costs(Wrapped(model, stack, RULE))
    for without_wrappers in (model, Wrapped(model, env_id=RULE), tmp_path / "model.zip"):
        with pytest.raises(InputError, match=r"Wrapped\(model, wrap, env_id\)"):
            costs(without_wrappers)


class Reversed(gym.ActionWrapper):
    def action(self, action):
        return 31 - action

    def action_masks(self):
        return self.unwrapped.action_masks()[::-1]


@pytest.mark.parametrize("batch", [False, True])
@pytest.mark.parametrize("inner", [wrappers.FlattenObservation, Reversed])
def test_a_masked_model_gets_the_outermost_masks(inner, batch):
    model = trained(MaskablePPO, TURNS, inner)
    wrap = (lambda env: DummyVecEnv([lambda: inner(env)])) if batch else inner
    assert costs(Wrapped(model, wrap, TURNS)) == own_costs(model)


def test_the_wrappers_of_stable_baselines3(tmp_path):
    model = trained_on(VecNormalize(VecFrameStack(make_envs(RULE), 3)), PPO)
    model.get_env().save(tmp_path / "statistics.pkl")

    def stacked(env):
        return VecFrameStack(DummyVecEnv([lambda: env]), 3)

    def wrap(env):
        envs = VecNormalize.load(tmp_path / "statistics.pkl", stacked(env))
        envs.training = False
        return envs

    def act(observation):
        return model.predict(observation, deterministic=True)[0]

    assert costs(Wrapped(model, wrap, RULE)) == own_costs(model)
    assert costs(Wrapped(act, wrap, RULE)) == own_costs(model)
    with pytest.warns(InputWarning, match="trained under VecNormalize"):
        costs(Wrapped(model, stacked, RULE))


def test_a_torch_network_plays_through_a_function(tmp_path):
    network = torch.nn.Linear(make_envs(RULE).observation_space.shape[0], 8)

    def act(observation):
        return network(torch.as_tensor(observation)) + torch.randn(8)

    wrapped = Wrapped(act, env_id=RULE)
    assert costs(wrapped, out=tmp_path) == costs(wrapped)
    network.bias.data += 1
    with pytest.raises(InputError, match=r"weights\.it"):
        costs(wrapped, out=tmp_path)
    assert "berth_env.Wrapped" in evaluate([network], episodes=1, **KEYS).failures[0].error

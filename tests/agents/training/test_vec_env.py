"""The adapter against stable-baselines3's own `DummyVecEnv` of monitored environments."""

import gymnasium as gym
import numpy as np
import pytest
from agents.vec_env import make_vec_env
from gymnasium.utils.env_checker import data_equivalence
from helpers import same
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env as make_dummy
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

from agents.training.rewards import TrainingReward
from berth_env import InputError, check_schedule, make_policy

KEYS = {"config": "small", "weeks": 1, "terminals": 4}


@pytest.mark.parametrize("env_id", ["BerthPlacement-v0", "BerthDaily-v0"])
def test_it_equals_a_dummy_vec_env(env_id):
    ours, theirs = make_vec_env(env_id, 3, **KEYS), make_dummy(lambda: gym.make(env_id, **KEYS), 3)
    for name in ("observation_space", "action_space", "render_mode"):
        assert ours.get_attr(name, [0, 2]) == theirs.get_attr(name, [0, 2])
    for envs in (ours, theirs):
        envs.seed(0), envs.set_options([{"terminal": 3}, {}, {"terminal": 0}])
        envs.set_attr("note", "mine", 1)
        assert envs.get_attr("note", 1) == ["mine"]
    assert same(ours.reset(), theirs.reset())
    assert [info["terminal"] for info in ours.reset_infos] == [3, 1, 0]
    ours.action_space.seed(0)
    finished = 0
    while finished < 6:
        if "Placement" in env_id:
            assert np.array_equal(get_action_masks(ours), get_action_masks(theirs))
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        one, other = ours.step(actions), theirs.step(actions)
        for row in np.flatnonzero(one[2]):
            del one[3][row]["episode"]["t"], other[3][row]["episode"]["t"]
            [schedule] = ours.env_method("finished_schedule", indices=[row])
            assert check_schedule(schedule) == []
            assert schedule.cost == pytest.approx(-one[3][row]["episode"]["r"])
            finished += 1
        assert same(one[0], other[0])
        assert data_equivalence(one[1:], other[1:], exact=True)
        assert data_equivalence(ours.reset_infos, theirs.reset_infos, exact=True)
    assert same(ours.reset(), theirs.reset())  # seeds and options are used once


def test_what_it_cannot_do_is_refused():
    envs = make_vec_env("BerthDaily-v0", 2, **KEYS)
    envs.reset()
    with pytest.raises(InputError, match="no finished episode"):
        envs.env_method("finished_schedule")
    envs.set_options({"termnal": 1})
    with pytest.raises(InputError, match="Did you mean 'terminal'"):
        envs.reset()
    with pytest.raises(AttributeError, match="fixed"):
        envs.set_attr("config", None)


def test_evaluation_gives_true_costs_under_scaled_rewards():
    results = []
    for wrap in (lambda envs: envs, lambda envs: VecNormalize(envs, norm_obs=False)):
        envs = wrap(make_vec_env("BerthDaily-v0", 2, **KEYS))
        envs.seed(0)
        results.append(evaluate_policy(make_policy("fcfs", envs), envs, 4))
    assert results[0] == results[1]


def test_ppo_with_seed_0_trains_on_new_episodes():
    env, seeds = gym.make("BerthWeekly-v0", **KEYS), set()
    model = PPO("MultiInputPolicy", env, n_steps=32, batch_size=32, n_epochs=1, seed=0)
    model.learn(32, lambda variables, _: seeds.add(variables["infos"][0]["seed"]) or True)
    assert len(seeds) > 10


@pytest.mark.parametrize("config", ["small", "uncertain-small"])
def test_the_training_reward_adds_up_to_the_avoidable_cost(config):
    envs = make_vec_env("BerthPlacement-v0", 1, config=config, weeks=2, terminals=1)
    shaped, rng, rewards, done = TrainingReward(envs), np.random.default_rng(0), [], False
    envs.seed(0)
    shaped.reset()
    looming = float(shaped._charged[0])
    while not done:
        _, [reward], [done], _ = shaped.step(rng.integers(4, size=1))
        rewards.append(reward)
    [schedule] = envs.env_method("finished_schedule")
    avoidable = (schedule.cost - schedule.unavoidable_cost) / 6
    assert looming - sum(rewards) == pytest.approx(avoidable, rel=1e-4)
    assert np.count_nonzero(rewards) > len(rewards) / 2


@pytest.mark.parametrize("name", ["late_share", "late_shares", "config", "period"])
def test_a_key_that_would_change_nothing_is_refused(name):
    envs = make_vec_env("BerthRule-v0", 2, **KEYS)
    with pytest.raises(AttributeError, match="how-to-curriculum"):
        VecNormalize(envs).set_attr(name, 0.8)
    for outermost in (envs, TrainingReward(envs)):
        with pytest.raises(AttributeError, match="how-to-curriculum"):
            outermost.late_share = 0.8
    assert not envs.has_attr("late_share")


def test_a_curriculum_trains_on_the_new_config():
    model, costs = None, {}
    for late_share in (0.0, 1.0):
        envs = make_vec_env("BerthRule-v0", 2, late_share=late_share, **KEYS)
        model = model or PPO("MlpPolicy", envs, n_steps=8, batch_size=16, n_epochs=1, seed=0)
        model.set_env(envs), envs.seed(0)
        model.learn(16, reset_num_timesteps=False)
        costs[late_share] = envs.env_method("finished_schedule", indices=0)[0].unavoidable_cost
    assert costs[0.0] < costs[1.0]
    assert model.num_timesteps == 32


@pytest.mark.parametrize(("env_id", "limit"), [("BerthPlacement-v0", 3), ("BerthRule-v0", 2)])
def test_a_time_limit_is_passed_on_as_a_dummy_vec_env_does(env_id, limit):
    keys = KEYS | {"weeks": 3, "max_episode_steps": limit}
    ours, theirs = make_vec_env(env_id, 3, **keys), make_dummy(lambda: gym.make(env_id, **keys), 3)
    ours.seed(0), theirs.seed(0), ours.action_space.seed(0)
    assert same(ours.reset(), theirs.reset())
    truncations = 0
    for _ in range(12):
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        one, other = ours.step(actions), theirs.step(actions)
        for row in np.flatnonzero(one[2]):
            del one[3][row]["episode"]["t"], other[3][row]["episode"]["t"]
            truncations += one[3][row]["TimeLimit.truncated"]
        assert same(one[0], other[0])
        assert data_equivalence(one[1:], other[1:], exact=True)
    assert truncations

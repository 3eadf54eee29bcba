"""What every registered environment owes to Gymnasium and stable-baselines3."""

import copy
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from helpers import PERIOD_IDS, make, same, zeros

import berth_env

ALL_IDS = [name for name in gym.registry if name.startswith("Berth")]


@pytest.mark.parametrize("env_id", ALL_IDS)
def test_both_checkers_pass_without_a_warning(env_id):
    from stable_baselines3.common.env_checker import check_env as sb3_check_env

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        check_env(make(env_id, config="small", weeks=2))
        sb3_check_env(make(env_id, config="small", weeks=2))
    # Gymnasium says this of any id that has a later version.
    assert [str(w.message) for w in caught if "is out of date" not in str(w.message)] == []


@pytest.mark.parametrize("env_id", ALL_IDS)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_goes_on_alike_and_apart(env_id, clone):
    env = gym.make(env_id, config="tight-yard", terminals=4)
    env.reset(seed=3)
    env.action_space.seed(0)
    env.step(env.action_space.sample())
    twin, before = clone(env), env.unwrapped.schedule()
    actions, steps = [], []
    while not steps or not steps[-1][2]:
        actions.append(env.action_space.sample())
        steps.append(twin.step(actions[-1]))
    assert env.unwrapped.schedule() == before
    for action, expected in zip(actions, steps, strict=True):
        observation, *rest = env.step(action)
        assert same(observation, expected[0])
        assert data_equivalence(tuple(rest), expected[1:], exact=True)
    assert same(env.reset()[0], twin.reset()[0])


@pytest.mark.parametrize("env_id", ALL_IDS)
def test_an_unseeded_episode_can_be_replayed_from_its_info(env_id):
    env = make(env_id)
    observation, info = env.reset()
    assert same(env.reset(seed=info["seed"])[0], observation)


@pytest.mark.parametrize("in_processes", [False, True])
def test_plain_ppo_trains(in_processes):
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import SubprocVecEnv

    def build():
        return gym.make("berth_env:BerthWeekly-v0", config="small", terminals=2)

    env = SubprocVecEnv([build, build]) if in_processes else build()
    model = PPO("MultiInputPolicy", env, n_steps=32, batch_size=32, n_epochs=1, seed=0)
    before = model.policy.parameters_to_vector()
    after = model.learn(64).policy.parameters_to_vector()
    env.close()
    assert np.isfinite(after).all()
    assert not np.array_equal(before, after)


def test_importing_loads_nothing_heavy():
    heavy = "{'torch', 'matplotlib', 'ortools', 'baselines', 'agents'}"
    code = f"import sys, berth_env; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize("env_id", [*PERIOD_IDS, "BerthRule-v0"])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda action: np.where(np.arange(action.size) == 7, np.nan, action), "NaN at index 7"),
        (lambda action: action + np.float32("inf"), "infinity at index 0"),
        (lambda action: action[:-1], "should have shape"),
        (lambda action: action[None], "should have shape"),
        (lambda action: "early", "should be numbers"),
    ],
)
def test_a_bad_action_is_named_and_changes_nothing(env_id, spoil, message):
    env = make(env_id)
    env.reset(seed=1)
    twin = copy.deepcopy(env)
    with pytest.raises(berth_env.InputError, match=message):
        env.step(spoil(zeros(env)))
    with pytest.raises(berth_env.InputError, match="seed = -1"):
        env.reset(seed=-1)
    assert same(env.step(zeros(env))[0], twin.step(zeros(env))[0])


@pytest.mark.parametrize("scale", [np.float32(9), 1e300])
def test_actions_outside_the_box_are_clipped(scale):
    env = make("BerthWeekly-v0")
    env.reset(seed=1)
    twin = copy.deepcopy(env)
    env.action_space.seed(0)
    action = env.action_space.sample()
    action = action * scale if scale < 10 else action.astype(float) * scale
    assert same(env.step(action)[0], twin.step(action.clip(-1, 1).tolist())[0])


def test_stepping_outside_an_episode_asks_for_a_reset():
    env = make(weeks=1)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(zeros(env))
    env.reset(seed=0)
    while not env.step(zeros(env))[2]:
        pass
    with pytest.raises(gym.error.ResetNeeded):
        env.step(zeros(env))


def test_frames_keep_their_size_and_show_progress():
    env = make("BerthWeekly-v0", config="small", weeks=1, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    env.step(zeros(env))
    second = env.render()
    assert (first.dtype, first.shape) == (np.uint8, (960, 1280, 3))
    assert second.shape == first.shape
    assert (second < 250).mean() > 2 * (first < 250).mean()


@pytest.mark.parametrize("plan", [None, "first", [(0, 1)], [(0, 1)] * 3, [(0, 1, 2), (1,)]])
def test_a_misshapen_plan_is_refused(plan):
    env = make(config="small")
    layout = env.unwrapped.layout
    with pytest.raises(berth_env.InputError, match=r"rows of \(slot, start, position\)"):
        layout.write_action(layout.read(env.reset(seed=0)[0]), plan)

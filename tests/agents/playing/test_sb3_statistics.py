"""Statistics that are there are used, and a model whose needs are unknown says so."""

import re

import pytest
from gymnasium.wrappers import NormalizeObservation
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_helpers import RULE, TURNS, WEEKLY, costs, make_envs, own_costs, trained, trained_on
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.vec_env import VecNormalize

from berth_env import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::berth_env.InputWarning")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def reloaded(model, envs):
    """Loading with `env=` erases the last observation that the network saw."""
    model.save("first.bin")
    return type(model).load("first.bin", env=envs)


@pytest.mark.parametrize(
    ("algorithm", "env_id"),
    [
        (SAC, RULE),
        (TD3, RULE),
        (DQN, TURNS),
        (PPO, WEEKLY),
        (A2C, RULE),
        (MaskablePPO, TURNS),
        (RecurrentPPO, RULE),
    ],
)
def test_a_model_that_was_saved_again_uses_its_statistics(tmp_path, algorithm, env_id):
    model = trained(algorithm, env_id, normalise={})
    reloaded(model, model.get_env()).save("again.zip")
    with pytest.warns(InputWarning, match="no longer shows whether VecNormalize"):
        unscaled = costs("again.zip")
    model.get_env().save("again_vecnormalize.pkl")
    expected = own_costs(model)
    assert costs("again.zip") == expected != unscaled
    (tmp_path / "again_vecnormalize.pkl").rename("vecnormalize.pkl")
    assert costs("again.zip") == expected
    model.save("other.zip")
    with pytest.raises(InputError, match=r"perhaps vecnormalize\.pkl"):
        costs("again.zip")


def test_those_statistics_reach_workers(scheduler):
    model = trained(SAC, RULE, normalise={})
    again = reloaded(model, model.get_env())
    again.save("again.zip"), model.get_env().save("again_vecnormalize.pkl")
    both = {"saved": "again.zip", "live": again}
    expected = own_costs(model)
    for policy in both.values():
        assert costs(policy, jobs=2) == expected
        assert costs(policy, scheduler=scheduler) == expected


def test_a_model_that_normalised_only_rewards_plays_after_loading():
    model = trained(PPO, RULE, normalise={"norm_obs": False})
    expected, live = own_costs(model), reloaded(model, make_envs(RULE))
    live.save("again.zip")
    for policy in (live, "again.zip"):
        with pytest.warns(InputWarning, match="raw_observations"):
            assert costs(policy) == expected
        assert costs(policy, {"raw_observations": True}) == expected
    assert costs(reloaded(model, model.get_env())) == expected
    model.get_env().save("vecnormalize.pkl")
    assert costs("again.zip") == expected


def test_raw_observations_is_refused_if_the_model_shows_rescaling():
    trained(PPO, RULE, normalise={}).save("model.zip")
    with pytest.raises(InputError, match="rescaled observations"):
        costs("model.zip", {"raw_observations": True})


@pytest.mark.parametrize("name", ["best_model.zip", "rl_model_64_steps.zip"])
def test_the_statistics_of_rl_zoo_are_named(tmp_path, name):
    """They are those of the run's end, so they are used unasked for its final model only."""
    model, file = trained(PPO, RULE, normalise={}), tmp_path / RULE / "vecnormalize.pkl"
    file.parent.mkdir()
    model.save(name), model.save(f"{RULE}.zip"), model.get_env().save(file)
    with pytest.raises(InputError, match=re.escape(str(file))):
        costs(tmp_path / name)
    assert costs(name, {"vecnormalize": file}) == costs(f"{RULE}.zip") == own_costs(model)


def test_each_checkpoint_has_its_own_statistics():
    model = trained(SAC, RULE, normalise={})
    model.learn(8, CheckpointCallback(4, ".", save_vecnormalize=True))
    envs = VecNormalize.load("rl_model_vecnormalize_4_steps.pkl", make_envs(RULE))
    assert costs("rl_model_4_steps.zip") == own_costs(SAC.load("rl_model_4_steps.zip", env=envs))


def test_statistics_that_a_model_never_had_are_set_aside():
    trained(PPO, RULE, normalise={}).get_env().save("vecnormalize.pkl")
    model = trained(PPO, RULE)
    model.save("model.zip")
    with pytest.warns(InputWarning, match=r"vecnormalize\.pkl is not used"):
        assert costs("model.zip") == own_costs(model)


def test_statistics_of_rewards_do_not_excuse_other_rescaling():
    model = trained(PPO, RULE, NormalizeObservation, normalise={"norm_obs": False})
    model.get_env().save("vecnormalize.pkl")
    model.observation_space = make_envs(RULE).observation_space  # else its bounds give it away
    model.save("model.zip")
    with pytest.raises(InputError, match="rescaled observations"):
        costs("model.zip")


def test_a_new_vec_normalize_is_not_taken_for_the_trained_one():
    model = trained(PPO, RULE, normalise={})
    model.get_env().save("stats.pkl")
    fresh = reloaded(model, VecNormalize(make_envs(RULE)))
    with pytest.raises(InputError, match=r"VecNormalize\.load"):
        costs(fresh)
    assert costs(fresh, {"vecnormalize": "stats.pkl"}) == own_costs(model)


def test_statistics_are_found_inside_a_second_vec_normalize():
    inner = VecNormalize(make_envs(RULE), norm_reward=False)
    model = trained_on(VecNormalize(inner, norm_obs=False), PPO)
    inner.training = False
    assert costs(model) == own_costs(model)

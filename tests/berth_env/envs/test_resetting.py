"""Seeds, options and infos, as Gymnasium and the libraries around it expect them."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector.utils import iterate
from helpers import IDS, make, same

from berth_env import InputError, evaluate

SMALL = {"config": "small", "weeks": 1, "terminals": 3}
pytestmark = pytest.mark.parametrize("env_id", IDS)


def batch(env_id, mode="vector_entry_point"):
    return gym.make_vec(env_id, 2, vectorization_mode=mode, **SMALL)


@pytest.mark.parametrize("seed", [0, 1, 2**63 - 1])
def test_every_seed_leads_on_to_new_episodes(env_id, seed):
    env, envs = make(env_id, **SMALL), batch(env_id)
    seeds = [env.reset(seed=seed)[1]["seed"], *(env.reset()[1]["seed"] for _ in range(300))]
    assert len(set(seeds)) == 301
    envs.reset(seed=seed)
    assert [envs.reset()[1]["seed"][0] for _ in range(5)] == seeds[1:6]


@pytest.mark.parametrize("seed", [2**63 + 5, 2**64 - 1, 10**40])
def test_any_seed_that_gymnasium_accepts(env_id, seed):
    env = make(env_id, **SMALL)
    observation, info = env.reset(seed=seed)
    assert env.np_random_seed == seed
    assert same(env.reset(seed=info["seed"])[0], observation)
    assert not same(env.reset(seed=seed % 2**63)[0], observation)
    assert same(batch(env_id).reset(seed=seed)[0], batch(env_id, "sync").reset(seed=seed)[0])
    assert not evaluate(["fcfs"], seed=seed, episodes=1, **SMALL).failures


def test_a_batch_seeds_its_generator_as_gymnasiums_own_do(env_id):
    ours, theirs = batch(env_id), gym.make_vec("CartPole-v1", 2)
    ours.reset(seed=4), theirs.reset(seed=4)
    assert ours.np_random_seed == theirs.np_random_seed == 4
    assert ours.np_random.random() == np.random.default_rng(4).random()
    first = batch(env_id).reset(seed=[4, None])[1]["seed"]
    assert np.array_equal(first, batch(env_id).reset(seed=[4, None])[1]["seed"])


def test_the_terminal_can_be_chosen(env_id):
    env, envs = make(env_id, **SMALL), batch(env_id)
    assert same(env.reset(seed=5, options={"terminal": 2})[0], env.reset(seed=5)[0])
    env.reset(seed=1)
    template = env.schedule().pending
    observation, info = env.reset(seed=5, options={"terminal": 1})
    assert (info["seed"], info["terminal"], env.schedule().pending) == (5, 1, template)
    assert env.resampled(0).schedule() == env.schedule()
    observations, infos = envs.reset(seed=4, options={"terminal": [0, 1]})
    assert same(list(iterate(envs.observation_space, observations))[1], observation)
    assert (infos["terminal"].tolist(), envs.schedule(1)) == ([0, 1], env.schedule())
    for one in (env, envs):
        with pytest.raises(InputError, match="terminal = 3: should be from 0 to 2"):
            one.reset(options={"terminal": 3})
        with pytest.raises(InputError, match="Did you mean 'terminal'"):
            one.reset(options={"termnal": 0})


def test_reset_and_step_give_the_same_info_keys(env_id):
    for env in (make(env_id, **SMALL), batch(env_id), batch(env_id, "sync")):
        keys = env.reset(seed=0)[1].keys()
        assert all(
            env.step(env.action_space.sample())[4].keys() == keys
            for _ in range(40 * hasattr(env, "num_envs") or 1)
        )


def test_an_unknown_keyword_is_refused_as_python_refuses_one(env_id):
    """TorchRL tries `frameskip`, and drops it on just this error."""
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make(env_id, frameskip=1)
    with pytest.raises(InputError, match="Did you mean 'weeks'"):
        gym.make(env_id, weks=1)


@pytest.mark.parametrize("record_infos", [False, True])
@pytest.mark.filterwarnings("ignore:`.*` is set to None")
def test_minaris_collector_records(env_id, record_infos, tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env, returns = minari.DataCollector(gym.make(env_id, **SMALL), record_infos=record_infos), []
    for options in (None, {"minari_autoseed": False}, {"terminal": 1}):
        env.reset(options=options)
        steps = [env.step(env.action_space.sample())]
        while not steps[-1][2]:
            steps.append(env.step(env.action_space.sample()))
        returns.append(sum(step[1] for step in steps))
    episodes = list(env.create_dataset("berth/collected-v0"))
    assert [episode.rewards.sum() for episode in episodes] == pytest.approx(returns)
    if record_infos:
        assert [-episode.infos["cost"].sum() for episode in episodes] == pytest.approx(returns)

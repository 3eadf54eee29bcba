import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from helpers import IDS, SLIPPAGE, same

from berth_env import InputError, check_schedule

KEYS = {"config": "storm", "weeks": 1, "terminals": 5, "yard_teu": 24_000}


def native(env_id, count=20, **keys):
    return gym.make_vec(env_id, count, vectorization_mode="vector_entry_point", **KEYS | keys)


def present(info):
    """The values that an info's masks vouch for."""
    found = {}
    for key, values in info.items():
        if isinstance(values, dict):
            found[key] = present(values)
        elif not key.startswith("_") and info[f"_{key}"].any():
            found[key] = [(int(i), values[i]) for i in np.flatnonzero(info[f"_{key}"])]
    return dict(sorted(found.items()))


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("keys", [{}, {"foresight_h": 0, **SLIPPAGE}], ids=["known", "uncertain"])
def test_a_batch_equals_single_environments(env_id, mode, keys):
    batch = native(env_id, threads=3, autoreset_mode=mode, **keys)
    singles = gym.make_vec(env_id, 20, "sync", {"autoreset_mode": mode}, **KEYS, **keys)
    assert batch.observation_space == singles.observation_space
    assert batch.action_space == singles.action_space
    ours, theirs = batch.reset(seed=7), singles.reset(seed=7)
    batch.action_space.seed(0)
    episodes = 0
    while episodes < 50:
        assert same(ours[0], theirs[0])
        assert ours[0] in batch.observation_space
        assert data_equivalence(present(ours[-1]), present(theirs[-1]), exact=True)
        if "Placement" in env_id:
            assert np.array_equal(batch.action_masks(), singles.call("action_masks"))
        actions = batch.action_space.sample()
        ours, theirs = batch.step(actions), singles.step(actions)
        assert data_equivalence(ours[1:4], theirs[1:4], exact=True)
        finished = ours[2]
        episodes += finished.sum()
        if mode == AutoresetMode.DISABLED and finished.any():
            assert check_schedule(batch.schedule(finished.argmax())) == []
            ours = batch.reset(options={"reset_mask": finished})
            theirs = singles.reset(options={"reset_mask": finished})


def test_a_bad_action_leaves_the_whole_batch_as_it_was():
    batch, twin = native("BerthDaily-v0"), native("BerthDaily-v0")
    with pytest.raises(gym.error.ResetNeeded):
        batch.step(batch.action_space.sample())
    batch.reset(seed=0), twin.reset(seed=0)
    actions = batch.action_space.sample()
    spoiled = actions.copy()
    spoiled[19, 4] = np.nan
    with pytest.raises(InputError, match="NaN at index 19, 4"):
        batch.step(spoiled)
    assert same(batch.step(actions)[0], twin.step(actions)[0])


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("limit", [3, 8])
def test_a_batch_truncates_as_single_environments_do(mode, limit):
    keys = {"max_episode_steps": limit}
    batch = native("BerthDaily-v0", 6, autoreset_mode=mode, **keys)
    singles = gym.make_vec("BerthDaily-v0", 6, "sync", {"autoreset_mode": mode}, **KEYS, **keys)
    batch.reset(seed=0), singles.reset(seed=0)
    truncations, actions = 0, np.zeros(batch.action_space.shape, np.float32)
    for _ in range(30):
        ours, theirs = batch.step(actions), singles.step(actions)
        assert same(ours[0], theirs[0])
        assert data_equivalence(ours[1:4], theirs[1:4], exact=True)
        assert data_equivalence(present(ours[4]), present(theirs[4]), exact=True)
        truncations, over = truncations + ours[3].sum(), ours[2] | ours[3]
        if mode == AutoresetMode.DISABLED and over.any():
            batch.reset(options={"reset_mask": over}), singles.reset(options={"reset_mask": over})
    assert truncations

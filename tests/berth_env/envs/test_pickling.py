"""An unpickled environment is independent of the buffers that it came from."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from helpers import IDS, make

from berth_env import InputError
from berth_env.envs.upgrading import PICKLE_FORMAT

KEYS = {"config": "storm", "weeks": 2, "terminals": 2}


def begun(env_id, batched):
    env = gym.make_vec(env_id, 3, **KEYS) if batched else make(env_id, **KEYS)
    env.reset(seed=0)
    return env


def rewards_of(env):
    action = np.ones(env.action_space.shape, env.action_space.dtype) * ("Placement" in str(env))
    first = [env.step(action)[1] for _ in range(2)]
    env.reset(seed=1)
    return np.array([*first, env.step(action)[1]]).tolist()


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("kind", [bytes, bytearray, memoryview])
def test_copies_from_shared_buffers_are_independent(env_id, batched, kind):
    env, buffers = begun(env_id, batched), []
    data = pickle.dumps(env, 5, buffer_callback=buffers.append)
    buffers = [kind(buffer.raw()) for buffer in buffers]
    before = [bytes(buffer) for buffer in map(bytearray, buffers)]
    played = [rewards_of(pickle.loads(data, buffers=buffers)) for _ in range(2)]
    assert [bytes(buffer) for buffer in buffers] == before
    assert played == [rewards_of(env)] * 2


def test_a_future_from_shared_buffers_is_independent():
    future, buffers = begun("BerthDaily-v0", False).reveal_future(), []
    data = pickle.dumps(future, 5, buffer_callback=buffers.append)
    calls = future.calls.copy()
    pickle.loads(data, buffers=buffers).play([(0, 5, 0)])
    assert future.calls.tolist() == calls.tolist()


@pytest.mark.parametrize("batched", [False, True])
def test_a_later_format_is_refused_by_name(batched):
    env = begun("BerthDaily-v0", batched)
    env._format = 99
    with pytest.raises(InputError, match=f"version 99, but .* reads up to {PICKLE_FORMAT}"):
        pickle.loads(pickle.dumps(env))

"""On Windows, NumPy 1 makes 32-bit integers unless a type is stated."""

import sys

import gymnasium as gym
import numpy as np
import pytest
from helpers import IDS, QUICK_TABU, make, play

from berth_env.core.arrays import map_arrays
from berth_env.core.stepping import batch as kernels
from berth_env.envs import vector


@pytest.fixture
def narrow_integers(monkeypatch):
    """Integer arrays that our code makes from Python's integers get 32 bits, as they do there."""

    def narrowed(function, values, dtype_at):
        def call(*arguments, **keywords):
            result = function(*arguments, **keywords)
            is_ours = sys._getframe(1).f_globals["__name__"].startswith(("berth_env", "baselines"))
            is_stated = "dtype" in keywords or len(arguments) > dtype_at
            is_plain = all(type(value) in (int, list) for value in arguments[values])
            if is_ours and is_plain and not is_stated and result.dtype == np.int64:
                return result.astype(np.int32)
            return result

        return call

    monkeypatch.setattr(np, "full", narrowed(np.full, slice(1, 2), 2))
    monkeypatch.setattr(np, "array", narrowed(np.array, slice(1), 1))
    monkeypatch.setattr(np, "arange", narrowed(np.arange, slice(3), 3))
    monkeypatch.setattr(np, "where", narrowed(np.where, slice(1, 3), 3))


@pytest.mark.parametrize("env_id", IDS)
def test_a_batch_hands_its_kernel_no_narrow_integers(env_id, narrow_integers, monkeypatch):
    types = set()

    def note(*parts):
        map_arrays(parts[0], lambda array: types.add(array.dtype))
        return parts[0]

    monkeypatch.setattr(vector, "Job", lambda *parts: note(kernels.Job(*parts)))
    batch = gym.make_vec(env_id, 2, config="small", weeks=1, terminals=1, autoreset_mode="SameStep")
    note(batch._states)
    assert batch.reset(seed=2**40)[1]["seed"].tolist() == [2**40, 2**40 + 1]
    for _ in range(30):
        batch.step(batch.action_space.sample())
    assert np.dtype(np.int32) not in types


def test_the_searches_play_alike(request):
    env = make(config="small", weeks=1)

    def costs():
        return play(env, "tabu", **QUICK_TABU).cost, play(env, "lookahead", budget=0.01).cost

    usual = costs()
    request.getfixturevalue("narrow_integers")
    assert costs() == usual

"""With `NUMBA_BOUNDSCHECK=1`, a kernel's bad index is an error and not a silent write."""

import os

import gymnasium as gym
import numpy as np
import pytest

from berth_env.core.jit import kernel, without_dispatch
from berth_env.core.jit.intrinsics import put_all
from berth_env.core.resources.quay import new_quay, occupy

pytestmark = pytest.mark.skipif(
    os.environ.get("NUMBA_BOUNDSCHECK") != "1", reason="`make test-bounds` runs these"
)


@kernel
def _fill(quay, count):
    for owner in range(count):
        occupy(quay, owner, 0, 1, owner, 1, 0)


@kernel
def _put_three(row):
    put_all(row, 0, (1, 2, 3))


def test_a_bad_index_in_an_inlined_kernel_is_caught():
    _fill(new_quay(10, 2), 2)
    with pytest.raises(IndexError):
        _fill(new_quay(10, 2), 3)


def test_a_bad_index_in_an_intrinsic_is_caught():
    with pytest.raises(IndexError):
        _put_three(np.zeros(2))


def test_other_types_without_dispatch_are_caught():
    put_three = without_dispatch(_put_three)
    put_three(np.zeros(3))
    with pytest.raises(TypeError, match="other types"):
        put_three(np.zeros(3, np.float32))


def test_a_bad_index_in_any_thread_of_a_batch_is_raised():
    batch = gym.make_vec("BerthDaily-v0", 64, threads=2, config="small", terminals=1)
    for seed in range(20):
        batch.reset(seed=seed)
        batch._states.class_lists.class_b[40:] = 10**6
        with pytest.raises(IndexError):
            for _ in range(3):
                batch.step(np.zeros(batch.action_space.shape))

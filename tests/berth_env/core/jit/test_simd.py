import numpy as np
import pytest

from berth_env.core.jit import kernel
from berth_env.core.jit.simd import LANES, as_bits, ceil, filled, load, store, where, whole_sum


@pytest.fixture
def rows():
    return np.random.default_rng(0).normal(0, 20, (2, LANES)).astype(np.float32)


def test_arithmetic_is_that_of_numpy(rows):
    @kernel
    def compute(rows, out):
        one, other = load(rows[0]), load(rows[1])
        total = ceil(one / 3) * other - 0.1
        total += 2 - one
        store(out, where((one < other) & (0 <= one) & (other > 5), filled(7), total))  # noqa: SIM300

    out, (one, other) = np.zeros(LANES, np.float32), rows
    compute(rows, out)
    total = np.ceil(one / 3) * other - np.float32(0.1) + (2 - one)
    assert np.array_equal(out, np.where((one < other) & (one >= 0) & (other > 5), 7, total))


def test_lanes_are_reduced_to_whole_numbers(rows):
    @kernel
    def reduce(row):
        return as_bits(load(row) > 0), whole_sum(load(row) * (1 << 24))

    bits, total = reduce(rows[0])
    assert [bool(bits >> lane & 1) for lane in range(LANES)] == (rows[0] > 0).tolist()
    assert total == (rows[0] * (1 << 24)).astype(np.int64).sum()

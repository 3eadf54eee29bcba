import numpy as np
import pytest

from berth_env.core.jit import kernel
from berth_env.core.jit.simd import (
    LANES,
    WIDE_LANES,
    as_bits,
    ceil,
    filled,
    highest_bit,
    load,
    store,
    where,
    whole_sum,
    wide,
)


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


def test_integers_keep_their_bits_and_become_floats_beside_a_float():
    @kernel
    def compute(row, bits, halves):
        store(bits, highest_bit((load(row) ^ 1) | (wide(1) << 2) & load(row)))
        store(halves, load(row) * 0.5)
        return as_bits(load(row) < 3)

    row = np.array([*range(WIDE_LANES - 1), 1 << 62])
    bits, halves = np.zeros_like(row), np.zeros(WIDE_LANES)
    assert compute(row, bits, halves) == 0b111
    assert bits.tolist() == [(number ^ 1).bit_length() - 1 for number in row.tolist()]
    assert np.array_equal(halves, row / 2)

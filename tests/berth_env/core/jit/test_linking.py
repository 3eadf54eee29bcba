import itertools
import pickle
import sys

import numpy as np
import pytest

from berth_env.core.jit import allocating_kernel, inline_kernel, kernel
from berth_env.core.rng import mix


@inline_kernel
def _twice(value):
    return 2 * value


@kernel
def _caller(numbers):
    return _twice(numbers[0]) + _twice(3) + _twice(len(numbers)) + _twice(0.25)


def test_a_callee_is_translated_once_for_all_integers_and_not_compiled_alone():
    assert _caller(np.array([2**31 - 1], np.int32)) == 2**32 - 2 + 6 + 2 + 0.5
    assert len(_twice._parts) <= 2 and not _twice.signatures
    assert _twice(4) == 8


def test_a_kernel_pickles_by_name():
    assert pickle.loads(pickle.dumps(mix)) is mix


@kernel
def _branches(numbers, flag):
    first = numbers[0]
    if flag:
        sometimes = first + 1
    total = 0
    for number in numbers:
        if number > 1:
            last = number
        total += first
    return total + last + (sometimes if flag else 0)


def test_a_variable_that_is_set_on_some_paths_only_keeps_its_value():
    numbers = np.array([1, 5, 0])
    for flag in (True, False):
        assert _branches(numbers, flag) == _branches.py_func(numbers, flag)


@kernel
def _count_up(record):
    record.second += record.first


def test_a_kernel_writes_to_the_very_record_that_it_is_given():
    rows = np.array([(1, 2), (3, 4)], [("first", np.int32), ("second", np.int64)])
    alone, users = pickle.loads(pickle.dumps(rows[0])), sys.getrefcount(rows)
    for record in (rows[1], alone, alone):
        _count_up(record)
    assert rows.tolist() == [(1, 2), (3, 7)] and alone.tolist() == (1, 4)
    assert sys.getrefcount(rows) == users and sys.getrefcount(alone) == 3


@kernel
def _choose(one, other):
    return min(one, other), max(one, other), max(one, 0), min(one, other, 1)


@pytest.mark.parametrize("kinds", [(np.int32, np.int64), (np.int64, float), (np.float32, float)])
def test_min_and_max_choose_as_python_does(kinds):
    values = [[-3, 0, 2] + [np.nan, np.inf] * (np.dtype(kind).kind == "f") for kind in kinds]
    for one, other in itertools.product(*values):
        pair = kinds[0](one), kinds[1](other)
        np.testing.assert_array_equal(_choose(*pair), _choose.py_func(*pair))


@allocating_kernel
def _squares(numbers):
    def square(number):
        return number * number

    return np.array([square(number) for number in numbers]) + 2 * numbers


def test_a_kernel_may_have_closures_and_array_expressions():
    assert _squares(np.arange(4)).tolist() == [0, 3, 8, 15]

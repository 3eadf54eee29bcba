from typing import NamedTuple

import numpy as np
import pytest

from berth_env.core.decisions.columns import Columns, Feature


class Box(NamedTuple):
    width: int
    height: int


def box_columns(factor=2):
    columns = Columns()

    @columns.feature("m²", 0, 4)
    def _area(box):
        """The width
        times the height.
        """
        return box.width * box.height

    @columns.feature("m", 0, 3)
    def _scaled_width(box):
        """The width, magnified."""
        return factor * box.width

    return columns


def test_one_definition_gives_the_description_the_order_and_the_value():
    columns = box_columns()
    assert columns.names == ("area", "scaled_width")
    assert columns["area"] == Feature("area", "The width times the height.", "m²", 0, 4)
    assert columns.tuple_kernel()(Box(3, 5)) == (15, 6)


def test_a_changed_formula_is_not_served_from_the_cache():
    values = [box_columns(factor).tuple_kernel()(Box(3, 5)) for factor in (2, 7)]
    assert values == [(15, 6), (15, 21)]


def test_sums_leave_a_declared_column_to_its_own_kernel():
    columns = box_columns()
    assert columns.declare("count", "The number of boxes.", "boxes", 0, 4) == 2
    add, sums = columns.sum_kernel(), np.ones(3)
    add(Box(3, 5), sums)
    add(Box(1, 1), sums)
    assert sums.tolist() == [17, 9, 1]


def test_a_feature_that_would_be_lost_is_refused():
    columns = box_columns()
    with pytest.raises(ValueError, match="already a feature named 'area'"):
        columns.declare("area", "The same name again.", "m²", 0, 4)
    columns.tuple_kernel()
    with pytest.raises(ValueError, match="define 'depth' above"):
        columns.declare("depth", "It comes too late for the kernel.", "m", 0, 4)

"""The board: all that a planner knows at a decision point, and the plan it has made so far."""

from typing import NamedTuple

import numpy as np

from berth_env.core.records import KNOWN_CALL, MILLI, Ints, Record, Records, Rules, int_record
from berth_env.core.resources.quay import Quay, new_quay
from berth_env.core.resources.waterfront import NO_PARTS

# Slots hold class B in order of arrival, then A, C and later calls, each up to its `*_end`.
STATUS = int_record(
    "b_end",
    "a_end",
    "c_end",
    "later_end",
    "queued",  # class B calls without a slot
    "time_of_week",
    "time_left",  # until the last week ends
)


class Board(NamedTuple):
    """Times count from the decision point."""

    rules: Rules
    status: Record
    calls: Records
    quay: Quay  # class A, then the calls placed, each owned by its slot
    yard: Ints  # the projected load at each step, in TEU


def new_board(rules: Rules, slots: int, steps: int, parts: Records = NO_PARTS) -> Board:
    return Board(
        rules,
        np.zeros(1, STATUS)[0],
        np.zeros(slots, KNOWN_CALL),
        new_quay(rules.segments, slots, parts),
        np.zeros(steps, np.int64),
    )


def typical_weight(board: Board) -> float:
    """The scale of the open calls' costs, for a search to set its temperature by."""
    extra = board.calls["extra_weight"][: board.status["c_end"]]
    return float(np.exp(np.log1p(extra / MILLI).mean())) if extra.any() else 1.0

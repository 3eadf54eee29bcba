"""The board: all that a planner knows at a decision point, and the plan it has made so far.

A call is one visit of a vessel, and to plan is to give calls a start and a position on the quay.
The simulator fills a board at each decision point and makes the observation from it. A policy gets
the same board back from `Layout.read(observation)`, places calls on it, and hands in
`board.placements()` as its plan. Nothing on a board gives away the hidden future.

`Board` is a named tuple of arrays, so that compiled kernels can take it as it is. Its methods are
the safe way in from Python: they check the board and their arguments, and then call the kernels of
`placement.py`, which check nothing.
"""

import operator
from typing import Any, NamedTuple

import numpy as np

from berth_env.core.arrays import map_arrays
from berth_env.core.records import KNOWN_CALL, MILLI, STATUS, Ints, Record, Records, Rules
from berth_env.core.resources import placement
from berth_env.core.resources.board_checks import FURTHEST, check_board
from berth_env.core.resources.quay import Quay, new_quay
from berth_env.core.resources.waterfront import NO_BERTHS, nearest_allowed
from berth_env.errors import InputError


class Board(NamedTuple):
    """What a planner knows at a decision point, and the calls that it has placed so far.

    Times are whole time steps from the decision point, and positions are whole segments from the
    start of the quay. The methods use the same compiled rules for the quay and the yard as the
    environment and the shipped policies do.

    A call is named by its slot, which is its index in `calls`. The slots hold class B (calls that
    are expected before the next decision point), then class A (calls that are at the quay, and
    closures), then class C (calls that are expected in the few days after that point), and then
    later calls.

    Attributes:
        rules: The config in time steps and segments. `rules.period` is the number of time steps
            until the next decision point, and `rules.segments` is the length of the quay.
        status: A record whose fields `b_end`, `a_end`, `c_end` and `later_end` give the slot after
            the last of each class.
        calls: A record for each slot. `calls[slot]["arrival"]` is the true or announced arrival,
            and the fields `handling`, `length`, `eta`, `template_start`, `template_end`,
            `template_position`, `imports` and `exports` mean what they do in the observation, but
            in time steps, segments and TEU.
        quay: The placements, first of class A and then of the calls placed. It is internal.
        yard: The yard's projected load at each time step, in TEU.
    """

    rules: Rules
    status: Record
    calls: Records
    quay: Quay
    yard: Ints

    @property
    def class_b(self) -> range:
        """The slots of the calls that can start in this period, in order of arrival."""
        return range(self.status["b_end"])

    def earliest_start(self, slot: int, position: int) -> int:
        """Find when a call can first start at one position, given the calls placed so far.

        Args:
            slot: A call of class B or C that has not been placed.
            position: The segment at which the vessel would begin.

        Returns:
            The first time step, from the call's arrival on, at which that stretch of quay is free
            for its whole stay and the yard admits it. This may be after the period.

        Raises:
            InputError: If the slot holds no call of class B or C that is still to be placed, if the
                vessel cannot lie at that position, or if the board is damaged.
        """
        call = self._open_call(slot)
        return placement.first_start_at(
            self, call, _release(call), self._checked_position(slot, position)
        )

    def first_fit(self, slot: int) -> tuple[int, int]:
        """Find a call's earliest feasible start, and the lowest free position at that time.

        Args:
            slot: A call of class B or C that has not been placed.

        Returns:
            The start in time steps and the position in segments. The start may be after the period.

        Raises:
            InputError: If the slot holds no call of class B or C that is still to be placed, or if
                the board is damaged.
        """
        call = self._open_call(slot)
        return placement.first_fit(self, call, _release(call))

    def cheapest_place(self, slot: int) -> tuple[int, int]:
        """Find the feasible place at which a call itself costs the least.

        Args:
            slot: A call of class B or C that has not been placed.

        Returns:
            The start in time steps and the position in segments. The start may be after the period.

        Raises:
            InputError: If the slot holds no call of class B or C that is still to be placed, or if
                the board is damaged.
        """
        call = self._open_call(slot)
        return placement.cheapest_place(self, call, _release(call))

    def place(self, slot: int, start: int, position: int) -> None:
        """Put a call on the board, so that it takes up quay and yard for the calls after it.

        Args:
            slot: A call of class B or C that has not been placed.
            start: The time step at which it starts, which must be feasible at this position.
            position: The segment at which the vessel begins.

        Raises:
            InputError: If the slot holds no call of class B or C that is still to be placed, if the
                start or the position is not feasible, or if the board is damaged. The board then
                stays as it was.
        """
        call, start = self._open_call(slot), _checked_integer("start", start)
        position = self._checked_position(slot, position)
        feasible = placement.first_start_at(self, call, max(start, _release(call)), position)
        if feasible != start:
            raise InputError(
                f"slot {slot} cannot start at {start} at position {position}; "
                f"its next feasible start there is {feasible}"
            )
        placement.place(self, int(slot), start, position)

    def placements(self) -> Ints:
        """List the calls placed so far, in the order in which they were placed.

        Returns:
            A plan: an array with a row of (slot, start, position) for each call, in time steps and
            segments.
        """
        quay = self.quay
        placed = slice(self.status["a_end"] - self.status["b_end"], quay.size[0])
        return np.stack([quay.owner[placed], quay.start[placed], quay.low[placed]], axis=1)

    def clear(self) -> None:
        """Take every placed call off the quay and out of the yard again. Class A stays.

        Raises:
            InputError: If the board is damaged.
        """
        check_board(self)
        alongside, quay = int(self.status["a_end"] - self.status["b_end"]), self.quay
        if quay.size[0] > alongside:
            # Starts may have been brought forward since, but the yard counts them as placed.
            rows = slice(alongside, quay.size[0])
            quay.start[rows] = quay.end[rows] - self.calls["handling"][quay.owner[rows]]
            placement.undo_to(self, alongside)

    def copy(self) -> "Board":
        """Copy the board, for example to try out placements without changing this one.

        Returns:
            A board with the same contents that shares no memory with this one.
        """
        return map_arrays(self, lambda array: array.copy())

    def _open_call(self, slot: int) -> Record:
        """Check the board, and return the call in a slot if it can still be placed."""
        check_board(self)
        slot, status, quay = _checked_integer("slot", slot), self.status, self.quay
        if not 0 <= slot < status["c_end"] or slot in quay.owner[: quay.size[0]]:
            raise InputError(f"slot {slot} holds no call of class B or C that is still to place")
        return self.calls[slot]

    def _checked_position(self, slot: int, position: int) -> int:
        position, berths = _checked_integer("position", position), self.quay.berths
        nearest = nearest_allowed(berths, self.rules.segments, self.calls[slot], position)
        if nearest != position:
            raise InputError(
                f"slot {slot} cannot lie at position {position}; "
                f"the nearest at which the vessel fits is {nearest}"
            )
        return position


def _release(call: Record) -> int:
    """The earliest time step at which a call can start: its arrival, or now if it is waiting."""
    return max(int(call["arrival"]), 0)


def _checked_integer(name: str, value: Any) -> int:
    limit = FURTHEST // 2  # leaves room to add a stay to it
    if not hasattr(value, "__index__") or abs(operator.index(value)) > limit:
        raise InputError(f"{name} = {value!r}: should be a whole number from {-limit} to {limit}")
    return operator.index(value)


def new_board(rules: Rules, slots: int, steps: int, berths: Records = NO_BERTHS) -> Board:
    """Allocate an empty board with `slots` slots, whose yard covers `steps` time steps."""
    return Board(
        rules,
        np.zeros(1, STATUS)[0],
        np.zeros(slots, KNOWN_CALL),
        new_quay(rules.segments, slots, berths),
        np.zeros(steps, np.int64),
    )


def typical_weight(board: Board) -> float:
    """The geometric mean of the weights on the costs of the calls in classes A, B and C.

    Simulated annealing multiplies its temperatures by this, so that scaling all the weights does
    not change the search.
    """
    extra = board.calls["extra_weight"][: board.status["c_end"]]
    return float(np.exp(np.log1p(extra / MILLI).mean())) if extra.any() else 1.0

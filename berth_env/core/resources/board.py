"""The board: all that a planner knows at a decision point, and the plan it has made so far."""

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
    start of the quay. A call is named by its slot. The methods use the same compiled rules for
    the quay and the yard as the environment and the shipped policies do, and each raises
    `InputError` for a slot or a place that it cannot use.

    Attributes:
        rules: The config in time steps and segments. `rules.period` is the number of time steps
            until the next decision point, and `rules.segments` is the length of the quay.
        status: A record that says where each class of calls ends among the slots.
        calls: A record for each slot. `calls[slot]["arrival"]` is the true or announced arrival,
            and the fields `handling`, `length`, `eta`, `template_start`, `template_end`,
            `template_position`, `imports` and `exports` mean what they do in the observation.
        quay: The places taken, first by class A and then by the calls placed. It is internal.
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
        """
        call = self._open_call(slot)
        return placement.first_start_at(self, call, _release(call), self._position(slot, position))

    def first_fit(self, slot: int) -> tuple[int, int]:
        """Find a call's earliest feasible start, and the lowest free position at that time.

        Args:
            slot: A call of class B or C that has not been placed.

        Returns:
            The start and the position. The start may be after the period.
        """
        call = self._open_call(slot)
        return placement.first_fit(self, call, _release(call))

    def cheapest_place(self, slot: int) -> tuple[int, int]:
        """Find the feasible place at which a call itself costs the least.

        Args:
            slot: A call of class B or C that has not been placed.

        Returns:
            The start and the position. The start may be after the period.
        """
        call = self._open_call(slot)
        return placement.cheapest_place(self, call, _release(call))

    def place(self, slot: int, start: int, position: int) -> None:
        """Put a call on the board, so that it takes up quay and yard for the calls after it.

        Args:
            slot: A call of class B or C that has not been placed.
            start: The time step at which it berths, which must be feasible at this position.
            position: The segment at which the vessel begins.
        """
        call, start = self._open_call(slot), _whole("start", start)
        position = self._position(slot, position)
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
            An array with a row of (slot, start, position) for each, which is a plan.
        """
        quay = self.quay
        placed = slice(self.status["a_end"] - self.status["b_end"], quay.size[0])
        return np.stack([quay.owner[placed], quay.start[placed], quay.low[placed]], axis=1)

    def clear(self) -> None:
        """Take every placed call off the board again. Class A stays."""
        check_board(self)
        alongside, quay = int(self.status["a_end"] - self.status["b_end"]), self.quay
        if quay.size[0] > alongside:
            # Starts may have been brought forward since, but the yard counts them as placed.
            rows = slice(alongside, quay.size[0])
            quay.start[rows] = quay.end[rows] - self.calls["handling"][quay.owner[rows]]
            placement.undo_to(self, alongside)

    def copy(self) -> "Board":
        """Return a board with the same contents that shares no memory with this one."""
        return map_arrays(self, lambda array: array.copy())

    def _open_call(self, slot: int) -> Record:
        check_board(self)
        slot, status, quay = _whole("slot", slot), self.status, self.quay
        if not 0 <= slot < status["c_end"] or slot in quay.owner[: quay.size[0]]:
            raise InputError(f"slot {slot} holds no call of class B or C that is still to place")
        return self.calls[slot]

    def _position(self, slot: int, position: int) -> int:
        position, berths = _whole("position", position), self.quay.berths
        nearest = nearest_allowed(berths, self.rules.segments, self.calls[slot], position)
        if nearest != position:
            raise InputError(
                f"slot {slot} cannot lie at position {position}; "
                f"the nearest at which the vessel fits is {nearest}"
            )
        return position


def _release(call: Record) -> int:
    return max(int(call["arrival"]), 0)


def _whole(name: str, value: Any) -> int:
    if not hasattr(value, "__index__") or abs(operator.index(value)) > FURTHEST // 2:
        raise InputError(f"{name} = {value!r}: should be a whole number of ordinary size")
    return operator.index(value)


def new_board(rules: Rules, slots: int, steps: int, berths: Records = NO_BERTHS) -> Board:
    return Board(
        rules,
        np.zeros(1, STATUS)[0],
        np.zeros(slots, KNOWN_CALL),
        new_quay(rules.segments, slots, berths),
        np.zeros(steps, np.int64),
    )


def typical_weight(board: Board) -> float:
    """The scale of the open calls' costs, for a search to set its temperature by."""
    extra = board.calls["extra_weight"][: board.status["c_end"]]
    return float(np.exp(np.log1p(extra / MILLI).mean())) if extra.any() else 1.0

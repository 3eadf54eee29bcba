"""The board: all that a planner knows at a decision point, and the plan it has made so far.

A call is one visit of a vessel, and to plan is to give calls a start and a position on the quay.
The simulator fills a board at each decision point and makes the observation from it. A policy gets
the same board back from `Layout.read(observation)`, places calls on it, and hands in
`board.placements()` as its plan. Nothing on a board gives away the hidden future.

`Board` is a named tuple of arrays, so that compiled kernels can take it as it is. Its methods are
the safe way in from Python: they check the board and their arguments, and then call the kernels of
`placement.py` and `cost.py`, which check nothing. A board also remembers the layout that read it,
which knows how futures are drawn. That is an attribute beside the tuple, so kernels never see it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from berth_env.core.arrays import map_arrays
from berth_env.core.jit import kernel, without_dispatch
from berth_env.core.records import KNOWN_CALL, MILLI, STATUS, Floats, Ints, Record, Records, Rules
from berth_env.core.resources import placement
from berth_env.core.resources.board_checks import (
    as_whole,
    check_open,
    check_types,
    check_values,
    checked_whole,
)
from berth_env.core.resources.cost import call_cost
from berth_env.core.resources.known_call import KnownCall, known_call
from berth_env.core.resources.quay import Quay, new_quay
from berth_env.core.resources.waterfront import NO_BERTHS, nearest_allowed
from berth_env.errors import InputError


class Futures(NamedTuple):
    """Possible outcomes for the calls of classes B, A and C, as `Board.sample_futures` gives them.

    Each array has a row for each future and a column for each slot.

    Attributes:
        arrival: When the call arrives, in time steps from the decision point.
        handling: The call's handling time, in time steps.
    """

    arrival: Ints
    handling: Ints


class _Layout(Protocol):
    """What a board needs of `episodes.spaces.Layout`, which this folder may not import."""

    def sample_futures(self, board: Board, count: int, seed: int) -> Futures: ...

    def play_out(self, board: Board, plan: ArrayLike, futures: Futures) -> Floats: ...


class _Members(NamedTuple):
    """All that kernels see of a board. A subclass is needed to keep anything beside it."""

    rules: Rules
    status: Record
    calls: Records
    quay: Quay
    yard: Ints


class Board(_Members):
    """What a planner knows at a decision point, and the calls that it has placed so far.

    Times and costs are in time steps, and times count from the decision point. Positions are whole
    segments from the start of the quay. The methods use the same compiled rules for the quay, the
    yard and the cost as the environment and the shipped policies do. They take each call's arrival
    and handling time to be as announced, except for `sample_futures` and `play_out`.

    A call is named by its slot, which is a number from `class_b`, `class_a`, `class_c` or `later`.
    A call of class B or C is open until it is placed. A place is a tuple of a start and a position.
    Pass it on whole, as in `board.place(slot, *board.cheapest_place(slot))`.

    The attributes are the kernels' own data. A planner needs none of them, and their fields may
    change between releases. A method raises `InputError` rather than compute with a board whose
    attributes have been damaged.

    Attributes:
        rules: The config in time steps and segments.
        status: A record that says where the slots of each class end.
        calls: A record for each slot, which `call` converts to plain values.
        quay: The placements, first of class A and then of the calls placed.
        yard: The yard's projected load at each time step, in TEU.
    """

    _layout: _Layout | None = None

    @property
    def period(self) -> int:
        """The time steps until the next decision point. A call with a later start is deferred."""
        return self.rules.period

    @property
    def quay_length(self) -> int:
        """The length of the quay, in segments."""
        return self.rules.segments

    @property
    def class_a(self) -> range:
        """The slots of the calls that are at the quay already, and of announced closures."""
        return range(self.status["b_end"], self.status["a_end"])

    @property
    def class_b(self) -> range:
        """The slots of the calls that can start in this period, in order of arrival."""
        return range(self.status["b_end"])

    @property
    def class_c(self) -> range:
        """The slots of the calls that are expected in the few days after this period.

        A planner may place them to see what its plan does to them, but only after the period.
        """
        return range(self.status["a_end"], self.status["c_end"])

    @property
    def later(self) -> range:
        """The slots of the calls beyond class C, and of cancelled calls. They cannot be placed."""
        return range(self.status["c_end"], self.status["later_end"])

    def call(self, slot: int) -> KnownCall:
        """Tell what is known of a call.

        Args:
            slot: A call of any class.

        Returns:
            The call's times, length, weight and so on, as plain Python values.

        Raises:
            InputError: If the slot holds no call.
        """
        slot, status = checked_whole("slot", slot), self.status
        if not 0 <= slot < status["later_end"]:
            raise InputError(f"slot {slot} holds no call")
        return known_call(self.calls[slot], status["b_end"] <= slot < status["a_end"])

    def is_feasible(self, slot: int, start: int, position: int) -> bool:
        """Tell whether `place` would accept a place, given the calls placed so far.

        Args:
            slot: An open call.
            start: The time step at which it would start. This may be after the period.
            position: The segment at which the vessel would begin.

        Returns:
            True if the call has arrived by then, the vessel may lie there, that stretch of quay is
            free for its whole stay, and the yard admits it. False for any other start and position.

        Raises:
            InputError: If the slot holds no open call.
        """
        board, slot = self._with_open(slot)
        time, low = as_whole(start), as_whole(position)
        if time is None or low is None or _nearest_position(board, slot, low) != low:
            return False
        return _next_start(board, slot, time, low) == time

    def earliest_start(self, slot: int, position: int) -> int:
        """Find when a call can first start at one position, given the calls placed so far.

        Args:
            slot: An open call.
            position: The segment at which the vessel would begin.

        Returns:
            The first feasible start there, in time steps. This may be after the period.

        Raises:
            InputError: If the slot holds no open call, or the vessel cannot lie at that position.
        """
        board, slot = self._with_open(slot)
        return _next_start(board, slot, 0, _checked_position(board, slot, position))

    def first_fit(self, slot: int) -> tuple[int, int]:
        """Find a call's earliest feasible start, and the lowest free position at that time.

        Args:
            slot: An open call.

        Returns:
            The place. Its start may be after the period.

        Raises:
            InputError: If the slot holds no open call.
        """
        return _first_fit(*self._with_open(slot))

    def cheapest_place(self, slot: int) -> tuple[int, int]:
        """Find the feasible place at which a call itself costs the least.

        Args:
            slot: An open call.

        Returns:
            The place. Its start may be after the period.

        Raises:
            InputError: If the slot holds no open call.
        """
        return _cheapest_place(*self._with_open(slot))

    def cost(self, slot: int, start: int, position: int) -> float:
        """Work out what a call itself costs at a place, whether or not the place is feasible.

        Args:
            slot: A call of class B or C, open or placed.
            start: The time step at which it would start.
            position: The segment at which the vessel would begin.

        Returns:
            The cost in time steps, with the call's weight.

        Raises:
            InputError: If the slot holds no such call, or the place is not two whole numbers.
        """
        board, slot = self._checked(), checked_whole("slot", slot)
        if slot not in self.class_b and slot not in self.class_c:
            raise InputError(f"slot {slot} holds no call of class B or C")
        start, position = checked_whole("start", start), checked_whole("position", position)
        return _call_cost(board.rules, board.calls[slot], start, position)

    def total_cost(self) -> float:
        """Add up `cost` over the calls placed so far, also those that start after the period.

        Returns:
            The cost in time steps. Class A and the open calls add nothing to it.
        """
        return _total_cost(self._checked())

    def place(self, slot: int, start: int, position: int) -> None:
        """Put a call on the board, so that it takes up quay and yard for the calls after it.

        Args:
            slot: An open call.
            start: The time step at which it starts.
            position: The segment at which the vessel begins.

        Raises:
            InputError: If the slot holds no open call, or the place is not feasible. The board then
                stays as it was.
        """
        board, slot = self._with_open(slot)
        start, position = checked_whole("start", start), _checked_position(board, slot, position)
        feasible = _next_start(board, slot, start, position)
        if feasible != start:
            raise InputError(
                f"slot {slot} cannot start at {start} at position {position}; "
                f"its next feasible start there is {feasible}"
            )
        _place(board, slot, start, position)

    def undo(self, count: int = 1) -> None:
        """Take the calls that were placed last off the quay and out of the yard again.

        Args:
            count: How many calls to take off.

        Raises:
            InputError: If `count` is negative, or fewer calls are placed. The board then stays as
                it was.
        """
        board, count = self._checked(), checked_whole("count", count)
        placed = _count_placed(board)
        if not 0 <= count <= placed:
            raise InputError(f"count = {count}: should be from 0 to {placed}, the calls placed")
        _undo(board, count)

    def clear(self) -> None:
        """Undo every placement. Class A stays."""
        board = self._checked()
        _undo(board, _count_placed(board))

    def placements(self) -> Ints:
        """List the calls placed so far, in the order in which they were placed.

        Returns:
            A plan: an array with a row of (slot, start, position) for each call, in time steps and
            segments.
        """
        quay = self.quay
        placed = slice(len(self.class_a), quay.size[0])
        return np.array([quay.owner[placed], quay.start[placed], quay.low[placed]]).T.copy()

    def sample_futures(self, count: int, seed: int = 0) -> Futures:
        """Draw arrivals and handling times that agree with all that is known.

        They come from the config's own disruptions, and reveal nothing of the true episode.

        Args:
            count: The number of futures to draw.
            seed: The same calls and seed give the same futures, whatever has been placed.

        Returns:
            The `Futures`, in time steps.

        Raises:
            InputError: If `count` or `seed` is not a whole number from 0 up, or the board did not
                come from `Layout.read`, as the one that `Planner.plan` receives does.
        """
        return self._own_layout("sample_futures").sample_futures(self, count, seed)

    def play_out(self, plan: ArrayLike, futures: Futures) -> Floats:
        """Estimate what a plan costs in each of some futures, as `lookahead` does.

        The plan is executed as the environment would. A greedy rule then stands in for later
        decisions, and places the calls of classes B and C that have not started. The calls that are
        placed on the board play no part, and stay where they are.

        Args:
            plan: Rows of (slot, earliest start, position) in order of priority, such as
                `placements()`.
            futures: Those of `sample_futures`, or your own of the same shape.

        Returns:
            The cost of classes B and C in each future, in time steps.

        Raises:
            InputError: If the plan or the futures are not valid, or the board did not come from
                `Layout.read`.
        """
        return self._own_layout("play_out").play_out(self, plan, futures)

    def copy(self) -> Board:
        """Copy the board, for example to try out placements without changing this one.

        Returns:
            A board with the same contents, which can be changed independently of this one.
        """
        return self._with_arrays(lambda array: array.copy())

    def _replace(self, **members: Any) -> Board:
        board = super()._replace(**members)
        board._layout = self._layout
        return board

    __replace__ = _replace

    def __getstate__(self) -> dict[str, Any]:
        """Leave out `_views`, since a copy of them would not show the copied arrays."""
        return {"_layout": self._layout}

    def _with_arrays(self, change: Callable[[Any], Any]) -> Board:
        board = Board(self.rules, *(map_arrays(member, change) for member in self[1:]))
        board._layout = self._layout
        return board

    def _own_layout(self, method: str) -> _Layout:
        if self._layout is None:
            raise InputError(
                "this board does not know its config's disruptions, since `Layout.read` did not "
                f"make it; call layout.{method}(board, ...) instead"
            )
        return self._layout

    @cached_property
    def _views(self) -> Board:
        """The same memory, through arrays whose type and shape nobody else can change.

        Their types are therefore checked only once, which would otherwise take most of a method's
        time. Their values can change, and are checked at every use.
        """
        check_types(self)
        return self._with_arrays(lambda part: part.view() if type(part) is np.ndarray else part)

    def _checked(self) -> Board:
        """Check the board, and return it in the form that the kernels below may be given."""
        check_values(self._views)
        return self._views

    def _with_open(self, slot: int) -> tuple[Board, int]:
        """Do as `_checked` does, and also check that the slot holds an open call."""
        slot = checked_whole("slot", slot)
        check_open(self._views, slot)
        return self._views, slot


def _checked_position(board: Board, slot: int, position: int) -> int:
    position = checked_whole("position", position)
    nearest = _nearest_position(board, slot, position)
    if nearest != position:
        raise InputError(
            f"slot {slot} cannot lie at position {position}; "
            f"the nearest at which the vessel fits is {nearest}"
        )
    return position


def _count_placed(board: Board) -> int:
    return int(board.quay.size[0]) - len(board.class_a)


# Each of these must be given a checked board and plain integers, since it skips Numba's own check.
_place = without_dispatch(placement.place)
_call_cost = without_dispatch(call_cost)


@kernel
def _release(board: Board, slot: int) -> int:
    """The earliest time step at which an open call can start.

    A forecast can put the arrival of a class C call within the period, but it cannot come so soon.
    """
    is_class_b = slot < board.status.b_end
    return max(board.calls[slot].arrival, 0 if is_class_b else board.rules.period)


@without_dispatch
@kernel
def _nearest_position(board: Board, slot: int, position: int) -> int:
    return nearest_allowed(board.quay.berths, board.rules.segments, board.calls[slot], position)


@without_dispatch
@kernel
def _next_start(board: Board, slot: int, start: int, position: int) -> int:
    start = max(start, _release(board, slot))
    return placement.first_start_at(board, board.calls[slot], start, position)


@without_dispatch
@kernel
def _first_fit(board: Board, slot: int) -> tuple[int, int]:
    return placement.first_fit(board, board.calls[slot], _release(board, slot))


@without_dispatch
@kernel
def _cheapest_place(board: Board, slot: int) -> tuple[int, int]:
    return placement.cheapest_place(board, board.calls[slot], _release(board, slot))


@without_dispatch
@kernel
def _total_cost(board: Board) -> float:
    quay, cost = board.quay, 0.0
    for row in range(board.status.a_end - board.status.b_end, quay.size[0]):
        cost += call_cost(board.rules, board.calls[quay.owner[row]], quay.start[row], quay.low[row])
    return cost


@without_dispatch
@kernel
def _undo(board: Board, count: int) -> None:
    quay = board.quay
    kept = quay.size[0] - count
    # Starts may have been brought forward since, but the yard counts them as placed.
    for row in range(kept, quay.size[0]):
        quay.start[row] = quay.end[row] - board.calls[quay.owner[row]].handling
    placement.undo_to(board, kept)


def new_board(
    rules: Rules,
    slots: int,
    steps: int,
    berths: Records = NO_BERTHS,
    layout: _Layout | None = None,
) -> Board:
    """Allocate an empty board with `slots` slots, whose yard covers `steps` time steps.

    It can sample futures only if it is given a layout.
    """
    board = Board(
        rules,
        np.zeros(1, STATUS)[0],
        np.zeros(slots, KNOWN_CALL),
        new_quay(rules.segments, slots, berths),
        np.zeros(steps, np.int64),
    )
    board._layout = layout
    return board


def typical_weight(board: Board) -> float:
    """The geometric mean of the weights on the costs of the calls in classes A, B and C.

    Simulated annealing multiplies its temperatures by this, so that scaling all the weights does
    not change the search.
    """
    extra = board.calls["extra_weight"][: board.status["c_end"]]
    return float(np.exp(np.log1p(extra / MILLI).mean())) if extra.any() else 1.0

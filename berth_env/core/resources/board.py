"""The board: all that a planner knows at a decision point, and the plan it has made so far.

A call is one visit of a vessel, and to plan is to give calls a start and a position on the quay.
The simulator fills a board at each decision point and makes the observation from it. A policy gets
the same board back from `Layout.read(observation)`, places calls on it, and hands in
`board.placements()` as its plan. Nothing on a board gives away the hidden future.

`Board` is a named tuple of arrays, so that compiled kernels can take it as it is. Its methods are
the safe way in from Python: they check the board and their arguments, and then call the kernels of
`board_queries.py`, which check nothing. A board also remembers the layout that read it,
which knows how futures are drawn. That is an attribute beside the tuple, so kernels never see it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from berth_env.core.arrays import map_arrays, with_added_fields
from berth_env.core.records import KNOWN_CALL, MILLI, STATUS, Floats, Ints, Record, Records, Rules
from berth_env.core.resources import board_queries as queries
from berth_env.core.resources.board_checks import (
    as_whole,
    check_open,
    check_types,
    check_values,
    checked_whole,
    wrong_cranes,
)
from berth_env.core.resources.futures import Futures as Futures
from berth_env.core.resources.known_call import KnownCall, known_call
from berth_env.core.resources.quay import Quay, new_quay
from berth_env.core.resources.waterfront import NO_BERTHS
from berth_env.errors import InputError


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

    If the config has a pool of cranes, the methods take a call's number of cranes as their last
    argument. It is the template's by default, and `cheapest_with_cranes` chooses one.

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

    def __new__(cls, rules: Rules, status: Record, calls: Records, quay: Quay, yard: Ints) -> Self:
        """Unpickling comes through here, with the shorter records of an earlier release too."""
        return super().__new__(cls, rules, status, with_added_fields(calls), quay, yard)

    @property
    def period(self) -> int:
        """The time steps until the next decision point. A call with a later start is deferred."""
        return self.rules.period

    @property
    def quay_length(self) -> int:
        """The length of the quay, in segments."""
        return self.rules.segments

    @property
    def crane_pool(self) -> int | None:
        """The number of cranes that the calls share, or None if cranes never run short."""
        return self.rules.crane_pool or None

    @property
    def class_a(self) -> range:
        """The slots of the calls that are at the quay already, and of closures and outages."""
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

    def handling(self, slot: int, cranes: int | None = None) -> int:
        """Work out how long a call would be at the quay with some number of cranes.

        Args:
            slot: A call of class B or C, open or placed.
            cranes: A number within the call's range, or None for the template's.

        Returns:
            The handling time, in time steps. It is an estimate until the call's work is known.

        Raises:
            InputError: If the slot holds no such call, or the call cannot have so many cranes.
        """
        board, slot = self._with_plannable(slot)
        return queries.handling_with(board.calls[slot], _checked_cranes(board, slot, cranes))

    def free_cranes(self, start: int, end: int) -> int | None:
        """Count the cranes that class A and the calls placed so far leave free for some time.

        Args:
            start: The first time step.
            end: The time step after the last.

        Returns:
            The fewest that are free at any of those time steps, or None if there is no pool.

        Raises:
            InputError: If the times are not whole numbers with `start` before `end`.
        """
        board, start, end = (
            self._checked(),
            checked_whole("start", start),
            checked_whole("end", end),
        )
        if end <= start:
            raise InputError(f"end = {end}: should be after start = {start}")
        return max(queries.free_cranes(board.quay, start, end), 0) if self.crane_pool else None

    def is_feasible(self, slot: int, start: int, position: int, cranes: int | None = None) -> bool:
        """Tell whether `place` would accept a place, given the calls placed so far.

        Args:
            slot: An open call.
            start: The time step at which it would start. This may be after the period.
            position: The segment at which the vessel would begin.
            cranes: The number of cranes that it would have, or None for the template's.

        Returns:
            True if the call has arrived by then, the vessel may lie there, that stretch of quay and
            the cranes are free for its whole stay, and the yard admits it. False for any other
            start, position and number of cranes.

        Raises:
            InputError: If the slot holds no open call.
        """
        board, slot = self._with_open(slot)
        time, low, number = as_whole(start), as_whole(position), _as_cranes(board, slot, cranes)
        if time is None or low is None or number is None:
            return False
        fits = queries.nearest_position(board, slot, low) == low
        return fits and queries.next_start(board, slot, time, low, number) == time

    def earliest_start(self, slot: int, position: int, cranes: int | None = None) -> int:
        """Find when a call can first start at one position, given the calls placed so far.

        Args:
            slot: An open call.
            position: The segment at which the vessel would begin.
            cranes: A number of cranes within the call's range, or None for the template's.

        Returns:
            The first feasible start there, in time steps. This may be after the period.

        Raises:
            InputError: If the slot holds no open call, the vessel cannot lie at that position, or
                the call cannot have so many cranes.
        """
        board, slot = self._with_open(slot)
        position = _checked_position(board, slot, position)
        return queries.next_start(board, slot, 0, position, _checked_cranes(board, slot, cranes))

    def first_fit(self, slot: int, cranes: int | None = None) -> tuple[int, int]:
        """Find a call's earliest feasible start, and the lowest free position at that time.

        Args:
            slot: An open call.
            cranes: A number of cranes within the call's range, or None for the template's.

        Returns:
            The place. Its start may be after the period.

        Raises:
            InputError: If the slot holds no open call, or the call cannot have so many cranes.
        """
        board, slot = self._with_open(slot)
        return queries.find_first_fit(board, slot, _checked_cranes(board, slot, cranes))

    def cheapest_place(self, slot: int, cranes: int | None = None) -> tuple[int, int]:
        """Find the feasible place at which a call itself costs the least.

        Args:
            slot: An open call.
            cranes: A number of cranes within the call's range, or None for the template's.

        Returns:
            The place. Its start may be after the period.

        Raises:
            InputError: If the slot holds no open call, or the call cannot have so many cranes.
        """
        board, slot = self._with_open(slot)
        return queries.find_cheapest_place(board, slot, _checked_cranes(board, slot, cranes))

    def cheapest_with_cranes(self, slot: int) -> tuple[int, int, int | None]:
        """Find the feasible place and the number of cranes with which a call costs the least.

        Args:
            slot: An open call.

        Returns:
            The start, the position and the cranes, which are None if there is no pool. Of equally
            cheap choices, one that is as fast as the template's cranes comes first.

        Raises:
            InputError: If the slot holds no open call.
        """
        start, position, cranes = queries.find_cheapest_with_cranes(*self._with_open(slot))
        return start, position, cranes or None

    def cost(self, slot: int, start: int, position: int, cranes: int | None = None) -> float:
        """Work out what a call itself costs at a place, whether or not the place is feasible.

        Args:
            slot: A call of class B or C, open or placed.
            start: The time step at which it would start.
            position: The segment at which the vessel would begin.
            cranes: A number of cranes within the call's range, or None for the template's.

        Returns:
            The cost in time steps, with the call's weight.

        Raises:
            InputError: If the slot holds no such call, the place is not two whole numbers, or the
                call cannot have so many cranes.
        """
        board, slot = self._with_plannable(slot)
        start, position = checked_whole("start", start), checked_whole("position", position)
        cranes = _checked_cranes(board, slot, cranes)
        return queries.cost_with_cranes(board.rules, board.calls[slot], start, position, cranes)

    def total_cost(self) -> float:
        """Add up `cost` over the calls placed so far, also those that start after the period.

        Returns:
            The cost in time steps. Class A and the open calls add nothing to it.
        """
        return queries.total_cost(self._checked())

    def place(self, slot: int, start: int, position: int, cranes: int | None = None) -> None:
        """Put a call on the board, so that it takes quay, yard and cranes from the calls after it.

        Args:
            slot: An open call.
            start: The time step at which it starts.
            position: The segment at which the vessel begins.
            cranes: A number of cranes within the call's range, or None for the template's.

        Raises:
            InputError: If the slot holds no open call, or the place is not feasible. The board then
                stays as it was.
        """
        board, slot = self._with_open(slot)
        start, position = checked_whole("start", start), _checked_position(board, slot, position)
        cranes = _checked_cranes(board, slot, cranes)
        feasible = queries.next_start(board, slot, start, position, cranes)
        if feasible != start:
            raise InputError(
                f"slot {slot} cannot start at {start} at position {position}; "
                f"its next feasible start there is {feasible}"
            )
        queries.place_with_cranes(board, slot, start, position, cranes)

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
        queries.undo(board, count)

    def clear(self) -> None:
        """Undo every placement. Class A stays."""
        board = self._checked()
        queries.undo(board, _count_placed(board))

    def placements(self) -> Ints:
        """List the calls placed so far, in the order in which they were placed.

        Returns:
            A plan: an array with a row of (slot, start, position) for each call, in time steps and
            segments. If there is a pool, each row also ends in the call's number of cranes.
        """
        quay = self.quay
        placed = slice(len(self.class_a), quay.size[0])
        return as_plan_rows(
            self, *(a[placed] for a in (quay.owner, quay.start, quay.low, quay.cranes))
        )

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
                `placements()`. With a pool, a row may end in a number of cranes.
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
        """Check the board, and return it in the form that `board_queries` may be given."""
        check_values(self._views)
        return self._views

    def _with_plannable(self, slot: int) -> tuple[Board, int]:
        """Do as `_checked` does, and also check that the slot holds a call of class B or C."""
        board, slot = self._checked(), checked_whole("slot", slot)
        if slot not in self.class_b and slot not in self.class_c:
            raise InputError(f"slot {slot} holds no call of class B or C")
        return board, slot

    def _with_open(self, slot: int) -> tuple[Board, int]:
        """Do as `_checked` does, and also check that the slot holds an open call."""
        slot = checked_whole("slot", slot)
        check_open(self._views, slot)
        return self._views, slot


def _checked_position(board: Board, slot: int, position: int) -> int:
    position = checked_whole("position", position)
    nearest = queries.nearest_position(board, slot, position)
    if nearest != position:
        raise InputError(
            f"slot {slot} cannot lie at position {position}; "
            f"the nearest at which the vessel fits is {nearest}"
        )
    return position


def _as_cranes(board: Board, slot: int, cranes: Any) -> int | None:
    """Return the number of cranes as kernels take it, or None if the call cannot have that many."""
    if not board.rules.crane_pool:
        return 0 if cranes is None else None
    call = board.calls[slot]
    number = int(call["template_cranes"]) if cranes is None else as_whole(cranes)
    is_allowed = number is not None and call["min_cranes"] <= number <= call["max_cranes"]
    return number if is_allowed else None


def _checked_cranes(board: Board, slot: int, cranes: Any) -> int:
    number = _as_cranes(board, slot, cranes)
    if number is None:
        raise wrong_cranes(board, slot, cranes)
    return number


def _count_placed(board: Board) -> int:
    return int(board.quay.size[0]) - len(board.class_a)


def as_plan_rows(board: Board, slots: Ints, start: Ints, position: Ints, cranes: Ints) -> Ints:
    """Join columns into the rows of a plan. The cranes are left out unless there is a pool."""
    columns = (
        (slots, start, position, cranes) if board.rules.crane_pool else (slots, start, position)
    )
    return np.array(columns, np.int64).T.copy()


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
        new_quay(rules.segments, slots, berths, rules.crane_pool),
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

"""Deciding a period one call at a time: whose turn it is, its candidates, and its rivals.

The scheme is ours. The input is a board, which holds all that a planner knows at a decision point.
Each class B call (one that is expected before the period ends) has one turn, in order of ideal
start, which is the start at which the call would cost least on an empty quay. A call that has no
feasible place within the period is deferred without a turn. A place is feasible if its stretch of
quay is free and the yard has room for the call's containers. A turn lists two things:

- Up to 32 *candidates*, each a feasible start and position for the call. The first stands for
  deferring the call to the next decision point. The next is the call's cheapest place, if that
  starts within the period. The others lie against a neighbour in time or along the quay, or as
  near the template as a gap allows, because a tightly packed plan is made of such places.
  `candidates` finds them.
- Up to 12 *rivals*, the calls still to be placed that are likeliest to need the same quay.

With a pool of cranes, a candidate also has a number of cranes, and the room in the list is shared
among the call's useful numbers. The order of the turns goes by the template's numbers. During a
turn, each rival's record holds the cranes of its cheapest place.

`first_turn` begins a period, and `take_turn` applies a choice and moves on to the next call. After
the last turn the cursor's slot is `NOWHERE`, and the output is the plan on the board's quay. Where
arrivals are uncertain, the last turn also brings the plan's starts forward (see `earliest_starts`),
so they can end up earlier than the ones that were chosen.

The limits below keep a turn's observation small and quick to make. They fix the size of the spaces
and what each action means, so changing one needs a new version of the environments.

Times are in time steps from the decision point, and positions are in segments. A call is named by
its slot, which is its index in `board.calls`. Its release is the earliest time at which it can
start.

A board's slots hold class B up to `status.b_end`, then class A up to `a_end`, then class C.
"""

from typing import NamedTuple

import numpy as np

from berth_env.core.decisions.candidates import CANDIDATES as CANDIDATES
from berth_env.core.decisions.candidates import GAPS, find_candidates
from berth_env.core.decisions.yard_exemption import place_in_turn
from berth_env.core.episode.announcements import soonest_without_slips
from berth_env.core.episode.truth import executes
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import unlikely
from berth_env.core.records import NEVER, Floats, Ints, Record, Records, int_record
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import call_cost, ideal_start
from berth_env.core.resources.cranes import assign_cranes
from berth_env.core.resources.earliest_starts import bring_placements_forward
from berth_env.core.resources.placement import cheapest_with_cranes, place
from berth_env.core.resources.quay import NOWHERE, Quay, copy_since, empty_like, new_quay
from berth_env.core.resources.yard import peak
from berth_env.core.sorting import make_room

RIVALS = 12  # the most that a turn lists
BOXES = 16  # room for the rivals, rounded up to a size that vector instructions take whole
DEFER, CHEAPEST = 0, 1  # the first two candidates; see above for when the second is not cheapest
UNDECIDED, DEFERRED, PLACED = range(3)  # what has been decided for a class B call

_RIVAL_REACH_DAYS = 2  # a rival's ideal start is less than this after the call's ideal end

CURSOR = int_record(
    "slot",  # the call whose turn it is, or NOWHERE once every call has had its turn
    "candidates",  # how many this turn has
    "rivals",  # how many this turn has
    "taken",  # how many turns have been taken in this period
    "chosen",  # the candidate that the previous turn took
    "exempt_last",  # 1 if calls that are exempt from the yard rule are committed last
)
# A gap is a run of positions at which the call fits. `gap_low` and `gap_high` are the lowest and
# the highest position, both included, of the gap in which the candidate lies.
CANDIDATE = int_record("start", "position", "gap_low", "gap_high", added=("cranes",))
# `ideal` is the rival's ideal start. The fields from `start` on are its cheapest place at present.
RIVAL = int_record("slot", "release", "ideal", "start", "position", added=("cranes",))


class Turn(NamedTuple):
    """The state of a period that is decided one call at a time.

    Attributes:
        cursor: Whose turn it is, and how many entries of the arrays below are in use.
        decisions: `UNDECIDED`, `DEFERRED` or `PLACED` for each slot of class B.
        candidates: The places on offer. Deferring is shown as the cheapest place after the period.
        rivals: The unplaced calls of classes B and C with the earliest ideal starts.
        rival_costs: What each rival costs at its cheapest place, in time steps.
        gaps: Scratch space for the gaps at one start.
        marks: Scratch space with an entry for each time step. Here it marks the starts that are
            worth offering. The features then reuse it for the demand for quay.
        nearby: Scratch space for the placements that the call and its rivals can meet.
        boxes: Scratch space for the rivals' cheapest places, which `competition` explains.
        scores: Scratch space for a rule's score of each candidate.
    """

    cursor: Record
    decisions: Ints
    candidates: Records
    rivals: Records
    rival_costs: Floats
    gaps: Records
    marks: Ints
    # These have defaults, so that earlier releases' pickles open.
    nearby: Quay = new_quay(0, 0)
    boxes: Ints = np.zeros((4, 0), np.int64)
    scores: Floats = np.zeros(0)


def new_turn(board: Board, exempt_last: bool = False) -> Turn:
    """Allocate the arrays for a board's turns. `yard_exemption` explains `exempt_last`."""
    cursor = np.zeros(1, CURSOR)[0]
    cursor["exempt_last"] = exempt_last
    return Turn(
        cursor=cursor,
        decisions=np.zeros(len(board.calls), np.int64),
        candidates=np.zeros(CANDIDATES, CANDIDATE),
        rivals=np.zeros(RIVALS, RIVAL),
        rival_costs=np.zeros(RIVALS),
        gaps=np.zeros(GAPS, CANDIDATE),
        marks=np.zeros(len(board.yard), np.int64),
        nearby=empty_like(board.quay),
        boxes=np.zeros((5, BOXES), np.int64),
        scores=np.zeros(CANDIDATES),
    )


@kernel
def first_turn(board: Board, turn: Turn) -> None:
    """Begin a period with every class B call undecided, and set up the first call's turn."""
    turn.decisions[:] = UNDECIDED
    turn.cursor.taken = 0
    _next_turn(board, turn)


@kernel
def take_turn(board: Board, turn: Turn, choice: int) -> None:
    """Place or defer the present call, and set up the next call's turn.

    `choice` is a candidate's index. An index beyond this turn's candidates counts as `CHEAPEST`.
    The Python code that calls this refuses a negative one.
    """
    cursor = turn.cursor
    cursor.taken += 1
    cursor.chosen = choice if choice < cursor.candidates else CHEAPEST
    if choice == DEFER:
        turn.decisions[cursor.slot] = DEFERRED
    else:
        candidate = turn.candidates[cursor.chosen]
        assign_cranes(board.calls[cursor.slot], candidate.cranes)
        if cursor.exempt_last:
            now = 0  # the decision point that is being planned
            place_in_turn(board, cursor.slot, candidate.start, candidate.position, now)
        else:
            place(board, cursor.slot, candidate.start, candidate.position)
        turn.decisions[cursor.slot] = PLACED
    _next_turn(board, turn)


@kernel
def _next_turn(board: Board, turn: Turn) -> None:
    """Move on to the next call that can start within the period, and defer those that cannot."""
    cursor = turn.cursor
    while True:
        assign_template_cranes(board, turn)
        cursor.slot = _next_slot(board, turn)
        if cursor.slot == NOWHERE:
            cursor.candidates, cursor.rivals = 1, 0  # an action mask must always allow something
            if executes(board.rules):
                # True arrivals are not known, so a start only says from when a call may start.
                bring_placements_forward(board)
            return
        cursor.rivals = list_rivals(board, turn, _RIVAL_REACH_DAYS * board.rules.day, turn.rivals)
        yard = board.yard[: gather_nearby(board, turn)]
        near = Board(board.rules, board.status, board.calls, turn.nearby, yard)
        _place_rivals(near, turn)
        find_candidates(near, turn)
        if cursor.candidates > 1:
            return
        turn.decisions[cursor.slot] = DEFERRED


@inline_kernel
def assign_template_cranes(board: Board, turn: Turn) -> None:
    """Give every call that has no place yet the template's number of cranes again."""
    if unlikely(board.rules.crane_pool):
        status = board.status
        for slot in range(status.c_end):
            if slot >= status.a_end or (slot < status.b_end and turn.decisions[slot] != PLACED):
                assign_cranes(board.calls[slot], board.calls[slot].template_cranes)


@inline_kernel
def _next_slot(board: Board, turn: Turn) -> int:
    """Find the undecided call with the earliest ideal start. The shorter stay wins a tie."""
    first, first_key = NOWHERE, (NEVER, NEVER)
    for slot in range(board.status.b_end):
        call = board.calls[slot]
        key = (ideal_start(board.rules, call, max(call.arrival, 0)), call.handling)
        if turn.decisions[slot] == UNDECIDED and key < first_key:
            first, first_key = slot, key
    return first


@kernel
def gather_nearby(board: Board, turn: Turn) -> int:
    """Cut a board down to what the present call and its rivals can meet, for quicker searches.

    This fills `turn.nearby` with the placements that do not end before they can start. It returns
    how many time steps of the yard matter: all, or none if it has room for any two of these calls.
    """
    call = board.calls[turn.cursor.slot]
    first_release, largest = max(call.arrival, 0), call.imports + call.exports
    for rival in turn.rivals[: turn.cursor.rivals]:
        other = board.calls[rival.slot]
        first_release = min(first_release, rival.release)
        largest = max(largest, other.imports + other.exports)
    copy_since(board.quay, first_release - 1, turn.nearby)
    return len(board.yard) if peak(board.yard) + 2 * largest > board.rules.capacity else 0


@inline_kernel
def _place_rivals(board: Board, turn: Turn) -> None:
    """Give each rival the place that it would take if it were placed next."""
    for rank in range(turn.cursor.rivals):
        rival = turn.rivals[rank]
        call = board.calls[rival.slot]
        rival.start, rival.position = cheapest_with_cranes(board, call, rival.release)
        rival.cranes, rival.ideal = call.cranes, ideal_start(board.rules, call, rival.release)
        turn.rival_costs[rank] = call_cost(board.rules, call, rival.start, rival.position)


@kernel
def list_rivals(board: Board, turn: Turn, reach: int, rivals: Records) -> int:
    """Fill `rivals` with unplaced calls of classes B and C by ideal start, and return how many.

    A call is listed if its ideal start is less than `reach` time steps after the present call's
    ideal end. If there are more such calls than `rivals` can hold, the earliest are kept.
    """
    rules, own, count = board.rules, board.calls[turn.cursor.slot], 0
    limit = ideal_start(rules, own, max(own.arrival, 0)) + own.handling + reach
    for slot in range(board.status.c_end):
        if is_open(board, turn, slot):
            release = expected_release(board, turn, slot)
            ideal = ideal_start(rules, board.calls[slot], release)
            if ideal < limit:
                count = insert_rival(rivals, count, slot, release, ideal)
    return count


@inline_kernel
def is_open(board: Board, turn: Turn, slot: int) -> bool:
    """Say whether a slot holds a call, other than the present one, that has no place yet.

    The slots hold class B first, then class A (already at the quay), class C (arriving in the
    three days after the period) and later calls. A deferred call is still open.
    """
    if slot < board.status.b_end:
        return slot != turn.cursor.slot and turn.decisions[slot] != PLACED
    return slot >= board.status.a_end


@inline_kernel
def expected_release(board: Board, turn: Turn, slot: int) -> int:
    """Estimate the earliest time step at which an open call can start."""
    call = board.calls[slot]
    if slot < board.status.b_end:
        return board.rules.period if turn.decisions[slot] == DEFERRED else max(call.arrival, 0)
    if slot < board.status.c_end:  # the middle of its possible arrivals
        return (soonest_without_slips(board.rules, call) + call.arrival_max) // 2
    return max(call.arrival, call.arrival_min)  # a later call, which only the backlog asks about


@inline_kernel
def insert_rival(rivals: Records, count: int, slot: int, release: int, ideal: int) -> int:
    """Insert a call among the first `count` rivals by its ideal start, and return the new count.

    A list that already fills its array loses the call with the latest ideal start.
    """
    rank = make_room(rivals, rivals.ideal, count, ideal)
    if rank < len(rivals):
        rivals[rank].slot, rivals[rank].release, rivals[rank].ideal = slot, release, ideal
    return min(count + 1, len(rivals))

"""A decision taken one call at a time: whose turn it is, its candidates, and its rivals."""

from typing import NamedTuple

import numpy as np

from berth_env.core.decisions.yard_exemption import place_in_turn
from berth_env.core.episode.truth import executes
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import NEVER, Floats, Ints, Record, Records, int_record
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import call_cost, ideal_start, time_deviation, weight_of
from berth_env.core.resources.earliest_starts import bring_placements_forward
from berth_env.core.resources.placement import cheapest_place, place
from berth_env.core.resources.quay import NOWHERE, free_run
from berth_env.core.resources.yard import first_allowed_start
from berth_env.core.sorting import make_room

CANDIDATES = 32
RIVALS = 12
DEFER, CHEAPEST = 0, 1  # the first two candidates
OPEN, DEFERRED, PLACED = range(3)

_GAPS = 3  # at each start, those nearest the template

# The slot is NOWHERE once all have had a turn. `chosen` is the last of `taken` choices.
# `exempt_last` is 1 where turns follow `waiving`.
CURSOR = int_record("slot", "candidates", "rivals", "taken", "chosen", "exempt_last")
CANDIDATE = int_record("start", "position", "gap_low", "gap_high")  # the gap's end positions
RIVAL = int_record("slot", "release", "ideal", "start", "position")  # where it would go if next


class Turn(NamedTuple):
    cursor: Record
    decisions: Ints  # [class B slot]
    candidates: Records  # deferring is shown as the best place after the period
    rivals: Records  # the open calls of classes B and C that are due soonest
    rival_costs: Floats
    gaps: Records
    marks: Ints  # [step]


def new_turn(board: Board, exempt_last: bool = False) -> Turn:
    cursor = np.zeros(1, CURSOR)[0]
    cursor["exempt_last"] = exempt_last
    return Turn(
        cursor,
        np.zeros(len(board.calls), np.int64),
        np.zeros(CANDIDATES, CANDIDATE),
        np.zeros(RIVALS, RIVAL),
        np.zeros(RIVALS),
        np.zeros(_GAPS, CANDIDATE),
        np.zeros(len(board.yard), np.int64),
    )


@kernel
def first_turn(board: Board, turn: Turn) -> None:
    turn.decisions[:], turn.cursor.taken = OPEN, 0
    _next_turn(board, turn)


@kernel
def take_turn(board: Board, turn: Turn, choice: int) -> None:
    """Place or defer the present call. A masked choice counts as the cheapest placement."""
    cursor = turn.cursor
    cursor.taken, cursor.chosen = (
        cursor.taken + 1,
        choice if choice < cursor.candidates else CHEAPEST,
    )
    if choice == DEFER:
        turn.decisions[cursor.slot] = DEFERRED
    else:
        candidate = turn.candidates[cursor.chosen]
        if cursor.exempt_last:
            place_in_turn(board, cursor.slot, candidate.start, candidate.position, 0)
        else:
            place(board, cursor.slot, candidate.start, candidate.position)
        turn.decisions[cursor.slot] = PLACED
    _next_turn(board, turn)


@kernel
def _next_turn(board: Board, turn: Turn) -> None:
    """Go by ideal start, the shorter call first. A call with no place in the period is deferred."""
    cursor = turn.cursor
    while True:
        cursor.slot, cursor.candidates, cursor.rivals = NOWHERE, 1, 0
        soonest = (NEVER, NEVER)
        for slot in range(board.status.b_end):
            call = board.calls[slot]
            due = (ideal_start(board.rules, call, max(call.arrival, 0)), call.handling)
            if turn.decisions[slot] == OPEN and due < soonest:
                cursor.slot, soonest = slot, due
        if cursor.slot == NOWHERE:
            if executes(board.rules):
                bring_placements_forward(board)
            return
        _find_rivals(board, turn)
        _find_candidates(board, turn)
        if cursor.candidates > 1:
            return
        turn.decisions[cursor.slot] = DEFERRED


@inline_kernel
def _find_rivals(board: Board, turn: Turn) -> None:
    turn.cursor.rivals = list_rivals(board, turn, 2 * board.rules.day, turn.rivals)
    for rank in range(turn.cursor.rivals):
        rival = turn.rivals[rank]
        call = board.calls[rival.slot]
        rival.start, rival.position = cheapest_place(board, call, rival.release)
        turn.rival_costs[rank] = call_cost(board.rules, call, rival.start, rival.position)


@kernel
def list_rivals(board: Board, turn: Turn, reach: int, rivals: Records) -> int:
    """List the open calls due soonest, up to `reach` after the present one; return how many."""
    rules, own, count = board.rules, board.calls[turn.cursor.slot], 0
    limit = ideal_start(rules, own, max(own.arrival, 0)) + own.handling + reach
    for slot in range(board.status.c_end):
        if is_open(board, turn, slot):
            release = expected_release(board, turn, slot)
            due = ideal_start(rules, board.calls[slot], release)
            if due < limit:
                count = insert_rival(rivals, count, slot, release, due)
    return count


@inline_kernel
def is_open(board: Board, turn: Turn, slot: int) -> bool:
    """Is it a call, other than the present one, that has no place yet?"""
    if slot < board.status.b_end:
        return slot != turn.cursor.slot and turn.decisions[slot] != PLACED
    return slot >= board.status.a_end


@inline_kernel
def expected_release(board: Board, turn: Turn, slot: int) -> int:
    call = board.calls[slot]
    if slot < board.status.b_end:
        return board.rules.period if turn.decisions[slot] == DEFERRED else max(call.arrival, 0)
    if slot < board.status.c_end:
        return (call.arrival_min + call.arrival_max) // 2
    return max(call.arrival, call.arrival_min)


@inline_kernel
def insert_rival(rivals: Records, count: int, slot: int, release: int, due: int) -> int:
    """Add a call to the first `count`, by ideal start. A full list loses its last."""
    rank = make_room(rivals, rivals.ideal, count, due)
    if rank < len(rivals):
        rivals[rank].slot, rivals[rank].release, rivals[rank].ideal = slot, release, due
    return min(count + 1, len(rivals))


@inline_kernel
def _find_candidates(board: Board, turn: Turn) -> None:
    """Offer the starts that matter, the cheapest first, until the list is full."""
    rules, cursor, marks = board.rules, turn.cursor, turn.marks[: board.rules.period]
    call = board.calls[cursor.slot]
    release = max(call.arrival, 0)
    cursor.candidates = 0
    _offer_place(board, turn, *cheapest_place(board, call, rules.period))
    start, position = cheapest_place(board, call, release)
    if start < rules.period:
        _offer_place(board, turn, start, position)
    dearest = time_deviation(rules, call, start) + (call.handling + rules.day) * weight_of(call)

    early = min(ideal_start(rules, call, release), rules.period - 1)
    late = early + 1
    marks[:] = 0
    for moment in (release, early, start, first_allowed_start(board, call, release)):
        _mark(marks, moment)
    for placed in range(board.quay.size[0]):
        _mark(marks, board.quay.end[placed])
        _mark(marks, board.quay.start[placed] - call.handling)
    for rival in turn.rivals[: cursor.rivals]:
        _mark(marks, rival.start + board.calls[rival.slot].handling)
        _mark(marks, rival.start - call.handling)
    while cursor.candidates < CANDIDATES and (early >= release or late < rules.period):
        if late == rules.period or (
            early >= release
            and time_deviation(rules, call, early) <= time_deviation(rules, call, late)
        ):
            start, early = early, early - 1
        else:
            start, late = late, late + 1
        if time_deviation(rules, call, start) > dearest and cursor.candidates > 1:
            break
        if marks[start] and first_allowed_start(board, call, start) == start:
            _offer_start(board, turn, start)


@inline_kernel
def _mark(marks: Ints, step: int) -> None:
    if 0 <= step < len(marks):
        marks[step] = 1


@kernel
def _offer_start(board: Board, turn: Turn, start: int) -> None:
    """In the gaps nearest the template: the nearest position, flush left and flush right."""
    call, gaps = board.calls[turn.cursor.slot], turn.gaps
    target, count = call.template_position, 0
    low, high = free_run(board.quay, start, start + call.handling, call, 0)
    while low != NOWHERE:
        nearest = min(max(target, low), high)
        if count < _GAPS or abs(nearest - target) < abs(gaps[count % _GAPS].position - target):
            gap = gaps[count % _GAPS]  # gaps come from low to high, so this is the furthest
            gap.position, gap.gap_low, gap.gap_high = nearest, low, high
            count += 1
        low, high = free_run(board.quay, start, start + call.handling, call, high + 1)
    for gap in gaps[:count]:
        for position in (gap.position, gap.gap_low, gap.gap_high):
            _offer(turn, start, position, gap.gap_low, gap.gap_high)


@kernel
def _offer_place(board: Board, turn: Turn, start: int, position: int) -> None:
    call = board.calls[turn.cursor.slot]
    low, high = NOWHERE, NOWHERE
    while high < position:
        low, high = free_run(board.quay, start, start + call.handling, call, high + 1)
    _offer(turn, start, position, low, high)


@inline_kernel
def _offer(turn: Turn, start: int, position: int, gap_low: int, gap_high: int) -> None:
    count = turn.cursor.candidates
    for other in turn.candidates[:count]:
        if other.start == start and other.position == position:
            return
    if count < CANDIDATES:
        candidate = turn.candidates[count]
        candidate.start, candidate.position = start, position
        candidate.gap_low, candidate.gap_high = gap_low, gap_high
        turn.cursor.candidates += 1

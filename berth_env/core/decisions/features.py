"""A turn as numbers. Times and costs are in days and lengths in km, whatever the grid."""

import numpy as np

from berth_env.core.decisions.observation import clip
from berth_env.core.decisions.turn import CHEAPEST, DEFER, OPEN, Turn
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import put_all
from berth_env.core.records import NEVER, Floats32, Ints, Record
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import call_cost, ideal_start, position_deviation, time_deviation
from berth_env.core.resources.placement import cheapest_place, place, undo_to
from berth_env.core.resources.quay import NOWHERE
from berth_env.core.resources.yard import accumulate, first_allowed_start, mark_stay, peak

FEATURES_VERSION = 1

CANDIDATE_FEATURES = (
    # What it is, and what it costs.
    "valid",
    "defers",
    "cost",
    "extra_cost",
    "position_cost",
    "wait",
    "shift",
    "overhang",
    # What it does to the rivals, each taken alone.
    "harm",
    "worst_harm",
    "rivals_harmed",
    "rivals_delayed",
    "harm_by_area",
    "harm_to_class_c",
    "area_displaced",
    "new_clashes",
    # How crowded its stay is.
    "crowding",
    "excess_demand",
    "near_excess_demand",
    "crowding_at_end",
    "yard_pressure",
    # How well it packs.
    "narrow_side",
    "wide_side",
    "to_quay_end",
    "side_contact",
    "end_contact",
    "neighbour_outstays",
    "room_lost",
)
RIVAL_FEATURES = (
    "valid",
    "class_c",
    "release",
    "ideal_start",
    "handling",
    "length",
    "template_offset",
    "extra_cost",
    "best_start",
    "uncertainty",
)
STATUS_FEATURES = (
    "handling",
    "length",
    "template_to_quay_end",
    "slack",
    "extra_cost",
    "period_left",
    "time_left",
    "quay",
    "rivals",
    "rivals_extra_cost",
    "rivals_clashes",
    "open_calls",
    "crowding_first_day",
    "crowding_second_day",
    "crowding_third_day",
)


@kernel
def describe(
    board: Board, turn: Turn, km: float, candidates: Floats32, rivals: Floats32, status: Floats32
) -> None:
    """Write one row for each candidate and rival; `km` is a segment's length."""
    candidates[:, :] = 0.0
    rivals[:, :] = 0.0
    status[:] = 0.0
    candidates[DEFER, 0] = candidates[DEFER, 1] = 1.0
    if turn.cursor.slot == NOWHERE:
        return
    describe_candidates(board, turn, km, candidates)
    _describe_rivals(board, turn, km, rivals)
    _describe_status(board, turn, km, turn.marks, status)


@kernel
def describe_candidates(board: Board, turn: Turn, km: float, rows: Floats32) -> None:
    """Write the rows in use, and leave the demand for quay in `turn.marks`."""
    demand = turn.marks
    _find_demand(board, turn, demand)
    for index in range(turn.cursor.candidates):
        row, candidate = rows[index], turn.candidates[index]
        column = write_row(row, 0, _own(board, turn, index, km))
        column = write_row(row, column, _harm(board, turn, candidate, km))
        column = write_row(row, column, _crowding(board, turn, candidate, demand, km))
        write_row(row, column, _packing(board, turn, candidate, km))


@inline_kernel
def write_row(row: Floats32, first: int, values: tuple[float, ...]) -> int:
    put_all(row, first, values)
    for index in range(first, first + len(values)):
        row[np.uint64(index)] = clip(row[np.uint64(index)])
    return first + len(values)


@inline_kernel
def _find_demand(board: Board, turn: Turn, demand: Ints) -> None:
    """The segments wanted at each step: berths taken, and each rival at its ideal start."""
    quay = board.quay
    demand[:] = 0
    for placed in range(quay.size[0]):
        mark_stay(
            demand, quay.start[placed], quay.end[placed], quay.high[placed] - quay.low[placed]
        )
    for rival in turn.rivals[: turn.cursor.rivals]:
        call = board.calls[rival.slot]
        mark_stay(demand, rival.ideal, rival.ideal + call.handling, call.length)
    accumulate(demand)


@inline_kernel
def _own(board: Board, turn: Turn, index: int, km: float) -> tuple[float, ...]:
    rules, call = board.rules, board.calls[turn.cursor.slot]
    start, position = turn.candidates[index].start, turn.candidates[index].position
    cost = call_cost(rules, call, start, position)
    return (
        1.0,
        1.0 if index == DEFER else 0.0,
        cost / rules.day,
        (cost - _least_cost(board, turn)) / rules.day,
        position_deviation(rules, call, position) / rules.day,
        (start - ideal_start(rules, call, max(call.arrival, 0))) / rules.day,
        abs(position - call.template_position) * km,
        max(start + call.handling - rules.period, 0) / rules.day,
    )


@inline_kernel
def _least_cost(board: Board, turn: Turn) -> float:
    call, least = board.calls[turn.cursor.slot], float(NEVER)
    for candidate in turn.candidates[: CHEAPEST + 1]:
        least = min(least, call_cost(board.rules, call, candidate.start, candidate.position))
    return least


@inline_kernel
def _shared(start: int, length: int, other_start: int, other_length: int) -> int:
    return max(min(start + length, other_start + other_length) - max(start, other_start), 0)


@inline_kernel
def _shared_area(call: Record, at: Record, other: Record, start: int, position: int) -> int:
    steps = _shared(at.start, call.handling, start, other.handling)
    return steps * _shared(at.position, call.length, position, other.length)


@inline_kernel
def _clashes(board: Board, turn: Turn, rank: int, start: int, position: int) -> int:
    """The area that a rival at this place would share with the other rivals' cheapest places."""
    call, area = board.calls[turn.rivals[rank].slot], 0
    for index in range(turn.cursor.rivals):
        other = turn.rivals[index]
        if index != rank:
            area += _shared_area(board.calls[other.slot], other, call, start, position)
    return area


@inline_kernel
def _harm(board: Board, turn: Turn, candidate: Record, km: float) -> tuple[float, ...]:
    rules, size = board.rules, board.quay.size[0]
    call = board.calls[turn.cursor.slot]
    total = worst = by_area = to_class_c = 0.0
    harmed = delayed = displaced = clashes = 0
    place(board, turn.cursor.slot, candidate.start, candidate.position)
    yard_is_tight = _yard_pressure(board, call, candidate.start, 0) > 0
    for rank in range(turn.cursor.rivals):
        rival = turn.rivals[rank]
        other = board.calls[rival.slot]
        area = _shared_area(call, candidate, other, rival.start, rival.position)
        if area or (yard_is_tight and first_allowed_start(board, other, rival.start) > rival.start):
            start, position = cheapest_place(board, other, rival.release)
            harm = call_cost(rules, other, start, position) - turn.rival_costs[rank]
            total, worst = total + harm, max(worst, harm)
            by_area += harm * other.length * other.handling
            to_class_c += harm if rival.slot >= board.status.a_end else 0.0
            harmed, delayed = harmed + 1, delayed + (start != rival.start)
            displaced += area
            clashes += _clashes(board, turn, rank, start, position)
            clashes -= _clashes(board, turn, rank, rival.start, rival.position)
    undo_to(board, size)
    days, km_days = 1 / rules.day, km / rules.day
    return (
        total * days,
        worst * days,
        harmed / 4,
        delayed / 4,
        by_area * km_days * days,
        to_class_c * days,
        displaced * km_days,
        clashes * km_days,
    )


@inline_kernel
def _yard_pressure(board: Board, call: Record, start: int, added: int) -> float:
    """From 0 while the yard stays under 85% full during the imports' stay, to 1 when it is full."""
    most = peak(board.yard[start : start + call.handling + board.rules.dwell]) + added
    return max((most / max(board.rules.capacity, 1) - 0.85) / 0.15, 0.0)


@inline_kernel
def _mean(demand: Ints, start: int, steps: int) -> float:
    total = 0
    for segments in demand[start : start + steps]:
        total += segments
    return total / steps


@inline_kernel
def _crowding(
    board: Board, turn: Turn, candidate: Record, demand: Ints, km: float
) -> tuple[float, ...]:
    rules, call = board.rules, board.calls[turn.cursor.slot]
    start, end = candidate.start, candidate.start + call.handling
    excess = near_excess = 0.0
    for segments in demand[start:end]:
        excess += min(max(segments + call.length - rules.segments, 0), call.length)
        near_excess += min(max(segments + call.length - 0.8 * rules.segments, 0.0), call.length)
    return (
        _mean(demand, start, call.handling) / rules.segments,
        excess * km / rules.day,
        near_excess * km / rules.day,
        _mean(demand, end, max(rules.day // 2, 1)) / rules.segments,
        _yard_pressure(board, call, start, call.imports),
    )


@inline_kernel
def _packing(board: Board, turn: Turn, candidate: Record, km: float) -> tuple[float, ...]:
    rules, quay, call = board.rules, board.quay, board.calls[turn.cursor.slot]
    start, end = candidate.start, candidate.start + call.handling
    low, high = candidate.position, candidate.position + call.length
    below, above = low - candidate.gap_low, candidate.gap_high - low
    to_quay_end = min(low, rules.segments - high)
    side_contact = call.handling if to_quay_end == 0 else 0
    end_contact = outstays = 0
    for placed in range(quay.size[0]):
        steps = _shared(
            start, call.handling, quay.start[placed], quay.end[placed] - quay.start[placed]
        )
        if steps and (quay.high[placed] == low or quay.low[placed] == high):
            side_contact += steps
            outstays += quay.end[placed] - end
        if quay.end[placed] == start or quay.start[placed] == end:
            width = quay.high[placed] - quay.low[placed]
            end_contact += _shared(low, call.length, quay.low[placed], width)
    lost = 0
    for rival in turn.rivals[: turn.cursor.rivals]:
        other = board.calls[rival.slot]
        if _shared(start, call.handling, rival.ideal, other.handling):
            before = (below + above + call.length) // other.length
            lost += before - below // other.length - above // other.length
    return (
        min(below, above) * km,
        min(max(below, above) * km, 1.0),
        min(to_quay_end * km, 1.0),
        side_contact / call.handling,
        end_contact / call.length,
        outstays / rules.day,
        lost / 4,
    )


@inline_kernel
def _extra_cost(board: Board, turn: Turn, rank: int) -> float:
    rival = turn.rivals[rank]
    call = board.calls[rival.slot]
    floor = time_deviation(
        board.rules, call, ideal_start(board.rules, call, min(rival.release, call.arrival_max))
    )
    return turn.rival_costs[rank] - floor


@inline_kernel
def _describe_rivals(board: Board, turn: Turn, km: float, rows: Floats32) -> None:
    call, days = board.calls[turn.cursor.slot], 1 / board.rules.day
    ideal = ideal_start(board.rules, call, max(call.arrival, 0))
    for rank in range(turn.cursor.rivals):
        rival = turn.rivals[rank]
        other = board.calls[rival.slot]
        values = (
            1.0,
            1.0 if rival.slot >= board.status.a_end else 0.0,
            (rival.release - ideal) * days,
            (rival.ideal - ideal) * days,
            other.handling * days,
            other.length * km,
            abs(other.template_position - call.template_position) * km,
            _extra_cost(board, turn, rank) * days,
            (rival.start - ideal) * days,
            (other.arrival_max - other.arrival_min) * days,
        )
        write_row(rows[rank], 0, values)


@inline_kernel
def _describe_status(board: Board, turn: Turn, km: float, demand: Ints, row: Floats32) -> None:
    rules, call, days = board.rules, board.calls[turn.cursor.slot], 1 / board.rules.day
    release = max(call.arrival, 0)
    ideal = ideal_start(rules, call, release)
    extra, clashes, open_calls = 0.0, 0, 0
    for rank in range(turn.cursor.rivals):
        extra += _extra_cost(board, turn, rank)
        clashes += _clashes(board, turn, rank, turn.rivals[rank].start, turn.rivals[rank].position)
    for slot in range(board.status.b_end):
        open_calls += turn.decisions[slot] == OPEN and board.calls[slot].arrival <= ideal
    values = (
        call.handling * days,
        call.length * km,
        min(call.template_position, rules.segments - call.template_position - call.length) * km,
        (ideal - release) * days,
        (
            _least_cost(board, turn)
            - time_deviation(rules, call, ideal_start(rules, call, call.arrival))
        )
        * days,
        min((rules.period - ideal) * days, 2.0),
        min((board.status.time_left - ideal) * days, 4.0),
        min(rules.segments * km, 2.0),
        turn.cursor.rivals / 4,
        extra * days,
        clashes * km * days / 4,
        open_calls / 4,
        _mean(demand, ideal, rules.day) / rules.segments,
        _mean(demand, ideal + rules.day, rules.day) / rules.segments,
        _mean(demand, ideal + 2 * rules.day, rules.day) / rules.segments,
    )
    write_row(row, 0, values)

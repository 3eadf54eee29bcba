"""The features of a candidate, which is a start and a position offered to the call in its turn.

They come in four groups: what the candidate costs the call itself, how it harms the rivals, how
crowded the quay is during its stay, and how tightly it packs. Each group opens with the values that
its formulas share, in time steps and segments. `km` is the length of a segment in kilometres.
"""

from typing import NamedTuple

from berth_env.core.decisions.columns import (
    CALLS_BY_4,
    FLAG,
    KM_DAYS,
    LIMIT,
    QUAY_SHARE,
    Columns,
    Values,
    write_row,
)
from berth_env.core.decisions.competition import (
    clash_area,
    find_boxes,
    find_demand,
    least_cost,
    mean_demand,
    overlap,
    present_clash_area,
    rivals_in_the_way,
    shared_area,
)
from berth_env.core.decisions.turn import DEFER, RIVALS, Turn, gather_nearby
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import put_all, trailing_zeros
from berth_env.core.records import Floats32, Ints, Record, Records, Rules
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import call_cost, ideal_start, position_deviation
from berth_env.core.resources.cranes import assign_cranes, has_cranes
from berth_env.core.resources.placement import cheapest_with_cranes, place, undo_to
from berth_env.core.resources.yard import first_allowed_start, peak

# What the candidate is, and what it costs the call itself.

_OWN = Columns()


class _Own(NamedTuple):
    rules: Rules
    call: Record
    candidate: Record
    is_deferral: bool
    cost: float
    least_cost: float  # among the turn's candidates
    km: float


@inline_kernel
def _describe_own(board: Board, turn: Turn, choice: int, km: float) -> Values:
    call, candidate = board.calls[turn.cursor.slot], turn.candidates[choice]
    cost = call_cost(board.rules, call, candidate.start, candidate.position)
    own = _Own(board.rules, call, candidate, choice == DEFER, cost, least_cost(board, turn), km)
    return _own_features(own)


@_OWN.feature(FLAG, 0, 1)
def _valid(own: _Own) -> float:
    """Whether this row holds a candidate. The column is therefore the action mask."""
    return 1.0


@_OWN.feature(FLAG, 0, 1)
def _defers(own: _Own) -> float:
    """Whether this candidate defers the call to the next decision point. Only row 0 does, and its
    other columns describe the call's cheapest place after the period.
    """
    return 1.0 if own.is_deferral else 0.0


@_OWN.feature("days", 0, LIMIT)
def _cost(own: _Own) -> float:
    """What the call costs if it takes this candidate, for both its time and its position."""
    return own.cost / own.rules.day


@_OWN.feature("days", 0, LIMIT)
def _extra_cost(own: _Own) -> float:
    """How much more the call costs at this candidate than at the turn's cheapest candidate."""
    return (own.cost - own.least_cost) / own.rules.day


@_OWN.feature("days", 0, LIMIT)
def _position_cost(own: _Own) -> float:
    """The part of the call's cost that is paid for lying away from its template position."""
    return position_deviation(own.rules, own.call, own.candidate.position) / own.rules.day


@_OWN.feature("days", -LIMIT, LIMIT)
def _wait(own: _Own) -> float:
    """The candidate's start minus the call's ideal start. It is negative for an earlier start."""
    ideal = ideal_start(own.rules, own.call, max(own.call.arrival, 0))
    return (own.candidate.start - ideal) / own.rules.day


@_OWN.feature("km", 0, LIMIT)
def _shift(own: _Own) -> float:
    """The distance between the candidate's position and the call's template position."""
    return abs(own.candidate.position - own.call.template_position) * own.km


@_OWN.feature("days", 0, LIMIT)
def _overhang(own: _Own) -> float:
    """How long after the end of the period the call would end, or 0 if it ends within it."""
    return max(own.candidate.start + own.call.handling - own.rules.period, 0) / own.rules.day


# What the candidate does to the rivals. It displaces a rival if that rival's cheapest place is no
# longer feasible. Each such rival then looks for a new place as if the other rivals did not exist.

_HARM = Columns()


class _Harm(NamedTuple):
    """Sums over the displaced rivals."""

    total: float  # of the rise in cost
    worst: float
    by_area: float
    to_class_c: float
    displaced: int
    retimed: int
    area: int  # shared with the candidate
    new_clashes: int
    days: float  # in a time step
    km_days: float  # in an area of one segment by one time step


@inline_kernel
def _describe_harm(board: Board, turn: Turn, candidate: Record, km: float) -> Values:
    """Place the candidate, move each rival that it displaces, and take the candidate back."""
    rules, size = board.rules, board.quay.size[0]
    call = board.calls[turn.cursor.slot]
    total = worst = by_area = to_class_c = 0.0
    displaced = retimed = area = clashes = 0
    place(board, turn.cursor.slot, candidate.start, candidate.position)
    yard_is_tight = _pressure(rules, _yard_peak(board, call, candidate.start)) > 0
    to_check = rivals_in_the_way(turn, call, candidate.start, candidate.position)
    if yard_is_tight or board.quay.pool:  # then it may displace any rival
        to_check = (1 << turn.cursor.rivals) - 1
    while to_check:
        rank = trailing_zeros(to_check)
        to_check &= to_check - 1
        rival = turn.rivals[rank]
        other = board.calls[rival.slot]
        lost = shared_area(turn, rank, call, candidate.start, candidate.position)
        if (
            lost
            or (yard_is_tight and first_allowed_start(board, other, rival.start) > rival.start)
            or _takes_its_cranes(board, call, candidate, other, rival.start)
        ):
            start, position = cheapest_with_cranes(board, other, rival.release)
            harm = call_cost(rules, other, start, position) - turn.rival_costs[rank]
            total += harm
            worst = max(worst, harm)
            by_area += harm * other.length * other.handling
            if rival.slot >= board.status.a_end:
                to_class_c += harm
            displaced += 1
            if start != rival.start:
                retimed += 1
            area += lost
            clashes += clash_area(board, turn, rank, start, position)
            assign_cranes(other, rival.cranes)
            clashes -= present_clash_area(board, turn, rank)
    undo_to(board, size)
    days, km_days = 1 / rules.day, km / rules.day
    return _harm_features(
        _Harm(total, worst, by_area, to_class_c, displaced, retimed, area, clashes, days, km_days)
    )


@inline_kernel
def _takes_its_cranes(board: Board, call: Record, at: Record, other: Record, start: int) -> bool:
    """Has placing `call` at the candidate `at` left too few cranes for `other` at `start`?"""
    if not board.quay.pool or not overlap(at.start, call.handling, start, other.handling):
        return False
    return not has_cranes(board.quay, start, start + other.handling, other.cranes)


@_HARM.feature("days", -LIMIT, LIMIT)
def _harm(harm: _Harm) -> float:
    """How much the rivals' costs rise in total, when each rival that this candidate displaces moves
    to its cheapest remaining place.
    """
    return harm.total * harm.days


@_HARM.feature("days", 0, LIMIT)
def _worst_harm(harm: _Harm) -> float:
    """The largest rise in the cost of any one rival that this candidate displaces."""
    return harm.worst * harm.days


@_HARM.feature(CALLS_BY_4, 0, RIVALS / 4)
def _rivals_harmed(harm: _Harm) -> float:
    """The number of rivals that this candidate displaces from their cheapest places."""
    return harm.displaced / 4


@_HARM.feature(CALLS_BY_4, 0, RIVALS / 4)
def _rivals_delayed(harm: _Harm) -> float:
    """The number of displaced rivals whose start changes, and not only their position."""
    return harm.retimed / 4


@_HARM.feature("km × days²", -LIMIT, LIMIT)
def _harm_by_area(harm: _Harm) -> float:
    """The rise in each displaced rival's cost, times that rival's length and handling time, summed
    over those rivals. Harm to a large call thus counts for more.
    """
    return harm.by_area * harm.km_days * harm.days


@_HARM.feature("days", -LIMIT, LIMIT)
def _harm_to_class_c(harm: _Harm) -> float:
    """The rise in cost of the displaced rivals that arrive only after the period (class C)."""
    return harm.to_class_c * harm.days


@_HARM.feature(KM_DAYS, 0, LIMIT)
def _area_displaced(harm: _Harm) -> float:
    """The area that this candidate shares with the rivals' cheapest places, summed over rivals."""
    return harm.area * harm.km_days


@_HARM.feature(KM_DAYS, -LIMIT, LIMIT)
def _new_clashes(harm: _Harm) -> float:
    """The area that the displaced rivals share with the other rivals' cheapest places after they
    have moved, minus that area before. It is positive if moving them causes further conflicts.
    """
    return harm.new_clashes * harm.km_days


# How crowded the quay and the yard are during the candidate's stay.

_CROWDING = Columns()
_NEARLY_FULL_QUAY = 0.8  # as a share of its length
_TIGHT_YARD, _TIGHT_TO_FULL = 0.85, 0.15  # as shares of its capacity


class _Stay(NamedTuple):
    rules: Rules
    call: Record
    start: int
    end: int
    demand: Ints  # [time step]: the segments that other calls want
    yard_peak: int  # in TEU, without the call's imports
    km: float


@inline_kernel
def _describe_crowding(
    board: Board, turn: Turn, candidate: Record, km: float, in_full: bool
) -> Values:
    call, start = board.calls[turn.cursor.slot], candidate.start
    yard_peak = _yard_peak(board, call, start) if in_full else 0
    stay = _Stay(board.rules, call, start, start + call.handling, turn.marks, yard_peak, km)
    return _crowding_features(stay)


@inline_kernel
def _yard_peak(board: Board, call: Record, start: int) -> int:
    """The projection's highest load, in TEU, while the call's imports would be in the yard."""
    return peak(board.yard[start : start + call.handling + board.rules.dwell])


@inline_kernel
def _pressure(rules: Rules, teu: int) -> float:
    """0 for a load at which the yard is not yet tight, rising to 1 for a full yard."""
    return max((teu / max(rules.capacity, 1) - _TIGHT_YARD) / _TIGHT_TO_FULL, 0.0)


@_CROWDING.feature(QUAY_SHARE, 0, LIMIT)
def _crowding(stay: _Stay) -> float:
    """The other calls' mean demand for quay during the candidate's stay."""
    return mean_demand(stay.demand, stay.start, stay.call.handling) / stay.rules.segments


@_CROWDING.feature(KM_DAYS, 0, LIMIT)
def _excess_demand(stay: _Stay) -> float:
    """The part of the vessel's length that does not fit on the quay beside the other calls' demand,
    summed over the candidate's stay.
    """
    length, excess = stay.call.length, 0.0
    for segments in stay.demand[stay.start : stay.end]:
        excess += min(max(segments + length - stay.rules.segments, 0), length)
    return excess * stay.km / stay.rules.day


@_CROWDING.feature(KM_DAYS, 0, LIMIT)
def _near_excess_demand(stay: _Stay) -> float:
    """The part of the vessel's length that does not fit within 80% of the quay beside the other
    calls' demand, summed over the candidate's stay.
    """
    length, excess = stay.call.length, 0.0
    for segments in stay.demand[stay.start : stay.end]:
        excess += min(max(segments + length - _NEARLY_FULL_QUAY * stay.rules.segments, 0.0), length)
    return excess * stay.km / stay.rules.day


@_CROWDING.feature(QUAY_SHARE, 0, LIMIT)
def _crowding_at_end(stay: _Stay) -> float:
    """The other calls' mean demand for quay in the 12 hours after the candidate's stay."""
    return mean_demand(stay.demand, stay.end, max(stay.rules.day // 2, 1)) / stay.rules.segments


@_CROWDING.feature("15% of the yard's capacity", 0, LIMIT)
def _yard_pressure(stay: _Stay) -> float:
    """How far the yard's projected load, with the call's imports, rises above 85% of its capacity
    while those imports are in the yard. It is 0 up to 85%, and 1 for a full yard.
    """
    return _pressure(stay.rules, stay.yard_peak + stay.call.imports)


# How tightly the candidate packs against the placements that are already there.

_PACKING = Columns()


class _Fit(NamedTuple):
    rules: Rules
    call: Record
    start: int
    below: int  # the segments that stay free on each side, for the whole stay
    above: int
    to_quay_end: int
    side_contact: int  # time steps alongside the neighbours that it touches
    outstays: int  # time steps by which those neighbours end later
    end_contact: int  # segments shared with the placements just before and just after
    rivals: Records
    calls: Records  # [slot]
    km: float


@inline_kernel
def _describe_packing(
    board: Board, turn: Turn, candidate: Record, km: float, in_full: bool
) -> Values:
    rules, quay, call = board.rules, board.quay, board.calls[turn.cursor.slot]
    start, end = candidate.start, candidate.start + call.handling
    low, high = candidate.position, candidate.position + call.length
    side_contact = outstays = end_contact = 0  # summed without branches, which measures faster
    for placed in range(quay.size[0]):
        other_start, other_end = quay.start[placed], quay.end[placed]
        other_low, other_high = quay.low[placed], quay.high[placed]
        steps = min(end, other_end) - max(start, other_start)
        segments = min(high, other_high) - max(low, other_low)
        lies_against = (steps > 0) & ((other_high == low) | (other_low == high))
        side_contact += steps * lies_against
        outstays += (other_end - end) * lies_against
        end_contact += max(segments, 0) * ((other_end == start) | (other_start == end))
    fit = _Fit(
        rules,
        call,
        start,
        below=low - candidate.gap_low,
        above=candidate.gap_high - low,
        to_quay_end=min(low, rules.segments - high),
        side_contact=side_contact,
        outstays=outstays,
        end_contact=end_contact,
        rivals=turn.rivals[: turn.cursor.rivals if in_full else 0],
        calls=board.calls,
        km=km,
    )
    return _packing_features(fit)


@_PACKING.feature("km", 0, LIMIT)
def _narrow_side(fit: _Fit) -> float:
    """The shorter of the two stretches of quay, one on each side of the vessel, that stay free for
    the candidate's whole stay.
    """
    return min(fit.below, fit.above) * fit.km


@_PACKING.feature("km", 0, 1)
def _wide_side(fit: _Fit) -> float:
    """The longer of the two stretches of quay, one on each side of the vessel, that stay free for
    the candidate's whole stay. It is capped at 1 km.
    """
    return min(max(fit.below, fit.above) * fit.km, 1.0)


@_PACKING.feature("km", 0, 1)
def _to_quay_end(fit: _Fit) -> float:
    """The distance from the vessel to the nearer end of the quay. It is capped at 1 km."""
    return min(fit.to_quay_end * fit.km, 1.0)


@_PACKING.feature("share of the stay", 0, 2)
def _side_contact(fit: _Fit) -> float:
    """The time for which the vessel lies directly against another vessel or an end of the quay.
    Its two sides are added together.
    """
    against_quay_end = fit.call.handling if fit.to_quay_end == 0 else 0
    return (fit.side_contact + against_quay_end) / fit.call.handling


@_PACKING.feature("share of the vessel's length", 0, 2)
def _end_contact(fit: _Fit) -> float:
    """How much of the vessel's stretch of quay another call leaves just as this one starts, plus
    how much of it another call takes just as this one ends.
    """
    return fit.end_contact / fit.call.length


@_PACKING.feature("days", -LIMIT, LIMIT)
def _neighbour_outstays(fit: _Fit) -> float:
    """How much later than this call its neighbours end, summed over the neighbours that lie
    directly against it. A neighbour that ends earlier counts as negative.
    """
    return fit.outstays / fit.rules.day


@_PACKING.feature(CALLS_BY_4, 0, LIMIT)
def _room_lost(fit: _Fit) -> float:
    """How many fewer vessels of a rival's length fit into the free stretch of quay once this
    candidate lies in it, summed over the rivals whose ideal stay overlaps the candidate's stay.
    """
    lost = 0
    for rival in fit.rivals:
        other = fit.calls[rival.slot]
        if overlap(fit.start, fit.call.handling, rival.ideal, other.handling):
            before = (fit.below + fit.above + fit.call.length) // other.length
            lost += before - fit.below // other.length - fit.above // other.length
    return lost / 4


CANDIDATE_COLUMNS = Columns(*_OWN, *_HARM, *_CROWDING, *_PACKING)

# The feature that each entry of an action of `BerthRule-v0` weighs, and the weight that an entry of
# 1 stands for.
RULE_WEIGHTS = {
    "harm": 1.0,
    "wait": 0.5,
    "excess_demand": 2.0,
    "near_excess_demand": 3.0,
    "new_clashes": 1.0,
    "side_contact": 0.05,
    "end_contact": 0.1,
    "narrow_side": 0.3,
}

_pick_weighed = CANDIDATE_COLUMNS.picking_kernel(tuple(RULE_WEIGHTS))
_own_features = _OWN.tuple_kernel()
_harm_features = _HARM.tuple_kernel()
_crowding_features = _CROWDING.tuple_kernel()
_packing_features = _PACKING.tuple_kernel()


@inline_kernel
def _prepare(board: Board, turn: Turn) -> int:
    """Work out what a turn's candidates share, and return the result of `gather_nearby`.

    This leaves the demand for quay in `turn.marks`, and the rivals' places in `turn.boxes`.
    """
    yard_steps = gather_nearby(board, turn)
    find_demand(board, turn, turn.marks)
    find_boxes(board, turn)
    return yard_steps


_NO_CROWDING = (0.0,) * len(_CROWDING)


@inline_kernel
def _describe_all(board: Board, turn: Turn, km: float, rows: Floats32, in_full: bool) -> None:
    yard_steps, call = _prepare(board, turn), board.calls[turn.cursor.slot]
    near = Board(board.rules, board.status, board.calls, turn.nearby, board.yard[:yard_steps])
    crowding, stay = _NO_CROWDING, (-1, -1)
    for choice, candidate in enumerate(turn.candidates[: turn.cursor.candidates]):
        assign_cranes(call, candidate.cranes)
        if (candidate.start, call.handling) != stay:  # the position makes no difference to it
            stay = candidate.start, call.handling
            crowding = _describe_crowding(board, turn, candidate, km, in_full)
        own = _describe_own(board, turn, choice, km)
        harm = _describe_harm(near, turn, candidate, km)
        values = own + harm + crowding + _describe_packing(near, turn, candidate, km, in_full)
        if in_full:
            write_row(rows[choice], 0, values)
        else:
            put_all(rows[choice], 0, _pick_weighed(values))
    assign_cranes(call, call.template_cranes)


@kernel
def describe_candidates(board: Board, turn: Turn, km: float, rows: Floats32) -> None:
    """Write a row for each of the turn's candidates, and leave the demand in `turn.marks`."""
    _describe_all(board, turn, km, rows, True)


@kernel
def describe_weighed(board: Board, turn: Turn, km: float, rows: Floats32) -> None:
    """Compute only the features of `RULE_WEIGHTS`, and begin each row with them, unclipped."""
    _describe_all(board, turn, km, rows, False)

"""How much slack a move leaves around its call, in time on the quay and in the pool of cranes.

These features of a move go by the announcements alone, so they have none of the noise of the
sampled futures. The *gap* between two calls on the same stretch of quay runs from the expected end
of the first to the expected start of the second. Its *closeness* falls smoothly from 1, for a large
overlap, through 1/2 for no gap, to 0 for a long gap. A call of class C is taken to lie at its
template position, from its ideal start.
"""

import numpy as np

from berth_env.core.decisions.columns import LIMIT, Columns, Feature, clip
from berth_env.core.decisions.moves import expected_end, expected_start
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import Floats32, Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import ideal_start
from berth_env.core.resources.earliest_starts import shares_quay
from berth_env.core.resources.quay import NOWHERE
from berth_env.core.resources.yard import accumulate, mark_stay

_SCALES_H = (3, 8, 24)  # the gaps at which the closeness has fallen to about a seventh
_GROUPS = {
    "before": "the calls that are on its stretch of quay before it",
    "after": "the plan's calls that are on its stretch of quay after it",
    "class_c": "the calls of class C that want its stretch of quay",
}
_BEFORE, _AFTER, _CLASS_C = range(len(_GROUPS))
_FADING_H = (4, 12)  # how long a demand for cranes is felt

SLACK_COLUMNS = Columns()
_CLOSENESS = SLACK_COLUMNS.declare_all(
    Feature(
        f"close_{group}_{hours}_h",
        f"After the move, the call's closeness to {calls}, summed. A gap of g hours counts as "
        f"(1 − g / √(g² + {hours}²)) / 2.",
        "calls",
        0,
        LIMIT,
    )
    for group, calls in _GROUPS.items()
    for hours in _SCALES_H
)
_SHORTAGE = SLACK_COLUMNS.declare(
    "crane_shortage",
    "After the move, the expected demand for cranes beyond the pool, summed over the time from a "
    "day before the call's earliest start to two days after its end. It is 0 without a pool.",
    "days × share of the pool",
    0,
    LIMIT,
)
_PRESSURE = SLACK_COLUMNS.declare_all(
    Feature(
        f"crane_pressure_{hours}_h",
        "Over the same time, the sum of the third power of the demand for cranes, after that has "
        f"been smoothed exponentially over {hours} hours.",
        "days × (share of the pool)³",
        0,
        LIMIT,
    )
    for hours in _FADING_H
)
# Each column so far has a twin that holds its change.
_ADDED = SLACK_COLUMNS.declare_all(
    Feature(f"added_{name}", f"How much the move adds to `{name}`.", unit, -LIMIT, LIMIT)
    for name, _, unit, _, _ in list(SLACK_COLUMNS)
)
_PARTNER = SLACK_COLUMNS.declare_all(
    Feature(
        f"added_partner_{hours}_h",
        f"How much a swap adds to the partner's closeness to all other calls, with a scale of "
        f"{hours} hours.",
        "calls",
        -LIMIT,
        LIMIT,
    )
    for hours in _SCALES_H
)
_COLUMNS = len(SLACK_COLUMNS)


@kernel
def write_slack(
    board: Board, placed: int, since: int, until: int, demand: Ints, row: Floats32
) -> None:
    """Write the call's closeness to others and its crane features, unclipped, for this plan."""
    _add_closeness(board, placed, row[_CLOSENESS:], len(_SCALES_H), 1.0)
    if board.quay.pool:
        _write_cranes(board, since, until, demand, row)


@inline_kernel
def add_partner(board: Board, partner: int, sign: float, row: Floats32) -> None:
    """Count a swap's partner, with a `sign` of -1 before the move and of 1 after it."""
    if partner != NOWHERE:
        _add_closeness(board, partner, row[_PARTNER:], 0, sign)


@inline_kernel
def finish_slack(rows: Floats32) -> None:
    """Write each move's changes from row 0, and clip all the columns."""
    for row in rows:
        for column in range(_ADDED):
            row[_ADDED + column] = row[column] - rows[0, column]
    for row in rows:
        for column in range(_COLUMNS):
            row[column] = clip(row[column])


@kernel
def _add_closeness(board: Board, placed: int, sums: Floats32, stride: int, sign: float) -> None:
    """Add to an entry of `sums` for each group and scale. A `stride` of 0 joins the groups."""
    rules, quay, status = board.rules, board.quay, board.status
    start, end = expected_start(board, placed), expected_end(board, placed)
    for other in range(quay.size[0]):
        if other != placed and shares_quay(quay, placed, other):
            other_start = expected_start(board, other)
            if (other_start, quay.start[other], other) < (start, quay.start[placed], placed):
                group, gap = _BEFORE, start - expected_end(board, other)
            else:
                group, gap = _AFTER, other_start - end
            _add_gap(sums[group * stride :], gap * 24 / rules.day, sign)
    for call in board.calls[status.a_end : status.c_end]:
        low = call.template_position
        if low < quay.high[placed] and quay.low[placed] < low + call.length:
            gap = ideal_start(rules, call, max(call.arrival, rules.period)) - end
            _add_gap(sums[_CLASS_C * stride :], gap * 24 / rules.day, sign)


@inline_kernel
def _add_gap(sums: Floats32, gap_h: float, sign: float) -> None:
    for scale, hours in enumerate(_SCALES_H):
        sums[scale] += sign * (1 - gap_h / np.sqrt(gap_h * gap_h + hours * hours)) / 2


@inline_kernel
def _write_cranes(board: Board, since: int, until: int, demand: Ints, row: Floats32) -> None:
    rules, quay, status = board.rules, board.quay, board.status
    demand = demand[:until]
    demand[:] = 0
    for other in range(quay.size[0]):
        stay = expected_start(board, other), expected_end(board, other)
        mark_stay(demand, *stay, quay.cranes[other])
    for call in board.calls[status.a_end : status.c_end]:
        start = ideal_start(rules, call, max(call.arrival, rules.period))
        mark_stay(demand, start, start + call.handling, call.cranes)
    accumulate(demand)
    shortage = 0
    for cranes in demand[since:]:
        shortage += max(cranes - quay.pool, 0)
    row[_SHORTAGE] = shortage / (quay.pool * rules.day)
    for column, hours in enumerate(_FADING_H):
        rate, smoothed, total = 1 / (1 + hours * rules.day / 24), float(demand[since]), 0.0
        for cranes in demand[since:]:
            smoothed += rate * (cranes - smoothed)
            total += smoothed**3
        row[_PRESSURE + column] = total / (quay.pool**3 * rules.day)

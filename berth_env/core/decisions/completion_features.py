"""The columns that `BerthPlacement-v1` adds to those of `v0`: what candidates' completions cost.

`assessment` gives a value for each candidate, measure and variant. This module reduces the variants
to their best and their mean, and then compares each candidate with the turn's others, because only
the differences between candidates matter to the choice. Each family of columns is declared just
above the kernel that writes it. In those kernels, `rows` holds a row for each candidate.

The columns are written in two passes. `_summarise` writes each candidate's own values, unclipped.
`_compare` then overwrites them with their differences from the lowest, and only those are clipped.
So whatever needs a candidate's own values must run between the two.

To save time, `assess` makes only the first variant for a candidate that is sure to be much worse
than another. Its other variants are copies, so its best and its mean are equal.
"""

import math
from typing import NamedTuple

import numpy as np

from berth_env.core.decisions import features
from berth_env.core.decisions.assessment import MEASURES, Assessment, assess
from berth_env.core.decisions.columns import FLAG, LIMIT, YARD_SHARE, Columns, Feature, write_row
from berth_env.core.decisions.completion import VARIANTS
from berth_env.core.decisions.measures import BACKLOG, HEDGED, MEASURE_COLUMNS, TOTAL, time_lost
from berth_env.core.decisions.turn import Turn
from berth_env.core.episode.truth import executes
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import Floats, Floats32, Record, Rules
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import ideal_start, position_deviation
from berth_env.core.resources.cranes import assign_cranes
from berth_env.core.resources.quay import NOWHERE
from berth_env.core.resources.yard import peak

FEATURES_VERSION = 2  # these count from 1, which is the version of `BerthPlacement-v0`

CANDIDATE_COLUMNS = Columns(*features.CANDIDATE_COLUMNS)

_HARM = CANDIDATE_COLUMNS.names.index("harm")
_MEASURES = len(MEASURES)
_SOFTNESS_DAYS = 0.1  # variants within about this much of the best count in the soft minimum
_TIE = 1e-6  # in time steps


@inline_kernel
def _least(values: Floats | Floats32) -> float:
    least = math.inf
    for value in values:
        least = min(least, value)
    return least


def _relative(name: str, quantity: str, unit: str) -> Feature:
    """Describe a column from which `_write_differences` subtracts the best candidate's value."""
    meaning = f"{quantity}, minus the lowest such value among the turn's candidates."
    return Feature(name, meaning, unit, 0, LIMIT)


def _over_variants(prefix: str, statistic: str) -> list[Feature]:
    """Describe one statistic of each measure."""
    return [
        Feature(
            f"{prefix}_{measure.name}",
            f"How far this candidate's {statistic} `{measure.name}` over its variants is above "
            f"the lowest {statistic} `{measure.name}` of any candidate in the turn. "
            f"`{measure.name}` is {measure.as_clause}",
            measure.unit,
            0,
            LIMIT,
        )
        for measure in MEASURE_COLUMNS
    ]


_BEST = CANDIDATE_COLUMNS.declare_all(_over_variants("best", "best"))


@inline_kernel
def _write_best(day: int, values: Floats, row: Floats32) -> None:
    for measure in range(_MEASURES):
        row[_BEST + measure] = _least(values[measure]) / day


_SOFT_BEST = CANDIDATE_COLUMNS.declare(
    *_relative(
        "soft_best_hedged_total",
        f"{MEASURE_COLUMNS['hedged_total'].meaning} This column holds the soft minimum of that "
        f"over the candidate's {VARIANTS} variants, −{_SOFTNESS_DAYS} × log(mean(exp(−cost / "
        f"{_SOFTNESS_DAYS})))",
        "days",
    )
)


@inline_kernel
def _write_soft_best(day: int, values: Floats, row: Floats32) -> None:
    least, weight = _least(values[HEDGED]), 0.0
    for value in values[HEDGED]:
        weight += math.exp((least - value) / (_SOFTNESS_DAYS * day))
    row[_SOFT_BEST] = least / day - _SOFTNESS_DAYS * math.log(weight / VARIANTS)


_LEAST_TOTAL = CANDIDATE_COLUMNS.declare(
    *_relative(
        "least_total",
        "An optimistic total cost of the call and its rivals, in which each rival takes its "
        "cheapest remaining place as if the other rivals did not exist. This column holds that "
        "cost for this candidate",
        "days",
    )
)


@inline_kernel
def _write_least_total(board: Board, turn: Turn, rows: Floats32, bounds: Floats) -> None:
    """Write the same totals into `bounds` too, in time steps, since `assess` prunes by them.

    The total is the call's cost, plus each rival's cost in its cheapest place, plus the feature
    `harm`, which is what the rivals lose when this candidate takes their places. So a change to
    that feature also changes which candidates are pruned.
    """
    rules, call, rivals = board.rules, board.calls[turn.cursor.slot], 0.0
    for rival in turn.rivals[: turn.cursor.rivals]:
        other = board.calls[rival.slot]
        rivals += time_lost(rules, other, rival.start)
        rivals += position_deviation(rules, other, rival.position)
    for choice, place in enumerate(turn.candidates[: len(rows)]):
        assign_cranes(call, place.cranes)
        own = time_lost(rules, call, place.start) + position_deviation(rules, call, place.position)
        bounds[choice] = own + rivals + rows[choice, _HARM] * rules.day
        rows[choice, _LEAST_TOTAL] = bounds[choice] / rules.day
    assign_cranes(call, call.template_cranes)


_MEAN = CANDIDATE_COLUMNS.declare_all(_over_variants("mean", "mean"))


@inline_kernel
def _write_mean(day: int, values: Floats, row: Floats32) -> None:
    for measure in range(_MEASURES):
        total = 0.0
        for value in values[measure]:
            total += value
        row[_MEAN + measure] = total / (VARIANTS * day)


def _as_root(name: str, meaning: str) -> str:
    return f"The square root of the column `{name}`, which holds this: {meaning}"


# Each column from `_BEST` up to here has a twin that holds its square root. The root spreads out
# the small differences, which decide between good candidates.
_ROOT = CANDIDATE_COLUMNS.declare_all(
    Feature(f"root_{name}", _as_root(name, meaning), f"√({unit})", 0, LIMIT)
    for name, meaning, unit, _, _ in list(CANDIDATE_COLUMNS)[_BEST:]
)


@inline_kernel
def _write_differences(rows: Floats32) -> None:
    """Subtract from each of those columns its lowest value, and write the roots of the results."""
    for column in range(_BEST, _ROOT):
        least = _least(rows[:, column])
        for row in rows:
            write_row(row, _ROOT + column - _BEST, (math.sqrt(row[column] - least),))
            write_row(row, column, (row[column] - least,))


# The main measures. Each gets two more columns, which rate a start and a position on their own.
_COMPARED = ("best_hedged_total", "best_time", "best_mixed_total", "mean_hedged_total")
_COMPARED_ROOTS = np.array(
    [CANDIDATE_COLUMNS.names.index(f"root_{name}") for name in _COMPARED], np.int64
)
_ALIKE = CANDIDATE_COLUMNS.declare_all(
    Feature(
        f"{shared}_{name}",
        f"The lowest `root_{name}` among the candidates that have the same {shared} as this one, "
        f"itself included. It says how good the {shared} is, and is 0 if the candidate with the "
        f"lowest value has this {shared}. Candidates are compared here by "
        f"{MEASURE_COLUMNS[name.partition('_')[2]].as_clause}",
        "√(days)",
        0,
        LIMIT,
    )
    for name in _COMPARED
    for shared in ("start", "position")
)


@inline_kernel
def _write_best_alike(turn: Turn, rows: Floats32) -> None:
    for choice, place in enumerate(turn.candidates[: len(rows)]):
        for index, column in enumerate(_COMPARED_ROOTS):
            at_start = at_position = rows[choice, column]
            for other in range(len(rows)):
                if turn.candidates[other].start == place.start:
                    at_start = min(at_start, rows[other, column])
                if turn.candidates[other].position == place.position:
                    at_position = min(at_position, rows[other, column])
            write_row(rows[choice], _ALIKE + 2 * index, (at_start, at_position))


_VARIANTS_WON = CANDIDATE_COLUMNS.declare(
    "ways_won",  # its released name, from when variants were called ways
    f"The share of the {VARIANTS} variants in which this candidate's completion has the lowest "
    "hedged total of all the turn's candidates. A tie counts as a win.",
    "share of the variants",
    0,
    1,
)


@inline_kernel
def _write_variants_won(assessment: Assessment, rows: Floats32) -> None:
    for variant in range(VARIANTS):
        totals = assessment.values[: len(rows), HEDGED, variant]
        least = _least(totals)
        for choice in range(len(rows)):
            if totals[choice] < least + _TIE:
                rows[choice, _VARIANTS_WON] += 1 / VARIANTS


_ABOVE_LEAST = CANDIDATE_COLUMNS.declare(
    "above_least_total",
    "The total cost of this candidate's cheapest completion, minus the optimistic total in which "
    "each rival takes its cheapest remaining place as if the other rivals did not exist. It is the "
    "cost of the rivals being in each other's way.",
    "days",
    -LIMIT,
    LIMIT,
)


@inline_kernel
def _write_above_least(row: Floats32) -> None:
    write_row(row, _ABOVE_LEAST, (row[_BEST + TOTAL] - row[_LEAST_TOTAL],))


# The entries that `v1` adds to the status.

_STATUS = Columns()


class _Status(NamedTuple):
    rules: Rules
    call: Record
    ideal: int  # the call's ideal start
    yard_peak: int  # in TEU
    best_total: float  # in days, as is the next
    best_backlog: float
    days: float  # the length of one time step in days
    km: float  # the length of one segment in kilometres
    share_per_teu: float  # the share of the yard that one TEU takes


@inline_kernel
def _describe_status(board: Board, turn: Turn, km: float, rows: Floats32, row: Floats32) -> None:
    rules, call = board.rules, board.calls[turn.cursor.slot]
    ideal = ideal_start(rules, call, max(call.arrival, 0))
    status = _Status(
        rules,
        call,
        ideal,
        yard_peak=peak(board.yard[ideal : ideal + call.handling + rules.dwell]),
        best_total=_least(rows[:, _BEST + TOTAL]),
        best_backlog=_least(rows[:, _BEST + BACKLOG]),
        days=1 / rules.day,
        km=km,
        share_per_teu=1 / max(rules.capacity, 1),
    )
    write_row(row, _FIRST_STATUS, _status_features(status))


@_STATUS.feature("ratio", 0, LIMIT)
def _earliness_weight(status: _Status) -> float:
    """What ending an hour early costs, relative to ending an hour late. It is the config's
    `earliness_weight`, or 0 if the objective is `tardiness`. The objective `waiting` ignores it.
    """
    return status.rules.earliness_weight


@_STATUS.feature("days per km", 0, LIMIT)
def _position_weight(status: _Status) -> float:
    """What a call pays for each kilometre that it lies away from its template position."""
    return status.rules.position_weight / status.km * status.days


@_STATUS.feature("days", 0, 1)
def _step(status: _Status) -> float:
    """The length of one time step."""
    return status.days


@_STATUS.feature("weeks", 0, 1)
def _period(status: _Status) -> float:
    """The time between two decision points: 1 for a week, and 1/7 for a day."""
    return status.rules.period / status.rules.week


@_STATUS.feature(FLAG, 0, 1)
def _executes(status: _Status) -> float:
    """Whether plans are executed against the true arrivals. Otherwise a placement is final."""
    return 1.0 if executes(status.rules) else 0.0


@_STATUS.feature(FLAG, 0, 1)
def _on_forecasts(status: _Status) -> float:
    """Whether plans rest on forecasts. It is 0 in the paper's setting, where arrivals never slip
    and are known for exactly the period ahead.
    """
    return 1.0 if status.rules.on_forecasts else 0.0


@_STATUS.feature("weeks", 0, LIMIT)
def _due(status: _Status) -> float:
    """The time from the decision point to the call's ideal start."""
    return status.ideal / status.rules.week


@_STATUS.feature(YARD_SHARE, 0, LIMIT)
def _imports(status: _Status) -> float:
    """The containers that the call unloads into the yard."""
    return status.call.imports * status.share_per_teu


@_STATUS.feature(YARD_SHARE, 0, LIMIT)
def _exports(status: _Status) -> float:
    """The containers that the call loads from the yard."""
    return status.call.exports * status.share_per_teu


@_STATUS.feature(YARD_SHARE, 0, LIMIT)
def _yard_peak(status: _Status) -> float:
    """The yard's highest projected load during the time that the call's imports would spend there
    if the call took its ideal start. Those imports are not counted.
    """
    return status.yard_peak * status.share_per_teu


@_STATUS.feature("days", 0, LIMIT)
def _held_for(status: _Status) -> float:
    """The time from the call's ideal start until it is exempt from the yard rule, which is
    `yard_wait_h` after the later of its arrival and its template start. This is the longest that a
    full yard could hold it back, and does not depend on how full the yard is.
    """
    return max(status.call.held_until - status.ideal, 0) * status.days


@_STATUS.feature("days", 0, LIMIT)
def _best_total(status: _Status) -> float:
    """The lowest total cost of the call and its rivals in any completion of any candidate, above
    what they would cost on an empty quay.
    """
    return status.best_total


@_STATUS.feature("days", 0, LIMIT)
def _best_backlog(status: _Status) -> float:
    """The lowest cost of the backlog after any completion of any candidate, above what its calls
    would cost on an empty quay. It is 0 while the yard has plenty of room.
    """
    return status.best_backlog


STATUS_COLUMNS = Columns(*features.STATUS_COLUMNS, *_STATUS)
CANDIDATE_FEATURES, STATUS_FEATURES = CANDIDATE_COLUMNS.names, STATUS_COLUMNS.names

_FIRST_STATUS = len(features.STATUS_COLUMNS)
_status_features = _STATUS.tuple_kernel()


@kernel
def describe_turn(
    board: Board,
    turn: Turn,
    km: float,
    assessment: Assessment | None,
    candidates: Floats32,
    rivals: Floats32,
    status: Floats32,
) -> None:
    """Write the observation of `BerthPlacement-v1`, or that of `v0` if `assessment` is None.

    The other arguments are those of `features.describe`.
    """
    features.describe(board, turn, km, candidates, rivals, status)
    # Numba leaves this branch out for `v0`, but only if its condition stands alone.
    if assessment is not None:  # noqa: SIM102
        if turn.cursor.slot != NOWHERE:
            rows = candidates[: turn.cursor.candidates]
            _write_least_total(board, turn, rows, assessment.bounds)
            assess(board, turn, assessment)
            _summarise(board.rules.day, assessment, rows)
            # The status needs the totals as they are, before `_compare` makes them relative.
            _describe_status(board, turn, km, rows, status)
            _compare(turn, assessment, rows)


@kernel
def _summarise(day: int, assessment: Assessment, rows: Floats32) -> None:
    """Write the columns that depend on one candidate alone."""
    for choice in range(len(rows)):
        row, values = rows[choice], assessment.values[choice]
        _write_best(day, values, row)
        _write_soft_best(day, values, row)
        _write_mean(day, values, row)
        _write_above_least(row)


@kernel
def _compare(turn: Turn, assessment: Assessment, rows: Floats32) -> None:
    """Write the columns that compare a candidate with the turn's others."""
    _write_differences(rows)
    _write_best_alike(turn, rows)
    _write_variants_won(assessment, rows)

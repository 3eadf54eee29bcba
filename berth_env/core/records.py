"""The records and rules that kernels work on."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Floats32: TypeAlias = NDArray[np.float32]
Record: TypeAlias = Any  # one row of a structured array; kernels read its fields as attributes
Records: TypeAlias = Any  # a structured array

NEVER = 1 << 30  # later than any time, further than any position


# The names that some fields had in release 0.2.0. They still work, and its pickles have them.
FORMER_NAMES = {"slippage": "drift", "forecasts_given": "heard", "exempt_last": "waived_last"}


def int_record(*fields: str) -> np.dtype:
    # 32 bits, so that a batch of episodes stays in the processor's cache.
    names = [(FORMER_NAMES[field], field) if field in FORMER_NAMES else field for field in fields]
    return np.dtype([(name, np.int32) for name in names], align=True)


# A closure is a call too: one that is committed from the outset and carries nothing.
# A call of the week after the last is in an episode for its exports alone.
# A file's revision is a row of its terminal too: at `announced`, call `source` gets a `slippage`.
SERVICE, CANCELLED, UNSCHEDULED, CLOSURE, NEXT_WEEK, REVISED = range(6)

ARRIVAL_RECORDED, HANDLING_RECORDED = 1, 2  # bits: it is replayed, not drawn

MILLI = 1000  # draughts and depths are in millimetres, and weights in thousandths

# A part of the waterfront, from segment `low` up to `high`.
BERTH = int_record("low", "high", "depth", "one_vessel")

TEMPLATE_FIELDS = (
    "length",
    "eta",
    "template_start",
    "template_end",
    "template_position",
    "imports",
    "exports",
)
# Both are 0 for a plain call: a weight is kept as what it has over 1.
OPTIONAL_FIELDS = ("draught", "extra_weight")

# A call as it really is and as it was served. Times count from the episode's start.
CALL = int_record(
    *TEMPLATE_FIELDS,
    *OPTIONAL_FIELDS,
    "arrival",
    "handling",
    "arrival_min",  # the arrivals, less any slippage, that agree with the forecasts so far
    "arrival_max",
    "start",  # NEVER until it is committed
    "position",
    "carried_over",
    "kind",
    "announced",  # when planners may learn its kind
    "source",  # the terminal's call that it was made from
    "slippage",  # what slips and the arrival error add to its arrival
    "forecasts_given",  # a bit for each day's forecast that has been given
    "forecast",  # of its delay: the latest one given
    "expected",  # its arrival as a planner expects it
    "recorded",
)

# From step `at` on, a call's announced arrival is `shift` steps later than it first was.
REVISION = int_record("at", "shift")

# An entry of a plan that is then executed. Times count from the episode's start.
PLANNED = int_record("call", "decided", "start", "position")

# A call as a planner knows it. Times count from the decision point.
KNOWN_CALL = int_record(
    *TEMPLATE_FIELDS,
    *OPTIONAL_FIELDS,
    "arrival",  # true where it is known, else as announced
    "handling",  # true where it is known, else an estimate
    "arrival_min",
    "arrival_max",  # unless it slips again
    "slipped",
    "delay_min",  # the range of its delay, slips and the arrival error apart
    "delay_max",
    "has_forecast",
    "arrival_known",
    "handling_known",
    "start",  # class A only
    "position",
    "kind",
    "exports_until",  # in the yard's projection, while it has no start; classes B and C only
    "held_until",  # the step from which the yard can no longer hold it back
)

# A board's slots hold class B in order of arrival, then A, C and later calls, each up to its end.
STATUS = int_record(
    "b_end",
    "a_end",
    "c_end",
    "later_end",
    "queued",  # class B calls without a slot
    "time_of_week",
    "time_left",  # until the last week ends
)


class Rules(NamedTuple):
    """A config on its grid."""

    day: int
    week: int
    period: int
    lookahead: int  # how far past the period class C reaches
    segments: int
    capacity: int  # of the yard, in TEU
    dwell: int
    position_weight: float  # steps for each segment
    earliness_weight: float
    offset_min: int  # the earliest and the latest that a disrupted call arrives, from its eta
    offset_max: int
    handling_change: int
    replay: bool  # some arrivals or handling times come from a record, not from draws
    # Later fields have defaults, so that earlier releases' pickles open.
    yard_wait: int = 0
    foresight: int = 0  # how far ahead true arrivals are known
    arrival_error: int = 0
    handling_factor: float = 1.0  # the most that the lognormal draw multiplies or divides by
    on_forecasts: bool = False  # knowledge is not the paper's, so observations say more
    counts_waiting: bool = False  # the cost is start less arrival, not the end's deviation
    revised: bool = False  # announcements come from a file's revisions


# What only the drawing of an episode needs. Durations are in steps.
DISRUPTIONS = np.dtype(
    [
        *((share, np.float64) for share in ("late", "early", "tail", "cancelled")),
        *((count, np.float64) for count in ("unscheduled_a_week", "closures_a_week")),
        ("tail_mean", np.float64),
        ("slip", np.float64),  # the chance in one step
        ("slip_mean", np.float64),
        ("handling_spread", np.float64),
        *((bounds, np.int64, 2) for bounds in ("delay", "earliness", "closure_steps")),
        ("closure_share", np.float64, 2),
        *((steps, np.int64) for steps in ("tail_max", "notice", "longest_stay", "slip_window")),
    ],
    align=True,
)

"""The data that kernels work on: calls, berths, and a config's rules in whole numbers.

A call is one visit of a vessel to the terminal. The template is the timetable: it says when each
call is expected, and when and where on the quay it should lie. There are two records for a call.
`CALL` is the truth, which only the simulator sees. `KNOWN_CALL` is the part that a planner knows at
a decision point, which is a moment at which the plan is made again.

Records are rows of NumPy structured arrays. Kernels read a field as `call.eta`, and plain Python as
`call["eta"]`. Unless a comment says otherwise, times are in time steps (4 hours by default),
lengths and positions in segments of quay (50 m by default), and containers in TEU (twenty-foot
equivalent units). A field that holds yes or no is 1 or 0.

Pickled environments contain these records, so a change of fields needs a new `PICKLE_FORMAT` in
`envs/upgrading.py`.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Floats32: TypeAlias = NDArray[np.float32]
Record: TypeAlias = Any  # one row of a structured array; kernels read its fields as attributes
Records: TypeAlias = Any  # a structured array

NEVER = 1 << 30  # stands for infinity: later than any time, further than any position

# The names that some fields had in release 0.2.0. They still work, and its pickles have them.
FORMER_NAMES = {"slippage": "drift", "forecasts_given": "heard", "exempt_last": "waived_last"}


# The record types that have gained fields, by the names of the fields that they had before.
EXTENDED: dict[tuple[str, ...], np.dtype] = {}


def int_record(*fields: str, added: tuple[str, ...] = ()) -> np.dtype:
    """Make a record type of 32-bit integers, in which a renamed field keeps its former name too.

    The fields in `added` come last. Earlier pickles lack them, and get zeros when they are opened.
    """
    # 32 bits, so that a batch of episodes stays in the processor's cache.
    names = [(FORMER_NAMES[field], field) if field in FORMER_NAMES else field for field in fields]
    record = np.dtype([(name, np.int32) for name in (*names, *added)], align=True)
    if added:
        EXTENDED[fields] = record
    return record


# The values of a call's `kind`. Several things that are not visits of a vessel are stored as calls:
#   SERVICE      An ordinary call of the template.
#   CANCELLED    A call of the template that never comes. Its exports still pass through the yard.
#   UNSCHEDULED  An extra call that the template does not have.
#   CLOSURE      A closed stretch of quay: a call with a fixed place and no containers. An outage
#                of cranes is a closure too, which takes cranes and has a length of 0.
#   NEXT_WEEK    A call of the week after the last. Only its exports take part in the episode.
#   REVISED      A new announcement in a user's file: from the time `announced` on, the call
#                `source` is expected `slippage` time steps after its eta.
SERVICE, CANCELLED, UNSCHEDULED, CLOSURE, NEXT_WEEK, REVISED = range(6)

# The bits of a call's `recorded`: the value comes from a user's file, and is not drawn at random.
ARRIVAL_RECORDED, HANDLING_RECORDED = 1, 2

MILLI = 1000  # draughts and depths are stored in millimetres, and weights in thousandths

# A berth is a named part of the waterfront.
BERTH = int_record(
    "low",  # its first segment
    "high",  # the segment after its last
    "depth",  # of the water, in millimetres; NEVER if there is no limit
    "one_vessel",  # does it take only one vessel at a time, however short?
)

# What the template says of a call.
TEMPLATE_FIELDS = (
    "length",  # of the vessel
    "eta",  # its expected time of arrival, which no later announcement changes
    "template_start",  # when it should tie up and its handling should begin
    "template_end",  # when it should leave
    "template_position",  # the lowest segment that it should take
    "imports",  # the containers that it unloads
    "exports",  # the containers that it loads
)
# Both are 0 for a call that states neither.
OPTIONAL_FIELDS = (
    "draught",  # how deep the vessel lies, in millimetres
    "extra_weight",  # the factor on the call's cost, minus 1, in thousandths
)

# These are 0 unless the config has a pool of cranes. resources/cranes.py explains them.
CRANE_FIELDS = (
    "work",  # the time steps that one crane would need for the call
    "min_cranes",  # the fewest cranes that may work on it
    "max_cranes",  # the most, which the pool can always supply
    "template_cranes",
    "cranes",  # the number to which its `handling` belongs; the template's until a plan chooses
)

# A call as it really is and as it was served. Times count from the episode's start.
# Its arrival is eta + delay + slippage. The delay is drawn once, is negative for an early call, and
# is revealed by daily forecasts. The slippage builds up as the announced arrival slips.
CALL = int_record(
    *TEMPLATE_FIELDS,
    *OPTIONAL_FIELDS,
    "arrival",  # the true one
    "handling",  # the true handling time: how long it is at the quay
    "arrival_min",  # the least value of eta + delay that agrees with the forecasts so far
    "arrival_max",  # the greatest such value
    "start",  # NEVER until it is final; a cancelled call has the time at which it would have come
    "position",  # the lowest segment that it takes, once it has a start
    "carried_over",  # did it start before the episode? Then it costs nothing
    "kind",  # SERVICE, CANCELLED, ...
    "announced",  # planners know its kind once this is within their foresight; -NEVER for SERVICE
    "source",  # the index of the terminal's call that it was made from
    "slippage",  # what all its slips and the arrival error add to its arrival
    "forecasts_given",  # bit d is set once planners have had its forecast for day d
    "forecast",  # its delay according to the latest forecast given, or 0 before the first
    "expected",  # its arrival as planners expect it, at the latest decision point
    "recorded",  # the bits ARRIVAL_RECORDED and HANDLING_RECORDED
    added=(*CRANE_FIELDS, "template_work"),  # `work` is the truth
)

# One change of a call's announced arrival.
REVISION = int_record(
    "at",  # when it is announced, from the episode's start; NEVER in an unused row
    "shift",  # the sum of the call's slips up to and including this one
)

# One entry of a plan that was played against the true arrivals. Times count from the episode's
# start.
PLANNED = int_record(
    "call",  # its index among the episode's calls
    "decided",  # the decision point at which the plan was made
    "start",  # the earliest start that the plan allowed
    "position",
    added=("cranes",),
)

# A call as a planner knows it. Times count from the decision point, so past times are negative.
KNOWN_CALL = int_record(
    *TEMPLATE_FIELDS,
    *OPTIONAL_FIELDS,
    "arrival",  # the true one if it is known, and otherwise the announced one
    "handling",  # the true handling time if it is known, and otherwise an estimate
    "arrival_min",  # the earliest that it can arrive
    "arrival_max",  # the latest that it can arrive, unless it slips again
    "slipped",  # the sum of its slips so far; 0 once its arrival is known
    "delay_min",  # the least that its delay can be; arrival - eta once its arrival is known
    "delay_max",  # the most that its delay can be; likewise
    "has_forecast",  # has a forecast been given, or is the arrival known?
    "arrival_known",  # is `arrival` the truth?
    "handling_known",  # is `handling` the truth?
    "start",  # for class A, and otherwise 0
    "position",  # likewise
    "kind",  # SERVICE until another kind has been announced
    # The last two are for classes B and C; resources/yard.py explains them.
    "exports_until",  # until when the yard's projection counts its exports, while it has no start
    "held_until",  # from this time step on it is exempt: a full yard no longer holds it back
    added=CRANE_FIELDS,  # `work` is the template's unless `handling_known`
)

# A board lists calls in numbered slots, class by class, in the order of the first four fields.
STATUS = int_record(
    "b_end",  # the slots before this hold class B: calls expected before the next decision point
    "a_end",  # from there to this, class A: calls at the quay, and announced closures
    "c_end",  # from there to this, class C: calls expected in the `lookahead` after that point
    "later_end",  # from there to this, later and cancelled calls; further slots are unused
    "queued",  # the number of class B calls for which there was no slot
    "time_of_week",  # the time since the week began
    "time_left",  # until the template's last week ends; negative after that
)


class Rules(NamedTuple):
    """A config in time steps and segments. `config/kernel_rules.py` makes it."""

    day: int  # the time steps in a day
    week: int  # the time steps in a week
    period: int  # the time from one decision point to the next
    lookahead: int  # how far forecasts reach past the foresight, and class C past the period
    segments: int  # the length of the quay
    capacity: int  # of the yard, in TEU; 0 if there is no yard
    dwell: int  # how long exports lie in the yard before a call's eta, and imports after its end
    position_weight: float  # the cost, in time steps, of each segment from the template position
    earliness_weight: float  # the cost of each time step that a call ends early; a late one costs 1
    offset_min: int  # the least delay of a delayed call; negative if calls can be early
    offset_max: int  # the greatest delay
    handling_change: int  # the most that the uniform draw adds to or takes from a handling time
    replay: bool  # do some arrivals or handling times come from a user's file, and not from draws?
    # Later fields have defaults, so that earlier releases' pickles open.
    yard_wait: int = 0  # the longest that a full yard can hold a call back
    foresight: int = 0  # how far ahead true arrivals are known
    arrival_error: int = 0  # the most that a true arrival differs from the last announcement
    handling_factor: float = 1.0  # the most that the lognormal draw multiplies or divides a stay by
    # Are there slips, arrival errors, lognormal handling times, revisions, or a foresight other
    # than the period? The source paper has none of these. With any, observations have more entries.
    on_forecasts: bool = False
    counts_waiting: bool = False  # is the cost start - arrival, instead of the end's deviation?
    revised: bool = False  # do announcements come from the revisions in a user's file?
    waiting_weight: float = 0.0  # the further cost of each time step from arrival to start
    least_factor: float = 0.0  # on a handling time, in the config's table; 0 if there is no table
    greatest_factor: float = 0.0  # likewise
    most_advance: int = 0  # how far slips can bring an announced arrival forward; 0 if none does
    crane_pool: int = 0  # the number of cranes; 0 if they never run short


# The distributions of a config's disruptions, which only random draws need. A pair is the least
# and the greatest value of a uniform draw.
DISRUPTIONS = np.dtype(
    [
        ("late", np.float64),  # the share of each week's calls that are late
        ("early", np.float64),  # the share that are early
        ("tail", np.float64),  # the probability that a late call gets a heavy-tailed extra delay
        ("cancelled", np.float64),  # the share of each week's calls that are cancelled
        ("unscheduled_a_week", np.float64),  # the mean number of extra calls in a week
        ("closures_a_week", np.float64),  # the mean number of closures in a week
        ("tail_mean", np.float64),  # the mean of the extra delay, before it is capped
        ("slip", np.float64),  # the probability that an announcement slips in one time step
        ("slip_mean", np.float64),  # the mean size of a slip
        ("handling_spread", np.float64),  # the standard deviation of the log of the handling factor
        ("delay", np.int64, 2),  # how late a late call is
        ("earliness", np.int64, 2),  # how early an early call is
        ("closure_steps", np.int64, 2),  # how long a closure lasts
        ("closure_share", np.float64, 2),  # the share of the quay that a closure takes
        ("tail_max", np.int64),  # the cap on the extra delay
        ("notice", np.int64),  # how far ahead cancellations, extra calls and closures are announced
        ("longest_stay", np.int64),  # the longest handling time that any call can have
        ("slip_window", np.int64),  # an announced arrival slips only while it is at most this near
        ("outages_a_week", np.float64),  # the mean number of outages of cranes in a week
        ("outage_cranes", np.int64, 2),  # how many cranes an outage takes
        ("outage_steps", np.int64, 2),  # how long it lasts
    ],
    align=True,
)
EXTENDED[(DISRUPTIONS.names or ())[:-3]] = DISRUPTIONS

"""The simulator's state: an episode's hidden truth, and how far it has been played.

An `Episode` holds every call (a visit of a vessel) with its true arrival and handling time. All of
these are drawn at `reset` by `draw.py`, so a policy cannot change them. Policies never see an
`Episode`: at each decision point, `knowledge.py` copies what they may know to a `Board`. Times here
are time steps from the episode's start, and `core/records.py` explains the calls' fields.

Calls are sorted by the start that the template (the timetable) gives them. At any moment only a
window of them matters, `calls[first:stop]`: earlier calls have left the quay and the yard, and
later ones are still too far off. Both ends of the window only move forward, so a step takes no
longer in a long episode than in a short one.
"""

from typing import NamedTuple

import numpy as np

from berth_env.core.episode.tables import NO_TABLES
from berth_env.core.jit import inline_kernel
from berth_env.core.records import CALL, PLANNED, REVISION, Ints, Record, Records, Rules

# An episode's clock, counters and running totals.
PROGRESS = np.dtype(
    [
        ("now", np.int64),  # the present decision point
        ("count", np.int64),  # the number of calls, including those that started before time 0
        ("listed", np.int64),  # `count` plus the calls of the week after the last, which follow
        ("first", np.int64),  # the window's first call
        ("stop", np.int64),  # the first call after the window
        ("pending", np.int64),  # the number of calls whose cost has not been charged yet
        ("last_cancelled", np.int64),  # the latest time at which a cancelled call would have come
        # The most by which any call's eta, announcement or arrival, or a closure's notice, comes
        # before its template start. The window must reach so much further ahead.
        ("lead", np.int64),
        ("horizon", np.int64),  # the end of the last week that has a template start
        ("next_seed", np.int64),  # the seed of the next episode, if `reset` is given none
        ("logged", np.int64),  # the number of rows of `Episode.plans` in use
        ("logged_until", np.int64),  # the first decision point whose plan did not fit, or NEVER
        ("overflow", np.int64),  # the yard's load above capacity so far, in TEU × time steps
        # The costs charged so far, in time steps; resources/cost.py defines them.
        ("time_deviation", np.float64),
        ("position_deviation", np.float64),
        ("unavoidable_cost", np.float64),
        # What those three and then the overflow have gained since the last step was reported.
        ("unreported", np.float64, 4),
    ],
    align=True,
)


class Episode(NamedTuple):
    """Everything about one episode, hidden or not. Each `reset` fills the same arrays again.

    Attributes:
        progress: One `PROGRESS` record.
        calls: `CALL` records in order of template start, and then unused rows.
        forecasts: By [call, day], the noisy forecast of a delayed call's arrival, without its
            slips. Planners are given it while that arrival lies on that day after their foresight
            (the time for which they know the truth) ends. The first such day is day 0.
        forecast_error: By day, the most that such a forecast is off, in time steps.
        disruptions: One `DISRUPTIONS` record, with the distributions to draw from.
        stream: The state of the random number generator in `core/rng.py`.
        revisions: By [call, rank], a `REVISION` record for each change of the call's announced
            arrival, past and future, in order of time. Unused rows have the time NEVER.
        plans: A log of `PLANNED` records, which is kept only where plans are executed.
        tables: The user's own distributions, as `tables.py` describes them.
    """

    progress: Record
    calls: Records
    forecasts: Ints
    forecast_error: Ints
    disruptions: Record
    stream: Ints
    # These have defaults, so that earlier releases' pickles open.
    revisions: Records = None
    plans: Records = None
    tables: Records = NO_TABLES


def new_episode(
    calls: int,
    forecast_error: list[int],
    disruptions: Record,
    revisions: int = 0,
    plans: int = 0,
    tables: Records = NO_TABLES,
) -> Episode:
    """Allocate an empty episode, for `draw_episode` to fill.

    `calls`, `revisions` and `plans` say how many calls, revisions of each call and entries of plans
    it has room for.
    """
    return Episode(
        np.zeros(1, PROGRESS)[0],
        np.zeros(calls, CALL),
        np.zeros((calls, len(forecast_error)), np.int64),
        np.array(forecast_error, np.int64),
        disruptions,
        np.zeros(2, np.int64),
        np.zeros((calls, revisions), REVISION),
        np.zeros(plans, PLANNED),
        tables,
    )


@inline_kernel
def is_open(episode: Episode) -> bool:
    """Does the episode go on?

    It does while a call's cost is still to be charged, and until the last cancelled call would have
    come.
    """
    progress = episode.progress
    return progress.pending > 0 or progress.last_cancelled >= progress.now


@inline_kernel
def executes(rules: Rules) -> bool:
    """Is an action only a plan, which is then played against the true arrivals?

    That is so where true arrivals are known less far ahead than the next decision point. Otherwise
    the starts and positions that an action chooses are final at once.
    """
    return rules.foresight < rules.period

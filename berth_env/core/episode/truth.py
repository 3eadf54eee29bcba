"""An episode's hidden truth, and how far it has been played."""

from typing import NamedTuple

import numpy as np

from berth_env.core.jit import inline_kernel
from berth_env.core.records import CALL, PLANNED, REVISION, Ints, Record, Records, Rules

PROGRESS = np.dtype(
    [
        ("now", np.int64),
        ("count", np.int64),  # calls in the episode, the warm start included
        ("listed", np.int64),  # those, and then the calls of the week after the last
        ("first", np.int64),  # the calls before it have left quay and yard
        ("stop", np.int64),  # the calls from it on are too far off to touch the board
        ("pending", np.int64),  # calls not yet paid for
        ("last_cancelled", np.int64),  # the latest arrival of a cancelled call
        ("lead", np.int64),  # the most that a call can arrive before its template start
        ("horizon", np.int64),  # the end of the last week with a template start
        ("next_seed", np.int64),
        ("logged", np.int64),  # entries in `plans`
        ("logged_until", np.int64),  # the first decision point for which they had no room
        ("overflow", np.int64),  # so far, in TEU·steps
        ("time_deviation", np.float64),
        ("position_deviation", np.float64),
        ("unavoidable_cost", np.float64),
        ("unreported", np.float64, 4),  # see by_period.report
    ],
    align=True,
)


class Episode(NamedTuple):
    progress: Record
    calls: Records  # in order of template start
    forecasts: Ints  # [call, day]: the arrival announced while it lies that many days past a period
    forecast_error: Ints  # [day]: the most that such a forecast is off
    disruptions: Record
    stream: Ints
    revisions: Records = None  # [call, rank]: in order of time, and then at NEVER
    plans: Records = None  # what was planned, where plans are executed


def new_episode(
    calls: int, forecast_error: list[int], disruptions: Record, revisions: int = 0, plans: int = 0
) -> Episode:
    return Episode(
        np.zeros(1, PROGRESS)[0],
        np.zeros(calls, CALL),
        np.zeros((calls, len(forecast_error)), np.int64),
        np.array(forecast_error, np.int64),
        disruptions,
        np.zeros(2, np.int64),
        np.zeros((calls, revisions), REVISION),
        np.zeros(plans, PLANNED),
    )


@inline_kernel
def is_open(episode: Episode) -> bool:
    """Is a call still to be served, or a cancelled one still due?"""
    progress = episode.progress
    return progress.pending > 0 or progress.last_cancelled >= progress.now


@inline_kernel
def executes(rules: Rules) -> bool:
    """Is an action a plan that is then played against the truth, and not a commitment?"""
    return rules.foresight < rules.period

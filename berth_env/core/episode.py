"""An episode's hidden truth, drawn from its seed and config alone."""

from typing import NamedTuple

import numpy as np

from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import CALL, NEVER, Ints, Record, Records, Rules
from berth_env.core.rng import integer, mix, seed_stream, uniform

PROGRESS = np.dtype(
    [
        ("now", np.int64),
        ("count", np.int64),  # calls in the episode, the warm start included
        ("first", np.int64),  # the calls before it have left quay and yard
        ("pending", np.int64),  # calls not yet committed
        ("lead", np.int64),  # the most that a call can arrive before its template start
        ("horizon", np.int64),  # the end of the last week with a template start
        ("next_seed", np.int64),
        ("overflow", np.int64),  # so far, in TEU·steps
        ("time_deviation", np.float64),
        ("position_deviation", np.float64),
    ],
    align=True,
)


class Episode(NamedTuple):
    progress: Record
    calls: Records  # in order of template start
    forecasts: Ints  # [call, day]: the arrival announced while it lies that many days past a period
    forecast_error: Ints  # [day]: the most that such a forecast is off
    stream: Ints


def new_episode(calls: int, forecast_error: list[int]) -> Episode:
    return Episode(
        np.zeros(1, PROGRESS)[0],
        np.zeros(calls, CALL),
        np.zeros((calls, len(forecast_error)), np.int64),
        np.array(forecast_error, np.int64),
        np.zeros(2, np.int64),
    )


@kernel
def draw_episode(episode: Episode, rules: Rules, template: Records, seed: int) -> None:
    """Begin an episode: copy a terminal's calls and disrupt them, week by week."""
    progress, calls = episode.progress, episode.calls
    progress.now = progress.first = progress.pending = progress.lead = progress.overflow = 0
    progress.time_deviation = progress.position_deviation = 0.0
    progress.count = len(template)
    progress.next_seed = mix(seed, -1)
    seed_stream(episode.stream, seed)

    first = 0
    while first < len(template):
        progress.horizon = (template[first].template_start // rules.week + 1) * rules.week
        stop = first
        while stop < len(template) and template[stop].template_start < progress.horizon:
            calls[stop] = template[stop]
            stop += 1
        if not rules.replay and not calls[first].carried_over:
            _disrupt(calls[first:stop], rules, episode.stream)
        for index in range(first, stop):
            if not calls[index].carried_over:
                _announce(episode, rules, index)
        first = stop


@inline_kernel
def _disrupt(week: Records, rules: Rules, stream: Ints) -> None:
    # A fraction of a call is rounded up by chance, so that the share holds on average.
    late = int(rules.late_share * len(week) + uniform(stream))
    for index in range(len(week)):
        call = week[index]
        change = integer(stream, -rules.handling_change, rules.handling_change)
        call.handling = max(call.handling + change, 1)
        if uniform(stream) * (len(week) - index) < late:
            call.arrival += integer(stream, rules.delay_min, rules.delay_max)
            late -= 1


@inline_kernel
def _announce(episode: Episode, rules: Rules, index: int) -> None:
    progress, call = episode.progress, episode.calls[index]
    progress.pending += 1
    progress.lead = max(progress.lead, call.template_start - min(call.eta, call.arrival))
    if call.arrival == call.eta:
        return
    call.arrival_min = -NEVER if rules.replay else call.eta + rules.delay_min
    call.arrival_max = NEVER if rules.replay else call.eta + rules.delay_max
    for day in range(len(episode.forecast_error)):
        error = episode.forecast_error[day]
        episode.forecasts[index, day] = call.arrival + integer(episode.stream, -error, error)

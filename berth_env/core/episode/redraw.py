"""Replacing the hidden truth of an episode's calls with another that a planner could believe.

`env.resampled` gives a copy of an environment with the same past and the same observation, but
another future. This module does that for the ordinary calls (the visits of vessels that the
timetable lists). It works out what planners know of each call, samples the rest from
`posterior.py`, and writes the sample into the episode: the handling time, the arrival, the future
slips and forecasts, and whether the call will be cancelled. The result depends only on what is
known and on `episode.stream`, the random number generator, so it cannot leak the old truth.
`episodes/resampling.py` is the caller, and redraws unscheduled calls and closures itself.
"""

from berth_env.core.episode.announcements import update_announcement
from berth_env.core.episode.draw import draw_forecasts, set_slippage
from berth_env.core.episode.handling import set_work
from berth_env.core.episode.knowledge import show
from berth_env.core.episode.posterior import Prior, draw_arrival, draw_work
from berth_env.core.episode.slips import keep_slips_until, slipped
from berth_env.core.episode.truth import Episode
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import CANCELLED, NEVER, SERVICE, Record, Rules
from berth_env.core.rng import uniform

_CANCELLATION_TRIES = 100  # rejected draws, after which a call is taken not to be cancelled


@kernel
def redraw_services(episode: Episode, rules: Rules, prior: Prior, known: Record) -> None:
    """Redraw, in place, whatever is still hidden about each call of the kind SERVICE.

    The caller must first turn each call whose cancellation is not yet announced back into a
    SERVICE. `prior` has the config's distributions, and `known` is one `KNOWN_CALL` record of
    scratch space.
    """
    now = episode.progress.now
    for index in range(episode.progress.count):
        call = episode.calls[index]
        if call.kind != SERVICE or call.carried_over:
            continue
        if call.start == NEVER:
            update_announcement(episode, rules, index, now)
        show(episode, rules, index, known)
        set_work(call, draw_work(rules, prior, known, episode.stream))
        keep_slips_until(episode.revisions[index], now)
        if not known.arrival_known:
            _redraw_arrival(episode, rules, prior, index, known)


@inline_kernel
def _redraw_arrival(
    episode: Episode, rules: Rules, prior: Prior, index: int, known: Record
) -> None:
    """Redraw a call's arrival, whether it is cancelled, and the forecasts not yet given.

    This is rejection sampling: a draw is repeated if it has a cancellation that planners would
    already know of.
    """
    call, now, disruptions = episode.calls[index], episode.progress.now, prior.disruptions
    for _ in range(_CANCELLATION_TRIES):
        revisions = episode.revisions[index]
        delay, slippage = draw_arrival(rules, prior, known, now, episode.stream, revisions)
        announced = call.eta + min(delay, 0) - disruptions.notice
        due = call.eta + delay + slipped(revisions, announced)
        announced = min(announced, due)  # as in `set_slippage`
        is_cancelled = uniform(episode.stream) < disruptions.cancelled
        if not is_cancelled or announced >= now + rules.foresight:
            break
        is_cancelled = False  # in case this was the last try
    call.arrival, call.slippage = call.eta + delay, 0
    if is_cancelled:
        call.kind, call.announced = CANCELLED, announced
    set_slippage(episode, index, slippage)
    # Erase the old truth's forecasts. A delayed call keeps those that planners have had already.
    for day in range(len(episode.forecast_error)):
        was_given = call.forecasts_given & (1 << day)
        if delay == 0 or not was_given:
            episode.forecasts[index, day] = 0
    if delay:
        draw_forecasts(episode, index, call.forecasts_given)

"""An episode's hidden facts, drawn again from what a planner knows of each call."""

from berth_env.core.episode.announcements import update_announcement
from berth_env.core.episode.draw import draw_forecasts, set_slippage
from berth_env.core.episode.knowledge import show
from berth_env.core.episode.posterior import Prior, draw_arrival, draw_handling
from berth_env.core.episode.slips import keep_slips_until
from berth_env.core.episode.truth import Episode
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import CANCELLED, NEVER, SERVICE, Record, Rules
from berth_env.core.rng import uniform


@kernel
def redraw_services(episode: Episode, rules: Rules, prior: Prior, known: Record) -> None:
    """`known` is room for one call. Cancellations not yet announced must have been taken back."""
    now = episode.progress.now
    for index in range(episode.progress.count):
        call = episode.calls[index]
        if call.kind != SERVICE or call.carried_over:
            continue
        if call.start == NEVER:
            update_announcement(episode, rules, index, now)
        show(episode, rules, index, known)
        call.handling = draw_handling(rules, prior, known, episode.stream)
        keep_slips_until(episode.revisions[index], now)
        if not known.arrival_known:
            _redraw_arrival(episode, rules, prior, index, known)


@inline_kernel
def _redraw_arrival(
    episode: Episode, rules: Rules, prior: Prior, index: int, known: Record
) -> None:
    call, now, disruptions = episode.calls[index], episode.progress.now, prior.disruptions
    for _ in range(100):
        revisions = episode.revisions[index]
        delay, slippage = draw_arrival(rules, prior, known, now, episode.stream, revisions)
        notice = call.eta + min(delay, 0) - disruptions.notice
        is_cancelled = uniform(episode.stream) < disruptions.cancelled
        if not is_cancelled or notice >= now + rules.foresight:
            break
        is_cancelled = False  # or it would have been announced
    call.arrival, call.slippage = call.eta + delay, 0
    if is_cancelled:
        call.kind, call.announced = CANCELLED, notice
    set_slippage(episode, index, slippage)
    for day in range(len(episode.forecast_error)):
        episode.forecasts[index, day] *= (delay != 0) & (call.forecasts_given >> day)
    if delay:
        draw_forecasts(episode, index, call.forecasts_given)

"""What is announced of a call's arrival, whatever the source, and what follows from that.

An announcement is the expected arrival, plus the revisions made so far, plus the latest forecast of
the delay. Within the foresight it is the truth.
"""

from berth_env.core.episode.handling import shortest_handling
from berth_env.core.episode.slips import slipped
from berth_env.core.episode.truth import Episode
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import (
    CANCELLED,
    CLOSURE,
    NEVER,
    SERVICE,
    UNSCHEDULED,
    Ints,
    Record,
    Rules,
)

_OVERDUE = 1 << 20  # in `forecasts_given`: its delay has passed, and so is known


@inline_kernel
def update_announcement(episode: Episode, rules: Rules, index: int, now: int) -> None:
    """Bring what is known of an open call's arrival up to a decision point."""
    call, horizon = episode.calls[index], now + rules.foresight
    if is_arrival_known(rules, call, now):
        call.expected = call.arrival
        return
    shift, delayed = slipped(episode.revisions[index], now), call.arrival - call.slippage
    ahead = delayed + shift - horizon
    if ahead < rules.lookahead:
        _take_forecast(episode, rules, index, horizon - shift, ahead)
    else:
        if not call.forecasts_given:
            call.arrival_min = max(call.eta + min(rules.offset_min, 0), call.arrival_min)
            call.arrival_max = call.eta + rules.offset_max
        # It would have a forecast if it were due sooner.
        call.arrival_min = max(call.arrival_min, horizon + rules.lookahead - shift)
        call.arrival_max = max(call.arrival_max, call.arrival_min)
    believed = min(max(call.eta + call.forecast, call.arrival_min), call.arrival_max)
    call.expected = max(believed + shift, horizon)


@inline_kernel
def _take_forecast(episode: Episode, rules: Rules, index: int, horizon: int, ahead: int) -> None:
    """Narrow a call's possible delays by today's forecast, which also names the day."""
    call = episode.calls[index]
    delayed, day = call.arrival - call.slippage, max(ahead, 0) // rules.day
    if ahead < 0 or delayed == call.eta:
        call.arrival_min = call.arrival_max = delayed
        call.forecast = delayed - call.eta
    else:
        if not call.forecasts_given and rules.replay:
            call.arrival_min, call.arrival_max = -NEVER, NEVER
        elif not call.forecasts_given:
            call.arrival_min = max(call.eta + rules.offset_min, call.arrival_min)
            call.arrival_max = call.eta + rules.offset_max
        forecast, error = episode.forecasts[index, day], episode.forecast_error[day]
        day_start = horizon + day * rules.day
        call.arrival_min = max(call.arrival_min, forecast - error, day_start)
        call.arrival_max = min(call.arrival_max, forecast + error, day_start + rules.day - 1)
        call.forecast = forecast - call.eta
    call.forecasts_given |= _OVERDUE if ahead < 0 else 1 << day


@inline_kernel
def is_arrival_known(rules: Rules, call: Record, now: int) -> bool:
    return call.arrival < now + rules.foresight or _comes_as_announced(rules, call)


@inline_kernel
def _comes_as_announced(rules: Rules, call: Record) -> bool:
    return rules.on_forecasts and call.kind == UNSCHEDULED


@inline_kernel
def is_handling_known(rules: Rules, call: Record, now: int) -> bool:
    if call.carried_over or call.kind == CLOSURE or _comes_as_announced(rules, call):
        return True
    if rules.foresight == 0:
        return call.kind == SERVICE and call.start + call.handling <= now
    return call.forecasts_given != 0 or call.arrival < now + rules.foresight


@inline_kernel
def handling_estimate(rules: Rules, call: Record, start: int, now: int) -> int:
    """The template's where the truth is not known, or longer if it is alongside and not done."""
    if is_handling_known(rules, call, now):
        return call.handling
    return max(call.template_end - call.template_start, now + 1 - start)


@inline_kernel
def earliest_arrival(episode: Episode, rules: Rules, index: int, now: int) -> int:
    call = episode.calls[index]
    if is_arrival_known(rules, call, now):
        return call.arrival
    soonest = call.arrival_min + slipped(episode.revisions[index], now) - rules.arrival_error
    return max(soonest, now + rules.foresight)


@inline_kernel
def earliest_end(episode: Episode, rules: Rules, index: int, now: int) -> int:
    call = episode.calls[index]
    handling = call.handling
    if not is_handling_known(rules, call, now):
        handling = shortest_handling(rules, call.template_end - call.template_start)
    return max(earliest_arrival(episode, rules, index, now), now) + handling


@inline_kernel
def first_decision(rules: Rules, call: Record) -> int:
    """A decision point before any that can have heard of the call's delay."""
    soonest = min(call.eta, call.arrival - call.slippage, call.arrival)
    return max((soonest - rules.foresight - rules.lookahead) // rules.period - 1, 0) * rules.period


@kernel
def list_announcements(episode: Episode, rules: Rules, index: int, out: Ints) -> int:
    """Write a call's announcements so far as rows of (at, arrival). It spoils what was heard."""
    call, revisions, now = episode.calls[index], episode.revisions[index], episode.progress.now
    call.forecasts_given, call.forecast, call.arrival_min = 0, 0, -NEVER
    decision, rank, count, latest = first_decision(rules, call), 0, 0, call.eta
    while True:
        at = min(decision, revisions[rank].at if rank < len(revisions) else NEVER)
        if at > min(now, max(call.arrival, 0)) or count == len(out):
            return count
        if call.kind == CANCELLED and call.announced < at + rules.foresight:
            return count
        is_known = at == decision and is_arrival_known(rules, call, at)
        if at == decision:
            update_announcement(episode, rules, index, at)
            decision += rules.period
        while rank < len(revisions) and revisions[rank].at <= at:
            rank += 1
        arrival = call.arrival if is_known else call.eta + slipped(revisions, at) + call.forecast
        if arrival != latest:
            out[count, 0], out[count, 1] = at, arrival
            count, latest = count + 1, arrival
        if is_known:
            return count

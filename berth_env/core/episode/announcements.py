"""What planners know of one call's arrival and handling time at a given moment.

A call is one visit of a vessel. Its true arrival is eta + delay + slippage, where the eta is the
timetable's arrival, and the other two are revealed in different ways:

- The delay is revealed by noisy forecasts, as in Han, Qian and Lu (2018). Planners know the truth
  for `rules.foresight` time steps ahead. A call that is due in the `rules.lookahead` time steps (a
  few days) after that gets a forecast, whose error depends on the day on which it is due.
- The slippage is revealed as it happens, by slips or a file's revisions (see `slips.py`). Only a
  small arrival error is never announced.

A call's announcement is its eta, plus its slips so far, plus the latest forecast of its delay.
`update_announcement` works that out at each decision point. It also keeps, in `call.arrival_min`
and `call.arrival_max`, the range of eta + delay that agrees with everything said so far, so that a
policy needs no memory. These functions read the hidden truth, but give away only what a planner may
know at the time `now`. Times are time steps from the episode's start, and `index` is a call's row
in `episode.calls`.
"""

from berth_env.core.episode.handling import least_work, planned_work
from berth_env.core.episode.slips import least_shift, slipped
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
from berth_env.core.resources.cranes import handling_time, work_of

# A bit of `forecasts_given`, above those of the days: the call's delay is known exactly, although
# its slippage still keeps its arrival beyond the foresight.
_DELAY_KNOWN = 1 << 20


@inline_kernel
def update_announcement(episode: Episode, rules: Rules, index: int, now: int) -> None:
    """Update what is known of the arrival of a call that has not started, at a decision point.

    This writes the call's `expected` arrival, its latest `forecast`, `forecasts_given`, and the
    range from `arrival_min` to `arrival_max`.
    """
    call, foresight_end = episode.calls[index], now + rules.foresight
    if is_arrival_known(rules, call, now):
        call.expected = call.arrival
        return
    shift, delayed = slipped(episode.revisions[index], now), call.arrival - call.slippage
    ahead = delayed + shift - foresight_end  # how long after the foresight's end it is due
    if ahead < rules.lookahead:
        take_forecast(episode, rules, index, foresight_end - shift, ahead)
    else:
        if not call.forecasts_given:  # it may be on time, or have any of the config's delays
            call.arrival_min = max(call.eta + min(rules.offset_min, 0), call.arrival_min)
            call.arrival_max = call.eta + rules.offset_max
        # No forecast is news too: the call is not due on any of the days that forecasts cover.
        call.arrival_min = max(call.arrival_min, foresight_end + rules.lookahead - shift)
        call.arrival_max = max(call.arrival_max, call.arrival_min)
    believed = min(max(call.eta + call.forecast, call.arrival_min), call.arrival_max)
    call.expected = max(believed + shift, foresight_end)


@inline_kernel
def take_forecast(episode: Episode, rules: Rules, index: int, day_zero: int, ahead: int) -> None:
    """Narrow the range of a call's eta + delay by the forecast that is given now.

    A forecast says on which day the call is due, and gives a time with a bounded error. A call
    without a delay is forecast exactly. `day_zero` is the end of the foresight minus the call's
    slips so far, and `ahead` is how far eta + delay lies after `day_zero`.
    """
    call = episode.calls[index]
    delayed, day = call.arrival - call.slippage, max(ahead, 0) // rules.day
    if ahead < 0 or delayed == call.eta:
        call.arrival_min = call.arrival_max = delayed
        call.forecast = delayed - call.eta
    else:
        if not call.forecasts_given and rules.replay:  # a recorded delay can be of any size
            call.arrival_min, call.arrival_max = -NEVER, NEVER
        elif not call.forecasts_given:  # the first forecast shows that there is a delay
            call.arrival_min = max(call.eta + rules.offset_min, call.arrival_min)
            call.arrival_max = call.eta + rules.offset_max
        forecast, error = episode.forecasts[index, day], episode.forecast_error[day]
        day_start = day_zero + day * rules.day
        call.arrival_min = max(call.arrival_min, forecast - error, day_start)
        call.arrival_max = min(call.arrival_max, forecast + error, day_start + rules.day - 1)
        call.forecast = forecast - call.eta
    call.forecasts_given |= _DELAY_KNOWN if ahead < 0 else 1 << day


@inline_kernel
def is_arrival_known(rules: Rules, call: Record, now: int) -> bool:
    """Do planners know the call's true arrival at the time `now`?"""
    return call.arrival < now + rules.foresight or _comes_as_announced(rules, call)


@inline_kernel
def _comes_as_announced(rules: Rules, call: Record) -> bool:
    """An unscheduled call has no delay and never slips, so its announcement is the truth."""
    return rules.on_forecasts and call.kind == UNSCHEDULED


@inline_kernel
def is_handling_known(rules: Rules, call: Record, now: int) -> bool:
    """Do planners know the call's true handling time, or its true work, at the time `now`?

    With no foresight they learn it only when the call ends. With any foresight they learn it with
    the call's first forecast or its true arrival, whichever comes first.
    """
    if call.carried_over or call.kind == CLOSURE or _comes_as_announced(rules, call):
        return True
    if rules.foresight == 0:
        return call.kind == SERVICE and call.start + call.handling <= now
    return call.forecasts_given != 0 or call.arrival < now + rules.foresight


@inline_kernel
def handling_estimate(rules: Rules, call: Record, start: int, now: int) -> int:
    """The handling time that planners go by: the true one if known, and otherwise the template's.

    A call that has already stayed that long is expected to end one time step from now. `start` is
    NEVER for a call that has not started.
    """
    if is_handling_known(rules, call, now):
        return call.handling
    return max(handling_time(planned_work(call), call.cranes), now + 1 - start)


@inline_kernel
def earliest_arrival(episode: Episode, rules: Rules, index: int, now: int) -> int:
    """The earliest that a call can arrive, by what is known at the time `now`."""
    call = episode.calls[index]
    if is_arrival_known(rules, call, now):
        return call.arrival
    announced = call.arrival_min + slipped(episode.revisions[index], now)
    return max(announced - max(rules.arrival_error, rules.most_advance), now + rules.foresight)


@inline_kernel
def soonest_without_slips(rules: Rules, known: Record) -> int:
    """The earliest that a call on a board can arrive, unless a slip brings it forward.

    Such slips can make `known.arrival_min` days earlier than any likely arrival, so estimates use
    this instead. It counts from the decision point.
    """
    if not rules.most_advance or known.arrival_known:
        return known.arrival_min
    return max(known.eta + known.delay_min + known.slipped - rules.arrival_error, rules.foresight)


@inline_kernel
def earliest_end(episode: Episode, rules: Rules, index: int, now: int) -> int:
    """The earliest that a call without a start can end, by what is known at the time `now`."""
    call = episode.calls[index]
    work = work_of(call)
    if not is_handling_known(rules, call, now):
        work = least_work(rules, planned_work(call), call.template_cranes)
    handling = handling_time(work, call.max_cranes)
    return max(earliest_arrival(episode, rules, index, now), now) + handling


@inline_kernel
def first_decision(episode: Episode, rules: Rules, index: int) -> int:
    """A decision point from which to replay a call's announcements without missing a forecast.

    It is at least one period before the forecasts can reach the call, or else time 0.
    """
    call, advance = episode.calls[index], least_shift(episode.revisions[index])
    soonest = min(min(call.eta, call.arrival - call.slippage) + advance, call.arrival)
    periods = (soonest - rules.foresight - rules.lookahead) // rules.period - 1
    return max(periods, 0) * rules.period


@kernel
def list_announcements(episode: Episode, rules: Rules, index: int, out: Ints) -> int:
    """List every change of a call's announced arrival up to the present, for the schedule.

    The simulator keeps no such history, so this replays the decision points and the call's
    revisions in order of time. That overwrites what the call's record says of its forecasts, so
    pass an episode with a copy of the calls. Each change is written to a row of `out` as (the time
    at which it was announced, the new arrival), and the number of rows is returned.
    """
    call, revisions, now = episode.calls[index], episode.revisions[index], episode.progress.now
    call.forecasts_given, call.forecast, call.arrival_min = 0, 0, -NEVER
    decision, rank = (
        first_decision(episode, rules, index),
        0,
    )  # the next decision point and revision
    count, latest = 0, call.eta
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

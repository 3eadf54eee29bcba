"""Drawing an episode, from its seed and config alone."""

import math

from berth_env.core.episode.handling import change_handling, spread_handling
from berth_env.core.episode.slips import draw_error, draw_slips, keep_slips_until, slipped
from berth_env.core.episode.truth import Episode
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import (
    ARRIVAL_RECORDED,
    CANCELLED,
    CLOSURE,
    HANDLING_RECORDED,
    NEVER,
    NEXT_WEEK,
    REVISED,
    SERVICE,
    UNSCHEDULED,
    Ints,
    Record,
    Records,
    Rules,
)
from berth_env.core.resources.waterfront import whole_stretch
from berth_env.core.rng import integer, mix, next_seed, seed_stream, uniform
from berth_env.core.sorting import make_room

# Each has its own stream, so that turning one on leaves the others' draws as they were.
_DELAYS, _TAILS, _FORECASTS, _CANCELLATIONS, _UNSCHEDULED, _CLOSURES, _SLIPPAGE = range(7)


@kernel
def draw_episode(
    episode: Episode, rules: Rules, berths: Records, template: Records, seed: int
) -> None:
    """Begin an episode: copy a terminal's calls and disrupt them, week by week."""
    progress, calls = episode.progress, episode.calls
    progress.now = progress.first = progress.stop = progress.count = progress.pending = 0
    progress.lead = progress.overflow = progress.logged = 0
    progress.logged_until = NEVER
    progress.time_deviation = progress.position_deviation = progress.unavoidable_cost = 0.0
    progress.unreported[:] = 0.0
    progress.last_cancelled = -NEVER
    progress.next_seed = next_seed(seed)

    listed = len(template)
    while template[listed - 1].kind == REVISED:
        listed -= 1
    own = listed
    while template[own - 1].kind == NEXT_WEEK:
        own -= 1
    source, reopens = 0, episode.disruptions.longest_stay
    while source < own:
        week, first = template[source].template_start // rules.week, progress.count
        progress.horizon = (week + 1) * rules.week
        while source < own and template[source].template_start < progress.horizon:
            calls[progress.count] = template[source]
            call = calls[progress.count]
            call.announced, call.arrival_min, call.source = -NEVER, -NEVER, source
            progress.count += 1
            source += 1
        if week >= 0:
            key = mix(mix(seed, 0), week)
            reopens = _draw_week(episode, rules, berths, first, key, reopens)
            if rules.on_forecasts:
                _add_slippage(episode, rules, template[listed:], first, mix(key, _SLIPPAGE))
    add_next_week(episode, template[own:listed])


@kernel
def add_next_week(episode: Episode, following: Records) -> None:
    progress = episode.progress
    progress.listed = progress.count + len(following)
    for index in range(len(following)):
        call = episode.calls[progress.count + index] = following[index]
        progress.lead = max(progress.lead, call.template_start - call.eta)


@inline_kernel
def _draw_week(
    episode: Episode, rules: Rules, berths: Records, first: int, key: int, reopens: int
) -> int:
    progress, disruptions, stream = episode.progress, episode.disruptions, episode.stream
    services = episode.calls[first : progress.count]
    seed_stream(stream, mix(key, _DELAYS))
    _disrupt(services, rules, disruptions, stream)
    if disruptions.tail:
        seed_stream(stream, mix(key, _TAILS))
        _lengthen_delays(services, disruptions, stream)
    if disruptions.unscheduled_a_week:
        seed_stream(stream, mix(key, _UNSCHEDULED))
        _add_unscheduled(episode, rules, services)
    if disruptions.cancelled:
        seed_stream(stream, mix(key, _CANCELLATIONS))
        _cancel(services, episode)
    if disruptions.closures_a_week:
        seed_stream(stream, mix(key, _CLOSURES))
        reopens = _add_closures(episode, rules, berths, reopens)
    _sort_by_template_start(episode.calls, first + len(services), progress.count)
    seed_stream(stream, mix(key, _FORECASTS))
    for index in range(first, progress.count):
        call = episode.calls[index]
        progress.pending += call.start == NEVER
        progress.lead = max(progress.lead, call.template_start - min(call.eta, call.arrival))
        if call.arrival != call.eta:
            draw_forecasts(episode, index, 0)
    return reopens


@inline_kernel
def _whole(count: float, stream: Ints) -> int:
    """Round a fraction up by chance, so that a share holds on average."""
    return int(count + uniform(stream))


@inline_kernel
def _disrupt(week: Records, rules: Rules, disruptions: Record, stream: Ints) -> None:
    late = _whole(disruptions.late * len(week), stream)
    early = _whole(disruptions.early * len(week), stream)
    for index in range(len(week)):
        call = week[index]
        handling, delay = change_handling(rules, call.handling, stream), 0
        ticket = uniform(stream) * (len(week) - index)
        if ticket < late:
            delay, late = integer(stream, disruptions.delay[0], disruptions.delay[1]), late - 1
        elif ticket < late + early:
            delay, early = (
                -integer(stream, disruptions.earliness[0], disruptions.earliness[1]),
                early - 1,
            )
        call.arrival += 0 if call.recorded & ARRIVAL_RECORDED else delay
        call.handling = call.handling if call.recorded & HANDLING_RECORDED else handling


@kernel
def _lengthen_delays(week: Records, disruptions: Record, stream: Ints) -> None:
    """Add a Lomax delay of shape 2, whose variance is infinite, up to a cap."""
    for call in week:
        is_drawn = not call.recorded & ARRIVAL_RECORDED
        if is_drawn and call.arrival > call.eta and uniform(stream) < disruptions.tail:
            extra = disruptions.tail_mean * (1 / math.sqrt(1 - uniform(stream)) - 1)
            call.arrival += min(int(extra + 0.5), disruptions.tail_max)


@kernel
def _cancel(week: Records, episode: Episode) -> None:
    """A cancelled call takes no berth; its exports leave when it would have left."""
    left = _whole(episode.disruptions.cancelled * len(week), episode.stream)
    for index in range(len(week)):
        if uniform(episode.stream) * (len(week) - index) < left:
            call = week[index]
            call.kind, call.start = CANCELLED, max(call.arrival, 0)
            call.announced = min(call.eta, call.arrival) - episode.disruptions.notice
            episode.progress.last_cancelled = max(episode.progress.last_cancelled, call.arrival)
            left -= 1


@kernel
def _add_unscheduled(episode: Episode, rules: Rules, week: Records) -> None:
    """An unscheduled call is an extra sailing of a service, which only discharges."""
    for _ in range(_whole(episode.disruptions.unscheduled_a_week, episode.stream)):
        service = week[integer(episode.stream, 0, len(week) - 1)]
        arrival = episode.progress.horizon - integer(episode.stream, 1, rules.week)
        stay = service.template_end - service.template_start
        call = _append(episode, UNSCHEDULED, arrival, stay, episode.disruptions.notice)
        call.length, call.template_position = service.length, service.template_position
        call.imports, call.source, call.start = service.imports, service.source, NEVER
        call.draught, call.extra_weight = service.draught, service.extra_weight


@kernel
def _add_closures(episode: Episode, rules: Rules, berths: Records, reopens: int) -> int:
    """Draw closures that do not overlap in time, and return when the last one ends."""
    disruptions, stream, week_end = episode.disruptions, episode.stream, episode.progress.horizon
    count = _whole(disruptions.closures_a_week, stream)
    for rank in range(count):
        start = week_end - rules.week + int((rank + uniform(stream)) * rules.week / count)
        start = max(start, reopens)
        if start < week_end:
            steps = max(
                integer(stream, disruptions.closure_steps[0], disruptions.closure_steps[1]), 1
            )
            least, most = disruptions.closure_share[0], disruptions.closure_share[1]
            share = least + uniform(stream) * (most - least)
            # No shorter notice than the longest stay, or a berth could be given away unknowing.
            notice = max(disruptions.notice, disruptions.longest_stay)
            closure = _append(episode, CLOSURE, start, steps, notice)
            length = max(math.ceil(share * rules.segments), 1)
            low = integer(stream, 0, rules.segments - length)
            low, high = whole_stretch(berths, low, low + length)
            closure.position, closure.length = low, high - low
            closure.template_position, closure.start = closure.position, start
            episode.progress.lead = max(episode.progress.lead, notice)
            reopens = start + steps
    return reopens


@inline_kernel
def _append(episode: Episode, kind: int, arrival: int, stay: int, notice: int) -> Record:
    call = episode.calls[episode.progress.count]
    episode.progress.count += 1
    call.kind, call.announced, call.arrival_min = kind, arrival - notice, -NEVER
    call.eta = call.template_start = call.arrival = call.arrival_max = arrival
    call.handling, call.template_end = stay, arrival + stay
    call.imports = call.exports = call.position = call.carried_over = call.source = 0
    call.slippage = call.forecasts_given = call.forecast = call.expected = 0
    call.draught = call.extra_weight = call.recorded = 0
    return call


@inline_kernel
def _sort_by_template_start(calls: Records, unsorted: int, stop: int) -> None:
    """Insert the calls from `unsorted` on. The last row is a spare, kept for this."""
    for index in range(unsorted, stop):
        calls[-1] = calls[index]
        calls[make_room(calls, calls.template_start, index, calls[-1].template_start)] = calls[-1]


@inline_kernel
def draw_forecasts(episode: Episode, index: int, given: int) -> None:
    """Draw a disrupted call's forecasts, but for the days that are bits of `given`."""
    call = episode.calls[index]
    for day in range(len(episode.forecast_error)):
        if not given >> day & 1:
            error = episode.forecast_error[day]
            noise = integer(episode.stream, -error, error)
            episode.forecasts[index, day] = call.arrival - call.slippage + noise


@kernel
def _add_slippage(episode: Episode, rules: Rules, revised: Records, first: int, key: int) -> None:
    progress, disruptions, stream = episode.progress, episode.disruptions, episode.stream
    for index in range(first, progress.count):
        call, revisions = episode.calls[index], episode.revisions[index]
        for revision in revisions:
            revision.at, revision.shift = NEVER, 0
        if call.kind != SERVICE and call.kind != CANCELLED:
            continue
        seed_stream(stream, mix(key, call.source))
        if not call.recorded & HANDLING_RECORDED:
            call.handling = spread_handling(rules, disruptions, call.handling, stream)
        soonest = 0
        if not call.recorded & ARRIVAL_RECORDED:
            slippage = draw_slips(rules, disruptions, call.arrival, -NEVER, stream, revisions)
            set_slippage(episode, index, slippage + draw_error(rules, stream))
        elif rules.revised:
            soonest = _copy_revisions(revised, call.source, revisions)
            set_slippage(episode, index, call.slippage)
        soonest = min(call.arrival, call.eta + soonest)
        progress.lead = max(progress.lead, call.template_start - soonest)


@inline_kernel
def _copy_revisions(revised: Records, source: int, revisions: Records) -> int:
    """Copy one call's, from rows in order of source, and return its least shift."""
    first, stop, least = 0, len(revised), 0
    while first < stop:
        middle = (first + stop) // 2
        first, stop = (middle + 1, stop) if revised[middle].source < source else (first, middle)
    for rank, row in enumerate(revised[first:]):
        if row.source != source:
            break
        revisions[rank].at, revisions[rank].shift = row.announced, row.slippage
        least = min(least, row.slippage)
    return least


@inline_kernel
def set_slippage(episode: Episode, index: int, slippage: int) -> None:
    """Add a call's slippage to its arrival. A cancelled call has only slipped until the notice."""
    call, revisions = episode.calls[index], episode.revisions[index]
    if call.kind == CANCELLED:
        keep_slips_until(revisions, call.announced)
        slippage = slipped(revisions, call.announced)
        call.start = max(call.arrival + slippage, 0)
        episode.progress.last_cancelled = max(
            episode.progress.last_cancelled, call.arrival + slippage
        )
    call.arrival, call.slippage = call.arrival + slippage, slippage

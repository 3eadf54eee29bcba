"""Drawing one week's events: cancellations, unscheduled calls, closures and outages of cranes.

All of these are ours, and are off unless the config turns them on. `draw.py` calls these functions
for each week, after it has seeded `episode.stream`. An event that the template (the timetable)
lacks is appended to the episode's calls, with the time at which it is announced. Times are time
steps from the episode's start, and `core/records.py` explains the fields.
"""

import math

from berth_env.core.episode.handling import (
    planned_work,
    set_work,
)
from berth_env.core.episode.truth import Episode
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import (
    CANCELLED,
    CLOSURE,
    NEVER,
    UNSCHEDULED,
    Ints,
    Record,
    Records,
    Rules,
)
from berth_env.core.resources.waterfront import whole_stretch
from berth_env.core.rng import integer, round_at_random, uniform


@kernel
def cancel(services: Records, episode: Episode) -> None:
    """Cancel the config's share of a week's calls, chosen by selection sampling.

    A cancelled call takes no quay. It gets a start only so that its exports leave the yard when the
    vessel would have left.
    """
    left = round_at_random(episode.disruptions.cancelled * len(services), episode.stream)
    for index in range(len(services)):
        if uniform(episode.stream) * (len(services) - index) < left:
            call = services[index]
            call.kind, call.start = CANCELLED, max(call.arrival, 0)
            call.announced = min(call.eta, call.arrival) - episode.disruptions.notice
            episode.progress.last_cancelled = max(episode.progress.last_cancelled, call.arrival)
            left -= 1


@kernel
def add_unscheduled(episode: Episode, rules: Rules, services: Records) -> None:
    """Add extra calls at random times of the week that ends at `progress.horizon`.

    Each copies the vessel, stay, cranes, position and imports of a random call of the week, and has
    no exports.
    """
    for _ in range(round_at_random(episode.disruptions.unscheduled_a_week, episode.stream)):
        service = services[integer(episode.stream, 0, len(services) - 1)]
        arrival = episode.progress.horizon - integer(episode.stream, 1, rules.week)
        stay = service.template_end - service.template_start
        call = _append(episode, UNSCHEDULED, arrival, stay, episode.disruptions.notice)
        call.length, call.template_position = service.length, service.template_position
        call.imports, call.source, call.start = service.imports, service.source, NEVER
        call.draught, call.extra_weight = service.draught, service.extra_weight
        call.min_cranes, call.max_cranes = service.min_cranes, service.max_cranes
        call.cranes = call.template_cranes = service.template_cranes
        call.template_work = service.template_work
        set_work(call, planned_work(call))


@kernel
def add_closures(episode: Episode, rules: Rules, berths: Records, reopens: int) -> int:
    """Close random stretches of quay in the week that ends at `progress.horizon`.

    Closures never overlap in time: none begins before `reopens`, when the previous one ends.
    Returns the end of the last one.
    """
    disruptions, stream = episode.disruptions, episode.stream
    count = round_at_random(disruptions.closures_a_week, stream)
    for rank in range(count):
        start = max(_spread_over_week(episode, rules, rank, count), reopens)
        if start < episode.progress.horizon:
            closure = _append_closure(episode, start, disruptions.closure_steps)
            least, most = disruptions.closure_share[0], disruptions.closure_share[1]
            share = least + uniform(stream) * (most - least)
            length = max(math.ceil(share * rules.segments), 1)
            low = integer(stream, 0, rules.segments - length)
            low, high = whole_stretch(berths, low, low + length)
            closure.position = closure.template_position = low
            closure.length = high - low
            reopens = start + closure.handling
    return reopens


@kernel
def add_outages(episode: Episode, rules: Rules, repaired: int) -> int:
    """Take cranes out of the pool in the same way. `repaired` is when the previous outage ends."""
    disruptions, stream = episode.disruptions, episode.stream
    count = round_at_random(disruptions.outages_a_week, stream)
    for rank in range(count):
        start = max(_spread_over_week(episode, rules, rank, count), repaired)
        if start < episode.progress.horizon:
            outage = _append_closure(episode, start, disruptions.outage_steps)
            cranes = integer(stream, disruptions.outage_cranes[0], disruptions.outage_cranes[1])
            outage.cranes = outage.template_cranes = min(cranes, rules.crane_pool)
            outage.min_cranes = outage.max_cranes = outage.cranes
            outage.work = outage.template_work = outage.cranes * outage.handling
            repaired = start + outage.handling
    return repaired


@inline_kernel
def _spread_over_week(episode: Episode, rules: Rules, rank: int, count: int) -> int:
    """Cut the week into `count` equal parts, and draw a time in part number `rank`."""
    offset = int((rank + uniform(episode.stream)) * rules.week / count)
    return episode.progress.horizon - rules.week + offset


@inline_kernel
def _append_closure(episode: Episode, start: int, steps: Ints) -> Record:
    """Add a closure that takes nothing yet. It lasts from `steps[0]` to `steps[1]` time steps."""
    duration = max(integer(episode.stream, steps[0], steps[1]), 1)
    # With less notice than the longest stay, a vessel could already be at the quay when the closure
    # is announced, and still be there when it begins.
    notice = max(episode.disruptions.notice, episode.disruptions.longest_stay)
    episode.progress.lead = max(episode.progress.lead, notice)
    closure = _append(episode, CLOSURE, start, duration, notice)
    closure.start, closure.length, closure.template_position = start, 0, 0
    return closure


@inline_kernel
def _append(episode: Episode, kind: int, arrival: int, stay: int, notice: int) -> Record:
    """Add a call that the template lacks, announced `notice` time steps before its arrival.

    The row still holds an earlier episode's call, so every field of `CALL` must be written. The
    caller sets `length`, `template_position` and `start` in the record that is returned.
    """
    call = episode.calls[episode.progress.count]
    episode.progress.count += 1
    call.kind, call.announced, call.arrival_min = kind, arrival - notice, -NEVER
    call.eta = call.template_start = call.arrival = call.arrival_max = arrival
    call.handling, call.template_end = stay, arrival + stay
    call.imports = call.exports = call.position = call.carried_over = call.source = 0
    call.slippage = call.forecasts_given = call.forecast = call.expected = 0
    call.draught = call.extra_weight = call.recorded = call.work = call.template_work = 0
    call.min_cranes = call.max_cranes = call.template_cranes = call.cranes = 0
    return call

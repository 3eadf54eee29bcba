"""The search for a weekly template with the least waiting."""

import math

import numpy as np

from berth_env.core.annealing import acceptable_increase
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import NEVER, Ints, Records, Rules
from berth_env.core.resources.quay import NOWHERE, Quay, nearest_free, occupy, within
from berth_env.core.resources.yard import accumulate, excess, mark_containers
from berth_env.core.rng import integer, seed_stream, uniform

_REACH = 14  # ranks that one move spans: calls further apart seldom compete
_OVERFLOW_WEIGHT = 0.01  # steps of waiting that one TEU·step of overflow is worth
_HOTTEST, _COLDEST = 0.15, 0.06  # temperatures, in days of waiting


def search_template(services: Records, rules: Rules, quay: Quay, named: Ints, moves: int) -> bool:
    """Anneal a first-fit priority list, and write the best feasible template into `services`.

    Each service also has a hold, a wait forced on it, which is how the search eases the yard.
    Services come in order of expected arrival, and the quay has room for three berths each.
    `named` has the part that each must keep to, or NOWHERE.
    """
    scratch = np.zeros((6, len(services)), np.int64), np.zeros(rules.week, np.int64)
    return _anneal(services, rules, quay, named, moves, *scratch, np.zeros(2, np.int64))


@kernel
def _anneal(
    services: Records,
    rules: Rules,
    quay: Quay,
    named: Ints,
    moves: int,
    lists: Ints,
    load: Ints,
    stream: Ints,
) -> bool:
    count = len(services)
    seed_stream(stream, count)
    order, hold, trial_order, trial_hold = lists[0], lists[1], lists[2], lists[3]
    starts, positions = lists[4], lists[5]
    for index in range(count):
        order[index] = trial_order[index] = index
    value, best, overflow, kept = math.inf, NEVER, 0, 0

    for move in range(moves):
        if move > 0:
            eases_yard = overflow > 0 or _any(hold)
            kept = _move(trial_order, trial_hold, eases_yard, rules.day, stream)
        increase = acceptable_increase(_HOTTEST, _COLDEST, move / moves, stream)
        limit = value + rules.day * increase
        waiting = _decode(
            services, rules, quay, named, trial_order, trial_hold, starts, positions, kept, limit
        )
        if waiting <= limit:
            trial_overflow = _overflow(services, rules, load)
            if waiting < best and trial_overflow == 0 and _all_fit(services):
                best = waiting
                _keep_as_template(services)
            if waiting + _OVERFLOW_WEIGHT * trial_overflow <= limit:
                value, overflow = waiting + _OVERFLOW_WEIGHT * trial_overflow, trial_overflow
                for index in range(count):
                    order[index], hold[index] = trial_order[index], trial_hold[index]
                    starts[index], positions[index] = (
                        services[index].start,
                        services[index].position,
                    )
        if best == 0:
            break
        for index in range(count):
            trial_order[index], trial_hold[index] = order[index], hold[index]
    return best != NEVER


@inline_kernel
def _any(hold: Ints) -> bool:
    total = 0
    for steps in hold:
        total += steps
    return total > 0


@kernel
def _move(order: Ints, hold: Ints, eases_yard: bool, day: int, stream: Ints) -> int:
    """Change a hold or move a service in the list; return how many ranks stay as they were."""
    rank = integer(stream, 0, len(order) - 1)
    service = order[rank]
    if eases_yard and uniform(stream) < 0.4:
        hold[service] = 0 if hold[service] and uniform(stream) < 0.5 else integer(stream, 0, day)
        return rank
    target = (rank + integer(stream, -_REACH, _REACH)) % len(order)
    direction = 1 if target > rank else -1
    for between in range(rank, target, direction):
        order[between] = order[between + direction]
    order[target] = service
    return min(rank, target)


@kernel
def _decode(
    services: Records,
    rules: Rules,
    quay: Quay,
    named: Ints,
    order: Ints,
    hold: Ints,
    starts: Ints,
    positions: Ints,
    kept: int,
    limit: float,
) -> int:
    """First-fit the list on a cyclic quay, and return its waiting; stop once that passes the limit.

    The first `kept` services take the starts and positions given. One that fits nowhere is
    counted as waiting a week or more.
    """
    week = rules.week
    longest = 0
    for service in services:
        longest = max(longest, service.handling)
    quay.size[0] = waiting = 0
    for rank in range(len(order)):
        index = order[rank]
        service = services[index]
        start, position = starts[index], positions[index]
        if rank >= kept:
            start, position = service.eta + hold[index], NOWHERE
            while position == NOWHERE and start < service.eta + week:
                local = start % week
                position, first_end, _ = nearest_free(
                    within(quay, named[index]), local, local + service.handling, service, 0
                )
                start += first_end - local if position == NOWHERE else 0
        service.start, service.position = start, position
        waiting += start - service.eta
        if waiting > limit:
            break
        if position != NOWHERE:
            for copy in range(start % week - week, week + longest, week):
                if copy + service.handling > 0:
                    occupy(quay, index, copy, copy + service.handling, position, service.length)
    return waiting


@kernel
def _overflow(services: Records, rules: Rules, load: Ints) -> int:
    """One week's overflow under the repeating template, in TEU·steps."""
    week = rules.week
    load[:] = 0
    for service in services:
        origin = (service.eta - rules.dwell) // week * week
        while origin < service.start + service.handling + rules.dwell:
            mark_containers(load, rules, service, service.start, origin)
            origin += week
    accumulate(load)
    return excess(load, rules.capacity)


@inline_kernel
def _all_fit(services: Records) -> bool:
    misfits = 0
    for service in services:
        misfits += service.position == NOWHERE
    return misfits == 0


@inline_kernel
def _keep_as_template(services: Records) -> None:
    for service in services:
        service.template_start, service.template_position = service.start, service.position
        service.template_end = service.start + service.handling

"""Searching for a weekly template: a timetable for the quay that repeats every week.

A service is a shipping line whose vessel calls once a week. Given each service's expected arrival
(`eta`), handling time, length and containers, the search gives it a start and a position. No two
vessels may overlap, the yard and any pool of cranes must suffice, and the total wait from eta to
start should be small. The week is cyclic: a stay that runs past its end goes on at its beginning.
Times are time steps from the start of the week, and positions are segments.

The method is simulated annealing over a priority list, in a design of ours. A solution is an order
of the services, and a forced wait for each. It is decoded by first fit: in that order, each service
takes the earliest start from its eta plus its forced wait on, and the lowest position that is free
then. Decoding ignores the yard. Instead, load above the yard's capacity is penalised, and the
forced waits let the search move containers to a quieter time. The result is the best solution seen
that has no such overflow. The same input always gives the same result, but it is not proven
optimal.
"""

import math

import numpy as np

from berth_env.core.annealing import acceptable_increase
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import NEVER, Ints, Records, Rules
from berth_env.core.resources.placement import nearest_workable, occupy_by
from berth_env.core.resources.quay import NOWHERE, Quay, within
from berth_env.core.resources.yard import accumulate, excess, mark_containers, peak
from berth_env.core.rng import integer, seed_stream, uniform

_LONGEST_MOVE = 14  # ranks in the order; services that are further apart seldom compete for quay
_WAIT_MOVE_PROBABILITY = 0.4  # that a move changes a forced wait, once the yard matters
_DROP_WAIT_PROBABILITY = 0.5  # that such a move removes the service's forced wait, if it has one
_OVERFLOW_WEIGHT = 0.01  # the penalty, in time steps of waiting, for one TEU over for one time step
_HOTTEST, _COLDEST = 0.15, 0.06  # the first and the last temperature, in days of waiting


def search_template(services: Records, rules: Rules, quay: Quay, named: Ints, moves: int) -> bool:
    """Search for a template, and write it into the services' three `template_` fields.

    Args:
        services: A `CALL` record for each service, in order of eta. Their `start` and `position`
            are overwritten too.
        rules: The config in time steps and segments.
        quay: Scratch space with the quay's length and berths, and three rows for each service.
        named: For each service, the index of the berth (a named part of the waterfront) that it
            must lie in, or NOWHERE if any will do.
        moves: How many solutions to try.

    Returns:
        Whether a feasible template was found.
    """
    # Kernels cannot allocate, so `_anneal` is handed its working arrays.
    lists = np.zeros((6, len(services)), np.int64)
    load, stream = np.zeros(rules.week, np.int64), np.zeros(2, np.int64)
    return _anneal(services, rules, quay, named, moves, lists, load, stream)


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
    # The current solution, what it decodes to, and the changed copy that is being tried.
    order, waits, starts, positions = lists[0], lists[1], lists[2], lists[3]
    trial_order, trial_waits = lists[4], lists[5]
    for index in range(count):
        order[index] = trial_order[index] = index
    value, overflow = math.inf, 0  # of the current solution; its value is waiting plus penalty
    best = NEVER  # the least waiting of any feasible solution so far
    kept = 0  # how many services at the head of the order the move left alone

    for move in range(moves):
        if move > 0:
            yard_matters = overflow > 0 or peak(waits) > 0
            kept = _move(trial_order, trial_waits, yard_matters, rules.day, stream)
        increase = acceptable_increase(_HOTTEST, _COLDEST, move / moves, stream)
        limit = value + rules.day * increase  # the trial is accepted if its value is at most this
        waiting = _decode(
            services, rules, quay, named, trial_order, trial_waits, starts, positions, kept, limit
        )
        if waiting <= limit:
            trial_overflow = _overflow(services, rules, load)
            if waiting < best and trial_overflow == 0 and _all_fit(services):
                best = waiting
                _keep_as_template(services)
            if waiting + _OVERFLOW_WEIGHT * trial_overflow <= limit:
                value, overflow = waiting + _OVERFLOW_WEIGHT * trial_overflow, trial_overflow
                for index in range(count):
                    order[index], waits[index] = trial_order[index], trial_waits[index]
                    starts[index] = services[index].start
                    positions[index] = services[index].position
        if best == 0:
            break
        for index in range(count):
            trial_order[index], trial_waits[index] = order[index], waits[index]
    return best != NEVER


@kernel
def _move(order: Ints, waits: Ints, yard_matters: bool, day: int, stream: Ints) -> int:
    """Change a random service's forced wait to at most a day, or move it in the order.

    Returns the number of services at the head of the order that are not affected.
    """
    rank = integer(stream, 0, len(order) - 1)
    service = order[rank]
    if yard_matters and uniform(stream) < _WAIT_MOVE_PROBABILITY:
        if waits[service] and uniform(stream) < _DROP_WAIT_PROBABILITY:
            waits[service] = 0
        else:
            waits[service] = integer(stream, 0, day)
        return rank
    target = (rank + integer(stream, -_LONGEST_MOVE, _LONGEST_MOVE)) % len(order)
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
    waits: Ints,
    starts: Ints,
    positions: Ints,
    kept: int,
    limit: float,
) -> int:
    """Give each service its `start` and `position` by first fit, and return the total waiting.

    Two shortcuts save time. The first `kept` services in the order take their places from `starts`
    and `positions`, the previous result, without a search. Decoding also stops as soon as the
    waiting exceeds `limit`. A service that fits nowhere gets the position NOWHERE, and counts as
    waiting a week or more.
    """
    week = rules.week
    longest = 0
    for service in services:
        longest = max(longest, service.handling)
    quay.size[0] = 0  # empties the quay
    waiting = 0
    for rank in range(len(order)):
        index = order[rank]
        service = services[index]
        start, position = starts[index], positions[index]
        if rank >= kept:
            start, position = service.eta + waits[index], NOWHERE
            while position == NOWHERE and start < service.eta + week:
                in_week = start % week
                position, first_end, _ = nearest_workable(
                    within(quay, named[index]), in_week, service, 0
                )
                if position == NOWHERE:  # try again when the next vessel leaves
                    start += first_end - in_week
        service.start, service.position = start, position
        waiting += start - service.eta
        if waiting > limit:
            break
        if position != NOWHERE:
            # Place the previous and the next week's call too, where they can meet this week's.
            for repeat in range(start % week - week, week + longest, week):
                if repeat + service.handling > 0:
                    occupy_by(quay, index, service, repeat, position)
    return waiting


@kernel
def _overflow(services: Records, rules: Rules, load: Ints) -> int:
    """The yard's load above capacity in one week, in TEU × time steps. `load` is scratch space."""
    week = rules.week
    load[:] = 0  # a difference array until `accumulate`: each entry is a change of the load
    for service in services:
        # Fold every week in which the service has containers in the yard onto the one week.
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
        if service.position == NOWHERE:
            misfits += 1
    return misfits == 0


@inline_kernel
def _keep_as_template(services: Records) -> None:
    for service in services:
        service.template_start, service.template_position = service.start, service.position
        service.template_end = service.start + service.handling

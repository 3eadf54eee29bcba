"""Lower bounds for the tree searches, by Lagrangian relaxation of the time-indexed model.

A job is a call that needs a length of quay for some time steps (see `problem`). The time-indexed
model ignores positions, and requires only that the jobs at the quay in each time step are together
no longer than the quay. The relaxation replaces that constraint by a price, its Lagrange
multiplier, on each segment of quay in each time step. Each job then chooses its start alone, and
pays its own cost plus the price of the quay that it uses. For any prices from 0 up, the sum of
those payments, less the price of the whole quay, is a lower bound on the cost of every feasible
plan. A pool of cranes is treated in the same way, with a price of its own in each time step, and a
job then chooses its mode too.

`raise_prices` takes a problem and searches for the prices with the highest bound, by the volume
algorithm (Barahona and Anbil, 2000). That is a subgradient method whose direction is a running mean
of the subgradients, and its bound approaches that of the linear relaxation. It also fills tables
from which `priced_bound` quickly bounds the remaining cost of any node of the search tree. All
costs are in the problem's whole-number units.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.branching.nodes import Nodes, has_started
from baselines.branching.problem import INFINITE, Problem, time_cost
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import unlikely
from berth_env.core.records import Floats, Record

_MEMORY = 0.97  # the share of the direction that is kept from one round to the next
# The stride is the factor on the size of a change of prices.
_FIRST_STRIDE, _SHORTEST_STRIDE, _LONGEST_STRIDE = 0.3, 1e-3, 2.0
_LONGER, _SHORTER = 1.1, 0.98  # factors on the stride, after a round that gains and one that fails
_TARGET_GAIN = 0.1  # a round is sized to raise the bound by this share, plus one time step of cost


class Prices(NamedTuple):
    """The prices, the working memory of their search, and tables made from them.

    The first four arrays have an entry for the quay in each time step, and then the same for any
    pool of cranes. Cranes are counted there as if the whole pool were as much as the whole quay,
    which keeps the two kinds of price in proportion.
    """

    best: Floats  # the prices of one segment that have given the highest bound
    trial: Floats  # the prices being tried
    direction: Floats  # the running mean of `excess`
    excess: Floats  # the segments wanted less those of the quay; the subgradient
    until: Floats  # [time step]: the sum of the prices of one segment before it
    cranes_until: Floats  # [time step]: the same for one crane
    least: Floats  # [job, time step]: the least that the job pays if it starts then or later
    later: Floats  # [job]: the least that this job and all later ones pay together


def new_prices(problem: Problem) -> Prices:
    """Allocate prices of 0, up to a little after a perfectly packed quay would clear its queue.

    Later time steps stay free of charge, which keeps the bound valid.
    """
    jobs, cleared, longest = problem.jobs, 0.0, 0
    for job in jobs:
        mode = problem.modes[job["first_mode"]]  # the one with the fewest cranes
        longest = max(longest, mode["handling"])
        of_quay = job["handling"] * job["length"] / problem.segments
        of_pool = mode["handling"] * mode["cranes"] / max(problem.pool, 1)
        cleared = max(cleared, job["ideal"]) + max(of_quay, of_pool)
    steps = int(cleared + 2 * longest)
    best, trial, direction, excess = np.zeros((4, 2 * steps if problem.pool else steps))
    (until, cranes_until), least = np.zeros((2, steps + 1)), np.zeros((len(jobs), steps + 1))
    later = np.zeros(len(jobs) + 1)
    return Prices(best, trial, direction, excess, until, cranes_until, least, later)


@kernel
def raise_prices(problem: Problem, prices: Prices, first: int, rounds: int) -> int:
    """Improve the prices, beginning from `prices.best`, and fill the tables for `priced_bound`.

    Args:
        problem: The jobs and the quay.
        prices: The prices, which are updated.
        first: The index of the first job that counts. The jobs before it are left out.
        rounds: The number of iterations of the volume algorithm.

    Returns:
        A lower bound on the cost of the jobs from `first` on.
    """
    best, trial, direction = prices.best, prices.trial, prices.direction
    bound, stride = _relax(problem, prices, first, best), _FIRST_STRIDE
    for step in range(len(best)):
        direction[step] = prices.excess[step]
    for _ in range(rounds):
        norm = 1e-9  # not 0, since it is a divisor
        for step in range(len(best)):
            if best[step] > 0 or direction[step] > 0:  # a price of 0 cannot fall
                norm += direction[step] ** 2
        length = stride * (_TARGET_GAIN * abs(bound) + problem.scale) / norm
        for step in range(len(best)):
            trial[step] = max(best[step] + length * direction[step], 0.0)
        value = _relax(problem, prices, first, trial)
        for step in range(len(best)):
            direction[step] += (1 - _MEMORY) * (prices.excess[step] - direction[step])
            best[step] = trial[step] if value > bound else best[step]
        if value > bound:
            bound, stride = value, min(stride * _LONGER, _LONGEST_STRIDE)
        else:
            stride = max(stride * _SHORTER, _SHORTEST_STRIDE)

    _relax(problem, prices, first, best)  # so that `until` sums the best prices, not the last tried
    for index in range(len(problem.jobs) - 1, first - 1, -1):
        job, least = problem.jobs[index], math.inf
        for step in range(len(prices.until) - 1, -1, -1):
            if step >= job.release:
                for mode in problem.modes[job.first_mode : job.stop_mode]:
                    least = min(least, _pays(job, mode, prices, step))
            prices.least[index, step] = least
        prices.later[index] = prices.later[index + 1] + least
    return rounded_up(problem, bound)


@inline_kernel
def rounded_up(problem: Problem, bound: float) -> int:
    """Round a bound up to a whole number, which is valid because every cost is one.

    A margin is taken off first, which is far above the floating-point error in a sum of prices.
    """
    return math.ceil(min(bound * (1 - 1e-9) - 1e-6 * problem.scale, INFINITE))


@kernel
def _relax(problem: Problem, prices: Prices, first: int, each: Floats) -> float:
    """Let each job choose its cheapest start at the prices `each`, and return the bound.

    This also writes `prices.excess` and the sums of those prices.
    """
    steps, excess = len(prices.until) - 1, prices.excess
    per_crane = problem.segments / max(problem.pool, 1)
    excess[:] = -problem.segments
    for step in range(steps):
        prices.until[step + 1] = prices.until[step] + each[step]
        if unlikely(problem.pool):
            prices.cranes_until[step + 1] = (
                prices.cranes_until[step] + each[steps + step] * per_crane
            )
    total = -problem.segments * prices.until[steps] - problem.pool * prices.cranes_until[steps]
    for job in problem.jobs[first:]:
        least, start, chosen = math.inf, 0, problem.modes[job.first_mode]
        for mode in problem.modes[job.first_mode : job.stop_mode]:
            for step in range(job.release, steps + 1):
                if step > mode.ideal and time_cost(job, mode, step) >= least:
                    break  # from here on, lateness alone costs more than the best start found
                if _pays(job, mode, prices, step) < least:
                    least, start, chosen = _pays(job, mode, prices, step), step, mode
        total += least
        for step in range(start, min(start + chosen.handling, steps)):
            excess[step] += job.length
            if unlikely(problem.pool):
                excess[steps + step] += chosen.cranes * per_crane
    return total


@inline_kernel
def _pays(job: Record, mode: Record, prices: Prices, start: int) -> float:
    """Return a job's own cost at a start, plus the price of the quay and cranes that it uses."""
    end = min(start + mode.handling, len(prices.until) - 1)
    pays = time_cost(job, mode, start) + job.length * (prices.until[end] - prices.until[start])
    if unlikely(mode.cranes):
        pays += mode.cranes * (prices.cranes_until[end] - prices.cranes_until[start])
    return pays


@inline_kernel
def priced_bound(problem: Problem, prices: Prices, nodes: Nodes, at: int) -> float:
    """Return a lower bound on the cost of the jobs that have not started in node `at`.

    The bound is the least that those jobs pay from the node's time on, less the price of the quay
    and the cranes that are still free from then on.
    """
    head, steps, index = nodes.heads[at], len(prices.until) - 1, nodes.heads[at].first
    past = prices.until[min(head.time, steps)]
    total = problem.segments * (past - prices.until[steps])
    for stay in nodes.stays[at, : head.alongside]:
        total += stay.length * (prices.until[min(stay.end, steps)] - past)
    if unlikely(problem.pool):
        past = prices.cranes_until[min(head.time, steps)]
        total += problem.pool * (past - prices.cranes_until[steps])
        for stay in nodes.stays[at, : head.alongside]:
            total += stay.cranes * (prices.cranes_until[min(stay.end, steps)] - past)
    # Go through the jobs that the node may affect. No later job has started or been released, so
    # `prices.later` has their sum.
    while index < head.rest or (
        index < len(problem.jobs) and problem.jobs[index].soonest <= head.time
    ):
        if not has_started(nodes, at, index):
            # A job before `turn` has been passed over in this time step.
            start = head.time + 1 if index < head.turn else head.time
            if start <= steps:
                total += prices.least[index, start]
            else:
                job, least = problem.jobs[index], INFINITE
                for mode in problem.modes[job.first_mode : job.stop_mode]:
                    least = min(least, time_cost(job, mode, start))
                total += least
        index += 1
    return total + prices.later[index]

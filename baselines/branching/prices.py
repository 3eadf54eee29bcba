"""The Lagrangian relaxation of the time-indexed model: a price for each step's metres of quay.

At any prices, what the jobs would pay if each chose its own start, less the worth of the whole
quay, is a bound. The volume algorithm (Barahona and Anbil, 2000) raises it towards the LP's.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.branching.nodes import Nodes, has_started
from baselines.branching.problem import INFINITE, Problem, time_cost
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import Floats, Record

_MEMORY = 0.97  # of the direction, from one round to the next
_LONGER, _SHORTER = 1.1, 0.98  # the stride, after a gain and otherwise


class Prices(NamedTuple):
    best: Floats  # [step]
    trial: Floats
    direction: Floats
    excess: Floats
    until: Floats  # [step]: the sum of the earlier prices
    least: Floats  # [job, step]: what it pays if it starts no sooner
    later: Floats  # [job]: what it and all later jobs pay


def new_prices(problem: Problem) -> Prices:
    """Steps after the quay could have cleared its queue are free."""
    jobs, cleared = problem.jobs, 0.0
    for job in jobs:
        cleared = max(cleared, job["ideal"]) + job["handling"] * job["length"] / problem.segments
    steps = int(cleared + 2 * jobs["handling"].max())
    best, trial, direction, excess = np.zeros((4, steps))
    until, least = np.zeros(steps + 1), np.zeros((len(jobs), steps + 1))
    return Prices(best, trial, direction, excess, until, least, np.zeros(len(jobs) + 1))


@kernel
def raise_prices(problem: Problem, prices: Prices, first: int, rounds: int) -> int:
    """Improve the prices for the jobs from `first` on, fill the tables, and return the bound."""
    best, trial, direction = prices.best, prices.trial, prices.direction
    bound, stride = _relax(problem, prices, first, best), 0.3
    for step in range(len(best)):
        direction[step] = prices.excess[step]
    for _ in range(rounds):
        norm = 1e-9
        for step in range(len(best)):
            norm += direction[step] ** 2 if best[step] > 0 or direction[step] > 0 else 0.0
        length = stride * (0.1 * abs(bound) + problem.scale) / norm
        for step in range(len(best)):
            trial[step] = max(best[step] + length * direction[step], 0.0)
        value = _relax(problem, prices, first, trial)
        for step in range(len(best)):
            direction[step] += (1 - _MEMORY) * (prices.excess[step] - direction[step])
            best[step] = trial[step] if value > bound else best[step]
        stride = min(stride * _LONGER, 2.0) if value > bound else max(stride * _SHORTER, 1e-3)
        bound = max(bound, value)
    _relax(problem, prices, first, best)
    for index in range(len(problem.jobs) - 1, first - 1, -1):
        job, least = problem.jobs[index], math.inf
        for step in range(len(best), -1, -1):
            if step >= job.release:
                least = min(least, _pays(job, prices, step))
            prices.least[index, step] = least
        prices.later[index] = prices.later[index + 1] + least
    return rounded_up(problem, bound)


@inline_kernel
def rounded_up(problem: Problem, bound: float) -> int:
    """Costs are whole numbers. The margin is far above the error in a sum of prices."""
    return math.ceil(min(bound * (1 - 1e-9) - 1e-6 * problem.scale, INFINITE))


@kernel
def _relax(problem: Problem, prices: Prices, first: int, each: Floats) -> float:
    """The bound at some prices. Also writes their sums, and each step's excess demand."""
    steps, excess = len(each), prices.excess
    for step in range(steps):
        prices.until[step + 1], excess[step] = prices.until[step] + each[step], -problem.segments
    total = -problem.segments * prices.until[steps]
    for job in problem.jobs[first:]:
        least, start = math.inf, 0
        for step in range(job.release, steps + 1):
            if step > job.ideal and time_cost(job, step) >= least:
                break
            if _pays(job, prices, step) < least:
                least, start = _pays(job, prices, step), step
        total += least
        for step in range(start, min(start + job.handling, steps)):
            excess[step] += job.length
    return total


@inline_kernel
def _pays(job: Record, prices: Prices, start: int) -> float:
    end = min(start + job.handling, len(prices.best))
    return time_cost(job, start) + job.length * (prices.until[end] - prices.until[start])


@inline_kernel
def priced_bound(problem: Problem, prices: Prices, nodes: Nodes, at: int) -> float:
    """What a node's remaining jobs must cost."""
    head, steps, index = nodes.heads[at], len(prices.best), nodes.heads[at].first
    past = prices.until[min(head.time, steps)]
    total = problem.segments * (past - prices.until[steps])
    for stay in nodes.stays[at, : head.alongside]:
        total += stay.length * (prices.until[min(stay.end, steps)] - past)
    while index < head.rest or (
        index < len(problem.jobs) and problem.jobs[index].soonest <= head.time
    ):
        if not has_started(nodes, at, index):
            start = head.time + (index < head.turn)
            if start <= steps:
                total += prices.least[index, start]
            else:
                total += time_cost(problem.jobs[index], start)
        index += 1
    return total + prices.later[index]

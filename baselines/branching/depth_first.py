"""Is there a plan within a budget? A depth-first search that remembers what it has refuted.

Before it lays a node's jobs out, it asks the same of the quay's total length alone. That problem
is far smaller, and its answer is nearly always the true one.
"""

from typing import NamedTuple

import numpy as np

from baselines.branching.nodes import (
    MOVE,
    Nodes,
    copy_node,
    has_started,
    key_of,
    move_on,
    new_nodes,
    next_move,
    start_job,
)
from baselines.branching.prices import Prices, new_prices, priced_bound, rounded_up
from baselines.branching.problem import INFINITE, Problem, long_record, time_cost
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import NEVER, Ints, Record, Records

FOUND, REFUTED, SPENT = range(3)
_RELAXING, _STARTING, _MOVING_ON = range(3)

# `bound` and `least`, the lowest bound of a child so far, include the node's own cost.
_FRAME = long_record("phase", "key", "bound", "least")
_MEMO = long_record("key", "lower", "upper")  # of the cost still to come; `upper` if relaxed
_MOST_REMEMBERED = 23  # bits


class Tree(NamedTuple):
    problem: Problem
    prices: Prices
    nodes: Nodes  # [depth]
    frames: Records
    moves: Records
    memo: Records
    suffix: Ints  # [relaxed, job]: what it and all later jobs cost on an empty quay, at least
    effort: Ints  # one element: the nodes that may still be opened


def new_tree(problem: Problem, effort: int) -> Tree:
    jobs = problem.jobs
    # A level for each job's release, start and end, and each step at which one may start early.
    early = min((jobs["ideal"] - jobs["release"]).sum(), jobs["ideal"].max())
    depth = 3 * len(jobs) + int(early) + 3
    return Tree(
        problem,
        new_prices(problem),
        new_nodes(problem, depth),
        np.zeros(depth, _FRAME),
        np.zeros(depth, MOVE),
        np.zeros(1 << min((effort // 4).bit_length(), _MOST_REMEMBERED), _MEMO),
        np.zeros((2, len(jobs) + 1), np.int64),
        np.array([effort], np.int64),
    )


def path_of(tree: Tree) -> Records:
    """The moves of the plan just found."""
    depth = int(np.argmax(tree.nodes.heads["first"] == len(tree.problem.jobs)))
    return tree.moves[:depth][tree.frames["phase"][:depth] == _STARTING]


@kernel
def search(tree: Tree, budget: int) -> tuple[int, int]:
    """From node 0. Returns FOUND and the plan's cost, REFUTED and a bound, or SPENT."""
    problem, nodes, at = tree.problem, tree.nodes, 0
    while tree.effort[0] > 0:
        tree.effort[0] -= 1 if nodes.heads[at].relaxed else 2
        value, is_found = _open(tree, at, budget)
        if not is_found and value <= budget:
            if tree.frames[at].phase == _RELAXING:
                copy_node(nodes, at, at + 1)
                nodes.heads[at + 1].relaxed, at = True, at + 1
                continue
        elif is_found and not nodes.heads[at].relaxed:
            return FOUND, value
        else:
            at = _back_up(tree, at - 1, value, is_found)
            if at < 0:
                return FOUND if is_found else REFUTED, value
        while not _write_child(problem, nodes, at, tree.frames[at], tree.moves[at], budget):
            frame, cost = tree.frames[at], nodes.heads[at].cost
            value = min(max(frame.least, frame.bound), INFINITE)
            if nodes.heads[at].turn == 0:
                entry = _entry(tree.memo, frame.key)
                entry.lower = max(entry.lower, value - cost)
            at = _back_up(tree, at - 1, value, False)
            if at < 0:
                return REFUTED, value
        at += 1
    return SPENT, 0


@inline_kernel
def _back_up(tree: Tree, at: int, value: int, is_found: bool) -> int:
    """Tell a node how its child ended. Returns the node to go on from."""
    while is_found and at >= 0 and tree.nodes.heads[at].relaxed:
        if tree.nodes.heads[at].turn == 0:
            _entry(tree.memo, tree.frames[at].key).upper = value - tree.nodes.heads[at].cost
        at -= 1
    if at >= 0:
        frame = tree.frames[at]
        if not is_found:
            frame.least = min(frame.least, value)
        if frame.phase == _RELAXING:
            frame.phase = _STARTING if is_found else _MOVING_ON
    return at


@inline_kernel
def _entry(memo: Records, key: int) -> Record:
    entry = memo[(key >> 8) & (len(memo) - 1)]
    if entry.key != key:
        entry.key, entry.lower, entry.upper = key, 0, INFINITE
    return entry


@inline_kernel
def _open(tree: Tree, at: int, budget: int) -> tuple[int, bool]:
    """A bound on the whole cost, or that of a plan within the budget."""
    problem, nodes, head = tree.problem, tree.nodes, tree.nodes.heads[at]
    frame, move = tree.frames[at], tree.moves[at]
    if head.first == len(problem.jobs) or head.cost > budget:
        return min(head.cost, INFINITE), head.cost <= budget
    bound = head.cost + rounded_up(problem, priced_bound(problem, tree.prices, nodes, at))
    if bound <= budget:
        bound = max(bound, head.cost + _suffix_bound(problem, nodes, at, tree.suffix[head.relaxed]))
    if bound <= budget and head.turn == 0:
        frame.key = key_of(problem, nodes, at, head.relaxed != 0)
        entry = tree.memo[(frame.key >> 8) & (len(tree.memo) - 1)]
        if entry.key == frame.key:
            if head.cost + entry.upper <= budget:
                return head.cost + entry.upper, True
            bound = max(bound, head.cost + entry.lower)
    frame.phase = _STARTING if head.relaxed or head.turn else _RELAXING
    frame.bound, frame.least = bound, INFINITE
    move.job, move.option = max(head.first, head.turn), -1
    return min(bound, INFINITE), False


@inline_kernel
def _suffix_bound(problem: Problem, nodes: Nodes, at: int, suffix: Ints) -> int:
    """Some jobs at what each would cost if it came next, and the rest on an empty quay."""
    head, total, bound, horizon = nodes.heads[at], 0, 0, nodes.heads[at].time + 1
    for stay in nodes.stays[at, : head.alongside]:
        horizon = max(horizon, stay.end)
    for index in range(head.first, len(problem.jobs) + 1):
        if index >= head.rest:
            bound = max(bound, total + suffix[index])
            if index == len(problem.jobs) or problem.jobs[index].ideal >= horizon:
                break
        if not has_started(nodes, at, index):
            cost = _cost_if_next(problem, nodes, at, problem.jobs[index], index < head.turn)
            total = min(total + cost, INFINITE)
    return bound


@inline_kernel
def _cost_if_next(problem: Problem, nodes: Nodes, at: int, job: Record, waits: bool) -> int:
    head, stays = nodes.heads[at], nodes.stays[at, : nodes.heads[at].alongside]
    soonest = max(head.time + waits, job.ideal)
    while head.used + job.length > problem.segments:
        used, end = 0, NEVER
        for stay in stays:
            used += stay.length if stay.end > soonest else 0
            end = min(end, stay.end if stay.end > soonest else NEVER)
        if used + job.length <= problem.segments:
            break
        soonest = end
    floor, least, gaps = time_cost(job, soonest), INFINITE, nodes.gaps[at]
    if head.relaxed:
        return floor
    for option in problem.options[job.first_option : job.stop_option]:
        if floor + option.cost >= least:
            break
        start = soonest
        for rank, stay in enumerate(stays):
            last = problem.segments - gaps[rank + 1, len(stays) + 1] - stay.length
            meets = (option.low + job.length > last) & (
                option.top < gaps[0, rank + 1] + stay.length
            )
            start = max(start, stay.end if meets else 0)
        least = min(least, time_cost(job, start) + option.cost)
    return least


@inline_kernel
def _write_child(
    problem: Problem, nodes: Nodes, at: int, frame: Record, move: Record, budget: int
) -> bool:
    if frame.phase == _MOVING_ON:
        return False
    head = nodes.heads[at]
    while next_move(problem, nodes, at, move):
        cost = head.cost + (0 if head.relaxed else problem.options[move.option].cost)
        cost += time_cost(problem.jobs[move.job], head.time)
        if cost <= budget:
            start_job(problem, nodes, at, move, at + 1)
            return True
        frame.least = min(frame.least, cost)
        move.job, move.option = move.job + 1, -1  # its other options cost no less
    frame.phase = _MOVING_ON
    return move_on(problem, nodes, at, at + 1)

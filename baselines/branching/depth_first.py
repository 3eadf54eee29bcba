"""Depth-first branch and bound, which answers whether a plan exists within a given cost.

`search` takes a tree whose root has been written, and a budget, which is the highest cost that is
accepted. It finds such a plan, or refutes the budget and returns a higher lower bound, or runs out
of effort. A node is a partial plan at one time step, and its children each start one more job (a
call) or move on in time (see `nodes`). Costs are whole numbers (see `problem`). A node is pruned if
its cost so far, plus any of these lower bounds on the rest, is above the budget:

1. The Lagrangian bound of `prices`.
2. The suffix bound: the next few jobs as if each came first, plus the known least cost of all the
   later jobs on an empty quay, which `bounding` has worked out beforehand.
3. The bound that an earlier visit to an equal node proved. A transposition table, the memo, keeps
   it under a hash of the node. Nodes with the same hash are taken to be equal.
4. The relaxed problem, in which jobs have no positions and need only fit within the quay's total
   length. A relaxed copy of the node is searched before the node's real children. That search is
   far smaller, and its answer is nearly always the true one.

The recursion is written as a loop over a stack: `at` is the present depth, and it indexes the
nodes, the frames and the moves.
"""

from typing import NamedTuple

import numpy as np

from baselines.branching.nodes import (
    MOVE,
    Nodes,
    begin_at,
    copy_node,
    has_started,
    key_of,
    move_on,
    new_nodes,
    next_move,
    skip_mode,
    start_job,
)
from baselines.branching.prices import Prices, new_prices, priced_bound, rounded_up
from baselines.branching.problem import INFINITE, Problem, long_record, time_cost
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import NEVER, Ints, Record, Records

FOUND, REFUTED, SPENT = range(3)  # the results of `search`

# The phases of a node, named after the child being searched: its relaxed copy, one that starts a
# job, or the one that moves on in time. In the last phase, the node has no further child.
_RELAXING, _STARTING, _MOVING_ON = range(3)

_FRAME = long_record(
    "phase",
    "key",  # the node's hash
    "bound",  # a lower bound on the whole cost of any plan through the node
    "least",  # the lowest such bound among the children that have been refuted
)
_MEMO = long_record(
    "key",
    "lower",  # a lower bound on the cost of the jobs that have not started
    "upper",  # their cost in a plan that was found, which only relaxed nodes record
)
_MOST_MEMO_BITS = 23  # the memo has at most 2**23 entries


class Tree(NamedTuple):
    """The stack of a search, and the bounds that one search passes on to the next."""

    problem: Problem
    prices: Prices
    nodes: Nodes  # [depth]
    frames: Records  # [depth]: how far the search of that node has come
    moves: Records  # [depth]: the start of a job that is being tried at that node
    memo: Records
    suffix: Ints  # [1 if relaxed else 0, job]: a bound on this job and all later ones, alone
    effort: Ints  # one element: the work that is left; a relaxed node takes 1, and any other 2


def new_tree(problem: Problem, effort: int) -> Tree:
    """Allocate a tree whose searches may together take `effort`, which is counted in nodes."""
    jobs = problem.jobs
    # The path has a node for each job's release, start and end, and for each time step at which
    # a job may start early.
    early = min((jobs["ideal"] - jobs["release"]).sum(), jobs["ideal"].max())
    depth = 3 * len(jobs) + int(early) + 3
    return Tree(
        problem,
        new_prices(problem),
        new_nodes(problem, depth),
        np.zeros(depth, _FRAME),
        np.zeros(depth, MOVE),
        np.zeros(1 << min((effort // 4).bit_length(), _MOST_MEMO_BITS), _MEMO),
        np.zeros((2, len(jobs) + 1), np.int64),
        np.array([effort], np.int64),
    )


def path_of(tree: Tree) -> Records:
    """Return the moves, one for each job, of the plan that `search` has just found."""
    depth = int(np.argmax(tree.nodes.heads["first"] == len(tree.problem.jobs)))
    return tree.moves[:depth][tree.frames["phase"][:depth] == _STARTING]


@kernel
def search(tree: Tree, budget: int) -> tuple[int, int]:
    """Look for a plan that costs at most `budget`, beginning at node 0.

    Returns:
        FOUND and the cost of such a plan; or REFUTED and a lower bound, above the budget, on the
        cost of every plan; or SPENT and 0 if `tree.effort` ran out first.
    """
    problem, nodes, at = tree.problem, tree.nodes, 0
    while tree.effort[0] > 0:
        tree.effort[0] -= 1 if nodes.heads[at].relaxed else 2
        value, is_found = _open(tree, at, budget)
        if not is_found and value <= budget:  # undecided, so its children must be searched
            if tree.frames[at].phase == _RELAXING:
                copy_node(nodes, at, at + 1)
                nodes.heads[at + 1].relaxed, at = True, at + 1
                continue
        elif is_found and not nodes.heads[at].relaxed:
            return FOUND, value
        else:  # pruned, or solved in the relaxed problem only
            at = _back_up(tree, at - 1, value, is_found)
            if at < 0:
                return FOUND if is_found else REFUTED, value
        # Go down to the next child. A node that has none left is refuted, and its parent goes on.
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
    """Tell node `at` how its child ended, and return the depth to go on from, or -1 at the end.

    A relaxed plan settles every relaxed node above it, up to the real node that asked for it. That
    node then searches its real children. If its relaxed copy is refuted, the node is refuted too.
    """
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
    """Return the memo's entry for a hash, in place of any other node's entry that was there."""
    entry = memo[(key >> 8) & (len(memo) - 1)]
    if entry.key != key:
        entry.key, entry.lower, entry.upper = key, 0, INFINITE
    return entry


@inline_kernel
def _open(tree: Tree, at: int, budget: int) -> tuple[int, bool]:
    """Bound a node that has just been reached, and set up its frame and its first move.

    Returns:
        The cost of a plan within the budget and True, if the node is complete or the memo knows
        such a plan. Otherwise a lower bound on the whole cost, and False.
    """
    problem, nodes, head = tree.problem, tree.nodes, tree.nodes.heads[at]
    frame, move = tree.frames[at], tree.moves[at]
    if head.first == len(problem.jobs) or head.cost > budget:
        return min(head.cost, INFINITE), head.cost <= budget
    bound = head.cost + rounded_up(problem, priced_bound(problem, tree.prices, nodes, at))
    if bound <= budget:
        bound = max(bound, head.cost + _suffix_bound(problem, nodes, at, tree.suffix[head.relaxed]))
    # The memo and the relaxed copy are used only before any job starts in the node's time step.
    if bound <= budget and head.turn == 0:
        frame.key = key_of(problem, nodes, at, head.relaxed != 0)
        entry = tree.memo[(frame.key >> 8) & (len(tree.memo) - 1)]
        if entry.key == frame.key:
            if head.cost + entry.upper <= budget:
                return head.cost + entry.upper, True
            bound = max(bound, head.cost + entry.lower)
    frame.phase = _STARTING if head.relaxed or head.turn else _RELAXING
    frame.bound, frame.least = bound, INFINITE
    begin_at(move, max(head.first, head.turn))
    return min(bound, INFINITE), False


@inline_kernel
def _suffix_bound(problem: Problem, nodes: Nodes, at: int, suffix: Ints) -> int:
    """Bound the cost of the jobs that have not started, by splitting them at an index.

    Each job before the split counts at what it would cost if it came next. The jobs from the split
    on count at `suffix`, their bound on an empty quay. The best split is taken, up to the first job
    whose ideal start is after the present stays have ended.
    """
    head, total, bound, horizon = nodes.heads[at], 0, 0, nodes.heads[at].time + 1
    for stay in nodes.stays[at, : head.alongside]:
        horizon = max(horizon, stay.end)
    for index in range(head.first, len(problem.jobs) + 1):
        if index >= head.rest:
            bound = max(bound, total + suffix[index])
            if index == len(problem.jobs) or problem.jobs[index].ideal >= horizon:
                break
        if not has_started(nodes, at, index):
            job, cost = problem.jobs[index], INFINITE
            for mode in problem.modes[job.first_mode : job.stop_mode]:
                cost = min(cost, _cost_if_next(problem, nodes, at, job, mode, index < head.turn))
            total = min(total + cost, INFINITE)
    return bound


@inline_kernel
def _cost_if_next(
    problem: Problem, nodes: Nodes, at: int, job: Record, mode: Record, waits: bool
) -> int:
    """Return the least that a job can cost in a mode if only the jobs alongside are in its way.

    With `waits`, the job has been passed over in this time step, and can start in the next at best.
    """
    head, stays = nodes.heads[at], nodes.stays[at, : nodes.heads[at].alongside]
    soonest = max(head.time + 1 if waits else head.time, mode.ideal)
    segments, cranes = problem.segments - job.length, problem.pool - mode.cranes
    if head.used > segments or head.cranes > cranes:
        soonest = _first_time_within(stays, soonest, segments, cranes)
    floor, least, gaps = time_cost(job, mode, soonest), INFINITE, nodes.gaps[at]
    if head.relaxed:
        return floor
    for option in problem.options[job.first_option : job.stop_option]:
        if floor + option.cost >= least:
            break
        start = soonest
        for rank, stay in enumerate(stays):
            # The job must wait for a stay if it fits on neither side, wherever that stay lies.
            lowest = gaps[0, rank + 1]
            highest = problem.segments - gaps[rank + 1, len(stays) + 1] - stay.length
            meets = (option.low + job.length > highest) & (option.top < lowest + stay.length)
            start = max(start, stay.end if meets else 0)
        least = min(least, time_cost(job, mode, start) + option.cost)
    return least


@inline_kernel
def _first_time_within(stays: Records, time: int, segments: int, cranes: int) -> int:
    """Return the first time step from `time` on at which the stays use at most these amounts."""
    while True:
        used, working, next_end = 0, 0, NEVER
        for stay in stays:
            used += stay.length if stay.end > time else 0
            working += stay.cranes if stay.end > time else 0
            next_end = min(next_end, stay.end if stay.end > time else NEVER)
        if used <= segments and working <= cranes:
            return time
        time = next_end


@inline_kernel
def _write_child(
    problem: Problem, nodes: Nodes, at: int, frame: Record, move: Record, budget: int
) -> bool:
    """Write the node's next child at depth `at + 1`, and say whether it had one left.

    The children that start a job within the budget come first, and the one that moves on comes
    last.
    """
    if frame.phase == _MOVING_ON:
        return False
    head = nodes.heads[at]
    while next_move(problem, nodes, at, move):
        cost = head.cost + (0 if head.relaxed else problem.options[move.option].cost)
        cost += time_cost(problem.jobs[move.job], problem.modes[move.mode], head.time)
        if cost <= budget:
            start_job(problem, nodes, at, move, at + 1)
            return True
        frame.least = min(frame.least, cost)
        skip_mode(move)  # its other options cost no less
    frame.phase = _MOVING_ON
    return move_on(problem, nodes, at, at + 1)

"""The nodes and branches of the search tree, in which jobs are started in order of time.

A job is a call that needs a stretch of quay for some time (see `problem`). A node is a partial plan
at one time step: it says which jobs have started, and which of them are still alongside (at the
quay). A node has two kinds of children. `next_move` lists the ways to start one more job now, and
`start_job` writes such a child. `move_on` writes the child that starts nothing more, and advances
to the next time step at which a job could start. `places_of` turns the moves on a path through the
tree into starts and positions. The branching scheme is our own.

A node does not fix positions, so that it stands for many layouts of the quay. It keeps the
left-to-right order of the jobs alongside, and a table of the least distance between each two of
them. A new job is inserted into a gap in that order. When a job leaves, its row and column are
dropped, but the distances that it forced between the other jobs remain. The table is a system of
difference constraints, and each entry is kept equal to the longest path between its two jobs.

In the table, index 0 is the quay's left end, index `r + 1` is the job alongside at rank `r`, and
the last index is the quay's right end. `gaps[left, right]` is the least number of segments from the
right edge of `left` to the left edge of `right`. Gap `g` lies between the indices `g` and `g + 1`.

A relaxed node has no order and no table. It requires only that the lengths of the jobs alongside
add up to no more than the quay's. In both kinds, their cranes must add up to no more than the pool.
Nodes are rows of preallocated arrays, and the arguments `at` and `to` are the rows to read and to
write.
"""

from typing import NamedTuple

import numpy as np

from baselines.branching.problem import TAKEN, Places, Problem, long_record, time_cost
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import NEVER, Ints, Record, Records
from berth_env.core.resources.waterfront import NOWHERE, WORD
from berth_env.core.rng import mix

# Job `job` starts at `time` in `mode`, in the range of positions `option` and in gap `gap`. Its
# neighbours there are the jobs `left` and `right`, or NOWHERE at an end of the quay.
MOVE = long_record("time", "job", "mode", "option", "gap", "left", "right")
_HEAD = long_record(
    "time",
    "cost",  # of the jobs started
    "relaxed",  # only the quay's total length counts, and positions cost nothing
    "freed",  # a job ended at this time step while another was waiting
    "first",  # the first job not started
    "rest",  # no job from this one on has started
    "turn",  # within a time step jobs start in order of index, so those before this one must wait
    "alongside",  # the number of jobs at the quay
    "used",  # the sum of their lengths
    "cranes",  # the sum of their cranes
)
_STAY = long_record("job", "end", "length", "cranes")


class Nodes(NamedTuple):
    """Storage for a fixed number of nodes."""

    heads: Records  # [node]: its time, its cost and its counters
    stays: Records  # [node, rank]: the jobs alongside, from left to right
    gaps: Ints  # [node, left, right]: the table of least distances, for left < right
    started: Ints  # [node, word]: a bit for each job that has started, WORD bits to a word


def new_nodes(problem: Problem, count: int) -> Nodes:
    """Allocate `count` nodes, each with room for the most jobs that fit on the quay at once."""
    lengths = np.sort(problem.jobs["length"])
    most = int((lengths.cumsum() <= problem.segments).sum())
    return Nodes(
        np.zeros(count, _HEAD),
        np.zeros((count, most), _STAY),
        np.zeros((count, most + 2, most + 2), np.int32),
        np.zeros((count, len(lengths) // WORD + 1), np.int64),
    )


def write_root(problem: Problem, nodes: Nodes, first: int, relaxed: bool) -> None:
    """Make node 0 an empty quay, on which the jobs from index `first` on are still to start."""
    nodes.heads[0] = nodes.gaps[0] = nodes.started[0] = 0
    head = nodes.heads[0]
    head["time"], head["relaxed"] = problem.jobs["soonest"][first], relaxed
    head["first"] = head["rest"] = first


@inline_kernel
def has_started(nodes: Nodes, at: int, job: int) -> bool:
    """Say whether the job with this index has started in node `at`."""
    return (nodes.started[at, np.uint64(job) // np.uint64(WORD)] >> (job % WORD)) & 1 == 1


@inline_kernel
def _may_start(problem: Problem, nodes: Nodes, at: int, move: Record) -> bool:
    """Say whether the move's job can start now in its mode, and whether that is worth trying.

    A job that could have started a time step sooner at no more cost need not be tried now. That
    leaves three cases: room has just been freed, the job has just been released, or an earlier
    start would have cost more.
    """
    head, job, mode = nodes.heads[at], problem.jobs[move.job], problem.modes[move.mode]
    if head.cranes + mode.cranes > problem.pool:
        return False
    sooner_costs_more = job.early > 0 and head.time <= mode.ideal
    return bool(head.freed or head.time == job.release or sooner_costs_more)


@inline_kernel
def _distance_from(nodes: Nodes, at: int, gap: int, other: int) -> int:
    """Return the least distance from index `other`, on the left, to a new job in a gap."""
    return 0 if other == gap else nodes.gaps[at, other, gap] + nodes.stays[at, gap - 1].length


@inline_kernel
def _distance_to(nodes: Nodes, at: int, gap: int, other: int) -> int:
    """Return the least distance from a new job in a gap to index `other`, on the right."""
    return 0 if other == gap + 1 else nodes.gaps[at, gap + 1, other] + nodes.stays[at, gap].length


@inline_kernel
def _fits(problem: Problem, nodes: Nodes, at: int, move: Record) -> bool:
    """Say whether the move's gap leaves the job a position within the move's option."""
    option, count = problem.options[move.option], nodes.heads[at].alongside
    top = (
        problem.segments
        - problem.jobs[move.job].length
        - _distance_to(nodes, at, move.gap, count + 1)
    )
    return max(_distance_from(nodes, at, move.gap, 0), option.low) <= min(top, option.top)


@inline_kernel
def begin_at(move: Record, job: int) -> None:
    """Make `next_move` go on with the first move of a job."""
    move.job, move.mode, move.option = job, -1, -1


@inline_kernel
def skip_mode(move: Record) -> None:
    """Make `next_move` go on with the first move of the job's next mode."""
    move.mode, move.option = move.mode + 1, -1


@inline_kernel
def next_move(problem: Problem, nodes: Nodes, at: int, move: Record) -> bool:
    """Advance `move` to the node's next feasible job, mode, option and gap. Say if there is one.

    `move` is the cursor of this enumeration, which `begin_at` sets up. A relaxed node has only one
    move for each mode.
    """
    head = nodes.heads[at]
    while move.job < len(problem.jobs) and problem.jobs[move.job].soonest <= head.time:
        job = problem.jobs[move.job]
        if move.mode < 0:
            fits = job.release <= head.time and head.used + job.length <= problem.segments
            is_open = fits and not has_started(nodes, at, move.job)
            move.mode = job.first_mode if is_open else job.stop_mode
        while move.mode < job.stop_mode:
            if move.option < 0 and _may_start(problem, nodes, at, move):
                move.option, move.gap = job.first_option, 0 if head.relaxed else -1
                if head.relaxed:
                    return True
            while 0 <= move.option < job.stop_option and not head.relaxed:
                move.gap += 1
                if move.gap > head.alongside:
                    move.option, move.gap = move.option + 1, -1
                elif _fits(problem, nodes, at, move):
                    return True
            skip_mode(move)
        begin_at(move, move.job + 1)
    return False


@kernel
def start_job(problem: Problem, nodes: Nodes, at: int, move: Record, to: int) -> None:
    """Write node `to`, which is node `at` with the move's job started.

    This also fills in the move's time and neighbours, which `places_of` needs.
    """
    copy_head(nodes, at, to)
    head, job, mode = nodes.heads[to], problem.jobs[move.job], problem.modes[move.mode]
    gap, count = move.gap, nodes.heads[at].alongside
    for rank in range(count):
        nodes.stays[to, rank + 1 if rank >= gap else rank] = nodes.stays[at, rank]
    stay = nodes.stays[to, gap]
    stay.job, stay.end, stay.length = move.job, head.time + mode.handling, job.length
    stay.cranes, head.cranes = mode.cranes, head.cranes + mode.cranes
    move.time, move.left = head.time, nodes.stays[at, gap - 1].job if gap else NOWHERE
    move.right = nodes.stays[at, gap].job if gap < count else NOWHERE
    nodes.started[to, move.job // WORD] |= 1 << (move.job % WORD)
    head.alongside, head.used = count + 1, head.used + job.length
    head.turn, head.rest = move.job + 1, max(head.rest, move.job + 1)
    while head.first < head.rest and has_started(nodes, to, head.first):
        head.first += 1
    head.cost += time_cost(job, mode, head.time)
    if head.relaxed:
        return
    option, gaps = problem.options[move.option], nodes.gaps[to]
    head.cost += option.cost
    # The new job has index `gap + 1` in the new table. First come its own distances, in which the
    # option's range of positions is a least distance from each end of the quay.
    for other in range(count + 2):
        if other <= gap:
            gaps[other, gap + 1] = _distance_from(nodes, at, gap, other)
        else:
            gaps[gap + 1, other + 1] = _distance_to(nodes, at, gap, other)
    gaps[0, gap + 1] = max(gaps[0, gap + 1], option.low)
    room = problem.segments - option.top - job.length
    gaps[gap + 1, count + 2] = max(gaps[gap + 1, count + 2], room)
    # Then copy the old distances. A pair with the new job between them may be pushed apart.
    for left in range(count + 1):
        new_left = left + 1 if left > gap else left
        for right in range(left + 1, count + 2):
            new_right = right + 1 if right > gap else right
            least = nodes.gaps[at, left, right]
            if left <= gap < right:
                least = max(least, gaps[left, gap + 1] + job.length + gaps[gap + 1, right + 1])
            gaps[new_left, new_right] = least


@kernel
def move_on(problem: Problem, nodes: Nodes, at: int, to: int) -> bool:
    """Write node `to`, which is node `at` at the next time step at which a job may start.

    That is the next release, the next time step if a released job is still before its ideal start
    and pays for being early, or the next end of a stay if a job is waiting. `to` may be the same as
    `at`.

    Returns:
        False, with nothing written, if there is no such time step or a job would miss its latest
        start.
    """
    now, count, time, waits = nodes.heads[at].time, nodes.heads[at].alongside, NEVER, False
    for index in range(nodes.heads[at].first, len(problem.jobs)):
        job = problem.jobs[index]
        if job.soonest > time:
            break
        if not has_started(nodes, at, index):
            if job.latest <= now:
                return False
            waits |= job.release <= now
            if job.release > now or (job.early > 0 and job.ideal > now):
                time = min(time, max(job.release, now + 1))
    if waits:
        for rank in range(count):
            time = min(time, nodes.stays[at, rank].end)
    if time == NEVER:
        return False
    copy_head(nodes, at, to)
    head = nodes.heads[to]
    if not head.relaxed:
        _copy_remaining_gaps(nodes, at, to, time)
    head.time, head.turn, head.alongside, head.used, head.cranes = time, 0, 0, 0, 0
    for rank in range(count):
        if nodes.stays[at, rank].end > time:
            nodes.stays[to, head.alongside] = nodes.stays[at, rank]
            head.alongside, head.used = head.alongside + 1, head.used + nodes.stays[at, rank].length
            head.cranes += nodes.stays[at, rank].cranes
    head.freed = waits and head.alongside < count
    return True


@inline_kernel
def _copy_remaining_gaps(nodes: Nodes, at: int, to: int, time: int) -> None:
    """Copy the table of distances, without the jobs that have ended by `time`."""
    count, row = nodes.heads[at].alongside, 0
    for left in range(count + 1):
        if left == 0 or nodes.stays[at, left - 1].end > time:
            column = row + 1
            for right in range(left + 1, count + 2):
                if right > count or nodes.stays[at, right - 1].end > time:
                    nodes.gaps[to, row, column] = nodes.gaps[at, left, right]
                    column += 1
            row += 1


@inline_kernel
def copy_head(nodes: Nodes, at: int, to: int) -> None:
    """Copy a node's head and its set of started jobs, but not its stays or its distances."""
    nodes.heads[to] = nodes.heads[at]
    for word in range(nodes.started.shape[1]):
        nodes.started[to, word] = nodes.started[at, word]


@inline_kernel
def copy_node(nodes: Nodes, at: int, to: int) -> None:
    """Make node `to` a full copy of node `at`."""
    copy_head(nodes, at, to)
    count = nodes.heads[at].alongside
    for rank in range(count):
        nodes.stays[to, rank] = nodes.stays[at, rank]
    for left in range(count + 1):
        for right in range(left + 1, count + 2):
            nodes.gaps[to, left, right] = nodes.gaps[at, left, right]


@kernel
def key_of(problem: Problem, nodes: Nodes, at: int, relaxed: bool) -> int:
    """Hash all that the rest of the plan depends on, so that equal nodes can be recognised.

    The cost so far is not part of the hash. With `relaxed`, the order of the jobs alongside and
    their distances are left out too, so nodes that differ only in their layout get the same hash.
    """
    head, gaps, load = nodes.heads[at], nodes.gaps[at], 0
    key = mix(mix(mix(1, head.time), head.first), 2 * head.freed + relaxed)
    for index in range(head.first, head.rest):
        if has_started(nodes, at, index):
            key = mix(key, index)
    for stay in nodes.stays[at, : head.alongside]:  # a sum, so that their order does not matter
        load += mix(2, stay.end) * (stay.length + stay.cranes * (problem.segments + 1))
    key, last = mix(key, load), head.alongside + 1
    if relaxed:
        return key
    for left in range(1, last):
        stay = nodes.stays[at, left - 1]
        key = mix(mix(mix(mix(key, stay.end), stay.length), gaps[0, left]), gaps[left, last])
        for right in range(left + 1, last):
            # The quay's ends force this distance anyway, so any smaller entry means the same.
            forced = gaps[0, right] + gaps[left, last] - problem.segments
            key = mix(key, max(gaps[left, right], forced))
    return key


def places_of(problem: Problem, moves: Records) -> Places:
    """Turn a complete path, with one move for each job in any order, into the calls' places.

    Each job lies as near its template position as its option and its neighbours let it. The result
    has only the calls, and not the jobs that stand for fixed placements.
    """
    jobs, moves = problem.jobs, moves[np.argsort(moves["job"])]
    options, length = problem.options[moves["option"]], jobs["length"]
    pairs = np.r_[np.c_[moves["left"], moves["job"]], np.c_[moves["job"], moves["right"]]]
    left, right = pairs[(pairs != NOWHERE).all(axis=1)].T
    # Pack the jobs to the left. One pass for each job is enough for the longest chain.
    position = options["low"].copy()
    for _ in jobs:
        np.maximum.at(position, right, position[left] + length[left])
    # Then, beginning at the right, slide each job rightwards towards its template position.
    for index in np.argsort(-position, kind="stable"):
        top = position[right[left == index]].min(initial=NEVER) - length[index]
        position[index] = max(position[index], min(top, options["top"][index], jobs["home"][index]))
    calls = np.argsort(jobs["number"])[(jobs["number"] == TAKEN).sum() :]
    cranes = problem.modes["cranes"][moves["mode"]]
    return Places(moves["time"][calls] + problem.origin, position[calls], cranes[calls])

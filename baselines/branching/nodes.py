"""A partial plan at one step, and the two ways on: start a job, or move to the next event.

Positions are left open. A node keeps only the order of the jobs alongside, and the least gap that
those already gone have forced between each pair, so one node stands for many layouts.
"""

from typing import NamedTuple

import numpy as np

from baselines.branching.problem import TAKEN, Places, Problem, long_record, time_cost
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import NEVER, Ints, Record, Records
from berth_env.core.resources.waterfront import NOWHERE, WORD
from berth_env.core.rng import mix

# Job `job` starts at `time`, with option `option`, in gap `gap`, between jobs `left` and `right`.
MOVE = long_record("time", "job", "option", "gap", "left", "right")
_HEAD = long_record(
    "time",
    "cost",  # of the jobs started
    "relaxed",  # only the quay's total length counts, and positions cost nothing
    "freed",  # a job ended at this step
    "first",  # the first job not started
    "rest",  # no job from this one on has started
    "turn",  # jobs start in order at one step, so those before this one must wait
    "alongside",
    "used",
)
_STAY = long_record("job", "end", "length")


class Nodes(NamedTuple):
    heads: Records
    stays: Records  # [node, rank], from left to right
    gaps: Ints  # [node, left, right], in which the quay's ends are the first and the last
    started: Ints  # [node, word]


def new_nodes(problem: Problem, count: int) -> Nodes:
    lengths = np.sort(problem.jobs["length"])
    most = int((lengths.cumsum() <= problem.segments).sum())
    return Nodes(
        np.zeros(count, _HEAD),
        np.zeros((count, most), _STAY),
        np.zeros((count, most + 2, most + 2), np.int32),
        np.zeros((count, len(lengths) // WORD + 1), np.int64),
    )


def write_root(problem: Problem, nodes: Nodes, first: int, relaxed: bool) -> None:
    """Node 0: an empty quay, before the jobs from `first` on."""
    nodes.heads[0] = problem.jobs["soonest"][first], 0, relaxed, 0, first, first, 0, 0, 0
    nodes.gaps[0] = nodes.started[0] = 0


@inline_kernel
def has_started(nodes: Nodes, at: int, job: int) -> bool:
    return (nodes.started[at, np.uint64(job) // np.uint64(WORD)] >> (job % WORD)) & 1 == 1


@inline_kernel
def _may_start(problem: Problem, nodes: Nodes, at: int, index: int) -> bool:
    """A job that could start a step sooner at no more cost has no need to start now."""
    head, job = nodes.heads[at], problem.jobs[index]
    if job.release > head.time or head.used + job.length > problem.segments:
        return False
    is_due = head.freed or head.time == job.release or (job.early > 0 and head.time <= job.ideal)
    return bool(is_due) and not has_started(nodes, at, index)


@inline_kernel
def _before(nodes: Nodes, at: int, gap: int, other: int) -> int:
    return 0 if other == gap else nodes.gaps[at, other, gap] + nodes.stays[at, gap - 1].length


@inline_kernel
def _after(nodes: Nodes, at: int, gap: int, other: int) -> int:
    return 0 if other == gap + 1 else nodes.gaps[at, gap + 1, other] + nodes.stays[at, gap].length


@inline_kernel
def _fits(problem: Problem, nodes: Nodes, at: int, move: Record) -> bool:
    option, count = problem.options[move.option], nodes.heads[at].alongside
    top = problem.segments - problem.jobs[move.job].length - _after(nodes, at, move.gap, count + 1)
    return max(_before(nodes, at, move.gap, 0), option.low) <= min(top, option.top)


@inline_kernel
def next_move(problem: Problem, nodes: Nodes, at: int, move: Record) -> bool:
    """Step to the next start that fits, if any. With `option` below 0, begin at `job`."""
    head = nodes.heads[at]
    while move.job < len(problem.jobs) and problem.jobs[move.job].soonest <= head.time:
        job = problem.jobs[move.job]
        if move.option < 0 and _may_start(problem, nodes, at, move.job):
            move.option, move.gap = job.first_option, 0 if head.relaxed else -1
            if head.relaxed:
                return True
        while 0 <= move.option < job.stop_option and not head.relaxed:
            move.gap += 1
            if move.gap > head.alongside:
                move.option, move.gap = move.option + 1, -1
            elif _fits(problem, nodes, at, move):
                return True
        move.job, move.option = move.job + 1, -1
    return False


@kernel
def start_job(problem: Problem, nodes: Nodes, at: int, move: Record, to: int) -> None:
    """Write node `to`, and the move's time and neighbours."""
    copy_head(nodes, at, to)
    head, job, gap, count = (
        nodes.heads[to],
        problem.jobs[move.job],
        move.gap,
        nodes.heads[at].alongside,
    )
    for rank in range(count):
        nodes.stays[to, rank + (rank >= gap)] = nodes.stays[at, rank]
    stay = nodes.stays[to, gap]
    stay.job, stay.end, stay.length = move.job, head.time + job.handling, job.length
    move.time, move.left = head.time, nodes.stays[at, gap - 1].job if gap else NOWHERE
    move.right = nodes.stays[at, gap].job if gap < count else NOWHERE
    nodes.started[to, move.job // WORD] |= 1 << (move.job % WORD)
    head.alongside, head.used = count + 1, head.used + job.length
    head.turn, head.rest = move.job + 1, max(head.rest, move.job + 1)
    while head.first < head.rest and has_started(nodes, to, head.first):
        head.first += 1
    head.cost += time_cost(job, head.time)
    if head.relaxed:
        return
    option, gaps = problem.options[move.option], nodes.gaps[to]
    head.cost += option.cost
    for other in range(count + 2):
        if other <= gap:
            gaps[other, gap + 1] = _before(nodes, at, gap, other)
        else:
            gaps[gap + 1, other + 1] = _after(nodes, at, gap, other)
    gaps[0, gap + 1] = max(gaps[0, gap + 1], option.low)
    room = problem.segments - option.top - job.length
    gaps[gap + 1, count + 2] = max(gaps[gap + 1, count + 2], room)
    for left in range(count + 1):
        for right in range(left + 1, count + 2):
            least = nodes.gaps[at, left, right]
            if left <= gap < right:
                least = max(least, gaps[left, gap + 1] + job.length + gaps[gap + 1, right + 1])
            gaps[left + (left > gap), right + (right > gap)] = least


@kernel
def move_on(problem: Problem, nodes: Nodes, at: int, to: int) -> bool:
    """Write node `to`, which may be `at`, for the next step at which a job may start, if any."""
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
    for rank in range(count * waits):
        time = min(time, nodes.stays[at, rank].end)
    if time == NEVER:
        return False
    copy_head(nodes, at, to)
    head = nodes.heads[to]
    row = 0
    for left in range(0 if head.relaxed else count + 1):
        if left == 0 or nodes.stays[at, left - 1].end > time:
            column = row + 1
            for right in range(left + 1, count + 2):
                if right > count or nodes.stays[at, right - 1].end > time:
                    nodes.gaps[to, row, column] = nodes.gaps[at, left, right]
                    column += 1
            row += 1
    head.time, head.turn, head.alongside, head.used = time, 0, 0, 0
    for rank in range(count):
        if nodes.stays[at, rank].end > time:
            nodes.stays[to, head.alongside] = nodes.stays[at, rank]
            head.alongside, head.used = head.alongside + 1, head.used + nodes.stays[at, rank].length
    head.freed = waits and head.alongside < count
    return True


@inline_kernel
def copy_head(nodes: Nodes, at: int, to: int) -> None:
    nodes.heads[to] = nodes.heads[at]
    for word in range(nodes.started.shape[1]):
        nodes.started[to, word] = nodes.started[at, word]


@inline_kernel
def copy_node(nodes: Nodes, at: int, to: int) -> None:
    copy_head(nodes, at, to)
    count = nodes.heads[at].alongside
    for rank in range(count):
        nodes.stays[to, rank] = nodes.stays[at, rank]
    for left in range(count + 1):
        for right in range(left + 1, count + 2):
            nodes.gaps[to, left, right] = nodes.gaps[at, left, right]


@kernel
def key_of(problem: Problem, nodes: Nodes, at: int, relaxed: bool) -> int:
    """A hash of all that the rest of the plan depends on."""
    head, gaps, load = nodes.heads[at], nodes.gaps[at], 0
    key = mix(mix(mix(1, head.time), head.first), 2 * head.freed + relaxed)
    for index in range(head.first, head.rest):
        key = mix(key, index) if has_started(nodes, at, index) else key
    for stay in nodes.stays[at, : head.alongside]:
        load += mix(2, stay.end) * stay.length
    key, last = mix(key, load), head.alongside + 1
    for left in range(1, 0 if relaxed else last):
        stay = nodes.stays[at, left - 1]
        key = mix(mix(mix(mix(key, stay.end), stay.length), gaps[0, left]), gaps[left, last])
        for right in range(left + 1, last):
            forced = gaps[0, right] + gaps[left, last] - problem.segments  # by the quay's ends
            key = mix(key, max(gaps[left, right], forced))
    return key


def places_of(problem: Problem, moves: Records) -> Places:
    """Carry out one move for each job. Each lies as near home as its neighbours let it."""
    jobs, moves = problem.jobs, moves[np.argsort(moves["job"])]
    options, length = problem.options[moves["option"]], jobs["length"]
    pairs = np.r_[np.c_[moves["left"], moves["job"]], np.c_[moves["job"], moves["right"]]]
    left, right = pairs[(pairs != NOWHERE).all(axis=1)].T
    position = options["low"].copy()
    for _ in jobs:
        np.maximum.at(position, right, position[left] + length[left])
    for index in np.argsort(-position, kind="stable"):
        top = position[right[left == index]].min(initial=NEVER) - length[index]
        position[index] = max(position[index], min(top, options["top"][index], jobs["home"][index]))
    calls = np.argsort(jobs["number"])[(jobs["number"] == TAKEN).sum() :]
    return Places(moves["time"][calls] + problem.origin, position[calls])

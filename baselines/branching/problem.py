"""The input of the tree searches: berth allocation as a scheduling problem in whole numbers.

`new_problem` takes calls with known arrivals, and the placements that they must keep clear of, and
returns a `Problem`. Each call becomes a job, which needs a stretch of quay of its length for its
handling time. A job cannot start before its release, and costs more the further it starts from its
ideal start. It also chooses one of its options, each of which is a range of positions with a cost,
and one of its modes, each of which is a number of cranes with its own handling time and ideal
start. Without a pool of cranes, a job has one mode, which takes none.

A placement that cannot move becomes a job too, with one possible start and one position, so the
searches need no special case for it. The container yard is left out.

Times are in time steps, and positions and lengths in segments. Costs are scaled to whole numbers,
and count only what a call costs above the least that it would cost with the terminal to itself.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from baselines.exact.calls import Call, Placement, Rates
from berth_env.core.jit import inline_kernel
from berth_env.core.records import NEVER, Ints, Record, Records, Rules

INFINITE = 1 << 60  # the cost of what is impossible; a few of these add up without overflow
TAKEN = -1  # the `number` of a job that stands for a fixed placement


def long_record(*fields: str) -> np.dtype:
    """Return a NumPy record type whose fields are all 64-bit integers."""
    return np.dtype([(field, np.int64) for field in fields])


JOB = long_record(
    "number",  # its index among the calls given, or TAKEN
    "release",  # its earliest start
    "ideal",  # the latest ideal start of any of its modes
    "latest",  # its latest start, which is NEVER for a call
    "handling",  # the shortest of any of its modes
    "length",
    "home",  # its template position
    "late",  # the cost of each time step after the ideal start
    "early",  # the cost of each time step before the ideal start; negative if waiting never pays
    "first_mode",  # its modes are `modes[first_mode:stop_mode]`
    "stop_mode",
    "first_option",  # its options are `options[first_option:stop_option]`
    "stop_option",
    "soonest",  # the earliest release among this job and all later ones
)
MODE = long_record(
    "handling",
    "cranes",
    "ideal",  # the job's cheapest start in this mode
    "cost",  # at that start
    "discount",  # on the late cost, for the time steps after the ideal start that are not yet late
)
OPTION = long_record("low", "top", "cost")  # the positions from `low` to `top`, both included


class Problem(NamedTuple):
    """Jobs to be placed on a quay.

    Attributes:
        jobs: `JOB` records, in order of ideal start.
        options: `OPTION` records. Each job's are together, with the cheapest first.
        segments: The length of the quay.
        scale: The number of cost units in one time step of cost.
        origin: The caller's time step from which the jobs' times count.
        modes: `MODE` records. Each job's are together.
        pool: The number of cranes, or 0 if they never run short.
    """

    jobs: Records
    options: Records
    segments: int
    scale: int
    origin: int
    modes: Records
    pool: int


class Places(NamedTuple):
    """A start, a position and cranes for each of the calls, in the caller's order and time."""

    start: Ints
    position: Ints
    cranes: Ints


def new_problem(
    rules: Rules,
    calls: Sequence[Sequence[Call]],
    releases: Sequence[int],
    placements: Iterable[Placement],
    with_positions: bool = True,
) -> Problem:
    """State calls as the jobs of a tree search.

    Args:
        rules: The config in time steps and segments.
        calls: The calls to place, each in all its modes, as `Call.modes_of` gives them.
        releases: The earliest time step at which each call can start.
        placements: The stays that are fixed, such as calls at the quay and closures of it.
        with_positions: Whether the distance from the template position is charged. If it is, each
            position is an option of its own. Otherwise an option is a whole stretch of quay, which
            makes the tree much smaller.
    """
    rates, origin = Rates.of(rules, (call[0] for call in calls)), min(releases)
    late_rate, early_rate = rates.per_step + rates.per_waiting_step, 0
    if not rules.counts_waiting:  # rounded towards 0, since it is a cost on either side of 0
        early_rate = int(round((rules.earliness_weight - rules.waiting_weight) * rates.per_step, 6))
    rows = []  # in the order of JOB's fields; `soonest` is filled in after sorting
    options: list[tuple[int, int, int]] = []
    modes: list[tuple[int, ...]] = []
    for number, (variants, release) in enumerate(zip(calls, releases, strict=True)):
        call = variants[0]
        weight, home = call.weight // rates.weight_unit, call.template_position
        own = [(low, top, 0) for low, top, _ in call.stretches]
        if with_positions and rates.per_segment:
            spots = [spot for low, top, _ in own for spot in range(low, top + 1)]
            own = [(spot, spot, abs(spot - home) * rates.per_segment * weight) for spot in spots]
        late, early = late_rate * weight, early_rate * weight
        its_modes = _modes(variants, release, origin, rates, late, early)
        shortest, ideal = min(mode[0] for mode in its_modes), max(mode[2] for mode in its_modes)
        times = release - origin, ideal, NEVER, shortest
        spans = len(modes), len(modes) + len(its_modes), len(options), len(options) + len(own)
        rows.append((number, *times, call.length, home, late, early, *spans, 0))
        modes += its_modes
        options += sorted(own, key=lambda option: option[2])
    for start, handling, position, length, cranes in _without_overlaps(placements):
        # Only the part of the stay from `origin` on matters. Its one start is also its release,
        # its ideal start and its latest start.
        stay, begins = start + handling - max(start, origin), max(start - origin, 0)
        spans = len(modes), len(modes) + 1, len(options), len(options) + 1
        if stay > 0:
            rows.append((TAKEN, begins, begins, begins, stay, length, position, 0, 0, *spans, 0))
            modes.append((stay, cranes, begins, 0, 0))
            options.append((position, position, 0))
    jobs = np.array(rows, JOB)
    jobs = jobs[np.lexsort((jobs["handling"], jobs["latest"], jobs["ideal"]))]
    return Problem(
        _with_soonest(jobs),
        np.array(options, OPTION),
        rules.segments,
        rates.scale,
        origin,
        np.array(modes, MODE),
        rules.crane_pool,
    )


def _modes(
    call: Sequence[Call], release: int, origin: int, rates: Rates, late: int, early: int
) -> list[tuple[int, ...]]:
    """Return a call's rows of `MODE`, given what a late and an early time step cost it."""
    rows = []
    for mode in call:
        due = max(release, mode.on_time)
        ideal = release if early < 0 else due
        discount = (due - ideal) * (late + early)
        rows.append(
            (mode.handling, mode.cranes, ideal - origin, rates.time_cost(mode, ideal), discount)
        )
    least = min(row[3] for row in rows)
    return [(*row[:3], row[3] - least, row[4]) for row in rows]


def first_jobs(problem: Problem, count: int) -> Problem:
    """Return the smaller problem that has only the first `count` jobs."""
    return problem._replace(jobs=_with_soonest(problem.jobs[:count].copy()))


def _with_soonest(jobs: Records) -> Records:
    jobs["soonest"] = np.minimum.accumulate(jobs["release"][::-1])[::-1]
    return jobs


def _without_overlaps(placements: Iterable[Placement]) -> list[Placement]:
    """Drop each placement that overlaps an earlier one, as two closures of the quay may.

    Jobs may not overlap, so keeping both would leave no feasible plan. Dropping one only relaxes
    the problem, so a lower bound stays valid.
    """
    kept: list[Placement] = []
    for placement in placements:
        if not any(_overlap(placement, other) for other in kept):
            kept.append(placement)
    return kept


def _overlap(one: Placement, other: Placement) -> bool:
    in_time = one.start < other.start + other.handling and other.start < one.start + one.handling
    return in_time and -one.length < one.position - other.position < other.length


@inline_kernel
def time_cost(job: Record, mode: Record, start: int) -> int:
    """Return what a job costs at a start, in cost units, or INFINITE after its latest start."""
    if start > job.latest:
        return INFINITE
    late = start - mode.ideal
    return mode.cost + max(late * job.late - mode.discount, -late * job.early)

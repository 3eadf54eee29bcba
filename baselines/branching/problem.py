"""Calls to start and berths to keep clear of, as the searches take them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from baselines.exact.calls import Call, Placement, Rates
from berth_env.core.jit import inline_kernel
from berth_env.core.records import NEVER, Ints, Record, Records, Rules

INFINITE = 1 << 60
TAKEN = -1


def long_record(*fields: str) -> np.dtype:
    return np.dtype([(field, np.int64) for field in fields])


JOB = long_record(
    "number",  # among the calls given, or TAKEN for a berth
    "release",
    "ideal",
    "latest",
    "handling",
    "length",
    "home",  # its template position
    "late",  # the cost of each step after the ideal start
    "early",
    "first_option",
    "stop_option",
    "soonest",  # the first release of this job and all later ones
)
OPTION = long_record("low", "top", "cost")  # a range of positions


class Problem(NamedTuple):
    """Times count from `origin`, and costs in 1 / `scale` steps above the unavoidable."""

    jobs: Records  # by ideal start
    options: Records  # each job's, the cheapest first
    segments: int
    scale: int
    origin: int


class Places(NamedTuple):
    """For each of the calls given."""

    start: Ints
    position: Ints


def new_problem(
    rules: Rules,
    calls: Sequence[Call],
    releases: Sequence[int],
    placements: Iterable[Placement],
    with_positions: bool = True,
) -> Problem:
    """Where positions cost nothing a call's options are whole stretches, else single places."""
    rates, origin = Rates.of(rules, calls), min(releases)
    rows = []
    options: list[tuple[int, int, int]] = []
    for number, (call, release) in enumerate(zip(calls, releases, strict=True)):
        weight, home = call.weight // rates.weight_unit, call.template_position
        own = [(low, top, 0) for low, top, _ in call.stretches]
        if with_positions and rates.per_segment:
            spots = [spot for low, top, _ in own for spot in range(low, top + 1)]
            own = [(spot, spot, abs(spot - home) * rates.per_segment * weight) for spot in spots]
        times = release - origin, max(release, call.on_time) - origin, NEVER
        costs = rates.per_step * weight, max(rates.per_early_step, 0) * weight
        span = len(options), len(options) + len(own)
        rows.append((number, *times, call.handling, call.length, home, *costs, *span, 0))
        options += sorted(own, key=lambda option: option[2])
    for start, handling, position, length in _apart(placements):
        stay = start + handling - max(start, origin)
        times, span = (max(start - origin, 0),) * 3, (len(options), len(options) + 1)
        if stay > 0:
            rows.append((TAKEN, *times, stay, length, position, 0, 0, *span, 0))
            options.append((position, position, 0))
    jobs = np.array(rows, JOB)
    jobs = jobs[np.lexsort((jobs["handling"], jobs["latest"], jobs["ideal"]))]
    return Problem(_ready(jobs), np.array(options, OPTION), rules.segments, rates.scale, origin)


def first_jobs(problem: Problem, count: int) -> Problem:
    return problem._replace(jobs=_ready(problem.jobs[:count].copy()))


def _ready(jobs: Records) -> Records:
    jobs["soonest"] = np.minimum.accumulate(jobs["release"][::-1])[::-1]
    return jobs


def _apart(placements: Iterable[Placement]) -> list[Placement]:
    """Closures may overlap each other. Leaving one out only relaxes the problem."""
    kept: list[Placement] = []
    for placement in placements:
        if not any(_overlap(placement, other) for other in kept):
            kept.append(placement)
    return kept


def _overlap(one: Placement, other: Placement) -> bool:
    in_time = one.start < other.start + other.handling and other.start < one.start + one.handling
    return in_time and -one.length < one.position - other.position < other.length


@inline_kernel
def time_cost(job: Record, start: int) -> int:
    if start > job.latest:
        return INFINITE
    return max((start - job.ideal) * job.late, (job.ideal - start) * job.early)

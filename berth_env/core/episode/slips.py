"""Slips of a call's announced arrival, and the error of the last announcement."""

import math

from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import NEVER, Ints, Record, Records, Rules
from berth_env.core.rng import integer, uniform

_LONGEST_WAIT = 1e8  # keeps the step of a very rare slip within 32 bits


@kernel
def draw_slips(
    rules: Rules, disruptions: Record, due: int, now: int, stream: Ints, revisions: Records
) -> int:
    """Draw the slips after `now` of a call that is due then, and return their sum.

    They replace the later `revisions`. A ship that may already have come slips no more.
    """
    keep_slips_until(revisions, now)
    rank, earlier, total = 0, slipped(revisions, now), 0
    for revision in revisions:
        rank += revision.at != NEVER
    while rank < len(revisions) and disruptions.slip:
        wait = math.log(1 - uniform(stream)) / math.log1p(-disruptions.slip)
        now = max(now + 1, due + total - disruptions.slip_window) + int(min(wait, _LONGEST_WAIT))
        if now >= due + total - rules.arrival_error:
            break
        steps = int(0.5 - disruptions.slip_mean * math.log(1 - uniform(stream)))
        if steps:
            total += steps
            revisions[rank].at, revisions[rank].shift = now, earlier + total
            rank += 1
    return total


@inline_kernel
def slipped(revisions: Records, now: int) -> int:
    shift = 0
    for revision in revisions:
        if revision.at > now:
            break
        shift = revision.shift
    return shift


@inline_kernel
def keep_slips_until(revisions: Records, now: int) -> None:
    for revision in revisions:
        if revision.at > now:
            revision.at, revision.shift = NEVER, 0


@inline_kernel
def draw_error(rules: Rules, stream: Ints) -> int:
    return integer(stream, -rules.arrival_error, rules.arrival_error) if rules.arrival_error else 0

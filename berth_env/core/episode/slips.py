"""Slips: how a vessel's announced arrival moves as the vessel approaches.

The model is ours. While the announced arrival is at most `disruptions.slip_window` time steps away,
it slips in each time step with probability `disruptions.slip`. The size of a slip is exponential
with mean `disruptions.slip_mean`, rounded to whole time steps, or comes from the config's table. A
table can have negative sizes, which bring the arrival forward. The vessel finally comes at its last
announced time plus a uniform arrival error. A call's slips and its arrival error together are
called its slippage.

All of a call's slips are drawn in advance and stored in its `revisions`. These are rows in order of
time, each with the time `at` which a slip is announced and the total `shift` from then on. Unused
rows have the time NEVER. `stream` is the state of the random number generator.
"""

import math

from berth_env.core.episode.tables import draw_from, is_set
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import NEVER, Ints, Record, Records, Rules
from berth_env.core.rng import integer, uniform

_LONGEST_WAIT = 1e8  # time steps; keeps the time of a very rare slip within 32 bits


@kernel
def draw_slips(
    rules: Rules,
    disruptions: Record,
    table: Records,
    due: int,
    now: int,
    stream: Ints,
    revisions: Records,
) -> int:
    """Draw a call's slips after the time `now`, and return their sum in time steps.

    `due` is the arrival that stands announced at `now`, on the same clock. The new slips replace
    the rows of `revisions` that come after `now`. Pass `-NEVER` for `now` to draw a call's whole
    history. `table` is the config's table of slips, which need not be set.
    """
    keep_slips_until(revisions, now)
    earlier, total = slipped(revisions, now), 0
    rank = 0  # the first unused row
    for revision in revisions:
        if revision.at != NEVER:
            rank += 1
    while rank < len(revisions) and disruptions.slip:
        announced = due + total
        # One geometric draw of the wait for the next slip replaces a draw in every time step.
        wait = math.log(1 - uniform(stream)) / math.log1p(-disruptions.slip)
        now = max(now + 1, announced - disruptions.slip_window) + int(min(wait, _LONGEST_WAIT))
        if now >= announced - rules.arrival_error:  # the vessel may have come by then
            break
        if is_set(table):
            # Even with its arrival error, the vessel must not come before this announcement.
            size = max(int(draw_from(table, stream)), now + rules.arrival_error - announced)
        else:
            size = int(0.5 - disruptions.slip_mean * math.log(1 - uniform(stream)))
        if size:
            total += size
            revisions[rank].at, revisions[rank].shift = now, earlier + total
            rank += 1
    return total


@inline_kernel
def slipped(revisions: Records, now: int) -> int:
    """The sum of the slips that have been announced up to and including the time `now`."""
    shift = 0
    for revision in revisions:
        if revision.at > now:
            break
        shift = revision.shift
    return shift


@inline_kernel
def least_shift(revisions: Records) -> int:
    """The most negative sum that a call's slips reach at any time, or 0 if none is negative."""
    least = 0
    for revision in revisions:
        least = min(least, revision.shift)
    return least


@inline_kernel
def keep_slips_until(revisions: Records, now: int) -> None:
    """Erase the slips that come after the time `now`."""
    for revision in revisions:
        if revision.at > now:
            revision.at, revision.shift = NEVER, 0


@inline_kernel
def draw_error(rules: Rules, stream: Ints) -> int:
    """Draw how many time steps after its last announced time a vessel comes; negative if before."""
    return integer(stream, -rules.arrival_error, rules.arrival_error) if rules.arrival_error else 0

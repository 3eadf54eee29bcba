"""Where on the waterfront a vessel may lie, whatever other vessels are there.

A config can divide the waterfront into berths, which are named parts with a length and a depth.
They are laid end to end, so a position is still one number: the lowest segment (50 m by default)
that the vessel takes. A vessel must lie wholly within one berth that is at least as deep as its
draught. In a one-vessel berth it must lie at the berth's first segment. Any two vessels there would
then overlap, which keeps the second one out without a further rule.

`berths` is an array of `BERTH` records in order of position. If it is empty, the waterfront is one
continuous quay of unlimited depth. Of a `call`, only the `length` and the `draught` are read.
"""

import numpy as np

from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import BERTH, NEVER, Record, Records

WORD = 62  # the positions in one bit mask; not 64, so that `1 << WORD` stays clear of the sign bit
NOWHERE = -1  # in place of a position or an index, where there is none
NO_BERTHS = np.zeros(0, BERTH)


@inline_kernel
def last_position(berth: Record, call: Record) -> int:
    """The highest position that a call may take in a berth, whose lowest is `berth.low`.

    If the vessel is too long or too deep, the result is `berth.low - 1`, so that the range is
    empty.
    """
    last = berth.high - call.length
    if call.draught > berth.depth or last < berth.low:
        return berth.low - 1
    return berth.low if berth.one_vessel else last


@kernel
def allowed_word(berths: Records, call: Record, base: int) -> int:
    """A bit mask of WORD positions, in which bit i is set if the call may lie at `base + i`.

    `quay.py` combines it with a mask of the positions that other vessels block.
    """
    allowed = 0
    for berth in berths:
        if berth.low >= base + WORD:
            break
        if berth.high > base:
            low = max(berth.low - base, 0)
            high = min(max(last_position(berth, call) + 1 - base, low), WORD)
            allowed |= (1 << high) - (1 << low)  # sets the bits from `low` to `high - 1`
    return allowed


@kernel
def nearest_allowed(berths: Records, segments: int, call: Record, target: int) -> int:
    """The allowed position nearest to `target`, or NOWHERE if the vessel fits nowhere.

    Of two that are equally near, the lower is taken. `segments` is the length of the whole quay.
    """
    if len(berths) == 0:
        return min(max(target, 0), segments - call.length) if call.length <= segments else NOWHERE
    best, least = NOWHERE, NEVER
    for berth in berths:
        last = last_position(berth, call)
        position = min(max(target, berth.low), last)
        if last >= berth.low and abs(position - target) < least:
            best, least = position, abs(position - target)
    return best


@inline_kernel
def whole_stretch(berths: Records, low: int, high: int) -> tuple[int, int]:
    """Widen the segments [low, high) to take in every one-vessel berth that they touch.

    A closure of any part of such a berth closes all of it.
    """
    for berth in berths:
        if berth.one_vessel and berth.low < high and low < berth.high:
            low, high = min(low, berth.low), max(high, berth.high)
    return low, high

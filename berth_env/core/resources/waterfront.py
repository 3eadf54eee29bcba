"""The parts of the waterfront, and the one rule for where a call may lie.

With no parts the quay is one, of any depth.
"""

import numpy as np

from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import BERTH, NEVER, Record, Records

WORD = 62  # positions in a mask, so that shifts stay clear of the sign bit
NOWHERE = -1
NO_BERTHS = np.zeros(0, BERTH)


@inline_kernel
def last_position(berth: Record, call: Record) -> int:
    """A call may lie from the part's `low` to this, which is below it if the call does not fit."""
    last = berth.high - call.length
    if call.draught > berth.depth or last < berth.low:
        return berth.low - 1
    return berth.low if berth.one_vessel else last


@kernel
def allowed_word(berths: Records, call: Record, base: int) -> int:
    """Mask the positions from `base` on where the call may lie."""
    allowed = 0
    for berth in berths:
        if berth.low >= base + WORD:
            break
        if berth.high > base:
            low = max(berth.low - base, 0)
            high = min(max(last_position(berth, call) + 1 - base, low), WORD)
            allowed |= (1 << high) - (1 << low)
    return allowed


@kernel
def nearest_allowed(berths: Records, segments: int, call: Record, target: int) -> int:
    """The position nearest the target, the lower one of two, or NOWHERE if it fits nowhere."""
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
    """A stretch, widened to all of any one-vessel part that it touches."""
    for berth in berths:
        if berth.one_vessel and berth.low < high and low < berth.high:
            low, high = min(low, berth.low), max(high, berth.high)
    return low, high

"""The parts of the waterfront, and the one rule for where a call may lie.

With no parts the quay is one, of any depth.
"""

import numpy as np

from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import NEVER, PART, Record, Records

WORD = 62  # positions in a mask, so that shifts stay clear of the sign bit
NOWHERE = -1
NO_PARTS = np.zeros(0, PART)


@inline_kernel
def last_position(part: Record, call: Record) -> int:
    """A call may lie from the part's `low` to this, which is below it if the call does not fit."""
    last = part.high - call.length
    if call.draught > part.depth or last < part.low:
        return part.low - 1
    return part.low if part.one_vessel else last


@kernel
def allowed_word(parts: Records, call: Record, base: int) -> int:
    """Mask the positions from `base` on where the call may lie."""
    allowed = 0
    for part in parts:
        if part.low >= base + WORD:
            break
        if part.high > base:
            low = max(part.low - base, 0)
            high = min(max(last_position(part, call) + 1 - base, low), WORD)
            allowed |= (1 << high) - (1 << low)
    return allowed


@kernel
def nearest_allowed(parts: Records, segments: int, call: Record, target: int) -> int:
    """The position nearest the target, the lower one of two, or NOWHERE if it fits nowhere."""
    if len(parts) == 0:
        return min(max(target, 0), segments - call.length) if call.length <= segments else NOWHERE
    best, least = NOWHERE, NEVER
    for part in parts:
        last = last_position(part, call)
        position = min(max(target, part.low), last)
        if last >= part.low and abs(position - target) < least:
            best, least = position, abs(position - target)
    return best


@inline_kernel
def whole_stretch(parts: Records, low: int, high: int) -> tuple[int, int]:
    """A stretch, widened to all of any one-vessel part that it touches."""
    for part in parts:
        if part.one_vessel and part.low < high and low < part.high:
            low, high = min(low, part.low), max(high, part.high)
    return low, high

"""A candidate's 16 completions at once, with one variant in each lane of a SIMD vector.

This is a faster twin of `completion.complete` for the common case, in which only the quay limits a
call. It repeats `weighted_fit`, `nearest_free` and `slide_to_template` step for step, so change
them together. A test checks that the two give the same completions.

Call `prepare_variants` once in a turn, and `complete_all` for a candidate. `put_on_quay` then
leaves any one of the completions where `complete` would have left it.
"""

import math

import numpy as np

from berth_env.core.decisions.completion import VARIANTS, Completion
from berth_env.core.decisions.turn import Turn
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.simd import Vector, as_bits, highest_bit, load, store, where, wide
from berth_env.core.records import NEVER, Ints, Rules
from berth_env.core.resources.board import Board
from berth_env.core.resources.placement import TIE_BREAK
from berth_env.core.resources.quay import occupy
from berth_env.core.resources.yard import has_containers

_MOST_SEGMENTS = 63  # so that a bit for each fits into one integer

# The fields of a row of the completion's quay. Only the rivals' rows have those from `_SLOT` on.
_START, _END, _LOW, _HIGH, _SLOT, _HANDLING, _LENGTH, _TEMPLATE = range(8)
_RELEASE, _TARGET_START, _TARGET_POSITION, _PACKS = range(8, 12)


def new_variants(board: Board) -> Ints:
    """Allocate the rows of a board's completions, as [row, field, variant]."""
    return np.zeros((len(board.quay.start), _PACKS + 1, VARIANTS), np.int64)


@kernel
def prepare_variants(board: Board, turn: Turn, completion: Completion, rows: Ints) -> bool:
    """Copy in what `completion.prepare` has set up, and say whether this is the common case."""
    quay, own = completion.quay, turn.cursor.slot
    is_plain_quay = not quay.pool and not len(quay.berths) and quay.segments <= _MOST_SEGMENTS
    if not is_plain_quay or board.rules.waiting_weight:
        return False
    for slot in completion.slots[: turn.cursor.rivals + 1]:
        if has_containers(completion.calls[slot]):  # it has none if the yard is roomy
            return False
    for placed in range(quay.size[0]):
        stay = wide(quay.start[placed]), wide(quay.end[placed])
        _write_place(rows[placed], *stay, wide(quay.low[placed]), wide(quay.high[placed]))
    for variant in range(VARIANTS):
        placed = quay.size[0] + 1  # the call whose turn it is comes first
        for target in completion.targets[variant, : turn.cursor.rivals + 1]:
            if target.slot != own:
                call, fields = completion.calls[target.slot], rows[placed, :, variant]
                fields[_SLOT], fields[_HANDLING] = target.slot, call.handling
                fields[_LENGTH], fields[_TEMPLATE] = call.length, call.template_position
                fields[_RELEASE], fields[_PACKS] = target.release, target.packs
                fields[_TARGET_START], fields[_TARGET_POSITION] = target.start, target.position
                placed += 1
    return True


@kernel
def complete_all(board: Board, turn: Turn, base: int, rows: Ints, choice: int) -> None:
    """Complete a candidate that does not defer. `base` is the size of the completion's quay."""
    rules, call, candidate = board.rules, board.calls[turn.cursor.slot], turn.candidates[choice]
    start, position = wide(candidate.start), wide(candidate.position)
    _write_place(rows[base], start, start + call.handling, position, position + call.length)
    size = base + 1 + turn.cursor.rivals
    for placed in range(base + 1, size):
        _place(rules, rows, placed)
    if rules.position_weight:
        for placed in range(size - 1, base, -1):
            row = rows[placed]
            start, end, length = load(row[_START]), load(row[_END]), load(row[_LENGTH])
            store(row[_END], wide(-NEVER))  # hides it, so that it does not block itself
            low = _nearest_free(rules, rows, size, start, end, length, load(row[_TEMPLATE]))[0]
            _write_place(row, start, end, low, low + length)


@inline_kernel
def put_on_quay(turn: Turn, completion: Completion, rows: Ints, choice: int, variant: int) -> None:
    """Push one of the completions that `complete_all` has made onto the completion's quay."""
    quay, own, candidate = completion.quay, turn.cursor.slot, turn.candidates[choice]
    base, call = quay.size[0], completion.calls[own]
    end = candidate.start + call.handling
    occupy(quay, own, candidate.start, end, candidate.position, call.length, 0)
    for placed in range(np.uint32(base + 1), np.uint32(base + 1 + turn.cursor.rivals)):
        fields = rows[placed, :, np.uint32(variant)]
        quay.start[placed], quay.end[placed] = fields[_START], fields[_END]
        quay.low[placed], quay.high[placed] = fields[_LOW], fields[_HIGH]
        quay.owner[placed] = fields[_SLOT]
        completion.target_start[np.uint32(fields[_SLOT])] = fields[_TARGET_START]
    quay.size[0] += turn.cursor.rivals


@inline_kernel
def _write_place(row: Ints, start: Vector, end: Vector, low: Vector, high: Vector) -> None:
    store(row[_START], start)
    store(row[_END], end)
    store(row[_LOW], low)
    store(row[_HIGH], high)


@inline_kernel
def _place(rules: Rules, rows: Ints, placed: int) -> None:
    """Do what `weighted_fit` does. A lane whose search is over finds nothing nearer."""
    row = rows[placed]
    handling, length, release = load(row[_HANDLING]), load(row[_LENGTH]), load(row[_RELEASE])
    target_start, target = load(row[_TARGET_START]), load(row[_TARGET_POSITION])
    per_segment = where(load(row[_PACKS]) > 0, 0.0, wide(rules.position_weight)) + TIE_BREAK
    best_start, best_position, least = wide(0), wide(0), wide(math.inf)
    for is_later in (True, False):
        per_step = 1.0 if is_later else -(rules.earliness_weight + TIE_BREAK)
        start = target_start if is_later else target_start - 1
        while True:
            distance = (start - target_start) * per_step
            goes_on = (release <= start) & (distance < least)
            if not as_bits(goes_on):
                break
            found = _nearest_free(rules, rows, placed, start, start + handling, length, target)
            position, apart, first_end, last_start = found
            distance += apart * per_segment
            is_nearer = goes_on & (apart < NEVER) & (distance < least)
            best_start = where(is_nearer, start, best_start)
            best_position = where(is_nearer, position, best_position)
            least = where(is_nearer, distance, least)
            start = where(goes_on, first_end if is_later else last_start - handling, start)
    _write_place(row, best_start, best_start + handling, best_position, best_position + length)


@inline_kernel
def _nearest_free(
    rules: Rules, rows: Ints, size: int, start: Vector, end: Vector, length: Vector, target: Vector
) -> tuple[Vector, Vector, Vector, Vector]:
    """Do what `nearest_free` does, but also return the distance, which is NEVER if none is free."""
    blocked, first_end, last_start = wide(0), wide(NEVER), wide(-NEVER)
    for placed in range(size):
        row = rows[placed]
        taken_from, taken_until = load(row[_START]), load(row[_END])
        overlaps = (taken_from < end) & (start < taken_until)
        low = load(row[_LOW]) - length + 1
        bits = (1 << load(row[_HIGH])) - (1 << where(low > 0, low, 0))
        blocked = where(overlaps, blocked | bits, blocked)
        first_end = where(overlaps & (taken_until < first_end), taken_until, first_end)
        last_start = where(overlaps & (taken_from > last_start), taken_from, last_start)
    free = (blocked ^ -1) & ((1 << (rules.segments + 1 - length)) - 1)
    below = free & ((1 << target) - 1)
    above = free ^ below
    lower, upper = highest_bit(below), highest_bit(above & (0 - above))  # the latter is its lowest
    down, up = where(below > 0, target - lower, NEVER), where(above > 0, upper - target, NEVER)
    return where(up < down, upper, lower), where(up < down, up, down), first_end, last_start

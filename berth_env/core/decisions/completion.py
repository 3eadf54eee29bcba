"""Greedy completions: with one candidate taken, the rivals are placed in several ways.

The ways are the same for every candidate, and depend on the board and the period's earlier turns.
"""

from typing import NamedTuple

import numpy as np

from berth_env.core.decisions.backlog import list_backlog
from berth_env.core.decisions.turn import CANDIDATES, DEFER, RIVAL, RIVALS, Turn
from berth_env.core.decisions.yard_exemption import (
    place_in_turn,
    place_next,
    shift_projection,
    undo_turns_to,
)
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import NEVER, Ints, Records, int_record
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import ideal_start
from berth_env.core.resources.placement import has_roomy_yard, slide_to_template
from berth_env.core.resources.quay import Quay, empty_like, occupy
from berth_env.core.rng import seed_stream, uniform
from berth_env.core.sorting import make_room

VARIANTS = 16
_FIXED_VARIANTS = 4  # by ideal start or end, and at the template or packed; the others are drawn
_WARM_STARTED = 8  # the last ways follow the previous turn's best completion: the very last exactly
_PERTURB_CHANCE = 0.25  # the chance that a call in one of the others aims elsewhere

_PLACE = int_record("slot", "start", "position")
_TARGET = int_record("slot", "release", "start", "position", "packs", "key")


class Completion(NamedTuple):
    quay: Quay  # only the berths that the rivals can meet
    calls: Records  # [slot]: those placed or to be placed, without containers if the yard is roomy
    slots: Ints  # the call's, its rivals', then the backlog's
    backlog: Records
    backlog_size: Ints  # one element, which is 0 if the yard is roomy
    targets: Records  # [way, rank]
    target_start: Ints  # [slot]: the start aimed at in the latest completion
    stream: Ints
    best: Records  # [turn, candidate, rank]: of this turn and the one before, by parity


def new_completion(board: Board) -> Completion:
    return Completion(
        empty_like(board.quay),
        np.zeros_like(board.calls),
        np.zeros(len(board.calls), np.int64),
        np.zeros(len(board.calls), RIVAL),
        np.zeros(1, np.int64),
        np.zeros((VARIANTS, RIVALS + 1), _TARGET),
        np.zeros(len(board.calls), np.int64),
        np.zeros(2, np.int64),
        np.zeros((2, CANDIDATES, RIVALS + 1), _PLACE),
    )


@kernel
def prepare(board: Board, turn: Turn, completion: Completion) -> None:
    """Get ready to complete the present turn's candidates."""
    quay, near, slots = board.quay, completion.quay, completion.slots[: turn.cursor.rivals + 1]
    slots[0] = turn.cursor.slot
    first = max(board.calls[slots[0]].arrival, 0)
    for rank, rival in enumerate(turn.rivals[: turn.cursor.rivals]):
        slots[rank + 1], first = rival.slot, min(first, rival.release)
    _take_stock(board, turn, completion, slots)
    near.size[0] = 0
    for placed in range(quay.size[0]):
        if quay.end[placed] > first:
            low, length = quay.low[placed], quay.high[placed] - quay.low[placed]
            occupy(near, quay.owner[placed], quay.start[placed], quay.end[placed], low, length)
    for variant in range(VARIANTS):
        _write_variant(board, turn, completion, variant)


@inline_kernel
def _take_stock(board: Board, turn: Turn, completion: Completion, slots: Ints) -> None:
    """Copy the calls. If the yard is roomy, leave out their containers and the backlog."""
    count = list_backlog(board, turn, completion.calls, completion.backlog)
    for rank in range(count):
        completion.slots[len(slots) + rank] = completion.backlog[rank].slot
    placed = board.quay.owner[: board.quay.size[0]]
    for some in (slots, placed):
        for slot in some:
            completion.calls[slot] = board.calls[slot]
    near = Board(board.rules, board.status, completion.calls, completion.quay, board.yard)
    if has_roomy_yard(near, completion.slots[: len(slots) + count]):
        count = 0
        for some in (slots, placed):
            for slot in some:
                completion.calls[slot].imports = completion.calls[slot].exports = 0
    completion.backlog_size[0] = count


@inline_kernel
def _write_variant(board: Board, turn: Turn, completion: Completion, variant: int) -> None:
    rules, stream, targets = board.rules, completion.stream, completion.targets[variant]
    seed_stream(stream, variant)
    is_fixed = variant < _FIXED_VARIANTS
    by_end = float(variant % 2) if is_fixed else 1.5 * uniform(stream)
    packing = float(variant // 2) if is_fixed else uniform(stream)
    for count in range(turn.cursor.rivals + 1):
        slot = completion.slots[count]
        call, release = board.calls[slot], turn.rivals[count - 1].release if count else rules.period
        start, position = ideal_start(rules, call, release), call.template_position
        chance = 0.5 if is_fixed else uniform(stream)
        start = release if chance > rules.earliness_weight else start
        due = start + (by_end + 0.01) * call.handling
        due += 0.0 if is_fixed else uniform(stream) * rules.day / 2
        packs, top = uniform(stream) < packing, rules.segments - call.length
        if packs:
            side = 0.5 if is_fixed else 2 * uniform(stream) - 0.5
            position = top if position > side * top else 0
        if variant >= VARIANTS - _WARM_STARTED and turn.cursor.taken:
            is_exact = variant == VARIANTS - 1
            stays = is_exact or uniform(stream) > _PERTURB_CHANCE
            noise = 0.0 if is_exact else (due - start - by_end * call.handling) / 2
            for was in completion.best[(turn.cursor.taken + 1) % 2, turn.cursor.chosen]:
                if was.slot == slot and was.start >= release:
                    due = was.start + noise
                    if stays:
                        latest = NEVER if is_exact else ideal_start(rules, call, release)
                        start, position, packs = min(was.start, latest), was.position, False
        key = int(min(due * 100, NEVER))
        target = targets[make_room(targets, targets.key, count, key)]
        target.slot, target.release, target.start, target.position = slot, release, start, position
        target.packs, target.key = packs, key


@kernel
def complete(board: Board, turn: Turn, completion: Completion, choice: int, variant: int) -> None:
    """Place a candidate and the rivals on the completion's quay. A deferred call joins them."""
    near = Board(board.rules, board.status, completion.calls, completion.quay, board.yard)
    own, now = turn.cursor.slot, 0
    if choice != DEFER:
        place_in_turn(near, own, turn.candidates[choice].start, turn.candidates[choice].position, 0)
    base = near.quay.size[0]
    for target in completion.targets[variant, : turn.cursor.rivals + 1]:
        if target.slot != own or choice == DEFER:
            where = (
                target.start,
                target.position,
                0.0 if target.packs else near.rules.position_weight,
            )
            now = place_next(near, now, target.start, target.slot, target.release, *where)[0]
            completion.target_start[target.slot] = target.start
    shift_projection(near, now, 0)
    slide_to_template(near, base)


@inline_kernel
def take_back(board: Board, completion: Completion, size: int) -> None:
    near = Board(board.rules, board.status, completion.calls, completion.quay, board.yard)
    undo_turns_to(near, size)


@inline_kernel
def keep(turn: Turn, completion: Completion, choice: int, base: int) -> None:
    """Keep the berths from `base` on as a candidate's best completion; the last fills it up."""
    quay = completion.quay
    for rank, kept in enumerate(completion.best[turn.cursor.taken % 2, choice]):
        placed = min(base + rank, quay.size[0] - 1)
        kept.slot, kept.start, kept.position = (
            quay.owner[placed],
            quay.start[placed],
            quay.low[placed],
        )

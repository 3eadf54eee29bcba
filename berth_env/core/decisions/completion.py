"""Greedy completions, which show what choosing a candidate would do to the calls after it.

In a turn, one call chooses among candidate places, and its rivals are the unplaced calls that
compete with it (see `turn`). A *completion* takes one candidate and then places the rivals one
after another, each at the feasible place nearest a *target* start and position. This is a rollout
with a greedy base heuristic. One greedy pass is a poor guide, so there are 16 *variants*, of our
own design, which differ in the order of the calls and in their targets:

- Variants 0 to 3 are fixed. They order the calls by target start (0 and 2) or by target end (1
  and 3). They keep to the template's positions (0 and 1) or pack the calls against the two ends
  of the quay (2 and 3), which leaves the free space in one piece.
- Variants 4 to 7 are random blends of those rules, with noise in the order.
- Variants 8 to 15 are warm starts: they follow the best completion of the candidate that the
  previous turn chose. Variant 15 follows it exactly, and the others perturb it. In a period's
  first turn there is nothing to follow, so they are random blends too.

With a pool of cranes, a call takes the number with which it comes nearest its target. But a random
blend gives some calls a random number, and a warm start keeps a call's number with its place.

Each variant's random numbers are seeded by its index. Every candidate therefore meets the same
variants, and the result depends only on the board and on the period's earlier turns.

The inputs are a board and a turn. Call `prepare` once in each turn. Then `complete` leaves one
completion on top of `completion.quay`, a stack of placements, where `assessment` measures it.
`keep` remembers it for the next turn's warm start, and `take_back` removes it. Times are in time
steps and positions in segments. A call's release is the earliest time at which it can start, and
its ideal start is the one that costs least on an empty quay.
"""

from typing import NamedTuple

import numpy as np

from berth_env.core.decisions.backlog import list_backlog
from berth_env.core.decisions.turn import CANDIDATES, DEFER, RIVAL, RIVALS, Turn
from berth_env.core.decisions.yard_exemption import (
    ANY_CRANES,
    place_in_turn,
    place_next,
    shift_projection,
    undo_turns_to,
)
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import unlikely
from berth_env.core.records import NEVER, Ints, Record, Records, Rules, int_record
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import ideal_start
from berth_env.core.resources.cranes import assign_cranes, random_cranes
from berth_env.core.resources.placement import has_roomy_yard, slide_to_template
from berth_env.core.resources.quay import Quay, copy_since, cranes_of, empty_like
from berth_env.core.rng import seed_stream, uniform
from berth_env.core.sorting import make_room

VARIANTS = 16
_FIXED_VARIANTS = 4  # the first variants
_WARM_STARTED = 8  # the last variants
_PERTURB_PROBABILITY = 0.25  # that a call of a perturbed warm start ignores its previous place
_RANDOM_CRANES_PROBABILITY = 0.25  # that a call of a variant that is not fixed gets a random number

# Calls are placed in order of a "sort time": the target start plus a share of the handling time.
_MOST_STAY_SHARE = 1.5  # a random variant draws its share between 0 and this
_SHORTER_FIRST = 0.01  # is added to the share, so that the shorter stay wins a tie
_KEYS_PER_TIME_STEP = 100  # a sort time is stored as a whole number of hundredths
_NOT_FOUND = -1

_PLACE = int_record("slot", "start", "position", added=("cranes",))
# `packs` is 1 if the position is an end of the quay, and `key` is the sort time. `cranes` may be
# ANY_CRANES, and `start` then belongs to the cranes that the call has on the board.
_TARGET = int_record("slot", "release", "start", "position", "packs", "key", added=("cranes",))


class Completion(NamedTuple):
    """The working arrays of a turn's completions.

    The yard is "roomy" if it is so far from full that it is unlikely to delay any call. Completions
    then ignore it, which is much faster.

    Attributes:
        quay: The board's placements that end late enough to matter, with a completion on top.
        calls: Copies of the calls involved, by slot. They have no containers if the yard is roomy,
            and they have the cranes that the latest completion gave them.
        slots: The slot of the call whose turn it is, then its rivals' slots, then the backlog's.
        backlog: The later calls that a full yard could delay (see `backlog`).
        backlog_size: One element, the length of the backlog. It is 0 if the yard is roomy.
        targets: For each variant, the calls' targets in the order in which they are placed.
        target_start: For each slot, the call's target start in the latest completion.
        stream: The state of the random number generator.
        best: Each candidate's best completion, as [turn number % 2, candidate, rank]. The two
            halves take turns to hold the present turn's and the previous turn's.
    """

    quay: Quay
    calls: Records
    slots: Ints
    backlog: Records
    backlog_size: Ints
    targets: Records
    target_start: Ints
    stream: Ints
    best: Records


def new_completion(board: Board) -> Completion:
    """Allocate the arrays once for a board, since kernels cannot allocate."""
    return Completion(
        quay=empty_like(board.quay),
        calls=np.zeros_like(board.calls),
        slots=np.zeros(len(board.calls), np.int64),
        backlog=np.zeros(len(board.calls), RIVAL),
        backlog_size=np.zeros(1, np.int64),
        targets=np.zeros((VARIANTS, RIVALS + 1), _TARGET),
        target_start=np.zeros(len(board.calls), np.int64),
        stream=np.zeros(2, np.int64),
        best=np.zeros((2, CANDIDATES, RIVALS + 1), _PLACE),
    )


@kernel
def prepare(board: Board, turn: Turn, completion: Completion) -> None:
    """Copy what the present turn's completions need from the board, and write the variants."""
    slots = completion.slots[: turn.cursor.rivals + 1]
    slots[0] = turn.cursor.slot
    first_release = max(board.calls[slots[0]].arrival, 0)
    for rank, rival in enumerate(turn.rivals[: turn.cursor.rivals]):
        slots[rank + 1] = rival.slot
        first_release = min(first_release, rival.release)
    _copy_calls(board, turn, completion, slots)
    copy_since(board.quay, first_release, completion.quay)
    for variant in range(VARIANTS):
        _write_variant(board, turn, completion, variant)


@inline_kernel
def _copy_calls(board: Board, turn: Turn, completion: Completion, slots: Ints) -> None:
    """Copy the calls and list the backlog. If the yard is roomy, drop containers and backlog."""
    backlog_size = list_backlog(board, turn, completion.calls, completion.backlog)
    for rank in range(backlog_size):
        completion.slots[len(slots) + rank] = completion.backlog[rank].slot
    placed_slots = board.quay.owner[: board.quay.size[0]]
    for group in (slots, placed_slots):
        for slot in group:
            completion.calls[slot] = board.calls[slot]
    working = Board(board.rules, board.status, completion.calls, completion.quay, board.yard)
    if has_roomy_yard(working, completion.slots[: len(slots) + backlog_size]):
        backlog_size = 0
        for group in (slots, placed_slots):
            for slot in group:
                completion.calls[slot].imports = completion.calls[slot].exports = 0
    completion.backlog_size[0] = backlog_size


@inline_kernel
def _write_variant(board: Board, turn: Turn, completion: Completion, variant: int) -> None:
    """Give the call and each rival a target, and sort the targets into the order of placing.

    Trained agents depend on the result, so the order of the random draws must not change.
    """
    rules, stream, targets = board.rules, completion.stream, completion.targets[variant]
    seed_stream(stream, variant)
    is_fixed = variant < _FIXED_VARIANTS
    is_warm_started = variant >= VARIANTS - _WARM_STARTED and turn.cursor.taken > 0
    stay_share, packing_probability = _variant_settings(variant, stream)

    for rank in range(turn.cursor.rivals + 1):
        slot = completion.slots[rank]
        call = board.calls[slot]
        # The call whose turn it is uses its target only if it is deferred to the next period.
        release = rules.period if rank == 0 else turn.rivals[rank - 1].release

        cranes, present_cranes = ANY_CRANES, call.cranes
        if (
            unlikely(rules.crane_pool)
            and not is_fixed
            and uniform(stream) < _RANDOM_CRANES_PROBABILITY
        ):
            cranes = random_cranes(call, stream)
            assign_cranes(call, cranes)
        start = _target_start(rules, call, release, is_fixed, stream)
        sort_time = start + (stay_share + _SHORTER_FIRST) * call.handling
        if not is_fixed:
            sort_time += uniform(stream) * rules.day / 2  # noise of up to half a day
        packs = uniform(stream) < packing_probability
        position = _end_of_quay(rules, call, is_fixed, stream) if packs else call.template_position

        if is_warm_started:
            is_exact = variant == VARIANTS - 1
            keeps_place = is_exact or uniform(stream) > _PERTURB_PROBABILITY
            previous = _previous_place(turn, completion, slot)
            previous_start, previous_position, previous_cranes = previous
            if previous_start >= release:
                # Sort by the previous start. A perturbed variant keeps half of its noise.
                noise = 0.0 if is_exact else (sort_time - start - stay_share * call.handling) / 2
                sort_time = previous_start + noise
                if keeps_place:
                    start, position, packs = previous_start, previous_position, False
                    cranes = previous_cranes
                    assign_cranes(call, cranes)
                    if not is_exact:  # a call that was late tries again to be on time
                        start = min(start, ideal_start(rules, call, release))

        key = int(min(sort_time * _KEYS_PER_TIME_STEP, NEVER))
        target = targets[make_room(targets, targets.key, rank, key)]
        target.slot, target.release, target.key = slot, release, key
        target.start, target.position, target.packs = start, position, packs
        target.cranes = cranes
        assign_cranes(call, present_cranes)


@inline_kernel
def _variant_settings(variant: int, stream: Ints) -> tuple[float, float]:
    """Return the share of a stay that counts in the sort time, and the probability of packing."""
    if variant < _FIXED_VARIANTS:
        by_end, packs = variant % 2 == 1, variant >= 2
        return (1.0 if by_end else 0.0), (1.0 if packs else 0.0)
    stay_share = _MOST_STAY_SHARE * uniform(stream)
    return stay_share, uniform(stream)


@inline_kernel
def _target_start(rules: Rules, call: Record, release: int, is_fixed: bool, stream: Ints) -> int:
    """Choose between the ideal start and the release, which frees the quay sooner.

    The less it costs to end early, the likelier the release is.
    """
    threshold = 0.5 if is_fixed else uniform(stream)
    if rules.earliness_weight < threshold:
        return release
    return ideal_start(rules, call, release)


@inline_kernel
def _end_of_quay(rules: Rules, call: Record, is_fixed: bool, stream: Ints) -> int:
    """Choose the lowest or the highest position, by which side of a divide the template is on.

    A fixed variant divides the quay in the middle. A random divide may lie beyond either end, so
    that any call can be sent to either end.
    """
    highest = rules.segments - call.length
    divide = 0.5 if is_fixed else 2 * uniform(stream) - 0.5  # as a share of `highest`
    return highest if call.template_position > divide * highest else 0


@inline_kernel
def _previous_place(turn: Turn, completion: Completion, slot: int) -> tuple[int, int, int]:
    """Find a call's place and cranes in the best completion of the previous turn's choice."""
    previous_turn = (turn.cursor.taken + 1) % 2
    for kept in completion.best[previous_turn, turn.cursor.chosen]:
        if kept.slot == slot:
            return kept.start, kept.position, kept.cranes
    return _NOT_FOUND, _NOT_FOUND, _NOT_FOUND


@kernel
def complete(board: Board, turn: Turn, completion: Completion, choice: int, variant: int) -> None:
    """Place candidate number `choice`, and then the rivals as one variant says.

    If the choice is to defer, the call is placed among its rivals, after the end of the period.
    The placements stay on `completion.quay`, and in the yard's projection, until `take_back`.
    """
    working = Board(board.rules, board.status, completion.calls, completion.quay, board.yard)
    own = turn.cursor.slot
    if choice != DEFER:
        candidate = turn.candidates[choice]
        assign_cranes(working.calls[own], candidate.cranes)
        place_in_turn(working, own, candidate.start, candidate.position, 0)
    base = working.quay.size[0]
    now = 0  # the decision point at which the next call would be placed
    for target in completion.targets[variant, : turn.cursor.rivals + 1]:
        if target.slot == own and choice != DEFER:
            continue
        # A packed call takes the best start however far it must move along the quay for it.
        weight = 0.0 if target.packs else working.rules.position_weight
        slot, start, call = target.slot, target.start, working.calls[target.slot]
        assign_cranes(call, board.calls[slot].cranes)
        place = start, target.position, weight, target.cranes
        now, _, _ = place_next(working, now, start, slot, target.release, *place)
        if target.cranes == ANY_CRANES:  # a longer stay must begin sooner to end at the same time
            start = max(start + board.calls[slot].handling - call.handling, target.release)
        completion.target_start[slot] = start
    shift_projection(working, now, 0)
    # Packing has done its job, so each rival may now move back towards its template position.
    slide_to_template(working, base)


@inline_kernel
def take_back(board: Board, completion: Completion, size: int) -> None:
    """Undo the latest placements of a completion, until its quay holds `size` placements."""
    working = Board(board.rules, board.status, completion.calls, completion.quay, board.yard)
    undo_turns_to(working, size)


@inline_kernel
def keep(turn: Turn, completion: Completion, choice: int, base: int) -> None:
    """Remember the placements from index `base` on as a candidate's best completion.

    The last placement is repeated to fill the row, so that nothing of an older turn is left in it.
    """
    quay = completion.quay
    for rank, kept in enumerate(completion.best[turn.cursor.taken % 2, choice]):
        placed = min(base + rank, quay.size[0] - 1)
        kept.slot = quay.owner[placed]
        kept.start, kept.position = quay.start[placed], quay.low[placed]
        kept.cranes = cranes_of(quay, placed)

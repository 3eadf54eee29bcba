"""Judges a turn's candidates by rollouts of a greedy policy.

For each candidate, `assess` places the call there and then places its rivals greedily, once for
each of the 16 variants in `completion`. It scores each such completion by all the `measures`. The
input is a board and a turn, and the output is an array with a value for each candidate, measure and
variant, which `completion_features` turns into the columns of `BerthPlacement-v1`.
"""

import math
from typing import NamedTuple

import numpy as np

from berth_env.core.decisions.all_variants import (
    complete_all,
    new_variants,
    prepare_variants,
    put_on_quay,
)
from berth_env.core.decisions.completion import (
    VARIANTS,
    Completion,
    complete,
    keep,
    new_completion,
    prepare,
    take_back,
)
from berth_env.core.decisions.measures import BACKLOG as BACKLOG  # its released import path
from berth_env.core.decisions.measures import (
    HEDGED,
    MEASURE_COLUMNS,
    MOST_RELAXED,
    RELAXED_REACH_DAYS,
    TOTAL,
    add_risks,
    add_sums,
    hedged_total,
    play_settled,
    prepare_measures,
    write_backlog,
    write_relaxed,
)
from berth_env.core.decisions.measures import time_lost as time_lost  # its released import path
from berth_env.core.decisions.risk import Risk, new_risk
from berth_env.core.decisions.turn import (
    CANDIDATES,
    CHEAPEST,
    DEFER,
    RIVAL,
    Turn,
    assign_template_cranes,
    list_rivals,
)
from berth_env.core.episode.posterior import Prior
from berth_env.core.episode.truth import executes
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import Floats, Ints, Records
from berth_env.core.resources.board import Board
from berth_env.core.resources.cranes import assign_cranes

MEASURES = MEASURE_COLUMNS.names

# A candidate whose bound is this far above another's total is completed in one variant only.
_HOPELESS_DAYS = 0.5
SHORTLISTED = 8


class Assessment(NamedTuple):
    """The results of `assess`, and the arrays that it works in.

    Attributes:
        completion: The completion that is being built.
        risk: The sampled futures in which completions are played.
        rivals: The turn's rivals, followed by the later calls that `mixed_total` adds.
        order: Room for sorting placements by their start.
        load: Room for the segments that are taken at each time step.
        bounds: For each candidate, its total cost if the rivals were never in each other's way.
        values: The result for each candidate, measure and variant, in time steps.
        base_load: The part of `load` that is the same in all of a turn's completions.
        least_time: For each slot, what the call's time costs at its best start.
        variants: All of one candidate's completions, where `all_variants` can make them.
    """

    completion: Completion
    risk: Risk
    rivals: Records
    order: Ints
    load: Ints
    bounds: Floats
    values: Floats
    # These have defaults, so that earlier releases' pickles open.
    base_load: Ints = np.zeros(0, np.int64)
    least_time: Floats = np.zeros(0)
    variants: Ints = np.zeros((0, 0, 0), np.int64)


def new_assessment(board: Board, prior: Prior, revisions: int) -> Assessment:
    """Allocate the arrays for assessing turns on boards of this size.

    Args:
        board: Any board of the environment.
        prior: The config's disruptions, from which futures are sampled.
        revisions: The greatest number of times that one call's announcement can change.
    """
    rules = board.rules
    steps = rules.period + rules.lookahead + RELAXED_REACH_DAYS * rules.day
    return Assessment(
        new_completion(board),
        new_risk(board, prior, revisions),
        np.zeros(MOST_RELAXED, RIVAL),
        np.zeros(len(board.calls), np.int64),
        np.zeros(steps, np.int64),
        np.zeros(CANDIDATES),
        np.zeros((CANDIDATES, len(MEASURES), VARIANTS)),
        np.zeros(steps, np.int64),
        np.zeros(len(board.calls)),
        new_variants(board),
    )


@inline_kernel
def _list_with_later(board: Board, turn: Turn, rivals: Records) -> int:
    """List the turn's rivals in their order and then later calls, and return how many in all."""
    assign_template_cranes(board, turn)  # by which the rivals were put in order
    count = list_rivals(board, turn, RELAXED_REACH_DAYS * board.rules.day, rivals)
    for rival in turn.rivals[: turn.cursor.rivals]:
        assign_cranes(board.calls[rival.slot], rival.cranes)
    return count


@inline_kernel
def _prepare(board: Board, turn: Turn, assessment: Assessment) -> tuple[int, int]:
    """Set up a turn's completions, and count the listed rivals and the placements played."""
    prepare(board, turn, assessment.completion)
    listed = _list_with_later(board, turn, assessment.rivals)
    prepare_measures(board, turn, assessment, assessment.rivals[turn.cursor.rivals : listed])
    return listed, play_settled(board, turn, assessment) if executes(board.rules) else 0


@inline_kernel
def _measure(
    board: Board, turn: Turn, assessment: Assessment, base: int, settled: int, values: Floats
) -> None:
    """Write all but the relaxed measures of the completion that begins at the row `base`."""
    completion = assessment.completion
    completed = Board(board.rules, board.status, completion.calls, completion.quay, board.yard)
    add_sums(completed, turn, assessment, base, values)
    if executes(board.rules):
        add_risks(completed, turn, assessment, base, settled, values)
    write_backlog(completed, completion, values)
    values[HEDGED] = hedged_total(values)


@kernel
def assess(board: Board, turn: Turn, assessment: Assessment) -> None:
    """Fill `assessment.values` for a turn. The caller must have filled `assessment.bounds`."""
    completion, rules = assessment.completion, board.rules
    listed, settled = _prepare(board, turn, assessment)
    base = completion.quay.size[0]  # the placements that every completion shares
    later = assessment.rivals[turn.cursor.rivals : listed]
    is_common = prepare_variants(board, turn, completion, assessment.variants)
    best_total = math.inf  # of all candidates so far
    for rank in range(turn.cursor.candidates):
        choice = (rank + 1) % turn.cursor.candidates  # deferring is seldom the best, so goes last
        first_rival = base if choice == DEFER else base + 1  # a deferred call joins its rivals
        by_variant, best_hedged = assessment.values[choice], math.inf
        by_variant[:, :] = 0.0
        for variant in range(VARIANTS):
            values = by_variant[:, variant]
            if variant > 0 and assessment.bounds[choice] > best_total + _HOPELESS_DAYS * rules.day:
                for measure in range(len(values)):
                    values[measure] = by_variant[measure, 0]
                continue
            if is_common and choice != DEFER and variant > 0:
                if variant == 1:  # only now is the candidate known not to be hopeless
                    complete_all(board, turn, base, assessment.variants, choice)
                put_on_quay(turn, completion, assessment.variants, choice, variant)
            else:
                complete(board, turn, completion, choice, variant)
            _measure(board, turn, assessment, base, settled, values)
            if values[HEDGED] < best_hedged:
                best_hedged = values[HEDGED]
                keep(turn, completion, choice, base)
            write_relaxed(board, turn, assessment, base, first_rival, later, values)
            take_back(board, completion, base)
            best_total = min(best_total, values[TOTAL])


@kernel
def shortlist(board: Board, turn: Turn, assessment: Assessment) -> None:
    """Cut a turn's candidates down to the first two and the `SHORTLISTED` most promising others.

    Each is judged by the hedged total of one completion, the exact warm start. They keep their
    order. Nearly always, the candidate that all the variants would favour is among them.
    """
    first, count, completion = CHEAPEST + 1, turn.cursor.candidates, assessment.completion
    if count <= first + SHORTLISTED:
        return
    _, settled = _prepare(board, turn, assessment)
    base, totals = completion.quay.size[0], assessment.bounds
    for choice in range(first, count):
        values = assessment.values[choice, :, 0]
        values[:] = 0.0
        complete(board, turn, completion, choice, VARIANTS - 1)
        _measure(board, turn, assessment, base, settled, values)
        take_back(board, completion, base)
        totals[choice] = values[HEDGED]
    turn.cursor.candidates = first
    for choice in range(first, count):
        better = 0
        for other in range(first, count):
            better += (totals[other], other) < (totals[choice], choice)
        if better < SHORTLISTED:
            turn.candidates[turn.cursor.candidates] = turn.candidates[choice]
            turn.cursor.candidates += 1

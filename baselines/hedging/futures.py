"""Sampled futures: each call's arrival and handling time, drawn given what is known."""

import numpy as np

from berth_env.config.kernel_rules import most_revisions
from berth_env.core.episode.drift import keep_slips_until
from berth_env.core.episode.odds import Prior, draw_arrival, draw_handling
from berth_env.core.jit import kernel
from berth_env.core.records import NEVER, OPTIONAL_FIELDS, REVISION, Ints, Records, int_record
from berth_env.core.resources.board import Board
from berth_env.core.resources.yard import end_of_hold
from berth_env.core.rng import mix, seed_stream
from berth_env.episodes.spaces import Layout

# What placing and costing need of a call. Small, so that many futures stay in the cache.
SAMPLED_CALL = int_record(
    "arrival",
    "handling",
    "length",
    "template_end",
    "template_position",
    "eta",
    "imports",
    "exports",
    "exports_until",
    "held_until",
    *OPTIONAL_FIELDS,
)


def announced_future(board: Board) -> Records:
    """[1, slot]: every call as the board has it."""
    future = np.zeros((1, board.status["c_end"]), SAMPLED_CALL)
    for field in SAMPLED_CALL.names or ():
        future[field] = board.calls[field][: future.size]
    return future


def draw_futures(board: Board, layout: Layout, count: int, seed: int) -> Records:
    """[future, slot], for classes B, A and C."""
    futures = announced_future(board).repeat(count, axis=0)
    revisions = np.zeros(most_revisions(layout.config), REVISION)
    _draw(board, layout.prior, futures, seed, np.zeros(2, np.int64), revisions)
    return futures


@kernel
def _draw(
    board: Board, prior: Prior, futures: Records, seed: int, stream: Ints, revisions: Records
) -> None:
    rules = board.rules
    for slot in range(futures.shape[1]):
        known = board.calls[slot]
        seed_stream(stream, mix(mix(seed, slot), known.eta))
        for future in range(len(futures)):
            call = futures[future, slot]
            keep_slips_until(revisions, -NEVER)
            delay, drift = draw_arrival(rules, prior, known, 0, stream, revisions)
            call.arrival = known.eta + delay + drift
            call.handling = draw_handling(rules, prior, known, stream)
            call.held_until = end_of_hold(rules, known, call.arrival)

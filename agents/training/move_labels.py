"""Training labels for the improvement turns: what each move adds to a plan's expected cost.

The features of a move come from a quick approximation in 64 futures. Its label comes from the full
simulation in `playout`, in other futures, and takes in the calls of the next period too. All moves
meet the same futures, and the label is the mean cost above that of keeping the plan, in days. It is
noisy but has no bias, so a network that is fitted to many labels can be better than any of them.

This runs on a worker, so it imports no torch.
"""

import time

import numpy as np

from agents.playing.cranes import describe_pools
from agents.playing.improving_agent import MOVES, has_move_scorer, regret_agent
from agents.training.labelling import Round, Share, cached_env
from berth_env.core.decisions.improvement import Improvement
from berth_env.core.decisions.move_features import FEATURES_VERSION
from berth_env.core.decisions.moves import KEEP, first_planned, make_move, undo_move
from berth_env.core.decisions.playout import (
    Plan,
    Playout,
    load_plan,
    new_playout,
    play,
    yard_matters,
)
from berth_env.core.jit import inline_kernel, kernel, without_dispatch
from berth_env.core.records import Floats, Records
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import ideal_start
from berth_env.core.resources.quay import cranes_of
from berth_env.core.rng import mix
from berth_env.envs.placement import BerthPlacementV2Env
from berth_env.episodes.sampled_futures import draw_futures
from berth_env.episodes.spaces import Layout
from berth_env.policies.candidate_scoring import as_tables

_LEAST_GAIN_DAYS = 0.01  # where the labels choose the moves, a smaller gain is taken for noise


def label_moves(share: Share, round_: Round) -> dict[str, np.ndarray]:
    """Play episodes until enough improvement turns are labelled.

    The round's agent places the calls. It makes the moves too, once it has been trained to, and
    until then the labels choose them.

    Returns:
        Arrays by name. `features` and `costs` (days) have a row for each move that changes the
        plan. `seconds` holds the time taken.
    """
    recipe, weights, began = round_.recipe, round_.weights or {}, time.perf_counter()
    config = round_.attachments.unpack_config(share.config)
    env = cached_env(BerthPlacementV2Env, config, share.period)
    state, improvement = env.kernel_state.state, env.kernel_state.improvement
    record = {"observation_version": recipe.features_version, **describe_pools([round_.cranes])}
    player = regret_agent(env, weights, record)

    features: list[np.ndarray] = []
    costs: list[np.ndarray] = []
    finished, seed, sweep = True, share.seed, None
    while len(costs) < share.turns:
        if finished:
            seed, sweep = mix(seed, 1), None
            observation, _ = env.reset(seed=seed)
        choice = player.predict(observation)[0]
        if improvement.cursor["sweep"]:
            now = int(state.episode.progress["now"])
            if sweep != (now, improvement.cursor["sweep"]):
                sweep = now, int(improvement.cursor["sweep"])
                simulation = _set_up(state.board, env.layout, recipe.label_futures, seed, *sweep)
            totals = np.zeros(env.kernel_state.turn.cursor["candidates"])
            _label(state.board, improvement, *simulation, totals)
            added = (totals - totals[KEEP]) / state.board.rules.day
            features.append(as_tables(observation, FEATURES_VERSION)[0][0, 1 : len(added), MOVES])
            costs.append(added[1:])
            if not has_move_scorer(weights) and added.min() < -_LEAST_GAIN_DAYS:
                choice = added.argmin()
        observation, _, finished, _, _ = env.step(choice)
    return {
        "features": np.concatenate(features, dtype=np.float16),
        "costs": np.concatenate(costs, dtype=np.float32),
        "seconds": np.array([time.perf_counter() - began]),
    }


def _set_up(
    board: Board, layout: Layout, futures: int, seed: int, now: int, sweep: int
) -> tuple[Board, Plan, Playout, Records]:
    """Make a board without the plan on it, the simulation's working arrays, and new futures."""
    has_yard = layout.has_yard and yard_matters(board, board.yard)
    empty = board.copy()
    empty.clear()
    if not has_yard:
        empty.calls["imports"] = empty.calls["exports"] = 0
    plan = Plan(*np.zeros((4, len(board.calls)), np.int64))
    sample = draw_futures(empty, layout, futures, mix(mix(seed, now), sweep))
    return empty, plan, new_playout(empty, has_yard), sample


@without_dispatch
@kernel
def _label(
    board: Board,
    improvement: Improvement,
    empty: Board,
    plan: Plan,
    playout: Playout,
    futures: Records,
    totals: Floats,
) -> None:
    """Write the plan's mean cost after each move into `totals`, in time steps."""
    placed = improvement.cursor.placed
    for choice in range(len(totals)):
        partner_was_at = make_move(board, placed, improvement.moves[choice])
        count = _write_plan(board, empty, plan)
        undo_move(board, placed, improvement.moves, choice, partner_was_at)
        load_plan(empty, Plan(plan.order[:count], plan.start, plan.position, plan.cranes), playout)
        for calls in futures:
            totals[choice] += play(empty, playout, count, calls) / len(futures)


@inline_kernel
def _write_plan(board: Board, empty: Board, plan: Plan) -> int:
    """List the quay's plan and then the other calls of classes B and C, and count them all."""
    quay, status, rules, count = board.quay, board.status, board.rules, 0
    plan.start[:] = -1  # marks the calls that the quay does not have
    for placed in range(first_planned(board), quay.size[0]):
        slot = plan.order[count] = quay.owner[placed]
        plan.start[slot], plan.position[slot] = quay.start[placed], quay.low[placed]
        plan.cranes[slot] = cranes_of(quay, placed)
        count += 1
    for slot, call in enumerate(empty.calls[: status.c_end]):
        if plan.start[slot] < 0 and not status.b_end <= slot < status.a_end:
            plan.order[count], plan.start[slot] = slot, ideal_start(rules, call, rules.period)
            plan.position[slot], plan.cranes[slot] = call.template_position, call.template_cranes
            count += 1
    return count

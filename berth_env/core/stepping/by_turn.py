"""From one call's turn to the next."""

from typing import NamedTuple

from berth_env.core.decisions.assessment import Assessment
from berth_env.core.decisions.completion_features import describe_turn
from berth_env.core.decisions.turn import Turn, first_turn, take_turn
from berth_env.core.decisions.yard_exemption import commit_exempt
from berth_env.core.episode.truth import is_open
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import Floats32, Records
from berth_env.core.resources.quay import NOWHERE
from berth_env.core.stepping.by_period import (
    FINISHED,
    RUNNING,
    State,
    begin,
    close_period,
    commit,
    report,
)


class TurnState(NamedTuple):
    state: State
    turn: Turn
    km: float  # a segment's length
    assessment: Assessment | None = None


@kernel
def reset(
    game: TurnState,
    template: Records,
    seed: int,
    candidates: Floats32,
    rivals: Floats32,
    status: Floats32,
) -> int:
    state = game.state
    begin(state, template, seed)
    first_turn(state.board, game.turn)
    _go_to_a_choice(game)
    write_observation(game, candidates, rivals, status)
    return state.episode.progress.next_seed


@kernel
def step(
    game: TurnState, choice: int, candidates: Floats32, rivals: Floats32, status: Floats32
) -> int:
    board = game.state.board
    if game.turn.cursor.slot != NOWHERE:
        size = board.quay.size[0]
        take_turn(board, game.turn, choice)
        commit(game.state, size)
        _go_to_a_choice(game)
    write_observation(game, candidates, rivals, status)
    return FINISHED if game.turn.cursor.slot == NOWHERE else RUNNING


@kernel
def reported_step(
    game: TurnState, choice: int, candidates: Floats32, rivals: Floats32, status: Floats32
) -> tuple[int, tuple[float, float, float, float]]:
    return step(game, choice, candidates, rivals, status), report(game.state)


@kernel
def write_observation(
    game: TurnState, candidates: Floats32, rivals: Floats32, status: Floats32
) -> None:
    describe_turn(game.state.board, game.turn, game.km, game.assessment, candidates, rivals, status)


@inline_kernel
def _go_to_a_choice(game: TurnState) -> None:
    """Let periods pass until a call has a place to choose, or the episode is over."""
    while game.turn.cursor.slot == NOWHERE:
        if game.turn.cursor.exempt_last:
            commit_exempt(game.state.board)
        close_period(game.state)
        if not is_open(game.state.episode):
            return
        first_turn(game.state.board, game.turn)

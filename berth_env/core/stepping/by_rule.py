"""From one decision point to the next, with a dispatching rule's weights as the action."""

from typing import NamedTuple

from berth_env.core.decisions.action import all_finite
from berth_env.core.decisions.overview import write_overview
from berth_env.core.decisions.rule import follow_rule
from berth_env.core.decisions.turn import Turn
from berth_env.core.episode.truth import is_open
from berth_env.core.jit import kernel
from berth_env.core.records import Floats32, Records
from berth_env.core.stepping.by_period import (
    BAD_ACTION,
    FINISHED,
    RUNNING,
    State,
    begin,
    close_period,
    commit,
    report,
)


class RuleState(NamedTuple):
    state: State
    turn: Turn
    km: float  # a segment's length
    rows: Floats32  # room for one turn's candidates


@kernel
def reset(
    game: RuleState,
    template: Records,
    seed: int,
    classes: Floats32,
    resources: Floats32,
    setting: Floats32,
) -> int:
    state = game.state
    begin(state, template, seed)
    write_observation(game, classes, resources, setting)
    return state.episode.progress.next_seed


@kernel
def step(
    game: RuleState, action: Floats32, classes: Floats32, resources: Floats32, setting: Floats32
) -> int:
    state, size = game.state, game.state.board.quay.size[0]
    follow_rule(state.board, game.turn, game.km, game.rows, action)
    commit(state, size)
    close_period(state)
    write_observation(game, classes, resources, setting)
    return RUNNING if is_open(state.episode) else FINISHED


@kernel
def checked_step(
    game: RuleState, action: Floats32, classes: Floats32, resources: Floats32, setting: Floats32
) -> tuple[int, tuple[float, float, float, float]]:
    if not all_finite(action):
        return BAD_ACTION, (0.0, 0.0, 0.0, 0.0)
    return step(game, action, classes, resources, setting), report(game.state)


@kernel
def write_observation(
    game: RuleState, classes: Floats32, resources: Floats32, setting: Floats32
) -> None:
    write_overview(game.state.board, game.state.scratch, classes, resources, setting)

"""`reset` and `step` of BerthRule, in which an action sets the weights of a dispatching rule.

One step plans the calls (visits of vessels) of a whole period, which is a day or a week. The calls
take turns. In its turn, a call is offered a few candidates, each a start and a position, and takes
the one with the lowest score. The score is the candidate's own cost plus a weighted sum of its
features, and the action is those weights (`decisions/rule.py`). The plan is then committed or
executed, and the clock moves on, exactly as in `by_period.py`.

The observation is a summary of the board (`decisions/overview.py`), and is written into three
arrays of the caller. `classes` describes the calls at the quay, those of this period and those of
the next few days. `resources` says how full the quay and the yard are, and `setting` holds the time
left and a few facts of the config.
"""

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
    """Everything that the simulator keeps for one BerthRule environment.

    Attributes:
        state: The episode's hidden truth, and the board with what a planner knows of it.
        turn: Working space for one call's turn.
        km: The length of a segment of quay in kilometres, which some features are measured in.
        rows: Working space for the features of one turn, with a row for each candidate.
    """

    state: State
    turn: Turn
    km: float
    rows: Floats32


@kernel
def reset(
    rule_state: RuleState,
    template: Records,
    seed: int,
    classes: Floats32,
    resources: Floats32,
    setting: Floats32,
) -> int:
    """Begin an episode, write its first observation, and return the seed of the next one.

    `template` holds the terminal's calls as the timetable has them, before any disruption.
    """
    state = rule_state.state
    begin(state, template, seed)
    write_observation(rule_state, classes, resources, setting)
    return state.episode.progress.next_seed


@kernel
def step(
    rule_state: RuleState,
    action: Floats32,
    classes: Floats32,
    resources: Floats32,
    setting: Floats32,
) -> int:
    """Play one period by the rule, write the next observation, and return RUNNING or FINISHED."""
    state = rule_state.state
    first_placed = state.board.quay.size[0]  # the row of the quay that the rule fills first
    follow_rule(state.board, rule_state.turn, rule_state.km, rule_state.rows, action)
    commit(state, first_placed)
    close_period(state)
    write_observation(rule_state, classes, resources, setting)
    return RUNNING if is_open(state.episode) else FINISHED


@kernel
def checked_step(
    rule_state: RuleState,
    action: Floats32,
    classes: Floats32,
    resources: Floats32,
    setting: Floats32,
) -> tuple[int, tuple[float, float, float, float]]:
    """Do `step` in one call from Python, and return its outcome and its costs from `report`.

    An action that holds NaN or infinity changes nothing, and gives the outcome BAD_ACTION.
    """
    if not all_finite(action):
        return BAD_ACTION, (0.0, 0.0, 0.0, 0.0)
    return step(rule_state, action, classes, resources, setting), report(rule_state.state)


@kernel
def write_observation(
    rule_state: RuleState, classes: Floats32, resources: Floats32, setting: Floats32
) -> None:
    """Write the summary of the present board, without moving the episode on."""
    state = rule_state.state
    write_overview(state.board, state.scratch, classes, resources, setting)

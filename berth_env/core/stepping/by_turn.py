"""`reset` and `step` of BerthPlacement, in which one step places one call.

At each decision point, the calls (visits of vessels) that are expected before the next one take
turns. In its turn a call is offered a few candidates, each a start and a position, and the action
is the index of one. Candidate 0 defers the call to the next decision point. `decisions/turn.py`
decides whose turn it is and what is offered, and `decisions/improvement.py` adds further turns in
v2. After the last turn, the period is closed as in `by_period.py`. Periods that offer no choice
pass within the same step, so a running episode always waits at a turn. `turn.cursor.slot` is the
board's slot of the call whose turn it is, or NOWHERE if there is none.

The observation is written into three arrays of the caller. `candidates` has a row of features for
each candidate, `rivals` has one for each of the other calls that compete for the quay, and `status`
describes the turn as a whole.
"""

from typing import NamedTuple

from berth_env.core.decisions.assessment import Assessment
from berth_env.core.decisions.improvement import Improvement, begin_turns, make_choice
from berth_env.core.decisions.move_features import describe_any_turn
from berth_env.core.decisions.turn import Turn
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
    """Everything that the simulator keeps for one BerthPlacement environment.

    Attributes:
        state: The episode's hidden truth, and the board with what a planner knows of it.
        turn: Whose turn it is, with that call's candidates and rivals.
        km: The length of a segment of quay in kilometres, which some features are measured in.
        assessment: Working space for the further features of BerthPlacement-v1, which look ahead by
            placing the rivals too. It is None in BerthPlacement-v0.
        improvement: The state of the improvement turns, which only BerthPlacement-v2 has.
    """

    state: State
    turn: Turn
    km: float
    assessment: Assessment | None = None
    improvement: Improvement | None = None


@kernel
def reset(
    turn_state: TurnState,
    template: Records,
    seed: int,
    candidates: Floats32,
    rivals: Floats32,
    status: Floats32,
) -> int:
    """Begin an episode, write its first turn's observation, and return the next episode's seed.

    `template` holds the terminal's calls as the timetable has them, before any disruption.
    """
    state = turn_state.state
    begin(state, template, seed)
    begin_turns(state.board, turn_state.turn, turn_state.improvement)
    _go_to_a_choice(turn_state)
    write_observation(turn_state, candidates, rivals, status)
    return state.episode.progress.next_seed


@kernel
def step(
    turn_state: TurnState, choice: int, candidates: Floats32, rivals: Floats32, status: Floats32
) -> int:
    """Take the candidate `choice`, write the next observation, and return RUNNING or FINISHED.

    Where the period's true arrivals are known, the placement is final and charged at once.
    Otherwise it joins a plan, which is executed when the period closes.
    """
    board = turn_state.state.board
    if turn_state.turn.cursor.slot != NOWHERE:
        first_placed = board.quay.size[0]
        make_choice(board, turn_state.turn, turn_state.improvement, choice)
        commit(turn_state.state, first_placed)
        _go_to_a_choice(turn_state)
    write_observation(turn_state, candidates, rivals, status)
    return FINISHED if turn_state.turn.cursor.slot == NOWHERE else RUNNING


@kernel
def reported_step(
    turn_state: TurnState, choice: int, candidates: Floats32, rivals: Floats32, status: Floats32
) -> tuple[int, tuple[float, float, float, float]]:
    """Do `step` in one call from Python, and return its outcome and its costs from `report`."""
    return step(turn_state, choice, candidates, rivals, status), report(turn_state.state)


@kernel
def write_observation(
    turn_state: TurnState, candidates: Floats32, rivals: Floats32, status: Floats32
) -> None:
    """Write the features of the present turn, without moving the episode on."""
    board, turn = turn_state.state.board, turn_state.turn
    extras = turn_state.assessment, turn_state.improvement
    describe_any_turn(board, turn, turn_state.km, *extras, candidates, rivals, status)


@inline_kernel
def _go_to_a_choice(turn_state: TurnState) -> None:
    """Let periods pass until a call has a place to choose, or the episode is over."""
    while turn_state.turn.cursor.slot == NOWHERE:
        if turn_state.turn.cursor.exempt_last:
            # Calls that had waited too long for the yard to hold them back were left out of its
            # load during the turns, so that they could not delay the others. Count them now.
            commit_exempt(turn_state.state.board)
        close_period(turn_state.state)
        if not is_open(turn_state.state.episode):
            return
        begin_turns(turn_state.state.board, turn_state.turn, turn_state.improvement)

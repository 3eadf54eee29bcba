"""From one decision point to the next."""

from typing import NamedTuple

from berth_env.core.action import apply_action, first_not_finite, place_near
from berth_env.core.board import Board
from berth_env.core.cost import position_deviation, time_deviation
from berth_env.core.draw import draw_episode
from berth_env.core.episode import Episode, is_open
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.knowledge import Roster, survey, window_stop
from berth_env.core.observation import Observation, observe
from berth_env.core.records import NEVER, Floats32, Ints, Records
from berth_env.core.yard import accumulate, mark_containers

BAD_ACTION, RUNNING, FINISHED = range(3)


class State(NamedTuple):
    episode: Episode
    roster: Roster
    board: Board
    scratch: Ints  # as long as the board's yard and as its slots
    teu_unit: int


@kernel
def reset(
    state: State, template: Records, seed: int, calls: Floats32, loads: Floats32, status: Floats32
) -> int:
    """Begin an episode, write its first observation, and return the seed of the next one."""
    draw_episode(state.episode, state.board.rules, template, seed)
    _look(state, Observation(calls, loads, status))
    return state.episode.progress.next_seed


@kernel
def step(
    state: State, action: Floats32, calls: Floats32, loads: Floats32, status: Floats32
) -> tuple[int, float, float, int]:
    """Play one period and write the next observation.

    Returns the outcome, the time and position deviation committed, and the yard's overflow.
    """
    if first_not_finite(action) >= 0:
        return BAD_ACTION, 0.0, 0.0, 0
    board = state.board
    apply_action(board, action, state.scratch)
    if board.quay.size[0] == 0 and board.status.time_left <= -board.rules.week:
        # In overtime the quay may not lie idle, so that no policy can defer for ever.
        for slot in range(board.status.b_end):
            place_near(board, slot, 0, 0)
    time, position = _commit(state)
    overflow = _advance(state)
    _look(state, Observation(calls, loads, status))
    return RUNNING if is_open(state.episode) else FINISHED, time, position, overflow


@kernel
def _look(state: State, out: Observation) -> None:
    survey(state.episode, state.roster, state.board)
    observe(state.board, state.teu_unit, state.scratch, out)


@inline_kernel
def _commit(state: State) -> tuple[float, float]:
    """Make the board's placements final."""
    rules, status, quay = state.board.rules, state.board.status, state.board.quay
    progress = state.episode.progress
    time = position = 0.0
    for berth in range(status.a_end - status.b_end, quay.size[0]):
        call = state.episode.calls[state.roster.class_b[quay.owner[berth]]]
        call.start, call.position = progress.now + quay.start[berth], quay.low[berth]
        time += time_deviation(rules, call, call.start)
        position += position_deviation(rules, call, call.position)
        progress.pending -= 1
    progress.time_deviation += time
    progress.position_deviation += position
    return time, position


@inline_kernel
def _advance(state: State) -> int:
    """Let the period pass, and the rest of time after the last call; return the overflow."""
    rules, episode, progress = state.board.rules, state.episode, state.episode.progress
    goes_on = progress.pending > 0 or progress.last_cancelled >= progress.now + rules.period
    load = state.scratch[: rules.period if goes_on else len(state.board.yard)]
    load[:] = 0
    for call in episode.calls[progress.first : window_stop(episode, rules, len(load))]:
        mark_containers(load, rules, call, call.start, progress.now)  # a pending start is NEVER
    accumulate(load)
    overflow = 0
    for teu in load:
        overflow += max(teu - rules.capacity, 0)
    progress.overflow += overflow

    progress.now += rules.period
    while progress.first < progress.count:
        call = episode.calls[progress.first]
        if call.start == NEVER or call.start + call.handling + rules.dwell > progress.now:
            break
        progress.first += 1
    return overflow

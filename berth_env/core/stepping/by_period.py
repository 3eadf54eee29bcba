"""From one decision point to the next."""

from typing import NamedTuple

from berth_env.core.decisions.action import all_finite, apply_action, place_near
from berth_env.core.decisions.observation import Observation, Units, observe
from berth_env.core.episode.draw import draw_episode
from berth_env.core.episode.execution import execute, log_plan
from berth_env.core.episode.knowledge import ClassLists, fill_board
from berth_env.core.episode.truth import Episode, executes, is_open
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import SERVICE, UNSCHEDULED, Floats32, Ints, Record, Records
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import position_deviation, time_deviation, unavoidable_cost
from berth_env.core.resources.dispatch import Dispatch, new_dispatch
from berth_env.core.resources.yard import accumulate, excess, mark_containers, peak

BAD_ACTION, RUNNING, FINISHED = range(3)


class State(NamedTuple):
    episode: Episode
    class_lists: ClassLists
    board: Board
    scratch: Ints  # as long as the board's yard and as its slots
    units: Units
    dispatch: Dispatch = new_dispatch(0)


@kernel
def reset(
    state: State, template: Records, seed: int, calls: Floats32, loads: Floats32, status: Floats32
) -> int:
    """Begin an episode, write its first observation, and return the seed of the next one."""
    begin(state, template, seed)
    write_observation(state, calls, loads, status)
    return state.episode.progress.next_seed


@inline_kernel
def begin(state: State, template: Records, seed: int) -> None:
    draw_episode(state.episode, state.board.rules, state.board.quay.berths, template, seed)
    fill_board(state.episode, state.class_lists, state.board)


@kernel
def step(state: State, action: Floats32, calls: Floats32, loads: Floats32, status: Floats32) -> int:
    """Play one period and write the next observation."""
    size = state.board.quay.size[0]
    apply_action(state.board, action, state.scratch)
    commit(state, size)
    close_period(state)
    write_observation(state, calls, loads, status)
    return RUNNING if is_open(state.episode) else FINISHED


@kernel
def checked_step(
    state: State, action: Floats32, calls: Floats32, loads: Floats32, status: Floats32
) -> tuple[int, tuple[float, float, float, float]]:
    if not all_finite(action):
        return BAD_ACTION, (0.0, 0.0, 0.0, 0.0)
    return step(state, action, calls, loads, status), report(state)


@kernel
def write_observation(state: State, calls: Floats32, loads: Floats32, status: Floats32) -> None:
    observe(state.board, state.units, state.scratch, Observation(calls, loads, status))


@inline_kernel
def report(state: State) -> tuple[float, float, float, float]:
    """Time deviation, position deviation, unavoidable cost and overflow since the last report."""
    fresh = state.episode.progress.unreported
    parts = fresh[0], fresh[1], fresh[2], fresh[3]
    fresh[:] = 0.0
    return parts


@kernel
def commit(state: State, first_placed: int) -> None:
    """Make the board's placements final, from one berth on, unless they are only a plan."""
    quay, now = state.board.quay, state.episode.progress.now
    for placed in range(
        first_placed, first_placed if executes(state.board.rules) else quay.size[0]
    ):
        call = state.episode.calls[state.class_lists.class_b[quay.owner[placed]]]
        call.start, call.position = now + quay.start[placed], quay.low[placed]
        _charge(state, call)


@inline_kernel
def _charge(state: State, call: Record) -> None:
    rules, progress = state.board.rules, state.episode.progress
    time = time_deviation(rules, call, call.start)
    position = position_deviation(rules, call, call.position)
    unavoidable = unavoidable_cost(rules, call)
    progress.time_deviation += time
    progress.position_deviation += position
    progress.unavoidable_cost += unavoidable
    progress.unreported[0] += time
    progress.unreported[1] += position
    progress.unreported[2] += unavoidable
    progress.pending -= 1


@kernel
def close_period(state: State) -> None:
    """Move on to the next decision point."""
    board = state.board
    if executes(board.rules):
        _play_out(state)
    elif board.quay.size[0] == 0 and _is_overtime(board):
        _follow_template(board)
        commit(state, 0)
    _advance(state)
    fill_board(state.episode, state.class_lists, board)


@inline_kernel
def _is_overtime(board: Board) -> bool:
    """Then the quay may not lie idle, so that no policy can defer for ever."""
    return board.status.time_left <= -board.rules.week


@kernel
def _follow_template(board: Board) -> None:
    for slot in range(board.status.b_end):
        place_near(board, slot, 0, 0)


@kernel
def _play_out(state: State) -> None:
    """Execute the board's plan, and charge for the calls that end within the period."""
    episode, board, progress = state.episode, state.board, state.episode.progress
    berthed = execute(episode, state.class_lists, board, state.dispatch, state.scratch)
    if berthed == 0 and board.status.a_end == board.status.b_end and _is_overtime(board):
        board.quay.size[0] = 0
        _follow_template(board)
        execute(episode, state.class_lists, board, state.dispatch, state.scratch)
    log_plan(episode, state.class_lists, board)
    for call in episode.calls[progress.first : progress.stop]:
        is_own = (call.kind == SERVICE or call.kind == UNSCHEDULED) and not call.carried_over
        if is_own and 0 < call.start + call.handling - progress.now <= board.rules.period:
            _charge(state, call)


@inline_kernel
def _advance(state: State) -> None:
    """Let the period pass, and the rest of time after the last call."""
    rules, episode, progress = state.board.rules, state.episode, state.episode.progress
    goes_on = progress.pending > 0 or progress.last_cancelled >= progress.now + rules.period
    if not goes_on:
        origin = progress.now
        while _count_overflow(state, origin, len(state.scratch), progress.listed):
            origin += len(state.scratch)
    elif executes(rules) or _may_overflow(state.board):
        _count_overflow(state, progress.now, rules.period, progress.stop)

    progress.now += rules.period
    while progress.first < progress.stop:
        call = episode.calls[progress.first]
        if call.start + call.handling + rules.dwell > progress.now:
            break
        progress.first += 1


@kernel
def _count_overflow(state: State, origin: int, steps: int, stop: int) -> bool:
    """Add the overflow of some steps, and say whether any containers stay beyond them."""
    rules, progress, load = state.board.rules, state.episode.progress, state.scratch[:steps]
    load[:] = last = 0
    for call in state.episode.calls[progress.first : stop]:
        mark_containers(load, rules, call, call.start, origin)  # a pending start is NEVER
        last = max(last, call.start + call.handling + rules.dwell)
    accumulate(load)
    overflow = excess(load, rules.capacity)
    progress.overflow += overflow
    progress.unreported[3] += overflow
    return last > origin + steps


@inline_kernel
def _may_overflow(board: Board) -> bool:
    """Within the period, the projection lacks only the exports of calls kept waiting."""
    most = peak(board.yard[: board.rules.period])
    for slot in range(board.status.b_end):
        most += board.calls[slot].exports
    return board.status.queued > 0 or most > board.rules.capacity

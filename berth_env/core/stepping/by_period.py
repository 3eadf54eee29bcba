"""The simulator's main loop: from one decision point to the next.

These kernels are `reset` and `step` of BerthDaily and BerthWeekly, in which one action plans the
calls (visits of vessels) of a whole period, which is a day or a week. A step does this:

- `apply_action` turns the action into a start and a position for calls on the board.
- If the planner knew the period's true arrivals, `commit` makes those placements final and charges
  their cost. If it did not, they are only a plan. `close_period` then executes the plan against the
  truth, and charges each call in the period in which it ends.
- `close_period` counts the yard's overflow, moves the clock on and fills the board again.
- `write_observation` turns the new board into the observation.

A call that got no start is planned again at the next decision point. So that every episode ends,
overtime begins one week after the template (the timetable) ends. In overtime, a period in which the
quay would lie idle is played as if the action were all zeros, which follows the template.

The observation is written into three arrays of the caller: `calls` has a column for each slot of
the board, `loads` has a column for each time step ahead, and `status` has a few single numbers. The
other environments reuse `begin`, `commit`, `close_period` and `report`.

A board's slots hold class B up to `status.b_end`, then class A up to `a_end`, then class C.
"""

from typing import NamedTuple

from berth_env.core.decisions.action import all_finite, apply_action, place_near
from berth_env.core.decisions.observation import Observation, Units, observe
from berth_env.core.episode.draw import draw_episode
from berth_env.core.episode.execution import execute, log_plan
from berth_env.core.episode.knowledge import ClassLists, fill_board
from berth_env.core.episode.paper_knowledge import fill_board_as_in_paper, knows_as_in_paper
from berth_env.core.episode.truth import Episode, executes, is_open
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import SERVICE, UNSCHEDULED, Floats32, Ints, Record, Records
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import position_deviation, time_deviation, unavoidable_cost
from berth_env.core.resources.cranes import assign_cranes
from berth_env.core.resources.dispatch import Dispatch, new_dispatch
from berth_env.core.resources.quay import cranes_of
from berth_env.core.resources.yard import (
    accumulate,
    excess,
    has_room_for_class_b,
    mark_containers,
    peak,
)

# The outcomes of a step: the action was refused, the episode goes on, or the episode has ended.
BAD_ACTION, RUNNING, FINISHED = range(3)


class State(NamedTuple):
    """Everything that the simulator keeps for one environment. Kernels change it in place.

    Attributes:
        episode: The hidden truth, with times in time steps from the episode's start.
        class_lists: The episode's index of the call in each slot of the board.
        board: What the planner knows and has placed, with times from the decision point.
        scratch: Working space, with an entry for each time step of the board's yard or for each of
            its slots, whichever are more.
        units: The scales by which the observation's numbers are divided.
        dispatch: Working space for executing a plan. Its default lets earlier pickles open.
    """

    episode: Episode
    class_lists: ClassLists
    board: Board
    scratch: Ints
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
    """Draw an episode from `template`, a terminal's calls, and fill the board for time 0."""
    draw_episode(state.episode, state.board.rules, state.board.quay.berths, template, seed)
    _fill_board(state)


@inline_kernel
def _fill_board(state: State) -> None:
    if knows_as_in_paper(state.board.rules):
        fill_board_as_in_paper(state.episode, state.class_lists, state.board)
    else:
        fill_board(state.episode, state.class_lists, state.board)


@kernel
def step(state: State, action: Floats32, calls: Floats32, loads: Floats32, status: Floats32) -> int:
    """Play one period, write the next observation, and return RUNNING or FINISHED."""
    board = state.board
    first_placed = board.quay.size[0]
    # A yard with so much room need be neither checked nor updated, which saves a tenth of the time.
    yard = board.yard[: 0 if has_room_for_class_b(board) else len(board.yard)]
    planned = Board(board.rules, board.status, board.calls, board.quay, yard)
    apply_action(planned, action, state.scratch)
    commit(state, first_placed)
    close_period(state)
    write_observation(state, calls, loads, status)
    return RUNNING if is_open(state.episode) else FINISHED


@kernel
def checked_step(
    state: State, action: Floats32, calls: Floats32, loads: Floats32, status: Floats32
) -> tuple[int, tuple[float, float, float, float]]:
    """Do `step` and `report` in one call from Python, and return both results.

    An action that holds NaN or infinity changes nothing, and gives the outcome BAD_ACTION.
    """
    if not all_finite(action):
        return BAD_ACTION, (0.0, 0.0, 0.0, 0.0)
    return step(state, action, calls, loads, status), report(state)


@kernel
def write_observation(state: State, calls: Floats32, loads: Floats32, status: Floats32) -> None:
    """Write the observation of the present board, without moving the episode on."""
    observe(state.board, state.units, state.scratch, Observation(calls, loads, status))


@inline_kernel
def report(state: State) -> tuple[float, float, float, float]:
    """Return what has been charged since the last report, and start counting from 0 again.

    The four numbers are the time deviation, the position deviation and the unavoidable cost, all in
    time steps, and the yard's overflow in TEU × time steps. The reward is minus the sum of the
    first two.
    """
    unreported = state.episode.progress.unreported
    parts = unreported[0], unreported[1], unreported[2], unreported[3]
    unreported[:] = 0.0
    return parts


@kernel
def commit(state: State, first_placed: int) -> None:
    """Make the placements from row `first_placed` of the board's quay on final, and charge them.

    This does nothing where placements are only a plan, which `close_period` will execute.
    """
    if executes(state.board.rules):
        return
    quay, now = state.board.quay, state.episode.progress.now
    for placed in range(first_placed, quay.size[0]):
        call = state.episode.calls[state.class_lists.class_b[quay.owner[placed]]]
        call.start, call.position = now + quay.start[placed], quay.low[placed]
        assign_cranes(call, cranes_of(quay, placed))
        _charge(state, call)


@inline_kernel
def _charge(state: State, call: Record) -> None:
    """Add the cost of a call that has its final start to the totals and to the next report."""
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
    """Let the period pass with what is on the board, and fill it for the next decision point."""
    board = state.board
    if executes(board.rules):
        _play_out(state)
    elif board.quay.size[0] == 0 and _is_overtime(board):
        _follow_template(board)
        commit(state, 0)
    _advance(state)
    _fill_board(state)


@inline_kernel
def _is_overtime(board: Board) -> bool:
    """Did the template's last week end at least a week ago?"""
    return board.status.time_left <= -board.rules.week


@kernel
def _follow_template(board: Board) -> None:
    """Place each call that is expected in this period as an action of all zeros would."""
    for slot in range(board.status.b_end):
        assign_cranes(board.calls[slot], board.calls[slot].template_cranes)
        place_near(board, slot, 0, 0)


@kernel
def _play_out(state: State) -> None:
    """Execute the board's plan, and charge for the calls that end within the period.

    Charging a call at its start would give away its handling time through the reward.
    """
    episode, board, progress = state.episode, state.board, state.episode.progress
    logged, logged_until = progress.logged, progress.logged_until
    log_plan(episode, state.class_lists, board)
    started = execute(episode, state.class_lists, board, state.dispatch, state.scratch)
    was_idle = started == 0 and board.status.a_end == board.status.b_end  # and class A is empty
    if was_idle and _is_overtime(board):
        board.quay.size[0] = 0  # this and the next line discard the plan
        progress.logged, progress.logged_until = logged, logged_until
        _follow_template(board)
        log_plan(episode, state.class_lists, board)
        execute(episode, state.class_lists, board, state.dispatch, state.scratch)
    for call in episode.calls[progress.first : progress.stop]:
        has_cost = (call.kind == SERVICE or call.kind == UNSCHEDULED) and not call.carried_over
        if has_cost and 0 < call.start + call.handling - progress.now <= board.rules.period:
            _charge(state, call)


@inline_kernel
def _advance(state: State) -> None:
    """Count the period's overflow, and move the clock to the next decision point.

    In the episode's last period, the overflow is counted on until the yard is empty.
    """
    rules, episode, progress = state.board.rules, state.episode, state.episode.progress
    goes_on = progress.pending > 0 or progress.last_cancelled >= progress.now + rules.period
    if not goes_on:
        origin = progress.now  # count in pieces as long as the scratch array
        while _count_overflow(state, origin, len(state.scratch), progress.listed):
            origin += len(state.scratch)
    elif executes(rules) or _may_overflow(state.board):
        _count_overflow(state, progress.now, rules.period, progress.stop)

    progress.now += rules.period
    # Only the window episode.calls[first:stop] is looked at, which keeps long episodes fast. Drop
    # the calls from its front whose imports have left the yard.
    while progress.first < progress.stop:
        call = episode.calls[progress.first]
        if call.start + call.handling + rules.dwell > progress.now:
            break
        progress.first += 1


@kernel
def _count_overflow(state: State, origin: int, steps: int, stop: int) -> bool:
    """Add the yard's true load above capacity during `steps` time steps from `origin` on.

    The calls before the index `stop` are counted. Returns whether any of their containers stay in
    the yard after those time steps.
    """
    rules, progress, load = state.board.rules, state.episode.progress, state.scratch[:steps]
    load[:] = 0  # a difference array until `accumulate`: each entry is a change of the load
    last = 0  # when the last containers leave
    for call in state.episode.calls[progress.first : stop]:
        # A call without a start has the start NEVER, so its exports stay and no imports come.
        mark_containers(load, rules, call, call.start, origin)
        last = max(last, call.start + call.handling + rules.dwell)
    accumulate(load)
    overflow = excess(load, rules.capacity)
    progress.overflow += overflow
    progress.unreported[3] += overflow
    return last > origin + steps


@inline_kernel
def _may_overflow(board: Board) -> bool:
    """Can the yard overflow in this period? If not, the exact count can be skipped.

    Where the period's arrivals are known, the board's projected load lacks only the exports of
    calls that are kept waiting. So it is enough to add the exports of all the period's calls to its
    peak, unless some of those calls are queued without a slot on the board.
    """
    most = peak(board.yard[: board.rules.period])
    for slot in range(board.status.b_end):
        most += board.calls[slot].exports
    return board.status.queued > 0 or most > board.rules.capacity

"""Stepping a batch of episodes in one compiled call, on several threads.

This is the kernel behind the vector environments in `envs/vector.py`. The state of a batch is the
state of one environment in which every array has one more axis, with a row for each episode. A
`Job` says what to do with each episode, and receives the results. Every thread calls `run` with the
same job. Kernels release Python's global interpreter lock, so the threads really run at once.

The threads balance their load by work stealing. The episodes are divided into one share for each
thread. A thread claims a few episodes at a time by adding to the share's counter atomically, so no
episode is claimed twice and no lock is needed. It begins with its own share, whose data is likely
still in its core's cache from the last step, and then helps with the other shares. A thread that
starts late therefore holds nobody up. Episodes share no state, so the results do not depend on
which thread ran which.
"""

from typing import Any, NamedTuple

from berth_env.core.decisions.action import entries_per_slot
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import fetch_add, prefetch, put_all, row_of
from berth_env.core.records import Floats, Floats32, Ints, Records
from berth_env.core.stepping import by_period, by_rule, by_turn
from berth_env.core.stepping.by_period import FINISHED, State, report
from berth_env.core.stepping.by_rule import RuleState
from berth_env.core.stepping.by_turn import TurnState

# The commands: take a step, begin a new episode, only write the observation, or do nothing.
STEP, RESET, OBSERVE, SKIP = range(4)

_CACHE_LINE = 64  # bytes
_CHUNK = 4  # episodes that a thread claims at a time
_NEW_CALLS = 7  # about the most by which a daily step extends an episode's window of calls


class Job(NamedTuple):
    """The inputs and the outputs of one `step` or `reset` of a batch.

    Attributes:
        commands: For each episode, STEP, RESET, OBSERVE or SKIP.
        seeds: For each episode, the seed that a RESET begins it with.
        terminals: For each episode, the index of the terminal that a RESET begins it on.
        templates: The terminals' timetables of calls, one after another.
        spans: For each terminal, its first row in `templates` and the row after its last.
        first: Receives, for each episode, the first of the three arrays of its observation. What
            they hold depends on the kind of environment.
        second: Receives the second of those arrays.
        third: Receives the third.
        finished: Receives, for each episode that takes a STEP, whether it has ended.
        reports: Receives, by [part, episode], the four numbers of `by_period.report` for a STEP:
            its costs and the yard's overflow.
        counters: Entry 0 counts the episodes that are done, and entry 1 + t those that have been
            claimed from the share of thread t. All begin at 0, and the array's length sets the
            number of threads.
    """

    commands: Ints
    seeds: Ints
    terminals: Ints
    templates: Records
    spans: Ints
    first: Floats32
    second: Floats32
    third: Floats32
    finished: Any
    reports: Floats
    counters: Ints


@kernel
def run(
    periods: State | None,
    turns: TurnState | None,
    rules: RuleState | None,
    actions: Any,
    job: Job,
    thread: int,
) -> None:
    """Work on a job beside the other threads. Thread 0 returns only when the whole job is done.

    Pass one of the three kinds of state, and None for the others. Numba compiles only the branch
    for the one that is given.

    Args:
        periods: The states of a batch of BerthDaily or BerthWeekly.
        turns: The states of a batch of BerthPlacement.
        rules: The states of a batch of BerthRule.
        actions: An action for each episode, which is read only for a STEP.
        job: The commands, and the arrays for the results.
        thread: The number of the calling thread, from 0.
    """
    count, threads = len(job.commands), len(job.counters) - 1
    for offset in range(threads):
        share = (thread + offset) % threads  # its own share comes first
        begin, end = share * count // threads, (share + 1) * count // threads
        # `fetch_add` adds atomically, and returns the counter's value from before.
        first = begin + fetch_add(job.counters, 1 + share, _CHUNK)
        while first < end:
            stop = min(first + _CHUNK, end)
            for index in range(first, stop):
                _run_one(periods, turns, rules, actions, job, index)
            fetch_add(job.counters, 0, stop - first)
            first = begin + fetch_add(job.counters, 1 + share, _CHUNK)
    # Wait in a busy loop, since the others' last chunks take less time than waking from sleep
    # would. Adding 0 is an atomic read.
    while thread == 0 and fetch_add(job.counters, 0, 0) < count:
        pass


@inline_kernel
def _run_one(
    periods: State | None,
    turns: TurnState | None,
    rules: RuleState | None,
    actions: Any,
    job: Job,
    i: int,
) -> None:
    """Carry out the command for episode `i`. `row_of` gives a view of that episode's state."""
    out = job.first[i], job.second[i], job.third[i]
    command, seed, terminal = job.commands[i], job.seeds[i], job.terminals[i]
    template = job.templates[job.spans[terminal, 0] : job.spans[terminal, 1]]
    if periods is not None:
        state = row_of(periods, i)
        if i + 1 < len(job.commands):
            _fetch_ahead(row_of(periods, i + 1), actions[i + 1])
            # These two say what to fetch for an episode, so they are fetched one turn earlier.
            _prefetch_all(periods.episode.progress[i + 2 : i + 3])
            _prefetch_all(periods.board.status[i + 2 : i + 3])
        if command == STEP:
            _store_result(job, i, by_period.step(state, actions[i], *out), state)
        elif command == RESET:
            by_period.reset(state, template, seed, *out)
        elif command == OBSERVE:
            by_period.write_observation(state, *out)
    if turns is not None:
        turn_state = row_of(turns, i)
        if command == STEP:
            _store_result(job, i, by_turn.step(turn_state, actions[i], *out), turn_state.state)
        elif command == RESET:
            by_turn.reset(turn_state, template, seed, *out)
        elif command == OBSERVE:
            by_turn.write_observation(turn_state, *out)
    if rules is not None:
        rule_state = row_of(rules, i)
        if command == STEP:
            _store_result(job, i, by_rule.step(rule_state, actions[i], *out), rule_state.state)
        elif command == RESET:
            by_rule.reset(rule_state, template, seed, *out)
        elif command == OBSERVE:
            by_rule.write_observation(rule_state, *out)


@inline_kernel
def _fetch_ahead(state: State, action: Floats32) -> None:
    """Begin to load what an episode's step reads, since a large batch does not fit in the cache."""
    episode, board, quay = state.episode, state.board, state.board.quay
    first, stop = episode.progress.first, episode.progress.stop + _NEW_CALLS
    _prefetch_all(episode.calls[first:stop])
    _prefetch_all(episode.forecasts[first:stop])
    _prefetch_all(board.calls[: board.status.later_end])
    _prefetch_all(board.yard)
    _prefetch_all(state.scratch)
    _prefetch_all(action[: entries_per_slot(board.rules) * board.status.b_end])
    for column in (quay.size, quay.start, quay.end, quay.low, quay.high, quay.owner):
        _prefetch_beginning(column)
    for members in state.class_lists:
        _prefetch_beginning(members)


@inline_kernel
def _prefetch_all(array: Any) -> None:
    for offset in range(0, array.nbytes, _CACHE_LINE):
        prefetch(array.ctypes.data + offset)


@inline_kernel
def _prefetch_beginning(array: Ints) -> None:
    prefetch(array.ctypes.data)
    prefetch(array.ctypes.data + _CACHE_LINE)


@inline_kernel
def _store_result(job: Job, i: int, outcome: int, state: State) -> None:
    job.finished[i] = outcome == FINISHED
    put_all(job.reports[:, i], 0, report(state))  # copies the tuple into the episode's column

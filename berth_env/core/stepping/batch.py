"""Stepping many episodes in one call, on several threads."""

from typing import Any, NamedTuple

from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import fetch_add, put_all, row_of
from berth_env.core.records import Floats, Floats32, Ints, Records
from berth_env.core.stepping import by_period, by_rule, by_turn
from berth_env.core.stepping.by_period import FINISHED, State, report
from berth_env.core.stepping.by_rule import RuleState
from berth_env.core.stepping.by_turn import TurnState

STEP, RESET, OBSERVE, SKIP = range(4)

_CHUNK = 8  # episodes that a thread claims at a time


class Job(NamedTuple):
    """One call's orders and results. Every array but `templates` has a row for each episode."""

    commands: Ints
    seeds: Ints  # of the episodes to begin
    terminals: Ints  # of those episodes
    templates: Records  # all terminals' calls, end to end
    spans: Ints  # [terminal]: its first and last row in `templates`
    first: Floats32  # the observation's three arrays
    second: Floats32
    third: Floats32
    finished: Any
    reports: Floats  # [part, episode], as `by_period.report` gives them
    counters: Ints  # episodes done, then those claimed of each thread's share


@kernel
def run(
    periods: State | None,
    turns: TurnState | None,
    rules: RuleState | None,
    actions: Any,
    job: Job,
    thread: int,
) -> None:
    """Work on a job beside other threads. Each array of the states has a row for each episode.

    Give one of the three kinds of state; only its branch is compiled.
    """
    count, threads = len(job.commands), len(job.counters) - 1
    # Each thread begins with its own share, which is still in its cache, then helps the others.
    for turn in range(threads):
        share = (thread + turn) % threads
        begin, end = share * count // threads, (share + 1) * count // threads
        first = begin + fetch_add(job.counters, 1 + share, _CHUNK)
        while first < end:
            stop = min(first + _CHUNK, end)
            for index in range(first, stop):
                _run_one(periods, turns, rules, actions, job, index)
            fetch_add(job.counters, 0, stop - first)
            first = begin + fetch_add(job.counters, 1 + share, _CHUNK)
    # Spinning, since the last chunk takes less time than waking a thread.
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
    out = job.first[i], job.second[i], job.third[i]
    command, seed, terminal = job.commands[i], job.seeds[i], job.terminals[i]
    template = job.templates[job.spans[terminal, 0] : job.spans[terminal, 1]]
    if periods is not None:
        state = row_of(periods, i)
        if command == STEP:
            _note(job, i, by_period.step(state, actions[i], *out), state)
        elif command == RESET:
            by_period.reset(state, template, seed, *out)
        elif command == OBSERVE:
            by_period.write_observation(state, *out)
    if turns is not None:
        game = row_of(turns, i)
        if command == STEP:
            _note(job, i, by_turn.step(game, actions[i], *out), game.state)
        elif command == RESET:
            by_turn.reset(game, template, seed, *out)
        elif command == OBSERVE:
            by_turn.write_observation(game, *out)
    if rules is not None:
        ruled = row_of(rules, i)
        if command == STEP:
            _note(job, i, by_rule.step(ruled, actions[i], *out), ruled.state)
        elif command == RESET:
            by_rule.reset(ruled, template, seed, *out)
        elif command == OBSERVE:
            by_rule.write_observation(ruled, *out)


@inline_kernel
def _note(job: Job, i: int, outcome: int, state: State) -> None:
    job.finished[i] = outcome == FINISHED
    put_all(job.reports[:, i], 0, report(state))

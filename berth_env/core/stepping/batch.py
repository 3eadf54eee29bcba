"""Stepping many episodes in one call, on several threads."""

from typing import Any, NamedTuple

from numba import types
from numba.extending import intrinsic

from berth_env.core.decisions.turn import Turn
from berth_env.core.episode.knowledge import Roster
from berth_env.core.episode.truth import Episode
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import Floats, Floats32, Ints, Records
from berth_env.core.resources.board import Board
from berth_env.core.resources.dispatch import Dispatch
from berth_env.core.resources.quay import Quay
from berth_env.core.stepping import by_period, by_turn
from berth_env.core.stepping.by_period import FINISHED, RUNNING, State, report
from berth_env.core.stepping.by_turn import TurnState

STEP, RESET, LOOK, SKIP = range(4)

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


class Turns(NamedTuple):
    turn: Turn
    km: float
    choices: Ints


@kernel
def run(
    states: State, actions: Floats32 | None, turns: Turns | None, job: Job, thread: int
) -> None:
    """Work on a job beside other threads. Each array of the states has a row for each episode.

    Give either `actions`, to play whole periods, or `turns`; only that branch is compiled.
    """
    count, threads = len(job.commands), len(job.counters) - 1
    # Each thread begins with its own share, which is still in its cache, then helps the others.
    for turn in range(threads):
        share = (thread + turn) % threads
        begin, end = share * count // threads, (share + 1) * count // threads
        first = begin + _fetch_add(job.counters, 1 + share, _CHUNK)
        while first < end:
            stop = min(first + _CHUNK, end)
            for index in range(first, stop):
                _run_one(states, actions, turns, job, index)
            _fetch_add(job.counters, 0, stop - first)
            first = begin + _fetch_add(job.counters, 1 + share, _CHUNK)
    # Spinning, since the last chunk takes less time than waking a thread.
    while thread == 0 and _fetch_add(job.counters, 0, 0) < count:
        pass


@inline_kernel
def _run_one(
    states: State, actions: Floats32 | None, turns: Turns | None, job: Job, i: int
) -> None:
    e, r, b, q = states.episode, states.roster, states.board, states.board.quay
    quay = Quay(q.segments, q.size[i], q.start[i], q.end[i], q.low[i], q.high[i], q.owner[i])
    state = State(
        Episode(
            e.progress[i],
            e.calls[i],
            e.forecasts[i],
            e.forecast_error[i],
            e.hazards[i],
            e.stream[i],
            e.revisions[i],
            e.plans[i],
        ),
        Roster(r.class_b[i], r.class_a[i], r.class_c[i], r.later[i]),
        Board(b.rules, b.status[i], b.calls[i], quay, b.yard[i]),
        states.scratch[i],
        states.units,
        Dispatch(states.dispatch.entries[i]),
    )
    out = job.first[i], job.second[i], job.third[i]
    command, seed, outcome = job.commands[i], job.seeds[i], RUNNING
    terminal = job.terminals[i]
    template = job.templates[job.spans[terminal, 0] : job.spans[terminal, 1]]
    if actions is not None:
        if command == STEP:
            outcome = by_period.step(state, actions[i], *out)
        elif command == RESET:
            by_period.reset(state, template, seed, *out)
        elif command == LOOK:
            by_period.look(state, *out)
    if turns is not None:
        t, km = turns.turn, turns.km
        turn = Turn(
            t.cursor[i],
            t.fate[i],
            t.candidates[i],
            t.rivals[i],
            t.rival_costs[i],
            t.gaps[i],
            t.marks[i],
        )
        if command == STEP:
            outcome = by_turn.step(TurnState(state, turn, km), turns.choices[i], *out)
        elif command == RESET:
            by_turn.reset(TurnState(state, turn, km), template, seed, *out)
        elif command == LOOK:
            by_turn.look(TurnState(state, turn, km), *out)
    if command == STEP:
        job.finished[i] = outcome == FINISHED
        for part, value in enumerate(report(state)):
            job.reports[part, i] = value


@intrinsic
def _fetch_add(typing_context: Any, array: Any, index: Any, amount: Any) -> Any:
    """Add to an element atomically, and return what it was."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", builder.gep(data, [arguments[1]]), arguments[2], "seq_cst")

    return types.int64(array, types.int64, types.int64), generate

"""Drawing the hidden part of a running episode again, from nothing but what a planner knows.

This is what `BerthEnv.resampled` does to its copy, and the method is ours. It changes a state in
place, in three stages:

1. Events that have not been announced are removed. Those are cancellations, unscheduled calls,
   closures of the quay and outages of cranes.
2. Another episode is drawn on the same terminal, and its unannounced unscheduled calls and closures
   are added instead.
3. Each service's hidden arrival, handling time and cancellation are drawn from their distribution
   given what is known (`core/episode/redraw.py`).
"""

import copy

import numpy as np

from berth_env.core.episode.draw import add_next_week, draw_episode
from berth_env.core.episode.knowledge import reach
from berth_env.core.episode.posterior import new_prior
from berth_env.core.episode.redraw import redraw_services
from berth_env.core.records import (
    CANCELLED,
    CLOSURE,
    KNOWN_CALL,
    NEVER,
    SERVICE,
    UNSCHEDULED,
    Records,
)
from berth_env.core.stepping.by_period import State
from berth_env.terminals.terminal import Terminal

_SEED_LIMIT = 2**62  # of the seeds drawn here, which kernels keep in an int64


def resample(state: State, terminal: Terminal, rng: np.random.Generator) -> None:
    """Replace all that is hidden in a state. The observation stays, and the truth leaves no trace.

    Args:
        state: The state of a running episode, which is changed in place.
        terminal: The terminal on which that episode is played.
        rng: The source of the new draws.
    """
    episode, rules, progress = state.episode, state.board.rules, state.episode.progress
    calls = episode.calls[: progress["count"]]
    known_until = int(progress["now"]) + rules.foresight
    progress["pending"] -= np.count_nonzero(calls["start"] == NEVER)  # counted again at the end

    # A call whose cancellation is still hidden becomes an ordinary service again.
    is_hidden = calls["announced"] >= known_until
    taken_back = is_hidden & (calls["kind"] == CANCELLED)
    calls["kind"][taken_back], calls["start"][taken_back] = SERVICE, NEVER
    calls["announced"][taken_back] = -NEVER
    kept = np.flatnonzero(~is_hidden | taken_back)

    drawn = _calls_of_another_episode(state, terminal, rng)
    events = _unannounced_events(calls[kept], drawn, known_until)
    room = len(episode.calls) - 1 - len(kept) - len(terminal.next_week)
    _replace_calls(state, kept, events[:room])

    episode.stream[:] = rng.integers(_SEED_LIMIT), 0
    scratch_call = np.zeros(1, KNOWN_CALL)[0]
    prior = new_prior(rules, episode.disruptions, episode.tables)
    redraw_services(episode, rules, prior, scratch_call)
    episode.stream[:] = 0
    progress["next_seed"] = rng.integers(_SEED_LIMIT)
    _update_progress(state, terminal)


def _update_progress(state: State, terminal: Terminal) -> None:
    """Work out again what the episode's `progress` says about its calls as a whole."""
    episode, progress = state.episode, state.episode.progress
    calls = episode.calls[: progress["count"]]
    notices = (calls["template_start"] - calls["announced"])[calls["kind"] == CLOSURE]
    advance = episode.revisions["shift"][: len(calls)].min(axis=1, initial=0)
    soonest = np.minimum(calls["eta"], calls["arrival"] - calls["slippage"]) + advance
    leads = calls["template_start"] - np.minimum(soonest, calls["arrival"])
    progress["pending"] += np.count_nonzero(calls["start"] == NEVER)
    progress["lead"] = max(leads.max(), notices.max(initial=0))
    progress["last_cancelled"] = calls["arrival"][calls["kind"] == CANCELLED].max(initial=-NEVER)
    add_next_week(episode, terminal.next_week)
    listed = episode.calls["template_start"][: progress["listed"]]
    progress["first"], progress["stop"] = 0, np.searchsorted(listed, reach(episode, state.board))


def _calls_of_another_episode(
    state: State, terminal: Terminal, rng: np.random.Generator
) -> Records:
    other, board = copy.deepcopy(state.episode), state.board
    seed = int(rng.integers(_SEED_LIMIT))
    draw_episode(other, board.rules, board.quay.berths, terminal.rows, seed)
    return other.calls[: other.progress["count"]]


def _unannounced_events(calls: Records, drawn: Records, known_until: int) -> Records:
    """Pick the drawn unscheduled calls and closures of which a planner would not know yet.

    Closures never overlap, so a drawn one must come after all those among the known `calls`. The
    same holds for outages, which are the closures that have no length.
    """
    is_event = drawn["kind"] == UNSCHEDULED
    for is_outage in (False, True):
        alike, drawn_alike = (
            (some["kind"] == CLOSURE) & ((some["length"] == 0) == is_outage)
            for some in (calls, drawn)
        )
        reopens = (calls["start"] + calls["handling"])[alike].max(initial=0)
        is_event |= drawn_alike & (drawn["start"] >= reopens)
    return drawn[is_event & (drawn["announced"] >= known_until)]


def _replace_calls(state: State, kept: np.ndarray, added: Records) -> None:
    """Keep the calls with the indices `kept`, and merge `added` in by template start."""
    episode, progress = state.episode, state.episode.progress
    starts = np.concatenate([episode.calls["template_start"][kept], added["template_start"]])
    ranks = np.argsort(np.argsort(starts, kind="stable"))
    kept_ranks, added_ranks = ranks[: len(kept)], ranks[len(kept) :]
    for table in (episode.calls, episode.forecasts, episode.revisions):
        rows = table[kept]
        table[:] = 0
        table[kept_ranks] = rows
    episode.calls[added_ranks] = added
    episode.revisions["at"][added_ranks] = NEVER

    # The lists of the classes and the log of plans refer to calls by index, so they must follow.
    new_index = np.zeros(len(episode.calls), np.int64)
    new_index[kept] = kept_ranks
    counts = np.diff([0, *state.board.status[["b_end", "a_end", "c_end", "later_end"]].item()])
    for members, count in zip(state.class_lists, counts, strict=True):
        members[:count], members[count:] = new_index[members[:count]], 0
    planned = episode.plans[: progress["logged"]]
    planned["call"] = new_index[planned["call"]]
    progress["count"] = len(starts)

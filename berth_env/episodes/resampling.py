"""Drawing the hidden part of an episode afresh, from nothing but what a planner knows."""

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


def resample(state: State, terminal: Terminal, rng: np.random.Generator) -> None:
    """Replace what is hidden. The observation stays, and the truth leaves no trace."""
    episode, rules, progress = state.episode, state.board.rules, state.episode.progress
    calls, horizon = episode.calls[: progress["count"]], int(progress["now"]) + rules.foresight
    progress["pending"] -= np.count_nonzero(calls["start"] == NEVER)
    is_hidden = calls["announced"] >= horizon
    taken_back = is_hidden & (calls["kind"] == CANCELLED)
    calls["kind"][taken_back], calls["start"][taken_back] = SERVICE, NEVER
    calls["announced"][taken_back] = -NEVER
    kept = np.flatnonzero(~is_hidden | taken_back)

    events = _unannounced(calls[kept], _another(state, terminal, rng), horizon)
    room = len(episode.calls) - 1 - len(kept) - len(terminal.next_week)
    _replace_calls(state, kept, events[:room])
    episode.stream[:] = rng.integers(2**62), 0
    redraw_services(
        episode, rules, new_prior(rules, episode.disruptions), np.zeros(1, KNOWN_CALL)[0]
    )
    episode.stream[:] = 0

    calls = episode.calls[: progress["count"]]
    notices = (calls["template_start"] - calls["announced"])[calls["kind"] == CLOSURE]
    leads = calls["template_start"] - np.minimum(calls["eta"], calls["arrival"])
    progress["pending"] += np.count_nonzero(calls["start"] == NEVER)
    progress["lead"] = max(leads.max(), notices.max(initial=0))
    progress["last_cancelled"] = calls["arrival"][calls["kind"] == CANCELLED].max(initial=-NEVER)
    progress["next_seed"] = rng.integers(2**62)
    add_next_week(episode, terminal.next_week)
    listed = episode.calls["template_start"][: progress["listed"]]
    progress["first"], progress["stop"] = 0, np.searchsorted(listed, reach(episode, state.board))


def _another(state: State, terminal: Terminal, rng: np.random.Generator) -> Records:
    """The calls of another episode on the same terminal."""
    other, board = copy.deepcopy(state.episode), state.board
    draw_episode(other, board.rules, board.quay.berths, terminal.rows, int(rng.integers(2**62)))
    return other.calls[: other.progress["count"]]


def _unannounced(calls: Records, drawn: Records, horizon: int) -> Records:
    closures = calls[calls["kind"] == CLOSURE]
    reopens = (closures["start"] + closures["handling"]).max(initial=0)
    is_closure = (drawn["kind"] == CLOSURE) & (drawn["start"] >= reopens)
    return drawn[(is_closure | (drawn["kind"] == UNSCHEDULED)) & (drawn["announced"] >= horizon)]


def _replace_calls(state: State, kept: np.ndarray, added: Records) -> None:
    """Keep some calls, add others in order of template start, and mend all that points at them."""
    episode, progress = state.episode, state.episode.progress
    starts = np.concatenate([episode.calls["template_start"][kept], added["template_start"]])
    places = np.argsort(np.argsort(starts, kind="stable"))
    for table in (episode.calls, episode.forecasts, episode.revisions):
        rows = table[kept]
        table[:] = 0
        table[places[: len(kept)]] = rows
    episode.calls[places[len(kept) :]] = added
    episode.revisions["at"][places[len(kept) :]] = NEVER

    moved = np.zeros(len(episode.calls), np.int64)
    moved[kept] = places[: len(kept)]
    counts = np.diff([0, *state.board.status[["b_end", "a_end", "c_end", "later_end"]].item()])
    for members, count in zip(state.class_lists, counts, strict=True):
        members[:count], members[count:] = moved[members[:count]], 0
    planned = episode.plans[: progress["logged"]]
    planned["call"] = moved[planned["call"]]
    progress["count"] = len(starts)

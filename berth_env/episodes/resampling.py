"""Drawing the hidden part of an episode afresh, from nothing but what a planner knows."""

import copy

import numpy as np

from berth_env.core.episode.draw import add_next_week, draw_episode
from berth_env.core.episode.odds import delay_odds, draw_offset
from berth_env.core.episode.truth import Episode
from berth_env.core.records import CANCELLED, CLOSURE, NEVER, SERVICE, UNSCHEDULED, Records, Rules
from berth_env.core.stepping.by_period import State
from berth_env.terminals.terminal import Terminal

_DRAWS = 30  # for a later call that is not yet due; after that it comes as soon as it still can


def resample(state: State, terminal: Terminal, rng: np.random.Generator) -> None:
    """Replace what is hidden. The observation stays, and the truth leaves no trace."""
    episode, rules, progress = state.episode, state.board.rules, state.episode.progress
    period_end = int(progress["now"]) + rules.period
    calls, forecasts = episode.calls[: progress["count"]], episode.forecasts[: progress["count"]]
    is_heard_of = (calls["announced"] < period_end) | (calls["kind"] == CANCELLED)
    calls, forecasts = calls[is_heard_of], forecasts[is_heard_of]
    seems_a_service = (calls["kind"] == CANCELLED) & (calls["announced"] >= period_end)
    calls["kind"][seems_a_service], calls["start"][seems_a_service] = SERVICE, NEVER
    calls["announced"][seems_a_service] = -NEVER

    horizon = period_end + rules.lookahead
    is_open = calls["start"] == NEVER
    coming = np.flatnonzero(
        is_open & (period_end <= calls["arrival"]) & (calls["arrival"] < horizon)
    )
    odds = delay_odds(rules, episode.hazards)
    for index in coming:
        call, day = calls[index], (calls["arrival"][index] - period_end) // rules.day
        if call["arrival"] != call["eta"]:
            episode.stream[:] = rng.integers(2**62), 0
            low, high = (int(call[end] - call["eta"]) for end in ("arrival_min", "arrival_max"))
            call["arrival"] = call["eta"] + draw_offset(rules, odds, low, high, episode.stream)
            errors = episode.forecast_error[:day]
            forecasts[index, :day] = call["arrival"] + rng.integers(-errors, errors + 1)

    fresh = _Draws(episode, rules, terminal, rng)
    later = np.flatnonzero((calls["kind"] == SERVICE) & is_open & (calls["arrival"] >= horizon))
    _redraw_later(calls, forecasts, later, fresh, period_end, horizon)
    _cancel_afresh(calls, coming, fresh.next(), period_end)
    room = len(episode.calls) - 1 - len(calls) - len(terminal.next_week)
    added = _unannounced(calls, fresh.next(), period_end)[:room]
    calls = np.concatenate([calls, added])
    forecasts = np.concatenate([forecasts, np.zeros((len(added), forecasts.shape[1]), np.int64)])

    order = np.argsort(calls["template_start"], kind="stable")
    counts = np.diff([0, *state.board.status[["b_end", "a_end", "c_end", "later_end"]].item()])
    for members, count in zip(state.roster, counts, strict=True):
        members[:count] = np.argsort(order)[np.cumsum(is_heard_of)[members[:count]] - 1]
        members[count:] = 0
    episode.calls[:], episode.forecasts[:] = 0, 0
    episode.calls[: len(calls)], episode.forecasts[: len(calls)] = calls[order], forecasts[order]
    cancelled = calls["arrival"][calls["kind"] == CANCELLED]
    notices = (calls["template_start"] - calls["announced"])[calls["kind"] == CLOSURE]
    leads = calls["template_start"] - np.minimum(calls["eta"], calls["arrival"])
    progress["count"], progress["first"] = len(calls), 0
    progress["pending"] = np.count_nonzero(calls["start"] == NEVER)
    progress["lead"] = max(leads.max(), notices.max(initial=0))
    add_next_week(episode, terminal.next_week)
    progress["last_cancelled"] = cancelled.max(initial=-NEVER)
    progress["next_seed"] = rng.integers(2**62)
    episode.stream[:] = 0
    reach = progress["now"] + len(state.board.yard) + rules.dwell + progress["lead"]
    progress["stop"] = np.searchsorted(episode.calls["template_start"][: progress["listed"]], reach)


class _Draws:
    """Whole episodes of the same terminal under the config's disruptions, even for a replay."""

    def __init__(
        self, episode: Episode, rules: Rules, terminal: Terminal, rng: np.random.Generator
    ) -> None:
        self.episode, self._rules, self._rng = (
            copy.deepcopy(episode),
            rules._replace(replay=False),
            rng,
        )
        self._template = template = terminal.calls.copy()
        template["arrival"] = template["arrival_min"] = template["arrival_max"] = template["eta"]
        template["handling"] = template["template_end"] - template["template_start"]

    def next(self) -> Records:
        draw_episode(self.episode, self._rules, self._template, int(self._rng.integers(2**62)))
        return self.episode.calls[: self.episode.progress["count"]]


def _same_services(drawn: Records, calls: Records) -> np.ndarray:
    """Where each of the calls is among those drawn."""
    services = np.flatnonzero((drawn["kind"] == SERVICE) | (drawn["kind"] == CANCELLED))
    return services[calls["source"]]


def _redraw_later(
    calls: Records,
    forecasts: np.ndarray,
    later: np.ndarray,
    fresh: _Draws,
    period_end: int,
    horizon: int,
) -> None:
    """Each takes its first draw that would not have shown it by now."""
    for _ in range(_DRAWS):
        if not len(later):
            return
        drawn = fresh.next()
        picks = _same_services(drawn, calls[later])
        calls[later], forecasts[later] = drawn[picks], fresh.episode.forecasts[picks]
        shown = (calls["kind"][later] == CANCELLED) & (calls["announced"][later] < period_end)
        later = later[shown | (calls["arrival"][later] < horizon)]
    calls["arrival"][later] = np.maximum(calls["eta"][later], horizon)
    forecasts[later] = calls["arrival"][later, None]
    calls["arrival_min"][later] = calls["arrival_max"][later] = calls["arrival"][later]
    calls["kind"][later], calls["start"][later], calls["announced"][later] = SERVICE, NEVER, -NEVER


def _cancel_afresh(calls: Records, coming: np.ndarray, drawn: Records, period_end: int) -> None:
    """A class C call may still be cancelled, if the notice for that is not yet due."""
    coming = coming[calls["kind"][coming] == SERVICE]
    for index, twin in zip(coming, drawn[_same_services(drawn, calls[coming])], strict=True):
        call = calls[index]
        notice = min(twin["eta"], twin["arrival"]) - twin["announced"]
        announced = min(call["eta"], call["arrival"]) - notice
        if twin["kind"] == CANCELLED and announced >= period_end:
            call["kind"], call["announced"], call["start"] = CANCELLED, announced, call["arrival"]


def _unannounced(calls: Records, drawn: Records, period_end: int) -> Records:
    closures = calls[calls["kind"] == CLOSURE]
    reopens = (closures["start"] + closures["handling"]).max(initial=0)
    is_closure = (drawn["kind"] == CLOSURE) & (drawn["start"] >= reopens)
    return drawn[(is_closure | (drawn["kind"] == UNSCHEDULED)) & (drawn["announced"] >= period_end)]

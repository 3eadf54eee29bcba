"""A whole episode in windows of calls, each solved for a better plan and for a bound."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from baselines.annealing.timetable import Timetable
from baselines.branching import bounding
from baselines.branching.beam import beam_search
from baselines.branching.problem import Places, Problem, new_problem
from baselines.exact.calls import Call, Placement
from baselines.exact.formulation import Formulation, Solution, Visit
from baselines.exact.yard_rule import Cargo, least_load
from berth_env.core.records import CANCELLED, MILLI, NEVER, Floats, Ints
from berth_env.core.resources.cost import call_cost, ideal_start, time_deviation
from berth_env.episodes.future import Future


class WindowModel:
    """Frees the calls of one window, in an episode seen from its present decision point."""

    def __init__(self, future: Future, with_yard: bool) -> None:
        self.rules, self.now, self.calls = future.layout.rules, future.now, future.calls
        # Where plans are executed, the yard goes by estimates; leaving it out keeps the bound true.
        self.with_yard = with_yard and future.layout.has_yard and not future.layout.executes
        self.future = future
        calls = self.calls
        self.is_open = calls["start"] == NEVER
        self.release = future.releases
        rules, self.berths = self.rules, future.layout.berths
        releases = zip(calls, self.release.tolist(), strict=True)
        self.ideal = np.array([ideal_start(rules, *pair) for pair in releases])
        least = [time_deviation(rules, *pair) for pair in zip(calls, self.ideal, strict=True)]
        self.floor = np.array(least) * self.is_open
        self._held_until = future.held_until
        self._ends = np.zeros((0, len(calls)), np.int64)

    def costs(self, timetable: Timetable, window: Ints) -> Floats:
        places = zip(
            self.calls[window], timetable.start[window], timetable.position[window], strict=True
        )
        return np.array([call_cost(self.rules, *place) for place in places])

    def windows(self, timetable: Timetable, size: int) -> Iterator[Ints]:
        """Split the open calls by ideal start, cutting where the fewest calls hinder each other."""
        order = np.flatnonzero(self.is_open)
        order = order[np.argsort(self.ideal[order], kind="stable")]
        ideal, ends = self.ideal[order], (timetable.start + self.calls["handling"])[order]
        extra = self.costs(timetable, order) - self.floor[order]
        while len(order) > size:
            cuts = np.arange(size // 2, min(size, len(order) - size // 4) + 1)
            harm = [(1 + extra[:cut]) @ (ends[:cut] - ideal[cut]).clip(0) for cut in cuts]
            cut = int(cuts[::-1][np.argmin(harm[::-1])])
            yield order[:cut]
            order, ideal, ends, extra = order[cut:], ideal[cut:], ends[cut:], extra[cut:]
        if len(order):
            yield order

    def solve(
        self, timetable: Timetable, window: Ints, alone: bool, work: float, seed: int
    ) -> tuple[Timetable, Solution]:
        """Minimise the window's cost, with the other open calls where the timetable has them.

        With `alone` they are left out instead, so that the bound holds whatever they do.
        """
        modelled, latest = self._modelled(window), self._latest(timetable, window)
        formulation = Formulation(self.rules, self.berths, modelled)
        columns = self.release[window], latest, timetable.start[window], timetable.position[window]
        visits = [
            Visit(formulation, call, earliest, last, (start, position))
            for call, (earliest, last, start, position) in zip(
                modelled, np.stack(columns, 1).tolist(), strict=True
            )
        ]
        stays, starts = self._staying(window, alone), timetable.start
        formulation.keep_apart(visits, self._placements(timetable, window, stays, latest))
        if self.with_yard:
            self._limit_yard(formulation, visits, window, np.where(stays, starts, NEVER), timetable)

        solution = formulation.solve(sum(visit.cost for visit in visits), work, seed)
        places = None
        if solution.value < np.inf:
            places = Places(*np.array([visit.place(solution) for visit in visits]).T)
        return _with(timetable, window, places), solution

    def branch(
        self, timetable: Timetable, window: Ints, alone: bool, effort: int
    ) -> tuple[Timetable, float]:
        """The same by tree search, without the yard. Returns a timetable and the window's bound."""
        stays, floor = self._staying(window, alone), self.floor[window].sum()
        placements = self._placements(timetable, window, stays, self._latest(timetable, window))
        ceiling = self.costs(timetable, window).sum() - floor
        bound, places = bounding.solve(self._problem(window, placements, True), ceiling, effort)
        return _with(timetable, window, places), floor + bound

    def sweep(
        self, timetable: Timetable, windows: Sequence[Ints], width: int, layouts: int
    ) -> Timetable:
        """Plan anew by beam search, each window with the next in view and the earlier in place."""
        stays = ~self.is_open
        for index in range(max(len(windows) - 1, 1)):
            both = np.concatenate(windows[index : index + 2])
            latest = self.release[both].max() + self.calls["handling"][both].sum()
            problem = self._problem(both, self._placements(timetable, both, stays, latest), False)
            timetable = _with(timetable, both, beam_search(problem, self.rules, width, layouts))
            stays[windows[index]] = True
        return timetable

    def _modelled(self, window: Ints) -> list[Call]:
        return [Call.of(call, self.rules, self.berths) for call in self.calls[window]]

    def _problem(self, window: Ints, placements: list[Placement], with_positions: bool) -> Problem:
        releases = self.release[window].tolist()
        return new_problem(self.rules, self._modelled(window), releases, placements, with_positions)

    def _latest(self, timetable: Timetable, window: Ints) -> Ints:
        """A later start would cost more than the timetable's whole window does."""
        spare = self.costs(timetable, window).sum() - self.floor[window].sum() + 1e-6
        weights = MILLI + self.calls["extra_weight"][window]
        return self.ideal[window] + (spare * MILLI / weights).astype(np.int64)

    def _staying(self, window: Ints, alone: bool) -> Any:
        return ~self.is_open if alone else ~np.isin(np.arange(len(self.calls)), window)

    def _placements(
        self, timetable: Timetable, window: Ints, stays: Any, latest: Any
    ) -> list[Placement]:
        """Those of the calls that stay put which the window's calls can meet."""
        calls, starts = self.calls, timetable.start
        near = stays & (calls["kind"] != CANCELLED)
        near &= starts < (latest + calls["handling"][window]).max()
        near &= starts + calls["handling"] > self.release[window].min()
        columns = starts, calls["handling"], timetable.position, calls["length"]
        return [*map(Placement._make, np.stack(columns, 1)[near].tolist())]

    def _limit_yard(
        self,
        formulation: Formulation,
        visits: list[Visit],
        window: Ints,
        starts: Ints,
        timetable: Timetable,
    ) -> None:
        """Apply the rule in each period up to a little past the timetable's last start.

        Leaving out later periods only relaxes the model. `starts` has the calls that stay put.
        """
        rules, calls = self.rules, self.calls
        first = (int(self.release[window].min()) - self.now) // rules.period
        stop = (int(timetable.start[window].max()) + 2 * rules.day - self.now) // rules.period + 1
        if len(self._ends) < stop:
            self._ends = self.future.projections(2 * stop)
        reach = rules.period + int(calls["handling"][window].max()) + rules.dwell
        for decision in range(first, stop):
            period = range(now := self.now + decision * rules.period, now + rules.period)
            ends = self._ends[decision]
            load = self._load(period, reach, window, starts, ends)
            formulation.limit_yard(visits, self._cargo(window, ends), load, period)

    def _cargo(self, indices: Ints, ends: Ints) -> Cargo:
        calls = self.calls[indices]
        figures = (calls[field].astype(np.int64) for field in Cargo._fields[:4])
        eta, handling, imports, exports = figures
        imports *= calls["kind"] != CANCELLED
        return Cargo(eta, handling, imports, exports, ends[indices], self._held_until[indices])

    def _load(self, period: range, steps: int, window: Ints, starts: Ints, ends: Ints) -> Ints:
        """The least that the calls outside the window add to the projection."""
        rules, calls, now = self.rules, self.calls, period.start
        # A call left out has its exports in the yard at least until it could have ended.
        ends = np.where(starts == NEVER, np.minimum(ends, self.release + calls["handling"]), ends)
        # A cancelled call is never committed; `ends` has what is known of its exports.
        starts = np.where(calls["kind"] == CANCELLED, NEVER, starts)
        near = (calls["eta"] - rules.dwell < now + steps) | (starts < now + steps)
        near &= np.where(starts == NEVER, ends, starts + calls["handling"] + rules.dwell) > now
        near[window] = False
        others, step = np.flatnonzero(near), np.arange(now, now + steps)[:, None]
        load = least_load(rules, self._cargo(others, ends), starts[others], period, step).sum(1)
        later = self.future.next_week
        waiting = (later["eta"] - rules.dwell <= step) & (step < later["template_end"])
        return load + waiting @ later["exports"]


def _with(timetable: Timetable, window: Ints, places: Places | None) -> Timetable:
    changed = timetable.copy()
    if places:
        changed.start[window], changed.position[window] = places
    return changed

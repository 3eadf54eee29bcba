"""A whole episode in windows of calls, each solved for a better plan and for a bound."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from baselines.annealing.timetable import Timetable
from baselines.exact.formulation import Berth, Call, Formulation, Solution, Visit
from berth_env.core.records import CANCELLED, CLOSURE, NEVER, Floats, Ints
from berth_env.core.resources.cost import call_cost
from berth_env.episodes.future import Future


class WindowModel:
    """Frees the calls of one window, in an episode seen from its present decision point."""

    def __init__(self, future: Future, with_yard: bool) -> None:
        self.rules, self.now, self.calls = future.layout.rules, future.now, future.calls
        self.future, self.with_yard = future, with_yard and future.layout.has_yard
        calls = self.calls
        self.is_open = calls["start"] == NEVER
        self.release = np.maximum(calls["arrival"], self.now).astype(np.int64)
        self.ideal = np.maximum(self.release, calls["template_end"] - calls["handling"])
        self.floor = (self.ideal + calls["handling"] - calls["template_end"]) * self.is_open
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
        formulation, calls = Formulation(self.rules), self.calls
        # A later start would cost more than the timetable's whole window does.
        spare = int(self.costs(timetable, window).sum() - self.floor[window].sum() + 1e-6)
        visits = [
            Visit(
                formulation,
                Call.of(calls[index]),
                int(self.release[index]),
                int(self.ideal[index]) + spare,
                (int(timetable.start[index]), int(timetable.position[index])),
            )
            for index in window
        ]
        first = min(visit.earliest for visit in visits)
        last = max(visit.latest + visit.call.handling for visit in visits)
        stays = ~self.is_open if alone else ~np.isin(np.arange(len(calls)), window)
        starts = timetable.start
        near = stays & (calls["kind"] != CANCELLED) & (starts < last)
        near &= starts + calls["handling"] > first
        columns = starts, calls["handling"], timetable.position, calls["length"]
        formulation.keep_apart(visits, map(Berth._make, np.stack(columns, 1)[near].tolist()))
        if self.with_yard:
            self._limit_yard(formulation, visits, window, np.where(stays, starts, NEVER), timetable)

        solution = formulation.solve(sum(visit.cost for visit in visits), work, seed)
        solved = timetable.copy()
        if solution.value < np.inf:
            places = np.array([visit.place(solution) for visit in visits])
            solved.start[window], solved.position[window] = places.T
        return solved, solution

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
        in_window = np.isin(np.arange(len(calls)), window)
        reach = rules.period + int(calls["handling"][window].max()) + rules.dwell
        for decision in range(first, stop):
            now = self.now + decision * rules.period
            ends = self._ends[decision]
            # A call left out has its exports in the yard at least until it could have ended.
            least = np.where(in_window, ends, np.minimum(ends, self.release + calls["handling"]))
            load = self._load(now, reach, starts, np.where(starts == NEVER, least, ends))
            waivers = self._waivers(formulation, visits, now, starts, ends)
            period = range(now, now + rules.period)
            formulation.limit_yard(visits, ends[window].tolist(), load.tolist(), period, waivers)

    def _load(self, now: int, steps: int, starts: Ints, ends: Ints) -> Ints:
        """The projection that the window's calls meet, as `Formulation.limit_yard` counts it."""
        rules, calls = self.rules, self.calls
        near = (calls["eta"] - rules.dwell < now + steps) | (starts < now + steps)
        near &= (starts + calls["handling"] + rules.dwell > now) | (ends > now)
        calls, starts, ends = calls[near], starts[near], ends[near]
        step = np.arange(now, now + steps)[:, None]
        served = calls["kind"] != CANCELLED
        last = np.where(calls["imports"] > 0, np.minimum(step, now + rules.period - 1), now - 1)
        counted = served & (starts <= last)
        end = np.where(counted, starts + calls["handling"], ends)
        exports = (calls["eta"] - rules.dwell <= step) & (step < end)
        return (
            exports @ calls["exports"] + (counted & (step < end + rules.dwell)) @ calls["imports"]
        )

    def _waivers(
        self, formulation: Formulation, visits: list[Visit], now: int, starts: Ints, ends: Ints
    ) -> dict[int, Any]:
        """A waiting call may be let in if the yard holds no served call and could be stalled."""
        rules, calls, model = self.rules, self.calls, formulation.model
        served = (calls["kind"] != CANCELLED) & (calls["kind"] != CLOSURE)
        if (served & (starts < now) & (starts + calls["handling"] + rules.dwell > now)).any():
            return {}
        last = now + rules.period - 1
        steps = rules.period + int(calls["handling"].max()) + rules.dwell
        fullest = self._load(now, steps, np.full(len(calls), NEVER), ends)[last - now :].max()
        waivers = {
            index: model.new_bool_var("")
            for index, visit in enumerate(visits)
            if visit.earliest < max(now, self.now + 1)
            and fullest + visit.call.imports + visit.call.exports > rules.capacity
        }
        if waivers:
            for visit in visits:
                in_use = visit.starts_in(now - visit.call.handling - rules.dwell + 1, now - 1)
                model.add(sum(waivers.values()) + in_use <= 1)
        return waivers

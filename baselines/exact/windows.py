"""A whole episode with the future known, split into windows that are solved one at a time.

An episode has too many calls for one exact model. So `hindsight` splits them, in order of ideal
start (a call's cheapest start on an empty quay), into groups called windows. A window is an array
of indices of the episode's calls. The methods of `WindowModel` take a timetable, which gives every
call a start and a position, and return a copy in which one window has been planned again. They do
so by CP-SAT (`solve`), by branch and bound (`branch`), or for all windows by beam search (`sweep`).

A window can be solved in two ways:

- Alone, with the other windows' calls left out. This is a relaxation, so the sum of the windows'
  bounds is a lower bound for the episode. The plan may collide with the calls left out.
- With the other calls fixed where the timetable has them. This is a large neighbourhood search: the
  plan fits with the other calls, but the bound says nothing about the episode.

Times are time steps from the start of the episode, and costs are in time steps too.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from baselines.annealing.timetable import Timetable
from baselines.branching import bounding
from baselines.branching.beam import beam_search
from baselines.branching.problem import Places, Problem, new_problem
from baselines.exact.calls import Call, Placement, last_late_from
from baselines.exact.formulation import Formulation, Solution
from baselines.exact.visits import Modes
from baselines.exact.yard_rule import Cargo, least_load
from berth_env.core.records import CANCELLED, MILLI, NEVER, Floats, Ints
from berth_env.core.resources.cost import (
    cost_with_cranes,
    ideal_start,
    least_time_deviation,
)
from berth_env.core.resources.cranes import handling_with
from berth_env.episodes.future import Future


class WindowModel:
    """Builds and solves the models of an episode's windows.

    Args:
        future: A copy of the episode with nothing hidden, at the decision point to plan from.
        with_yard: Whether the CP-SAT models include the container yard's capacity.

    Attributes:
        is_open: [call]: whether it has no start yet.
        release: [call]: its earliest possible start.
        ideal: [call]: its cheapest start from its release on.
        floor: [call]: its cost if it had the terminal to itself, or 0 if it is not open.
    """

    def __init__(self, future: Future, with_yard: bool) -> None:
        self.rules, self.now, self.calls = future.layout.rules, future.now, future.calls
        # Where arrivals are uncertain and plans are executed, the yard rule works on estimates. The
        # model cannot know those, so it leaves the yard out, which keeps the bound valid.
        self.with_yard = with_yard and future.layout.has_yard and not future.layout.executes
        self.future = future
        calls = self.calls
        self.is_open = calls["start"] == NEVER
        self.release = future.releases
        rules, self.berths = self.rules, future.layout.berths
        releases = list(zip(calls, self.release.tolist(), strict=True))
        self.ideal = np.array([ideal_start(rules, *pair) for pair in releases])
        least = [least_time_deviation(rules, *pair) for pair in releases]
        # The handling times with the fewest and the most cranes.
        self._longest, self._shortest = (
            np.array([handling_with(call, call[field]) for call in calls])
            for field in ("min_cranes", "max_cranes")
        )
        self.floor = np.where(self.is_open, least, 0.0)
        self._held_until = future.held_until
        # [decision point, call]: until when the yard's projection counts an open call's exports.
        self._ends = np.zeros((0, len(calls)), np.int64)

    def costs(self, timetable: Timetable, window: Ints) -> Floats:
        """Return the cost of each of a window's calls under a timetable."""
        places = zip(self.calls[window], *(column[window] for column in timetable), strict=True)
        return np.array([cost_with_cranes(self.rules, *place) for place in places])

    def windows(self, timetable: Timetable, size: int) -> Iterator[Ints]:
        """Split the open calls, in order of ideal start, into windows of at most `size` calls.

        A bound ignores how windows hinder each other, so each cut goes where that is least: where
        the calls before it stay least far past the next call's ideal start. Calls that already cost
        more than their floor count for more. Of equally good cuts, the latest is taken.
        """
        order = np.flatnonzero(self.is_open)
        order = order[np.argsort(self.ideal[order], kind="stable")]
        ideal, ends = self.ideal[order], (timetable.start + timetable.handling(self.calls))[order]
        extra = self.costs(timetable, order) - self.floor[order]
        while len(order) > size:
            cuts = np.arange(size // 2, min(size, len(order) - size // 4) + 1)
            overlap = [(1 + extra[:cut]) @ (ends[:cut] - ideal[cut]).clip(0) for cut in cuts]
            cut = int(cuts[::-1][np.argmin(overlap[::-1])])
            yield order[:cut]
            order, ideal, ends, extra = order[cut:], ideal[cut:], ends[cut:], extra[cut:]
        if len(order):
            yield order

    def solve(
        self, timetable: Timetable, window: Ints, alone: bool, work: float, seed: int
    ) -> tuple[Timetable, Solution]:
        """Minimise a window's cost with CP-SAT.

        Args:
            timetable: The present places, which are the solver's hint.
            window: The calls to plan again.
            alone: Whether to leave the other open calls out. Otherwise they stay in their places.
            work: The limit in CP-SAT's deterministic time.
            seed: The solver's seed.

        Returns:
            The timetable with the window's new places, if any were found, and the solution.
        """
        modelled = self._modelled(window)
        formulation = Formulation(self.rules, self.berths, (modes[0] for modes in modelled))
        latest = self._latest(timetable, window)
        columns = self.release[window], latest, *(column[window] for column in timetable)
        visits = [
            Modes(formulation, modes, earliest, last, (start, position, cranes))
            for modes, (earliest, last, start, position, cranes) in zip(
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
        return _with_places(timetable, window, places), solution

    def branch(
        self, timetable: Timetable, window: Ints, alone: bool, effort: int
    ) -> tuple[Timetable, float]:
        """Minimise a window's cost by branch and bound, which leaves the yard out.

        `effort` is a limit on the nodes searched. The other arguments are those of `solve`.

        Returns:
            The timetable with the window's new places, if cheaper ones were found, and a lower
            bound on the window's cost.
        """
        stays, floor = self._staying(window, alone), self.floor[window].sum()
        placements = self._placements(timetable, window, stays, self._latest(timetable, window))
        ceiling = self.costs(timetable, window).sum() - floor
        bound, places = bounding.solve(self._problem(window, placements, True), ceiling, effort)
        return _with_places(timetable, window, places), floor + bound

    def sweep(
        self, timetable: Timetable, windows: Sequence[Ints], width: int, layouts: int
    ) -> Timetable:
        """Plan all the windows again by beam search, in order of time, and return the timetable.

        Each search covers a window and the next one, with the earlier windows fixed, so that a
        window's plan allows for the calls that follow. `width` and `layouts` are those of
        `beam_search`.
        """
        stays = ~self.is_open
        for index in range(max(len(windows) - 1, 1)):
            both = np.concatenate(windows[index : index + 2])
            latest = self.release[both].max() + self._longest[both].sum()
            problem = self._problem(both, self._placements(timetable, both, stays, latest), False)
            timetable = _with_places(
                timetable, both, beam_search(problem, self.rules, width, layouts)
            )
            stays[windows[index]] = True
        return timetable

    def _modelled(self, window: Ints) -> list[list[Call]]:
        return [Call.modes_of(call, self.rules, self.berths) for call in self.calls[window]]

    def _problem(self, window: Ints, placements: list[Placement], with_positions: bool) -> Problem:
        releases = self.release[window].tolist()
        return new_problem(self.rules, self._modelled(window), releases, placements, with_positions)

    def _latest(self, timetable: Timetable, window: Ints) -> Ints:
        """Return each call's latest start that need not make the window cost more than now."""
        spare = self.costs(timetable, window).sum() - self.floor[window].sum() + 1e-6
        weights = MILLI + self.calls["extra_weight"][window]
        releases = zip(self.calls[window], self.release[window].tolist(), strict=True)
        late = np.array([last_late_from(self.rules, *pair) for pair in releases])
        return late + (spare * MILLI / weights).astype(np.int64)

    def _staying(self, window: Ints, alone: bool) -> Any:
        """Return a mask of the calls that are fixed obstacles for a window."""
        return ~self.is_open if alone else ~np.isin(np.arange(len(self.calls)), window)

    def _placements(
        self, timetable: Timetable, window: Ints, stays: Any, latest: Any
    ) -> list[Placement]:
        """Return the placements, among the mask `stays`, that the window's calls can meet."""
        calls, starts, handling = self.calls, timetable.start, timetable.handling(self.calls)
        near = stays & (calls["kind"] != CANCELLED)
        near &= starts < (latest + self._longest[window]).max()
        near &= starts + handling > self.release[window].min()
        columns = starts, handling, timetable.position, calls["length"], timetable.cranes
        return [*map(Placement._make, np.stack(columns, 1)[near].tolist())]

    def _limit_yard(
        self,
        formulation: Formulation,
        visits: list[Modes],
        window: Ints,
        starts: Ints,
        timetable: Timetable,
    ) -> None:
        """Apply the yard rule in each period, until two days after the window's last planned start.

        Leaving out later periods only relaxes the model. `starts` has the start of each fixed call,
        and NEVER for the others.
        """
        rules, handling = self.rules, timetable.handling(self.calls)
        first = (int(self.release[window].min()) - self.now) // rules.period
        stop = (int(timetable.start[window].max()) + 2 * rules.day - self.now) // rules.period + 1
        if len(self._ends) < stop:
            self._ends = self.future.projections(2 * stop)
        reach = rules.period + int(self._longest[window].max()) + rules.dwell
        for decision in range(first, stop):
            now = self.now + decision * rules.period
            period = range(now, now + rules.period)
            ends = self._ends[decision]
            load = self._load(period, reach, window, starts, handling, ends)
            formulation.limit_yard(visits, self._cargo(window, handling, ends), load, period)

    def _cargo(self, indices: Ints, handling: Ints, ends: Ints) -> Cargo:
        calls = self.calls[indices]
        eta, imports, exports = (
            calls[key].astype(np.int64) for key in ("eta", "imports", "exports")
        )
        imports[calls["kind"] == CANCELLED] = 0
        times = ends[indices], self._held_until[indices]
        return Cargo(eta, handling[indices], imports, exports, *times)

    def _load(
        self, period: range, steps: int, window: Ints, starts: Ints, handling: Ints, ends: Ints
    ) -> Ints:
        """Return the fewest TEU that the calls outside the window add to the yard's projection.

        The result covers `steps` time steps from the start of the period.
        """
        rules, calls, now = self.rules, self.calls, period.start
        # A call left out has its exports in the yard at least until it could have ended.
        ends = np.where(starts == NEVER, np.minimum(ends, self.release + self._shortest), ends)
        # A cancelled call is never committed; `ends` has what is known of its exports.
        starts = np.where(calls["kind"] == CANCELLED, NEVER, starts)
        near = (calls["eta"] - rules.dwell < now + steps) | (starts < now + steps)
        near &= np.where(starts == NEVER, ends, starts + handling + rules.dwell) > now
        near[window] = False
        others, step = np.flatnonzero(near), np.arange(now, now + steps)[:, None]
        cargo = self._cargo(others, handling, ends)
        load = least_load(rules, cargo, starts[others], period, step).sum(1)
        later = self.future.next_week  # the week after the episode, whose exports come in early
        waiting = (later["eta"] - rules.dwell <= step) & (step < later["template_end"])
        return load + waiting @ later["exports"]


def _with_places(timetable: Timetable, window: Ints, places: Places | None) -> Timetable:
    """Return a copy of the timetable, with the window's calls at `places` unless that is None."""
    changed = timetable.copy()
    if places:
        changed.start[window], changed.position[window], changed.cranes[window] = places
    return changed

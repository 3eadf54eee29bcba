"""The best plan found with the whole episode known, and a bound that no policy can beat."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from baselines.annealing.timetable import Timetable, anneal_period, anneal_window
from berth_env.config.validation import Settings
from berth_env.core.records import Ints
from berth_env.core.resources.board import Board
from berth_env.episodes.future import Future, FutureAccess
from berth_env.errors import require
from berth_env.policies.planner import Planner

if TYPE_CHECKING:
    from baselines.exact.windows import WindowModel

_GAIN = 1e-6
_WIDE_GAP = 0.1  # a window this far from its bound gets all the restarts
_RUNS = 3  # annealing is given up once so many runs in a row end well above the plan
_WELL_ABOVE = 1.02
_NODES, _WIDTH = 13_000_000, 3_000  # of the tree and the beam, for each unit of `work`
_WIDEST = 50_000
_LAYOUTS = 8, 64  # of one beam and another; neither is the better everywhere


class HindsightSettings(Settings):
    work: float = Field(default=3, ge=0)  # for each window: CP-SAT's deterministic time, and nodes
    window: int = Field(default=64, ge=4)  # the most calls in one model
    restarts: int = Field(default=48, ge=0)  # the most annealing runs for a window left open
    budget: float = Field(default=2, ge=0, le=10**6)  # of each annealing run, as lookahead's
    yard_in_model: bool = True  # without it the bound is looser; the plan always keeps the rule
    seed: int = Field(default=0, ge=0, lt=2**62)


class Hindsight(Planner):
    """It plans once, at its first decision of an episode, and then carries that plan out."""

    sees_future = True

    def __init__(self, env: Any, **settings: Any) -> None:
        require("ortools", "exact")
        super().__init__(env)
        self.settings = HindsightSettings(**settings)
        self.cost = self.lower_bound = 0.0  # of the whole episode
        self._future_access = FutureAccess(env)
        self._plans: dict[int, tuple[float, Ints]] = {}  # by time: the cost so far, and the plan
        self._rows: dict[int, tuple[Any, dict[int, tuple[float, Ints]]]] = {}  # episode, plans
        self.timetable: Timetable

    @property
    def optimal(self) -> bool:
        return self.cost <= self.lower_bound + _GAIN

    def report(self) -> dict[str, Any]:
        return {
            "lower_bound": self.lower_bound,
            "optimal": self.optimal,
            "proven": float(self.optimal),
        }

    def warm_up(self) -> None:
        """There is no episode to plan yet."""

    def plan(self, board: Board) -> Ints:
        self.start_afresh(board)
        future = self._future_access.open(board, self.row)
        episode, plans = self._rows.get(self.row, (None, {}))
        expected = plans.get(future.now, (None,))[0]
        if (future.seed, future.terminal) != episode or expected != future.cost:
            self._solve(future)
            _, plans = self._rows[self.row] = (future.seed, future.terminal), self._plans
        return plans.pop(future.now)[1]

    def _solve(self, future: Future) -> None:
        from baselines.exact.windows import WindowModel

        settings, draft = self.settings, Timetable.of(future)
        model = WindowModel(future, settings.yard_in_model)
        self.cost = np.inf
        self._offer(future, lambda now: anneal_period(now, draft, settings.budget, settings.seed))
        windows = list(model.windows(self.timetable, settings.window))
        bounds = [self._branch(model, window, True, settings.work) for window in windows]
        is_open = any(self._gap(model, *pair) for pair in zip(windows, bounds, strict=True))
        if is_open and _WIDTH * settings.work >= 1:
            width = min(int(_WIDTH * settings.work), _WIDEST)
            for layouts in _LAYOUTS:
                self._offer(future, model.sweep(self.timetable, windows, width, layouts).follow)
            for before, after in pairwise(windows):
                seam = np.r_[before[len(before) * 2 // 3 :], after[: len(after) // 3]]
                self._branch(model, seam, False, settings.work / 8)
        bound = future.cost + sum(
            self._close(model, window, least, len(windows) == 1)
            for window, least in zip(windows, bounds, strict=True)
        )
        self.lower_bound = self.cost if abs(self.cost - bound) < _GAIN else float(bound)

    def _branch(self, model: "WindowModel", window: Ints, alone: bool, work: float) -> float:
        solved, bound = model.branch(self.timetable, window, alone, int(_NODES * work))
        if model.costs(solved, window).sum() < model.costs(self.timetable, window).sum() - _GAIN:
            self._offer(model.future, solved.follow)
        return bound

    def _close(self, model: "WindowModel", window: Ints, least: float, is_whole: bool) -> float:
        """Work on a window's plan and bound until they meet or nothing is left to try."""
        settings, future, work = self.settings, model.future, self.settings.work
        if not is_whole and self._gap(model, window, least):
            self._branch(model, window, False, work / 4)
        if not self._gap(model, window, least):
            return least
        solved, solution = model.solve(self.timetable, window, True, work, settings.seed)
        least = max(least, solution.bound)
        if self._gap(model, window, least):
            self._offer(future, solved.follow)
        self._restart(model, window, least)
        if self._gap(model, window, least) and not (is_whole and solution.optimal):
            seed = settings.seed + 1
            solved, solution = model.solve(self.timetable, window, is_whole, work / 2, seed)
            least = max(least, solution.bound) if is_whole else least
            self._offer(future, solved.follow)
        return least

    def _restart(self, model: "WindowModel", window: Ints, least: float) -> None:
        # The wider the gap, the likelier it is that the plan and not the bound is at fault.
        settings, future, floor = self.settings, model.future, model.floor[window].sum()
        runs = math.ceil(settings.restarts * min(self._gap(model, window, least) / _WIDE_GAP, 1))
        for first in range(0, runs, _RUNS):
            seeds = range(settings.seed + 1 + first, settings.seed + 1 + min(first + _RUNS, runs))
            annealed = anneal_window(future, self.timetable, window, settings.budget, seeds)
            self._offer(future, annealed.follow)
            cost, best = (
                model.costs(one, window).sum() - floor for one in (annealed, self.timetable)
            )
            if cost > _WELL_ABOVE * best or not self._gap(model, window, least):
                break

    def _gap(self, model: "WindowModel", window: Ints, bound: float) -> float:
        cost = model.costs(self.timetable, window).sum()
        return 1 - bound / cost if cost > bound + _GAIN else 0.0

    def _offer(self, future: Future, decide: Callable[[Future], Ints]) -> None:
        """Play a copy of the episode, so that the plan kept is one that the environment accepts."""
        future = future.copy()
        plans: dict[int, tuple[float, Ints]] = {}
        while not plans or future.is_open:
            plans[future.now] = future.cost, decide(future)
            future.play(plans[future.now][1])
        if future.cost < self.cost - _GAIN:
            self.cost, self._plans, self.timetable = future.cost, plans, Timetable.of(future)

"""The best plan found with the whole episode known, and a bound that no policy can beat."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from baselines.annealing.timetable import Timetable, anneal_period, anneal_window
from berth_env.config.validation import Settings
from berth_env.core.records import Ints
from berth_env.core.resources.board import Board
from berth_env.episodes.future import Door, Future
from berth_env.errors import require
from berth_env.policies.planner import Planner

if TYPE_CHECKING:
    from baselines.exact.windows import WindowModel

_GAIN = 1e-6
_WIDE_GAP = 0.1  # a window this far from its bound gets all the restarts


class HindsightSettings(Settings):
    work: float = Field(default=3, ge=0)  # CP-SAT's deterministic time, for each window
    window: int = Field(default=44, ge=4)  # the most calls in one model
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
        self._door = Door(env)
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
        future = self._door.open(board, self.row)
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
        windows, bound = list(model.windows(self.timetable, settings.window)), future.cost
        for window in windows:
            solved, solution = model.solve(
                self.timetable, window, True, settings.work, settings.seed
            )
            least = max(solution.bound, model.floor[window].sum())
            bound += least
            if self._gap(model, window, least):
                self._offer(future, solved.follow)
            # The wider the gap, the likelier it is that the plan and not the bound is at fault.
            runs = math.ceil(
                settings.restarts * min(self._gap(model, window, least) / _WIDE_GAP, 1)
            )
            if runs:
                seeds = range(settings.seed + 1, settings.seed + 1 + runs)
                annealed = anneal_window(future, self.timetable, window, settings.budget, seeds)
                self._offer(future, annealed.follow)
            if self._gap(model, window, least) and (len(windows) > 1 or not solution.optimal):
                solved, solution = model.solve(
                    self.timetable, window, len(windows) == 1, settings.work / 2, settings.seed + 1
                )
                bound += max(solution.bound - least, 0) if len(windows) == 1 else 0
                self._offer(future, solved.follow)
        self.lower_bound = self.cost if abs(self.cost - bound) < _GAIN else float(bound)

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

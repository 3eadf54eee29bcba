"""The policy `hindsight`: the best plan found with the whole episode known, and a lower bound.

It takes a copy of the episode with nothing hidden, and produces a timetable (a start, a position
and any cranes for every call) and a cost that no policy can beat. The episode's calls are split
into windows of consecutive calls (see `exact.windows`). A window solved alone is a relaxation, so
the sum of the windows' bounds is a bound for the episode. A window's gap is the share by which its
bound is below its cost in the best timetable so far. After the first two stages, each runs only
while there is a gap:

1. Simulated annealing, one period at a time, makes the first timetable (`annealing.timetable`).
2. Branch and bound solves each window alone, without the yard (`branching.bounding`).
3. Beam search plans all the windows again, which helps on a crowded quay (`branching.beam`).
4. Branch and bound plans again the calls around each cut between two windows, and then each
   window, with the other calls left in place.
5. CP-SAT solves the window alone. This is the only bound that knows the yard (`exact.formulation`).
6. Fresh runs of annealing plan the window again, and CP-SAT then tries once more.

With a pool of cranes, the beam search is left out, and CP-SAT runs only if it has the yard to add.
Neither of them improves on branch and bound and annealing there.

Some of these stages ignore the yard or the other windows. So every timetable is played in a copy of
the environment, and is kept only if what happens there costs less than the best so far.
"""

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

_TOLERANCE = 1e-6  # costs closer than this are equal
_WIDE_GAP = 0.1  # a window with this gap gets all the restarts, and a smaller gap gets its share
_RUNS = 3  # the restarts end once this many runs in a row end well above the best timetable
_WELL_ABOVE = 1.02  # as a factor on the window's avoidable cost
_MARGINS_H = 8, 4, 12, 0  # before an outage, which the restarts try in turn
_NODES = 13_000_000  # of branch and bound on a window, for each unit of `work`
_WIDTH, _WIDEST = 3_000, 50_000  # the nodes in a layer of the beam for each unit, and at most
_LAYOUTS = 8, 64  # the beam search runs with each as its `layouts`; neither is always the better


class HindsightSettings(Settings):
    """The settings of `hindsight`."""

    work: float = Field(
        default=3,
        ge=0,
        description="The solver's limit for a window, in units of CP-SAT's deterministic time. "
        "The effort of branch and bound and the width of the beam are in proportion to it.",
    )
    window: int = Field(default=64, ge=4, description="The largest number of calls in a window.")
    restarts: int = Field(
        default=48,
        ge=0,
        description="The largest number of fresh annealing runs for a window whose plan and "
        "bound have not met.",
    )
    budget: float = Field(
        default=2,
        ge=0,
        le=10**6,
        description="A factor on the number of moves of each annealing run.",
    )
    yard_in_model: bool = Field(
        default=True,
        description="Whether CP-SAT's model includes the yard. Without it the bound may be "
        "lower, but the plan still keeps the yard rule.",
    )
    seed: int = Field(
        default=0, ge=0, lt=2**62, description="The seed of the annealing and of the solver."
    )


class Hindsight(Planner):
    """Plan the whole episode at its first decision, with the future known, and carry that out.

    If the episode takes another course, for example because someone else chose an action, it plans
    the remainder again. It can play only the environment that it was made for, whose hidden state
    it reads.

    Args:
        env: `BerthWeekly-v0` or `BerthDaily-v0`, single or batched.
        settings: Any fields of `HindsightSettings`.

    Attributes:
        settings: The checked settings.
        cost: The cost of the whole episode under the last plan made, in time steps.
        lower_bound: A cost, in time steps, below which no schedule of that episode can go.
        timetable: The start, the position and the cranes of every call in that plan.

    Raises:
        InputError: If a setting is unknown or out of range, the environment is of another kind, or
            the extra `exact` is not installed.
    """

    sees_future = True

    def __init__(self, env: Any, **settings: Any) -> None:
        require("ortools", "exact")
        super().__init__(env)
        self.settings = HindsightSettings(**settings)
        self.cost = self.lower_bound = 0.0
        self._future_access = FutureAccess(env)
        # By the time of each decision point: the cost expected by then, and the period's plan.
        self._plans: dict[int, tuple[float, Ints]] = {}
        # By row of a batch: the episode's seed and terminal, and its plans.
        self._rows: dict[int, tuple[Any, dict[int, tuple[float, Ints]]]] = {}
        self.timetable: Timetable

    @property
    def optimal(self) -> bool:
        """Whether the plan's cost meets the lower bound, which proves that no plan is cheaper."""
        return self.cost <= self.lower_bound + _TOLERANCE

    def report(self) -> dict[str, Any]:
        """Return `lower_bound`, `optimal`, and `proven`, which is `optimal` as a number."""
        return {
            "lower_bound": self.lower_bound,
            "optimal": self.optimal,
            "proven": float(self.optimal),
        }

    def warm_up(self) -> None:
        """Do nothing, since there is no episode to plan yet."""

    def plan(self, board: Board) -> Ints:
        """Return this period's rows of (slot, start, position), solving the episode if need be."""
        self.start_afresh(board)
        future = self._future_access.open(board, self.row)
        episode, plans = self._rows.get(self.row, (None, {}))
        expected_cost = plans[future.now][0] if future.now in plans else None
        if (future.seed, future.terminal) != episode or expected_cost != future.cost:
            self._solve(future)
            _, plans = self._rows[self.row] = (future.seed, future.terminal), self._plans
        return plans.pop(future.now)[1]

    def _solve(self, future: Future) -> None:
        """Run all the stages, and set `cost`, `lower_bound`, `timetable` and the periods' plans."""
        from baselines.exact.windows import WindowModel

        settings, draft = self.settings, Timetable.of(future)
        model = WindowModel(future, settings.yard_in_model)
        self.cost = np.inf
        self._keep_if_cheaper(
            future, lambda now: anneal_period(now, draft, settings.budget, settings.seed)
        )
        windows = list(model.windows(self.timetable, settings.window))
        bounds = [self._branch(model, window, alone=True, work=settings.work) for window in windows]
        has_gap = any(self._gap(model, *pair) for pair in zip(windows, bounds, strict=True))
        if has_gap and _WIDTH * settings.work >= 1:
            width = min(int(_WIDTH * settings.work), _WIDEST)
            for layouts in () if self.layout.has_cranes else _LAYOUTS:
                swept = model.sweep(self.timetable, windows, width, layouts)
                self._keep_if_cheaper(future, swept.follow)
            for before, after in pairwise(windows):
                around_cut = np.r_[before[len(before) * 2 // 3 :], after[: len(after) // 3]]
                self._branch(model, around_cut, alone=False, work=settings.work / 8)
        total = future.cost + sum(
            self._close_gap(model, window, bound, is_only_window=len(windows) == 1)
            for window, bound in zip(windows, bounds, strict=True)
        )
        self.lower_bound = self.cost if abs(self.cost - total) < _TOLERANCE else float(total)

    def _branch(self, model: "WindowModel", window: Ints, alone: bool, work: float) -> float:
        """Run branch and bound on some calls, try any better plan, and return the bound."""
        solved, bound = model.branch(self.timetable, window, alone, int(_NODES * work))
        present_cost = model.costs(self.timetable, window).sum()
        if model.costs(solved, window).sum() < present_cost - _TOLERANCE:
            self._keep_if_cheaper(model.future, solved.follow)
        return bound

    def _close_gap(
        self, model: "WindowModel", window: Ints, bound: float, is_only_window: bool
    ) -> float:
        """Try the remaining stages until a window's plan and bound meet, and return the bound."""
        settings, future, work = self.settings, model.future, self.settings.work
        if not is_only_window and self._gap(model, window, bound):
            self._branch(model, window, alone=False, work=work / 4)
        if not self._gap(model, window, bound):
            return bound
        if self.layout.has_cranes and not model.with_yard:
            self._restart(model, window, bound)
            return bound
        solved, solution = model.solve(
            self.timetable, window, alone=True, work=work, seed=settings.seed
        )
        bound = max(bound, solution.bound)
        if self._gap(model, window, bound):
            self._keep_if_cheaper(future, solved.follow)
        self._restart(model, window, bound)
        if self._gap(model, window, bound) and not (is_only_window and solution.optimal):
            seed = settings.seed + 1
            solved, solution = model.solve(self.timetable, window, is_only_window, work / 2, seed)
            if is_only_window:  # otherwise other calls were held in place, so this is no bound
                bound = max(bound, solution.bound)
            self._keep_if_cheaper(future, solved.follow)
        return bound

    def _restart(self, model: "WindowModel", window: Ints, bound: float) -> None:
        """Anneal a window from scratch several times, while the runs come near the best plan."""
        settings, future, floor = self.settings, model.future, model.floor[window].sum()
        # The wider the gap, the likelier it is that the plan and not the bound is at fault.
        share = min(self._gap(model, window, bound) / _WIDE_GAP, 1)
        if share and self.layout.has_cranes and not self.layout.executes:
            share = max(share, 0.5)  # with cranes, few of the runs reach the best plan
        runs = math.ceil(settings.restarts * share)
        for first in range(0, runs, _RUNS):
            seeds = range(settings.seed + 1 + first, settings.seed + 1 + min(first + _RUNS, runs))
            margin = self._margin(first // _RUNS)
            annealed = anneal_window(future, self.timetable, window, settings.budget, seeds, margin)
            self._keep_if_cheaper(future, annealed.follow)
            cost, best = (
                model.costs(one, window).sum() - floor for one in (annealed, self.timetable)
            )
            # With cranes, runs vary so much that a few poor ones say little about the next.
            is_futile = cost > _WELL_ABOVE * best and not self.layout.has_cranes
            if is_futile or not self._gap(model, window, bound):
                break

    def _margin(self, attempt: int) -> int:
        """Choose how long before an outage a restart leaves its cranes free, in time steps.

        While handling times are hidden, the environment holds back a call that could run into an
        outage, even if it would in truth end before it. The searches do not know that rule.
        """
        if self.layout.rules.foresight:
            return 0
        return self.layout.config.grid.steps_up(_MARGINS_H[attempt % len(_MARGINS_H)])

    def _gap(self, model: "WindowModel", window: Ints, bound: float) -> float:
        """Return the share by which a bound is below the window's cost, or 0 if they meet."""
        cost = model.costs(self.timetable, window).sum()
        return 1 - bound / cost if cost > bound + _TOLERANCE else 0.0

    def _keep_if_cheaper(self, future: Future, decide: Callable[[Future], Ints]) -> None:
        """Play a copy of the episode with `decide`, and keep its plans if they cost the least.

        Playing them makes sure that the plans kept are ones that the environment accepts.
        """
        future = future.copy()
        plans: dict[int, tuple[float, Ints]] = {}
        while not plans or future.is_open:
            plans[future.now] = future.cost, decide(future)
            future.play(plans[future.now][1])
        if future.cost < self.cost - _TOLERANCE:
            self.cost, self._plans, self.timetable = future.cost, plans, Timetable.of(future)

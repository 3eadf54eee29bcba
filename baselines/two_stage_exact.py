"""The policy `two-stage-exact`: the paper's two-stage model, solved by CP-SAT at each decision.

It samples scenarios of the coming days' arrivals, finds a first plan by simulated annealing, and
gives that plan to the solver to improve or to prove optimal. `exact.two_stage` has the model.
"""

from statistics import fmean
from typing import Any

import numpy as np
from pydantic import Field

from baselines.annealing.search import anneal, moves_for
from baselines.scenarios import Scenarios, ScenarioSettings, draw_scenarios
from berth_env.core.records import Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.yard import drop_slack_yard
from berth_env.errors import require
from berth_env.policies.planner import Planner


class ExactSettings(ScenarioSettings):
    """The settings of `two-stage-exact` and `rolling-exact`."""

    work: float = Field(
        default=0.5,
        ge=0,
        description="The solver's limit for each day of the period, in units of CP-SAT's "
        "deterministic time.",
    )
    budget: float = Field(
        default=1,
        ge=0,
        le=10**6,
        description="A factor on the number of moves of the annealing that finds the first plan.",
    )


class TwoStageExact(Planner):
    """Solve the paper's scenario model at each decision, as far as a limit on the work allows.

    With the same settings it draws the same scenarios as `tabu`, so the two can be compared
    directly.

    Args:
        env: `BerthWeekly-v0` or `BerthDaily-v0`, single or batched.
        settings: Any fields of `ExactSettings`.

    Attributes:
        settings: The checked settings.
        value: For the last decision, the cost of the calls that start within the period plus the
            mean cost of the later calls over the scenarios, in time steps.
        optimal: Whether that value was proven to be the least.

    Raises:
        InputError: If a setting is unknown or out of range, the environment is of another kind, or
            the extra `exact` is not installed.
    """

    def __init__(self, env: Any, **settings: Any) -> None:
        require("ortools", "exact")
        super().__init__(env)
        self.settings = ExactSettings(**settings)
        self.value = 0.0
        self.optimal = True
        self._proofs: list[bool] = []  # `optimal` after each decision that had a call to place

    def reset(self, seed: int) -> None:
        """Begin a new episode's count of proven decisions. The seed is not used."""
        self._proofs = []

    def report(self) -> dict[str, Any]:
        """Return `proven`, the share of the episode's decisions that were proven optimal."""
        return {"proven": fmean(self._proofs or [True])}

    def scenarios(self, board: Board) -> Scenarios:
        """Return the scenarios to plan for, which a subclass may choose differently."""
        return draw_scenarios(board, self.settings, self.layout)

    def plan(self, board: Board) -> Ints:
        """Return the rows of (slot, start, position) of the calls that start within the period."""
        from baselines.exact.two_stage import solve_decision

        self.start_afresh(board)
        settings, rules = self.settings, board.rules
        drop_slack_yard(board)
        if board.status["b_end"] == 0:
            return board.placements()
        scenarios = self.scenarios(board)
        plans = anneal(board, scenarios, moves_for(board, settings.budget), settings.seed)
        # CP-SAT needs whole weights, so the probabilities are turned back into numbers of draws.
        counts = np.rint(scenarios.weight * settings.scenarios).astype(np.int64)
        work = settings.work * rules.period / rules.day
        decision = solve_decision(
            board, plans, counts // np.gcd.reduce(counts), work, settings.seed
        )
        self.value, self.optimal = decision.value, decision.optimal
        self._proofs.append(decision.optimal)
        return decision.plan

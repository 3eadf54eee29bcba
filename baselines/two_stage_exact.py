"""The paper's two-stage model, solved by CP-SAT at each decision."""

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
    work: float = Field(default=0.5, ge=0)  # CP-SAT's deterministic time, for each day planned
    budget: float = Field(default=1, ge=0, le=10**6)  # of the annealing that gives the first plan


class TwoStageExact(Planner):
    """It gets the scenarios that `tabu` gets with the same settings."""

    def __init__(self, env: Any, **settings: Any) -> None:
        require("ortools", "exact")
        super().__init__(env)
        self.settings = ExactSettings(**settings)
        self.value = 0.0  # the last decision's B0 cost plus its mean second-stage cost
        self.optimal = True  # whether that was proven the least
        self._proofs: list[bool] = []  # of the episode's decisions that had a call to place

    def reset(self, seed: int) -> None:
        self._proofs = []

    def report(self) -> dict[str, Any]:
        return {"proven": fmean(self._proofs or [True])}

    def scenarios(self, board: Board) -> Scenarios:
        return draw_scenarios(board, self.settings, self.layout)

    def plan(self, board: Board) -> Ints:
        from baselines.exact.two_stage import solve_decision

        self.start_afresh(board)
        settings, rules = self.settings, board.rules
        drop_slack_yard(board)
        if board.status["b_end"] == 0:
            return np.zeros((0, 3), np.int64)
        scenarios = self.scenarios(board)
        plans = anneal(board, scenarios, moves_for(board, settings.budget), settings.seed)
        counts = np.rint(scenarios.weight * settings.scenarios).astype(np.int64)
        work = settings.work * rules.period / rules.day
        decision = solve_decision(
            board, plans, counts // np.gcd.reduce(counts), work, settings.seed
        )
        self.value, self.optimal = decision.value, decision.optimal
        self._proofs.append(decision.optimal)
        return decision.plan

"""The strongest planner here that uses only what a real planner knows."""

from typing import Any

import numpy as np
from pydantic import Field

from baselines.annealing.plans import Plans, first_stage, open_slots
from baselines.annealing.search import anneal, moves_for
from baselines.branching.queueing import queued_start
from baselines.hedging.planning import hedged
from baselines.scenarios import ScenarioSettings, announced, draw_scenarios
from berth_env.core.records import Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.yard import drop_slack_yard
from berth_env.policies.planner import Planner

_FUTURES = 1024
_REMEMBERED = 4096  # hand-overs of a row, for one policy that plays several environments in turn


class LookaheadSettings(ScenarioSettings):
    budget: float = Field(default=1, ge=0, le=10**6)
    scenarios: int = Field(default=8, ge=1, le=10_000)  # _FUTURES where plans are executed


class Lookahead(Planner):
    """Anneal the starts and positions of classes B and C, from the last decision's plan.

    Where plans are executed, it then judges changes by playing them against sampled futures.
    """

    brings_starts_forward = False  # the earliest starts are part of its search

    def __init__(self, env: Any, **settings: Any) -> None:
        super().__init__(env)
        defaults = {"scenarios": _FUTURES, "pool": 10**6} if self.layout.executes else {}
        self.settings = LookaheadSettings(**defaults | settings)
        self._hand_overs: dict[int, dict[Any, dict[Any, tuple[int, int]]]] = {}  # by row

    def reset(self, seed: int) -> None:
        self._hand_overs.clear()

    def forget(self) -> None:
        self._hand_overs.pop(self.row, None)

    def plan(self, board: Board) -> Ints:
        self.start_afresh(board)
        settings, layout = self.settings, self.layout
        drop_slack_yard(board)
        trusts = settings.scenarios == 1 or layout.executes
        scenarios = announced(board) if trusts else draw_scenarios(board, settings, layout)
        moves = moves_for(board, settings.budget)
        plans = anneal(board, scenarios, moves, settings.seed, self._recall(board))
        if (start := queued_start(board, plans, settings.budget)) is not None:
            other = anneal(board, scenarios, moves, settings.seed, start)
            plans = min(plans, other, key=lambda one: one.cost @ scenarios.weight)
        if layout.executes:
            return hedged(board, layout, plans, settings.scenarios, settings.budget, settings.seed)
        plan = first_stage(board, plans)
        self._remember(board, plans, plan)
        return plan

    def _recall(self, board: Board) -> Ints:
        status = board.status
        alongside = board.calls[status["b_end"] : status["a_end"]]
        alongside = alongside[alongside["start"] < 0][["start", "position"]].tolist()
        planned = self._hand_overs.get(self.row, {}).pop(_situation(board, 0, alongside), {})
        slots = open_slots(board)
        names = zip(slots.tolist(), _identities(board, slots, 0), strict=True)
        rows = [(slot, *planned[name]) for slot, name in names if name in planned]
        return np.array(rows, np.int64).reshape(-1, 3)

    def _remember(self, board: Board, plans: Plans, plan: Ints) -> None:
        """File the second stage under the situation that it expects."""
        period, quay = board.rules.period, board.quay
        taken = np.stack([quay.owner, quay.start, quay.low], axis=1)[: quay.size[0]]
        stays = board.calls["handling"]
        alongside = [
            (start - period, low)
            for slot, start, low in np.r_[taken, plan].tolist()
            if start < period < start + stays[slot]
        ]
        slots = plans.slots[plans.start[0, plans.slots] >= period]
        places = zip(
            (plans.start[0, slots] - period).tolist(),
            plans.position[0, slots].tolist(),
            strict=True,
        )
        hand_overs = self._hand_overs.setdefault(self.row, {})
        if len(hand_overs) >= _REMEMBERED:
            del hand_overs[next(iter(hand_overs))]
        planned = dict(zip(_identities(board, slots, period), places, strict=True))
        hand_overs[_situation(board, period, alongside)] = planned


def _situation(board: Board, elapsed: int, alongside: list[tuple[int, int]]) -> Any:
    week, status = board.rules.week, board.status
    time_left = min(int(status["time_left"]) - elapsed, 3 * week)  # the observation clips it
    return int(status["time_of_week"] + elapsed) % week, time_left, frozenset(alongside)


def _identities(board: Board, slots: Ints, elapsed: int) -> list[tuple[int, int, int]]:
    fields = board.calls[slots][["template_start", "template_position", "length"]].tolist()
    return [(start - elapsed, position, length) for start, position, length in fields]

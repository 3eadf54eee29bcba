"""The policy and its first stage: a tabu search over class B."""

import math
from typing import Any, Self

from pydantic import Field, model_validator

from baselines.annealing.plans import open_slots
from baselines.scenarios import Scenarios, ScenarioSettings, draw_scenarios
from baselines.tabu.inner import SecondStage, cost_below, new_second_stage
from baselines.tabu.priority_list import (
    TIE,
    Limits,
    TabuList,
    decode,
    insert_call,
    is_neighbour,
    move,
    new_tabu_list,
    swap,
    tie_break,
)
from berth_env.core.jit import kernel
from berth_env.core.records import Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import ideal_start, time_deviation
from berth_env.core.resources.placement import has_roomy_yard, place, undo_to
from berth_env.core.resources.yard import drop_slack_yard, first_allowed_start
from berth_env.core.rng import seed_stream
from berth_env.policies.planner import Planner


class TabuSettings(ScenarioSettings):
    iterations: int = Field(default=300, ge=0, le=10**9)
    neighbours: int = Field(default=200, ge=1, le=10**9)
    inner_iterations: int = Field(default=20, ge=0, le=10**9)
    inner_neighbours: int = Field(default=30, ge=1, le=10**9)
    tenure_min: int = Field(default=3, ge=0, le=10**9)
    tenure_max: int = Field(default=8, ge=0, le=10**9)

    @model_validator(mode="after")
    def _check_tenures(self) -> Self:
        if self.tenure_min > self.tenure_max:
            raise ValueError(
                f"tenure_min = {self.tenure_min} is more than tenure_max = {self.tenure_max}"
            )
        return self


class Tabu(Planner):
    """Order class B by tabu search; value each order by an inner search in every scenario."""

    decodes_nearest = False

    def __init__(self, env: Any, **settings: Any) -> None:
        super().__init__(env)
        self.settings = TabuSettings(**settings)
        self.placements = 0  # first-fit searches so far
        self.value = 0.0  # the last decision's B0 cost plus its mean second-stage cost

    def plan(self, board: Board) -> Ints:
        self.start_afresh(board)
        drop_slack_yard(board)
        scenarios = draw_scenarios(board, self.settings, self.layout)
        if has_roomy_yard(board, open_slots(board)):
            bare = board._replace(calls=board.calls.copy())
            bare.calls["imports"] = bare.calls["exports"] = 0
            base, plan = board.quay.size[0], self._best_plan(bare, scenarios)
            undo_to(bare, base)
            if _takes(board, plan):
                return plan
            undo_to(board, base)
        return self._best_plan(board, scenarios)

    def _best_plan(self, board: Board, scenarios: Scenarios) -> Ints:
        settings = self.settings
        tenures = settings.tenure_min, settings.tenure_max
        outer = Limits(settings.iterations, settings.neighbours, *tenures)
        inner = Limits(settings.inner_iterations, settings.inner_neighbours, *tenures)
        tabu = new_tabu_list(outer, len(board.calls), self.decodes_nearest)
        stage = new_second_stage(board, scenarios, inner, settings.seed, self.decodes_nearest)
        self.value = _search(board, tabu, stage, tabu.order.copy())
        self.placements += int(tabu.placements[0] + stage.tabu.placements[0])
        return board.placements()


@kernel
def _takes(board: Board, plan: Ints) -> bool:
    """Place a plan's rows for as long as the yard allows them."""
    for row in plan:
        if first_allowed_start(board, board.calls[row[0]], row[1]) != row[1]:
            return False
        place(board, row[0], row[1], row[2])
    return True


@kernel
def _search(board: Board, tabu: TabuList, stage: SecondStage, best_order: Ints) -> float:
    """Leave the best list's B0 plan on the board, and return its value."""
    count, period, base = board.status.b_end, board.rules.period, board.quay.size[0]
    seed_stream(tabu.stream, stage.seed)
    floor = c_floor = _class_c_floor(board, stage.scenarios)
    for slot in range(count):
        floor += insert_call(board, tabu, slot, slot, max(board.calls[slot].arrival, 0))
        best_order[slot] = slot
    best = _value(board, tabu, stage, 0, floor, c_floor, math.inf)
    undo_to(board, base)

    for iteration in range(tabu.limits.iterations):
        chosen_value, chosen_first, chosen_second = math.inf, -1, -1
        chosen_noise, head = 0.0, floor
        for first in range(count - 1):
            size = board.quay.size[0]
            for second in range(first + 1, count):
                if is_neighbour(tabu, count, first, second, iteration):
                    swap(tabu.order, first, second)
                    noise = tie_break(tabu)
                    value = _value(board, tabu, stage, first, head + noise, c_floor, chosen_value)
                    if value < chosen_value:
                        chosen_value, chosen_first, chosen_second = value, first, second
                        chosen_noise = noise
                    undo_to(board, size)
                    swap(tabu.order, first, second)
            head = decode(board, tabu, first, first + 1, period, head, math.inf)
        undo_to(board, base)
        if chosen_first >= 0:
            move(tabu, chosen_first, chosen_second, iteration)
            if chosen_value < best - TIE:
                best = chosen_value - chosen_noise
                for rank in range(count):
                    best_order[rank] = tabu.order[rank]

    for rank in range(count):
        tabu.order[rank] = best_order[rank]
    decode(board, tabu, 0, count, period, 0.0, math.inf)
    return best


@kernel
def _value(
    board: Board,
    tabu: TabuList,
    stage: SecondStage,
    first: int,
    head: float,
    c_floor: float,
    limit: float,
) -> float:
    """B0 cost plus expected second stage, or some value from `limit` up if it is no lower."""
    count, period = board.status.b_end, board.rules.period
    value = decode(board, tabu, first, count, period, head, limit)
    if value >= limit:
        return value
    for slot in range(count):
        if tabu.start[slot] >= period:
            value -= tabu.floor[slot]
    value -= c_floor
    return value + cost_below(board, tabu.start, stage, limit - value + TIE)


@kernel
def _class_c_floor(board: Board, scenarios: Scenarios) -> float:
    floor = 0.0
    for scenario in range(len(scenarios.weight)):
        for slot in range(board.status.a_end, board.status.c_end):
            call = board.calls[slot]
            start = ideal_start(board.rules, call, scenarios.release[scenario, slot])
            floor += scenarios.weight[scenario] * time_deviation(board.rules, call, start)
    return floor

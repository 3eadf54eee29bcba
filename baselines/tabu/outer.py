"""The policy `tabu`, and the first stage of its two-stage tabu search (Han, Qian and Lu, 2018).

The input is a board, which is what a planner knows at a decision point. The output is a start and a
position on the quay for each call that is to start within the period.

The search orders class B, the calls that arrive within the period, in a priority list. It begins
with the order of arrival. A decoder places the calls in that order (see `priority_list`). Those
that then start within the period are B0, and the others, B1, are deferred. The value of a list is
the cost of B0 plus the expected cost of B1 and of class C, the calls of the following days. An
inner tabu search estimates that expectation over sampled scenarios of arrivals (see `inner`). Each
iteration tries swaps of two calls, makes the best one even if it raises the value, and forbids
swapping that pair again for a few iterations, with no aspiration criterion. The plan is the B0 of
the best list seen. A `TabuList` holds the priority list, its floors and the forbidden swaps.

The paper gives no iteration limits or tenures, so the defaults are ours. So are the shortcuts. A
call's floor is a cost that it cannot go below, and calls count at their floors until they are
placed, so a swap is dropped as soon as it cannot be the iteration's best. And while the container
yard has ample room, the search leaves the yard out, and only the plan found is checked against it.
If the yard refuses that plan, the search is run again with the yard.

A board's slots hold class B up to `status.b_end`, then class A up to `a_end`, then class C.
"""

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
    """The settings of `tabu`, `tabu-nearest` and `tabu-no-template`."""

    iterations: int = Field(
        default=300, ge=0, le=10**9, description="The number of iterations of the outer search."
    )
    neighbours: int = Field(
        default=200,
        ge=1,
        le=10**9,
        description="The number of swaps that an outer iteration tries. If there are more, it "
        "tries a random sample of this size on average.",
    )
    inner_iterations: int = Field(
        default=20,
        ge=0,
        le=10**9,
        description="The largest number of iterations of the inner search, in each scenario.",
    )
    inner_neighbours: int = Field(
        default=30,
        ge=1,
        le=10**9,
        description="The number of swaps that an inner iteration tries, sampled in the same way.",
    )
    tenure_min: int = Field(
        default=3,
        ge=0,
        le=10**9,
        description="The least number of iterations for which a swapped pair of calls may not "
        "be swapped again.",
    )
    tenure_max: int = Field(
        default=8,
        ge=0,
        le=10**9,
        description="The largest such number of iterations. Each swap draws a number between "
        "the two.",
    )

    @model_validator(mode="after")
    def _check_tenures(self) -> Self:
        if self.tenure_min > self.tenure_max:
            raise ValueError(
                f"tenure_min = {self.tenure_min} is more than tenure_max = {self.tenure_max}"
            )
        return self


class Tabu(Planner):
    """The paper's two-stage tabu search over the order in which calls are placed.

    Args:
        env: `BerthWeekly-v0` or `BerthDaily-v0`, single or batched.
        settings: Any fields of `TabuSettings`.

    Attributes:
        settings: The checked settings.
        value: The last decision's B0 cost plus its expected second-stage cost, in time steps.
        placements: The number of times that the decoder has placed a call, over all decisions.
        decodes_nearest: Whether the decoder gives each call its cheapest place, and not the first
            that fits.

    Raises:
        InputError: If a setting is unknown or out of range, or the environment is of another kind.
    """

    decodes_nearest = False

    def __init__(self, env: Any, **settings: Any) -> None:
        super().__init__(env)
        self.settings = TabuSettings(**settings)
        self.placements = 0
        self.value = 0.0

    def plan(self, board: Board) -> Ints:
        """Return the rows of (slot, start, position) of the calls that start within the period."""
        self.start_afresh(board)
        drop_slack_yard(board)  # exact: it removes the containers only if no plan can fill the yard
        scenarios = draw_scenarios(board, self.settings, self.layout)
        if has_roomy_yard(board, open_slots(board)):
            # A guess that no good plan fills the yard, which is checked below. The search is much
            # faster without containers. This copy shares the board's quay.
            without_yard = board._replace(calls=board.calls.copy())
            without_yard.calls["imports"] = without_yard.calls["exports"] = 0
            base, plan = board.quay.size[0], self._best_plan(without_yard, scenarios)
            undo_to(without_yard, base)
            if _place_if_yard_allows(board, plan):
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
def _place_if_yard_allows(board: Board, plan: Ints) -> bool:
    """Place a plan's rows until the yard refuses one, and say whether all of them were placed."""
    for row in plan:
        if first_allowed_start(board, board.calls[row[0]], row[1]) != row[1]:
            return False
        place(board, row[0], row[1], row[2])
    return True


@kernel
def _search(board: Board, tabu: TabuList, stage: SecondStage, best_order: Ints) -> float:
    """Run the outer search, leave the best list's B0 plan on the board, and return its value.

    `best_order` is working memory for the best list so far.
    """
    count, period, base = board.status.b_end, board.rules.period, board.quay.size[0]
    seed_stream(tabu.stream, stage.seed)
    floor = c_floor = _class_c_floor(board, stage.scenarios)
    for slot in range(count):
        listed, release = slot, max(board.calls[slot].arrival, 0)
        floor += insert_call(board, tabu, listed, slot, release)
        best_order[slot] = slot
    best = _value(board, tabu, stage, 0, floor, c_floor, math.inf)
    undo_to(board, base)

    for iteration in range(tabu.limits.iterations):
        chosen_value, chosen_first, chosen_second = math.inf, -1, -1
        # A swap does not affect the ranks before `first`, so those calls stay on the board, and
        # `head` is the list's value with only them placed. The noise breaks ties at random.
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
    """Place the list from rank `first` on, and return its B0 cost plus its expected later cost.

    `head` is the value with the earlier ranks placed, and includes `c_floor`, the floor of class C.
    If the value is not below `limit`, the result may be only a lower bound that is at least
    `limit`.
    """
    count, period = board.status.b_end, board.rules.period
    value = decode(board, tabu, first, count, period, head, limit)
    if value >= limit:
        return value
    # B1 and C have counted at their floors so far. The inner search's cost takes their place.
    for slot in range(count):
        if tabu.start[slot] >= period:
            value -= tabu.floor[slot]
    value -= c_floor
    # With TIE added, rounding cannot bring the value of an abandoned search below `limit`.
    return value + cost_below(board, tabu.start, stage, limit - value + TIE)


@kernel
def _class_c_floor(board: Board, scenarios: Scenarios) -> float:
    """Return the expected cost of class C on an empty quay, in time steps."""
    floor = 0.0
    for scenario in range(len(scenarios.weight)):
        for slot in range(board.status.a_end, board.status.c_end):
            call = board.calls[slot]
            start = ideal_start(board.rules, call, scenarios.release[scenario, slot])
            floor += scenarios.weight[scenario] * time_deviation(board.rules, call, start)
    return floor

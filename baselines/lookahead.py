"""The policy `lookahead`: the strongest one here that uses only what a real planner knows.

At each decision point it plans the calls of the period (class B) together with those of the days
after it (class C), and returns the part of the plan that starts within the period.

1. It runs simulated annealing on the starts and positions, over sampled scenarios of class C's
   arrivals (`annealing`). The warm start is what the last decision planned for these calls.
2. If calls queue for the quay, it anneals again from the plan of a beam search, and keeps the
   better result (`branching.queueing`).
3. Where this period's arrivals are uncertain too, so that plans are executed, the first two stages
   trust the announcements and have no warm start from the last decision. It then improves the plan
   by playing it against sampled futures (`hedging`).
"""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from baselines.annealing.plans import Plans, first_stage, open_slots, rows_of
from baselines.annealing.search import anneal, moves_for
from baselines.branching.queueing import queued_start
from baselines.hedging.planning import SHORT_BUDGET, hedged
from baselines.scenarios import ScenarioSettings, announced, draw_scenarios
from berth_env.core.records import Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.yard import drop_slack_yard
from berth_env.policies.planner import Planner

_FUTURES = 1024  # the default of `scenarios` where plans are executed
_FEWEST_FUTURES = 64  # of that default, however small the budget is
# The most warm starts kept for a row of a batch. One policy may play several environments in turn.
_MOST_WARM_STARTS = 4096


class LookaheadSettings(ScenarioSettings):
    """The settings of `lookahead`."""

    before_added: ClassVar[dict[str, Any]] = {"improves": False}

    budget: float = Field(
        default=1,
        ge=0,
        le=10**6,
        description="A factor on the number of moves, and so roughly on the time, of each search.",
    )
    improves: bool = Field(
        default=True,
        description=f"Whether a search with a `budget` below {SHORT_BUDGET} begins with the "
        "improvement turns of `rollout`, where plans are executed.",
    )
    scenarios: int = Field(
        default=8,
        ge=1,
        le=10_000,
        description="The number of scenarios that each decision draws. With 1, the search trusts "
        "the announcements. Where plans are executed, it is the number of sampled futures, and "
        f"the default is {_FUTURES:,}. A search that begins with improvement turns has that "
        "times the square root of its budget.",
    )


class Lookahead(Planner):
    """Simulated annealing over the starts and positions of this period's calls and the next days'.

    Args:
        env: `BerthWeekly-v0` or `BerthDaily-v0`, single or batched.
        settings: Any fields of `LookaheadSettings`.

    Attributes:
        settings: The checked settings.

    Raises:
        InputError: If a setting is unknown or out of range, or the environment is of another kind.
    """

    brings_starts_forward = False  # the earliest starts are part of its search

    def __init__(self, env: Any, **settings: Any) -> None:
        super().__init__(env)
        # Futures do not come from the pool, which then only has to pass the check on its size.
        defaults: dict[str, Any] = {}
        if self.layout.executes:
            defaults = {"scenarios": _FUTURES, "pool": 10**6}
        self.settings = LookaheadSettings(**defaults | settings)
        if self.layout.executes and self._is_short():
            futures = max(round(_FUTURES * self.settings.budget**0.5), _FEWEST_FUTURES)
            defaults["scenarios"] = min(futures, self.settings.pool)
        else:
            defaults["improves"] = False  # so that the settings say what the search does
        self.settings = LookaheadSettings(**defaults | settings)
        # The warm starts: a start, a position and any cranes, by row, by `_situation` and by call.
        self._hand_overs: dict[int, dict[Any, dict[Any, list[int]]]] = {}

    def reset(self, seed: int) -> None:
        """Drop the warm starts of every row, before a new episode. The seed is not used."""
        self._hand_overs.clear()

    def forget(self) -> None:
        """Drop the warm starts of the present row of a batch, whose episode has ended."""
        self._hand_overs.pop(self.row, None)

    def plan(self, board: Board) -> Ints:
        """Return the rows of (slot, start, position) for the calls of this period."""
        self.start_afresh(board)
        settings, layout = self.settings, self.layout
        drop_slack_yard(board)
        trusts_announcements = settings.scenarios == 1 or layout.executes
        if trusts_announcements:
            scenarios = announced(board)
        else:
            scenarios = draw_scenarios(board, settings, layout)
        moves = moves_for(board, settings.budget)
        plans = anneal(board, scenarios, moves, settings.seed, self._recall(board))
        if (start := queued_start(board, plans, settings.budget)) is not None:
            other = anneal(board, scenarios, moves, settings.seed, start)
            plans = min(plans, other, key=lambda one: one.cost @ scenarios.weight)
        if layout.executes:
            effort = settings.scenarios, settings.budget
            return hedged(board, layout, plans, *effort, settings.seed, self._is_short())
        plan = first_stage(board, plans)
        self._remember(board, plans, plan)
        return plan

    def _is_short(self) -> bool:
        return self.settings.improves and self.settings.budget < SHORT_BUDGET

    def _recall(self, board: Board) -> Ints:
        """Return the rows that the last decision planned for this board's calls, if it led here."""
        status = board.status
        alongside = board.calls[status["b_end"] : status["a_end"]]
        alongside = alongside[alongside["start"] < 0][["start", "position"]].tolist()
        planned = self._hand_overs.get(self.row, {}).pop(_situation(board, 0, alongside), {})
        slots = open_slots(board)
        names = zip(slots.tolist(), _identities(board, slots, 0), strict=True)
        rows = [(slot, *planned[name]) for slot, name in names if name in planned]
        return np.array(rows, np.int64).reshape(-1, board.placements().shape[1])

    def _remember(self, board: Board, plans: Plans, plan: Ints) -> None:
        """Keep the places planned after the period, under the situation that this plan leads to."""
        period, class_a = board.rules.period, board.calls[board.class_a.start : board.class_a.stop]
        stays = class_a[["start", "position", "handling"]].tolist()
        for slot, start, low, *cranes in plan.tolist():
            stays.append((start, low, board.handling(slot, *cranes)))
        alongside = [(start - period, low) for start, low, n in stays if start < period < start + n]
        slots = plans.slots[plans.start[0, plans.slots] >= period]
        rows = rows_of(board, plans, slots)
        rows[:, 1] -= period
        places = rows[:, 1:].tolist()
        warm_starts = self._hand_overs.setdefault(self.row, {})
        if len(warm_starts) >= _MOST_WARM_STARTS:
            del warm_starts[next(iter(warm_starts))]
        planned = dict(zip(_identities(board, slots, period), places, strict=True))
        warm_starts[_situation(board, period, alongside)] = planned


def _situation(board: Board, elapsed: int, alongside: list[tuple[int, int]]) -> Any:
    """Return a key for the board as it will be `elapsed` time steps from now.

    An observation does not say which episode it is from, so a decision point is recognised by its
    time and by the starts and positions of the calls then at the quay.
    """
    week, status = board.rules.week, board.status
    time_left = min(int(status["time_left"]) - elapsed, 3 * week)  # the observation clips it
    return int(status["time_of_week"] + elapsed) % week, time_left, frozenset(alongside)


def _identities(board: Board, slots: Ints, elapsed: int) -> list[tuple[int, int, int]]:
    """Return a key for each call that stays the same when its slot changes between decisions."""
    fields = board.calls[slots][["template_start", "template_position", "length"]].tolist()
    return [(start - elapsed, position, length) for start, position, length in fields]

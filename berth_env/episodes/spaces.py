"""The shape of observations and actions, and how to read the one and write the other."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from berth_env.config import Config
from berth_env.config.kernel_rules import make_berths, make_disruptions, make_rules
from berth_env.core.decisions import action as actions
from berth_env.core.decisions.commit_order import committable
from berth_env.core.decisions.observation import (
    CALL_KEYS,
    CERTAINTY_KEYS,
    CLASS_KEYS,
    DEEPEST,
    DELAY_KEYS,
    DRAUGHT_KEY,
    EVENT_KEYS,
    FORECAST_KEYS,
    LIMIT,
    LOAD_KEYS,
    QUAY_KEYS,
    STATUS_ENTRIES,
    TEU_KEYS,
    TIME_KEYS,
    WEIGHT_KEY,
    Units,
)
from berth_env.core.episode.handling import longest_handling
from berth_env.core.episode.knowledge import complete_board, template_view
from berth_env.core.episode.posterior import Prior, new_prior
from berth_env.core.episode.truth import executes
from berth_env.core.records import MILLI, Floats, Floats32, Ints, Records, Rules
from berth_env.core.resources.board import Board, new_board
from berth_env.core.resources.board_checks import check_board
from berth_env.episodes.plans import as_plan, as_possible_rows, as_rows, brought_forward
from berth_env.episodes.sampled_futures import Futures, costs_in, draw_futures
from berth_env.errors import InputError
from berth_env.terminals.terminal import Extent

Observation: TypeAlias = dict[str, Floats32]

_RESCALED = "the observation is not as the environment wrote it; is it rescaled?"
# The rules that arrays are sized by. A planner may change the others, such as the cost's weights.
_SIZING_RULES = ("day", "week", "period", "lookahead", "segments", "offset_min", "offset_max")


@dataclass(frozen=True)
class Layout:
    """What is fixed for an environment. With an observation, it is all that a policy gets."""

    config: Config
    rules: Rules
    b_slots: int  # class B calls that one action can place
    slots: int  # calls in an observation
    steps: int  # length of the load profiles
    units: Units
    has_yard: bool

    @classmethod
    def fit(cls, config: Config, rules: Rules, extent: Extent) -> Self:
        view = template_view(rules)
        unscheduled = math.ceil(config.unscheduled_per_week)
        calls, a_week = extent.calls + unscheduled * extent.weeks, extent.calls_a_week + unscheduled
        # A period's arrivals, and a backlog of six days.
        b_slots = math.ceil(a_week * (rules.period + 6 * rules.day) / rules.week)
        b_slots = config.slots or min(b_slots, calls)
        alongside = min(_most_alongside(config, extent.shortest_vessel), calls)
        alongside += _most_closures(config, rules, extent.longest_stay)
        in_view = math.ceil(a_week * (view + 4 * rules.day) / rules.week)
        reach = max(view, rules.period + rules.lookahead + rules.dwell)
        weeks = max(LIMIT, extent.longest_stay // rules.week + 3)
        return cls(
            config=config,
            rules=rules,
            b_slots=b_slots,
            slots=max(b_slots + alongside, min(in_view, calls)),
            steps=reach + longest_handling(rules, extent.longest_template_stay),
            units=Units(max(extent.most_teu, 1), weeks, extent.heaviest),
            has_yard=extent.most_teu > 0,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Work the rules out again, since a pickle may be older than some of them."""
        vars(self).update({field.name: state[field.name] for field in fields(self)})
        record = {"replay": self.rules.replay, "revised": self.rules.revised}
        vars(self)["rules"] = make_rules(self.config, self.period, **record)

    @property
    def period(self) -> str:
        return "daily" if self.rules.period == self.rules.day else "weekly"

    @cached_property
    def prior(self) -> Prior:
        """The config's disruptions, for drawing futures."""
        return new_prior(self.rules, make_disruptions(self.config, 0))

    @cached_property
    def berths(self) -> Records:
        """The config's berths, in segments."""
        return make_berths(self.config)

    @property
    def parts(self) -> Records:
        """The name of `berths` in release 0.2.0."""
        return self.berths

    @cached_property
    def executes(self) -> bool:
        """Is an action a plan that is then played against the truth?"""
        return bool(executes(self.rules))

    @property
    def segment_km(self) -> float:
        return self.config.segment_m / 1000

    @property
    def call_keys(self) -> tuple[str, ...]:
        return (
            CALL_KEYS
            + EVENT_KEYS * self.config.has_events
            + (DRAUGHT_KEY,) * bool(self.config.berths)
            + (WEIGHT_KEY,) * bool(self.units.weight)
            + FORECAST_KEYS * self.rules.on_forecasts
        )

    @property
    def _time_keys(self) -> tuple[str, ...]:
        return TIME_KEYS + DELAY_KEYS * self.rules.on_forecasts

    def observation_space(self) -> spaces.Dict:
        weeks = self.units.weeks
        boxes: dict[str, spaces.Space] = {
            key: spaces.Box(0, 1, (self.slots,)) for key in self.call_keys
        }
        boxes |= {key: spaces.Box(-weeks, weeks, (self.slots,)) for key in self._time_keys}
        boxes |= {key: _box(0, self.steps) for key in LOAD_KEYS}
        boxes["status"] = _box(-LIMIT, len(STATUS_ENTRIES))
        return spaces.Dict(boxes)

    def action_space(self) -> spaces.Box:
        return spaces.Box(-1, 1, (actions.ENTRIES * self.b_slots,))

    def read(self, observation: Mapping[str, ArrayLike]) -> Board:
        """Rebuild the board, in whole steps, segments and TEU, from one observation."""
        rules = self.rules
        board = new_board(rules, self.slots, self.steps, self.berths)
        for keys, unit in (
            (self._time_keys, rules.week),
            (QUAY_KEYS, rules.segments),
            (TEU_KEYS, self.units.teu),
            (CERTAINTY_KEYS * rules.on_forecasts, 1),
            ((DRAUGHT_KEY,) * bool(self.config.berths), DEEPEST),
        ):
            for key, row in zip(
                keys, np.rint(_rows(observation, keys, self.slots) * unit), strict=True
            ):
                board.calls[key] = row
        board.yard[:] = np.rint(_rows(observation, ("yard_load",), self.steps)[0] * rules.capacity)
        if self.config.has_events:
            board.calls["kind"] = np.dot((1, 2, 3), _rows(observation, EVENT_KEYS, self.slots))

        status = board.status
        ends = np.count_nonzero(_rows(observation, CLASS_KEYS, self.slots), axis=1).cumsum()
        if self.units.weight:
            weights = np.rint(_rows(observation, (WEIGHT_KEY,), self.slots)[0] * self.units.weight)
            board.calls["extra_weight"] = np.where(weights > 0, weights - MILLI, 0)
        if ends[0] > self.b_slots or ends[-1] > self.slots:
            raise InputError(_RESCALED)
        status["b_end"], status["a_end"], status["c_end"], status["later_end"] = ends
        units = (rules.week, rules.week, self.slots, 1)
        entries = np.rint(_rows(observation, ("status",), len(units))[0] * units)
        status["time_of_week"], status["time_left"], status["queued"] = entries[:3]
        if not rules.on_forecasts:
            _add_the_papers_certainties(board)
        complete_board(board)
        try:
            check_board(board)
        except InputError:
            raise InputError(_RESCALED) from None
        return board

    def check(self, board: Board) -> None:
        """Make sure that a board can be planned on in this environment.

        Args:
            board: A board, as `read` gives it.

        Raises:
            InputError: If the board is damaged, or has another grid, period, quay or disruptions.
        """
        if type(board) is not Board:
            raise InputError(f"expected a board, as `read` gives it, not a {type(board).__name__}")
        check_board(board)
        differing = [
            name
            for name in _SIZING_RULES
            if getattr(board.rules, name) != getattr(self.rules, name)
        ]
        if board.quay.berths.tobytes() != self.berths.tobytes():
            differing.append("berths")
        if len(board.class_b) > self.b_slots:
            differing.append("class B slots")
        if differing:
            raise InputError(
                f"the board is from another environment, which differs in: {', '.join(differing)}"
            )

    def write_action(self, board: Board, plan: ArrayLike) -> Floats32:
        """Write a plan as an action. If the plan is feasible, `step` carries it out exactly.

        The plan has a row of (slot, start, position) for each class B call to place, in order of
        placement. Calls left out, or that start after the period, are deferred. Where plans are
        executed, a start is the earliest one, the order is the priority, and rows may overlap.
        """
        self.check(board)
        rows = as_rows(board, plan)
        action = np.zeros(actions.ENTRIES * self.b_slots, np.float32)
        actions.write_action(board, rows[rows[:, 1] < self.rules.period], action)
        return action.clip(-1, 1)

    def bring_forward(self, board: Board, plan: ArrayLike) -> Ints:
        """Make each earliest start as early as it can be without raising the announced cost.

        Where plans are executed, a call then does not wait for another that has left early or has
        not come. Elsewhere the plan is returned as it is. `Planner` does this by default.

        Args:
            board: The board that the plan was made for. It is not changed.
            plan: Rows of (slot, start, position), which may include starts after the period.

        Returns:
            The same rows in the same order, some of them with earlier starts.
        """
        if not self.executes:
            return as_rows(board, plan)
        board = self._without_placements(board)
        return brought_forward(board, as_possible_rows(board, plan), self.has_yard)

    def commit_order(self, board: Board, plan: ArrayLike) -> Ints:
        """Put a plan's rows in an order in which the yard accepts them.

        The yard is checked as each call is committed, so the order matters when it is nearly full.
        This orders by start, and puts last the calls that the yard can no longer hold back.

        Args:
            board: The board that the plan was made for. It is not changed.
            plan: Rows of (slot, start, position), in any order.

        Returns:
            The rows that start within the period. A row that is feasible in no order found comes
            last, at the nearest place that is. Where plans are executed, rows are only sorted.
        """
        board = self._without_placements(board)
        rows = as_possible_rows(board, plan)
        if not self.executes:
            rows[:, 1] = np.maximum(rows[:, 1], board.calls["arrival"][rows[:, 0]])
        return committable(board, rows)

    def sample_futures(self, board: Board, count: int, seed: int = 0) -> Futures:
        """Draw arrivals and handling times that agree with all that is known on a board.

        They come from the config's own disruptions, and reveal nothing of the true episode.

        Args:
            board: The board of the present decision point.
            count: The number of futures to draw.
            seed: The same board and seed give the same futures.

        Returns:
            The futures, in time steps.
        """
        self.check(board)
        for name, value in (("count", count), ("seed", seed)):
            if not isinstance(value, int | np.integer) or not 0 <= value < 2**63:
                raise InputError(f"{name} = {value!r}: should be a whole number from 0 up")
        calls = draw_futures(board, self, int(count), int(seed))
        return Futures(calls["arrival"].astype(np.int64), calls["handling"].astype(np.int64))

    def play_out(self, board: Board, plan: ArrayLike, futures: Futures) -> Floats:
        """Estimate what a plan costs in each of some futures, as `lookahead` does.

        The plan is executed as the environment would. A greedy rule then stands in for later
        decisions, and places the calls of classes B and C that have not berthed.

        Args:
            board: The board that the plan was made for. It is not changed.
            plan: Rows of (slot, earliest start, position), in order of priority.
            futures: Those of `sample_futures`, or your own of the same shape.

        Returns:
            The cost of classes B and C in each future, in time steps.
        """
        board = self._without_placements(board)
        return costs_in(
            board, as_plan(board, as_possible_rows(board, plan)), futures, self.has_yard
        )

    def _without_placements(self, board: Board) -> Board:
        self.check(board)
        if not len(board.placements()):
            return board
        board = board.copy()
        board.clear()
        return board


def _most_alongside(config: Config, shortest: int) -> int:
    room = [(config.grid.segments_down(b.length_m), b.one_vessel) for b in config.waterfront]
    return sum(1 if one_vessel else segments // shortest for segments, one_vessel in room)


def _most_closures(config: Config, rules: Rules, longest_stay: int) -> int:
    """How many closures can be known and not yet over. Each takes a slot of class A."""
    if not config.closures_per_week:
        return 0
    a_week = math.ceil(config.closures_per_week)
    notice = max(config.grid.steps_up(config.notice_h), longest_stay)
    # They start in the weeks that the foresight and the notice reach into, counted from the
    # week's last decision point. Closures never overlap, so only one can have started earlier.
    weeks = math.ceil((rules.week - rules.period + rules.foresight + notice) / rules.week)
    as_released = a_week * (notice // rules.week + 4)  # so that spaces that were enough stay
    return max(a_week * weeks + 1, as_released)


def _add_the_papers_certainties(board: Board) -> None:
    calls, status = board.calls, board.status
    calls["delay_min"] = calls["arrival_min"] - calls["eta"]
    calls["delay_max"] = calls["arrival_max"] - calls["eta"]
    calls["arrival_known"][: status["a_end"]] = 1
    calls["has_forecast"][: status["c_end"]] = calls["handling_known"][: status["c_end"]] = 1


def _box(low: float, size: int) -> spaces.Box:
    return spaces.Box(low, LIMIT, (size,))


def _rows(observation: Mapping[str, ArrayLike], keys: tuple[str, ...], size: int) -> np.ndarray:
    try:
        rows = np.array([observation[key] for key in keys], np.float64).reshape(len(keys), size)
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError(
            f"the observation should hold {size} values for each of {', '.join(keys)}; "
            "was the policy made for another environment?"
        ) from None
    if not np.isfinite(rows).all():
        raise InputError(f"the observation holds NaN or infinity in one of {', '.join(keys)}")
    return rows

"""The layout of an environment: its spaces, and the tools with which a policy makes a plan.

`Layout` is the one object that a planner needs. Its methods check their input, and leave the work
to the modules beside this one.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from berth_env.config import Config
from berth_env.config.kernel_rules import make_berths, make_disruptions, make_rules, make_tables
from berth_env.core.decisions import action as actions
from berth_env.core.decisions.commit_order import committable
from berth_env.core.decisions.observation import (
    CALL_KEYS,
    CRANE_KEYS,
    CRANE_LOAD_KEYS,
    DRAUGHT_KEY,
    EVENT_KEYS,
    FORECAST_KEYS,
    LIMIT,
    LOAD_KEYS,
    STATUS_ENTRIES,
    WEIGHT_KEY,
    WORK_KEYS,
    Units,
)
from berth_env.core.episode.posterior import Prior, new_prior
from berth_env.core.episode.truth import executes
from berth_env.core.records import Floats, Floats32, Ints, Records, Rules
from berth_env.core.resources.board import Board, Futures
from berth_env.core.resources.board_checks import check_board
from berth_env.episodes import sizing
from berth_env.episodes.observation_reader import read_board, time_keys
from berth_env.episodes.plans import as_plan, as_possible_rows, as_rows, brought_forward
from berth_env.episodes.sampled_futures import costs_in, draw_futures
from berth_env.errors import InputError
from berth_env.terminals.terminal import Extent

Observation: TypeAlias = dict[str, Floats32]

# The rules that arrays are sized by. A planner may change the others, such as the cost's weights.
_SIZING_RULES = (
    *("day", "week", "period", "lookahead"),
    *("segments", "offset_min", "offset_max", "crane_pool"),
)


@dataclass(frozen=True)
class Layout:
    """What is fixed for an environment, with the tools for planning in it.

    A layout holds nothing of any episode, so a policy can keep it without seeing the future. It is
    `env.unwrapped.layout`, and `self.layout` in a `Planner`. Its methods work on a board, which
    `read` makes from an observation, and on a plan. A plan is a list or array of rows of (slot,
    start, position), with starts in time steps from now and positions in segments. With a pool of
    cranes, a row may end in the call's number of cranes, which is otherwise the template's.

    Attributes:
        config: The environment's config.
        rules: The config in time steps and segments, as on a `Board`.
        b_slots: The most class B calls that one action can place.
        slots: The most calls, of all classes, that an observation can show.
        steps: How far ahead an observation shows the load on the quay and the yard, in time steps.
        units: The scales of an observation's containers, times and weights.
        has_yard: Whether calls have containers. If they have none, the yard is left out.
    """

    config: Config
    rules: Rules
    b_slots: int
    slots: int
    steps: int
    units: Units
    has_yard: bool

    @classmethod
    def fit(cls, config: Config, rules: Rules, extent: Extent) -> Self:
        """Make the layout that is large enough for every terminal within the bounds of `extent`."""
        b_slots = sizing.class_b_slots(config, rules, extent)
        return cls(
            config=config,
            rules=rules,
            b_slots=b_slots,
            slots=sizing.all_slots(config, rules, extent, b_slots),
            steps=sizing.load_steps(rules, extent),
            units=sizing.observation_units(rules, extent),
            has_yard=extent.most_teu > 0,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Work the rules out again, since a pickle may be older than some of them."""
        vars(self).update({field.name: state[field.name] for field in fields(self)})
        vars(self)["rules"] = make_rules(
            self.config, self.period, replay=self.rules.replay, revised=self.rules.revised
        )

    @property
    def period(self) -> str:
        """How often the plan is made again, which is "weekly" or "daily"."""
        return "daily" if self.rules.period == self.rules.day else "weekly"

    @cached_property
    def prior(self) -> Prior:
        """The distribution of the config's disruptions, from which futures are drawn."""
        return new_prior(self.rules, make_disruptions(self.config, 0), make_tables(self.config))

    @cached_property
    def berths(self) -> Records:
        """A NumPy record for each of the config's berths, or an empty array if it has none.

        A berth runs from segment `low` up to `high`. Its `depth` is in millimetres.
        """
        return make_berths(self.config)

    @property
    def parts(self) -> Records:
        """The name of `berths` in release 0.2.0."""
        return self.berths

    @cached_property
    def executes(self) -> bool:
        """Whether plans are executed, which is so when the foresight is shorter than the period.

        A plan is then played against the true arrivals. Otherwise its placements are final at once.
        """
        return bool(executes(self.rules))

    @property
    def has_cranes(self) -> bool:
        """Whether the config has a pool of cranes, so that plans choose each call's cranes."""
        return bool(self.rules.crane_pool)

    @property
    def segment_km(self) -> float:
        """The length of a segment in kilometres, which is the unit of the candidates' features."""
        return self.config.segment_m / 1000

    @property
    def call_keys(self) -> tuple[str, ...]:
        """The keys of the weekly and daily observation that have a value for each slot."""
        keys: tuple[str, ...] = CALL_KEYS
        if self.config.has_events:
            keys += EVENT_KEYS
        if self.config.berths:
            keys += (DRAUGHT_KEY,)
        if self.units.weight:
            keys += (WEIGHT_KEY,)
        if self.rules.on_forecasts:
            keys += FORECAST_KEYS
        if self.rules.crane_pool:
            keys += CRANE_KEYS
        return keys

    @property
    def load_keys(self) -> tuple[str, ...]:
        """The keys of that observation that have a value for each time step ahead."""
        return LOAD_KEYS + CRANE_LOAD_KEYS if self.rules.crane_pool else LOAD_KEYS

    def observation_space(self) -> spaces.Dict:
        """Make the observation space of the weekly or daily environment with this layout.

        Returns:
            A dict of one-dimensional boxes.
        """
        weeks = self.units.weeks
        boxes: dict[str, spaces.Space] = {
            key: spaces.Box(0, 1, (self.slots,)) for key in self.call_keys
        }
        boxes |= {key: spaces.Box(-weeks, weeks, (self.slots,)) for key in time_keys(self.rules)}
        boxes |= {key: spaces.Box(0, LIMIT, (self.steps,)) for key in self.load_keys}
        if self.rules.crane_pool:
            boxes |= {key: spaces.Box(0, weeks, (self.slots,)) for key in WORK_KEYS}
        boxes["status"] = spaces.Box(-LIMIT, LIMIT, (len(STATUS_ENTRIES),))
        return spaces.Dict(boxes)

    def action_space(self) -> spaces.Box:
        """Make the action space of the weekly or daily environment with this layout.

        Returns:
            A flat box with a priority, a wait and a quay shift for each class B slot. With a pool
            of cranes, each slot has a fourth entry for its cranes.
        """
        return spaces.Box(-1, 1, (self._action_size,))

    @cached_property
    def _action_size(self) -> int:
        columns = actions.CRANE_ACTION_COLUMNS if self.rules.crane_pool else actions.ACTION_COLUMNS
        return len(columns) * self.b_slots

    def read(self, observation: Mapping[str, ArrayLike]) -> Board:
        """Turn an observation into a board.

        Args:
            observation: One observation of the weekly or daily environment, exactly as the
                environment gave it. It must not be normalised or be a batch.

        Returns:
            A new `Board`, in whole time steps, segments and TEU.

        Raises:
            InputError: If the observation is from another environment, or has been changed.
        """
        return read_board(self, observation)

    def check(self, board: Board) -> None:
        """Make sure that a board can be planned on in this environment.

        Args:
            board: A board, as `read` gives it.

        Raises:
            InputError: If the board is damaged, or has another grid, period, quay, pool of cranes
                or range of delays.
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
        """Turn a plan into an action of the weekly or daily environment.

        If the plan is feasible, `step` carries it out exactly. A row that is not feasible gets the
        nearest place that is. Where plans are executed, rows may overlap: each start is only the
        earliest one, and the order of the rows is their priority.

        Args:
            board: The board that the plan was made for. It is not changed.
            plan: A row of (slot, start, position) for each class B call to place, in the order in
                which to place them. A call that is left out, or that starts after the period, is
                deferred to the next decision point. With a pool, a row may end in its cranes.

        Returns:
            The action to pass to `step`.

        Raises:
            InputError: If the board fails `check`, or the plan is not such rows, or it holds a
                fraction, names a slot twice, starts a call outside class B within the period, or
                gives a call a number of cranes outside its range.
        """
        self.check(board)
        rows = as_rows(board, plan)
        action = np.zeros(self._action_size, np.float32)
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
            The rows of class B in the same order, some of them with earlier starts.

        Raises:
            InputError: If the board or the plan is not valid, as for `write_action`.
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

        Raises:
            InputError: If the board or the plan is not valid, as for `write_action`.
        """
        board = self._without_placements(board)
        rows = as_possible_rows(board, plan)
        if not self.executes:
            rows[:, 1] = np.maximum(rows[:, 1], board.calls["arrival"][rows[:, 0]])
        return committable(board, rows)

    def sample_futures(self, board: Board, count: int, seed: int = 0) -> Futures:
        """Do what `Board.sample_futures` does, for any board of this environment.

        Args:
            board: The board of the present decision point.
            count: The number of futures to draw.
            seed: The same board and seed give the same futures.

        Returns:
            The `Futures`, in time steps.

        Raises:
            InputError: If the board fails `check`, or `count` or `seed` is not a whole number
                from 0 up.
        """
        for name, value in (("count", count), ("seed", seed)):
            if not isinstance(value, int | np.integer) or not 0 <= value < 2**63:
                raise InputError(f"{name} = {value!r}: should be a whole number from 0 up")
        calls = draw_futures(self._without_placements(board), self, int(count), int(seed))
        futures = Futures(calls["arrival"].astype(np.int64), calls["handling"].astype(np.int64))
        if self.rules.crane_pool:
            futures.work = calls["work"].astype(np.int64)
        return futures

    def play_out(self, board: Board, plan: ArrayLike, futures: Futures) -> Floats:
        """Do what `Board.play_out` does, for any board of this environment.

        Args:
            board: The board that the plan was made for. It is not changed.
            plan: Rows of (slot, earliest start, position), in order of priority.
            futures: Those of `sample_futures`, or your own of the same shape.

        Returns:
            The cost of classes B and C in each future, in time steps.

        Raises:
            InputError: If the board, the plan or the futures are not valid.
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

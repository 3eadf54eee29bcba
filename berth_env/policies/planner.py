"""What a policy is, and a base class for policies that plan on the board."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from berth_env.config.validation import Settings
from berth_env.core.decisions.rule import RULE_WEIGHTS
from berth_env.core.records import Floats32, Ints
from berth_env.core.resources.board import Board
from berth_env.episodes.spaces import Layout
from berth_env.errors import InputError


class Policy(Protocol):
    """stable-baselines3's `predict`. A policy may also have `reset(seed)`, called each episode."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]: ...


class Planner(ABC):
    """A policy that turns a board into a plan. Subclass it, and write `plan`.

    The shipped baselines are subclasses too, and are treated no differently from yours.

    Args:
        env: The environment to play, wrapped or not, single or batched. Only its layout is kept.
        settings: A subclass's own keywords. This class takes none.

    Attributes:
        layout: What is fixed for the environment, with the tools that work on a whole plan.
        brings_starts_forward: Whether `predict` passes each plan through `Layout.bring_forward`.
            Set it to False in a planner that chooses its own earliest starts. The plans of a
            planner that sees the future are never changed.
        sees_future: Set it to True if the planner calls `reveal_future`, so that tables say so.
        row: The row of the batch that is being planned. A planner that remembers something from
            one decision to the next should keep one memory for each row.
    """

    brings_starts_forward = True
    plans_whole_periods = True
    weighs_rules = False
    sees_future = False
    row = 0

    def __init__(self, env: Any, **settings: Any) -> None:
        Settings(**settings)
        if self.plans_whole_periods and takes_choices(env):
            raise InputError(
                f"{type(self).__name__} plans a whole period at once: "
                "use BerthWeekly-v0 or BerthDaily-v0, not BerthPlacement-v0 or v1"
            )
        if not self.weighs_rules and takes_weights(env):
            raise InputError(
                f"{type(self).__name__} makes plans, which no weights of a rule can express: "
                "use BerthWeekly-v0 or BerthDaily-v0, not BerthRule-v0"
            )
        self.layout = layout_of(env)

    @abstractmethod
    def plan(self, board: Board) -> ArrayLike:
        """Return rows of (slot, start, position) for the class B calls to start in this period."""

    def predict(
        self,
        observation: Mapping[str, Any],
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Floats32, None]:
        """Act on one observation, or on a batch of them."""
        batched, actions = is_batch(observation), []
        for self.row, one in enumerate(unbatch(observation) if batched else [observation]):
            if episode_start is not None and np.ravel(episode_start)[self.row]:
                self.forget()
            actions.append(self._act(one))
        return np.stack(actions) if batched else actions[0], None

    def adjusted_plan(self, board: Board) -> ArrayLike:
        """Make the plan that `predict` would turn into an action.

        Args:
            board: The board of the present decision point. `plan` gets a copy of it.

        Returns:
            The rows of `plan`, with their starts brought forward unless that is turned off.
        """
        plan = self.plan(board.copy())
        if self.brings_starts_forward and not self.sees_future:
            return self.layout.bring_forward(board, plan)
        return plan

    def start_afresh(self, board: Board) -> None:
        """Check that a board suits this planner, and take any earlier plan off it.

        `predict` always gives `plan` a fresh board, so only a `plan` that others may call with
        boards of their own needs this.

        Args:
            board: The board that is about to be planned on.

        Raises:
            InputError: If the board is damaged, or is from another kind of environment.
        """
        self.layout.check(board)
        board.clear()

    def forget(self) -> None:  # noqa: B027 (optional)
        """Called when `predict` is told that an episode starts in `self.row`."""

    def report(self) -> dict[str, Any]:
        """What to add to the summary of the episode just played."""
        return {}

    def warm_up(self) -> None:
        """Load or compile the kernels now, so that this is not counted as time to decide."""
        boxes = self.layout.observation_space().items()
        observation, rules = (
            {key: np.zeros(box.shape or ()) for key, box in boxes},
            self.layout.rules,
        )
        observation["class_b"][0] = 1  # one small call, or planners would have nothing to run
        observation["length"][0], observation["handling"][0] = 1 / rules.segments, 1 / rules.week
        self._act(observation)

    def _act(self, observation: Mapping[str, Any]) -> Floats32:
        board = self.layout.read(observation)
        return self.layout.write_action(board, self.adjusted_plan(board))


def layout_of(env: Any) -> Layout:
    """The layout of an environment, wrapped or not, single or vectorised."""
    if isinstance(env, Layout):
        return env
    unwrapped = getattr(env, "unwrapped", None)
    if isinstance(getattr(unwrapped, "layout", None), Layout):
        return unwrapped.layout  # type: ignore[union-attr]
    if hasattr(unwrapped, "get_attr"):
        return layout_of(unwrapped.get_attr("layout")[0])  # type: ignore[union-attr]
    raise InputError(f"a policy needs a berth environment, not {env!r}")


def takes_choices(env: Any) -> bool:
    """Is this `BerthPlacement`, whose action is the choice of a candidate?"""
    return isinstance(_action_space(env), spaces.Discrete)


def takes_weights(env: Any) -> bool:
    """Is this `BerthRule-v0`? No other action has its length, which is not a multiple of three."""
    return getattr(_action_space(env), "shape", None) == (len(RULE_WEIGHTS),)


def _action_space(env: Any) -> Any:
    return getattr(env, "single_action_space", getattr(env, "action_space", None))


def is_batch(observation: Mapping[str, Any]) -> bool:
    if not isinstance(observation, Mapping) or "status" not in observation:
        raise InputError(
            "predict takes an observation, a dict with the key 'status'; "
            f"got {type(observation).__name__}"
        )
    return np.ndim(observation["status"]) == 2


def unbatch(observations: Mapping[str, Any]) -> list[dict[str, Any]]:
    count = len(observations["status"])
    return [{key: rows[index] for key, rows in observations.items()} for index in range(count)]


def placements(board: Board) -> Ints:
    """The released name of `Board.placements`."""
    return board.placements()

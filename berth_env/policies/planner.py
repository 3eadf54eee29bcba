"""What a policy is, and a base class for policies that plan on the board."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from berth_env.config.validation import Settings
from berth_env.core.decisions.observation import POOL_KEYS
from berth_env.core.decisions.rule import CRANE_WEIGHTS, RULE_WEIGHTS
from berth_env.core.records import Floats32, Ints
from berth_env.core.resources.board import Board
from berth_env.episodes.spaces import Layout
from berth_env.errors import InputError


class Policy(Protocol):
    """What every policy has, which is the `predict` method of stable-baselines3.

    A policy need not inherit from this class. `evaluate` also uses these members if they exist:

    - `warm_up()` is called once, before any episode, and is not timed.
    - `reset(seed)` is called at the start of each episode with its seed, and is not timed either.
    - `sees_future` is True in a policy that calls `reveal_future`, so that tables mark it.
    """

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """Choose an action.

        Args:
            observation: An observation of the environment, or a batch of them.
            state: What the previous call returned as its state, or None at first.
            episode_start: A boolean for each episode, which is True at its first step.
            deterministic: Whether a stochastic policy should take its most likely action.

        Returns:
            The action or batch of actions, and a state to pass to the next call or None.
        """


class Planner(ABC):
    """A policy that turns a board into a plan. Subclass it, and write `plan`.

    The shipped baselines are subclasses too, and are treated no differently from yours.

    Args:
        env: The environment to play, wrapped or not, single or batched. Only its layout is kept,
            so a `Layout` may be given instead.
        **settings: A subclass's own keywords. This class takes none.

    Attributes:
        layout: What is fixed for the environment, with the tools that work on a whole plan.
        brings_starts_forward: Whether `predict` passes each plan through `Layout.bring_forward`.
            Set it to False in a planner that chooses its own earliest starts. The plans of a
            planner that sees the future are never changed.
        sees_future: Set it to True if the planner calls `reveal_future`, so that tables say so.
        row: The row of the batch that is being planned. A planner that remembers something from
            one decision to the next should keep one memory for each row.

    Raises:
        InputError: If a setting is unknown, or the environment's action cannot express a plan. A
            plain planner plays `BerthWeekly-v0` and `BerthDaily-v0`.
    """

    brings_starts_forward = True
    plans_whole_periods = True  # False in `Chooser`, which also plays the placement environments
    weighs_rules = False  # True in `RuleFollower`, which also plays BerthRule-v0
    sees_future = False
    row = 0

    def __init__(self, env: Any, **settings: Any) -> None:
        Settings(**settings)  # it has no keys, so it refuses any that a subclass has not taken
        if self.plans_whole_periods and takes_choices(env):
            raise InputError(
                f"{type(self).__name__} plans a whole period at once: "
                "use BerthWeekly-v0 or BerthDaily-v0, not BerthPlacement-v0, v1 or v2"
            )
        if not self.weighs_rules and takes_weights(env):
            raise InputError(
                f"{type(self).__name__} makes plans, which no weights of a rule can express: "
                "use BerthWeekly-v0 or BerthDaily-v0, not BerthRule-v0"
            )
        self.layout = layout_of(env)

    @abstractmethod
    def plan(self, board: Board) -> ArrayLike:
        """Decide when and where the class B calls start. Every subclass writes this method.

        Args:
            board: All that is known at this decision point, with the tools for placing calls and
                for sampling futures. The method may change it freely.

        Returns:
            Rows of (slot, start, position) in the order in which to place the calls, with starts in
            time steps from now and positions in segments. A call that is left out, or that starts
            after the period, is deferred to the next decision point. With a pool of cranes, a row
            may end in the call's number of cranes, which is otherwise the template's.
        """

    def predict(
        self,
        observation: Mapping[str, Any],
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Floats32, None]:
        """Read an observation into a board, plan on it, and write the plan as an action.

        Args:
            observation: An observation of the weekly or daily environment, or a batch of them.
            state: Not used. It is accepted because stable-baselines3 passes it.
            episode_start: A boolean for each episode. Where it is True, `forget` is called first.
            deterministic: Not used. It is accepted because stable-baselines3 passes it.

        Returns:
            The action or batch of actions, and None for the state.

        Raises:
            InputError: If the observation is not from this planner's kind of environment, or `plan`
                returns something that is not a plan.
        """
        batched, actions = is_batch(observation), []
        for row, one in enumerate(unbatch(observation) if batched else [observation]):
            self.row = row
            if episode_start is not None and np.ravel(episode_start)[row]:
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
        """Drop what is remembered of the episode in `self.row`, because a new one starts there.

        It does nothing here. Override it in a planner that remembers its earlier decisions.
        """

    def report(self) -> dict[str, Any]:
        """Give figures to add to the results of the episode just played. Override it to add some.

        Returns:
            A dict, which is empty here. `berth run` writes all of it to summary.json. `evaluate`
            reads two keys: `lower_bound`, a bound on the cost of any policy in this episode, and
            `proven`, the share of the decisions that were proven optimal.
        """
        return {}

    def warm_up(self) -> None:
        """Plan one small made-up call, so that compiling does not count as time to decide."""
        boxes, rules = self.layout.observation_space(), self.layout.rules
        observation = {key: np.zeros(box.shape or ()) for key, box in boxes.items()}
        observation["class_b"][0] = 1
        observation["length"][0] = 1 / rules.segments  # one segment
        observation["handling"][0] = 1 / rules.week  # one time step
        if rules.crane_pool:
            observation["work"][0] = 1 / (rules.crane_pool * rules.week)
            for key in POOL_KEYS:
                observation[key][0] = 1 / rules.crane_pool  # one crane
        self._act(observation)

    def _act(self, observation: Mapping[str, Any]) -> Floats32:
        board = self.layout.read(observation)
        return self.layout.write_action(board, self.adjusted_plan(board))


def layout_of(env: Any) -> Layout:
    """Find the layout of an environment, wrapped or not, single or batched, or of a layout."""
    if isinstance(env, Layout):
        return env
    unwrapped = getattr(env, "unwrapped", None)
    if isinstance(getattr(unwrapped, "layout", None), Layout):
        return unwrapped.layout  # type: ignore[union-attr]
    if hasattr(unwrapped, "get_attr"):
        return layout_of(unwrapped.get_attr("layout")[0])  # type: ignore[union-attr]
    raise InputError(f"a policy needs a berth environment, not {env!r}")


def takes_choices(env: Any) -> bool:
    """Tell whether this is a placement environment, whose action picks a candidate."""
    return isinstance(_action_space(env), spaces.Discrete)


def takes_weights(env: Any) -> bool:
    """Tell whether this is `BerthRule-v0`, whose action is the weights of a rule.

    The action's length decides. A weekly or daily action has three entries for each slot, or four
    with a pool of cranes, and the number of weights is never a multiple of that.
    """
    shape = getattr(_action_space(env), "shape", None)
    if shape == (len(RULE_WEIGHTS),):
        return not layout_of(env).has_cranes
    return shape == (len(RULE_WEIGHTS | CRANE_WEIGHTS),)


def _action_space(env: Any) -> Any:
    return getattr(env, "single_action_space", getattr(env, "action_space", None))


def is_batch(observation: Mapping[str, Any]) -> bool:
    """Tell whether a dict observation holds several episodes. Anything else raises `InputError`."""
    if not isinstance(observation, Mapping) or "status" not in observation:
        raise InputError(
            "predict takes an observation, a dict with the key 'status'; "
            f"got {type(observation).__name__}"
        )
    return np.ndim(observation["status"]) == 2


def unbatch(observations: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Split a batch's observation into one observation for each episode."""
    count = len(observations["status"])
    return [{key: rows[index] for key, rows in observations.items()} for index in range(count)]


def placements(board: Board) -> Ints:
    """Do what `Board.placements` does. Earlier releases had only this function."""
    return board.placements()

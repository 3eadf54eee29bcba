"""The environments whose step is one call's placement or deferral.

The calls of a period take turns. In its turn, a call is offered a list of candidates, each of which
is a start and a position. The observation describes those candidates and the call's rivals, which
are the other calls that compete for the quay. `core/decisions/turn.py` makes both lists.
"""

import itertools
import math
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from berth_env.config.kernel_rules import most_revisions
from berth_env.core.decisions import completion_features, crane_features, features, move_features
from berth_env.core.decisions.assessment import Assessment, new_assessment
from berth_env.core.decisions.improvement import Improvement, new_improvement
from berth_env.core.decisions.observation import LIMIT
from berth_env.core.decisions.turn import CANDIDATES, RIVALS, new_turn
from berth_env.core.jit import without_dispatch
from berth_env.core.records import Floats32, Ints
from berth_env.core.resources.board import Board
from berth_env.core.stepping import by_turn
from berth_env.envs.base import AnyPeriodEnv, Arrays
from berth_env.episodes.spaces import Layout, Observation
from berth_env.errors import InputError

Shapes: TypeAlias = dict[str, tuple[int, ...]]

# The shapes of an observation's arrays before they are flattened, for each version of the features.
# BerthPlacement-v0 has version 1, v1 has version 2, and v2 has version 3.
VERSIONS: dict[int, Shapes] = {
    source.FEATURES_VERSION: {
        "candidates": (CANDIDATES, len(source.CANDIDATE_FEATURES)),
        "rivals": (RIVALS, len(features.RIVAL_FEATURES)),
        "status": (len(source.STATUS_FEATURES),),
    }
    for source in (features, completion_features, move_features)
}
SHAPES = VERSIONS[1]
# The features that a pool of cranes adds to the end of each row, in every version.
CRANE_FEATURES = {
    "candidates": crane_features.CANDIDATE_FEATURES,
    "rivals": crane_features.RIVAL_FEATURES,
    "status": crane_features.STATUS_FEATURES,
}

# `without_dispatch` serves one set of argument types, and the versions' states differ in type.
_RESETS = {version: without_dispatch(by_turn.reset) for version in VERSIONS}
_STEPS = {version: without_dispatch(by_turn.reported_step) for version in VERSIONS}


@cache
def feature_shapes(version: int = 1, cranes: bool = False) -> Shapes:
    """The shapes of a turn's tables, for a version of the features and with or without `cranes`."""
    if not cranes:
        return VERSIONS[version]
    return {
        key: (*shape[:-1], shape[-1] + len(CRANE_FEATURES[key]))
        for key, shape in VERSIONS[version].items()
    }


def placement_space(version: int = 1, cranes: bool = False) -> spaces.Dict:
    """Make the observation space that has those tables. Each array in it is flat."""
    shapes = feature_shapes(version, cranes).items()
    return spaces.Dict({key: spaces.Box(-LIMIT, LIMIT, (np.prod(shape),)) for key, shape in shapes})


def features_of(candidates: Any) -> tuple[int, bool] | None:
    """Tell the arguments of `feature_shapes` from the size of `candidates` or of its space."""
    for kind in itertools.product(VERSIONS, (False, True)):
        if np.shape(candidates)[-1:] == (math.prod(feature_shapes(*kind)["candidates"]),):
            return kind
    return None


def kind_of_rows(*tables: np.ndarray) -> tuple[int, bool] | None:
    """Tell the arguments of `feature_shapes` from the widths of a turn's three tables."""
    return _KINDS_BY_WIDTHS.get(tuple(table.shape[-1:] for table in tables))


_KINDS_BY_WIDTHS = {
    tuple(shape[-1:] for shape in feature_shapes(*kind).values()): kind
    for kind in itertools.product(VERSIONS, (False, True))
}


def version_of(candidates: Any) -> int | None:
    """Tell the version of the features from the size of `candidates` or its space, else None."""
    kind = features_of(candidates)
    return kind[0] if kind else None


def assessment_for(board: Board, layout: Layout, version: int) -> Assessment | None:
    """Make the working arrays for costing completions, which version 1 of the features lacks."""
    if version == 1:
        return None
    return new_assessment(board, layout.prior, most_revisions(layout.config))


def improvement_for(board: Board, version: int) -> Improvement | None:
    """Make the state of the improvement turns, which only version 3 of the features has."""
    return new_improvement(board) if version == move_features.FEATURES_VERSION else None


class BerthPlacementEnv(AnyPeriodEnv):
    """`BerthPlacement-v0`: one step places or defers one call.

    The calls of a period take turns, and the action picks one of up to 32 candidates, each a start
    and a position. The observation holds the features of the candidates, of the call's rivals and
    of the turn as a whole. The spaces are the same for every config, except that a pool of cranes
    adds some features.

    Args:
        config: The name of a preset, the path of a TOML file or a `Config`.
        render_mode: "rgb_array" or None, as in `BerthEnv`.
        period: "weekly" or "daily", which is how often the plan is made again.
        **keys: Config keys to change, and `prebuild`, as in `BerthEnv`.
    """

    features_version = 1

    def _set_up(self) -> None:
        board, version = self._state.board, self.features_version
        self.observation_space = placement_space(version, self.layout.has_cranes)
        self.action_space = spaces.Discrete(CANDIDATES)
        self.array_shapes = tuple(feature_shapes(version, self.layout.has_cranes).values())
        turn = new_turn(board, exempt_last=version > 1)
        extras = assessment_for(board, self.layout, version), improvement_for(board, version)
        self.kernel_state = by_turn.TurnState(self._state, turn, self.layout.segment_km, *extras)

    def _begin(self, *arguments: Any) -> int:
        return _RESETS[self.features_version](*arguments)

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Place or defer the call whose turn it is. After the period's last turn, time moves on.

        Args:
            action: The number of a candidate, from 0 to 31. Action 0 defers the call to the next
                decision point, and action 1 is its cheapest place. An action that `action_masks`
                rules out counts as action 1.

        Returns:
            The observation, the reward (minus the step's cost, in time steps), whether the episode
            has ended, False for truncation, and the `info` dict that `BerthEnv` describes. Here
            `info` also has `action_mask`, in the form that `action_space.sample` takes.

        Raises:
            InputError: If the action is not a whole number in that range. Nothing is changed.
            gymnasium.error.ResetNeeded: If no episode is running.
        """
        self._check_running()
        choice = as_choice(action)
        arrays = self._new_arrays()
        outcome, report = _STEPS[self.features_version](self.kernel_state, choice, *arrays)
        return self._transition(arrays, outcome, report)

    def action_masks(self) -> NDArray[np.bool_]:
        """Say which actions stand for a candidate in this turn, as sb3-contrib's masking expects.

        Returns:
            A boolean for each of the 32 actions. Action 0, which defers the call, is always True.
        """
        return np.arange(CANDIDATES) < max(self.kernel_state.turn.cursor["candidates"], 1)

    def _transition(
        self, arrays: Arrays, outcome: int, report: tuple[float, float, float, float]
    ) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        transition = super()._transition(arrays, outcome, report)
        # A candidate's first feature is `valid`, and `Discrete.sample` takes a mask of int8.
        transition[-1]["action_mask"] = arrays[0][:, 0].astype(np.int8)
        return transition

    def as_observation(
        self, candidates: Floats32, rivals: Floats32, status: Floats32
    ) -> Observation:
        """Flatten the tables of candidates and rivals, keeping a batch's first axis."""
        flat = (*status.shape[:-1], -1)
        return {
            "candidates": candidates.reshape(flat),
            "rivals": rivals.reshape(flat),
            "status": status,
        }


class BerthPlacementV1Env(BerthPlacementEnv):
    """`BerthPlacement-v1`: the same turns and candidates as in `v0`, with more features.

    The added features say what the rivals would cost if they were placed greedily after each
    candidate. A call that the yard can no longer hold back is also committed last in its period,
    so that its containers do not delay the period's other calls. The arguments and methods are
    those of `BerthPlacementEnv`.
    """

    features_version = completion_features.FEATURES_VERSION


class BerthPlacementV2Env(BerthPlacementEnv):
    """`BerthPlacement-v2`: the turns of `v1`, and then turns that make the plan more robust.

    It differs from `v1` only where plans are executed. There a call is offered a shortlist of at
    most 10 candidates. After the last call has been placed, each placed call gets two improvement
    turns, in which the action picks a move: a change to its earliest start, position or cranes.
    Action 0 then changes nothing, and neither does an action that `action_masks` rules out. The
    arguments and methods are those of `BerthPlacementEnv`.
    """

    features_version = move_features.FEATURES_VERSION


def as_choice(action: ArrayLike) -> int:
    """Convert one action to the number of a candidate, or raise `InputError`."""
    if type(action) is int and 0 <= action < CANDIDATES:
        return action
    return int(as_choices(action, ()))


def as_choices(action: ArrayLike, shape: tuple[int, ...]) -> Ints:
    """Convert actions of the given shape to the numbers of candidates, or raise `InputError`."""
    choices = np.asarray(action)
    if choices.shape != shape:
        raise InputError(f"the action has shape {choices.shape}, but should have shape {shape}")
    if choices.dtype.kind not in "iu" or choices.min() < 0 or choices.max() >= CANDIDATES:
        raise InputError(f"an action is a whole number from 0 to {CANDIDATES - 1}, not {action!r}")
    return choices.astype(np.int64)

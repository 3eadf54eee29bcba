"""The environment whose step is one call's placement or deferral."""

import math
from typing import Any, TypeAlias

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from berth_env.config.kernel_rules import most_revisions
from berth_env.core.decisions import completion_features, features
from berth_env.core.decisions.assessment import Assessment, new_assessment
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

# By the version of the features: 1 in BerthPlacement-v0, and 2 in BerthPlacement-v1.
VERSIONS: dict[int, Shapes] = {
    source.FEATURES_VERSION: {
        "candidates": (CANDIDATES, len(source.CANDIDATE_FEATURES)),
        "rivals": (RIVALS, len(features.RIVAL_FEATURES)),
        "status": (len(source.STATUS_FEATURES),),
    }
    for source in (features, completion_features)
}
SHAPES = VERSIONS[1]

# The versions' states have different types, so each needs its own way into the kernels.
_RESETS = {version: without_dispatch(by_turn.reset) for version in VERSIONS}
_STEPS = {version: without_dispatch(by_turn.reported_step) for version in VERSIONS}


def placement_space(version: int = 1) -> spaces.Dict:
    shapes = VERSIONS[version].items()
    return spaces.Dict({key: spaces.Box(-LIMIT, LIMIT, (np.prod(shape),)) for key, shape in shapes})


def version_of(candidates: Any) -> int | None:
    """The version of the features, from an observation's candidates or their space."""
    sizes = {(math.prod(shapes["candidates"]),): version for version, shapes in VERSIONS.items()}
    return sizes.get(np.shape(candidates)[-1:])


def assessment_for(board: Board, layout: Layout, version: int) -> Assessment | None:
    if version == 1:
        return None
    return new_assessment(board, layout.prior, most_revisions(layout.config))


class BerthPlacementEnv(AnyPeriodEnv):
    """The same episodes, one call at a time. Its spaces are the same for every config."""

    features_version = 1

    def _set_up(self) -> None:
        board, version = self._state.board, self.features_version
        self.observation_space = placement_space(version)
        self.action_space = spaces.Discrete(CANDIDATES)
        self.array_shapes = tuple(VERSIONS[version].values())
        turn, km = new_turn(board, version > 1), self.layout.segment_km
        more = assessment_for(board, self.layout, version)
        self.kernel_state = by_turn.TurnState(self._state, turn, km, more)

    def _begin(self, *arguments: Any) -> int:
        return _RESETS[self.features_version](*arguments)

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """A masked action counts as action 1, the cheapest placement."""
        self._check_running()
        choice = as_choice(action)
        arrays = self._new_arrays()
        outcome, report = _STEPS[self.features_version](self.kernel_state, choice, *arrays)
        return self._transition(arrays, outcome, report)

    def action_masks(self) -> NDArray[np.bool_]:
        """Which actions are candidates. Action 0, which defers the call, always is."""
        return np.arange(CANDIDATES) < max(self.kernel_state.turn.cursor["candidates"], 1)

    def _transition(
        self, arrays: Arrays, outcome: int, report: tuple[float, float, float, float]
    ) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        transition = super()._transition(arrays, outcome, report)
        transition[-1]["action_mask"] = arrays[0][:, 0].astype(np.int8)  # as `sample` takes it
        return transition

    def as_observation(
        self, candidates: Floats32, rivals: Floats32, status: Floats32
    ) -> Observation:
        flat = (*status.shape[:-1], -1)
        return {
            "candidates": candidates.reshape(flat),
            "rivals": rivals.reshape(flat),
            "status": status,
        }


class BerthPlacementV1Env(BerthPlacementEnv):
    """The same turns and candidates, whose features also say what greedy completions cost."""

    features_version = completion_features.FEATURES_VERSION


def as_choice(action: ArrayLike) -> int:
    if type(action) is int and 0 <= action < CANDIDATES:
        return action
    return int(as_choices(action, ()))


def as_choices(action: ArrayLike, shape: tuple[int, ...]) -> Ints:
    choices = np.asarray(action)
    if choices.shape != shape:
        raise InputError(f"the action has shape {choices.shape}, but should have shape {shape}")
    if choices.dtype.kind not in "iu" or choices.min() < 0 or choices.max() >= CANDIDATES:
        raise InputError(f"an action is a whole number from 0 to {CANDIDATES - 1}, not {action!r}")
    return choices.astype(np.int64)

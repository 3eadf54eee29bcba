"""The environment whose step is one call's placement or deferral."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from berth_env.config.loading import ConfigLike
from berth_env.core.decisions.features import CANDIDATE_FEATURES, RIVAL_FEATURES, STATUS_FEATURES
from berth_env.core.decisions.observation import LIMIT
from berth_env.core.decisions.turn import CANDIDATES, RIVALS, new_turn
from berth_env.core.jit import without_dispatch
from berth_env.core.records import Floats32, Ints
from berth_env.core.stepping import by_turn
from berth_env.envs.base import Arrays, BerthEnv
from berth_env.episodes.spaces import Observation
from berth_env.errors import InputError

SHAPES = {
    "candidates": (CANDIDATES, len(CANDIDATE_FEATURES)),
    "rivals": (RIVALS, len(RIVAL_FEATURES)),
    "status": (len(STATUS_FEATURES),),
}

_step = without_dispatch(by_turn.reported_step)


def placement_space() -> spaces.Dict:
    return spaces.Dict(
        {key: spaces.Box(-LIMIT, LIMIT, (np.prod(shape),)) for key, shape in SHAPES.items()}
    )


class BerthPlacementEnv(BerthEnv):
    """The same episodes, one call at a time. Its spaces are the same for every config."""

    _begin = staticmethod(without_dispatch(by_turn.reset))

    def __init__(
        self,
        config: ConfigLike = "medium",
        render_mode: str | None = None,
        period: str = "weekly",
        **keys: Any,
    ) -> None:
        self.period = period
        super().__init__(config, render_mode, **keys)

    def _set_up(self) -> None:
        self.observation_space = placement_space()
        self.action_space = spaces.Discrete(CANDIDATES)
        self.array_shapes = tuple(SHAPES.values())
        self._turn = new_turn(self._state.board)
        self.kernel_state = by_turn.TurnState(self._state, self._turn, self.layout.segment_km)

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """A masked action counts as action 1, the cheapest placement."""
        self._check_running()
        choice = int(as_choices(action, ()))
        arrays = self._new_arrays()
        return self._transition(arrays, *_step(self.kernel_state, choice, *arrays))

    def action_masks(self) -> NDArray[np.bool_]:
        """Which actions are candidates. Action 0, which defers the call, always is."""
        return np.arange(CANDIDATES) < max(self._turn.cursor["candidates"], 1)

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


def as_choices(action: ArrayLike, shape: tuple[int, ...]) -> Ints:
    choices = np.asarray(action)
    if choices.shape != shape:
        raise InputError(f"the action has shape {choices.shape}, but should have shape {shape}")
    if choices.dtype.kind not in "iu" or choices.min() < 0 or choices.max() >= CANDIDATES:
        raise InputError(f"an action is a whole number from 0 to {CANDIDATES - 1}, not {action!r}")
    return choices.astype(np.int64)

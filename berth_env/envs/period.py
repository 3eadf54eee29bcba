"""The environments whose step is one decision point."""

from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from berth_env.core.decisions.observation import CRANE_LOAD_KEYS, LOAD_KEYS, STATUS_ENTRIES
from berth_env.core.jit import without_dispatch
from berth_env.core.records import Floats32
from berth_env.core.stepping import by_period
from berth_env.envs.base import BerthEnv
from berth_env.episodes.spaces import Observation
from berth_env.errors import InputError

_step = without_dispatch(by_period.checked_step)


class PeriodEnv(BerthEnv):
    """The weekly and daily environments, in which one action is the plan for a whole period."""

    _begin = staticmethod(without_dispatch(by_period.reset))

    def _set_up(self) -> None:
        layout = self.layout
        self.observation_space = layout.observation_space()
        self.action_space = layout.action_space()
        self.kernel_state = self._state
        self.array_shapes = (
            (len(layout.call_keys), layout.slots),
            (len(layout.load_keys), layout.steps),
            (len(STATUS_ENTRIES),),
        )
        self._action_shape = layout.action_space().shape
        self._keys = (*layout.call_keys, *LOAD_KEYS, "status")
        # Splits the array of calls into its rows, three times as fast as iterating over it.
        self._rows = itemgetter(*range(len(layout.call_keys)))

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Carry out the plan for one period, and move on to the next decision point.

        Args:
            action: A priority, a wait and a quay shift for each class B slot, one slot after
                another. Each is from -1 to 1, and is clipped to that range. All zeros follows the
                template as closely as possible. `Layout.write_action` makes an action from a plan.

        Returns:
            The observation, the reward (minus the step's cost, in time steps), whether the episode
            has ended, False for truncation, and the `info` dict that `BerthEnv` describes.

        Raises:
            InputError: If the action has the wrong shape or is not finite. Nothing is changed.
            gymnasium.error.ResetNeeded: If no episode is running.
        """
        self._check_running()
        action = as_action(action, self._action_shape)
        arrays = self._new_arrays()
        outcome, report = _step(self._state, action, *arrays)
        if outcome == by_period.BAD_ACTION:
            check_finite(action)  # raises, and names the entry
        return self._transition(arrays, outcome, report)

    def as_observation(self, calls: Floats32, loads: Floats32, status: Floats32) -> Observation:
        """Give each row of the kernel's arrays its key. In a batch, episodes are the first axis."""
        if status.ndim > 1:
            calls, loads = calls.swapaxes(0, 1), loads.swapaxes(0, 1)
        rows = (*self._rows(calls), loads[0], loads[1], loads[2], status)
        observation = dict(zip(self._keys, rows))  # noqa: B905 (a keyword makes zip slow to call)
        if len(loads) > len(LOAD_KEYS):
            observation.update(zip(CRANE_LOAD_KEYS, loads[len(LOAD_KEYS) :], strict=True))
        return observation


class BerthWeeklyEnv(PeriodEnv):
    """`BerthWeekly-v0`: one step plans the calls of a whole week.

    The observation is a dict of arrays that describe the known calls and the load on the quay and
    the yard. The arguments and the other methods are those of `BerthEnv`.
    """

    period = "weekly"


class BerthDailyEnv(PeriodEnv):
    """`BerthDaily-v0`: one step plans the calls of one day, as in the source paper.

    Apart from the period, it is the same as `BerthWeeklyEnv`.
    """

    period = "daily"


def as_action(action: ArrayLike, shape: tuple[int, ...]) -> Floats32:
    """Convert an action to the contiguous float32 array that kernels take, or raise `InputError`.

    An action that already has that form is returned unchecked, for speed. It may hold NaN, so the
    caller or its kernel must look for that.
    """
    if (
        type(action) is np.ndarray
        and action.dtype == np.float32
        and action.shape == shape
        and action.flags.carray
    ):
        return action
    try:
        values = np.asarray(action, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the action should be numbers of shape {shape}: {error}") from None
    if values.shape != shape:
        raise InputError(f"the action has shape {values.shape}, but should have shape {shape}")
    check_finite(values)
    return np.ascontiguousarray(values.clip(-1, 1), np.float32)


def check_finite(action: np.ndarray) -> None:
    """Raise an `InputError` that names the first entry that is NaN or infinite, if any is."""
    finite = np.isfinite(action)
    if not finite.all():
        index = np.argwhere(~finite)[0]
        kind = "NaN" if np.isnan(action[tuple(index)]) else "infinity"
        raise InputError(f"the action holds {kind} at index {', '.join(map(str, index))}")

"""The environments whose step is one decision point."""

from operator import itemgetter
from typing import Any, ClassVar

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from berth_env.core import simulator
from berth_env.core.jit import without_dispatch
from berth_env.core.observation import LOAD_KEYS, STATUS_ENTRIES
from berth_env.core.records import Floats32
from berth_env.errors import InputError, unknown
from berth_env.files.config_file import ConfigLike, load_config
from berth_env.layout import Observation
from berth_env.schedule import Schedule, read_schedule
from berth_env.simulation import Simulation

SEEDS = 2**63
_reset, _step = without_dispatch(simulator.reset), without_dispatch(simulator.step)


class BerthEnv(gymnasium.Env[Any, Any]):
    """Repair a terminal's template, one period at a time.

    `config` is a preset's name, a path or a `Config`; any config key may also be a keyword.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 2}  # noqa: RUF012
    period: ClassVar[str]

    def __init__(
        self, config: ConfigLike = "medium", render_mode: str | None = None, **keys: Any
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(
                unknown("render_mode", str(render_mode), self.metadata["render_modes"])
            )
        self.render_mode = render_mode
        self.config = load_config(config, **keys)
        self.simulation = Simulation(self.config, self.period)
        self.layout = self.simulation.layout
        self.observation_space = self.layout.observation_space()
        self.action_space = self.layout.action_space()
        self._action_shape = self.layout.action_space().shape
        self._keys = (*self.layout.call_keys, *LOAD_KEYS, "status")
        self._table_shape = len(self.layout.call_keys), self.layout.slots
        self._rows = itemgetter(*range(self._table_shape[0]))  # three times as fast as iterating
        self._state = self.simulation.new_state()
        self._seed: int | None = None
        self._next_seed: int | None = None
        self._running = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin the episode of a seed. Without one, the last episode's seed gives the next."""
        if options:
            raise InputError(unknown("reset option", str(next(iter(options))), ()))
        if seed is not None:
            seed = episode_seed = check_seed(seed)
        elif self._next_seed is not None:
            episode_seed = self._next_seed
        else:
            episode_seed = int(self.np_random.integers(SEEDS))
        terminal = self.simulation.terminal(episode_seed)
        super().reset(seed=seed)

        arrays = self._new_arrays()
        self._next_seed = _reset(self._state, terminal.calls, episode_seed, *arrays)
        self._seed, self._running = episode_seed, True
        info = {"seed": episode_seed, "terminal": self.simulation.terminal_index(episode_seed)}
        return self._observation(*arrays), info

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise gymnasium.error.ResetNeeded("no episode is running: call reset() first")
        if not (
            type(action) is np.ndarray
            and action.dtype == np.float32
            and action.shape == self._action_shape
            and action.flags.carray
        ):
            action = check_action(action, self._action_shape)
        arrays = self._new_arrays()
        outcome, time, position, overflow = _step(self._state, action, *arrays)
        if outcome == simulator.BAD_ACTION:
            check_action(action, self._action_shape)
        self._running = outcome == simulator.RUNNING
        info = {
            "cost": time + position,
            "time_deviation": time,
            "position_deviation": position,
            "yard_overflow_teu_h": overflow * self.config.step_h,
        }
        return self._observation(*arrays), 0.0 - time - position, not self._running, False, info

    def schedule(self) -> Schedule:
        """The calls committed so far, and the template of the rest."""
        if self._seed is None:
            raise gymnasium.error.ResetNeeded("there is no schedule yet: call reset() first")
        vessels = self.simulation.terminal(self._seed).vessels
        return read_schedule(self._state.episode, vessels, self.layout)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        from berth_env.plotting.chart import chart_pixels

        return chart_pixels(self.schedule())

    def _observation(self, calls: Floats32, loads: Floats32, status: Floats32) -> Observation:
        rows = (*self._rows(calls), loads[0], loads[1], loads[2], status)
        return dict(zip(self._keys, rows, strict=True))

    def _new_arrays(self) -> tuple[Floats32, Floats32, Floats32]:
        return (
            np.empty(self._table_shape, np.float32),
            np.empty((len(LOAD_KEYS), self.layout.steps), np.float32),
            np.empty(len(STATUS_ENTRIES), np.float32),
        )


class BerthWeeklyEnv(BerthEnv):
    period = "weekly"


class BerthDailyEnv(BerthEnv):
    period = "daily"


def check_seed(seed: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or not 0 <= seed < SEEDS:
        raise InputError(f"seed = {seed!r}: should be a whole number from 0 to 2**63 - 1")
    return int(seed)


def check_action(action: ArrayLike, shape: tuple[int, ...]) -> Floats32:
    """Return the action as kernels take it, or say what is wrong with it."""
    try:
        values = np.asarray(action, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the action should be numbers of shape {shape}: {error}") from None
    if values.shape != shape:
        raise InputError(f"the action has shape {values.shape}, but should have shape {shape}")
    faults = np.argwhere(~np.isfinite(values))
    if len(faults):
        kind = "NaN" if np.isnan(values[tuple(faults[0])]) else "infinity"
        raise InputError(f"the action holds {kind} at index {', '.join(map(str, faults[0]))}")
    return np.ascontiguousarray(values.clip(-1, 1), np.float32)

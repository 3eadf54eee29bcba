"""What the three environments share: the config, seeding, the schedule and rendering."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self, TypeAlias

import gymnasium
import numpy as np

from berth_env.config.loading import ConfigLike, load_config
from berth_env.core.records import Floats32
from berth_env.core.stepping.by_period import RUNNING, State
from berth_env.episodes.future import Future
from berth_env.episodes.resampling import resample
from berth_env.episodes.schedule import Schedule, read_schedule
from berth_env.episodes.simulation import Simulation
from berth_env.episodes.spaces import Observation
from berth_env.errors import InputError, unknown

SEEDS = 2**63

Arrays: TypeAlias = tuple[Floats32, Floats32, Floats32]


class BerthEnv(gymnasium.Env[Any, Any], ABC):
    """Repair a terminal's template as disruptions become known.

    `config` is a preset's name, a path or a `Config`; any config key may also be a keyword.
    Without `prebuild`, each terminal is built when a seed first picks it, not now.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 2}  # noqa: RUF012
    period: str
    array_shapes: tuple[tuple[int, ...], ...]  # of the three arrays that kernels write
    kernel_state: Any
    _begin: Callable[..., int]

    def __init__(
        self,
        config: ConfigLike = "medium",
        render_mode: str | None = None,
        *,
        prebuild: bool = True,
        **keys: Any,
    ) -> None:
        modes = self.metadata["render_modes"]
        if render_mode not in (None, *modes):
            raise InputError(unknown("render_mode", str(render_mode), modes))
        self.render_mode = render_mode
        self.config = load_config(config, **keys)
        self.simulation = Simulation(self.config, self.period, prebuild)
        self.layout = self.simulation.layout
        self._state: State = self.simulation.new_state()
        self._seed: int | None = None
        self._next_seed: int | None = None
        self._running = False
        self._set_up()

    @abstractmethod
    def _set_up(self) -> None:
        """Set the spaces, `array_shapes` and `kernel_state`."""

    @abstractmethod
    def as_observation(self, first: Floats32, second: Floats32, third: Floats32) -> Observation:
        """Name the parts of the arrays that kernels write, for one episode or a batch."""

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
        self._next_seed = self._begin(self.kernel_state, terminal.calls, episode_seed, *arrays)
        self._seed, self._running = episode_seed, True
        info = {"seed": episode_seed, "terminal": self.simulation.terminal_index(episode_seed)}
        return self.as_observation(*arrays), info

    def schedule(self) -> Schedule:
        """The calls committed so far, and the template of the rest."""
        vessels = self.simulation.terminal(self._episode_seed()).vessels
        return read_schedule(self._state.episode, vessels, self.layout)

    def reveal_future(self) -> Future:
        """The one door to the hidden truth. A policy that uses it must set `sees_future`."""
        return Future(self._state, self.layout, self._episode_seed())

    def resampled(self, seed: int | None = None) -> Self:
        """A copy to simulate on, whose hidden future is drawn afresh from present knowledge."""
        if seed is not None:
            check_seed(seed)
        self._check_running()
        twin, rng = copy.deepcopy(self), np.random.default_rng(seed)
        index = self.simulation.terminal_index(self._episode_seed())
        resample(twin._state, self.simulation.terminal(index), rng)
        # Nothing may lead back to the true episode's seed.
        twin._seed, twin._next_seed, twin.np_random = index, int(rng.integers(SEEDS)), rng
        return twin

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        from berth_env.plotting.chart import chart_pixels

        return chart_pixels(self.schedule())

    def _episode_seed(self) -> int:
        if self._seed is None:
            raise gymnasium.error.ResetNeeded("there is no episode yet: call reset() first")
        return self._seed

    def _check_running(self) -> None:
        if not self._running:
            raise gymnasium.error.ResetNeeded("no episode is running: call reset() first")

    def _new_arrays(self) -> Arrays:
        first, second, third = self.array_shapes
        return (
            np.empty(first, np.float32),
            np.empty(second, np.float32),
            np.empty(third, np.float32),
        )

    def _transition(
        self, arrays: Arrays, outcome: int, report: tuple[float, float, float, float]
    ) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        self._running = outcome == RUNNING
        info = step_info(report, self.config.step_h)
        return self.as_observation(*arrays), 0.0 - info["cost"], not self._running, False, info


def step_info(report: Any, step_h: float) -> dict[str, Any]:
    time, position, unavoidable, overflow = report
    return {
        "cost": time + position,
        "time_deviation": time,
        "position_deviation": position,
        "unavoidable_cost": unavoidable,
        "yard_overflow_teu_h": overflow * step_h,
    }


def check_seed(seed: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or not 0 <= seed < SEEDS:
        raise InputError(f"seed = {seed!r}: should be a whole number from 0 to 2**63 - 1")
    return int(seed)

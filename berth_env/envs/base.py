"""What the environments share: the config, seeding, the schedule and rendering."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Self, TypeAlias

import gymnasium
import numpy as np

from berth_env.config import Config
from berth_env.config.loading import ConfigLike, load_config
from berth_env.core.arrays import after_unpickling
from berth_env.core.records import Floats32
from berth_env.core.stepping.by_period import RUNNING, State
from berth_env.envs.attributes import CheckedAttributes
from berth_env.envs.resetting import SEEDS, check_options, check_seed, episode_seed, pick_terminal
from berth_env.envs.upgrading import PICKLE_FORMAT, SAME_SHAPES_SINCE, carry_over, check_format
from berth_env.episodes.future import Future
from berth_env.episodes.resampling import resample
from berth_env.episodes.schedule import Schedule
from berth_env.episodes.schedule_reader import read_schedule
from berth_env.episodes.simulation import Simulation
from berth_env.errors import InputError, UnexpectedKeywordError, unknown

Arrays: TypeAlias = tuple[Floats32, Floats32, Floats32]


class BerthEnv(CheckedAttributes, gymnasium.Env[Any, Any], ABC):
    """Repair a terminal's template as disruptions become known.

    `config` is a preset's name, a path or a `Config`; any config key may also be a keyword.
    Without `prebuild`, each terminal is built when a seed first picks it, not now.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 2}  # noqa: RUF012
    fixed_attributes = CheckedAttributes.fixed_attributes | {
        "simulation",
        "array_shapes",
        "kernel_state",
        "features_version",
    }
    period: str
    array_shapes: tuple[tuple[int, ...], ...]  # of the three arrays that kernels write
    kernel_state: Any
    _begin: Callable[..., int]

    def __init__(
        self,
        config: ConfigLike | Mapping[str, Any] = "medium",
        render_mode: str | None = None,
        *,
        prebuild: bool = True,
        **keys: Any,
    ) -> None:
        modes = self.metadata["render_modes"]
        if render_mode not in (None, *modes):
            raise InputError(unknown("render_mode", str(render_mode), modes))
        known = Config.model_fields
        if strange := [key for key in keys if key not in known]:
            raise UnexpectedKeywordError(
                "\n".join(
                    f"unexpected keyword argument {key!r}: {unknown('key', key, known)}"
                    for key in strange
                )
            )
        self.render_mode = render_mode
        if isinstance(config, Mapping):  # as a stored spec has it
            config = Config(**config)
        self.config = load_config(config, **keys)
        self.simulation = Simulation(self.config, self.period, prebuild)
        self._step_h = self.config.step_h
        self.layout = self.simulation.layout
        self._state: State = self.simulation.new_state()
        self._seed: int | None = None
        self._terminal = 0
        self._next_seed: int | None = None
        self._running = False
        self._set_up()
        self._format = PICKLE_FORMAT

    def __setstate__(self, state: dict[str, Any]) -> None:
        has_same_shapes = check_format(state) >= SAME_SHAPES_SINCE
        vars(self).update(state)
        if has_same_shapes:
            self._take_state(after_unpickling(self.kernel_state))
            self._format = PICKLE_FORMAT
        else:
            vars(self).pop("_format", None)
            BerthEnv.__init__(self, self.config, self.render_mode, prebuild=False)
            vars(self).update({key: state[key] for key in ("_seed", "_next_seed", "_running")})
            if self._seed is not None:
                self._terminal = state.get("_terminal", self.simulation.terminal_index(self._seed))
                terminal = self.simulation.source[self._terminal]
                carry_over(state["kernel_state"], self.kernel_state, terminal)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """As Gymnasium's, but a config key is refused here and not left on a wrapper unused."""
        return super().set_wrapper_attr(name, value, force=force or name in self.fixed_attributes)

    def _take_state(self, kernel_state: Any) -> None:
        vars(self)["kernel_state"] = kernel_state
        self._state = getattr(kernel_state, "state", kernel_state)

    @abstractmethod
    def _set_up(self) -> None:
        """Set the spaces, `array_shapes` and `kernel_state`."""

    @abstractmethod
    def as_observation(self, first: Floats32, second: Floats32, third: Floats32) -> Any:
        """Name the parts of the arrays that kernels write, for one episode or a batch."""

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin the episode of a seed. Without one, the last episode's seed gives the next.

        `options={"terminal": n}` plays it on that terminal of the pool.
        """
        wanted = check_options(options, ["terminal"]).get("terminal") if options else None
        if seed is not None:
            own_seed = episode_seed(seed)
        elif self._next_seed is not None:
            own_seed = self._next_seed
        else:
            own_seed = int(self.np_random.integers(SEEDS))
        source = self.simulation.source
        index = pick_terminal(wanted, own_seed, len(source))
        terminal = source[index]
        if seed is not None:
            super().reset(seed=int(seed))

        arrays = self._new_arrays()
        own = vars(self)  # quicker than `__setattr__`, and one update cannot be interrupted
        own.update(_seed=None, _running=False)
        next_seed = self._begin(self.kernel_state, terminal.rows, own_seed, *arrays)
        own.update(_seed=own_seed, _terminal=index, _next_seed=next_seed, _running=True)
        observation, _, _, _, info = self._transition(arrays, RUNNING, (0.0, 0.0, 0.0, 0.0))
        return observation, info

    def schedule(self) -> Schedule:
        """The calls committed so far, and the template of the rest."""
        self._episode_seed()
        terminal = self.simulation.source[self._terminal]
        return read_schedule(self._state.episode, terminal.vessels, self.layout, terminal.origin)

    def reveal_future(self) -> Future:
        """The one door to the hidden truth. A policy that uses it must set `sees_future`."""
        return Future(self._state, self.layout, self._episode_seed(), self._terminal)

    def resampled(self, seed: int | None = None) -> Self:
        """A copy to simulate on, whose hidden future is drawn afresh from present knowledge."""
        rng = np.random.default_rng(None if seed is None else check_seed(seed))
        self._check_running()
        twin = copy.deepcopy(self)
        resample(twin._state, self.simulation.source[self._terminal], rng)
        # Nothing may lead back to the true episode's seed.
        twin._seed, twin._next_seed = rng.integers(SEEDS, size=2).tolist()
        twin.np_random = rng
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
    ) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if outcome != RUNNING:
            self._running = False
        info = step_info(report, self._step_h, self._seed, self._terminal)
        return self.as_observation(*arrays), 0.0 - info["cost"], not self._running, False, info


class AnyPeriodEnv(BerthEnv):
    def __init__(
        self,
        config: ConfigLike = "medium",
        render_mode: str | None = None,
        period: str = "weekly",
        **keys: Any,
    ) -> None:
        self.period = period
        super().__init__(config, render_mode, **keys)


def step_info(report: Any, step_h: float, seed: Any = 0, terminal: Any = 0) -> dict[str, Any]:
    """`reset` gives the same keys as `step`, since recorders stack them."""
    time, position, unavoidable, overflow = report
    return {
        "seed": seed,
        "terminal": terminal,
        "cost": time + position,
        "time_deviation": time,
        "position_deviation": position,
        "unavoidable_cost": unavoidable,
        "yard_overflow_teu_h": overflow * step_h,
    }

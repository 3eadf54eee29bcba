"""What the environments share: the config, seeding, the schedule and rendering.

An environment is a thin shell around compiled kernels in `core/stepping`. It checks its input,
hands the kernel three empty arrays to write the observation into, and gives their parts names.
A step takes only microseconds, so `step` and `reset` avoid every Python call that they can.
"""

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
from berth_env.core.resources.board import Board
from berth_env.core.resources.cranes import assign_cranes
from berth_env.core.stepping.by_period import RUNNING, State
from berth_env.envs.attributes import CheckedAttributes
from berth_env.envs.resetting import SEEDS, check_options, check_seed, episode_seed, pick_terminal
from berth_env.envs.upgrading import (
    PICKLE_FORMAT,
    SAME_SHAPES_SINCE,
    carry_over,
    check_format,
    with_scratch,
)
from berth_env.episodes.future import Future
from berth_env.episodes.resampling import resample
from berth_env.episodes.schedule import Schedule
from berth_env.episodes.schedule_reader import read_schedule
from berth_env.episodes.simulation import Simulation
from berth_env.errors import InputError, UnexpectedKeywordError, unknown

Arrays: TypeAlias = tuple[Floats32, Floats32, Floats32]  # an observation, as a kernel writes it

_NOTHING_TO_REPORT = (0.0, 0.0, 0.0, 0.0)


class BerthEnv(CheckedAttributes, gymnasium.Env[Any, Any], ABC):
    """The base class of the environments, in which a terminal's plan is repaired as delays occur.

    Make an environment with `gymnasium.make`, and reach the members below through `env.unwrapped`.
    One config and one seed give the same episode in every environment.

    `reset` and `step` both return an `info` dict with these keys. After `reset`, the costs are 0.

    - `cost`: what the step cost, in time steps. The reward is minus this. It counts the calls that
      the step committed or, where plans are executed, the calls that ended during the step.
    - `time_deviation` and `position_deviation`: the two parts of `cost`, which add up to it.
    - `unavoidable_cost`: what the same calls would have cost if each had the terminal to itself.
    - `yard_overflow_teu_h`: the yard's load above its capacity during the step, in TEU times hours.
      It is not part of the cost.
    - `seed` and `terminal`: the episode's seed, and the number of its terminal in the pool.

    Args:
        config: The name of a preset, the path of a TOML file, a `Config`, or a dict of config keys.
        render_mode: With "rgb_array", `render` draws the schedule. With None, it does nothing.
        prebuild: Whether to generate the pool's terminals now, which keeps `reset` fast. Otherwise
            each is generated when a seed first picks it, as are the later ones of a large pool.
        **keys: Config keys to change, such as `weeks=2`.

    Attributes:
        config: The `Config` in use. It cannot be changed once the environment is made.
        layout: The `Layout`, which reads observations and writes actions for a planner.
        period: "weekly" or "daily", which is how often the plan is made again.

    Raises:
        InputError: If a keyword is unknown, or the config or a file that it names is wrong.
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
    kernel_state: Any  # all that the kernels keep between steps; it is or holds `_state`
    _begin: Callable[..., int]  # the kernel that begins an episode and returns the next seed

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
        if unexpected := [key for key in keys if key not in known]:
            raise UnexpectedKeywordError(
                "\n".join(
                    f"unexpected keyword argument {key!r}: {unknown('key', key, known)}"
                    for key in unexpected
                )
            )
        self.render_mode = render_mode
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
        """Open a pickle or finish a copy. An early release's episode is moved into new arrays."""
        version = check_format(state)
        vars(self).update(state)
        if version >= SAME_SHAPES_SINCE:
            arrays = after_unpickling(self.kernel_state)
            self._take_state(arrays if version == PICKLE_FORMAT else with_scratch(arrays))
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
        """Set an attribute as Gymnasium does, but refuse a change to a config key.

        Gymnasium would otherwise leave the key on the outermost wrapper, where it has no effect.
        """
        return super().set_wrapper_attr(name, value, force=force or name in self.fixed_attributes)

    def _take_state(self, kernel_state: Any) -> None:
        vars(self)["kernel_state"] = kernel_state
        self._state = getattr(kernel_state, "state", kernel_state)

    @abstractmethod
    def _set_up(self) -> None:
        """Set the spaces, `array_shapes` and `kernel_state`."""

    @abstractmethod
    def as_observation(self, first: Floats32, second: Floats32, third: Floats32) -> Any:
        """Turn the three arrays that a kernel wrote into the observation of an episode or batch."""

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: A whole number from 0 up, which determines the whole episode. It picks terminal
                `seed % terminals` of the pool and draws the disruptions. Without a seed, one is
                derived from the previous episode's, or drawn at random for the first episode.
            options: `{"terminal": n}` plays the seed on terminal `n` of the pool instead.

        Returns:
            The first observation, and the `info` dict.

        Raises:
            InputError: If the seed or an option is not valid.
        """
        asked_for = check_options(options, ["terminal"]).get("terminal") if options else None
        if seed is not None:
            own_seed = episode_seed(seed)
        elif self._next_seed is not None:
            own_seed = self._next_seed
        else:
            own_seed = int(self.np_random.integers(SEEDS))
        source = self.simulation.source
        index = pick_terminal(asked_for, own_seed, len(source))
        terminal = source[index]
        if seed is not None:
            super().reset(seed=int(seed))

        arrays = self._new_arrays()
        # Updating the dict is quicker than `__setattr__`, and Ctrl-C cannot split one update.
        attributes = vars(self)
        attributes.update(_seed=None, _running=False)
        next_seed = self._begin(self.kernel_state, terminal.rows, own_seed, *arrays)
        attributes.update(_seed=own_seed, _terminal=index, _next_seed=next_seed, _running=True)
        observation, _, _, _, info = self._transition(arrays, RUNNING, _NOTHING_TO_REPORT)
        return observation, info

    def schedule(self) -> Schedule:
        """Describe the episode so far, in hours and metres. Nothing that is still hidden is shown.

        Returns:
            A `Schedule` of the calls that have been served, and the template of the others.

        Raises:
            gymnasium.error.ResetNeeded: If no episode has been begun.
        """
        self._episode_seed()
        terminal = self.simulation.source[self._terminal]
        return read_schedule(self._state.episode, terminal.vessels, self.layout, terminal.origin)

    def board(self) -> Board:
        """Tell all that a planner may know now, for example to make an observation of your own.

        Returns:
            A `Board` that you may change without any effect on the episode. In a placement
            environment, the calls that have had their turn in this period are placed on it.

        Raises:
            gymnasium.error.ResetNeeded: If no episode has been begun.
        """
        self._episode_seed()
        board = self._state.board.copy()
        board._layout = self.layout  # so that it can sample futures
        if self.layout.has_cranes:  # during a turn, its rivals hold other numbers
            for slot in {*board.class_b, *board.class_c} - {*board.placements()[:, 0].tolist()}:
                assign_cranes(board.calls[slot], board.calls[slot]["template_cranes"])
        return board

    def reveal_future(self) -> Future:
        """Give access to the true arrivals and handling times, which observations hide.

        This is meant for reference policies such as `hindsight`. A policy that calls it must set
        `sees_future = True`, so that result tables mark it.

        Returns:
            A `Future`, which is a private copy of the episode as it stands.

        Raises:
            gymnasium.error.ResetNeeded: If no episode has been begun.
        """
        return Future(self._state, self.layout, self._episode_seed(), self._terminal)

    def resampled(self, seed: int | None = None) -> Self:
        """Copy the environment for simulating ahead, without giving the true future away.

        The copy agrees with everything that a planner knows now. All that is still hidden is drawn
        again from the config's disruptions. A `deepcopy` would hold the true future instead.

        Args:
            seed: The seed of the new draws. By default they differ each time.

        Returns:
            An independent environment at the same point of the episode.

        Raises:
            InputError: If the seed is not a whole number from 0 up.
            gymnasium.error.ResetNeeded: If no episode is running.
        """
        rng = np.random.default_rng(None if seed is None else check_seed(seed))
        self._check_running()
        twin = copy.deepcopy(self)
        resample(twin._state, self.simulation.source[self._terminal], rng)
        # Nothing may lead back to the true episode's seed.
        twin._seed, twin._next_seed = rng.integers(SEEDS, size=2).tolist()
        twin.np_random = rng
        return twin

    def render(self) -> Any:
        """Draw the schedule so far as a chart.

        Returns:
            An RGB image of shape (height, width, 3), or None if there is no `render_mode`.
        """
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
        """Turn a kernel's results into the five values that `step` returns."""
        if outcome != RUNNING:
            self._running = False
        info = step_info(report, self._step_h, self._seed, self._terminal)
        reward = 0.0 - info["cost"]  # a plain minus would turn a cost of 0 into -0.0
        return self.as_observation(*arrays), reward, not self._running, False, info


class AnyPeriodEnv(BerthEnv):
    """An environment whose period is an argument, and not part of its id."""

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
    """Make the `info` dict of a step, for one episode or for a batch.

    `reset` gives the same keys as `step`, because recorders such as Minari's stack them.

    Args:
        report: The time deviation, position deviation and unavoidable cost in time steps, and the
            yard's overflow in TEU times time steps, as `by_period.report` gives them.
        step_h: The length of a time step in hours.
        seed: The episode's seed.
        terminal: The number of the episode's terminal.
    """
    # Indexing a batch's array is faster than unpacking it.
    time, position, unavoidable, overflow = report[0], report[1], report[2], report[3]
    return {
        "seed": seed,
        "terminal": terminal,
        "cost": time + position,
        "time_deviation": time,
        "position_deviation": position,
        "unavoidable_cost": unavoidable,
        "yard_overflow_teu_h": overflow * step_h,
    }

"""Native vector environments: one compiled step for the whole batch."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

from berth_env.core.arrays import after_unpickling, map_arrays
from berth_env.core.decisions.action import all_finite
from berth_env.core.decisions.turn import CANDIDATES
from berth_env.core.jit import without_dispatch
from berth_env.core.records import CALL, Ints
from berth_env.core.stepping import batch
from berth_env.core.stepping.batch import OBSERVE, RESET, STEP, Job
from berth_env.envs.attributes import CheckedAttributes
from berth_env.envs.base import BerthEnv, step_info
from berth_env.envs.batch_rows import copy_row, only_rows, take_rows, with_masks
from berth_env.envs.period import BerthDailyEnv, BerthWeeklyEnv, as_action, check_finite
from berth_env.envs.placement import BerthPlacementEnv, BerthPlacementV1Env, as_choices
from berth_env.envs.resetting import SEEDS, check_options, check_seed, episode_seed, pick_terminal
from berth_env.envs.rule import BerthRuleEnv
from berth_env.envs.threads import available_cores, share_job
from berth_env.envs.upgrading import PICKLE_FORMAT, SAME_SHAPES_SINCE, carry_over, check_format
from berth_env.episodes.future import Future
from berth_env.episodes.schedule import Schedule
from berth_env.episodes.schedule_reader import read_schedule
from berth_env.errors import InputError

_EPISODES_A_THREAD = 16  # with fewer, waking a thread costs more than it saves


class BerthVectorEnv(CheckedAttributes, VectorEnv):
    """A batch whose results equal those of single environments, seed for seed.

    If a `step` or `reset` is interrupted, as by Ctrl-C, the batch asks for a full reset.

    Args:
        num_envs: The number of episodes that are played side by side.
        threads: How many threads share a step. By default, the cores that are available.
        autoreset_mode: When a finished episode is replaced by the next, as in Gymnasium.
        max_episode_steps: The number of steps after which an episode is truncated, if any.
        keys: The keywords of the single environment.
    """

    single: ClassVar[type[BerthEnv]]
    fixed_attributes = CheckedAttributes.fixed_attributes | {"num_envs", "max_episode_steps"}
    max_episode_steps: int | None = None
    _is_whole = True  # False from the start of a step's work to its end

    def __init__(
        self,
        num_envs: int = 1,
        threads: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **keys: Any,
    ) -> None:
        _check_count("num_envs", num_envs)
        if max_episode_steps not in (None, -1):  # `gym.make` takes -1 for no limit
            self.max_episode_steps = _check_count("max_episode_steps", max_episode_steps)
        self._mode = AutoresetMode(autoreset_mode)
        self._env = env = self.single(**keys)
        self.num_envs, self.config, self.layout = num_envs, env.config, env.layout
        if threads is None:
            threads = min(available_cores(), max(num_envs // _EPISODES_A_THREAD, 1))
        self.threads = threads
        self.metadata = {**env.metadata, "autoreset_mode": self._mode}
        self.render_mode = env.render_mode
        self.single_observation_space = env.observation_space
        self.single_action_space = env.action_space
        self.observation_space = batch_space(env.observation_space, num_envs)
        self.action_space = batch_space(env.action_space, num_envs)

        self._set_up()
        self._format = PICKLE_FORMAT

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, _check_count(name, value) if name == "threads" else value)

    @property
    def autoreset_mode(self) -> AutoresetMode:
        return self._mode

    def _set_up(self) -> None:
        env, count = self._env, self.num_envs
        self._states = map_arrays(env.kernel_state, lambda array: np.stack([array] * count))
        self._seeds, self._terminals = np.full(count, -1, np.int64), np.zeros(count, np.int64)
        self._finished, self._elapsed = np.zeros(count, bool), np.zeros(count, np.int64)
        self._last: dict[int, tuple[Any, int]] = {}  # by row: its last episode and terminal
        self._no_actions = self._as_actions(np.zeros(self.action_space.shape or (), np.int64))
        self._templates, self._rows = np.zeros(0, CALL), 0
        self._spans = np.zeros((len(env.simulation.source), 2), np.int64)
        self._terminals_missing = len(self._spans)
        self._is_whole = True

    def __setstate__(self, state: dict[str, Any]) -> None:
        has_same_shapes = check_format(state) >= SAME_SHAPES_SINCE
        vars(self).update({"_elapsed": np.zeros(state["num_envs"], np.int64)} | state)
        if not has_same_shapes:
            self._set_up()
            self._seeds, self._finished = state["_seeds"], state["_finished"]
            self._terminals = state.get("_terminals", self._seeds % len(self._spans))
            for index in np.flatnonzero(self._seeds >= 0).tolist():
                old, new = (_row(states, index) for states in (state["_states"], self._states))
                carry_over(old, new, self._env.simulation.source[self._terminals[index]])
        self._format = PICKLE_FORMAT
        for row, ((episodes, place), terminal) in self._last.items():
            self._last[row] = (after_unpickling(episodes), place), terminal
        for name, value in list(vars(self).items()):
            if name == "_states" or isinstance(value, np.ndarray):
                setattr(self, name, after_unpickling(value))

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """A single seed gives the episodes seed, seed + 1, and so on.

        The options are Gymnasium's `reset_mask`, and `terminal`: one for all, or one for each.
        """
        count, given = self.num_envs, check_options(options, ["reset_mask", "terminal"])
        chosen = np.array(given.get("reset_mask", np.ones(count, bool)))
        if chosen.dtype != bool or chosen.shape != (count,):
            raise InputError(f"reset_mask should be {count} booleans")
        if not chosen.all():
            self._check_whole()
        if (self._seeds[~chosen] < 0).any():
            raise gymnasium.error.ResetNeeded("the first reset() must reset every episode")
        if seed is not None and not np.iterable(seed):
            seed = [check_seed(seed) + index for index in range(count)]
        wanted = self._for_each("seed", seed)
        own = [None if one is None else episode_seed(one) for one in wanted]
        terminals = self._for_each("terminal", given.get("terminal"))
        for terminal in terminals:
            pick_terminal(terminal, 0, len(self._spans))

        if not self._is_whole:
            self._set_up()  # new arrays, since a helper thread may still be writing to the old
        super().reset(seed=next((int(one) for one in wanted if one is not None), None))
        seeds = self._next_seeds()
        for index, one in enumerate(own):
            if one is not None or self._seeds[index] < 0:
                seeds[index] = self.np_random.integers(SEEDS) if one is None else one
        picks = zip(terminals, seeds.tolist(), strict=True)
        picked = np.array([pick_terminal(*pick, len(self._spans)) for pick in picks], np.int64)
        commands = np.where(chosen, RESET, OBSERVE)
        observation, job = self._work(commands, self._no_actions, seeds, picked)
        self._finished = self._finished & ~chosen
        self._elapsed[chosen] = 0
        info, self._is_whole = only_rows(self._info(job), chosen), True
        return observation, info

    def step(self, actions: ArrayLike) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        self._check_whole()
        over = self._finished
        if self._seeds[0] < 0 or (self._mode == AutoresetMode.DISABLED and over.any()):
            raise gymnasium.error.ResetNeeded("an episode is not running: call reset() first")
        observation, job = self._work(np.where(over, RESET, STEP), self._as_actions(actions))
        info = self._info(job)
        rewards, truncated = 0.0 - info["cost"], self._count_step(over)
        self._finished = job.finished | truncated
        if self._mode == AutoresetMode.SAME_STEP and self._finished.any():
            info = self._reset_finished(observation, info)
        else:
            info = with_masks(info, True)
        self._is_whole = True
        return observation, rewards, job.finished, truncated, info

    def schedule(self, index: int) -> Schedule:
        """The schedule of one episode of the batch."""
        return self._read(self._state(index).episode, self._terminals[index])

    def finished_schedule(self, index: int) -> Schedule:
        """The schedule of the last episode that a row finished, even if the next has begun.

        Only `AutoresetMode.SAME_STEP` keeps it beyond the row's reset.
        """
        self._check_whole()
        if self._finished[index]:
            return self.schedule(index)
        if index % self.num_envs not in self._last:
            raise InputError(f"row {index} of the batch holds no finished episode")
        (episodes, place), terminal = self._last[index % self.num_envs]
        return self._read(_row(episodes, place), terminal)

    def reveal_future(self, index: int) -> Future:
        """One episode's hidden truth. A policy that uses it must set `sees_future`."""
        seed, terminal = int(self._seeds[index]), int(self._terminals[index])
        return Future(self._state(index), self.layout, seed, terminal)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        from berth_env.plotting.chart import chart_pixels

        return tuple(chart_pixels(self.schedule(index)) for index in range(self.num_envs))

    def _arguments(self, actions: np.ndarray) -> tuple[Any, ...]:
        return self._states, None, None, actions

    def _period_states(self) -> Any:
        return self._states

    def _check_whole(self) -> None:
        if not self._is_whole:
            raise gymnasium.error.ResetNeeded(
                "the last step or reset was interrupted: call reset() for the whole batch"
            )

    def _count_step(self, begun: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Return the rows that have now reached `max_episode_steps`."""
        if self.max_episode_steps is None:
            return np.zeros(self.num_envs, bool)
        self._elapsed = np.where(begun, 0, self._elapsed + 1)
        return self._elapsed >= self.max_episode_steps

    def _state(self, index: int) -> Any:
        self._check_whole()
        if self._seeds[index] < 0:
            raise gymnasium.error.ResetNeeded("there is no episode yet: call reset() first")
        return _row(self._period_states(), index)

    def _read(self, episode: Any, terminal: int) -> Schedule:
        played = self._env.simulation.source[terminal]
        return read_schedule(episode, played.vessels, self.layout, played.origin)

    def _next_seeds(self) -> Ints:
        return self._period_states().episode.progress["next_seed"].copy()

    def _for_each(self, name: str, value: Any) -> list[Any]:
        values = list(value) if np.iterable(value) else [value] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"give one {name}, or one for each of the {self.num_envs} episodes")
        return values

    def _as_actions(self, actions: ArrayLike) -> np.ndarray:
        values = as_action(actions, self.action_space.shape or ())
        if not all_finite(values.reshape(-1)):
            check_finite(values)
        return values

    def _work(
        self,
        commands: Ints,
        actions: np.ndarray,
        seeds: Ints | None = None,
        terminals: Ints | None = None,
    ) -> tuple[Any, Job]:
        """Episodes that begin take the seeds and terminals given, or else the next in turn."""
        begins, count = commands == RESET, self.num_envs
        seeds = self._next_seeds() if seeds is None else seeds
        terminals = seeds % len(self._spans) if terminals is None else terminals
        if self._terminals_missing:
            self._load_terminals(terminals[begins])
        first, second, third = (np.empty((count, *s), np.float32) for s in self._env.array_shapes)
        results = np.zeros(count, bool), np.zeros((4, count)), np.zeros(1 + self.threads, np.int64)
        orders = commands.astype(np.int64, copy=False), seeds, terminals
        job = Job(*orders, self._templates, self._spans, first, second, third, *results)
        self._is_whole = False
        run = _runner(type(self._states).__name__, getattr(self._env, "features_version", None))
        share_job(run, self._arguments(actions), job)
        np.copyto(self._seeds, seeds, where=begins)
        np.copyto(self._terminals, terminals, where=begins)
        return self._env.as_observation(first, second, third), job

    def _load_terminals(self, picked: Ints) -> None:
        """Add these terminals to the kernel's table, if they are new."""
        for index in set(picked[self._spans[picked, 1] == 0].tolist()):
            calls = self._env.simulation.source[index].rows
            first, self._rows = self._rows, self._rows + len(calls)
            if self._rows > len(self._templates):
                self._templates = np.concatenate([self._templates, np.zeros(self._rows, CALL)])
            self._templates[first : self._rows] = calls
            self._spans[index] = first, self._rows
            self._terminals_missing -= 1

    def _info(self, job: Job) -> dict[str, Any]:
        names = self._seeds.copy(), self._terminals.copy()
        return step_info(job.reports, self.config.step_h, *names)

    def _reset_finished(self, observation: Any, info: dict[str, Any]) -> dict[str, Any]:
        """Begin the finished rows' next episodes, and move their results under `final_*`."""
        finished, self._finished = self._finished, np.zeros(self.num_envs, bool)
        final_obs, ended = np.full(self.num_envs, None, object), np.flatnonzero(finished)
        kept = map_arrays(self._period_states().episode, lambda array: array[ended])
        for place, index in enumerate(ended.tolist()):
            final_obs[index] = copy_row(observation, index)
            self._last[index] = (kept, place), self._terminals[index]
        final = {"final_obs": final_obs, "final_info": only_rows(info, finished)}
        begun, job = self._work(np.where(finished, RESET, batch.SKIP), self._no_actions)
        self._elapsed[ended] = 0
        take_rows(observation, begun, ended)
        take_rows(info, self._info(job), ended)
        return with_masks(info, True) | with_masks(final, finished)


class BerthWeeklyVectorEnv(BerthVectorEnv):
    single = BerthWeeklyEnv


class BerthDailyVectorEnv(BerthVectorEnv):
    single = BerthDailyEnv


class BerthPlacementVectorEnv(BerthVectorEnv):
    single: ClassVar[type[BerthEnv]] = BerthPlacementEnv

    def action_masks(self) -> NDArray[np.bool_]:
        return np.arange(CANDIDATES) < self._states.turn.cursor["candidates"].clip(1)[:, None]

    def _arguments(self, actions: np.ndarray) -> tuple[Any, ...]:
        return None, self._states, None, actions

    def _period_states(self) -> Any:
        return self._states.state

    def _info(self, job: Job) -> dict[str, Any]:
        return super()._info(job) | {"action_mask": self.action_masks().astype(np.int8)}

    def _as_actions(self, actions: ArrayLike) -> np.ndarray:
        return as_choices(actions, (self.num_envs,))


class BerthPlacementV1VectorEnv(BerthPlacementVectorEnv):
    single = BerthPlacementV1Env


class BerthRuleVectorEnv(BerthVectorEnv):
    single = BerthRuleEnv

    def _arguments(self, actions: np.ndarray) -> tuple[Any, ...]:
        return None, None, self._states, actions

    def _period_states(self) -> Any:
        return self._states.state


@cache
def _runner(state_type: str, features_version: int | None) -> Callable[..., None]:
    """Each kind of environment has its own types of state, and so its own way into the kernel."""
    return without_dispatch(batch.run)


def _check_count(name: str, count: Any) -> int:
    if not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"{name} = {count!r}: should be a whole number from 1 up")
    return int(count)


def _row(states: Any, index: int) -> Any:
    return map_arrays(states, lambda array: array[index])

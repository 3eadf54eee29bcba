"""Native vector environments: one compiled step for the whole batch."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

from berth_env.core.decisions.action import all_finite
from berth_env.core.decisions.turn import CANDIDATES
from berth_env.core.jit import without_dispatch
from berth_env.core.records import CALL, Ints
from berth_env.core.stepping import batch
from berth_env.core.stepping.batch import LOOK, RESET, STEP, Job
from berth_env.envs.base import BerthEnv, step_info
from berth_env.envs.period import BerthDailyEnv, BerthWeeklyEnv, as_action, check_finite
from berth_env.envs.placement import BerthPlacementEnv, BerthPlacementV1Env, as_choices
from berth_env.envs.resetting import SEEDS, check_options, check_seed, episode_seed, pick_terminal
from berth_env.envs.rule import BerthRuleEnv
from berth_env.envs.threads import available_cores, hand_over
from berth_env.envs.upgrading import PICKLE_FORMAT, carry_over
from berth_env.episodes.future import Future
from berth_env.episodes.reading_off import read_schedule
from berth_env.episodes.schedule import Schedule
from berth_env.errors import InputError

_EPISODES_A_THREAD = 16  # with fewer, waking a thread costs more than it saves


class BerthVectorEnv(VectorEnv):
    """A batch whose results equal those of single environments, seed for seed.

    It takes the single environment's keywords, `threads` (default: the cores available) and
    Gymnasium's `autoreset_mode` (default: the next step).
    """

    single: ClassVar[type[BerthEnv]]
    _run: Callable[..., None] = staticmethod(without_dispatch(batch.run))

    def __init__(
        self,
        num_envs: int = 1,
        threads: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **keys: Any,
    ) -> None:
        for name, count in (("num_envs", num_envs), ("threads", 1 if threads is None else threads)):
            if not isinstance(count, int | np.integer) or count < 1:
                raise InputError(f"{name} = {count!r}: should be a whole number from 1 up")
        self._mode = AutoresetMode(autoreset_mode)
        self._env = env = self.single(**keys)
        self.num_envs, self.config, self.layout = num_envs, env.config, env.layout
        self.threads = threads or min(available_cores(), max(num_envs // _EPISODES_A_THREAD, 1))
        self.metadata = {**env.metadata, "autoreset_mode": self._mode}
        self.render_mode = env.render_mode
        self.single_observation_space = env.observation_space
        self.single_action_space = env.action_space
        self.observation_space = batch_space(env.observation_space, num_envs)
        self.action_space = batch_space(env.action_space, num_envs)

        self._set_up()

    @property
    def autoreset_mode(self) -> AutoresetMode:
        return self._mode

    def _set_up(self) -> None:
        env, count = self._env, self.num_envs
        self._states = _map_arrays(env.kernel_state, lambda array: np.stack([array] * count))
        self._seeds, self._terminals = np.full(count, -1), np.zeros(count, np.int64)
        self._finished = np.zeros(count, bool)
        self._last: dict[int, tuple[Any, int]] = {}  # by row: its last episode and terminal
        self._no_actions = self._as_actions(np.zeros_like(self.action_space.sample()))
        self._templates, self._rows = np.zeros(0, CALL), 0
        self._spans = np.zeros((len(env.simulation.source), 2), np.int64)
        self._terminals_missing = len(self._spans)
        self._format = PICKLE_FORMAT

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if state.get("_format") != PICKLE_FORMAT:
            self._set_up()
            self._seeds, self._finished = state["_seeds"], state["_finished"]
            self._terminals = state.get("_terminals", self._seeds % len(self._spans))
            for index in np.flatnonzero(self._seeds >= 0).tolist():
                old, new = (_row(states, index) for states in (state["_states"], self._states))
                carry_over(old, new, self._env.simulation.source[self._terminals[index]])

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
        if (self._seeds[~chosen] < 0).any():
            raise gymnasium.error.ResetNeeded("the first reset() must reset every episode")
        if seed is not None and not np.iterable(seed):
            seed = [check_seed(seed) + index for index in range(count)]
        wanted = self._for_each("seed", seed)
        own = [None if one is None else episode_seed(one) for one in wanted]
        terminals = self._for_each("terminal", given.get("terminal"))
        for terminal in terminals:
            pick_terminal(terminal, 0, len(self._spans))

        super().reset(seed=next((int(one) for one in wanted if one is not None), None))
        seeds = self._next_seeds()
        for index, one in enumerate(own):
            if one is not None or self._seeds[index] < 0:
                seeds[index] = self.np_random.integers(SEEDS) if one is None else one
        picks = zip(terminals, seeds.tolist(), strict=True)
        picked = np.array([pick_terminal(*pick, len(self._spans)) for pick in picks])
        commands = np.where(chosen, RESET, LOOK)
        observation, job = self._work(commands, self._no_actions, seeds, picked)
        self._finished = self._finished & ~chosen
        return observation, _only(self._info(job), chosen)

    def step(self, actions: ArrayLike) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        over = self._finished
        if self._seeds[0] < 0 or (self._mode == AutoresetMode.DISABLED and over.any()):
            raise gymnasium.error.ResetNeeded("an episode is not running: call reset() first")
        observation, job = self._work(np.where(over, RESET, STEP), self._as_actions(actions))
        info = self._info(job)
        rewards, self._finished = 0.0 - info["cost"], job.finished.copy()
        if self._mode == AutoresetMode.SAME_STEP and job.finished.any():
            info = self._reset_finished(observation, info)
        else:
            info = _with_masks(info, True)
        return observation, rewards, job.finished, np.zeros(self.num_envs, bool), info

    def schedule(self, index: int) -> Schedule:
        """The schedule of one episode of the batch."""
        return self._read(self._state(index).episode, self._terminals[index])

    def finished_schedule(self, index: int) -> Schedule:
        """The schedule of the last episode that a row finished, even if the next has begun.

        Only `AutoresetMode.SAME_STEP` keeps it beyond the row's reset.
        """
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

    def _state(self, index: int) -> Any:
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
        orders = commands, seeds, terminals, self._templates, self._spans
        job = Job(*orders, first, second, third, *results)
        arguments = self._arguments(actions)
        for thread in range(1, self.threads):
            hand_over(thread, self._run, *arguments, job, thread)
        self._run(*arguments, job, 0)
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
        kept = _map_arrays(self._period_states().episode, lambda array: array[ended])
        for place, index in enumerate(ended.tolist()):
            final_obs[index] = _copy_row(observation, index)
            self._last[index] = (kept, place), self._terminals[index]
        final = {"final_obs": final_obs, "final_info": _only(info, finished)}
        begun, job = self._work(np.where(finished, RESET, batch.SKIP), self._no_actions)
        _take_rows(observation, begun, ended)
        _take_rows(info, self._info(job), ended)
        return _with_masks(info, True) | _with_masks(final, finished)


class BerthWeeklyVectorEnv(BerthVectorEnv):
    single = BerthWeeklyEnv


class BerthDailyVectorEnv(BerthVectorEnv):
    single = BerthDailyEnv


class BerthPlacementVectorEnv(BerthVectorEnv):
    single: ClassVar[type[BerthEnv]] = BerthPlacementEnv
    _run = staticmethod(without_dispatch(batch.run))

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
    _run = staticmethod(without_dispatch(batch.run))


class BerthRuleVectorEnv(BerthVectorEnv):
    single = BerthRuleEnv
    _run = staticmethod(without_dispatch(batch.run))

    def _arguments(self, actions: np.ndarray) -> tuple[Any, ...]:
        return None, None, self._states, actions

    def _period_states(self) -> Any:
        return self._states.state


def _copy_row(observations: Any, index: int) -> Any:
    if isinstance(observations, dict):
        return {key: rows[index].copy() for key, rows in observations.items()}
    return observations[index].copy()


def _take_rows(target: Any, source: Any, rows: Ints) -> None:
    if isinstance(target, dict):
        for key, values in target.items():
            values[rows] = source[key][rows]
    else:
        target[rows] = source[rows]


def _with_masks(info: dict[str, Any], present: Any) -> dict[str, Any]:
    masks = np.empty((len(info), len(next(iter(info.values())))), bool)
    masks[:] = present
    return info | {"_" + key: masks[row] for row, key in enumerate(info)}


def _only(info: dict[str, Any], present: NDArray[np.bool_]) -> dict[str, Any]:
    return _with_masks({key: (rows.T * present).T for key, rows in info.items()}, present)


def _row(states: Any, index: int) -> Any:
    return _map_arrays(states, lambda array: array[index])


def _map_arrays(state: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(state, tuple):
        return type(state)(*(_map_arrays(part, change) for part in state))
    return change(state) if isinstance(state, np.ndarray | np.void) else state

"""The native vector environments, which step a whole batch of episodes in one compiled call.

The batch stacks each array of a single environment's state, so that every episode has a row. A
`reset` or `step` gives each row a command (step, reset, observe or skip), and the threads work
through the rows in `core/stepping/batch.py`.
"""

from collections.abc import Callable, Mapping, Sequence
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
from berth_env.envs.placement import (
    BerthPlacementEnv,
    BerthPlacementV1Env,
    BerthPlacementV2Env,
    as_choices,
)
from berth_env.envs.resetting import SEEDS, check_options, check_seed, episode_seed, pick_terminal
from berth_env.envs.rule import BerthRuleEnv
from berth_env.envs.threads import available_cores, share_job
from berth_env.envs.upgrading import (
    PICKLE_FORMAT,
    SAME_SHAPES_SINCE,
    carry_over,
    check_format,
    with_batch_axis,
)
from berth_env.episodes.future import Future
from berth_env.episodes.schedule import Schedule
from berth_env.episodes.schedule_reader import read_schedule
from berth_env.errors import InputError

_EPISODES_PER_THREAD = 16  # with fewer, waking a thread costs more than it saves


class BerthVectorEnv(CheckedAttributes, VectorEnv):
    """A batch of episodes whose results equal those of single environments, seed for seed.

    Make one with `gymnasium.make_vec(id, num_envs, vectorization_mode="vector_entry_point")`. Each
    episode has a row in the observations, actions, rewards and infos. If a `step` or `reset` is
    interrupted, as by Ctrl-C, the whole batch must be reset before it is used again.

    Args:
        num_envs: The number of episodes that are played side by side.
        threads: How many threads share a step. By default there is one for every 16 episodes, up
            to the number of cores that are available.
        autoreset_mode: When a finished episode is replaced by the next, as in Gymnasium.
        max_episode_steps: The number of steps after which an episode is truncated, if any.
        **keys: The arguments of the single environment, such as `config` and config keys.

    Attributes:
        config: The `Config` that all the episodes share.
        layout: The `Layout` of one episode.
        threads: The number of threads, which may be changed between steps.

    Raises:
        InputError: If a count is not a whole number from 1 up, or the config is wrong.
    """

    single: ClassVar[type[BerthEnv]]  # the environment that each row plays
    fixed_attributes = CheckedAttributes.fixed_attributes | {"num_envs", "max_episode_steps"}
    max_episode_steps: int | None = None
    _is_whole = True  # False while a step or reset is under way, and after an interrupted one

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
            threads = min(available_cores(), max(num_envs // _EPISODES_PER_THREAD, 1))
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
        if name.startswith("_"):  # every step assigns some of these, and they need no check
            object.__setattr__(self, name, value)
        else:
            super().__setattr__(name, _check_count(name, value) if name == "threads" else value)

    @property
    def autoreset_mode(self) -> AutoresetMode:
        """When a finished episode is replaced by the next, as was chosen for this batch."""
        return self._mode

    def _set_up(self) -> None:
        env, count = self._env, self.num_envs
        self._states = map_arrays(env.kernel_state, lambda array: np.stack([array] * count))
        self._seeds = np.full(count, -1, np.int64)  # -1 until a row's first reset
        self._terminals = np.zeros(count, np.int64)
        self._finished = np.zeros(count, bool)
        self._elapsed = np.zeros(count, np.int64)  # steps, counted only for `max_episode_steps`
        # For `finished_schedule`, by row: ((stacked episodes, its index among them), its terminal).
        self._last: dict[int, tuple[Any, int]] = {}
        self._no_actions = self._as_actions(np.zeros(self.action_space.shape or (), np.int64))
        # The calls of the terminals used so far lie end to end in the first `_rows` rows of
        # `_templates`. `_spans` says where each terminal's calls begin and end, or is 0 until then.
        self._templates, self._rows = np.zeros(0, CALL), 0
        self._spans = np.zeros((len(env.simulation.source), 2), np.int64)
        self._terminals_missing = len(self._spans)
        self._is_whole = True

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Open a pickle or finish a copy. An early release's episodes are moved into new arrays."""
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
        self._states = with_batch_axis(self._states, self._env.kernel_state, self.num_envs)
        for row, ((episodes, rank), terminal) in self._last.items():
            episodes = with_batch_axis(episodes, self._env._state.episode, len(episodes.calls))
            self._last[row] = (after_unpickling(episodes), rank), terminal
        for name, value in list(vars(self).items()):
            if name == "_states" or isinstance(value, np.ndarray):
                setattr(self, name, after_unpickling(value))

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Begin a new episode in every row, or in some of them.

        Args:
            seed: One seed, which gives the rows the episodes `seed`, `seed + 1` and so on, or a
                list with a seed or None for each row. A row without a seed derives one from its
                previous episode's, or draws one at random for its first episode.
            options: "reset_mask" is an array of booleans that says which rows to reset, as in
                Gymnasium. "terminal" is the number of a terminal in the pool, or one for each row.

        Returns:
            The observations of all rows, and the infos of the rows that were reset.

        Raises:
            InputError: If a seed or an option is not valid.
            gymnasium.error.ResetNeeded: If the mask leaves out a row that has no episode.
        """
        known_options = check_options(options, ["reset_mask", "terminal"])
        chosen = self._rows_to_reset(known_options)
        if seed is not None and not np.iterable(seed):
            seed = [check_seed(seed) + index for index in range(self.num_envs)]
        given_seeds = self._for_each("seed", seed)
        episode_seeds = [None if one is None else episode_seed(one) for one in given_seeds]
        terminals = self._for_each("terminal", known_options.get("terminal"))
        for terminal in terminals:  # refuse a wrong one before anything has changed
            pick_terminal(terminal, 0, len(self._spans))

        if not self._is_whole:
            self._set_up()  # new arrays, since a helper thread may still be writing to the old
        super().reset(seed=next((int(one) for one in given_seeds if one is not None), None))
        seeds = self._next_seeds().copy()
        for index, one in enumerate(episode_seeds):
            if one is not None:
                seeds[index] = one
            elif self._seeds[index] < 0:
                seeds[index] = self.np_random.integers(SEEDS)
        picks = zip(terminals, seeds.tolist(), strict=True)
        picked = np.array([pick_terminal(*pick, len(self._spans)) for pick in picks], np.int64)
        self._choose_episodes(chosen, seeds, picked)
        observation, job = self._work(np.where(chosen, RESET, OBSERVE), self._no_actions)
        self._finished = self._finished & ~chosen
        self._elapsed[chosen] = 0
        info = only_rows(self._info(job), chosen)
        self._is_whole = True
        return observation, info

    def step(self, actions: ArrayLike) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Take one step in every row. `autoreset_mode` says when a finished row begins again.

        Args:
            actions: An action of the single environment for each row.

        Returns:
            The observations, the rewards (minus each row's cost, in time steps), which episodes
            ended, which were truncated, and the infos. Each key of the single environment's `info`
            has an array here, with a value for each row.

        Raises:
            InputError: If the actions have the wrong shape or a value that is not valid.
            gymnasium.error.ResetNeeded: If a row has no episode to play.
        """
        self._check_not_interrupted()
        over = self._finished
        if self._seeds[0] < 0 or (self._mode == AutoresetMode.DISABLED and over.any()):
            raise gymnasium.error.ResetNeeded("an episode is not running: call reset() first")
        actions = self._as_actions(actions)
        self._choose_next_episodes(over)
        observation, job = self._work(np.where(over, RESET, STEP), actions)
        info = self._info(job)
        rewards, truncated = 0.0 - info["cost"], self._count_step(over)
        self._finished = job.finished | truncated
        if self._mode == AutoresetMode.SAME_STEP and self._finished.any():
            info = self._reset_finished(observation, info)
        else:
            info = with_masks(info, _all_rows(self.num_envs))
        self._is_whole = True
        return observation, rewards, job.finished, truncated, info

    def schedule(self, index: int) -> Schedule:
        """Describe one row's present episode so far, as `BerthEnv.schedule` does.

        Args:
            index: The row of the batch.

        Returns:
            The `Schedule`, in hours and metres.

        Raises:
            gymnasium.error.ResetNeeded: If the batch has not been reset.
        """
        return self._read(self._state(index).episode, self._terminals[index])

    def finished_schedule(self, index: int) -> Schedule:
        """Describe the last episode that a row finished.

        With `AutoresetMode.SAME_STEP` that episode is kept after the next one has begun. In the
        other modes it is lost when the row is reset.

        Args:
            index: The row of the batch.

        Returns:
            The `Schedule`, in hours and metres.

        Raises:
            InputError: If the row holds no finished episode.
        """
        self._check_not_interrupted()
        if self._finished[index]:
            return self.schedule(index)
        if index % self.num_envs not in self._last:
            raise InputError(f"row {index} of the batch holds no finished episode")
        (episodes, rank), terminal = self._last[index % self.num_envs]
        return self._read(_row(episodes, rank), terminal)

    def reveal_future(self, index: int) -> Future:
        """Give access to one row's hidden truth. A policy that does so must set `sees_future`.

        Args:
            index: The row of the batch.

        Returns:
            A `Future`, which is a private copy of that row's episode as it stands.

        Raises:
            gymnasium.error.ResetNeeded: If the batch has not been reset.
        """
        seed, terminal = int(self._seeds[index]), int(self._terminals[index])
        return Future(self._state(index), self.layout, seed, terminal)

    def render(self) -> Any:
        """Draw each row's schedule so far as a chart.

        Returns:
            A tuple with an RGB image for each row, or None if there is no `render_mode`.
        """
        if self.render_mode is None:
            return None
        from berth_env.plotting.chart import chart_pixels

        return tuple(chart_pixels(self.schedule(index)) for index in range(self.num_envs))

    def _arguments(self, actions: np.ndarray) -> tuple[Any, ...]:
        """`batch.run` takes period, turn and rule states, of which all but one are None."""
        return self._states, None, None, actions

    def _period_states(self) -> Any:
        """The stacked `by_period.State`, which every kind of state is or holds."""
        return self._states

    def _rows_to_reset(self, options: Mapping[str, Any]) -> NDArray[np.bool_]:
        chosen = np.array(options.get("reset_mask", np.ones(self.num_envs, bool)))
        if chosen.dtype != bool or chosen.shape != (self.num_envs,):
            raise InputError(f"reset_mask should be {self.num_envs} booleans")
        if not chosen.all():
            self._check_not_interrupted()
        if (self._seeds[~chosen] < 0).any():
            raise gymnasium.error.ResetNeeded("the first reset() must reset every episode")
        return chosen

    def _check_not_interrupted(self) -> None:
        if not self._is_whole:
            raise gymnasium.error.ResetNeeded(
                "the last step or reset was interrupted: call reset() for the whole batch"
            )

    def _count_step(self, begun: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Count a step in each row that has not just `begun`, and return those to truncate."""
        if self.max_episode_steps is None:
            return np.zeros(self.num_envs, bool)
        self._elapsed = np.where(begun, 0, self._elapsed + 1)
        return self._elapsed >= self.max_episode_steps

    def _state(self, index: int) -> Any:
        self._check_not_interrupted()
        if self._seeds[index] < 0:
            raise gymnasium.error.ResetNeeded("there is no episode yet: call reset() first")
        return _row(self._period_states(), index)

    def _read(self, episode: Any, terminal: int) -> Schedule:
        played = self._env.simulation.source[terminal]
        return read_schedule(episode, played.vessels, self.layout, played.origin)

    def _next_seeds(self) -> Ints:
        return self._period_states().episode.progress["next_seed"]

    def _for_each(self, name: str, value: Any) -> list[Any]:
        """Return a value for each row, given either one for all of them or such a list."""
        values = list(value) if np.iterable(value) else [value] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"give one {name}, or one for each of the {self.num_envs} episodes")
        return values

    def _as_actions(self, actions: ArrayLike) -> np.ndarray:
        values = as_action(actions, self.action_space.shape or ())
        if not all_finite(values.reshape(-1)):
            check_finite(values)
        return values

    def _choose_episodes(self, rows: NDArray[np.bool_], seeds: Ints, terminals: Ints) -> None:
        """Give some rows the seeds and the terminals with which their RESET will begin them."""
        if self._terminals_missing:
            self._load_terminals(terminals[rows])
        self._is_whole = False
        np.putmask(self._seeds, rows, seeds)
        np.putmask(self._terminals, rows, terminals)

    def _choose_next_episodes(self, rows: NDArray[np.bool_]) -> None:
        """Give some rows the seed that follows from their last episode, and its terminal."""
        seeds = self._next_seeds()
        self._choose_episodes(rows, seeds, seeds % len(self._spans))

    def _work(self, commands: Ints, actions: np.ndarray) -> tuple[Any, Job]:
        """Carry out one command in each row, and return the observations and the finished job."""
        count = self.num_envs
        first, second, third = [np.empty((count, *s), np.float32) for s in self._env.array_shapes]
        job = Job(
            commands.astype(np.int64, copy=False),
            self._seeds,
            self._terminals,
            self._templates,
            self._spans,
            first,
            second,
            third,
            np.zeros(count, bool),  # which episodes finish
            np.zeros((4, count)),  # the four parts of each episode's report
            np.zeros(1 + self.threads, np.int64),  # the counters by which threads share the rows
        )
        run = _runner(type(self._states).__name__, getattr(self._env, "features_version", None))
        share_job(run, self._arguments(actions), job)
        return self._env.as_observation(first, second, third), job

    def _load_terminals(self, picked: Ints) -> None:
        """Add the calls of these terminals to `_templates`, unless they are there already."""
        for index in set(picked[self._spans[picked, 1] == 0].tolist()):
            calls = self._env.simulation.source[index].rows
            first, self._rows = self._rows, self._rows + len(calls)
            if self._rows > len(self._templates):
                self._templates = np.concatenate([self._templates, np.zeros(self._rows, CALL)])
            self._templates[first : self._rows] = calls
            self._spans[index] = first, self._rows
            self._terminals_missing -= 1

    def _info(self, job: Job) -> dict[str, Any]:
        seeds, terminals = self._seeds.copy(), self._terminals.copy()
        return step_info(job.reports, self.config.step_h, seeds, terminals)

    def _reset_finished(self, observation: Any, info: dict[str, Any]) -> dict[str, Any]:
        """Begin the finished rows' next episodes, and move their results under `final_*`."""
        finished, self._finished = self._finished, np.zeros(self.num_envs, bool)
        final_obs, ended = np.full(self.num_envs, None, object), np.flatnonzero(finished)
        kept = map_arrays(self._period_states().episode, lambda array: array[ended])
        for rank, index in enumerate(ended.tolist()):
            final_obs[index] = copy_row(observation, index)
            self._last[index] = (kept, rank), self._terminals[index]
        final = {"final_obs": final_obs, "final_info": only_rows(info, finished)}
        self._choose_next_episodes(finished)
        begun, job = self._work(np.where(finished, RESET, batch.SKIP), self._no_actions)
        self._elapsed[ended] = 0
        take_rows(observation, begun, ended)
        take_rows(info, self._info(job), ended)
        return with_masks(info, _all_rows(self.num_envs)) | with_masks(final, finished)


class BerthWeeklyVectorEnv(BerthVectorEnv):
    """The batch of `BerthWeekly-v0`."""

    single = BerthWeeklyEnv


class BerthDailyVectorEnv(BerthVectorEnv):
    """The batch of `BerthDaily-v0`."""

    single = BerthDailyEnv


class BerthPlacementVectorEnv(BerthVectorEnv):
    """The batch of `BerthPlacement-v0`, which adds action masks to `BerthVectorEnv`."""

    single: ClassVar[type[BerthEnv]] = BerthPlacementEnv

    def action_masks(self) -> NDArray[np.bool_]:
        """Say which actions stand for a candidate in each row's turn.

        Returns:
            Booleans of shape (num_envs, 32). Action 0, which defers the call, is always True.
        """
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
    """The batch of `BerthPlacement-v1`."""

    single = BerthPlacementV1Env


class BerthPlacementV2VectorEnv(BerthPlacementVectorEnv):
    """The batch of `BerthPlacement-v2`."""

    single = BerthPlacementV2Env


class BerthRuleVectorEnv(BerthVectorEnv):
    """The batch of `BerthRule-v0`."""

    single = BerthRuleEnv

    def _arguments(self, actions: np.ndarray) -> tuple[Any, ...]:
        return None, None, self._states, actions

    def _period_states(self) -> Any:
        return self._states.state


@cache
def _runner(state_type: str, features_version: int | None) -> Callable[..., None]:
    """Return the batch's kernel for one kind of environment.

    `without_dispatch` serves one set of argument types, so the arguments here are only the key
    under which each kind's own copy is cached.
    """
    return without_dispatch(batch.run)


@cache
def _all_rows(count: int) -> NDArray[np.bool_]:
    return np.ones(count, bool)


def _check_count(name: str, count: Any) -> int:
    if not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"{name} = {count!r}: should be a whole number from 1 up")
    return int(count)


def _row(states: Any, index: int) -> Any:
    return map_arrays(states, lambda array: array[index])

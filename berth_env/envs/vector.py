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
from berth_env.envs.base import SEEDS, BerthEnv, check_seed, step_info
from berth_env.envs.period import BerthDailyEnv, BerthWeeklyEnv, as_action, check_finite
from berth_env.envs.placement import BerthPlacementEnv, as_choices
from berth_env.envs.threads import available_cores, hand_over
from berth_env.episodes.schedule import Schedule, read_schedule
from berth_env.episodes.spaces import Observation
from berth_env.errors import InputError, unknown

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

        self._states = _map_arrays(env.kernel_state, lambda array: np.stack([array] * num_envs))
        self._seeds = np.full(num_envs, -1)
        self._finished = np.zeros(num_envs, bool)
        self._no_actions = self._as_actions(np.zeros_like(self.action_space.sample()))
        self._templates, self._rows = np.zeros(0, CALL), 0
        self._spans = np.zeros((len(env.simulation.source), 2), np.int64)
        self._terminals_missing = len(self._spans)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """A single seed gives the episodes seed, seed + 1, and so on."""
        for option in (options or {}).keys() - {"reset_mask"}:
            raise InputError(unknown("reset option", str(option), ["reset_mask"]))
        chosen = np.array((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        if chosen.dtype != bool or chosen.shape != (self.num_envs,):
            raise InputError(f"reset_mask should be {self.num_envs} booleans")
        if (self._seeds[~chosen] < 0).any():
            raise gymnasium.error.ResetNeeded("the first reset() must reset every episode")
        if seed is None or not isinstance(seed, Sequence | np.ndarray):
            seed = [None if seed is None else check_seed(seed) + i for i in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise InputError(f"give one seed, or one for each of the {self.num_envs} episodes")
        fresh = self.np_random.integers(SEEDS, size=self.num_envs)
        seeds = np.where(self._seeds < 0, fresh, self._next_seeds())
        for index, given in enumerate(seed):
            seeds[index] = seeds[index] if given is None else check_seed(given)
        observation = self._work(np.where(chosen, RESET, LOOK), seeds, self._no_actions)[0]
        self._finished = self._finished & ~chosen
        return observation, self._reset_info(chosen)

    def step(self, actions: ArrayLike) -> tuple[Observation, Any, Any, Any, dict[str, Any]]:
        over = self._finished
        if self._seeds[0] < 0 or (self._mode == AutoresetMode.DISABLED and over.any()):
            raise gymnasium.error.ResetNeeded("an episode is not running: call reset() first")
        commands = np.where(over, RESET, STEP)
        observation, job = self._work(commands, self._next_seeds(), self._as_actions(actions))
        info = _with_masks(step_info(job.reports, self.config.step_h), ~over)
        rewards, self._finished = 0.0 - info["cost"], job.finished.copy()
        if self._mode == AutoresetMode.SAME_STEP and job.finished.any():
            observation = self._reset_finished(observation, info)
        elif np.count_nonzero(over):
            info |= self._reset_info(over)
        return observation, rewards, job.finished, np.zeros(self.num_envs, bool), info

    def schedule(self, index: int) -> Schedule:
        """The schedule of one episode of the batch."""
        if self._seeds[index] < 0:
            raise gymnasium.error.ResetNeeded("there is no episode yet: call reset() first")
        episode = _map_arrays(self._episodes(), lambda array: array[index])
        vessels = self._env.simulation.terminal(int(self._seeds[index])).vessels
        return read_schedule(episode, vessels, self.layout)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        from berth_env.plotting.chart import chart_pixels

        return tuple(chart_pixels(self.schedule(index)) for index in range(self.num_envs))

    def _arguments(self, actions: np.ndarray) -> tuple[Any, ...]:
        return self._states, actions, None

    def _episodes(self) -> Any:
        return self._states.episode

    def _next_seeds(self) -> Ints:
        return self._episodes().progress["next_seed"].copy()

    def _as_actions(self, actions: ArrayLike) -> np.ndarray:
        values = as_action(actions, self.action_space.shape or ())
        if not all_finite(values.reshape(-1)):
            check_finite(values)
        return values

    def _work(self, commands: Ints, seeds: Ints, actions: np.ndarray) -> tuple[Observation, Job]:
        begins, count = commands == RESET, self.num_envs
        if self._terminals_missing:
            self._load_terminals(seeds[begins])
        first, second, third = (np.empty((count, *s), np.float32) for s in self._env.array_shapes)
        results = np.zeros(count, bool), np.zeros((4, count)), np.zeros(1 + self.threads, np.int64)
        job = Job(commands, seeds, self._templates, self._spans, first, second, third, *results)
        arguments = self._arguments(actions)
        for thread in range(1, self.threads):
            hand_over(thread, self._run, *arguments, job, thread)
        self._run(*arguments, job, 0)
        np.copyto(self._seeds, seeds, where=begins)
        return self._env.as_observation(first, second, third), job

    def _load_terminals(self, seeds: Ints) -> None:
        """Add the terminals that these seeds pick to the kernel's table, if they are new."""
        picked = seeds % len(self._spans)
        for index in set(picked[self._spans[picked, 1] == 0].tolist()):
            calls = self._env.simulation.source[index].calls
            first, self._rows = self._rows, self._rows + len(calls)
            if self._rows > len(self._templates):
                self._templates = np.concatenate([self._templates, np.zeros(self._rows, CALL)])
            self._templates[first : self._rows] = calls
            self._spans[index] = first, self._rows
            self._terminals_missing -= 1

    def _reset_info(self, chosen: NDArray[np.bool_]) -> dict[str, Any]:
        seeds = self._seeds * chosen
        return _with_masks({"seed": seeds, "terminal": seeds % len(self._spans)}, chosen)

    def _reset_finished(self, observation: Observation, info: dict[str, Any]) -> Observation:
        """Move the finished episodes' results under `final_*`, and begin their next episodes."""
        finished, self._finished = self._finished, np.zeros(self.num_envs, bool)
        final_obs = np.full(self.num_envs, None, object)
        commands = np.where(finished, RESET, batch.SKIP)
        begun = self._work(commands, self._next_seeds(), self._no_actions)[0]
        for index in np.flatnonzero(finished):
            final_obs[index] = {key: rows[index].copy() for key, rows in observation.items()}
        for key, rows in observation.items():
            rows[finished] = begun[key][finished]
        parts = {key: values for key, values in info.items() if key[0] != "_"}
        final_info = _with_masks(
            {key: values * finished for key, values in parts.items()}, finished
        )
        info |= _with_masks({key: values * ~finished for key, values in parts.items()}, ~finished)
        info |= _with_masks({"final_obs": final_obs, "final_info": final_info}, finished)
        info |= self._reset_info(finished)
        return observation


class BerthWeeklyVectorEnv(BerthVectorEnv):
    single = BerthWeeklyEnv


class BerthDailyVectorEnv(BerthVectorEnv):
    single = BerthDailyEnv


class BerthPlacementVectorEnv(BerthVectorEnv):
    single = BerthPlacementEnv
    _run = staticmethod(without_dispatch(batch.run))

    def action_masks(self) -> NDArray[np.bool_]:
        return np.arange(CANDIDATES) < self._states.turn.cursor["candidates"].clip(1)[:, None]

    def _arguments(self, actions: np.ndarray) -> tuple[Any, ...]:
        state, turn, km = self._states
        return state, None, batch.Turns(turn, km, actions)

    def _episodes(self) -> Any:
        return self._states.state.episode

    def _as_actions(self, actions: ArrayLike) -> np.ndarray:
        return as_choices(actions, (self.num_envs,))


def _with_masks(info: dict[str, Any], present: NDArray[np.bool_]) -> dict[str, Any]:
    for key in list(info):
        info["_" + key] = present.copy()
    return info


def _map_arrays(state: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(state, tuple):
        return type(state)(*(_map_arrays(part, change) for part in state))
    return change(state) if isinstance(state, np.ndarray | np.void) else state

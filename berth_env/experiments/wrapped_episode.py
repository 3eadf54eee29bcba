"""One episode within a user's wrappers, kept the same as the episode that other policies play.

The wrappers lie between two layers of ours. `_Guard`, inside them, holds the environment to the
episode's seed and keeps the finished schedule. `WrappedEpisode`, outside them, gives Gymnasium's
wrappers and those of stable-baselines3 one interface, and believes only the guard about the end.
"""

import copy
import time
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from berth_env.episodes.schedule import Schedule
from berth_env.errors import InputError
from berth_env.policies.weights import is_tensor

# Where the normalising wrappers of Gymnasium and stable-baselines3 keep their running statistics.
_STATISTICS = ("obs_rms", "return_rms", "ret_rms")


class _Guard(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Once `episode_seed` is set, every reset gives that episode, which can be played only once."""

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        super().__init__(env)
        self.episode_seed: int | None = None
        self.first_info: dict[str, Any] | None = None
        self.has_stepped = False
        self.finished: Schedule | None = None
        self.seconds = 0.0  # spent in the environment

    @property
    def spec(self) -> Any:  # type: ignore[override]
        return self.env.spec  # without this wrapper, so that `gymnasium.make(env.spec)` works

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        if self.episode_seed is None:  # a wrapper is being built, and may try the environment out
            return self.env.reset(seed=seed, options=options)
        if self.has_stepped and self.finished is None:
            raise InputError("a wrapper reset the episode before its end, so it has no cost")
        began = time.perf_counter()
        observation, info = self.env.reset(seed=self.episode_seed)
        self.first_info = dict(info)
        self.seconds += time.perf_counter() - began
        return observation, info

    def step(self, action: Any) -> Any:
        began = time.perf_counter()
        transition = self.env.step(action)
        _, _, terminated, _, info = transition
        if self.first_info and self.finished is None:
            if any(info[key] != self.first_info[key] for key in ("seed", "terminal")):
                raise InputError("a wrapper reset `env.unwrapped`, and so began another episode")
            self.has_stepped = True
            if terminated:  # kept now, since a wrapper may reset the environment at once
                self.finished = self.env.unwrapped.schedule()  # type: ignore[attr-defined]
        self.seconds += time.perf_counter() - began
        return transition


class WrappedEpisode:
    """An environment within new wrappers, for playing one episode.

    Args:
        env: The environment as `gymnasium.make` gave it.
        wrap: Returns a Gymnasium environment, or a stable-baselines3 `VecEnv` of one environment.

    Attributes:
        outer: What `wrap` returned.
        wrappers: The user's wrappers, from the outside in.

    Raises:
        InputError: If `wrap` returns something else.
    """

    def __init__(self, env: gymnasium.Env[Any, Any], wrap: Callable[[Any], Any] | None) -> None:
        self._guard = _Guard(env)
        outer: Any = wrap(self._guard) if wrap else self._guard
        self.outer = outer
        self._is_batch = hasattr(type(self.outer), "env_method")
        is_single = isinstance(self.outer, gymnasium.Env)
        if not (getattr(outer, "num_envs", 0) == 1 if self._is_batch else is_single):
            raise InputError(
                "wrap should return a Gymnasium environment, or a stable-baselines3 VecEnv of one "
                f"environment, but it returned {self.outer!r}"
            )
        self.wrappers = _wrappers(self.outer)
        self._seconds = 0.0
        # `wrap` may hand the same statistics to every episode, and playing would update them.
        for wrapper in self.wrappers:
            for name in vars(wrapper).keys() & _STATISTICS:
                setattr(wrapper, name, copy.deepcopy(getattr(wrapper, name)))

    @property
    def seconds(self) -> float:
        """The time spent in the wrappers' own code."""
        return max(self._seconds - self._guard.seconds, 0.0)

    def reset(self, *, seed: int) -> tuple[Any, dict[str, Any]]:
        """Begin the episode, and return the wrappers' observation and the environment's info."""
        self._guard.episode_seed = seed
        self.outer.action_space.seed(seed)
        began = time.perf_counter()
        if self._is_batch:
            self.outer.seed(seed)
            observation = _first_row(self.outer.reset())
        else:
            observation, _ = self.outer.reset(seed=seed)
        self._seconds += time.perf_counter() - began
        if self._guard.first_info is None:
            raise InputError(
                "resetting the wrappers did not reset the environment that wrap was given. It must "
                "wrap that very environment, in this process, and not make another"
            )
        return observation, self._guard.first_info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Take a step as Gymnasium does. The episode ends exactly when its schedule is finished."""
        action = _as_action(action, self.outer.action_space)
        began = time.perf_counter()
        if self._is_batch:
            observations, [reward], [ended], [info] = self.outer.step(np.asarray(action)[None])
            observation = _first_row(observations)
        else:
            observation, reward, terminated, truncated, info = self.outer.step(action)
            ended = terminated or truncated
        self._seconds += time.perf_counter() - began
        finished = self._guard.finished is not None
        if ended and not finished:
            raise InputError(
                "a wrapper ended the episode before all its calls were served, so it has no cost. "
                "Leave time limits and other early endings out of wrap"
            )
        return observation, reward, finished, False, info

    def action_masks(self) -> Any:
        """Return the outermost action masks, as MaskablePPO gets them in training, or None."""
        try:
            if self._is_batch:
                [find_masks] = self.outer.get_attr("action_masks")
            else:
                find_masks = self.outer.get_wrapper_attr("action_masks")
        except AttributeError:
            return None
        masks, space = np.array(find_masks()), self.outer.action_space
        if isinstance(space, spaces.Discrete) and masks.size != space.n:
            raise InputError(
                f"there are {masks.size} action masks for {space.n} actions. Give the wrapper "
                "that changes the actions a method action_masks"
            )
        return masks

    def schedule(self) -> Schedule:
        """Return the schedule of the finished episode."""
        assert self._guard.finished is not None
        return self._guard.finished


def _wrappers(env: Any) -> list[Any]:
    found = []
    while hasattr(env, "__dict__") and not isinstance(env, _Guard):
        found.append(env)
        inner = vars(env)
        env = inner.get("venv") or inner.get("env") or next(iter(inner.get("envs", ())), None)
    return found


def _first_row(batch: Any) -> Any:
    if isinstance(batch, Mapping):
        return {key: rows[0] for key, rows in batch.items()}
    return tuple(rows[0] for rows in batch) if isinstance(batch, tuple) else batch[0]


def _as_action(action: Any, space: spaces.Space[Any]) -> Any:
    """Convert a tensor, a list or a batch of one action to the form that wrappers expect."""
    if is_tensor(action):
        action = action.detach().cpu().numpy()
    if space.shape is None:  # a dict or a tuple of actions
        return action
    try:
        values = np.asarray(action)
    except ValueError:  # such as an action together with a state
        values = np.array(None)
    if values.dtype.kind not in "biuf":
        raise InputError(f"the policy should return one action of {space}, not {action!r}")
    if values.shape == (1, *space.shape) or (values.shape == () and space.shape == (1,)):
        values = values.reshape(space.shape)
    if isinstance(space, spaces.Discrete) and values.shape == ():
        return int(values) if values == np.round(values) else values
    if isinstance(space, spaces.Box) and not isinstance(action, np.ndarray):
        return values.astype(space.dtype)
    return values

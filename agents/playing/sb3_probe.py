"""Trying a wrapper out, to see whether it changes observations or actions.

A copy of the wrapper plays random actions on a copy of the environment that it wraps. What goes
into and comes out of that inner environment is recorded, and compared with what the wrapper was
given and gave back. The wrapper may be Gymnasium's, single or vectorised, or a `VecEnvWrapper`.
"""

from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any
from unittest.mock import MagicMock

import gymnasium
import numpy as np
from gymnasium import spaces, wrappers
from gymnasium.vector import VectorWrapper
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3.common import vec_env
from stable_baselines3.common.monitor import Monitor

from agents.playing.sb3_inputs import Inputs, Statistics

_VIDEO = vec_env.VecVideoRecorder, wrappers.HumanRendering, wrappers.RecordVideo
_MOST_REBUILDS = 3  # a curriculum may build a new environment at each reset, which is slow


def inner_env(env: Any) -> Any:
    """What a wrapper wraps, or None if this is no wrapper."""
    if isinstance(env, vec_env.VecEnvWrapper):
        return env.venv
    return env.env if isinstance(env, gymnasium.Wrapper | VectorWrapper) else None


@dataclass(frozen=True)
class Probe:
    """What a wrapper must leave alone.

    Attributes:
        keys: The keys of the observation to watch. By default all of it is watched, and a wrapper
            may do to it only what `FlattenObservation` or `FilterObservation` does.
        actions: Whether to watch the actions.
        masks: Whether to watch the action masks, and to take valid actions only.
        steps: The number of steps to play.
    """

    keys: tuple[str, ...] | None = None
    actions: bool = True
    masks: bool = False
    steps: int = 500

    def changed_by(self, wrapper: Any) -> str | None:
        """Try a copy of a wrapper out, and say what it changes.

        Returns:
            "observations", "actions" or "action masks", or None if none of them changes.
        """
        if self.actions and wrapper.action_space != inner_env(wrapper).action_space:
            return "actions"
        clone = _copy(wrapper, {})
        if isinstance(clone, gymnasium.ObservationWrapper):
            # A random point of the space has extreme values, which a wrapper may clip and which
            # an episode seldom reaches.
            sample = _seeded(clone.env.observation_space).sample()
            if not self._passes_on(clone, deepcopy(sample), clone.observation(sample)):
                return "observations"
        return self._play(clone)

    def _play(self, clone: Any) -> str | None:
        inner, action_space = _Recorder(inner_env(clone)), _seeded(clone.action_space)
        watches_masks = self.masks and not isinstance(clone, VectorWrapper)
        observation, rebuilds = _observation_in(clone.reset()), 0
        for _ in range(self.steps):
            if inner_env(clone) is not inner.env:  # the wrapper has built a new environment
                inner, rebuilds = _Recorder(inner_env(clone)), rebuilds + 1
                if rebuilds > _MOST_REBUILDS:
                    break
            elif not self._passes_on(clone, inner.observation, observation):
                return "observations"

            masks = np.asarray(get_action_masks(inner.env), bool) if watches_masks else None
            if masks is not None and not _same(masks, np.asarray(get_action_masks(clone), bool)):
                return "action masks"
            action = _random_action(clone, action_space, masks)
            inner.actions.clear()
            observation, _, *ends, _ = clone.step(deepcopy(action))
            if self.actions and not _same(inner.actions, [action]):
                return "actions"
            if isinstance(clone, gymnasium.Env) and any(ends):  # a batch resets by itself
                observation = _observation_in(clone.reset())
        return None

    def _passes_on(self, clone: Any, given: Any, returned: Any) -> bool:
        """Is the observation that the wrapper returned the one that it was given?"""
        if self.keys is not None:
            return all(key in returned and _same(given[key], returned[key]) for key in self.keys)
        inner_space = inner_env(clone).observation_space
        if isinstance(clone, vec_env.VecNormalize):  # a subclass, which must scale as its base does
            given = Statistics.of(clone).apply_all(given)
        elif clone.observation_space != inner_space:
            if not isinstance(inner_space, spaces.Dict):
                return False
            inputs = Inputs.between(inner_space, clone.observation_space)
            return inputs is not None and _same(inputs(given), returned)
        return _same(given, returned)


class _Recorder:
    """Keeps the actions that an environment is given, and the last observation that it gave."""

    def __init__(self, env: Any) -> None:
        self.env = env
        self.actions: list[Any] = []
        self.observation: Any = None
        env.reset = partial(self._observe, env.reset)
        if isinstance(self.env, vec_env.VecEnv):
            env.step_async = partial(self._act, env.step_async)
            env.step_wait = partial(self._observe, env.step_wait)
        else:
            env.step = partial(self._act, partial(self._observe, env.step))

    def _act(self, method: Any, action: Any) -> Any:
        self.actions.append(deepcopy(action))
        return method(action)

    def _observe(self, method: Any, *arguments: Any, **keys: Any) -> Any:
        result = method(*arguments, **keys)
        self.observation = deepcopy(_observation_in(result))  # a wrapper may change it in place
        return result


def _observation_in(result: Any) -> Any:
    return result[0] if isinstance(result, tuple) else result


def _seeded(space: spaces.Space) -> spaces.Space:
    space = deepcopy(space)
    space.seed(0)
    return space


def _random_action(env: Any, space: Any, masks: np.ndarray | None) -> Any:
    is_vec_env = isinstance(env, vec_env.VecEnv)
    if masks is None and is_vec_env:
        return np.array([space.sample() for _ in range(env.num_envs)])
    if masks is None:
        return space.sample()
    if is_vec_env:
        return np.array([space.sample(row.astype(np.int8)) for row in masks])
    return space.sample(masks.astype(np.int8))


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    return np.shape(one) == np.shape(other) and np.allclose(one, other, rtol=1e-6, atol=1e-6)


def _copy(env: Any, copies: dict[int, Any]) -> Any:
    """Copy an environment with its wrappers. `copies` holds those made so far, by the original."""
    clone: Any
    if isinstance(env, _VIDEO):  # left out, so that no video is shown or overwritten
        clone = _copy(inner_env(env), copies)
    elif isinstance(env, vec_env.DummyVecEnv):
        clone = vec_env.DummyVecEnv([partial(_copy, one, copies) for one in env.envs])
    elif isinstance(env, vec_env.SubprocVecEnv):
        bare = env.get_attr("unwrapped")
        clone = vec_env.DummyVecEnv(
            [partial(_stand_in, one, env.observation_space) for one in bare]
        )
    elif inner_env(env) is None:
        clone = deepcopy(env, copies)
    else:
        _copy(inner_env(env), copies)
        # Attribute by attribute, because `deepcopy` of a `VecEnvWrapper` recurses without end.
        clone = copies[id(env)] = object.__new__(type(env))
        for name, value in vars(env).items():
            vars(clone)[name] = value if name == "class_attributes" else _copy_value(value, copies)
    copies[id(env)] = clone
    return clone


def _copy_value(value: Any, copies: dict[int, Any]) -> Any:
    try:
        return deepcopy(value, dict(copies))
    except Exception:  # such as an open log file, to which the trial must not write
        return MagicMock()


def _stand_in(env: Any, observation_space: spaces.Space) -> Any:
    """Wrap a bare environment from a worker process so that it has that worker's observations."""
    if observation_space != env.observation_space:
        inputs: Any = Inputs.between(env.observation_space, observation_space)
        env = wrappers.TransformObservation(env, inputs, observation_space)
    return Monitor(env)

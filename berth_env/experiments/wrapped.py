"""Policies that play an environment of their own choice, within their own wrappers."""

import inspect
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from berth_env.config.validation import Settings
from berth_env.errors import InputError, InputWarning, unknown, warn
from berth_env.experiments.attachments import Attachments
from berth_env.experiments.seeding import generators_in, seeded
from berth_env.experiments.wrapped_episode import WrappedEpisode
from berth_env.policies.planner import Planner, layout_of
from berth_env.policies.reachable import reachable
from berth_env.policies.registry import (
    Builder,
    find_policy,
    is_stable_baselines3,
    make_policy,
    model_as_it_is,
    name_of,
    noting,
)
from berth_env.policies.weights import is_tensor

_PERIOD_IDS = {"weekly": "BerthWeekly-v0", "daily": "BerthDaily-v0"}

# Added as a note to an error that a `Wrapped` policy raises before its first step is over.
CHECK_WRAPPED = (
    "Check that the wrap and env_id of Wrapped give the observations and actions that the policy "
    "was made for. See docs/how-to-observation.md"
)


class Wrapped(Builder):
    """A policy for `evaluate` that plays within wrappers of your own, or in another environment.

    It plays the same episodes as the other policies. Its cost is the schedule's, whatever the
    wrappers do to the reward. :doc:`how-to-observation` has an example and the details.

    Args:
        policy: Anything with stable-baselines3's `predict`, or a function from one observation to
            one action. It may also be a policy's name or class, or the path of a saved model.
        wrap: A function that takes the environment and returns it within wrappers. It may return a
            Gymnasium environment, or a stable-baselines3 `VecEnv` of that one environment. It is
            called again for each episode. By default there are no wrappers.
        env_id: The id of the environment, which is made with the episode's config and period. By
            default it is `BerthWeekly-v0` or `BerthDaily-v0`, whichever the period calls for.

    Raises:
        InputError: If an argument is none of those. `evaluate` also raises it if `env_id` is the
            weekly environment and the period is daily, or the other way round.
    """

    def __init__(
        self, policy: Any, wrap: Callable[[Any], Any] | None = None, env_id: str | None = None
    ) -> None:
        if wrap is not None and (not callable(wrap) or isinstance(wrap, str)):
            raise InputError(f"wrap should be a function that takes an environment, not {wrap!r}")
        self.policy, self.wrap = policy, wrap
        self.env_id = None if env_id is None else _known_id(env_id)
        self.__name__ = name_of(policy)  # its label in a list of policies
        self._files = Attachments()
        self._build: Any = None  # stays None for a policy that plays just as it was given
        if isinstance(policy, str | os.PathLike):
            self.policy = os.fspath(policy)
            find_policy(policy)  # refuses an unknown name
            if Path(policy).exists():  # read now, so that it reaches a worker on any machine
                self._files = Attachments(policies=[self.policy])
        elif is_stable_baselines3(policy):
            self._build = find_policy(policy) if wrap is None else model_as_it_is(policy)
        elif not callable(policy) and not _has_usual_predict(policy):
            raise InputError(
                f"{self.__name__} has no predict(observation, state, episode_start, deterministic)."
                " Give Wrapped a function from one observation to one action instead"
            )

    def __repr__(self) -> str:
        return f"Wrapped({self.__name__}{f', {self.env_id}' if self.env_id else ''})"

    def __getstate__(self) -> dict[str, Any]:
        # A model travels within its builder, which leaves its training environments behind.
        return vars(self) | ({"policy": None} if self._build else {})

    def __call__(self, env: Any, **settings: Any) -> "WrappedPolicy":
        return WrappedPolicy(self, self._make_env(env), settings)

    def _make_env(self, like: Any) -> gymnasium.Env[Any, Any]:
        period = like.unwrapped.period
        env_id = self.env_id or _PERIOD_IDS[period]
        keys = {} if env_id in _PERIOD_IDS.values() else {"period": period}
        # The config's warnings were given when `like` was made, and v0 is not out of date.
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            warnings.filterwarnings("ignore", ".*is out of date")
            env: Any = gymnasium.make(env_id, config=layout_of(like).config, prebuild=False, **keys)
        if (own := env.unwrapped.period) != period:
            raise InputError(
                f"{self} plans {own}, but the period of the comparison is {period}. Give "
                f'period="{own}", so that all the policies play the same problem'
            )
        return env

    def build(self, env: Any, settings: dict[str, Any]) -> Any:
        """Return the policy or function that plays within the wrappers, given as `env`."""
        if self._build:
            return self._build(env, **settings)
        if isinstance(self.policy, str):
            name = self._files.unpack_policy(self.policy)
            if self.wrap is not None and name.endswith(".zip"):
                return model_as_it_is(Path(name))(env, **settings)
            return make_policy(name, env, **settings)
        if isinstance(self.policy, type):
            return make_policy(self.policy, env, **settings)
        Settings(**settings)  # refuses any setting, since the policy is built already
        return self.policy


class WrappedPolicy:
    """What a `Wrapped` builds for one problem. It plays only in the episodes that it opens itself.

    Args:
        wrapped: What the user gave.
        env: The environment to wrap, which is used for one episode after another.
        settings: The policy's own settings.
    """

    def __init__(self, wrapped: Wrapped, env: Any, settings: dict[str, Any]) -> None:
        self._env, self._wrap = env, wrapped.wrap
        self._generators = generators_in([wrapped.policy, wrapped.wrap, env.action_space])
        self._episode: WrappedEpisode | None = None
        with self.episode(0) as trial:
            self.policy = wrapped.build(trial.outer, settings)
            # Single floats of a wrapper are left out, since `Monitor` has the time in one.
            self._weights = _weights_in([vars(one) for one in trial.wrappers], with_numbers=False)
            self._weights += _weights_in(self.policy, with_numbers=self.policy is wrapped.policy)
            parts = (self.policy, wrapped, wrapped.wrap, *trial.wrappers)
            self.sees_future = any(getattr(part, "sees_future", False) for part in parts)
            _warn_of_new_statistics(trial.wrappers)
        self._has_predict = _has_usual_predict(self.policy)
        self._takes_masks = self._has_predict and "action_masks" in _parameters(self.policy.predict)

    @contextmanager
    def episode(self, seed: int) -> Iterator[WrappedEpisode]:
        """Wrap the environment anew, so that nothing is left of an earlier episode."""
        with seeded(seed, self._generators):
            self._env.reset(seed=seed)
            with noting(CHECK_WRAPPED):
                self._episode = WrappedEpisode(self._env, self._wrap)
            try:
                with closing(self._episode.outer):
                    yield self._episode
            finally:
                self._episode = None

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """Choose an action for the wrappers' observation, and return it with the policy's state."""
        if self._episode is None:
            raise InputError("a Wrapped policy plays its own environment; give it to evaluate")
        if not self._has_predict:
            return self.policy(observation), None
        keys = {"state": state, "episode_start": episode_start, "deterministic": deterministic}
        if self._takes_masks and (masks := self._episode.action_masks()) is not None:
            keys["action_masks"] = masks
        return self.policy.predict(observation, **keys)

    def warm_up(self) -> None:
        """Let the policy compile its code, if it has a method for that."""
        if hasattr(self.policy, "warm_up"):
            self.policy.warm_up()

    def reset(self, seed: int) -> None:
        """Tell the policy of a new episode, if it has a method for that."""
        if hasattr(self.policy, "reset"):
            self.policy.reset(seed)

    def report(self) -> dict[str, Any]:
        """Return what a planner adds to the results."""
        return self.policy.report() if isinstance(self.policy, Planner) else {}

    def stored_weights(self) -> list[Any]:
        """Return the weights of the policy and of its wrappers, for `weights_digest`."""
        return self._weights


def _known_id(env_id: Any) -> str:
    specs = gymnasium.registry.items()
    ours = [name for name, spec in specs if str(spec.entry_point).startswith("berth_env.")]
    name = str(env_id).removeprefix("berth_env:")
    if name not in ours:
        raise InputError(unknown("env_id", name, ours))
    return name


def _parameters(function: Any) -> Any:
    return inspect.signature(function).parameters


def _has_usual_predict(policy: Any) -> bool:
    """Does it have a `predict` that takes the arguments of stable-baselines3's?"""
    try:
        inspect.signature(policy.predict).bind(0, state=0, episode_start=0, deterministic=0)
    except (AttributeError, TypeError, ValueError):
        return False
    return True


def _weights_in(code: Any, with_numbers: bool) -> list[Any]:
    weights = []
    for value in reachable(code):
        if isinstance(value, np.ndarray) or is_tensor(value):
            weights.append(value)
        elif with_numbers and isinstance(value, float | np.floating):
            weights.append(np.array([value]))
    return weights


def _warn_of_new_statistics(wrappers: list[Any]) -> None:
    for wrapper in wrappers:
        moments = vars(wrapper).get("obs_rms", {})
        moments = moments.values() if isinstance(moments, dict) else [moments]
        if any(getattr(one, "count", 1) < 1 for one in moments):  # a new count is a small fraction
            warn(
                f"{type(wrapper).__name__} begins each episode without statistics. If the policy "
                "was trained under it, wrap should restore the statistics of training"
            )

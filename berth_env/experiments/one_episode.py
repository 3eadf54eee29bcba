"""Playing one episode with one policy."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from berth_env.config import Config
from berth_env.envs.base import BerthEnv
from berth_env.envs.period import BerthDailyEnv, BerthWeeklyEnv
from berth_env.episodes.schedule import Schedule
from berth_env.errors import InputError, unknown
from berth_env.experiments.wrapped import CHECK_WRAPPED, WrappedPolicy
from berth_env.policies.planner import Planner, Policy
from berth_env.policies.registry import TRY_WRAPPED, PolicyLike, make_policy, noting

_ENVS = {env.period: env for env in (BerthWeeklyEnv, BerthDailyEnv)}


@dataclass(frozen=True)
class Outcome:
    """The result of one episode.

    Attributes:
        schedule: What was carried out, with its cost.
        seed: The episode's seed.
        decisions: The number of steps, each of which was one call of `predict`.
        seconds: The time spent in `predict`, and in the wrappers of a `Wrapped` policy.
        report: What a planner adds to the results, such as `lower_bound`.
        terminal: The number of the episode's terminal in the pool.
    """

    schedule: Schedule
    seed: int
    decisions: int
    seconds: float
    report: dict[str, Any]
    terminal: int = 0


def make_env(config: Config, period: str) -> BerthEnv:
    """Make the weekly or daily environment, without wrappers. It builds terminals on demand."""
    if period not in _ENVS:
        raise InputError(unknown("period", period, _ENVS))
    return _ENVS[period](config, prebuild=False)


def ready_policy(name: PolicyLike, env: Any, settings: dict[str, Any]) -> Policy:
    """Build a policy and call its `warm_up`, so that neither counts as time to decide."""
    try:
        policy = make_policy(name, env, **settings)
    except InputError as error:
        if settings:  # a message about a setting does not say whose it is
            raise InputError(f"{name}: {error}") from None
        raise
    if hasattr(policy, "warm_up"):
        policy.warm_up()
    return policy


def play(
    env: BerthEnv, policy: Policy, seed: int, on_step: Callable[..., object] | None = None
) -> Outcome:
    """Play the episode of a seed to its end, and time the policy's decisions.

    If `on_step` is given, it is called after each step with the observation, the action, the reward
    and the next observation. A `Wrapped` policy plays the same episode in an environment of its
    own, and leaves `env` at the start of it.
    """
    observation, info = env.reset(seed=seed)
    is_wrapped = isinstance(policy, WrappedPolicy)
    played: Any = env
    state, decisions, seconds, finished = None, 0, 0.0, False
    with ExitStack() as stack:
        if isinstance(policy, WrappedPolicy):
            played = stack.enter_context(policy.episode(seed))
            with noting(CHECK_WRAPPED):
                observation, _ = played.reset(seed=seed)
        if hasattr(policy, "reset"):
            policy.reset(seed)
        while not finished:
            try:
                began, starts = time.perf_counter(), np.array([decisions == 0])
                action, state = policy.predict(
                    observation, state=state, episode_start=starts, deterministic=True
                )
                seconds += time.perf_counter() - began
                next_observation, reward, finished, _, _ = played.step(action)
            except Exception as error:
                # A planner reads the observation with our own code, so its fault lies elsewhere.
                if decisions == 0 and not isinstance(policy, Planner):
                    error.add_note(CHECK_WRAPPED if is_wrapped else TRY_WRAPPED)
                raise
            if on_step:
                on_step(observation, action, reward, next_observation)
            observation, decisions = next_observation, decisions + 1
    if is_wrapped:
        seconds += played.seconds
    report = policy.report() if isinstance(policy, Planner | WrappedPolicy) else {}
    return Outcome(played.schedule(), seed, decisions, seconds, report, info["terminal"])

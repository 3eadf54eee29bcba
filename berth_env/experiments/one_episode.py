"""Playing one episode with one policy."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from berth_env.config import Config
from berth_env.envs.base import BerthEnv
from berth_env.envs.period import BerthDailyEnv, BerthWeeklyEnv
from berth_env.episodes.schedule import Schedule
from berth_env.errors import InputError, unknown
from berth_env.policies.planner import Planner, Policy
from berth_env.policies.registry import PolicyLike, make_policy

_ENVS = {env.period: env for env in (BerthWeeklyEnv, BerthDailyEnv)}


@dataclass(frozen=True)
class Outcome:
    schedule: Schedule
    seed: int
    decisions: int
    seconds: float  # spent in the policy
    report: dict[str, Any]  # what the policy adds to a summary, such as `lower_bound`
    terminal: int = 0


def make_env(config: Config, period: str) -> BerthEnv:
    if period not in _ENVS:
        raise InputError(unknown("period", period, _ENVS))
    return _ENVS[period](config, prebuild=False)


def ready_policy(name: PolicyLike, env: Any, settings: dict[str, Any]) -> Policy:
    """Build a policy and load its kernels, so that neither is timed."""
    try:
        policy = make_policy(name, env, **settings)
    except InputError as error:
        raise InputError(f"{name}: {error}") if settings else error from None
    if hasattr(policy, "warm_up"):
        policy.warm_up()
    return policy


def play(
    env: BerthEnv, policy: Policy, seed: int, on_step: Callable[..., object] | None = None
) -> Outcome:
    """`on_step` gets each step's observation, action, reward and next observation."""
    observation, info = env.reset(seed=seed)
    if hasattr(policy, "reset"):
        policy.reset(seed)
    state, decisions, seconds, finished = None, 0, 0.0, False
    while not finished:
        began = time.perf_counter()
        action, state = policy.predict(
            observation, state=state, episode_start=np.array([decisions == 0]), deterministic=True
        )
        seconds += time.perf_counter() - began
        following, reward, finished, _, _ = env.step(action)
        if on_step:
            on_step(observation, action, reward, following)
        observation, decisions = following, decisions + 1
    report = policy.report() if isinstance(policy, Planner) else {}
    return Outcome(env.schedule(), seed, decisions, seconds, report, info["terminal"])

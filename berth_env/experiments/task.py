"""One episode of a sweep, as a worker gets it and as it comes back."""

import traceback
import warnings
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from berth_env.config import Config
from berth_env.envs.base import BerthEnv
from berth_env.errors import InputWarning
from berth_env.experiments.attachments import Attachments
from berth_env.experiments.one_episode import make_env, play, ready_policy
from berth_env.experiments.policy_builders import PolicyBuilder
from berth_env.experiments.suite import stored_reference
from berth_env.policies.planner import Policy


class Task(NamedTuple):
    problem: str
    policy: str
    seed: int
    config: Config
    period: str
    settings: dict[str, Any]
    sweep: str  # tells sweeps apart, since workers keep their environments and policies


class Episode(NamedTuple):
    """A row of episodes.csv."""

    policy: str
    seed: int
    cost: float
    time_deviation: float
    position_deviation: float
    yard_overflow_teu_h: float
    seconds: float
    problem: str
    terminal: int
    calls: int
    decisions: int
    sees_future: bool
    hindsight_cost: float | None  # from hindsight itself, or stored with the suite
    lower_bound: float | None
    unavoidable_cost: float | None = None
    proven: float | None = None  # the share of an exact policy's decisions that it proved optimal


class Failure(NamedTuple):
    problem: str
    policy: str
    seed: int
    error: str


class SharedInputs(NamedTuple):
    """What every task of a sweep needs."""

    attachments: Attachments
    policies: Mapping[str, str | PolicyBuilder]  # by label


def run_task(task: Task, shared_inputs: SharedInputs) -> Episode | Failure:
    try:
        env = _env(shared_inputs.attachments.unpack_config(task.config), task.period, task.sweep)
        built = _policies(env)
        if task.policy not in built:
            built[task.policy] = _build(task, shared_inputs, env)
        policy = built[task.policy]
        outcome = play(env, policy, task.seed)
    except (Exception, SystemExit):  # a user's policy may raise anything; the sweep goes on
        _policies.cache_clear()
        return Failure(task.problem, task.policy, task.seed, traceback.format_exc(limit=-4))
    schedule, best, bound = outcome.schedule, None, outcome.report.get("lower_bound")
    if bound is not None:
        best = schedule.cost
    elif reference := stored_reference(env):
        best, bound = reference.cost, reference.lower_bound
    return Episode(
        policy=task.policy,
        seed=task.seed,
        cost=schedule.cost,
        time_deviation=schedule.time_deviation,
        position_deviation=schedule.position_deviation,
        yard_overflow_teu_h=schedule.yard_overflow_teu_h,
        seconds=outcome.seconds,
        problem=task.problem,
        terminal=outcome.terminal,
        calls=schedule.served,
        decisions=outcome.decisions,
        sees_future=bool(getattr(policy, "sees_future", False)),
        hindsight_cost=best,
        lower_bound=bound,
        unavoidable_cost=schedule.unavoidable_cost,
        proven=outcome.report.get("proven"),
    )


@lru_cache(maxsize=4)
def _env(config: Config, period: str, sweep: str) -> BerthEnv:
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # given at the outset
        return make_env(config, period)


@lru_cache(maxsize=4)
def _policies(env: BerthEnv) -> dict[str, Policy]:
    """Those built for an environment so far, by label."""
    return {}


def _build(task: Task, shared_inputs: SharedInputs, env: BerthEnv) -> Policy:
    attachments, policy = shared_inputs.attachments, shared_inputs.policies[task.policy]
    settings = {key: attachments.unpack_setting(value) for key, value in task.settings.items()}
    name = attachments.unpack_policy(policy) if isinstance(policy, str) else policy
    return ready_policy(name, env, settings)


def with_unavoidable_cost(episode: Episode, task: Task) -> Episode:
    """Fill in what a folder of version 1 did not keep."""
    if episode.unavoidable_cost is not None:
        return episode
    env = _env(task.config, task.period, task.sweep)
    env.reset(seed=task.seed)
    return episode._replace(unavoidable_cost=env.reveal_future().unavoidable_cost)

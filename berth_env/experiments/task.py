"""One episode of a sweep, as a worker gets it and as it comes back."""

import json
import traceback
import warnings
from functools import lru_cache
from typing import Any, NamedTuple

from berth_env.config import Config
from berth_env.envs.base import BerthEnv
from berth_env.errors import InputWarning
from berth_env.experiments.attachments import Attachments
from berth_env.experiments.one_episode import make_env, play, ready_policy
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


class Failure(NamedTuple):
    problem: str
    policy: str
    seed: int
    error: str


def run_task(task: Task, attachments: Attachments) -> Episode | Failure:
    try:
        config, name = (
            attachments.unpack_config(task.config),
            attachments.unpack_policy(task.policy),
        )
        env = _env(config, task.period, task.sweep)
        policy = _policy(env, name, json.dumps(task.settings, default=str))
        outcome = play(env, policy, task.seed)
    except (Exception, SystemExit):  # a user's policy may raise anything; the sweep goes on
        _policy.cache_clear()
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
        terminal=env.simulation.terminal_index(task.seed),
        calls=schedule.served,
        decisions=outcome.decisions,
        sees_future=bool(getattr(policy, "sees_future", False)),
        hindsight_cost=best,
        lower_bound=bound,
    )


@lru_cache(maxsize=4)
def _env(config: Config, period: str, sweep: str) -> BerthEnv:
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # given at the outset
        return make_env(config, period)


@lru_cache(maxsize=16)
def _policy(env: BerthEnv, name: str, settings: str) -> Policy:
    return ready_policy(name, env, json.loads(settings))

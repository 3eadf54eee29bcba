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
from berth_env.experiments.metrics import Metrics
from berth_env.experiments.one_episode import make_env, play, ready_policy
from berth_env.experiments.policy_builders import PolicyBuilder
from berth_env.experiments.suite import stored_reference
from berth_env.experiments.with_metrics import WithMetrics
from berth_env.experiments.wrapped import CHECK_WRAPPED
from berth_env.policies.planner import Policy
from berth_env.policies.reachable import OUR_PACKAGES
from berth_env.policies.registry import TRY_WRAPPED

_AT_ONCE = "it could not make its first decision"


class Task(NamedTuple):
    """One episode to play, as it is sent to a worker.

    Attributes:
        problem: The label of the problem.
        policy: The label of the policy.
        seed: The episode's seed.
        period: "weekly" or "daily".
        settings: The policy's own settings.
        sweep: A random id of this run. A worker keeps its environments and policies from one task
            to the next, and must not reuse those of an earlier sweep.
    """

    problem: str
    policy: str
    seed: int
    period: str
    settings: dict[str, Any]
    sweep: str

    @property
    def key(self) -> tuple[str, str, int]:
        """The problem, policy and seed, which identify an episode within a sweep."""
        return self.problem, self.policy, self.seed


class _EpisodeFields(NamedTuple):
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
    hindsight_cost: float | None
    lower_bound: float | None
    unavoidable_cost: float | None = None
    proven: float | None = None


class Episode(WithMetrics, _EpisodeFields):
    """The result of one policy in one episode, which is a row of episodes.csv.

    Attributes:
        policy: The label of the policy.
        seed: The episode's seed.
        cost: The episode's cost, in time steps. It is the sum of the next two fields.
        time_deviation: The part of the cost that is due to time.
        position_deviation: The part of the cost that is due to position.
        yard_overflow_teu_h: The yard's load above its capacity, in TEU times hours. It is not part
            of the cost.
        seconds: The time spent in the policy's `predict` over the whole episode, in seconds.
            For a `Wrapped` policy, it includes the time spent in the wrappers.
        problem: The label of the problem.
        terminal: The number of the episode's terminal in the pool.
        calls: The number of calls served, leaving out the warm start.
        decisions: The number of steps, each of which was one call of `predict`.
        sees_future: Whether the policy used the true future, which no real planner has.
        hindsight_cost: The cost of the best plan found with the whole episode known, in time steps.
            It is set for a policy that reports a lower bound, as `hindsight` does, and for the
            episodes of a test suite. Otherwise it is None.
        lower_bound: A cost that no policy can go below in this episode, in time steps. It is set
            wherever `hindsight_cost` is.
        unavoidable_cost: What the calls would cost on an empty quay with an endless yard, in time
            steps.
        proven: The share of its decisions that an exact policy proved optimal, from 0 to 1. It is
            None for any other policy.
        metrics: The value of each metric by its name, or None where it has none. It is a dict
            beside the fields of the tuple, and not one of them.
    """


class Failure(NamedTuple):
    """An episode that could not be finished, which is a row of failures.csv.

    Attributes:
        problem: The label of the problem.
        policy: The label of the policy.
        seed: The episode's seed.
        error: The end of the traceback. It is a message instead if the policy could not make its
            first decision, or if the worker's process died.
    """

    problem: str
    policy: str
    seed: int
    error: str

    @property
    def is_immediate(self) -> bool:
        """Whether the policy could not make its first decision, as when it needs `Wrapped`."""
        return self.error.startswith(_AT_ONCE)


class SharedInputs(NamedTuple):
    """What every task of a sweep needs. A cluster is sent it once, and not with each task."""

    attachments: Attachments
    configs: Mapping[str, Config]  # by problem; each may hold the rows of a whole pool
    policies: Mapping[str, str | PolicyBuilder]  # by label
    metrics: Metrics | None = None


def run_task(task: Task, shared_inputs: SharedInputs) -> Episode | Failure:
    """Play one episode on a worker. An error in it is returned as a `Failure`, and not raised."""
    try:
        config = shared_inputs.attachments.unpack_config(shared_inputs.configs[task.problem])
        env = _env(config, task.period, task.sweep)
        built = _policies(env)
        if task.policy not in built:
            built[task.policy] = _build(task, shared_inputs, env)
        policy = built[task.policy]
        outcome = play(env, policy, task.seed)
        metrics = shared_inputs.metrics.measure(outcome.schedule) if shared_inputs.metrics else {}
    except (
        Exception,
        SystemExit,
    ) as error:  # a user's policy may raise anything; the sweep goes on
        _policies.cache_clear()  # the error may have left the policy in a broken state
        return Failure(task.problem, task.policy, task.seed, _describe(error))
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
    ).with_metrics(metrics)


def _describe(error: BaseException) -> str:
    """Give the end of the traceback, or one line of advice if the policy did not even begin."""
    notes = getattr(error, "__notes__", ())
    advice = next((note for note in notes if note in (TRY_WRAPPED, CHECK_WRAPPED)), None)
    if advice is None:
        return "".join(traceback.format_exception(error, limit=-4))
    cause = " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(".")
    for frame, line in traceback.walk_tb(error.__traceback__):
        if frame.f_globals.get("__name__", "").partition(".")[0] not in (
            *OUR_PACKAGES,
            "contextlib",
        ):
            cause += f" ({frame.f_code.co_filename}, line {line})"
            break
    return f"{_AT_ONCE}. {cause}. {advice}"


@lru_cache(maxsize=4)
def _env(config: Config, period: str, sweep: str) -> BerthEnv:
    # The user saw these warnings when the sweep checked its problems.
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return make_env(config, period)


@lru_cache(maxsize=4)
def _policies(env: BerthEnv) -> dict[str, Policy]:
    """Return the dict in which the policies built for an environment are kept, by label."""
    return {}


def _build(task: Task, shared_inputs: SharedInputs, env: BerthEnv) -> Policy:
    attachments, policy = shared_inputs.attachments, shared_inputs.policies[task.policy]
    settings = {key: attachments.unpack_setting(value) for key, value in task.settings.items()}
    name = attachments.unpack_policy(policy) if isinstance(policy, str) else policy
    return ready_policy(name, env, settings)


def with_unavoidable_cost(episode: Episode, task: Task, config: Config) -> Episode:
    """Fill in an episode's unavoidable cost, which result folders of version 1 did not store."""
    if episode.unavoidable_cost is not None:
        return episode
    env = _env(config, task.period, task.sweep)
    env.reset(seed=task.seed)
    return episode._replace(unavoidable_cost=env.reveal_future().unavoidable_cost)

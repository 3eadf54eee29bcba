"""Comparing policies on the same seeds."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from berth_env.envs.base import BerthEnv
from berth_env.runner import play, ready_policy


class EpisodeResult(NamedTuple):
    policy: str
    seed: int
    cost: float
    time_deviation: float
    position_deviation: float
    yard_overflow_teu_h: float
    seconds: float
    calls: int


def run_episodes(
    env: BerthEnv, policies: Mapping[str, dict[str, Any]], seeds: Sequence[int]
) -> Iterator[EpisodeResult]:
    """Play every seed with every policy, given by name with its settings."""
    built = {name: ready_policy(name, env, settings) for name, settings in policies.items()}
    for name, policy in built.items():
        for seed in seeds:
            outcome = play(env, policy, seed)
            schedule = outcome.schedule
            yield EpisodeResult(
                name,
                seed,
                schedule.cost,
                schedule.time_deviation,
                schedule.position_deviation,
                schedule.yard_overflow_teu_h,
                outcome.seconds,
                sum(not call.carried_over for call in schedule.calls),
            )

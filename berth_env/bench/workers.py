"""How much faster a sweep is with two worker processes than with one."""

import time
from collections.abc import Iterator
from typing import Any

from berth_env.experiments.problem import TUNING_POOL
from berth_env.experiments.sweep import evaluate


def two_workers() -> Iterator[tuple[str, str]]:
    """The time of 40 one-week episodes of `large` with daily `tabu`, workers' start included."""
    keys: dict[str, Any] = {"weeks": 1, "terminal_seed": TUNING_POOL}
    seconds, costs = [], []
    for jobs in (1, 2):
        began = time.perf_counter()
        evaluation = evaluate(["tabu"], "large", period="daily", episodes=40, jobs=jobs, **keys)
        seconds.append(time.perf_counter() - began)
        costs.append([episode.cost for episode in evaluation.episodes])
        yield f"--jobs {jobs}", f"{seconds[-1]:.1f} s, {seconds[0] / seconds[-1]:.2f}×"
    yield "costs", "identical" if costs[0] == costs[1] else "DIFFERENT"

"""Cost against time, for the three planners that see only what a real planner does."""

from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from typing import Any

from berth_env.envs.period import BerthDailyEnv
from berth_env.experiments.one_episode import play, ready_policy
from berth_env.experiments.problem import TEST_POOL
from berth_env.tables.writing import write_files

_EPISODES = 10
_BUDGETS: dict[str, list[dict[str, Any]]] = {
    "tabu": [
        {"iterations": 2, "inner_iterations": 0, "scenarios": 1},
        {"iterations": 10, "inner_iterations": 3, "scenarios": 5},
        {"iterations": 50, "inner_iterations": 8},
        {},
        {"iterations": 600, "inner_iterations": 80},
    ],
    "lookahead": [{"budget": budget} for budget in (0.01, 0.1, 1, 10, 40)],
    "two-stage-exact": [
        {"scenarios": 1, "budget": 0, "work": 0.005},
        {"scenarios": 1, "budget": 0, "work": 0.2},
        {"scenarios": 4, "budget": 0.1, "work": 0.2},
    ],
}


def budgets() -> Iterator[tuple[str, str]]:
    """ten daily one-week episodes of medium; draws out/budgets.png"""
    from berth_env.plotting.comparison import trade_off_png

    env = BerthDailyEnv("medium", weeks=1, terminal_seed=TEST_POOL)
    curves: dict[str, list[tuple[float, float]]] = {name: [] for name in _BUDGETS}
    for name, variants in _BUDGETS.items():
        for settings in variants:
            policy = ready_policy(name, env, settings)
            outcomes = [play(env, policy, seed) for seed in range(_EPISODES)]
            seconds = fmean(outcome.seconds for outcome in outcomes)
            cost = fmean(outcome.schedule.cost for outcome in outcomes)
            curves[name].append((seconds, cost))
            label = " ".join([name, *(f"{key}={value}" for key, value in settings.items())])
            yield label, f"{seconds:.3f} s, cost {cost:.2f}"
    title = f"medium, daily, one week, {_EPISODES} episodes"
    write_files(Path("out"), {"budgets.png": trade_off_png(curves, title)})

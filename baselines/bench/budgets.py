"""Cost against time, for the policies that see only what a real planner does."""

from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from typing import Any

from berth_env.experiments.one_episode import make_env, play, ready_policy
from berth_env.experiments.suite import suite_config
from berth_env.tables.writing import write_files

_Curves = dict[str, list[dict[str, Any]]]  # by a curve's label, the settings of each point

# These policies have no setting that trades time for cost, so each is a single point.
_AT_ONE_SPEED: _Curves = {
    name: [{}] for name in ("least-harm", "ppo-weekly", "ppo", "rollout", "ranker")
}
# By suite: the scale played, the number of episodes, and the searches' curves. The first word of a
# curve's label is the name of its policy.
_SUITES: dict[str, tuple[str, int, _Curves]] = {
    "suite-v1": (
        "medium",
        100,
        {
            "lookahead": [{"budget": budget} for budget in (0.003, 0.01, 0.03, 0.1, 0.3, 1)],
            "tabu-nearest": [
                {"iterations": 2, "inner_iterations": 0, "scenarios": 1},
                {"iterations": 10, "inner_iterations": 3, "scenarios": 5},
                {"iterations": 50, "inner_iterations": 8},
            ],
        },
    ),
    "suite-v2": (
        "uncertain-medium",
        25,
        {
            "lookahead": [{"budget": budget} for budget in (0.01, 0.03, 0.1, 0.3, 1)],
            "lookahead scenarios=1": [{"budget": b, "scenarios": 1} for b in (0.01, 0.1, 1)],
        },
    ),
}


def budgets() -> Iterator[tuple[str, str]]:
    """cost against time on the medium scale of both suites; draws out/budgets.png"""
    from berth_env.plotting.comparison import trade_offs_png

    panels: dict[str, dict[str, list[tuple[float, float]]]] = {}
    for suite, (scale, episodes, searches) in _SUITES.items():
        for period in ("daily", "weekly"):
            env, title = make_env(suite_config(scale), period), f"{suite}, {period}"
            curves = panels[f"{title}: {episodes} episodes of {scale}"] = {}
            for label, points in (_AT_ONE_SPEED | searches).items():
                for settings in points:
                    name = label.split()[0]
                    policy = ready_policy(name, env, settings)
                    outcomes = [play(env, policy, seed) for seed in range(episodes)]
                    seconds = fmean(outcome.seconds for outcome in outcomes)
                    cost = fmean(outcome.schedule.cost for outcome in outcomes)
                    curves.setdefault(label, []).append((seconds, cost))
                    words = [f"{title}: {name}", *(f"{k}={v}" for k, v in settings.items())]
                    yield " ".join(words), f"{seconds:.4f} s, cost {cost:.2f}"
    write_files(Path("out"), {"budgets.png": trade_offs_png(panels)})

"""Cost against time, for the policies that see only what a real planner does."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

from berth_env.experiments.experiment import Experiment, load_experiment
from berth_env.experiments.one_episode import make_env, play, ready_policy
from berth_env.experiments.problem import TUNING_POOL, Problem
from berth_env.experiments.statistics import summarise
from berth_env.experiments.summary_table import interval
from berth_env.experiments.sweep import run_experiment
from berth_env.experiments.task import Episode
from berth_env.tables.writing import write_files

_Entries = list[tuple[str, dict[str, Any]]]  # policies' names, each with its settings
_Point = tuple[float, float]  # an episode's mean seconds and mean cost

_AGENT = "ranker"
_AT_ONE_SPEED: _Entries = [
    (name, {}) for name in ("least-harm", "ppo-weekly", "ppo", "rollout", _AGENT)
]
_LOOKAHEAD: _Entries = [("lookahead", {"budget": b}) for b in (0.003, 0.01, 0.03, 0.1, 0.3)]
_SEARCHES: dict[str, _Entries] = {
    "suite-v1": [
        *_LOOKAHEAD,
        ("lookahead", {"budget": 1}),
        ("tabu-nearest", {"iterations": 2, "inner_iterations": 0, "scenarios": 1}),
        ("tabu-nearest", {"iterations": 10, "inner_iterations": 3, "scenarios": 5}),
    ],
    "suite-v2": _LOOKAHEAD,
    "suite-v3": _LOOKAHEAD,
}

# A suite has too few episodes to tell 0.5% apart, so `equal_time` plays more of its terminals.
_CLOSE_LOOK = {"suite-v2": "uncertain-medium", "suite-v3": "uncertain-cranes"}
_EPISODES = {"weekly": 1000, "daily": 300}  # daily costs differ less between two policies
_FIRST_BUDGET, _TIMING_ROUNDS, _TIMED_EPISODES = 0.01, 4, 25


def budgets() -> Iterator[tuple[str, str]]:
    """each suite's time, cost and difference from ranker; draws out/budgets.png"""
    from berth_env.plotting.comparison import trade_offs_png

    panels: dict[str, dict[str, list[_Point]]] = {}
    for suite, searches in _SEARCHES.items():
        experiment, entries = load_experiment(suite), _AT_ONE_SPEED + searches
        episodes = _play(experiment, entries)
        groups: dict[str, list[str]] = {}
        for problem in experiment.problems:
            groups.setdefault(problem.group or problem.label, []).append(problem.label)
        for group, problems in groups.items():
            title, played = f"{suite}, {group}", [e for e in episodes if e.problem in problems]
            for (name, _), (label, point, text) in zip(entries, _rows(played), strict=True):
                panels.setdefault(title, {}).setdefault(name, []).append(point)
                yield f"{title}: {label}", text
    write_files(Path("out"), {"budgets.png": trade_offs_png(panels)})


def equal_time() -> Iterator[tuple[str, str]]:
    """the same for ranker's closest rivals, on many more test terminals of two uncertain presets"""
    for suite, config in _CLOSE_LOOK.items():
        for problem in load_experiment(suite).problems:
            if problem.config == config:
                entries: _Entries = [
                    (_AGENT, {}),
                    ("lookahead", {"budget": equal_budget(problem)}),
                    ("rollout", {}),
                    ("rollout", {"improves": problem.period == "daily"}),  # not its default
                    ("ranker-v0", {}),
                ]
                count = _EPISODES[problem.period]
                wider = problem.model_copy(update={"set": problem.set | {"terminals": count}})
                experiment = Experiment(policies=(_AGENT,), problems=(wider,), episodes=count)
                for label, _, text in _rows(_play(experiment, entries)):
                    yield f"{config} {problem.period}: {label}", text


def equal_budget(problem: Problem) -> float:
    """Find the `budget` with which `lookahead` takes as long as `ranker`, on other terminals."""
    env = make_env(problem.load(terminal_seed=TUNING_POOL), problem.period)
    agent, budget = ready_policy(_AGENT, env, {}), _FIRST_BUDGET
    for _ in range(_TIMING_ROUNDS):
        search, seconds = ready_policy("lookahead", env, {"budget": budget}), [0.0, 0.0]
        for seed in range(_TIMED_EPISODES):  # in turn, so that both meet the same machine
            seconds[0] += play(env, agent, seed).seconds
            seconds[1] += play(env, search, seed).seconds
        budget *= seconds[0] / seconds[1]
    return float(f"{budget:.2g}")


def _play(experiment: Experiment, entries: _Entries) -> list[Episode]:
    """Play an experiment's problems with other policies, each labelled with its settings."""
    labels = [" ".join([name, *(f"{k}={v}" for k, v in keys.items())]) for name, keys in entries]
    names, settings = zip(*entries, strict=True)
    options = dict(zip(labels, settings, strict=True))
    experiment = experiment.replace(policies=labels, options=options, reference=_AGENT)
    policies, episodes = dict(zip(labels, names, strict=True)), []
    # The policies take turns, so that a slow spell of the machine hits them alike.
    for first in range(0, experiment.episodes, _TIMED_EPISODES):
        seeds = experiment.seeds[first : first + _TIMED_EPISODES]
        part = experiment.replace(seed=seeds[0], episodes=len(seeds))
        episodes += run_experiment(part, policies=policies).episodes
    return episodes


def _rows(episodes: Sequence[Episode]) -> Iterator[tuple[str, _Point, str]]:
    """Summarise each policy over all the episodes, as a label, a point and a line of text."""
    for row in summarise(episodes, _AGENT, {"": [episode.problem for episode in episodes]}):
        if not row.problem:
            seconds = fmean(e.seconds for e in episodes if e.policy == row.policy)
            words = f"{seconds * 1e3:,.1f} ms", f"cost {row.cost.value:.1f}"
            difference = interval(row.relative_difference, "+.2%")
            text = ", ".join(filter(None, (*words, difference)))
            yield row.policy, (seconds, row.cost.value), text

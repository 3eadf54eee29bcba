"""Comparing policies on the same episodes."""

import os
import sys
import uuid
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from berth_env.config import Config
from berth_env.errors import InputError, warn
from berth_env.experiments import result_folder
from berth_env.experiments.attachments import Attachments
from berth_env.experiments.bars import episode_bar
from berth_env.experiments.experiment import Experiment
from berth_env.experiments.one_episode import make_env, ready_policy
from berth_env.experiments.policy_builders import PolicyBuilder, labelled
from berth_env.experiments.problem import Problem
from berth_env.experiments.statistics import Summary, summarise
from berth_env.experiments.summary_table import as_table
from berth_env.experiments.task import (
    Episode,
    Failure,
    SharedInputs,
    Task,
    run_task,
    with_unavoidable_cost,
)
from berth_env.experiments.workers import WorkerDiedError, run_all
from berth_env.policies.registry import PolicyLike
from berth_env.policies.weights import weights_digest
from berth_env.tables.writing import csv_bytes, write_files

_TABLES = {"table.csv": "csv", "table.md": "markdown", "table.tex": "latex"}


@dataclass(frozen=True)
class Evaluation:
    experiment: Experiment
    episodes: list[Episode]
    failures: list[Failure]
    without_yard: list[str]  # the problems whose yard is left out

    @property
    def reference(self) -> str:
        return self.experiment.reference or self.experiment.policies[0]

    @cached_property
    def summaries(self) -> list[Summary]:
        groups = defaultdict(list)
        for problem in self.experiment.problems:
            if problem.group:
                groups[problem.group].append(problem.label)
        return summarise(self.episodes, self.reference, groups)

    def table(self, style: str = "text") -> str:
        """`style` is text, markdown, latex or csv."""
        return as_table(self.summaries, self.reference, style)


def evaluate(
    policies: Sequence[PolicyLike] | Mapping[str, PolicyLike],
    config: str | os.PathLike[str] | Config = "medium",
    *,
    period: str = "weekly",
    episodes: int = 10,
    seed: int = 0,
    reference: str | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    **keys: Any,
) -> Evaluation:
    """Do what `berth evaluate` does. Other keywords are config keys.

    A policy is a name, a class or a ready policy. A mapping gives each a label, by which
    `options` and `reference` then go.
    """
    given = labelled(policies)
    experiment = Experiment(
        policies=tuple(label for label, _ in given),
        options={name: dict(settings) for name, settings in (options or {}).items()},
        problems=(Problem.of(config, period, keys),),
        seed=seed,
        episodes=episodes,
        reference=reference,
    )
    return run_experiment(experiment, out, jobs, scheduler, dict(given))


def run_experiment(
    experiment: Experiment,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    policies: Mapping[str, PolicyLike] | None = None,
) -> Evaluation:
    """Play the episodes that `out` does not have yet. A failed one is reported, and tried again
    by the next run. `policies` says what the experiment's labels stand for, if not themselves."""
    configs = {problem.label: problem.load() for problem in experiment.problems}
    entrants = {name: _entrant((policies or {}).get(name, name)) for name in experiment.policies}
    path = None if out is None else Path(out)
    for name, earlier in (result_folder.earlier_agents(path) if path else {}).items():
        if entrants.get(name) == name:
            entrants[name] = earlier
            warn(f"{path} was begun before {name} was retrained, so it goes on with {earlier}")
    without_yard, weights = _check(experiment, configs, entrants)
    names = [entrant for entrant in entrants.values() if isinstance(entrant, str)]
    values = [value for settings in experiment.options.values() for value in settings.values()]
    attachments, sweep = Attachments(configs.values(), names, values), uuid.uuid4().hex
    shared_inputs = SharedInputs(attachments if scheduler else Attachments(), entrants)
    for entrant in entrants.values():
        if isinstance(entrant, PolicyBuilder) and (scheduler or jobs > 1):
            entrant.pack()
    tasks = [
        Task(
            p.label, name, seed, configs[p.label], p.period, experiment.options.get(name, {}), sweep
        )
        for p in experiment.problems
        for name in experiment.policies
        for seed in experiment.seeds
    ]
    with result_folder.claim(path) if path else nullcontext():
        settings = _settings(experiment, configs, attachments, entrants) | {"weights": weights}
        stored = result_folder.resume(path, settings) if path else []
        kept = {(episode.problem, episode.policy, episode.seed): episode for episode in stored}
        played = {t[:3]: with_unavoidable_cost(kept[t[:3]], t) for t in tasks if t[:3] in kept}
        left, failures = [task for task in tasks if task[:3] not in played], []
        results = run_all(run_task, left, shared_inputs, jobs, scheduler)
        bar = episode_bar(len(tasks), len(played))
        with bar, closing(results):
            for task, result in results:
                if isinstance(result, WorkerDiedError):
                    result = Failure(task.problem, task.policy, task.seed, str(result))
                if isinstance(result, Failure):
                    failures.append(result)
                    cause = result.error.strip().splitlines()[-1]
                    bar.write(
                        f"{task.policy} failed on seed {task.seed} ({task.problem}): {cause}",
                        sys.stderr,
                    )
                else:
                    played[task[:3]] = result
                    if path:
                        result_folder.append(path, result)
                bar.update()
        episodes = [played[task[:3]] for task in tasks if task[:3] in played]
        evaluation = Evaluation(experiment, episodes, sorted(failures), without_yard)
        if path:
            _write_results(path, evaluation)
    return evaluation


def _entrant(policy: PolicyLike) -> str | PolicyBuilder:
    return os.fspath(policy) if isinstance(policy, str | os.PathLike) else PolicyBuilder(policy)


def _check(
    experiment: Experiment,
    configs: Mapping[str, Config],
    entrants: Mapping[str, str | PolicyBuilder],
) -> tuple[list[str], dict[str, str]]:
    """Build each environment and policy once, so that bad input is refused before any work.

    Returns the problems without a yard, and a hash of each policy's weights.
    """
    without_yard = []
    weights: dict[str, str] = {}
    for problem in experiment.problems:
        env = make_env(configs[problem.label], problem.period)
        without_yard += [] if env.layout.has_yard else [problem.label]
        for label, entrant in entrants.items():
            try:
                policy = ready_policy(entrant, env, experiment.options.get(label, {}))
            except InputError:
                raise
            except (Exception, SystemExit):  # its episodes will fail alike, and be reported
                continue
            if digest := weights_digest(policy, getattr(entrant, "is_ready", False)):
                weights.setdefault(label, digest)
    return without_yard, weights


def _settings(
    experiment: Experiment,
    configs: Mapping[str, Config],
    attachments: Attachments,
    entrants: Mapping[str, str | PolicyBuilder],
) -> Any:
    """All that decides the results. A policy's source may change, so that a fault can be fixed."""
    problems = {
        p.label: {"period": p.period, **configs[p.label].model_dump(mode="json")}
        for p in experiment.problems
    }
    return {
        "policies": {name: experiment.options.get(name, {}) for name in experiment.policies},
        "labels": {label: str(one) for label, one in entrants.items() if str(one) != label},
        "seed": experiment.seed,
        "episodes": experiment.episodes,
        "problems": problems,
        "files": {name: d for name, d in attachments.digests.items() if Path(name).exists()},
    }


def _write_results(path: Path, evaluation: Evaluation) -> None:
    from berth_env.plotting.comparison import comparison_png

    result_folder.write_episodes(path, evaluation.episodes)
    files = {name: evaluation.table(style).encode() for name, style in _TABLES.items()}
    if evaluation.episodes:
        files["plot.png"] = comparison_png(evaluation.summaries)
    (path / "failures.csv").unlink(missing_ok=True)
    if evaluation.failures:
        files["failures.csv"] = csv_bytes([Failure._fields, *evaluation.failures])
    write_files(path, files)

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

from tqdm import tqdm

from berth_env.config import Config
from berth_env.errors import InputError
from berth_env.experiments import result_folder
from berth_env.experiments.attachments import Attachments
from berth_env.experiments.experiment import Experiment
from berth_env.experiments.one_episode import make_env, ready_policy
from berth_env.experiments.problem import Problem
from berth_env.experiments.statistics import Summary, summarise
from berth_env.experiments.summary_table import as_table
from berth_env.experiments.task import Episode, Failure, Task, run_task
from berth_env.experiments.workers import WorkerDiedError, run_all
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
    policies: Sequence[str],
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
    """Do what `berth evaluate` does. Other keywords are config keys."""
    experiment = Experiment(
        policies=tuple(policies.split(",") if isinstance(policies, str) else map(str, policies)),
        options={name: dict(settings) for name, settings in (options or {}).items()},
        problems=(Problem.of(config, period, keys),),
        seed=seed,
        episodes=episodes,
        reference=reference,
    )
    return run_experiment(experiment, out, jobs, scheduler)


def run_experiment(
    experiment: Experiment,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Evaluation:
    """Play the episodes that `out` does not have yet. A failed one is reported, and tried again
    by the next run."""
    configs = {problem.label: problem.load() for problem in experiment.problems}
    without_yard = _check(experiment, configs)
    attachments, sweep = Attachments(configs.values(), experiment.policies), uuid.uuid4().hex
    tasks = [
        Task(
            p.label, name, seed, configs[p.label], p.period, experiment.options.get(name, {}), sweep
        )
        for p in experiment.problems
        for name in experiment.policies
        for seed in experiment.seeds
    ]
    path = None if out is None else Path(out)
    with result_folder.claim(path) if path else nullcontext():
        stored = (
            result_folder.resume(path, _settings(experiment, configs, attachments)) if path else []
        )
        played = {(episode.problem, episode.policy, episode.seed): episode for episode in stored}
        left, failures = [task for task in tasks if task[:3] not in played], []
        results = run_all(
            run_task, left, attachments if scheduler else Attachments(), jobs, scheduler
        )
        bar = tqdm(total=len(tasks), initial=len(played), unit=" episodes", leave=False)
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


def _check(experiment: Experiment, configs: Mapping[str, Config]) -> list[str]:
    """Build each environment and policy once, so that bad input is refused before any work."""
    without_yard = []
    for problem in experiment.problems:
        env = make_env(configs[problem.label], problem.period)
        without_yard += [] if env.layout.has_yard else [problem.label]
        for name in experiment.policies:
            try:
                ready_policy(name, env, experiment.options.get(name, {}))
            except InputError:
                raise
            except (Exception, SystemExit):  # its episodes will fail alike, and be reported
                continue
    return without_yard


def _settings(
    experiment: Experiment, configs: Mapping[str, Config], attachments: Attachments
) -> Any:
    """All that decides the results. A policy's source may change, so that a fault can be fixed."""
    problems = {
        p.label: {"period": p.period, **configs[p.label].model_dump(mode="json")}
        for p in experiment.problems
    }
    return {
        "policies": {name: experiment.options.get(name, {}) for name in experiment.policies},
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

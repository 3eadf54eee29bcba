"""Comparing policies on the same episodes.

A sweep is one run of an experiment. It checks the input, makes a task for each problem, policy and
seed, and plays the tasks that the result folder does not hold yet.
"""

import os
import sys
import uuid
from collections import Counter, defaultdict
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
from berth_env.experiments.metrics import Metrics, MetricsLike, named_metrics
from berth_env.experiments.one_episode import make_env, ready_policy
from berth_env.experiments.policy_builders import PolicyBuilder, labelled
from berth_env.experiments.problem import Problem
from berth_env.experiments.result_files import config_record
from berth_env.experiments.statistics import Summary, has_value, summarise
from berth_env.experiments.summary_table import as_table, check_metric_names, flat_row
from berth_env.experiments.task import (
    Episode,
    Failure,
    SharedInputs,
    Task,
    run_task,
    with_unavoidable_cost,
)
from berth_env.experiments.workers import WorkerDiedError, run_all
from berth_env.policies.registry import PolicyLike, name_of
from berth_env.policies.weights import weights_digest
from berth_env.tables.writing import csv_bytes, write_files

_TABLES = {"table.csv": "csv", "table.md": "markdown", "table.tex": "latex"}


@dataclass(frozen=True)
class Evaluation:
    """The results of `evaluate` or `run_experiment`.

    Attributes:
        experiment: The policies, problems and seeds that were played.
        episodes: An `Episode` for each one that finished, in order of problem, policy and seed.
        failures: A `Failure` for each episode that raised an error. Summaries leave those out.
        without_yard: The labels of the problems in which the yard is left out.
    """

    experiment: Experiment
    episodes: list[Episode]
    failures: list[Failure]
    without_yard: list[str]

    @property
    def reference(self) -> str:
        """The label of the policy that the others are compared with."""
        return self.experiment.reference or self.experiment.policies[0]

    @cached_property
    def summaries(self) -> list[Summary]:
        """A `Summary` for each problem and policy, and then for each group and policy."""
        groups = defaultdict(list)
        for problem in self.experiment.problems:
            if problem.group:
                groups[problem.group].append(problem.label)
        return summarise(self.episodes, self.reference, groups)

    def rows(self) -> list[dict[str, Any]]:
        """List the episodes as plain dicts, which `pandas.DataFrame` takes.

        Returns:
            A dict for each episode, with the columns of episodes.csv. Those include the metrics.
        """
        return [episode._asdict() | episode.metrics for episode in self.episodes]

    def summary_rows(self) -> list[dict[str, Any]]:
        """List the summaries as plain dicts, which `pandas.DataFrame` takes.

        Returns:
            A dict for each summary, with the columns of table.csv. A figure with an interval takes
            three columns, such as `cost`, `cost_low` and `cost_high`.
        """
        return [flat_row(summary) for summary in self.summaries]

    def table(self, style: str = "text") -> str:
        """Lay the summaries out as a table.

        Args:
            style: "text", "markdown", "latex" or "csv". The LaTeX needs the package `booktabs`.

        Returns:
            The table, with costs in time steps and 95% intervals.

        Raises:
            InputError: If the style is none of those.
        """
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
    metrics: MetricsLike | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    **keys: Any,
) -> Evaluation:
    """Play the same episodes with several policies and compare their costs.

    This is what `berth evaluate` does. If a policy raises an error in an episode, that is reported
    and the other episodes go on.

    Args:
        policies: A list of policies, or a mapping from a label to a policy. Each is a name such as
            "tabu", a class, a trained model, a `Wrapped`, or anything else that `make_policy`
            takes. In a list, a policy's label is its name.
        config: The name of a preset, the path of a TOML file or a `Config`.
        period: "weekly" or "daily", which is how often the plan is made again.
        episodes: The number of episodes that each policy plays.
        seed: The seed of the first episode. The others count up from it.
        reference: The label of the policy to compare the others with. By default it is the first.
        options: Settings for some of the policies by label, such as `{"tabu": {"scenarios": 10}}`.
        metrics: Further measures to report, as a list or as a mapping from a column's name. Each is
            a function from a finished `Schedule` to a number, or the name of a ready metric such
            as "mean_waiting_h". :doc:`how-to-measure` lists those.
        out: A folder for episodes.csv, the tables and a plot. If it holds episodes of the same
            settings, they are kept and only the rest are played. By default nothing is written.
        jobs: The number of local processes that play episodes.
        scheduler: The address of a Dask scheduler, whose workers then play the episodes.
        **keys: Config keys to change, such as `weeks=1`.

    Returns:
        An `Evaluation`, with every episode's result and a summary for each policy.

    Raises:
        InputError: If a policy, a setting or the config is wrong, if `out` holds a run with other
            settings, or if the scheduler cannot be reached.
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
    return run_experiment(experiment, out, jobs, scheduler, dict(given), metrics)


def run_experiment(
    experiment: Experiment,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    policies: Mapping[str, PolicyLike] | None = None,
    metrics: MetricsLike | None = None,
) -> Evaluation:
    """Play an experiment, which unlike `evaluate` may span several problems.

    An episode that fails is reported while the others go on, and the next run tries it again.

    Args:
        experiment: The policies, problems and seeds to play.
        out: A folder for episodes.csv, the tables and a plot. If it holds episodes of the same
            settings, they are kept and only the rest are played. By default nothing is written.
        jobs: The number of local processes that play episodes.
        scheduler: The address of a Dask scheduler, whose workers then play the episodes.
        policies: The class, model or name that some of `experiment.policies` stand for. Every
            other entry there is taken as the name of a policy.
        metrics: Further measures as `evaluate` takes them, beside those of `experiment.metrics`.

    Returns:
        An `Evaluation`, with every episode's result and a summary for each problem and policy.

    Raises:
        InputError: If a policy, a setting or a config is wrong, if `out` holds a run with other
            settings, or if the scheduler cannot be reached.
    """
    path = None if out is None else Path(out)
    experiment, measures = _with_metrics(experiment, metrics)
    configs = {problem.label: problem.load() for problem in experiment.problems}
    by_label = _policies_by_label(experiment, policies or {})
    if path:
        experiment, by_label = _as_begun(path, experiment, by_label)
    without_yard, of_policies = _check(experiment, configs, by_label)

    names = [policy for policy in by_label.values() if isinstance(policy, str)]
    values = [value for settings in experiment.options.values() for value in settings.values()]
    attachments = Attachments(configs.values(), names, values)
    # Local processes can read the user's files themselves, so only a cluster is sent them.
    sent = attachments if scheduler else Attachments()
    shared_inputs = SharedInputs(sent, configs, by_label, measures)
    for code in (*by_label.values(), measures):
        if not isinstance(code, str) and (scheduler or jobs > 1):
            code.pack()

    tasks = _tasks(experiment)
    with result_folder.claim(path) if path else nullcontext():
        settings = _settings(experiment, configs, attachments, by_label) | of_policies
        if experiment.metrics:
            settings["metrics"] = measures.definitions()
        played = _played_earlier(tasks, configs, path, settings) if path else {}
        left = [task for task in tasks if task.key not in played]
        failures: list[Failure] = []
        results = run_all(run_task, left, shared_inputs, jobs, scheduler)
        with episode_bar(len(tasks), len(played)) as bar, closing(results):
            for task, result in results:
                if isinstance(result, WorkerDiedError):
                    result = Failure(task.problem, task.policy, task.seed, str(result))
                if isinstance(result, Failure):
                    if not _was_explained(result, failures):
                        bar.write(_failure_line(result), sys.stderr)
                    failures.append(result)
                else:
                    played[task.key] = result
                    if path:
                        result_folder.append(path, result)
                bar.update()
        episodes = [played[task.key] for task in tasks if task.key in played]
        evaluation = Evaluation(experiment, episodes, sorted(failures), without_yard)
        if path:
            _write_results(path, evaluation)
    _warn_of_missing_values(evaluation)
    return evaluation


def _with_metrics(experiment: Experiment, given: MetricsLike | None) -> tuple[Experiment, Metrics]:
    """Add the given metrics to an experiment's own, and check them all."""
    pairs = named_metrics(given)
    if added := [name for name, _ in pairs if name not in experiment.metrics]:
        experiment = experiment.replace(metrics=(*experiment.metrics, *added))
    check_metric_names(experiment.metrics, experiment.reference or experiment.policies[0])
    return experiment, Metrics({name: name for name in experiment.metrics} | dict(pairs))


def _warn_of_missing_values(evaluation: Evaluation) -> None:
    for name in evaluation.experiment.metrics:
        if missing := Counter(e.policy for e in evaluation.episodes if not has_value(e, name)):
            counts = ", ".join(f"{count} of {policy}" for policy, count in missing.items())
            warn(f"the means of {name!r} leave out the episodes where it has no value: {counts}")


def _policies_by_label(
    experiment: Experiment, given: Mapping[str, PolicyLike]
) -> dict[str, str | PolicyBuilder]:
    """Say what each label plays: a name that a worker looks up, or a builder that it is sent."""
    by_label: dict[str, str | PolicyBuilder] = {}
    for label in experiment.policies:
        policy = given.get(label, label)
        is_name = isinstance(policy, str | os.PathLike)
        by_label[label] = name_of(policy) if is_name else PolicyBuilder(policy)
    return by_label


def _as_begun(
    path: Path, experiment: Experiment, by_label: dict[str, str | PolicyBuilder]
) -> tuple[Experiment, dict[str, str | PolicyBuilder]]:
    """Put back each shipped policy that has changed since the result folder was begun."""
    options, by_label = dict(experiment.options), dict(by_label)
    for label, earlier in result_folder.changed_policies(path).items():
        source = by_label.get(label, "")
        can_be_built = isinstance(source, str) or (source.is_shipped and not source.is_ready)
        if str(source) == earlier.name and can_be_built:
            if isinstance(source, str):
                by_label[label] = earlier.played_as
            options[label] = earlier.settings | options.get(label, {})
            warn(f"{path} was begun before {earlier.name} changed, so it goes on with {earlier}")
    return experiment.replace(options=options), by_label


def _tasks(experiment: Experiment) -> list[Task]:
    sweep = uuid.uuid4().hex
    return [
        Task(
            problem=problem.label,
            policy=label,
            seed=seed,
            period=problem.period,
            settings=experiment.options.get(label, {}),
            sweep=sweep,
        )
        for problem in experiment.problems
        for label in experiment.policies
        for seed in experiment.seeds
    ]


def _played_earlier(
    tasks: list[Task], configs: Mapping[str, Config], path: Path, settings: dict[str, Any]
) -> dict[tuple[str, str, int], Episode]:
    """Resume a result folder, and return the episodes that it holds by the key of their task."""
    stored = {(e.problem, e.policy, e.seed): e for e in result_folder.resume(path, settings)}
    return {
        task.key: with_unavoidable_cost(stored[task.key], task, configs[task.problem])
        for task in tasks
        if task.key in stored
    }


def _was_explained(failure: Failure, earlier: list[Failure]) -> bool:
    """A policy that cannot make its first decision gets one message, however often it fails so."""
    return failure.is_immediate and any(
        other.is_immediate and other.policy == failure.policy for other in earlier
    )


def _failure_line(failure: Failure) -> str:
    cause = failure.error.strip().splitlines()[-1]
    return f"{failure.policy} failed on seed {failure.seed} ({failure.problem}): {cause}"


def _check(
    experiment: Experiment,
    configs: Mapping[str, Config],
    by_label: Mapping[str, str | PolicyBuilder],
) -> tuple[list[str], dict[str, Any]]:
    """Build each environment and policy once, so that bad input is refused before any work.

    Returns the problems without a yard, and what a result folder notes of the built policies: a
    hash of each one's weights, and the settings of those of ours that were given ready-made.
    """
    without_yard = []
    weights: dict[str, str] = {}
    ready_made: dict[str, Any] = {}
    for problem in experiment.problems:
        env = make_env(configs[problem.label], problem.period)
        if not env.layout.has_yard:
            without_yard.append(problem.label)
        for label, source in by_label.items():
            try:
                policy = ready_policy(source, env, experiment.options.get(label, {}))
            except InputError:
                raise
            except (Exception, SystemExit):  # its episodes will fail alike, and be reported
                continue
            is_ready = getattr(source, "is_ready", False)
            if digest := weights_digest(policy, is_ready):
                weights.setdefault(label, digest)
            if is_ready and getattr(source, "is_shipped", False):
                ready_made[label] = dict(getattr(policy, "settings", {}))
    return without_yard, {"weights": weights, "ready_made": ready_made}


def _settings(
    experiment: Experiment,
    configs: Mapping[str, Config],
    attachments: Attachments,
    by_label: Mapping[str, str | PolicyBuilder],
) -> Any:
    """Gather all that decides the results, which must be the same for a folder to be resumed.

    A policy's source code is left out, so that a user can fix a fault in it and go on.
    """
    problems = {
        p.label: {"period": p.period, **config_record(configs[p.label])}
        for p in experiment.problems
    }
    return {
        "policies": {name: experiment.options.get(name, {}) for name in experiment.policies},
        "labels": {label: str(one) for label, one in by_label.items() if str(one) != label},
        "seed": experiment.seed,
        "episodes": experiment.episodes,
        "problems": problems,
        "files": {name: d for name, d in attachments.digests.items() if Path(name).exists()},
    }


def _write_results(path: Path, evaluation: Evaluation) -> None:
    from berth_env.plotting.comparison import comparison_png

    result_folder.write_episodes(path, evaluation.episodes, evaluation.experiment.metrics)
    files = {name: evaluation.table(style).encode() for name, style in _TABLES.items()}
    if evaluation.episodes:
        files["plot.png"] = comparison_png(evaluation.summaries)
    (path / "failures.csv").unlink(missing_ok=True)
    if evaluation.failures:
        files["failures.csv"] = csv_bytes([Failure._fields, *evaluation.failures])
    write_files(path, files)

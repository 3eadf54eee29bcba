"""Compare policies on the same episodes. With --out, the same command resumes a stopped run."""

import argparse
import sys
from pathlib import Path
from typing import Any

from berth_env.cli import options as shared
from berth_env.config.loading import names_in
from berth_env.errors import InputError
from berth_env.experiments.experiment import EXPERIMENTS, Experiment, load_experiment
from berth_env.experiments.metrics import READY_METRICS, named_metrics
from berth_env.experiments.summary_table import FORMATS
from berth_env.experiments.sweep import Evaluation, run_experiment


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Take either policies and one problem, or an experiment that names its own."""
    add, shipped = parser.add_argument, ", ".join(names_in(EXPERIMENTS))
    add(
        "--policies",
        metavar="A,B",
        help="the policies to compare, separated by commas (default: right-shift,tabu)",
    )
    add(
        "--reference",
        metavar="NAME",
        help="the policy that the others are compared with (default: the first)",
    )
    add(
        "--experiment",
        metavar="FILE",
        help=f"take the problems and policies from this TOML file, or from one of: {shipped}",
    )
    add(
        "--metrics",
        metavar="A,B",
        help=f"further measures to report, separated by commas: {', '.join(READY_METRICS)}",
    )
    add("--format", choices=FORMATS, default="text", help="the table's format (default: text)")
    add_sweep_options(parser)
    shared.add_problem_options(parser)


def add_sweep_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that `sweep` reads, which `berth reproduce` shares."""
    add = parser.add_argument
    add(
        "--episodes",
        type=shared.whole_number(1),
        metavar="N",
        help="how many episodes each policy plays (default: 10)",
    )
    add(
        "--seed",
        type=shared.whole_number(0),
        metavar="N",
        help="the seed of the first episode; the others count up from it (default: 0)",
    )
    add(
        "--out",
        type=Path,
        metavar="DIR",
        help="the folder for episodes.csv, the tables and a plot (default: write nothing)",
    )
    shared.add_worker_options(parser)
    shared.add_policy_options(parser)


def execute(options: argparse.Namespace) -> int:
    """Play the episodes and print the table. The exit status is 1 if any episode failed."""
    keys: dict[str, Any] = {"reference": options.reference} if options.reference else {}
    if options.policies is not None:
        names = [name.strip() for name in options.policies.split(",")]
        known = shared.policies_from(names, [])
        keys["policies"] = [name for name in names if name in known]  # a repeat is refused below
    if options.metrics is not None:
        keys["metrics"] = [name for name, _ in named_metrics(options.metrics)]
    if options.experiment is None:
        keys.setdefault("policies", ("right-shift", "tabu"))
        experiment = Experiment(problems=(shared.problem_from(options),), **keys)
    elif options.config or options.period or options.calls or options.template:
        raise InputError(
            "an experiment has its own problems; leave out --config, --period and the like"
        )
    else:
        experiment = load_experiment(options.experiment, **keys)
        changes = shared.assignments("--set", options.set)
        problems = [p.replace(set=p.set | changes, name=p.label) for p in experiment.problems]
        experiment = experiment.replace(problems=problems)
    evaluation = sweep(experiment, options)
    print(evaluation.table(options.format), end="")
    if options.format == "text":
        print("\nCosts are in time steps. Brackets are 95% intervals, from resampling terminals.")
    if evaluation.without_yard:
        print(shared.NO_YARD, file=sys.stdout if options.format == "text" else sys.stderr)
    return exit_status(evaluation)


def sweep(experiment: Experiment, options: argparse.Namespace) -> Evaluation:
    """Run an experiment, after the command line's seed, episodes and settings replace its own."""
    keys = {
        key: value for key in ("seed", "episodes") if (value := getattr(options, key)) is not None
    }
    given = shared.policies_from(experiment.policies, options.option)
    settings = {name: experiment.options.get(name, {}) | some for name, some in given.items()}
    experiment = experiment.replace(options=settings, **keys)
    return run_experiment(experiment, options.out, options.jobs, options.scheduler)


def exit_status(evaluation: Evaluation) -> int:
    """Print the first failure and return 1 if any episode failed, and else return 0."""
    if not evaluation.failures:
        return 0
    message = f"berth: {len(evaluation.failures)} episodes failed."
    # The sweep has printed all that there is to say of the other failures.
    if first := next((one for one in evaluation.failures if not one.is_immediate), None):
        message += f" The first, {first.policy}, seed {first.seed}:\n{first.error}"
    print(message, file=sys.stderr)
    return 1

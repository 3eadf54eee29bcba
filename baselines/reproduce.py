"""Run the source paper's four experiments, and print our figures beside the published ones."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import Field
from tabulate import tabulate

from berth_env.cli.evaluate import add_sweep_options, exit_status, sweep
from berth_env.config.loading import locate, read_toml
from berth_env.config.validation import Settings
from berth_env.errors import InputError
from berth_env.experiments.experiment import EXPERIMENT_VERSION, EXPERIMENTS, load_experiment
from berth_env.experiments.statistics import ratio
from berth_env.experiments.summary_table import interval
from berth_env.experiments.sweep import Evaluation
from berth_env.plotting.palette import FUTURE_NOTE
from berth_env.tables.writing import write_files

_PARTS = {"cost": "cost", "time_deviation": "time", "position_deviation": "position"}  # titles


class Published(Settings):
    """One comparison of two policies in the paper, as a `[[published]]` table of an experiment.

    Each figure is (policy − reference) / reference in percent, by the label of a problem or the
    name of its config.
    """

    experiment: int = Field(description="The number of the experiment in the paper.")
    policy: str = Field(description="The name of the policy that is judged.")
    reference: str = Field(description="The name of the policy that it is compared with.")
    cost: dict[str, float] = Field(default={}, description="The difference in cost, in percent.")
    time_deviation: dict[str, float] = Field(
        default={}, description="The difference in the cost of time, in percent."
    )
    position_deviation: dict[str, float] = Field(
        default={}, description="The difference in the cost of position, in percent."
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `berth reproduce` to its parser."""
    parser.add_argument("--experiment", default="paper", metavar="FILE", help="(default: paper)")
    add_sweep_options(parser)


def execute(options: argparse.Namespace) -> int:
    """Play the experiment, print the comparisons, and return the command's exit status.

    With `--out`, the comparisons are also written to `paper.md` in that folder.
    """
    path = locate(options.experiment, EXPERIMENTS, "experiment")
    experiment = load_experiment(path)
    published = [
        Published(**one) for one in read_toml(path, EXPERIMENT_VERSION).get("published", ())
    ]
    for name in {name for one in published for name in (one.policy, one.reference)}:
        if name not in experiment.policies:
            raise InputError(f"{path}: the published figures name {name!r}, which is not played")
    evaluation = sweep(experiment, options)
    rows = [row for one in published for row in _compare(evaluation, one)]
    print(evaluation.table())
    print(tabulate(rows, "keys", disable_numparse=True))
    print(f"\nBrackets are 95% intervals, from resampling terminals; {FUTURE_NOTE}.")
    if options.out:
        table = tabulate(rows, "keys", "github", disable_numparse=True)
        write_files(options.out, {"paper.md": f"{table}\n".encode()})
    return exit_status(evaluation)


def _compare(evaluation: Evaluation, published: Published) -> Iterator[dict[str, Any]]:
    """Yield a table row for each problem, with our figures on paired episodes and the paper's."""
    for problem in evaluation.experiment.problems:
        played = [episode for episode in evaluation.episodes if episode.problem == problem.label]
        others = {e.seed: e for e in played if e.policy == published.reference}
        pairs = [
            (e, others[e.seed]) for e in played if e.policy == published.policy and e.seed in others
        ]
        if not pairs:
            continue
        names = " vs ".join(f"{e.policy} *" if e.sees_future else e.policy for e in pairs[0])
        row = {"#": published.experiment, "comparison": names, "problem": problem.label}
        for part, title in _PARTS.items():
            # Each term of the ratio is an episode, its numerator and its denominator.
            terms = [(e, getattr(e, part) - getattr(o, part), getattr(o, part)) for e, o in pairs]
            figures = getattr(published, part)
            paper = figures.get(problem.label, figures.get(Path(problem.config).stem))
            row[title] = interval(ratio(terms), "+.0%") if any(term[2] for term in terms) else ""
            row[f"{title}, paper"] = "" if paper is None else f"{paper:+g}%"
        yield row

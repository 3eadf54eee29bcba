"""Record a policy's episodes as a Minari dataset, for offline reinforcement learning."""

import argparse
from pathlib import Path

from berth_env.cli import options as shared
from berth_env.errors import require


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Take the policy, the problem, the environment, and where to store the dataset."""
    add = parser.add_argument
    add(
        "--policy",
        default="lookahead",
        metavar="NAME",
        help="the policy that plays (default: lookahead)",
    )
    add(
        "--episodes",
        type=shared.whole_number(1),
        default=10,
        metavar="N",
        help="how many episodes to record (default: 10)",
    )
    add(
        "--seed",
        type=shared.whole_number(0),
        default=0,
        metavar="N",
        help="the seed of the first episode; the others count up from it (default: 0)",
    )
    add("--dataset", metavar="ID", help="the dataset's id (default: berth/POLICY-PERIOD-v0)")
    add("--out", type=Path, metavar="DIR", help="the folder of datasets (default: Minari's own)")
    choose = parser.add_mutually_exclusive_group().add_argument
    choose(
        "--env",
        metavar="ID",
        help="the environment to record in, such as BerthRule-v0 (default: BerthWeekly-v0 or "
        "BerthDaily-v0, according to --period)",
    )
    choose("--placement", action="store_true", help="the same as --env BerthPlacement-v0")
    shared.add_policy_options(parser)
    shared.add_problem_options(parser)


def execute(options: argparse.Namespace) -> int:
    """Record the dataset, and print how to load it. This needs the extra `minari`."""
    for module in ("minari", "h5py"):
        require(module, "minari")
    from berth_env.experiments.dataset import record

    [(name, settings)] = shared.policies_from([options.policy], options.option).items()
    seeds = range(options.seed, options.seed + options.episodes)
    problem = shared.problem_from(options)
    dataset, root = record(
        name, settings, problem, seeds, options.placement, options.dataset, options.out, options.env
    )
    print(f"Recorded {len(seeds)} episodes in {root / dataset}.")
    print(f"With MINARI_DATASETS_PATH={root}, load them by minari.load_dataset({dataset!r}).")
    return 0

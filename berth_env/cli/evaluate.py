"""Compare policies on the same episodes."""

import argparse
from pathlib import Path
from statistics import fmean

from tabulate import tabulate
from tqdm import tqdm

from berth_env.cli import options as shared
from berth_env.evaluation import EpisodeResult, run_episodes
from berth_env.files.output import csv_bytes, json_bytes, prepare_folder, write_files
from berth_env.files.results import provenance
from berth_env.runner import make_env


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--policies", default="right-shift,tabu", metavar="A,B", help="(default: %(default)s)")
    add("--episodes", type=shared.whole_number(1), default=10, metavar="N", help="(default: 10)")
    add("--seed", type=shared.whole_number(0), default=0, metavar="N", help="the first seed")
    add("--out", type=Path, metavar="DIR", help="where to write episodes.csv")
    shared.add_policy_options(parser)
    shared.add_problem_options(parser)


def execute(options: argparse.Namespace) -> int:
    policies = shared.policies_from(options.policies.split(","), options)
    env = make_env(shared.config_from(options), options.period)
    if options.out:
        prepare_folder(options.out)
    seeds = range(options.seed, options.seed + options.episodes)
    episodes = run_episodes(env, policies, seeds)
    results = list(tqdm(episodes, total=len(policies) * len(seeds), unit=" episodes", leave=False))
    columns = EpisodeResult._fields[2:]
    rows = [
        [name, *(fmean(getattr(r, c) for r in results if r.policy == name) for c in columns)]
        for name in policies
    ]
    print(tabulate(rows, ("policy", *columns), floatfmt=".2f"))
    if not env.layout.has_yard:
        print(f"\n{shared.NO_YARD}")
    if options.out:
        record = provenance(env.config, options.period) | {"policies": policies, "seeds": [*seeds]}
        files = {
            "episodes.csv": csv_bytes([EpisodeResult._fields, *results]),
            "evaluation.json": json_bytes(record),
        }
        write_files(options.out, files)
    return 0

"""Train an agent from a recipe, or resume a run that was stopped."""

import argparse
import shlex
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tabulate import tabulate

from agents.training.recipe import RECIPES, Recipe, load_recipe
from berth_env.cli.options import add_worker_options, as_typed, assignments, whole_number
from berth_env.config.loading import names_in
from berth_env.errors import InputError, require


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags of `berth train`. The module's docstring is the command's help."""
    add, shipped = parser.add_argument, ", ".join(names_in(RECIPES))
    add(
        "--recipe",
        "--config",
        default="ppo",
        help=f"a TOML file or one of {shipped} (default: ppo)",
    )
    add("--out", type=Path, default=Path("out/agent"), metavar="DIR", help="(default: out/agent)")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="change a recipe's key")
    add("--seed", type=whole_number(0), metavar="N", help="the same as --set seed=N")
    add("--seeds", type=_seeds, metavar="A,B", help="train several, each in DIR/seed-N")
    add_worker_options(parser)


def execute(options: argparse.Namespace) -> int:
    """Run `berth train`, and return the exit status, which is 1 if any seed's run died."""
    keys = assignments("--set", options.set)
    if options.seed is not None:
        keys["seed"] = options.seed
    recipe = load_recipe(options.recipe, **keys)
    has_workers = options.scheduler or options.jobs > 1
    if has_workers and not options.seeds and recipe.algorithm != "regret":
        raise InputError(
            "--jobs and --scheduler cannot speed up one run of PPO. Use them with --seeds to train "
            'several runs at once, or with algorithm = "regret" to share its labelling'
        )
    for module in ("sb3_contrib", "tensorboard"):
        require(module, "agents")
    # Imported late, so that `berth --help` needs no torch.
    from agents.training.run import train
    from agents.training.seeds import train_seeds

    runs: Iterable[tuple[Path, Any]]
    if options.seeds:
        runs = train_seeds(recipe, options.seeds, options.out, options.jobs, options.scheduler)
    else:
        workers = {"jobs": options.jobs, "scheduler": options.scheduler}
        runs = [(options.out, train(recipe, options.out, **workers))]
    failed = False
    for folder, curve in runs:
        if isinstance(curve, Exception):
            print(f"berth: {folder} failed: {curve}", file=sys.stderr)
            failed = True
            continue
        print(tabulate(curve, "keys", floatfmt=".1f"))
        print(f"\nThe best agent is in {folder}. Try: {_suggestion(recipe, folder)}\n")
    return 1 if failed else 0


def _suggestion(recipe: Recipe, folder: Path) -> str:
    """A command that plays the agent on the first problem that it was trained on."""
    problem = recipe.problems[0]
    words = ["berth", "evaluate", "--policies", f"tabu,{folder}"]
    words += ["--config", problem.config, "--period", problem.period]
    for key, value in problem.set.items():
        words += ["--set", f"{key}={as_typed(value)}"]
    return shlex.join(words)


def _seeds(text: str) -> list[int]:
    """Read a list such as "0,1,2", without repeats."""
    return list(dict.fromkeys(map(whole_number(0), text.split(","))))

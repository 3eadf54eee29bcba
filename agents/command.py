"""Train an agent from a recipe, or resume a run that was stopped."""

import argparse
from pathlib import Path

from tabulate import tabulate

from agents.recipe import RECIPES, load_recipe
from berth_env.cli.options import assignments
from berth_env.errors import require
from berth_env.files.config_file import names_in


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, shipped = parser.add_argument, ", ".join(names_in(RECIPES))
    add(
        "--recipe",
        "--config",
        default="ppo",
        help=f"a TOML file or one of {shipped} (default: ppo)",
    )
    add("--out", type=Path, default=Path("out/agent"), metavar="DIR", help="(default: out/agent)")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="change a recipe's key")
    add("--seed", type=int, metavar="N", help="the same as --set seed=N")


def execute(options: argparse.Namespace) -> int:
    keys = assignments("--set", options.set)
    recipe = load_recipe(
        options.recipe, **keys | ({} if options.seed is None else {"seed": options.seed})
    )
    for module in ("sb3_contrib", "tensorboard"):
        require(module, "agents")
    from agents.training import train

    curve = train(recipe, options.out)
    print(tabulate(curve, "keys", floatfmt=".1f"))
    print(
        f"\nThe best agent is in {options.out}. Try: berth evaluate --policies tabu,{options.out}"
    )
    return 0

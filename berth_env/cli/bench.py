"""Run the benchmarks, which measure the library's speed and memory on this machine."""

import argparse
from importlib.metadata import entry_points

from tabulate import tabulate

from berth_env.errors import InputError, unknown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Take the names of benchmarks, which packages register as `berth_env.benchmarks`."""
    names = ", ".join(point.name for point in entry_points(group="berth_env.benchmarks"))
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help=f"the benchmarks to run, from: {names} (default: all)",
    )


def execute(options: argparse.Namespace) -> int:
    """Run each benchmark, which is a function that yields rows of (what was measured, value)."""
    points = {point.name: point for point in entry_points(group="berth_env.benchmarks")}
    for name in options.names:
        if name not in points:
            raise InputError(unknown("benchmark", name, points))
    for name in options.names or points:
        benchmark = points[name].load()
        print(f"{name}: {benchmark.__doc__}", flush=True)
        print(tabulate(list(benchmark()), disable_numparse=True, colalign=("left", "right")), "\n")
    return 0

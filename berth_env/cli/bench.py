"""Measure speed and memory, as ratios within one run."""

import argparse
from importlib.metadata import entry_points

from tabulate import tabulate

from berth_env.errors import InputError, unknown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    names = ", ".join(point.name for point in entry_points(group="berth_env.benchmarks"))
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{names} (default: all)")


def execute(options: argparse.Namespace) -> int:
    """A benchmark is a function that yields rows of (what was measured, its value)."""
    points = {point.name: point for point in entry_points(group="berth_env.benchmarks")}
    for name in options.names:
        if name not in points:
            raise InputError(unknown("benchmark", name, points))
    for name in options.names or points:
        benchmark = points[name].load()
        print(f"{name}: {benchmark.__doc__}", flush=True)
        print(tabulate(list(benchmark()), disable_numparse=True, colalign=("left", "right")), "\n")
    return 0

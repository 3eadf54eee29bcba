"""Compile the kernels now instead of on first use, as for a container image or a cluster."""

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium

from berth_env.config.loading import load_config
from berth_env.core.jit.cache import cache_folder
from berth_env.errors import InputError, InputWarning, MissingExtraError
from berth_env.experiments.one_episode import make_env, play, ready_policy
from berth_env.policies.registry import find_policy, policy_names
from berth_env.tables.writing import prepare_folder

_TINY: dict[str, Any] = {"weeks": 1, "terminals": 1, "calls_per_week": 6}
# Tiny problems that, together with `_QUEUE`, make every kernel run and so compile.
_PROBLEMS: list[dict[str, Any]] = [
    {"config": "small", "quay_m": 400, "yard_teu": 5000, **_TINY},
    {"config": "uncertain-small", "quay_m": 400, **_TINY},
    {"config": "discrete", **_TINY},
]
# A calls file whose vessels must queue, since the quay takes only one of them at a time.
_QUEUE = "vessel,length_m,eta,etd\n" + "".join(f"v{n},300,{9 * n},{9 * n + 8}\n" for n in range(6))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Take the policies whose kernels to compile. Those of the environments always are."""
    parser.add_argument(
        "--policies", help="the policies to compile, separated by commas (default: all shipped)"
    )


def execute(options: argparse.Namespace) -> int:
    """Play tiny problems in every environment and with each policy, which fills the cache."""
    named = [name.strip() for name in (options.policies or "").split(",") if name.strip()]
    for name in named:
        find_policy(name)
    prepare_folder(cache_folder())
    warnings.simplefilter("ignore", InputWarning)
    with tempfile.TemporaryDirectory() as folder:
        calls = Path(folder) / "calls.csv"
        calls.write_text(_QUEUE)
        queue = {"calls": calls, "quay_m": 400, "step_h": 1, "handling_change_h": 48}
        _work_through(_tasks(named or policy_names(), [*_PROBLEMS, queue]), bool(named))
    print(f"The kernels are in {cache_folder()}")
    return 0


def _work_through(tasks: Iterator[tuple[str, Callable[[], None]]], needs_all: bool) -> None:
    """Run and time the tasks. One that lacks an extra is skipped, unless `needs_all` is true."""
    for name, work in tasks:
        began = time.perf_counter()
        try:
            work()
            print(f"{name}: {time.perf_counter() - began:.1f} s", flush=True)
        except MissingExtraError as error:
            if needs_all:
                raise InputError(f"{name}: {error}") from None
            print(f"{name}: left out, as {error}", flush=True)


def _tasks(policies: list[str], problems: list[Any]) -> Iterator[tuple[str, Callable[[], None]]]:
    for name, spec in gymnasium.registry.items():
        if str(spec.entry_point).startswith("berth_env."):
            yield name, partial(_step, name, problems)
    for name in policies:
        yield name, partial(_play, name, problems)


def _step(name: str, problems: list[Any]) -> None:
    for keys in problems:
        spec = gymnasium.spec(name)
        single = gymnasium.make(spec, **keys)
        for env in (single, gymnasium.make_vec(spec, 2, **keys)):
            env.reset(seed=0)
            env.step(env.action_space.sample())
        single.reset(seed=0)
        single.get_wrapper_attr("resampled")(0)


def _play(name: str, problems: list[Any]) -> None:
    for keys in problems:
        for period in ("daily", "weekly"):
            env = make_env(load_config(**keys), period)
            play(env, ready_policy(name, env, {}), 0)
            _ = env.reveal_future().unavoidable_cost

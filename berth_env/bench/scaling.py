"""How time and memory grow with an episode's length, and how long a command takes to start."""

import multiprocessing
import random
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median
from typing import Any

from berth_env.config.loading import load_config
from berth_env.errors import InputWarning
from berth_env.experiments.one_episode import make_env, play, ready_policy

_YARD_TEU_PER_CALL = 1560  # of the calls in a week; 25 of them get the yard of `medium`


def scaling() -> Iterator[tuple[str, str]]:
    """Time and memory of daily episodes of `large`, with each length in a fresh process."""
    short, long = (measure_apart({"config": "large", "weeks": weeks}) for weeks in (4, 40))
    yield from compare("4 to 40 weeks", short, long)


def long_files() -> Iterator[tuple[str, str]]:
    """Time and memory of daily episodes of long made-up calls files that give no positions."""
    berths = [
        {"name": n, "length_m": 400, "depth_m": 11 + n % 6, "one_vessel": n % 2 == 0}
        for n in range(30)
    ]
    for label, calls_a_week, keys in (("one quay", 25, {}), ("30 berths", 150, {"berths": berths})):
        with tempfile.TemporaryDirectory() as folder:
            paths = [_write_calls(Path(folder), count, calls_a_week) for count in (1300, 13_000)]
            terminal: dict[str, Any] = {"yard_teu": _YARD_TEU_PER_CALL * calls_a_week, **keys}
            short, long = (measure_apart(terminal | {"calls": path}, episodes=3) for path in paths)
        yield from compare(f"{label}, 1,300 to 13,000 calls", short, long)


def _write_calls(folder: Path, count: int, calls_a_week: int) -> Path:
    """Write a file of `count` random calls, which are the same in every run."""
    rng, lines = random.Random(0), ["vessel,length_m,eta,etd,import_teu,export_teu,draught_m"]
    for number in range(count):
        eta = datetime(2020, 1, 1) + timedelta(weeks=(number + 5 * rng.random()) / calls_a_week)
        etd = eta + timedelta(hours=rng.uniform(6, 24))
        times, length = f"{eta:%Y-%m-%d %H:%M},{etd:%Y-%m-%d %H:%M}", rng.uniform(100, 400)
        lines.append(f"vessel {number},{length:.1f},{times},500,500,{5 + length / 40:.1f}")
    path = folder / f"{count}.csv"
    path.write_text("\n".join(lines))
    return path


def compare(
    label: str, short: dict[str, float], long: dict[str, float]
) -> Iterator[tuple[str, str]]:
    """Yield a row for each figure, with its values in a short and a long run and their ratio."""
    for what in short:
        ratio = long[what] / short[what]
        yield f"{what}, {label}", f"{short[what]:.4g} to {long[what]:.4g}, {ratio:.1f}×"


def measure_apart(keys: dict[str, Any], episodes: int = 9) -> dict[str, float]:
    """Measure the config with these keys in a fresh process, so that its memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, keys, episodes).result()


def _measure(keys: dict[str, Any], episodes: int) -> dict[str, float]:
    warnings.simplefilter("ignore", InputWarning)
    config = load_config(**keys)
    make_env(config, "daily")
    began = time.perf_counter()
    env = make_env(config, "daily")
    building = time.perf_counter() - began
    policy = ready_policy("fcfs", env, {})
    play(env, policy, 0)
    zeros = 0 * env.action_space.sample()
    with_zeros, with_fcfs = [], []
    for seed in range(episodes):
        env.reset(seed=seed)  # builds its terminal
        began = time.perf_counter()
        env.reset(seed=seed)
        while not env.step(zeros)[2]:
            pass
        with_zeros.append(time.perf_counter() - began)
        began = time.perf_counter()
        play(env, policy, seed)
        with_fcfs.append(time.perf_counter() - began)
    figures = {
        "ms to make the environment again": building * 1e3,
        "ms an episode, all zeros": median(with_zeros) * 1e3,
        "ms with fcfs": median(with_fcfs) * 1e3,
    }
    status = Path("/proc/self/status")
    if status.exists():  # Linux only; getrusage would count the parent's peak too
        peak_kb = int(status.read_text().split("VmHWM:")[1].split()[0])
        figures["MB, the process's peak"] = peak_kb / 1e3
    tracemalloc.start()
    env = make_env(config, "daily")  # kept in a variable, so that it is alive when counted
    return figures | {"MB held by an environment": tracemalloc.get_traced_memory()[0] / 1e6}


def start_up() -> Iterator[tuple[str, str]]:
    """The time of a whole command once its kernels are cached, as the median of five runs."""
    with tempfile.TemporaryDirectory() as folder:
        commands = {
            "python -c 'import gymnasium, numba'": ["-c", "import gymnasium, numba"],
            "berth run --policy fcfs": [
                "-m",
                "berth_env",
                "run",
                "--policy",
                "fcfs",
                "--out",
                folder,
            ],
        }
        seconds = {name: median(_time(words) for _ in range(5)) for name, words in commands.items()}
    for name, value in seconds.items():
        yield name, f"{value:.2f} s, {value / next(iter(seconds.values())):.1f}×"


def _time(words: list[str]) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, *words], check=True, capture_output=True)
    return time.perf_counter() - began

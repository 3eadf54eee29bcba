"""What a user's `generator` costs, in setting up and in each step."""

import gc
import time
import tracemalloc
import warnings
from collections.abc import Iterator
from functools import partial
from statistics import median
from typing import Any

import gymnasium
import numpy as np

from berth_env.bench.scaling import compare
from berth_env.config import Config
from berth_env.config.grid import WEEK_H
from berth_env.errors import InputWarning

_IDS = ("BerthWeekly-v0", "BerthDaily-v0", "BerthRule-v0", "BerthPlacement-v1")
_ROUNDS = 7  # each ratio is the median of this many measurements
_STEPS = 2000  # in one measurement
_MEDIUM = Config()


def own_generator() -> Iterator[tuple[str, str]]:
    """A generator of terminals of the size of `medium`: its set-up, and its steps beside those."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        _set_up(1)
        yield from compare("50 to 500 terminals", _set_up(50), _set_up(500))
        for label, is_weekly in (("weekly services", True), ("arrivals at random", False)):
            for env_id in _IDS:
                own = gymnasium.make(env_id, generator=partial(_rows, is_weekly=is_weekly))
                ours = gymnasium.make(env_id)
                ratio = median(_seconds(ours) / _seconds(own) for _ in range(_ROUNDS))
                yield f"{env_id}, {label}", f"{ratio:.2f}× as fast as on `medium`"


def _rows(rng: np.random.Generator, is_weekly: bool = True) -> Iterator[dict[str, Any]]:
    """The fleet of `medium`. If it does not call weekly, some weeks are busier than others."""
    for number in range(_MEDIUM.calls_per_week):
        kind = _MEDIUM.vessel_types[number % len(_MEDIUM.vessel_types)]
        work, hour = rng.uniform(*kind.work_crane_h), rng.uniform(0, WEEK_H)
        row = {"length_m": rng.uniform(*kind.length_m), "handling_h": work / kind.cranes}
        row |= dict.fromkeys(("import_teu", "export_teu"), round(work * _MEDIUM.crane_teu_h / 2))
        for week in range(_MEDIUM.weeks):
            eta = week * WEEK_H + hour if is_weekly else rng.uniform(0, _MEDIUM.weeks * WEEK_H)
            yield row | {"vessel": f"{number}-{week}", "eta": eta}


def _set_up(terminals: int) -> dict[str, float]:
    # A ready config, since the buffer for reading a preset's file would hide the peak.
    config = _MEDIUM.replace(generator=_rows, terminals=terminals)
    make = partial(gymnasium.make, "BerthDaily-v0", config=config)
    began = time.process_time()
    make()
    seconds = time.process_time() - began
    tracemalloc.start()
    env = make()
    gc.collect()
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    env.close()
    return {"s to make it": seconds, "MB held": held / 1e6, "MB at the peak": peak / 1e6}


def _seconds(env: gymnasium.Env[Any, Any]) -> float:
    """The time for steps that follow the template or take the cheapest place, with resets."""
    is_placement = isinstance(env.action_space, gymnasium.spaces.Discrete)
    action = 1 if is_placement else 0 * env.action_space.sample()
    env.reset(seed=0)
    began = time.process_time()
    for _ in range(_STEPS):
        if env.step(action)[2]:
            env.reset()
    return time.process_time() - began

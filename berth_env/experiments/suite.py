"""The fixed test suites: their episodes' fingerprints, and hindsight's stored results for them."""

import csv
import hashlib
from functools import cache
from typing import NamedTuple

import numpy as np

from berth_env.config import Config
from berth_env.config.loading import CONFIGS, load_config
from berth_env.core.records import BERTH, TEMPLATE_FIELDS
from berth_env.envs.base import BerthEnv
from berth_env.experiments.problem import TEST_POOL, TEST_POOLS, UNCERTAIN_TEST_POOLS

REFERENCES = CONFIGS / "experiments" / "suite-v1.csv"
SCALES = ("small", "medium", "large")
SEEDS = range(100)
UNCERTAIN_SCALES = tuple(UNCERTAIN_TEST_POOLS)
UNCERTAIN_SEEDS = range(50)


class Reference(NamedTuple):
    scale: str
    seed: int
    fingerprint: str
    cost: float  # of hindsight's plan; in suite-v1 both periods accept it
    lower_bound: float


def suite_config(scale: str) -> Config:
    if scale in UNCERTAIN_SCALES:
        return load_config(scale, weeks=2, terminals=50, terminal_seed=UNCERTAIN_TEST_POOLS[scale])
    return load_config(scale, weeks=1, terminals=50, terminal_seed=TEST_POOL)


def fingerprint(env: BerthEnv) -> str:
    """A hash of all that the present episode is: limits, cost, calls, disruptions and forecasts."""
    future, rules = env.reveal_future(), env.layout.rules
    calls = future.calls
    fields = (*TEMPLATE_FIELDS, "arrival", "handling", "carried_over", "kind")
    parts = [np.stack([calls[field] for field in fields])]
    parts.append(future.forecasts[calls["arrival"] != calls["eta"]])
    if rules.on_forecasts:
        parts += [future.revisions["at"], future.revisions["shift"], calls["slippage"]]
        parts.append(np.array([rules.period, rules.foresight, rules.arrival_error]))
    if len(env.layout.berths) or rules.counts_waiting:
        parts += [calls["draught"], *(env.layout.berths[name] for name in BERTH.names or ())]
        parts.append(np.array([rules.counts_waiting]))
    if env.layout.units.weight:
        parts.append(calls["extra_weight"])
    limits = rules.day, rules.segments, rules.capacity, rules.dwell
    digest = hashlib.sha256(
        f"{limits} {rules.position_weight:.9f} {rules.earliness_weight}".encode()
    )
    for part in parts:
        digest.update(part.astype("<i8").tobytes())
    return digest.hexdigest()[:16]


@cache
def references(suite: str = "suite-v1") -> dict[str, Reference]:
    with REFERENCES.with_stem(suite).open(newline="") as file:
        rows = list(csv.reader(file))[1:]
    return {r[2]: Reference(r[0], int(r[1]), r[2], float(r[3]), float(r[4])) for r in rows}


def stored_reference(env: BerthEnv) -> Reference | None:
    """Hindsight's result for the present episode, if that is one of the suite's."""
    pool = env.config.terminal_seed
    if pool not in TEST_POOLS:
        return None
    return references("suite-v1" if pool == TEST_POOL else "suite-v2").get(fingerprint(env))

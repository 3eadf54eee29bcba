"""The fixed test suites, and the results of `hindsight` that are stored for their episodes.

A stored result is looked up by the episode's fingerprint, which is a hash of its contents. It can
therefore never be paired with an episode that has changed.
"""

import csv
import hashlib
from functools import cache
from typing import NamedTuple

import numpy as np

from berth_env.config import Config
from berth_env.config.loading import CONFIGS, load_config
from berth_env.core.records import BERTH, CRANE_FIELDS, TEMPLATE_FIELDS
from berth_env.core.resources.cranes import assign_cranes
from berth_env.envs.base import BerthEnv
from berth_env.experiments.problem import CRANE_TEST_POOLS, TEST_POOL, UNCERTAIN_TEST_POOLS

REFERENCES = CONFIGS / "experiments" / "suite-v1.csv"
# The presets and seeds of suite-v1, of suite-v2 and of suite-v3.
SCALES = ("small", "medium", "large")
SEEDS = range(100)
UNCERTAIN_SCALES = tuple(UNCERTAIN_TEST_POOLS)
UNCERTAIN_SEEDS = range(50)
CRANE_SCALES = tuple(CRANE_TEST_POOLS)
CRANE_SEEDS = range(50)

_POOLS = dict.fromkeys(SCALES, TEST_POOL) | UNCERTAIN_TEST_POOLS | CRANE_TEST_POOLS
_SUITES = {"suite-v1": SCALES, "suite-v2": UNCERTAIN_SCALES, "suite-v3": CRANE_SCALES}


class Reference(NamedTuple):
    """What `hindsight` achieved in one episode of a suite.

    Attributes:
        scale: The name of the episode's preset, and for an uncertain preset also its period.
        seed: The episode's seed.
        fingerprint: The hash of the episode's contents.
        cost: The cost of hindsight's plan, in time steps. Unless the preset is an uncertain one,
            that plan is feasible with both weekly and daily decisions.
        lower_bound: A cost that no plan can go below, in time steps.
    """

    scale: str
    seed: int
    fingerprint: str
    cost: float
    lower_bound: float


def suite_of(scale: str) -> str:
    """Return the name of the suite that plays a preset. Any other preset counts as suite-v1's."""
    return next((suite for suite, scales in _SUITES.items() if scale in scales), "suite-v1")


def is_uncertain(scale: str) -> bool:
    """Say whether a suite's preset plans on announcements. Its episodes then last two weeks."""
    return scale.startswith("uncertain-")


def suite_config(scale: str) -> Config:
    """Return the config that a suite plays for a preset."""
    weeks, pool = 2 if is_uncertain(scale) else 1, _POOLS.get(scale, TEST_POOL)
    return load_config(scale, weeks=weeks, terminals=50, terminal_seed=pool)


def fingerprint(env: BerthEnv) -> str:
    """Hash all that defines the present episode: its limits, cost, calls and disruptions."""
    future, rules = env.reveal_future(), env.layout.rules
    calls = future.calls
    for call in calls if rules.crane_pool else ():  # so that no policy's choice counts
        assign_cranes(call, call["template_cranes"])
    fields = (*TEMPLATE_FIELDS, "arrival", "handling", "carried_over", "kind")
    parts = [np.stack([calls[field] for field in fields])]
    parts.append(future.forecasts[calls["arrival"] != calls["eta"]])
    # Each optional feature counts only where it is in use, so that older fingerprints stay valid.
    if rules.on_forecasts:
        parts += [future.revisions["at"], future.revisions["shift"], calls["slippage"]]
        parts.append(np.array([rules.period, rules.foresight, rules.arrival_error]))
    if len(env.layout.berths) or rules.counts_waiting:
        parts += [calls["draught"], *(env.layout.berths[name] for name in BERTH.names or ())]
        parts.append(np.array([rules.counts_waiting]))
    if env.layout.units.weight:
        parts.append(calls["extra_weight"])
    if rules.crane_pool:
        parts += [*(calls[field] for field in CRANE_FIELDS), np.array([rules.crane_pool])]
    limits = rules.day, rules.segments, rules.capacity, rules.dwell
    digest = hashlib.sha256(
        f"{limits} {rules.position_weight:.9f} {rules.earliness_weight}".encode()
    )
    tables = env.config.delay_table, env.config.handling_table, env.config.slip_table
    if rules.waiting_weight or any(tables):
        digest.update(f"{rules.waiting_weight} {tables}".encode())
    for part in parts:
        digest.update(part.astype("<i8").tobytes())
    return digest.hexdigest()[:16]


@cache
def references(suite: str = "suite-v1") -> dict[str, Reference]:
    """Read a suite's stored results, by the fingerprint of each episode."""
    with REFERENCES.with_stem(suite).open(newline="") as file:
        rows = list(csv.reader(file))[1:]
    return {
        digest: Reference(scale, int(seed), digest, float(cost), float(bound))
        for scale, seed, digest, cost, bound in rows
    }


def stored_reference(env: BerthEnv) -> Reference | None:
    """Return hindsight's result for the present episode, or None if it is in no suite."""
    for scale, pool in _POOLS.items():
        if pool == env.config.terminal_seed:
            return references(suite_of(scale)).get(fingerprint(env))
    return None

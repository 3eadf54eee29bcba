"""Testing whether a table fits a file's record clearly better than the ordinary keys do.

Values are drawn from each of the two, and compared with the record by the Kolmogorov–Smirnov
distance: the greatest gap between two cumulative distributions. The table wins if its distance is
smaller by more than chance would explain, and by enough to matter. The test is made on all calls,
and again on those that differ from their plan, since a few long delays hardly show among many
punctual calls.

All values are in time steps. The draws have a fixed seed, so a file always gets the same answer.
"""

import math

import numpy as np

from berth_env.config import Config
from berth_env.config.distributions import Table, probabilities
from berth_env.core.records import Floats
from berth_env.fitting.distributions import scaled

_BY_CHANCE = 1.63  # n draws lie further than this over sqrt(n) from their source in 1% of samples
# The least gain in distance for which the ordinary keys are given up: on all calls, and on those
# that differ from their plan. Smaller gains come from the rough estimates of a tail of delays.
_MATTERS = 0.1, 0.2
_DRAWS = 50_000


def delays_need_table(delays: Floats, config: Config, table: Table) -> bool:
    """Whether `table` fits these delays clearly better than the config's keys of arrivals."""
    rng, grid = np.random.default_rng(0), config.grid

    def uniform(low: int, high: int) -> Floats:
        return rng.integers(low, max(low, high), _DRAWS, endpoint=True).astype(float)

    tail = np.rint(config.tail_mean_h / config.step_h * rng.pareto(2, _DRAWS))
    tail = tail.clip(max=grid.steps_down(config.tail_max_h))
    late = uniform(*grid.whole_steps(config.delay_h))
    late += tail * (rng.random(_DRAWS) < config.tail_share)
    early, kind = -uniform(*grid.whole_steps(config.early_h)), rng.random(_DRAWS)
    by_keys = np.select([kind < config.late_share, kind > 1 - config.early_share], [late, early])
    error = grid.steps_down(config.arrival_error_h)
    by_table = np.rint(_draw(table, _DRAWS, rng) / config.step_h)
    return _table_wins(delays, by_keys + uniform(-error, error), by_table)


def slips_need_table(sizes: Floats, config: Config, table: Table) -> bool:
    """Whether `table` fits these slips clearly better than the config's `slip_mean_h`.

    It always does if a slip is negative, since `slip_mean_h` gives no such slip.
    """
    if (sizes < 0).any():
        return True
    rng = np.random.default_rng(0)
    # An exponential distribution has no memory, so this leaves out the slips that round to 0.
    by_keys = np.ceil(rng.exponential(config.slip_mean_h / config.step_h, _DRAWS))
    return _table_wins(sizes, by_keys, np.rint(_draw(table, _DRAWS, rng) / config.step_h))


def handling_needs_table(
    stays: Floats, handling: Floats, weights: Floats, config: Config, table: Table
) -> bool:
    """Whether `table` fits the actual `handling` times clearly better than the config's keys.

    What is compared is each handling time's relative change from its planned stay.
    """
    rng = np.random.default_rng(0)
    planned = np.tile(stays, math.ceil(_DRAWS / len(stays)))
    change = config.grid.steps_down(config.handling_change_h)
    by_keys = (planned + rng.integers(-change, change, len(planned), endpoint=True)).clip(1)
    by_keys = np.rint(by_keys * rng.lognormal(0, config.handling_spread, len(planned))).clip(1)
    by_table = scaled(planned, _draw(table, len(planned), rng))
    changes = handling / stays - 1, by_keys / planned - 1, by_table / planned - 1
    return _table_wins(*changes, weights)


def _draw(table: Table, count: int, rng: np.random.Generator) -> Floats:
    shares = probabilities(table)
    return rng.choice(list(shares), count, p=list(shares.values()))


def _table_wins(
    record: Floats, by_keys: Floats, by_table: Floats, weights: Floats | None = None
) -> bool:
    """Make the test. A value of 0 is a call that kept to its plan.

    `weights` holds the weight of each recorded call, and is repeated over the draws.
    """
    weights = np.ones(len(record)) if weights is None else weights
    samples = [(values, np.resize(weights, len(values))) for values in (record, by_keys, by_table)]
    changed = [(values[values != 0], each[values != 0]) for values, each in samples]
    for (recorded, keyed, tabled), matters in zip((samples, changed), _MATTERS, strict=True):
        if len(counted := recorded[1]):
            size = counted.sum() ** 2 / (counted**2).sum()  # Kish's effective sample size
            gain = _distance(recorded, keyed) - _distance(recorded, tabled)
            if gain > max(_BY_CHANCE / math.sqrt(size), matters):
                return True
    return False


def _distance(one: tuple[Floats, Floats], other: tuple[Floats, Floats]) -> float:
    """The Kolmogorov–Smirnov distance of two samples, each given as values and their weights."""
    if not len(other[0]):
        return 1.0
    _, ranks = np.unique(np.concatenate([one[0], other[0]]), return_inverse=True)
    signed = np.concatenate([one[1] / one[1].sum(), -other[1] / other[1].sum()])
    return float(abs(np.bincount(ranks, signed).cumsum()).max())

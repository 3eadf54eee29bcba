"""Estimating `delay_table`, `handling_table` and `slip_table` from a file's record.

Inputs are whole time steps, rounded as they are when the file is played, so that draws from a table
match the record on the grid. A recorded stay or slip may only bound the value that was drawn. Their
frequencies are therefore found by Turnbull's estimator, which is maximum likelihood for data that
are intervals. A long table is then shortened in a way that keeps its mean.
"""

import numpy as np
from numpy.typing import ArrayLike

from berth_env.config.distributions import Table
from berth_env.config.grid import WEEK_H, Grid
from berth_env.core.records import Floats

MOST_ROWS = 24
LONGEST_H = 2 * WEEK_H  # the most that a key in hours allows, either way
GREATEST_FACTOR = 10  # the most that `handling_table` allows
_FACTOR_UNIT = 1000  # factors are written in thousandths
_ITERATIONS = 2000  # of Turnbull's estimator, which converges slowly
_RARE = 5e-5  # a probability below this would be written as 0.00%


def delay_table(delays: Floats, grid: Grid) -> Table:
    """The table of these delays, which are in time steps."""
    most = grid.steps_down(LONGEST_H)
    steps, counts = np.unique(delays.clip(-most, most), return_counts=True)
    return _as_table(steps * grid.step_h, counts / len(delays), steps)


def slip_table(sizes: Floats, is_cut_short: Floats, grid: Grid) -> Table:
    """The table of these slips, which are in time steps.

    A slip that `is_cut_short` moved a call as early as the model can, so any more negative draw
    would have looked the same.
    """
    most = grid.steps_down(LONGEST_H)
    steps, ranks = np.unique(sizes.clip(-most, most), return_inverse=True)
    shares = _turnbull(np.where(is_cut_short, 0, ranks), ranks + 1, np.ones(len(sizes)))
    return _as_table(steps * grid.step_h, shares, steps)


def handling_table(stays: Floats, handling: Floats, weights: Floats) -> Table:
    """The table of factors that turns the planned `stays` into the actual `handling` times.

    Both are in time steps, and `weights` says how much each call counts.
    """
    # The product is rounded up, so 2 time steps in place of 4 mean a factor above 1/4 and up to
    # 2/4. The factors to choose from are the upper ends of these intervals.
    greatest = (_FACTOR_UNIT * handling // stays).clip(1, _FACTOR_UNIT * GREATEST_FACTOR)
    thousandths, ranks = np.unique(greatest, return_inverse=True)
    firsts = np.searchsorted(thousandths, _FACTOR_UNIT * (handling - 1) / stays, side="right")
    shares = _turnbull(np.minimum(firsts, ranks), ranks + 1, weights)
    factors = thousandths / _FACTOR_UNIT
    mean_changes = np.array([(scaled(stays, factor) - stays).mean() for factor in factors])
    return _as_table(factors, shares, mean_changes)


def scaled(stays: Floats, factors: Floats) -> Floats:
    """The handling times that these factors make of planned `stays`, both in time steps."""
    return np.ceil(stays * factors - 1e-6).clip(1)


def _turnbull(firsts: ArrayLike, stops: ArrayLike, weights: Floats) -> Floats:
    """The likeliest probabilities of some values, from draws that are known only to lie in a range.

    Draw i was one of the values with an index in `range(firsts[i], stops[i])`. Each iteration
    shares every draw among its values, in proportion to their probabilities so far.
    """
    ranges, which = np.unique(np.array([firsts, stops]), axis=1, return_inverse=True)
    (first, stop), draws = ranges, np.bincount(which.ravel(), weights / weights.sum())
    count = stop.max()
    shares = np.full(count, 1 / count)
    for _ in range(_ITERATIONS):
        below = np.concatenate([[0], shares.cumsum()])
        credit = draws / (below[stop] - below[first])
        steps = np.bincount(first, credit, count + 1) - np.bincount(stop, credit, count + 1)
        shares *= steps.cumsum()[:-1]
    return shares


def _as_table(values: Floats, shares: Floats, effects: Floats) -> Table:
    """Make a table of at most `MOST_ROWS` rows, with frequencies in percent.

    `values` are in rising order, and `effects` says by how many time steps each one changes a call
    on average. While there are too many values, one is dropped and its share is divided between its
    two neighbours so that the mean effect stays the same. It is the one whose calls then move least
    in total. No call moves to or across an effect of 0, so the share of punctual calls stays too.
    """
    rows = np.stack([values, shares, effects])[:, shares >= _RARE]
    while rows.shape[1] > MOST_ROWS:
        _, shares, effects = rows
        down, up = np.diff(effects)[:-1], np.diff(effects)[1:]  # from each inner value
        share_down = up / np.maximum(down + up, 1e-12)
        moved = shares[1:-1] * down * share_down
        moved[effects[:-2] * effects[2:] <= 0] = np.inf
        inner = int(moved.argmin())
        shares[inner] += shares[inner + 1] * share_down[inner]
        shares[inner + 2] += shares[inner + 1] * (1 - share_down[inner])
        rows = np.delete(rows, inner + 1, axis=1)
    return tuple((round(value, 9), round(100 * share, 2)) for value, share, _ in rows.T.tolist())

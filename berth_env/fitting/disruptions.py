"""Estimating the keys of the disruptions from a file's actual times and revisions.

The estimates follow the method of moments: each distribution gets the mean and the variance that
the file shows, allowing for rounding to time steps. The rules for outliers, and for choosing
between distributions, are our own. Inputs are in hours, and each `fit_` function returns config
keys with their values.
"""

import itertools
import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from berth_env.config import Config
from berth_env.config.grid import DAY_H
from berth_env.core.records import Floats
from berth_env.fitting.distributions import LONGEST_H
from berth_env.tables.call_rows import CallRow

_SMALL_H = 6  # deviations up to this size, if they go both ways, are taken for the arrival error
_TAIL = 0.05  # a tail is fitted if more than this share of the delays are outliers
_TRIMMED = 0.98  # the quantile that stands for a maximum, so that a mistyped date does not count
# A uniform change of handling is chosen if the largest change seen is at most this many times the
# largest that such a distribution would give.
_BOUNDED = 1.35
_SPREADS = [n / 200 for n in range(151)]  # the values of `handling_spread` to try: 0 to 0.75
_MOST_STAYS = 2000  # the spread is fitted to a sample of about this size at most
_MOST_SLIP_DAYS = 14  # the most that `slip_days` allows
_MOST_SLIPS_AN_HOUR = 0.1
_MOST_LOST = 0.45  # hours that slips may add in each hour; a config refuses more than 0.5
# Evenly spaced quantiles of the standard normal distribution, which stand in for random draws.
_NORMALS = np.array([NormalDist().inv_cdf((rank + 0.5) / 41) for rank in range(41)])


def fit_arrivals(delays: Floats, step_h: float) -> dict[str, Any]:
    """Estimate the keys of late and early arrivals, and `arrival_error_h`.

    `delays` holds how many hours after its last announced time each vessel came.
    """
    # The arrival error is symmetric, so its variance is twice that of the weaker side.
    small = delays[abs(delays) <= max(_SMALL_H, step_h)]
    both_ways = 2 * min((small[small > 0] ** 2).sum(), (small[small < 0] ** 2).sum())
    error_h = step_h * round(_half_width(both_ways / max(len(small), 1), step_h) / step_h)
    on_time_h = max(error_h, step_h / 2) + 1e-6
    late, early = delays[delays > on_time_h], -delays[delays < -on_time_h]
    keys: dict[str, Any] = {"late_share": _share(late, delays)}
    if keys["late_share"]:
        keys |= _fit_delays(late, step_h)
    if _share(early, delays):
        keys["early_share"] = min(_share(early, delays), round(1 - keys["late_share"], 3))
        keys["early_h"] = _range(early, step_h)
    return keys | {"arrival_error_h": error_h}


def _fit_delays(late: Floats, step_h: float) -> dict[str, Any]:
    """Estimate `delay_h` from the late calls' delays, and a tail if many are outliers."""
    # A uniform range would end as far above its median as it begins below it. A delay that is over
    # a tenth and a time step beyond that end is an outlier.
    fence = 1.1 * (2 * np.median(late) - np.quantile(late, 0.05)) + step_h
    body, tail = late[late <= fence], late[late > fence]
    if len(tail) <= _TAIL * len(late):
        return {"delay_h": _range(late.clip(max=fence), step_h)}
    cap = min(tail.max() - body.mean(), LONGEST_H)
    # A Lomax draw of shape 2 and mean m has the mean m * cap / (m + cap) once it is capped. That is
    # solved for m, which grows without bound as the capped mean nears the cap.
    capped_mean = min(tail.mean() - body.mean(), 0.75 * cap)
    mean = float(capped_mean * cap / (cap - capped_mean))
    return {
        "delay_h": _range(body, step_h),
        "tail_share": _share(tail, late),
        "tail_max_h": round(float(cap)),
        "tail_mean_h": round(min(mean, LONGEST_H), 1),
    }


def fit_handling(stays: Floats, handling: Floats, step_h: float) -> dict[str, Any]:
    """Estimate `handling_change_h` if the changes look uniform, and else `handling_spread`.

    `stays` holds the planned handling times and `handling` the actual ones, both in hours.
    """
    changes = handling - stays
    most = np.quantile(abs(changes), _TRIMMED)
    half = _half_width(float(np.mean(changes.clip(-most, most) ** 2)), step_h)
    if most <= _BOUNDED * half + 1e-6:
        change_h = min(step_h * round(half / step_h), LONGEST_H)
        return {"handling_change_h": change_h, "handling_spread": 0}

    # Find the spread whose draws, rounded to the grid, have the file's mean absolute log ratio.
    steps = np.ceil(stays / step_h - 1e-6)[:: len(stays) // _MOST_STAYS + 1, None]
    seen = abs(np.log(handling / stays)).mean()

    def miss(spread: float) -> float:
        drawn = np.rint(steps * np.exp(spread * _NORMALS)).clip(1)
        return abs(abs(np.log(drawn / steps)).mean() - seen)

    return {"handling_change_h": 0, "handling_spread": min(_SPREADS, key=miss)}


def announcements_of(row: CallRow) -> list[tuple[float, float]]:
    """List a call's announcements as pairs of hours: when each was made, and the arrival stated.

    A revision that was made after the arrival that it states is a record, and is left out.
    """
    return [(row.announced or 0.0, row.eta), *((at, eta) for at, eta in row.revisions if at < eta)]


def fit_slips(rows: Sequence[CallRow], step_h: float) -> dict[str, Any]:
    """Estimate `slip_per_day`, `slip_days` and `slip_mean_h` from the calls' revisions.

    Slips are taken to be a Poisson process, whose rate is their number divided by the time in which
    they could be seen. Without a table, slips only go later, so each revision to an earlier time
    cancels one to a later time.
    """
    spells = []  # for each announcement: when it was made, until when it stood, and its arrival
    changes = []  # for each revision: how long before the arrival it came, and how far it moved it
    for row in rows:
        announced = announcements_of(row)
        last_eta = announced[-1][1]
        # The last announcement stands until its own arrival time.
        for (since, eta), (at, new_eta) in itertools.pairwise([*announced, (last_eta, last_eta)]):
            spells.append((since, min(at, eta), eta))
            if new_eta != eta:
                changes.append((eta - at, new_eta - eta))
    ahead, shift = np.reshape(changes, (-1, 2)).T
    if not (shift > 0).any():
        return {"slip_per_day": 0}
    days = math.ceil(np.quantile(ahead[shift > 0], _TRIMMED) / DAY_H)
    days = min(max(days, 1), _MOST_SLIP_DAYS)
    shift = shift[ahead <= days * DAY_H]
    count, total_h = float(np.sign(shift).sum()), float(shift.sum())
    # The hours in which a slip could have been seen: those within `days` of an announced arrival.
    watched_h = sum(max(end - max(since, eta - days * DAY_H), 0) for since, end, eta in spells)
    if min(count, total_h, watched_h) <= 0:
        return {"slip_per_day": 0}
    # The model rounds a slip of under half a time step to nothing, so it must draw some more.
    count *= math.exp(min(step_h * count / total_h, 1) / 2)
    mean_h = min(total_h / count, LONGEST_H)
    probability = slip_probability(count / watched_h * DAY_H, mean_h)
    return {"slip_per_day": probability, "slip_days": days, "slip_mean_h": round(mean_h, 1)}


def slip_probability(slips_a_day: float, mean_h: float) -> float:
    """The probability of at least one slip in a day, as far as a config allows for such slips."""
    most_an_hour = _MOST_LOST / max(mean_h, _MOST_LOST / _MOST_SLIPS_AN_HOUR)
    return round(-math.expm1(-min(slips_a_day, most_an_hour * DAY_H)), 4)


class Slips(NamedTuple):
    """A file's revisions as slips on the grid, in either direction.

    Attributes:
        sizes: By how many time steps each slip moved the announced arrival later.
        is_cut_short: Whether each slip moved it as early as the model can.
        days: How far ahead of the announced arrival slips were counted.
        a_day: The rate of the slips within those days.
    """

    sizes: Floats
    is_cut_short: Floats
    days: float
    a_day: float


def slips_on_grid(rows: Sequence[CallRow], config: Config, days: float | None) -> Slips:
    """Count the slips within `days` of an arrival, or within as many as hold nearly all of them."""
    grid, spells = config.grid, []
    for row in rows:
        # Of the announcements that are made within one time step, the last stands.
        announced = {grid.steps_up(at): grid.steps_up(eta) for at, eta in announcements_of(row)}
        last_eta = [*announced.values()][-1]
        for (since, eta), (at, new_eta) in itertools.pairwise(
            [*announced.items(), (last_eta, last_eta)]
        ):
            spells.append((since, at, eta, new_eta - eta))
    since, at, eta, sizes = np.array(spells, float).T
    if days is None:
        ahead_h = np.quantile((eta - at)[sizes != 0], _TRIMMED) * grid.step_h if sizes.any() else 0
        days = min(max(math.ceil(ahead_h / DAY_H), 1), _MOST_SLIP_DAYS)
    window, error = grid.steps_down(days * DAY_H), grid.steps_down(config.arrival_error_h)
    counted = (sizes != 0) & (eta - at <= window)
    # The time steps in which the model could have drawn a slip that the file would show.
    watched = (np.minimum(at, eta - error - 1) - np.maximum(since, eta - window - 1)).clip(0).sum()
    probability = counted.sum() / max(watched, counted.sum() + 1)  # in one time step
    a_day = -math.log1p(-probability) * DAY_H / grid.step_h
    is_cut_short = (sizes < 0) & (eta + sizes <= at + error)
    return Slips(sizes[counted], is_cut_short[counted], days, a_day)


def _share(some: Floats, of: Floats) -> float:
    return round(len(some) / len(of), 3)


def _half_width(variance: float, step_h: float) -> float:
    """Half the width, in hours, of a uniform draw of whole time steps that has this variance."""
    return (math.sqrt(step_h**2 + 12 * variance) - step_h) / 2


def _range(hours: Floats, step_h: float) -> tuple[float, float]:
    """The uniform range of whole time steps, from one up, with these hours' mean and variance."""
    mean = min(float(hours.mean()), LONGEST_H)
    half = min(_half_width(float(hours.var()), step_h), max(mean - step_h, 0), LONGEST_H - mean)
    low, high = (step_h * max(round(end / step_h), 1) for end in (mean - half, mean + half))
    return low, high

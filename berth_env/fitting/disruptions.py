"""The keys of the disruptions, from actual times and revisions. Each matches means and spreads."""

import itertools
import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np

from berth_env.config.grid import DAY_H, WEEK_H
from berth_env.core.records import Floats
from berth_env.tables.call_rows import CallRow

_SMALL_H = 6  # errors within this, if they go both ways, are the arrival error
_LONGEST_H = 2 * WEEK_H
_TAIL = 0.05  # of the delays; fewer beyond the others' range make no tail
_NORMALS = np.array([NormalDist().inv_cdf((rank + 0.5) / 41) for rank in range(41)])


def fit_arrivals(delays: Floats, step_h: float) -> dict[str, Any]:
    small = delays[abs(delays) <= max(_SMALL_H, step_h)]
    both_ways = 2 * min((small[small > 0] ** 2).sum(), (small[small < 0] ** 2).sum())
    error_h = step_h * round(_half_width(both_ways / max(len(small), 1), step_h) / step_h)
    edge = max(error_h, step_h / 2) + 1e-6
    late, early = delays[delays > edge], -delays[delays < -edge]
    keys: dict[str, Any] = {"late_share": _share(late, delays)}
    if keys["late_share"]:
        fence = 1.1 * (2 * np.median(late) - np.quantile(late, 0.05)) + step_h
        body, tail = late[late <= fence], late[late > fence]
        has_tail = len(tail) > _TAIL * len(late)
        keys["delay_h"] = _range(body if has_tail else late.clip(max=fence), step_h)
        if has_tail:
            # A capped tail has a lower mean than its key says.
            most = min(tail.max() - body.mean(), _LONGEST_H)
            mean = min(tail.mean() - body.mean(), 0.75 * most)
            keys["tail_share"], keys["tail_max_h"] = _share(tail, late), round(float(most))
            keys["tail_mean_h"] = round(min(float(mean * most / (most - mean)), _LONGEST_H), 1)
    if _share(early, delays):
        keys["early_share"] = min(_share(early, delays), round(1 - keys["late_share"], 3))
        keys["early_h"] = _range(early, step_h)
    return keys | {"arrival_error_h": error_h}


def fit_handling(stays: Floats, handling: Floats, step_h: float) -> dict[str, Any]:
    """A change of a few hours where the errors are bounded, and else a lognormal factor."""
    most = np.quantile(abs(handling - stays), 0.98)  # so that a mistyped date does not count
    half = _half_width(float(np.mean((handling - stays).clip(-most, most) ** 2)), step_h)
    if most <= 1.35 * half + 1e-6:
        change_h = min(step_h * round(half / step_h), _LONGEST_H)
        return {"handling_change_h": change_h, "handling_spread": 0}
    steps = np.ceil(stays / step_h - 1e-6)[:: len(stays) // 2000 + 1, None]
    seen = abs(np.log(handling / stays)).mean()

    def miss(spread: float) -> float:
        drawn = np.rint(steps * np.exp(spread * _NORMALS)).clip(1)
        return abs(abs(np.log(drawn / steps)).mean() - seen)

    return {"handling_change_h": 0, "handling_spread": min((n / 200 for n in range(151)), key=miss)}


def announcements_of(row: CallRow) -> list[tuple[float, float]]:
    """When each arrival was announced. A revision made once the ship has come is a record."""
    return [(row.announced or 0.0, row.eta), *((at, eta) for at, eta in row.revisions if at < eta)]


def fit_slips(rows: Sequence[CallRow], step_h: float) -> dict[str, Any]:
    """Revisions to earlier times are taken for jitter, and cancel as many to later ones."""
    spells, changes = [], []
    for row in rows:
        heard = announcements_of(row)
        for (since, due), (at, eta) in itertools.pairwise([*heard, (heard[-1][1], heard[-1][1])]):
            spells.append((since, min(at, due), due))
            changes += [(due - at, eta - due)] if eta != due else []
    ahead, shift = np.reshape(changes, (-1, 2)).T
    if not (shift > 0).any():
        return {"slip_per_day": 0}
    days = min(max(math.ceil(np.quantile(ahead[shift > 0], 0.98) / DAY_H), 1), 14)
    shift = shift[ahead <= days * DAY_H]
    count, total_h = float(np.sign(shift).sum()), float(shift.sum())
    watched_h = sum(max(end - max(since, due - days * DAY_H), 0) for since, end, due in spells)
    if min(count, total_h, watched_h) <= 0:
        return {"slip_per_day": 0}
    count *= math.exp(min(step_h * count / total_h, 1) / 2)  # slips of under half a step go unseen
    mean_h = min(total_h / count, _LONGEST_H)
    rate = min(count / watched_h, 0.45 / mean_h, 0.1) * DAY_H  # beyond which ships would never come
    chance = round(-math.expm1(-rate), 4)
    return {"slip_per_day": chance, "slip_days": days, "slip_mean_h": round(mean_h, 1)}


def _share(some: Floats, of: Floats) -> float:
    return round(len(some) / len(of), 3)


def _half_width(variance: float, step_h: float) -> float:
    """Of a uniform draw of whole steps."""
    return (math.sqrt(step_h**2 + 12 * variance) - step_h) / 2


def _range(hours: Floats, step_h: float) -> tuple[float, float]:
    mean = min(float(hours.mean()), _LONGEST_H)
    half = min(_half_width(float(hours.var()), step_h), max(mean - step_h, 0), _LONGEST_H - mean)
    low, high = (step_h * max(round(end / step_h), 1) for end in (mean - half, mean + half))
    return low, high

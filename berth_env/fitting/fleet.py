"""Estimating the vessel types from a file's calls.

The calls are sorted by length and cut into three groups. Each group becomes a type whose uniform
ranges have the group's means and variances (the method of moments).
"""

import math

import numpy as np

from berth_env.config import Config, VesselType
from berth_env.config.grid import WEEK_H, Grid
from berth_env.config.ranges import DEEPEST_M
from berth_env.core.records import Floats, Ints
from berth_env.fitting.sample import Sample, known
from berth_env.tables.call_rows import CallRow
from berth_env.terminals.cranes import cranes_of_row

_FASTEST_TEU_H = 1000  # the greatest `crane_teu_h` that a config takes


def fit_types(sample: Sample, config: Config, rounded: Grid) -> list[VesselType]:
    """Estimate the config's `vessel_types`, the shortest first.

    Args:
        sample: The file's calls.
        config: The config so far, with its waterfront and `calls_per_week`.
        rounded: The grid that the file's values already lie on, with 0 for a unit that they lack.
    """
    usual = Config().vessel_types[-config.calls_per_week :]  # no more types than services
    # Services take the types in rotation, so each group gets its type's share of the services.
    services = np.bincount(np.arange(config.calls_per_week) % len(usual))
    stops = np.rint(services.cumsum() / services.sum() * len(sample.length)).astype(int)
    groups = np.split(np.lexsort((sample.stay, sample.length)), stops[:-1])
    longest_m = config.grid.metres(
        max(config.grid.segments_down(b.length_m) for b in config.waterfront)
    )
    types = []
    for kind, group in zip(usual, groups, strict=True):
        lengths, stays = sample.length[group], sample.stay[group].clip(max=WEEK_H)
        length_m = _range(lengths, rounded.segment_m, min(1.1 * lengths.max(), longest_m))
        # Weighted by length, since long ships stay longer and the quay's load should match.
        stay_h = _range(stays, rounded.step_h, WEEK_H, lengths)
        if config.crane_pool:
            cranes, crane_range = _cranes(sample, group)
            # A service may get `cranes` rounded down, and must still fit a week.
            longest_h = WEEK_H * math.floor(cranes) / cranes
            stay_h = min(stay_h[0], longest_h), min(stay_h[1], longest_h)
        else:
            teu = (sample.imports + sample.exports)[group].mean()
            # As many cranes as would move the mean containers in the mean stay.
            cranes = round(2 * teu / (config.crane_teu_h * sum(stay_h)), 2) if teu else 0
            cranes, crane_range = cranes or kind.cranes, None
        draught_m = _draught_range(known(sample.draught[group]), length_m[1], config)
        # Rounded down to a tenth, so that no stay comes out longer than a week.
        work = tuple(max(int(10 * cranes * hours) / 10, 0.1) for hours in stay_h)
        keys = {"length_m": length_m, "work_crane_h": work, "draught_m": draught_m}
        types.append(kind.replace(cranes=cranes, crane_range=crane_range, **keys))
    return types


def with_cranes(row: CallRow, config: Config, rounded: Grid) -> CallRow:
    """Fill in a row's cranes, and make its stays those that its work takes with the template's.

    A generated call has no time to spare before its template end, whereas a file's call may have.
    `rounded` is as for `fit_types`.
    """
    cranes = cranes_of_row(row, config)

    def stay_h(work_h: float) -> float:
        hours = work_h / cranes.usual
        return rounded.hours(rounded.handling(hours)) if rounded.step_h else hours

    if row.ata is not None and row.atd is not None:
        row = row._replace(atd=row.ata + stay_h(cranes.work_h))
    return row._replace(
        etd=row.etb + stay_h(cranes.planned_work_h),
        cranes=cranes.usual,
        min_cranes=cranes.fewest,
        max_cranes=cranes.most,
    )


def _cranes(sample: Sample, group: Ints) -> tuple[float, tuple[int, int]]:
    """A type's `cranes` and `crane_range`: the means of these calls, with the range made whole."""
    # Weighted by stay, so that the load on the pool matches.
    cranes = round(float(np.average(sample.cranes[group], weights=sample.stay[group])), 2)
    fewest, most = (round(ends[group].mean()) for ends in (sample.min_cranes, sample.max_cranes))
    return cranes, (min(fewest, math.floor(cranes)), max(most, math.ceil(cranes)))


def fit_crane_rate(sample: Sample) -> float:
    """Estimate `crane_teu_h` from calls that have cranes, to three significant digits."""
    rate = (sample.imports + sample.exports).sum() / (sample.cranes * sample.stay).sum()
    return min(float(f"{rate:.3g}"), _FASTEST_TEU_H)


def fit_import_share(sample: Sample) -> tuple[float, float]:
    """Estimate the range `import_share` from the calls that have containers."""
    teu = sample.imports + sample.exports
    return _range(sample.imports[teu > 0] / teu[teu > 0], 0, 1, digits=2)


def _draught_range(draughts: Floats, length_m: float, config: Config) -> tuple[float, float] | None:
    """The range of these draughts, kept within the deepest berth that is long enough."""
    if not len(draughts):
        return None
    depths = [
        berth.depth_m or DEEPEST_M
        for berth in config.waterfront
        if config.fits(berth, length_m, None)
    ]
    return _range(draughts, 0, min(draughts.max(), max(depths, default=DEEPEST_M)))


def _range(
    values: Floats, unit: float, most: float, weights: Floats | None = None, digits: int = 1
) -> tuple[float, float]:
    """The uniform range with the values' mean, and with their variance as far as bounds allow.

    Args:
        values: The values to match.
        unit: What the values were rounded up to, or 0. Each stands for all that round up to it.
        most: The range ends no higher than this. It begins no lower than a tenth of the mean.
        weights: The weight of each value in the mean.
        digits: The decimals to round the range to.
    """
    mean = min(np.average(values, weights=weights) - unit / 2, most)
    # A uniform distribution reaches sqrt(3) standard deviations to each side of its mean.
    half = min(np.sqrt(3 * values.var() + unit**2 / 4), 0.9 * mean, most - mean)
    low, high = (min(round(float(end), digits), float(most)) for end in (mean - half, mean + half))
    return low, high

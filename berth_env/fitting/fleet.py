"""The vessel types, from calls sorted by size."""

import numpy as np

from berth_env.config import Config, VesselType
from berth_env.config.grid import WEEK_H, Grid
from berth_env.config.keys import DEEPEST_M
from berth_env.core.records import Floats
from berth_env.fitting.sample import Sample, known


def fit_types(sample: Sample, config: Config, rounded: Grid) -> list[VesselType]:
    """A third of the calls each. `rounded` is the grid that the file is on already, or zeros."""
    usual = Config().vessel_types[-config.calls_per_week :]
    turns = np.bincount(np.arange(config.calls_per_week) % len(usual))
    stops = np.rint(turns.cumsum() / turns.sum() * len(sample.length)).astype(int)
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
        teu = (sample.imports + sample.exports)[group].mean()
        cranes = round(2 * teu / (config.crane_teu_h * sum(stay_h)), 2) if teu else 0
        cranes = cranes or kind.cranes
        draught_m = None
        if len(draughts := known(sample.draught[group])):
            deep = [
                b.depth_m or DEEPEST_M
                for b in config.waterfront
                if config.fits(b, length_m[1], None)
            ]
            draught_m = _range(draughts, 0, min(draughts.max(), max(deep, default=DEEPEST_M)))
        work = tuple(max(int(10 * cranes * hours) / 10, 0.1) for hours in stay_h)
        keys = {"length_m": length_m, "work_crane_h": work, "draught_m": draught_m}
        types.append(kind.replace(cranes=cranes, **keys))
    return types


def fit_import_share(sample: Sample) -> tuple[float, float]:
    teu = sample.imports + sample.exports
    return _range(sample.imports[teu > 0] / teu[teu > 0], 0, 1, digits=2)


def _range(
    values: Floats, unit: float, most: float, weights: Floats | None = None, digits: int = 1
) -> tuple[float, float]:
    """The uniform range with their mean, and their spread as far as it stays within bounds.

    Values that were rounded up to a `unit` stand for all that round to them.
    """
    mean = min(np.average(values, weights=weights) - unit / 2, most)
    half = min(np.sqrt(3 * values.var() + unit**2 / 4), 0.9 * mean, most - mean)
    low, high = (min(round(float(end), digits), float(most)) for end in (mean - half, mean + half))
    return low, high

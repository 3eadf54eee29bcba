"""Calls as arrays in hours and metres, from a file or from a config's episodes."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from berth_env.config import Config
from berth_env.config.grid import WEEK_H
from berth_env.core.records import MILLI, SERVICE, Floats
from berth_env.envs.period import BerthWeeklyEnv
from berth_env.tables.call_rows import CallRow

_TERMINALS, _WEEKS = 40, 4
_ENDS = 0.02  # of the arrivals, left out of the span, since a stray date would stretch it
_LATE_H = 12
_WIDE = 0.2  # of the larger of two figures
# By how a figure's name ends: a smaller gap is one of rounding or chance, whatever its share.
_SMALL_GAPS = {", h": 1, ", %": 3, "calls a week": 0.5}


class Sample(NamedTuple):
    """What is not known of a call is NaN."""

    weeks: float
    length: Floats
    stay: Floats  # as the template has it
    imports: Floats
    exports: Floats
    draught: Floats
    delay: Floats
    handling: Floats

    @classmethod
    def of_rows(cls, rows: Sequence[CallRow]) -> Self:
        def column(name: str) -> Floats:
            return np.array([getattr(row, name) for row in rows], np.float64)

        etas, cut = np.sort(column("eta")), int(_ENDS * len(rows))
        gap_h = (etas[-1 - cut] - etas[cut]) / (len(rows) - 1 - 2 * cut)
        return cls(
            max(gap_h * len(rows) / WEEK_H, 1 / 7),
            column("length_m"),
            column("etd") - column("etb"),
            np.nan_to_num(column("import_teu")),
            np.nan_to_num(column("export_teu")),
            column("draught_m"),
            column("ata") - column("eta"),
            column("atd") - column("ata"),
        )

    @classmethod
    def of_config(cls, config: Config) -> Self:
        """Four weeks on each of forty generated terminals, as rounded to the grid."""
        env, drawn = BerthWeeklyEnv(config.replace(weeks=_WEEKS), prebuild=False), []
        for seed in range(_TERMINALS):
            env.reset(seed=seed)
            drawn.append(env.reveal_future().calls)
        calls = np.concatenate(drawn)
        calls = calls[(calls["kind"] == SERVICE) & (calls["carried_over"] == 0)]
        return cls(
            _TERMINALS * _WEEKS,
            calls["length"] * config.segment_m,
            (calls["template_end"] - calls["template_start"]) * config.step_h,
            calls["imports"] * 1.0,
            calls["exports"] * 1.0,
            np.where(calls["draught"] > 0, calls["draught"] / MILLI, np.nan),
            (calls["arrival"] - calls["eta"]) * config.step_h,
            calls["handling"] * config.step_h,
        )

    def figures(self, quay_m: float) -> dict[str, float]:
        """Those that the calls do not show are left out."""
        is_late = np.where(np.isnan(self.delay), np.nan, self.delay > _LATE_H)
        teu = self.imports + self.exports
        load = self.length * self.stay * len(self.stay) / (quay_m * self.weeks * WEEK_H)
        values = {
            "calls a week": np.array([len(self.stay) / self.weeks]),
            "mean length, m": self.length,
            "mean draught, m": self.draught,
            "mean planned stay, h": self.stay,
            "quay load, %": 100 * load,
            "mean TEU a call": teu if teu.any() else teu[:0],
            "mean absolute arrival error, h": abs(self.delay),
            f"over {_LATE_H} h late, %": 100 * is_late,
            "mean stay, h": self.handling,
            "mean absolute handling error, h": abs(self.handling - self.stay),
        }
        return {
            name: float(known(some).mean()) for name, some in values.items() if len(known(some))
        }


def wide_misses(file: dict[str, float], model: dict[str, float]) -> list[str]:
    """Describe each of the file's figures that the model lacks, or misses by far."""
    misses = []
    for name, theirs in file.items():
        ours = model.get(name)
        small = next((gap for end, gap in _SMALL_GAPS.items() if name.endswith(end)), 0)
        if ours is None:
            misses.append(f"{name} ({theirs:.1f} in the file, none in the model)")
        elif abs(ours - theirs) > max(_WIDE * max(ours, theirs), small):
            misses.append(f"{name} ({theirs:.1f} in the file, {ours:.1f} in the model)")
    return misses


def known(values: Floats) -> Floats:
    return values[~np.isnan(values)]

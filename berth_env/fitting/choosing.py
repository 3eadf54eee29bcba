"""Choosing, for delays, slips and handling times, between the ordinary keys and a table.

The keys are estimated in `disruptions.py` and the tables in `distributions.py`. Unless the user has
decided, `goodness.py` says which of the two to take. Keys that the user gave are always kept.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from berth_env.config import Config
from berth_env.config.distributions import REPLACED_KEYS
from berth_env.config.grid import WEEK_H
from berth_env.errors import warn
from berth_env.fitting import disruptions, distributions, goodness
from berth_env.fitting.disruptions import announcements_of
from berth_env.fitting.distributions import GREATEST_FACTOR, LONGEST_H
from berth_env.tables.call_rows import CallRow

Keys = dict[str, Any]


class Section(NamedTuple):
    """A group of keys in the fitted TOML file, under a comment that says where they come from."""

    comment: str
    keys: Keys


@dataclass(frozen=True)
class DisruptionFit:
    """The estimates of one file's disruptions. Each method returns a section of the config.

    Attributes:
        path: The file, to name in warnings.
        rows: Its calls.
        given: The keys that the user set.
        tables: True to write tables, False to write none, and None to let the record decide.
    """

    path: Path
    rows: Sequence[CallRow]
    given: Collection[str]
    tables: bool | None

    def arrivals(self, config: Config) -> Section:
        """Estimate how far vessels come from the last time that was announced for them."""
        pairs = [(r.ata, announcements_of(r)[-1][1]) for r in self.rows if r.ata is not None]
        if not pairs:
            usual = {key: getattr(Config(), key) for key in ("late_share", "delay_h")}
            comment = "The file has no actual arrivals; these are the paper's."
            return Section(comment, self._without_record("delay_table", usual, "actual arrivals"))
        comment = f"From {len(pairs)} arrivals, against the last time announced for each."
        keys = disruptions.fit_arrivals(np.subtract(*np.transpose(pairs)), config.step_h)
        if not self._may_write("delay_table"):
            return Section(comment, {} if config.delay_table else keys)
        grid = config.grid
        delays = np.array([grid.steps_up(ata) - grid.steps_up(eta) for ata, eta in pairs], float)
        table = distributions.delay_table(delays, grid)
        if not self.tables and not goodness.delays_need_table(
            delays, self._with(config, keys), table
        ):
            return Section(comment, keys)
        if "arrival_error_h" in self.given and grid.steps_down(config.arrival_error_h):
            warn(
                f"{self.path}: your `arrival_error_h` is drawn on top of `delay_table`, which "
                "holds the whole recorded delay, so generated arrivals vary more than the file's"
            )
        comment += "\nEach pair is hours late and a percentage of the calls."
        comment += self._clipped("delay_table", abs(delays) * grid.step_h > LONGEST_H)
        return Section(comment, {"delay_table": table})

    def slips(self, config: Config) -> Section:
        """Estimate how announcements change. `config` must have its `arrival_error_h` already."""
        comment = "From the revisions. A planner knows only the announcements."
        if self.rows[0].announced is None:
            return Section(comment, self._without_record("slip_table", {}, "revisions"))
        keys = disruptions.fit_slips(self.rows, config.step_h)
        days = config.slip_days if "slip_days" in self.given else None
        seen = disruptions.slips_on_grid(self.rows, config, days)
        is_off = "slip_per_day" in self.given and not config.slip_per_day
        table = config.slip_table
        if len(seen.sizes) and not is_off and self._may_write("slip_table"):
            table = distributions.slip_table(seen.sizes, seen.is_cut_short, config.grid)
            if self.tables or goodness.slips_need_table(
                seen.sizes, self._with(config, keys), table
            ):
                comment += "\nEach pair is hours later and a percentage of the slips."
                comment += self._clipped("slip_table", abs(seen.sizes) * config.step_h > LONGEST_H)
            else:
                table = ()
        if table:
            sized = config.replace(slip_table=table, slip_days=seen.days)
            per_day = disruptions.slip_probability(seen.a_day, sized.mean_slip_h)
            keys = {"slip_per_day": per_day, "slip_days": seen.days, "slip_table": table}
        return Section(comment, keys | {"foresight_h": 0})

    def handling(self, config: Config) -> Section:
        """Estimate how handling times differ from the planned ones."""
        pairs = [
            (row.etd - row.etb, row.atd - row.ata)
            for row in self.rows
            if row.ata is not None and row.atd is not None
        ]
        if not pairs:
            usual = {"handling_change_h": Config().handling_change_h}
            comment = "The file has no actual stays; this is the paper's."
            return Section(comment, self._without_record("handling_table", usual, "actual stays"))
        comment = f"From {len(pairs)} stays, against the planned ones."
        planned_h, actual_h = np.transpose(pairs)
        keys = disruptions.fit_handling(planned_h, actual_h, config.step_h)
        if not self._may_write("handling_table"):
            return Section(comment, {} if config.handling_table else keys)
        stays, handling = np.vectorize(config.grid.handling, [float])([planned_h, actual_h])
        # Short stays often change by larger factors than long ones. With these weights, the mean
        # handling time is the record's even so. No generated stay is longer than a week.
        record = stays, handling, stays.clip(max=WEEK_H / config.step_h)
        table = distributions.handling_table(*record)
        if not self.tables and not goodness.handling_needs_table(
            *record, self._with(config, keys), table
        ):
            return Section(comment, keys)
        comment += "\nEach pair is a factor and its percentage, with calls weighted by their stays."
        comment += self._clipped("handling_table", handling > GREATEST_FACTOR * stays)
        return Section(comment, {"handling_table": table})

    def _may_write(self, table: str) -> bool:
        """Whether the user has left room for this table to be estimated."""
        kept = [key for key in REPLACED_KEYS[table] if key in self.given]
        if self.tables and kept and table not in self.given:
            warn(f"{self.path}: no `{table}` is written, since it would replace your `{kept[0]}`")
        return self.tables is not False and not kept and table not in self.given

    def _without_record(self, table: str, usual: Keys, record: str) -> Keys:
        if table in self.given:
            return {}
        if self.tables:
            warn(f"{self.path}: no `{table}` is written, since the file has no {record}")
        return usual

    def _with(self, config: Config, keys: Keys) -> Config:
        return config.replace(**{key: keys[key] for key in keys if key not in self.given})

    def _clipped(self, table: str, is_beyond: Any) -> str:
        """Warn of values beyond a table's range, and return the same as a line of comment."""
        if not is_beyond.any():
            return ""
        limit = f"a factor of {GREATEST_FACTOR}" if table == "handling_table" else f"{LONGEST_H} h"
        note = f"`{table}` ends at {limit}, so {is_beyond.sum()} of the {len(is_beyond)} recorded "
        note += "values had to be clipped"
        warn(f"{self.path}: {note}")
        return f"\n{note}."

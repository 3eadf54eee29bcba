"""Summaries as text, Markdown, LaTeX and CSV."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

from tabulate import tabulate

from berth_env.errors import InputError, unknown
from berth_env.experiments.statistics import Estimate, Summary
from berth_env.experiments.task import Episode
from berth_env.plotting.palette import FUTURE_NOTE
from berth_env.tables.writing import csv_bytes

_STYLES = {"text": "simple", "markdown": "github", "latex": "latex_booktabs"}
# The fields of a summary that have an interval, and so take three columns in CSV.
_INTERVALS: tuple[str, ...] = ("cost", "difference", "relative_difference", "gap")
_INTERVALS += ("avoidable_difference", "avoidable_gap")
_METRIC_FORMATS = ((10, ".1f"), (1, ".2f"), (0.1, ".3f"))  # each from a least size up
FORMATS = (*_STYLES, "csv")


def as_table(rows: Sequence[Summary], reference: str, style: str) -> str:
    """Lay summaries out as a table, in a `style` from `FORMATS`.

    CSV has every field. The other styles leave out a column in which every cell would be empty,
    such as the gap to hindsight where there is none. `reference` is the label for the heading "vs".
    """
    if style not in FORMATS:
        raise InputError(unknown("style", str(style), FORMATS))
    if style == "csv":
        return _as_csv(rows)
    escape = _escape_markdown if style == "markdown" else str
    columns = _columns(rows, reference, escape)
    cells = {name: [cell(row) for row in rows] for name, cell in columns.items()}
    cells = {name: column for name, column in cells.items() if any(column)}
    align = ["left" if name in ("problem", "policy") else "right" for name in cells]
    table = tabulate(cells, "keys", _STYLES[style], disable_numparse=True, colalign=align or None)
    if any(row.sees_future for row in rows):
        table += f"\n\n{escape(FUTURE_NOTE)}"
    return table + "\n"


def check_metric_names(names: Sequence[str], reference: str) -> None:
    """Raise `InputError` unless each name can head a column of its own in every result file."""
    taken = {*Episode._fields, *Summary._fields, *_columns([], reference, str)}
    taken |= {f"{name}_{end}" for name in (*_INTERVALS, *names) for end in ("low", "high")}
    for name in names:
        if not name.strip() or not name.isprintable():
            raise InputError(f"the name of a metric should be one line of text, not {name!r}")
        if name in taken:
            raise InputError(f"the results have a column {name!r} already; rename that metric")


def _columns(
    rows: Sequence[Summary], reference: str, escape: Callable[[str], str]
) -> dict[str, Callable[[Summary], str]]:
    """For each heading, the function that writes a row's cell."""
    overflows = any(row.yard_overflow_teu_h for row in rows)
    several_problems = len({row.problem for row in rows}) > 1
    metrics = dict.fromkeys(name for row in rows for name in row.metrics)
    return {
        "problem": lambda row: escape(row.problem) if several_problems else "",
        "policy": lambda row: escape(f"{row.policy} *" if row.sees_future else row.policy),
        "cost": lambda row: interval(row.cost, ".1f"),
        "median": lambda row: _number(row.median_cost, ".1f"),
        "unavoidable": lambda row: _number(row.unavoidable_cost, ".1f"),
        "time": lambda row: f"{row.time_deviation:.1f}",
        "position": lambda row: f"{row.position_deviation:.1f}",
        "overflow TEU h": lambda row: _overflow(row.yard_overflow_teu_h) if overflows else "",
        f"vs {escape(reference)}": lambda row: interval(row.relative_difference, "+.1%"),
        "on avoidable": lambda row: interval(row.avoidable_difference, "+.0%"),
        "wins": lambda row: _number(row.win_rate, ".0%"),
        "gap to hindsight": lambda row: interval(row.gap, ".1%"),
        "gap on avoidable": lambda row: interval(row.avoidable_gap, ".0%"),
        "to bound": lambda row: _number(row.gap_to_bound, ".1%"),
        "proven": lambda row: _number(row.proven, ".0%"),
        **{escape(name): _metric_cell(rows, name) for name in metrics},
        "ms/decision": lambda row: f"{row.seconds_per_decision * 1e3:,.1f}",
        "calls": lambda row: f"{row.calls:.4g}" if row.calls < 1e4 else f"{row.calls:.0f}",
        "episodes": lambda row: str(row.episodes),
    }


def _metric_cell(rows: Sequence[Summary], name: str) -> Callable[[Summary], str]:
    """A metric may have any scale, so the largest mean in its column decides the decimals."""
    largest = max((abs(mean.value) for row in rows if (mean := row.metrics.get(name))), default=0)
    spec = next((spec for least, spec in _METRIC_FORMATS if largest >= least), ".3g")
    return lambda row: interval(row.metrics.get(name), spec) or "none"


def interval(estimate: Estimate | None, spec: str) -> str:
    """Write an estimate as "value [low, high]", with a format `spec` such as ".1f"."""
    if estimate is None:
        return ""
    if math.isnan(estimate.low):
        return format(estimate.value, spec)
    low, high = (format(end, spec).removesuffix("%") for end in estimate[1:])
    return f"{estimate.value:{spec}} [{low}, {high}]"


def _number(value: float | None, spec: str) -> str:
    return "" if value is None else format(value, spec)


def _overflow(teu_h: float) -> str:
    return "<1" if 0 < teu_h < 1 else f"{teu_h:,.0f}"


def _escape_markdown(text: str) -> str:
    return re.sub(r"([\\`*_<>\[\]|&])", r"\\\1", text)


def _as_csv(rows: Sequence[Summary]) -> str:
    flat = [flat_row(row) for row in rows]
    lines = [list(cells.values()) for cells in flat]
    if flat:
        lines.insert(0, list(flat[0]))
    return csv_bytes(lines, mark=False).decode()


def flat_row(row: Summary) -> dict[str, Any]:
    """Turn a summary into plain values by column. An estimate takes three columns."""
    cells = {}
    for name, value in (row._asdict() | row.metrics).items():
        if name in _INTERVALS or name in row.metrics:
            cells[name], cells[f"{name}_low"], cells[f"{name}_high"] = value or (None, None, None)
        else:
            cells[name] = value
    return cells

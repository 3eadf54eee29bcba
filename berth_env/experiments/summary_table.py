"""Summaries as text, Markdown, LaTeX and CSV."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

from tabulate import tabulate

from berth_env.errors import InputError, unknown
from berth_env.experiments.statistics import Estimate, Summary
from berth_env.plotting.palette import FUTURE_NOTE
from berth_env.tables.writing import csv_bytes

_STYLES = {"text": "simple", "markdown": "github", "latex": "latex_booktabs"}
# The fields of a summary that have an interval, and so take three columns in CSV.
_INTERVALS: tuple[str, ...] = ("cost", "difference", "relative_difference", "gap")
_INTERVALS += ("avoidable_difference", "avoidable_gap")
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
    overflows = any(row.yard_overflow_teu_h for row in rows)
    several_problems = len({row.problem for row in rows}) > 1
    columns: dict[str, Callable[[Summary], str]] = {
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
        "ms/decision": lambda row: f"{row.seconds_per_decision * 1e3:,.1f}",
        "calls": lambda row: f"{row.calls:.4g}" if row.calls < 1e4 else f"{row.calls:.0f}",
        "episodes": lambda row: str(row.episodes),
    }
    cells = {name: [cell(row) for row in rows] for name, cell in columns.items()}
    cells = {name: column for name, column in cells.items() if any(column)}
    align = ["left" if name in ("problem", "policy") else "right" for name in cells]
    table = tabulate(cells, "keys", _STYLES[style], disable_numparse=True, colalign=align or None)
    if any(row.sees_future for row in rows):
        table += f"\n\n{escape(FUTURE_NOTE)}"
    return table + "\n"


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
    flat = [_csv_cells(row) for row in rows]
    lines = [list(cells.values()) for cells in flat]
    if flat:
        lines.insert(0, list(flat[0]))
    return csv_bytes(lines, mark=False).decode()


def _csv_cells(row: Summary) -> dict[str, Any]:
    cells = {}
    for name, value in row._asdict().items():
        if name in _INTERVALS:
            cells[name], cells[f"{name}_low"], cells[f"{name}_high"] = value or (None, None, None)
        else:
            cells[name] = value
    return cells

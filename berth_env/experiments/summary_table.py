"""Summaries as text, Markdown, LaTeX and CSV."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

from tabulate import tabulate

from berth_env.experiments.statistics import Estimate, Summary
from berth_env.plotting.palette import FUTURE_NOTE
from berth_env.tables.writing import csv_bytes

_STYLES = {"text": "simple", "markdown": "github", "latex": "latex_booktabs"}
_INTERVALS: tuple[str, ...] = ("cost", "difference", "relative_difference", "gap")
_INTERVALS += ("avoidable_difference", "avoidable_gap")
FORMATS = (*_STYLES, "csv")


def as_table(rows: Sequence[Summary], reference: str, style: str) -> str:
    """Columns that say nothing, such as a gap without hindsight, are left out."""
    if style == "csv":
        return _as_csv(rows)
    escape = _escape_markdown if style == "markdown" else str
    overflows = any(row.yard_overflow_teu_h for row in rows)
    columns: dict[str, Callable[[Summary], Any]] = {
        "problem": lambda row: len({other.problem for other in rows}) > 1 and escape(row.problem),
        "policy": lambda row: escape(row.policy + " *" * row.sees_future),
        "cost": lambda row: interval(row.cost, ".1f"),
        "median": lambda row: _number(row.median_cost, ".1f"),
        "unavoidable": lambda row: _number(row.unavoidable_cost, ".1f"),
        "time": lambda row: f"{row.time_deviation:.1f}",
        "position": lambda row: f"{row.position_deviation:.1f}",
        "overflow TEU h": lambda row: overflows and _overflow(row.yard_overflow_teu_h),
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
    cells = {name: [cell(row) or "" for row in rows] for name, cell in columns.items()}
    cells = {name: column for name, column in cells.items() if any(column)}
    align = ["left" if name in ("problem", "policy") else "right" for name in cells]
    table = tabulate(cells, "keys", _STYLES[style], disable_numparse=True, colalign=align or None)
    marked = any(row.sees_future for row in rows)
    return table + (f"\n\n{escape(FUTURE_NOTE)}" if marked else "") + "\n"


def interval(estimate: Estimate | None, spec: str) -> str:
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
    def cells(name: str, value: Any) -> dict[str, Any]:
        if name not in _INTERVALS:
            return {name: value}
        return dict(zip((name, f"{name}_low", f"{name}_high"), value or (None,) * 3, strict=True))

    flat = [
        {k: v for pair in row._asdict().items() for k, v in cells(*pair).items()} for row in rows
    ]
    lines = [*([list(flat[0])] if flat else []), *(list(row.values()) for row in flat)]
    return csv_bytes(lines, mark=False).decode()

"""Policies' mean costs with their intervals, and cost against time."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from berth_env.plotting.chart import figure_png
from berth_env.plotting.palette import FUTURE_NOTE, INK, LINES, YARD

Curves: TypeAlias = Mapping[str, Sequence[tuple[float, float]]]


class CostRow(Protocol):
    """One policy on one problem."""

    @property
    def problem(self) -> str: ...
    @property
    def policy(self) -> str: ...
    @property
    def sees_future(self) -> bool: ...
    @property
    def cost(self) -> tuple[float, float, float]:
        """The mean, and the ends of its interval."""


def plot_costs(ax: Axes, rows: Sequence[CostRow]) -> None:
    """One problem's policies, the first at the top."""
    for place, row in enumerate(rows):
        ax.barh(place, row.cost[0], color="#bbbbbb" if row.sees_future else YARD, alpha=0.7)
        ax.plot(row.cost[1:], (place, place), color=INK, marker="|")
    names = [row.policy + " *" * row.sees_future for row in rows]
    ax.set_yticks(range(len(rows)), names, parse_math=False)
    ax.invert_yaxis()
    ax.set_title(rows[0].problem[:60], loc="left", parse_math=False)
    note = f" ({FUTURE_NOTE})" if any(row.sees_future for row in rows) else ""
    ax.set_xlabel(f"Mean cost and 95% interval{note}")
    ax.spines[["top", "right"]].set_visible(False)


def comparison_png(rows: Sequence[CostRow]) -> bytes:
    problems = list(dict.fromkeys(row.problem for row in rows))[:60]
    across = min(len(problems), 3)
    down = math.ceil(len(problems) / across)
    height = 1.2 + 0.3 * len({row.policy for row in rows})
    figure = Figure(figsize=(6 * across, height * down), layout="constrained")
    for number, problem in enumerate(problems, 1):
        ax = figure.add_subplot(down, across, number)
        plot_costs(ax, [row for row in rows if row.problem == problem])
    return figure_png(figure)


def plot_trade_off(ax: Axes, curves: Curves) -> None:
    """Each policy's (seconds, cost): a line over its budgets, or a mark if it has one speed."""
    colours, markers = itertools.cycle(LINES), itertools.cycle("sv^Dx")
    for name, points in curves.items():
        style: dict[str, Any] = {"color": INK, "linestyle": "", "fillstyle": "none"}
        if len(points) > 1:
            style = {"color": next(colours), "marker": "o", "markersize": 4}
        else:
            style["marker"] = next(markers)
        ax.plot(*zip(*points, strict=True), label=name, **style)
    ax.legend(fontsize=9, framealpha=1)  # framed, or its marks would pass for data
    ax.set(xscale="log", xlabel="Seconds an episode", ylabel="Mean cost")
    ax.margins(x=0.15)
    ax.spines[["top", "right"]].set_visible(False)


def trade_off_png(curves: Curves, title: str) -> bytes:
    return trade_offs_png({title: curves})


def trade_offs_png(panels: Mapping[str, Curves]) -> bytes:
    across = min(len(panels), 2)
    down = math.ceil(len(panels) / across)
    figure = Figure(figsize=(6 * across, 4 * down), layout="constrained")
    for number, (title, curves) in enumerate(panels.items(), 1):
        plot_trade_off(figure.add_subplot(down, across, number, title=title), curves)
    return figure_png(figure)

"""Charts that compare policies: mean costs with their intervals, and cost against run time."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from berth_env.plotting.chart import figure_png
from berth_env.plotting.palette import FUTURE_NOTE, INK, LINES, SEES_FUTURE, YARD

# For each policy's name, a point (seconds per episode, mean cost) for each of its budgets.
Curves: TypeAlias = Mapping[str, Sequence[tuple[float, float]]]

_TITLE_LETTERS = 60
_MAX_PANELS = 60
_MAX_DECADES = 20  # a longer logarithmic axis would lose its labels


class CostRow(Protocol):
    """What the bar chart needs to know of one policy on one problem. A `Summary` has it all."""

    @property
    def problem(self) -> str:
        """The problem's name, which becomes the title of a panel."""

    @property
    def policy(self) -> str:
        """The policy's name, which labels its bar."""

    @property
    def sees_future(self) -> bool:
        """Whether the policy knew the true future. Its bar is then grey and marked with a star."""

    @property
    def cost(self) -> tuple[float, float, float]:
        """The mean cost, and the low and high ends of its 95% interval."""


def plot_costs(ax: Axes, rows: Sequence[CostRow]) -> None:
    """Draw a bar with its interval for each policy on one problem, the first at the top."""
    for level, row in enumerate(rows):
        mean, low, high = row.cost
        ax.barh(level, mean, color=SEES_FUTURE if row.sees_future else YARD, alpha=0.7)
        ax.plot((low, high), (level, level), color=INK, marker="|")
    names = [f"{row.policy} *" if row.sees_future else row.policy for row in rows]
    ax.set_yticks(range(len(rows)), names, parse_math=False)
    ax.invert_yaxis()
    ax.set_title(rows[0].problem[:_TITLE_LETTERS], loc="left", parse_math=False)
    note = f" ({FUTURE_NOTE})" if any(row.sees_future for row in rows) else ""
    ax.set_xlabel(f"Mean cost and 95% interval{note}")
    ax.spines[["top", "right"]].set_visible(False)


def comparison_png(rows: Sequence[CostRow]) -> bytes:
    """Return a PNG file with a bar chart for each problem, up to `_MAX_PANELS` of them."""
    problems = list(dict.fromkeys(row.problem for row in rows))[:_MAX_PANELS]
    across = min(len(problems), 3)
    down = math.ceil(len(problems) / across)
    height = 1.2 + 0.3 * len({row.policy for row in rows})  # inches: the labels, and each bar
    figure = Figure(figsize=(6 * across, height * down), layout="constrained")
    for number, problem in enumerate(problems, 1):
        ax = figure.add_subplot(down, across, number)
        plot_costs(ax, [row for row in rows if row.problem == problem])
    return figure_png(figure)


def plot_trade_off(ax: Axes, curves: Curves) -> None:
    """Draw cost against run time: a line for a policy with several budgets, else a marker."""
    colours, markers = itertools.cycle(LINES), itertools.cycle("sv^Dx")
    for name, points in curves.items():
        style: dict[str, Any]
        if len(points) > 1:
            style = {"color": next(colours), "marker": "o", "markersize": 4}
        else:
            style = {"color": INK, "marker": next(markers), "linestyle": "", "fillstyle": "none"}
        ax.plot(*zip(*points, strict=True), label=name, **style)
    ax.legend(fontsize=9, framealpha=1)  # opaque, or its markers would look like data
    ax.set(xscale="log", xlabel="Seconds per episode", ylabel="Mean cost")
    # Matplotlib's own labels run into each other on an axis with only one power of ten.
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 3), numticks=_MAX_DECADES))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.margins(x=0.15)
    ax.spines[["top", "right"]].set_visible(False)


def trade_off_png(curves: Curves, title: str) -> bytes:
    """Return a PNG file with one chart of cost against run time."""
    return trade_offs_png({title: curves})


def trade_offs_png(panels: Mapping[str, Curves]) -> bytes:
    """Return a PNG file with a chart of cost against run time under each title, two to a row."""
    across = min(len(panels), 2)
    down = math.ceil(len(panels) / across)
    figure = Figure(figsize=(6 * across, 4 * down), layout="constrained")
    for number, (title, curves) in enumerate(panels.items(), 1):
        plot_trade_off(figure.add_subplot(down, across, number, title=title), curves)
    return figure_png(figure)

"""The chart of an episode, as a figure, a PNG or pixels.

Each schedule gets a panel, which shows the quay (`quay.py`) above the use of any pool of cranes
(`cranes.py`) and the yard's load (`yard.py`). This module sizes the figure and draws the time axis
that they share.
"""

import io
import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image

from berth_env.config.grid import DAY_H, WEEK_H
from berth_env.episodes.schedule import Schedule
from berth_env.plotting.calendar import midnights
from berth_env.plotting.cranes import plot_cranes
from berth_env.plotting.fonts import families_for, width_in_letters
from berth_env.plotting.palette import GRID, INK
from berth_env.plotting.quay import NAME_LETTERS, plot_quay
from berth_env.plotting.yard import plot_yard

# Sizes in inches.
_WEEK_IN, _MIN_WIDTH_IN, _MAX_WIDTH_IN = 6.4, 12.8, 64
_QUAY_IN, _MAX_QUAY_IN, _LOAD_IN = 7.0, 30, 1.4
_BERTH_IN = 0.3  # the least height for each named berth
_TITLE_IN, _AXIS_IN, _GAP_IN = 0.45, 0.55, 0.2
_LEFT_IN, _RIGHT_IN = 0.9, 0.4
_NAME_PAD_IN, _LETTER_IN = 0.3, 0.085  # the left margin grows to hold the berths' names
_DATE_IN, _DAY_NUMBER_IN = 0.95, 0.4275  # the room for one label on the time axis


def draw_chart(schedule: Schedule, title: str = "") -> Figure:
    """Draw one schedule, finished or not. The title is its cost unless one is given."""
    return draw_charts([(schedule, title)])


def draw_charts(panels: Sequence[tuple[Schedule, str]]) -> Figure:
    """Draw several (schedule, title) of one episode, one below another, on the same time scale.

    The figure's size depends on the template alone, so that the frames of a video match.
    """
    first = panels[0][0]
    weeks = _template_weeks(first)
    width = min(max(_WEEK_IN * weeks, _MIN_WIDTH_IN), _MAX_WIDTH_IN)
    heights = _axes_heights(first, len(panels))
    panel_in = _TITLE_IN + sum(heights) + _GAP_IN * (len(heights) - 1) + _AXIS_IN
    height = round(panel_in * len(panels), 1)
    figure = Figure(figsize=(width, height), dpi=100)
    FigureCanvasAgg(figure)

    left = _left_margin(first)
    ends = [call.end_h / DAY_H for schedule, _ in panels for call in schedule.started]
    days = math.ceil(max([7 * weeks + 1, *ends]))
    day_in = (width - left - _RIGHT_IN) / days
    width_share = 1 - (left + _RIGHT_IN) / width
    for number, (schedule, title) in enumerate(panels):
        top, axes = height - number * panel_in - _TITLE_IN, []
        for inches in heights:
            bounds = left / width, (top - inches) / height, width_share, inches / height
            axes.append(figure.add_axes(bounds, xlim=(0, days)))
            top -= inches + _GAP_IN
        _draw_panel(axes, schedule, title or f"Cost {schedule.cost:.1f}")
        _draw_time_axis(axes, schedule, day_in)
    return figure


def _template_weeks(schedule: Schedule) -> int:
    if not schedule.config.has_dated_calls:
        return schedule.config.weeks
    calls = (*schedule.started, *schedule.pending, *schedule.cancelled)
    return int(max(call.template_start_h for call in calls) // WEEK_H) + 1


def _axes_heights(schedule: Schedule, panels: int) -> list[float]:
    """The height of a panel's quay in inches, and that of each load below it."""
    quay_in = max(_QUAY_IN / math.sqrt(panels), _BERTH_IN * len(schedule.berths))
    quay_in = min(quay_in, _MAX_QUAY_IN)
    return [quay_in] + [_LOAD_IN] * len(_load_plots(schedule))


def _load_plots(schedule: Schedule) -> list[Callable[[Axes, Schedule], None]]:
    """The functions that draw below the quay, from the top down."""
    plots: list[Callable[[Axes, Schedule], None]] = []
    if schedule.crane_pool:
        plots.append(plot_cranes)
    if schedule.yard_teu is not None:
        plots.append(plot_yard)
    return plots


def _left_margin(schedule: Schedule) -> float:
    widths = [width_in_letters(berth.name[:NAME_LETTERS]) for berth in schedule.berths]
    return max(_LEFT_IN, _NAME_PAD_IN + _LETTER_IN * max(widths, default=0))


def _draw_panel(axes: list[Axes], schedule: Schedule, title: str) -> None:
    axes[0].set_title(title, loc="left", parse_math=False, family=families_for([title]))
    plot_quay(axes[0], schedule)
    for ax, plot in zip(axes[1:], _load_plots(schedule), strict=True):
        plot(ax, schedule)


def _draw_time_axis(axes: list[Axes], schedule: Schedule, day_in: float) -> None:
    """Mark as many midnights as there is room to label, and the present in mid-episode."""
    last_h = axes[0].get_xlim()[1] * DAY_H
    label_in = _DATE_IN if schedule.origin else _DAY_NUMBER_IN
    days_apart = math.ceil(label_in / day_in)
    if days_apart > 2:  # whole weeks are easier to read than every third or fifth day
        days_apart = 7 * math.ceil(days_apart / 7)
    ticks = [tick for tick in midnights(schedule, last_h)[::days_apart] if 0 <= tick[0] <= last_h]
    for ax in axes:
        labels = [label.removeprefix("day ") if ax is axes[-1] else "" for _, label in ticks]
        ax.set_xticks([hour / DAY_H for hour, _ in ticks], labels)
        ax.set_axisbelow(True)
        ax.grid(axis="x", color=GRID)
        if not schedule.finished:
            ax.axvline(schedule.now_h / DAY_H, color=INK, linewidth=1.5)
    if schedule.origin:
        axes[-1].set_xlabel(f"From {schedule.origin:%Y-%m-%d}")
    else:
        axes[-1].set_xlabel("Days from the episode's start")


def chart_pixels(schedule: Schedule) -> NDArray[np.uint8]:
    """Return the chart as an RGB array of shape (height, width, 3), as `env.render` does."""
    return _pixels(draw_chart(schedule))


def chart_png(schedule: Schedule, title: str = "", *others: tuple[Schedule, str]) -> bytes:
    """Return the chart as a PNG file. `others` are more (schedule, title), drawn below it."""
    return figure_png(draw_charts([(schedule, title), *others]))


def figure_png(figure: Figure) -> bytes:
    """Return any figure as a PNG file, compressed only lightly to save time."""
    file = io.BytesIO()
    Image.fromarray(_pixels(figure)).save(file, "png", compress_level=2)
    return file.getvalue()


def _pixels(figure: Figure) -> NDArray[np.uint8]:
    canvas = FigureCanvasAgg(figure)
    with warnings.catch_warnings():
        # matplotlib warns of each missing letter, and `families_for` has already warned once.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()

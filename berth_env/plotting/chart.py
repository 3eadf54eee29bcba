"""The berth–time chart over the yard's load, as a figure, a PNG or pixels."""

import io
import math
import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image

from berth_env.config.grid import DAY_H, WEEK_H
from berth_env.episodes.schedule import Schedule
from berth_env.plotting.calendar import midnights
from berth_env.plotting.fonts import families_for, width_in_letters
from berth_env.plotting.palette import INK
from berth_env.plotting.quay import NAME_LETTERS, plot_quay
from berth_env.plotting.yard import plot_yard

_QUAY_IN, _YARD_IN, _BERTH_IN = 7.0, 1.4, 0.3
_TITLE_IN, _AXIS_IN, _GAP_IN = 0.45, 0.55, 0.2
_TICK_IN = 0.95  # the room for a date


def draw_chart(schedule: Schedule, title: str = "") -> Figure:
    return draw_charts([(schedule, title)])


def draw_charts(panels: Sequence[tuple[Schedule, str]]) -> Figure:
    """Schedules of one episode with their titles, over one time axis.

    The size follows the template alone, so that the frames of a video match.
    """
    first = panels[0][0]
    template = (*first.started, *first.pending, *first.cancelled)
    template_h = max(call.template_start_h for call in template)
    weeks = int(template_h // WEEK_H) + 1 if first.config.calls else first.config.weeks
    width = min(max(6.4 * weeks, 12.8), 64)
    quay_in = min(max(_QUAY_IN / math.sqrt(len(panels)), _BERTH_IN * len(first.berths)), 30)
    heights = [quay_in, _YARD_IN] if first.yard_teu is not None else [quay_in]
    panel_in = _TITLE_IN + sum(heights) + _GAP_IN * (len(heights) - 1) + _AXIS_IN
    figure = Figure(figsize=(width, height := round(panel_in * len(panels), 1)), dpi=100)
    FigureCanvasAgg(figure)
    longest = max(
        (width_in_letters(berth.name[:NAME_LETTERS]) for berth in first.berths), default=0
    )
    left = max(0.9, 0.3 + 0.085 * longest)
    ends = [call.end_h / DAY_H for schedule, _ in panels for call in schedule.started]
    days = math.ceil(max([7 * weeks + 1, *ends]))
    for number, (schedule, title) in enumerate(panels):
        top, axes = height - number * panel_in - _TITLE_IN, []
        for inches in heights:
            place = left / width, (top - inches) / height, 1 - (left + 0.4) / width, inches / height
            axes.append(figure.add_axes(place, xlim=(0, days)))
            top -= inches + _GAP_IN
        day_in = (width - left - 0.4) / days
        _draw_panel(axes, schedule, title or f"Cost {schedule.cost:.1f}", day_in)
    return figure


def _draw_panel(axes: list[Axes], schedule: Schedule, title: str, day_in: float) -> None:
    axes[0].set_title(title, loc="left", parse_math=False, family=families_for([title]))
    plot_quay(axes[0], schedule)
    for yard in axes[1:]:
        plot_yard(yard, schedule)
    last = axes[0].get_xlim()[1] * DAY_H
    every = math.ceil(_TICK_IN * (1 if schedule.origin else 0.45) / day_in)
    every = every if every <= 2 else 7 * math.ceil(every / 7)
    ticks = [tick for tick in midnights(schedule, last)[::every] if 0 <= tick[0] <= last]
    for ax in axes:
        labels = [label.removeprefix("day ") * (ax is axes[-1]) for _, label in ticks]
        ax.set_xticks([hour / DAY_H for hour, _ in ticks], labels)
        ax.set_axisbelow(True)
        ax.grid(axis="x", color="#e4e4e4")
        if not schedule.finished:
            ax.axvline(schedule.now_h / DAY_H, color=INK, linewidth=1.5)
    since = (
        f"From {schedule.origin:%Y-%m-%d}" if schedule.origin else "Days from the episode's start"
    )
    axes[-1].set_xlabel(since)


def chart_pixels(schedule: Schedule) -> NDArray[np.uint8]:
    return _pixels(draw_chart(schedule))


def chart_png(schedule: Schedule, title: str = "", *others: tuple[Schedule, str]) -> bytes:
    return figure_png(draw_charts([(schedule, title), *others]))


def figure_png(figure: Figure) -> bytes:
    file = io.BytesIO()
    Image.fromarray(_pixels(figure)).save(file, "png", compress_level=2)
    return file.getvalue()


def _pixels(figure: Figure) -> NDArray[np.uint8]:
    canvas = FigureCanvasAgg(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # one warning a letter otherwise
        canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()

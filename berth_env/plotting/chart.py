"""The berth–time chart over the yard's load, as a figure, a PNG or pixels."""

import io
import math
import warnings

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator
from numpy.typing import NDArray
from PIL import Image

from berth_env.config.grid import DAY_H, WEEK_H
from berth_env.episodes.schedule import Schedule
from berth_env.plotting.palette import INK
from berth_env.plotting.quay import plot_quay
from berth_env.plotting.yard import plot_yard

_HEIGHT_IN = 9.6


def draw_chart(schedule: Schedule, title: str = "") -> Figure:
    """The size follows the template alone, so that the frames of a video match."""
    template = (*schedule.started, *schedule.pending, *schedule.cancelled)
    template_h = max(call.template_start_h for call in template)
    weeks = int(template_h // WEEK_H) + 1 if schedule.config.calls else schedule.config.weeks
    width = min(max(6.4 * weeks, 12.8), 64)
    figure = Figure(figsize=(width, _HEIGHT_IN), dpi=100)
    FigureCanvasAgg(figure)
    margins = {"left": 0.9 / width, "right": 1 - 0.3 / width, "top": 0.95, "bottom": 0.06}
    quay, yard = figure.subplots(
        2, sharex=True, height_ratios=(5, 1), gridspec_kw={**margins, "hspace": 0.05}
    )
    days = math.ceil(max([7 * weeks + 1, *(call.end_h / DAY_H for call in schedule.started)]))
    quay.set_xlim(0, days)
    yard.xaxis.set_major_locator(MultipleLocator(1 if days < 16 else 7 * math.ceil(days / 400)))
    yard.set_xlabel("Days from the episode's start")
    quay.set_title(title or f"Cost {schedule.cost:.1f}", loc="left", parse_math=False)
    plot_quay(quay, schedule)
    plot_yard(yard, schedule)
    for ax in (quay, yard):
        ax.set_axisbelow(True)
        ax.grid(axis="x", color="#e4e4e4")
        if not schedule.finished:
            ax.axvline(schedule.now_h / DAY_H, color=INK, linewidth=1.5)
    return figure


def chart_pixels(schedule: Schedule) -> NDArray[np.uint8]:
    return _pixels(draw_chart(schedule))


def chart_png(schedule: Schedule, title: str = "") -> bytes:
    return figure_png(draw_chart(schedule, title))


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

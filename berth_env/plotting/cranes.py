"""The cranes in use against the pool, with its outages."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from berth_env.config.grid import DAY_H
from berth_env.episodes.checker import crane_use
from berth_env.episodes.schedule import Schedule
from berth_env.plotting.palette import CRANES, GREY, INK


def plot_cranes(ax: Axes, schedule: Schedule) -> None:
    """Draw the cranes in use against time in days. Outages hang down from the pool's size.

    In mid-episode the use is drawn only up to the present.
    """
    pool, levels = schedule.crane_pool or 0, crane_use(schedule)
    if not schedule.finished:
        levels = [(hour, cranes) for hour, cranes in levels if hour < schedule.now_h]
        levels.append((schedule.now_h, 0))
    hours, used = np.reshape(levels, (-1, 2)).T
    ax.fill_between(hours / DAY_H, used, step="post", color=CRANES, alpha=0.5, lw=0, gid="use")
    ax.axhline(pool, color=INK, linewidth=1, linestyle="--")
    ax.text(
        0.003, pool, f"Pool of {pool}", va="bottom", fontsize=8, transform=ax.get_yaxis_transform()
    )
    ax.set_ylim(0, 1.25 * pool)
    ax.set_ylabel("Cranes in use")
    ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    if schedule.outages:
        _draw_outages(ax, schedule, pool)


def _draw_outages(ax: Axes, schedule: Schedule, pool: int) -> None:
    boxes = []
    for outage in schedule.outages:
        start, end, left = outage.start_h / DAY_H, outage.end_h / DAY_H, pool - outage.cranes
        boxes.append([(start, left), (end, left), (end, pool), (start, pool)])
    ax.add_collection(PolyCollection(boxes, facecolor=GREY, linewidth=0, gid="outages"))
    ax.legend(
        handles=[Patch(facecolor=GREY, label="Outage")],
        loc="upper right",
        borderpad=0,
        borderaxespad=0.4,
        frameon=False,
        fontsize=8,
    )

"""The yard's load against its capacity."""

import numpy as np
from matplotlib.axes import Axes

from berth_env.config.grid import DAY_H
from berth_env.episodes.checker import yard_load
from berth_env.episodes.schedule import Schedule
from berth_env.plotting.palette import INK, OVERFLOW, YARD


def plot_yard(ax: Axes, schedule: Schedule) -> None:
    """Draw the load in TEU against time in days, with any overflow in another colour.

    In mid-episode the load is drawn only up to the present.
    """
    ax.set_ylabel("Yard (TEU)")
    capacity = schedule.yard_teu
    if capacity is None:
        ax.set_yticks([])
        ax.text(0.5, 0.5, "The yard is left out", ha="center", va="center", transform=ax.transAxes)
        return
    levels = yard_load(schedule)
    if not schedule.finished:
        levels = [(hour, teu) for hour, teu in levels if hour < schedule.now_h]
        levels.append((schedule.now_h, 0))
    hours, teu = np.array(levels).T
    ax.fill_between(hours / DAY_H, teu.clip(0, capacity), step="post", color=YARD, alpha=0.5, lw=0)
    ax.fill_between(hours / DAY_H, capacity, teu.clip(capacity), step="post", color=OVERFLOW, lw=0)
    ax.axhline(capacity, color=INK, linewidth=1, linestyle="--")
    ax.text(
        0.003, capacity, "Capacity", va="bottom", fontsize=8, transform=ax.get_yaxis_transform()
    )
    ax.set_ylim(0, 1.2 * max(capacity, teu.max()))

"""A training run's learning curve."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from berth_env.plotting.chart import figure_png
from berth_env.plotting.palette import LINES


def plot_curve(ax: Axes, steps: Sequence[float], costs: Sequence[float]) -> None:
    """Draw the mean validation cost against the number of training steps taken so far."""
    ax.plot(steps, costs, color=LINES[0], marker="o")
    ax.set(xlabel="Steps of training", ylabel="Mean cost on the validation terminals")
    ax.spines[["top", "right"]].set_visible(False)


def curve_png(steps: Sequence[float], costs: Sequence[float]) -> bytes:
    """Return the chart of `plot_curve` as a PNG file."""
    figure = Figure(figsize=(6, 3.5), layout="constrained")
    plot_curve(figure.add_subplot(), steps, costs)
    return figure_png(figure)

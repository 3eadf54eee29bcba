import itertools

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from berth_env.plotting.comparison import plot_trade_off


@pytest.mark.parametrize("times", [(0.0025, 0.044), (0.04, 0.06), (0.0007, 4.0)])
def test_the_times_are_labelled_and_the_labels_do_not_overlap(times):
    figure = Figure(figsize=(6, 4), layout="constrained")
    ax = figure.add_subplot()
    plot_trade_off(ax, {"search": list(zip(times, (2, 1), strict=True))})
    FigureCanvasAgg(figure).draw()
    low, high = ax.get_xlim()
    labels = [label for label in ax.get_xticklabels(which="both") if label.get_text()]
    boxes = [
        label.get_window_extent() for label in labels if low <= label.get_position()[0] <= high
    ]
    assert len(boxes) >= 2
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))

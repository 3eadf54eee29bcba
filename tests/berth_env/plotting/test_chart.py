import itertools
import warnings

import pytest
from helpers import make, play

from berth_env import InputWarning
from berth_env.plotting import fonts
from berth_env.plotting.chart import draw_chart, draw_charts

pytestmark = pytest.mark.filterwarnings("ignore::berth_env.InputWarning")

CALLS = """
    vessel,eta,etd,ata,atd,berth
    {},2025-03-10 08:00,2025-03-11 08:00,2025-03-10 16:00,2025-03-11 16:00,$North$
    b,2025-03-12 08:00,2025-03-13 08:00,2025-03-12 08:00,2025-03-13 08:00,South
"""


def test_a_dated_file_gets_dates_berth_names_and_no_yard(write):
    schedule = play(make(calls=write(CALLS.format("a"))), "right-shift")
    [quay] = draw_chart(schedule).axes
    assert [label.get_text() for label in quay.get_xticklabels()][:2] == [
        "Mon 10 Mar",
        "Tue 11 Mar",
    ]
    assert [label.get_text() for label in quay.get_yticklabels()] == ["$North$", "South"]
    [moves] = [one for one in quay.collections if one.get_gid() == "moves"]
    [[(start, low), (end, high)]] = moves.get_segments()
    assert (end - start, high - low) == pytest.approx((8 / 24, 0))


def test_two_schedules_share_one_time_axis():
    env = make(config="small", weeks=1)
    axes = draw_charts([(play(env, name), name) for name in ("random", "fcfs")]).axes
    assert len(axes) == 4 and len({ax.get_xlim() for ax in axes}) == 1


def test_a_letter_that_the_usual_font_lacks_comes_from_another(write, monkeypatch):
    from matplotlib import get_data_path

    path = f"{get_data_path()}/fonts/ttf/STIXGeneral.ttf"
    monkeypatch.setattr(fonts, "_system_fonts", lambda: [path])
    figure = draw_chart(play(make(calls=write(CALLS.format("\u210a \u2313"))), "fcfs"))
    assert "STIXGeneral" in figure.axes[0].texts[0].get_family()
    with warnings.catch_warnings(action="error"):  # matplotlib warns of each letter that it lacks
        figure.canvas.draw()
    with pytest.warns(InputWarning, match="no font here has 船"):
        fonts.families_for(["船"])


@pytest.mark.parametrize("last", ["03-12", "03-19", "03-26", "04-30", "09-30"])
def test_dates_do_not_overlap(write, last):
    calls = f"""
        vessel,length_m,eta,etd
        a,100,2025-03-10 08:00,2025-03-10 20:00
        b,100,2025-{last} 08:00,2025-{last} 20:00
    """
    [quay] = draw_chart(play(make(calls=write(calls)), "right-shift")).axes
    boxes = [label.get_window_extent() for label in quay.get_xticklabels()]
    assert len(boxes) > 4
    assert all(one.x1 < other.x0 for one, other in itertools.pairwise(boxes))

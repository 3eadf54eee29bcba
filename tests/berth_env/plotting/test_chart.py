import itertools
import warnings

import pytest
from helpers import make, play, zeros
from matplotlib.text import Text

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


CRANE_CALLS = """
    vessel,length_m,eta,etd,position_m,ata,atd,cranes
    tall,600,0,24,0,0,24,3
    flat,50,12,60,600,12,60,2
"""


def with_gid(artists, gid):
    return [artist for artist in artists if artist.get_gid() == gid]


def test_each_call_shows_its_cranes_above_the_use_of_the_pool(write):
    schedule = play(make(calls=write(CRANE_CALLS), crane_pool=6), "right-shift")
    quay, pool = draw_chart(schedule).axes
    assert [text.get_text() for text in quay.texts] == ["3", "tall", "2", "flat"]
    for call, number, name in zip(schedule.calls, quay.texts[::2], quay.texts[1::2], strict=True):
        day, metres = number.get_position()
        assert call.start_h < 24 * day < call.end_h and 0 < metres - call.position_m < call.length_m
        assert not number.get_window_extent().overlaps(name.get_window_extent())
    [area] = with_gid(pool.collections, "use")[0].get_paths()
    for day, cranes in (0.25, 3), (0.75, 5), (2, 2):
        assert area.contains_point((day, cranes - 0.1))
        assert not area.contains_point((day, cranes + 0.1))
    assert list(pool.lines[0].get_ydata()) == [6, 6]


def test_without_a_pool_the_chart_has_no_cranes(write):
    [quay] = draw_chart(play(make(calls=write(CRANE_CALLS)), "right-shift")).axes
    assert [text.get_text() for text in quay.texts] == ["tall", "flat"]
    assert "Cranes" not in [text.get_text() for text in quay.get_legend().get_texts()]


def test_outages_hang_from_the_pool():
    schedule = play(make(config="uncertain-cranes", weeks=1, outages_per_week=2), "fcfs")
    _, pool, yard = draw_chart(schedule).axes
    assert (pool.get_ylabel(), yard.get_ylabel()) == ("Cranes in use", "Yard (TEU)")
    boxes = with_gid(pool.collections, "outages")[0].get_paths()
    assert len(boxes) == 2
    for box, outage in zip(boxes, schedule.outages, strict=True):
        corners = outage.start_h / 24, 11 - outage.cranes, outage.end_h / 24, 11
        assert tuple(box.get_extents().extents) == pytest.approx(corners)


def test_in_mid_episode_the_use_of_the_pool_ends_at_the_present(write):
    calls = write(f"{CRANE_CALLS}    later,100,100,108,0,100,108,1")
    env = make(calls=calls, crane_pool=6, render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.step(zeros(env))
    assert env.render().shape == before.shape
    [area] = with_gid(draw_chart(env.schedule()).axes[1].collections, "use")[0].get_paths()
    assert tuple(area.get_extents().extents) == (0, 0, 1, 5)


def test_a_long_legend_with_cranes_keeps_clear_of_the_title():
    schedule = play(make(config="storm", crane_pool=12, weeks=2), "fcfs")
    figure = draw_chart(schedule, "hindsight (sees the future), weekly, seed 0: cost 123.4")
    legend = figure.axes[0].get_legend()
    [title] = figure.findobj(lambda one: isinstance(one, Text) and "hindsight" in one.get_text())
    assert len(legend.get_texts()) == 11
    assert not legend.get_window_extent().overlaps(title.get_window_extent())
    assert legend.get_window_extent().y1 < figure.bbox.y1

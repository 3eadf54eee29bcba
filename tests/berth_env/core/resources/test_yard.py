"""The yard rule: by hand, and as properties of generated terminals."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import PERIOD_IDS, berths, make, play, play_actions, zeros

from berth_env import check_schedule, evaluate
from berth_env.cli.main import main
from berth_env.episodes.checker import yard_load

CALM = {"late_share": 0, "handling_change_h": 0}


@pytest.mark.parametrize(("wait_h", "start_h", "overflow"), [(100, 80, 0), (24, 28, 11_200)])
def test_imports_wait_for_room_but_no_longer_than_the_yard_may_hold_them(
    write, wait_h, start_h, overflow
):
    calls = write("""
        vessel,length_m,eta,etd,position_m,ata,atd,import_teu,export_teu
        first,100,0,8,0,0,8,600,0
        second,100,4,12,100,4,12,600,100
    """)
    # The first call's imports leave after 8 h alongside and 72 h of dwell.
    schedule = play(make(calls=calls, yard_teu=1000, yard_wait_h=wait_h), "fcfs")
    assert berths(schedule) == {"first": (0, 0), "second": (start_h, 0)}
    assert schedule.yard_overflow_teu_h == overflow


def test_a_delay_overfills_the_yard_and_is_reported(write):
    calls = write("""
        vessel,length_m,eta,etd,position_m,ata,atd,import_teu,export_teu
        late,100,0,8,0,24,32,0,700
        next,100,80,88,0,80,88,0,500
    """)
    # The second call's exports come at 8 h, and the first call's now leave at 32 h.
    assert play(make(calls=calls, yard_teu=1000), "fcfs").yard_overflow_teu_h == 200 * 24


def test_exports_that_block_each_other_do_not_deadlock(write):
    calls = write("""
        vessel,length_m,eta,etd,position_m,ata,atd,import_teu,export_teu
        one,100,0,48,0,0,48,300,600
        two,100,0,48,100,0,48,300,600
    """)
    schedule = play(make(calls=calls, yard_teu=1000), "right-shift")
    assert berths(schedule) == {"one": (24, 0), "two": (24, 100)}
    assert schedule.yard_overflow_teu_h == 200 * 24 + 800 * 48


@pytest.mark.parametrize("order", ["XY", "YX"])
def test_the_order_of_a_plan_cannot_hide_exports_that_wait_for_their_template(write, order):
    calls = write("""
        vessel,length_m,eta,etb,etd,position_m,import_teu,export_teu
        Y,100,0,100,104,0,1,900
        X,100,8,8,16,100,900,0
    """)
    keys = {"quay_m": 200, "yard_teu": 1000, **CALM}
    on_time = {"Y": (0, 25, 0), "X": (1, 2, 2)}
    for wait_h, start_h in ((168, 104), (24, 32)):
        env = make("BerthWeekly-v0", calls=calls, yard_wait_h=wait_h, **keys)
        board = env.layout.read(env.reset(seed=0)[0])
        env.step(env.layout.write_action(board, [on_time[name] for name in order]))
        schedule = env.schedule()
        # X waits for Y's exports to leave, or ends late and only then overfills the yard.
        assert berths(schedule)["X"] == (start_h, 100)
        assert (schedule.yard_overflow_teu_h == 0) == (wait_h == 168)
        assert check_schedule(schedule) == []
    x, y = schedule.calls
    gamed = replace(schedule, calls=(replace(x, start_h=8, end_h=16), y))
    assert "X (start 8 h) starts although the yard has no room" in str(check_schedule(gamed))


@pytest.mark.parametrize("env_id", PERIOD_IDS)
def test_only_a_call_that_ends_late_can_overfill_the_yard(env_id):
    """Until the first late end, nothing overflows. Quays are long, so that few calls end late."""
    rng, punctual, full = np.random.default_rng(0), 0, 0
    for quay_m in (500, 1500):
        keys = {"calls_per_week": 10, "quay_m": quay_m, "yard_teu": 7500, "weeks": 2, **CALM}
        env = make(env_id, **keys, terminals=20, early_share=0.7, early_h=[4, 48])
        for seed in range(100):

            def early_and_in_any_order(shape=env.action_space.shape):
                return (rng.uniform(-1, (1, 0, 1), (shape[0] // 3, 3)) * (1, 1, seed % 2)).ravel()  # noqa: B023

            schedule = play_actions(env, early_and_in_any_order, seed)[0]
            late = [call for call in schedule.calls if call.end_h > call.template_end_h]
            first_h = min((min(c.template_end_h, c.start_h) for c in late), default=np.inf)
            peak = max(teu for hour, teu in yard_load(schedule) if hour < first_h)
            assert peak <= 7500
            assert late or schedule.yard_overflow_teu_h == 0
            punctual, full = punctual + (not late), full + (peak > 7000)
    assert punctual >= 20 and full >= 50


def test_the_last_week_has_the_yard_load_of_any_other():
    short, long = (make(weeks=weeks, **CALM) for weeks in (2, 4))
    loads = [[env.reset(seed=0)[0]["yard_load"]] for env in (short, long)]
    for _ in range(13):
        for env, seen in zip((short, long), loads, strict=True):
            seen.append(env.step(zeros(env))[0]["yard_load"])
    # Two days ahead; the exports of the week after that come four days after the last ends.
    assert np.array_equal(np.array(loads[0])[:, :12], np.array(loads[1])[:, :12])


def test_the_summary_lists_the_exports_of_the_week_after(tmp_path):
    assert main(["run", "--policy", "fcfs", "--set", "weeks=1", "--out", str(tmp_path)]) == 0
    later = json.loads((tmp_path / "summary.json").read_text())["later_exports"]
    own = [c for c in play(make(weeks=1), "fcfs").calls if not c.carried_over]
    assert [tuple(exports.values()) for exports in later] == [
        (call.eta_h + 168 - 72, call.template_end_h + 168, call.export_teu) for call in own
    ]


@pytest.mark.parametrize("name", ["fcfs", "least-harm", "ppo"])
def test_a_long_episode_does_not_lock_up(name):
    keys = {"period": "daily", "terminal_seed": 1000, "episodes": 6}
    short, long = (
        evaluate([name], "tight-yard", weeks=weeks, **keys).summaries[0].cost.value / weeks
        for weeks in (4, 52)
    )
    assert long < 1.6 * short

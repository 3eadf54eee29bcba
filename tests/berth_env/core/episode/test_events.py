"""Early arrivals, long delays, cancellations, unscheduled calls and closures."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from helpers import PERIOD_IDS, make, play, same, zeros

from berth_env import check_schedule
from berth_env.core.records import CANCELLED, CLOSURE, NEVER, SERVICE, UNSCHEDULED


def test_storm_draws_what_its_config_says():
    env = make("BerthWeekly-v0", config="storm")
    schedules = [play(env, "fcfs", seed) for seed in range(30)]
    calls = [call for s in schedules for call in s.calls if not call.carried_over]
    offsets = np.array([call.arrival_h - call.eta_h for call in calls if not call.unscheduled])
    assert {len(schedule.cancelled) for schedule in schedules} == {12}
    assert sum(call.unscheduled for call in calls) / 120 == pytest.approx(1.5, abs=0.15)
    assert sum(len(schedule.closures) for schedule in schedules) == 120
    assert np.mean(offsets > 0) == pytest.approx(0.3, abs=0.02)
    assert np.mean(offsets < 0) == pytest.approx(0.1, abs=0.02)
    assert (offsets.min(), offsets.max()) == (-24, 28 + 168)


def test_events_leave_the_delays_as_they_were():
    def truth(**keys):
        calls = play(make(**keys), "fcfs").calls
        return [(c.vessel, c.arrival_h, c.handling_h) for c in calls if not c.unscheduled]

    assert truth() == truth(closures_per_week=2, unscheduled_per_week=2)


@pytest.mark.parametrize("env_id", PERIOD_IDS)
def test_an_event_is_hidden_until_it_is_announced(env_id):
    env = make(env_id, config="storm")
    hidden, shown = set(), set()
    for seed in range(3):
        env.reset(seed=seed)
        finished = False
        while not finished:
            twin = copy.deepcopy(env)
            observation, _, finished, _, _ = env.step(zeros(env))
            period_end = env._state.episode.progress["now"] + env.layout.rules.period
            episode = twin._state.episode
            for call in episode.calls[: episode.progress["count"]]:
                if call["announced"] >= period_end:
                    hidden.add(call["kind"])
                    if call["kind"] == CANCELLED:
                        call["kind"], call["announced"], call["start"] = SERVICE, -NEVER, NEVER
                    else:
                        call["length"], call["imports"] = 1, 0
            assert same(observation, twin.step(zeros(env))[0])
            assert env.schedule() == twin.schedule()
            shown |= {k for k in ("cancelled", "unscheduled", "closure") if observation[k].any()}
    assert hidden == {CANCELLED, UNSCHEDULED, CLOSURE}
    assert len(shown) == 3


def test_a_closure_of_the_whole_quay_stops_work_and_the_checker_knows():
    schedule = play(make(closures_per_week=1, closure_share=[1, 1], weeks=1), "right-shift", 1)
    [closure] = schedule.closures
    assert closure.length_m == 1100
    assert all(c.end_h <= closure.start_h or c.start_h >= closure.end_h for c in schedule.calls)
    moved = replace(closure, start_h=0, end_h=168)
    assert "lies in the closure" in check_schedule(replace(schedule, closures=(moved,)))[0]


def test_a_call_that_has_not_come_never_shows_an_arrival_in_the_past():
    env, overdue = make(config="storm", weeks=2, terminals=5, forecast_error_h=[48, 48]), 0
    for seed in range(5):
        observation, finished = env.reset(seed=seed)[0], False
        while not finished:
            awaited = (observation["class_c"] + observation["class_later"]) > 0
            assert (observation["arrival"][awaited] >= 0).all()
            overdue += (observation["eta"][awaited] < 0).sum()
            observation, _, finished, _, _ = env.step(zeros(env))
    assert overdue > 5


def test_a_call_that_was_revised_earlier_is_cancelled_before_it_would_arrive(write):
    calls = write("""
        call,vessel,length_m,eta,etd,announced
        1,Alder,200,240,252,0
        1,Alder,200,48,60,4""")
    env = make(calls=calls, quay_m=400, cancel_share=1, foresight_h=0, notice_h=24)
    env.reset(seed=0)
    for _ in range(3):
        env.step(np.zeros(env.action_space.shape))
    [cancelled] = env.schedule().cancelled
    assert cancelled.exports_until_h == 60

"""Slots and yard steps are enough for the most that a config allows."""

import itertools

import numpy as np
import pytest
from helpers import PERIOD_IDS, make, zeros

from berth_env.core.records import CLOSURE

ONE_VESSEL = {
    "quay_m": 100,
    "calls_per_week": 1,
    "terminals": 1,
    "vessel_types": [{"name": "a", "length_m": (100, 100), "work_crane_h": (8, 8), "cranes": 1}],
    "closure_share": (0, 0.1),
}


def assert_all_of_class_a_is_shown(env, seed):
    observation, finished = env.reset(seed=seed)[0], False
    while not finished:
        future, board = env.reveal_future(), env.layout.read(observation)
        closures = future.calls[future.calls["kind"] == CLOSURE]
        is_known = closures["announced"] < future.now + board.rules.foresight
        is_known &= closures["start"] + closures["handling"] > future.now
        # The slots must also hold a full class B and a vessel alongside.
        assert env.layout.b_slots + 1 + is_known.sum() <= env.layout.slots
        assert np.count_nonzero(board.calls["kind"] == CLOSURE) == is_known.sum()
        observation, _, finished, _, _ = env.step(zeros(env))


THREE_WEEKS_AHEAD = {"foresight_h": 336, "notice_h": 164, "closures_per_week": 1, "weeks": 52}


def test_long_closures_that_are_known_three_weeks_ahead_have_slots():
    env = make(**ONE_VESSEL, **THREE_WEEKS_AHEAD, closure_h=(100, 168))
    for seed in range(3):
        assert_all_of_class_a_is_shown(env, seed)


def test_slots_that_were_enough_in_release_0_2_0_stay_as_they_were():
    env = make(**ONE_VESSEL, **THREE_WEEKS_AHEAD)
    assert env.layout.slots == 6
    assert_all_of_class_a_is_shown(env, 0)


@pytest.mark.parametrize("env_id", PERIOD_IDS)
@pytest.mark.parametrize(
    ("foresight_h", "notice_h", "closures_per_week"),
    list(itertools.product([0, 172, 336], [0, 164, 336], [1, 7])),
)
@pytest.mark.parametrize("closure_h", [(4, 12), (4, 336)])
def test_closures_have_slots_at_the_ends_of_their_keys(
    env_id, foresight_h, notice_h, closures_per_week, closure_h
):
    keys = {"foresight_h": foresight_h, "notice_h": notice_h, "closure_h": closure_h}
    env = make(env_id, **ONE_VESSEL, **keys, weeks=8, closures_per_week=closures_per_week)
    assert_all_of_class_a_is_shown(env, 0)


@pytest.mark.parametrize("env_id", PERIOD_IDS)
@pytest.mark.parametrize("dwell_h", [0, 336])
@pytest.mark.parametrize("forecast_days", [0, 14])
def test_the_yard_reaches_past_the_longest_stay_that_can_be_committed(
    env_id, dwell_h, forecast_days
):
    keys = {
        "handling_change_h": 336,
        "handling_spread": 0.75,
        "forecast_error_h": [4] * forecast_days,
    }
    env = make(env_id, **ONE_VESSEL, **keys, dwell_h=dwell_h, weeks=200)
    env.reset(seed=0)
    rules, longest = env.layout.rules, env.reveal_future().calls["handling"].max()
    assert rules.period + longest + rules.dwell <= env.layout.steps

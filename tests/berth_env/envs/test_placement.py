import copy

import numpy as np
import pytest
from helpers import make, play, play_actions, same

from berth_env import InputError, check_schedule, make_policy
from berth_env.core.decisions.features import CANDIDATE_FEATURES

ID = "BerthPlacement-v0"


def features(observation):
    table = observation["candidates"].reshape(32, -1)
    return dict(zip(CANDIDATE_FEATURES, table[table[:, 0] > 0].T, strict=True))


@pytest.mark.parametrize("period", ["weekly", "daily"])
@pytest.mark.parametrize(
    "keys",
    [
        {"config": "tight-yard"},
        {"config": "storm"},
        {"cancel_share": 1},
        {"step_h": 0.25, "segment_m": 5, "quay_m": 5000, "calls_per_week": 100, "yard_teu": None},
    ],
)
def test_any_choices_give_a_checked_schedule_at_the_cost_reported(period, keys):
    env, rng = make(ID, period=period, weeks=1, terminals=1, **keys), np.random.default_rng(0)

    def unmasked():
        assert env.action_masks()[0]
        return rng.choice(np.flatnonzero(env.action_masks()))

    for seed, act in enumerate([unmasked, lambda: rng.integers(32), lambda: 0, lambda: 1]):
        schedule, rewards, infos = play_actions(env, act, seed)
        assert check_schedule(schedule) == []
        assert sum(rewards) == pytest.approx(-schedule.cost)
        assert sum(i["yard_overflow_teu_h"] for i in infos) == pytest.approx(
            schedule.yard_overflow_teu_h
        )


@pytest.mark.parametrize("period", ["weekly", "daily"])
@pytest.mark.parametrize("config", ["tight-yard", "storm"])
def test_it_is_the_same_episode_as_the_period_environments(period, config):
    by_call = play(make(ID, config=config, period=period), "least-harm", 3)
    assert by_call == play(make(f"Berth{period.title()}-v0", config=config), "least-harm", 3)


def test_candidates_and_their_features_by_hand(write):
    calls = write("""
        vessel,length_m,eta,etd,position_m,ata,atd
        first,200,0,8,150,0,12
        rival,300,8,16,0,8,16
    """)
    env = make(ID, calls=calls, quay_m=500, period="daily")
    seen = features(env.reset(seed=0)[0])
    assert env.action_masks().sum() == len(seen["valid"])
    # Deferring; then at once: on the template, flush left and flush right.
    assert seen["defers"][:4].tolist() == [1, 0, 0, 0]
    assert seen["shift"][:4] == pytest.approx([0, 0, 0.15, 0.15])
    assert seen["cost"][:4] * 6 == pytest.approx([7, 1, 1.075, 1.075])
    # The rival waits a step, moves 200 m, or is not hindered.
    assert seen["harm"][:4] * 6 == pytest.approx([0, 1, 0.1, 0])
    assert env.step(3)[1] == pytest.approx(-1.075)
    assert env.step(1)[1:3] == (0, True)


def test_a_masked_action_is_the_cheapest_placement():
    env = make(ID)
    env.reset(seed=0)
    while env.action_masks()[31]:
        env.step(1)
    assert same(copy.deepcopy(env).step(31)[0], env.step(1)[0])


@pytest.mark.parametrize("action", [32, -1, 1.5, float("nan"), [1, 2], "one"])
def test_a_bad_action_is_refused(action):
    env = make(ID)
    env.reset(seed=0)
    with pytest.raises(InputError, match="action"):
        env.step(action)


def test_a_planner_of_whole_periods_says_that_it_does_not_fit():
    with pytest.raises(InputError, match="use BerthWeekly-v0"):
        make_policy("tabu", make(ID))
    assert play(make(ID, weeks=1), "random").cost > 0


def test_the_info_holds_a_mask_to_sample_with():
    env = make("BerthPlacement-v0", weeks=1)
    info, finished = env.reset(seed=0)[1], False
    while not finished:
        assert np.array_equal(info["action_mask"], env.action_masks())
        action = env.action_space.sample(mask=info["action_mask"])
        assert env.action_masks()[action]
        _, _, finished, _, info = env.step(action)

import copy

import numpy as np
import pytest
from helpers import ON_FORECASTS, make, play, play_actions, same

from agents.training.labels import label, new_labeller
from berth_env import InputError, check_schedule, make_policy
from berth_env.core.decisions.completion_features import CANDIDATE_FEATURES, STATUS_FEATURES

ID, V1, V2 = "BerthPlacement-v0", "BerthPlacement-v1", "BerthPlacement-v2"


def features(observation):
    table = observation["candidates"].reshape(32, -1)
    return dict(zip(CANDIDATE_FEATURES, table[table[:, 0] > 0].T, strict=False))


@pytest.mark.parametrize("period", ["weekly", "daily"])
@pytest.mark.parametrize(
    "keys",
    [
        {"config": "tight-yard"},
        {"config": "storm"},
        {"cancel_share": 1},
        ON_FORECASTS["uncertain storm"],
        {"step_h": 0.25, "segment_m": 5, "quay_m": 5000, "calls_per_week": 100, "yard_teu": None},
    ],
)
@pytest.mark.parametrize("env_id", [ID, V1, V2])
def test_any_choices_give_a_checked_schedule_at_the_cost_reported(env_id, period, keys):
    env, rng = make(env_id, period=period, weeks=1, terminals=1, **keys), np.random.default_rng(0)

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
@pytest.mark.parametrize(
    ("config", "env_id", "name"),
    [
        *((config, ID, "least-harm") for config in ("tight-yard", "storm", "uncertain-medium")),
        *((config, V1, "ranker-v0") for config in ("tight-yard", "storm", "uncertain-medium")),
        *((config, V2, "ranker") for config in ("tight-yard", "uncertain-medium")),
        *((config, V1, "ppo") for config in ("storm", "uncertain-medium")),  # with a roomy yard
    ],
)
def test_it_is_the_same_episode_as_the_period_environments(period, config, env_id, name):
    by_call = play(make(env_id, config=config, period=period), name, 3)
    assert by_call == play(make(f"Berth{period.title()}-v0", config=config), name, 3)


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


def test_with_a_roomy_yard_v1_only_adds_columns():
    old, new = make(ID, config="storm"), make(V1, config="storm")
    ours, theirs = new.reset(seed=0)[0], old.reset(seed=0)[0]
    for _ in range(40):
        assert np.array_equal(
            ours["candidates"].reshape(32, -1)[:, :28].ravel(), theirs["candidates"]
        )
        assert np.array_equal(ours["status"][:15], theirs["status"])
        assert np.array_equal(ours["rivals"], theirs["rivals"])
        ours, theirs = new.step(2)[0], old.step(2)[0]


def test_a_policy_of_v1_says_that_v0_is_not_enough():
    with pytest.raises(InputError, match="features of BerthPlacement-v1"):
        make_policy("rollout", make(ID))
    with pytest.raises(InputError, match="features of BerthPlacement-v1"):
        make_policy("rollout", make(V1)).predict(make(ID).reset(seed=0)[0])


def test_completions_see_two_rivals_that_fit_only_one_at_a_time(write):
    calls = write("""
        vessel,length_m,eta,etd,position_m,ata,atd
        first,100,0,8,150,0,12
        left,150,8,16,0,8,16
        right,150,8,16,250,8,16
    """)
    keys = {"calls": calls, "quay_m": 450, "period": "daily"}
    seen = features(make(V1, **keys).reset(seed=0)[0])
    assert seen["best_total"][1] == 0
    # Flush left, it pushes `left` by 100 m. Alone, each rival seems to be hindered no more.
    assert seen["best_total"][2] * 6 == pytest.approx(0.075 + 0.05, abs=1e-5)

    calls = write("""
        vessel,length_m,eta,etd,position_m,ata,atd
        first,100,0,8,100,0,12
        left,150,8,16,0,8,16
        right,150,8,16,250,8,16
    """)
    env = make(V1, **keys | {"quay_m": 400})
    seen = features(env.reset(seed=0)[0])
    # On its template it leaves room for either rival, but not for both; flush left it does.
    assert seen["harm"][1] * 6 == pytest.approx(0.1)
    assert seen["best_time"][1:3] * 6 == pytest.approx([1, 0])
    assert seen["best_relaxed_time"][1:3].tolist() == [0, 0]
    assert play(env, "rollout").time_deviation == 1


def test_the_risk_of_following_closely_is_what_the_odds_give(write):
    calls = write("""
        vessel,length_m,eta,etd,position_m
        first,100,8,24,0
        next,100,24,40,0
    """)
    keys = {"late_share": 0, "handling_change_h": 0, "foresight_h": 0, "arrival_error_h": 4}
    env = make(V1, calls=calls, quay_m=200, **keys)
    env.reset(seed=0)
    seen = features(env.step(1)[0])
    behind, beside = (
        np.flatnonzero((seen["wait"] == 0) & (seen["shift"] == np.float32(km)))[0]
        for km in (0, 0.1)
    )
    # `first` ends a step late a third of the time, and `next` is on time two thirds of it.
    risks = seen["best_own_risk"][[behind, beside]] * 6
    assert risks[0] - risks[1] == pytest.approx(2 / 9, abs=0.1)
    assert play(env, "rollout").position_deviation == pytest.approx(0.05)


def test_a_commitment_has_no_risk_to_set_against_its_wait(write):
    """Only a plan that is executed lets a call start sooner than planned."""
    calls = write("""
        vessel,length_m,eta,etd,position_m
        first,100,8,24,0
        next,100,24,32,0
    """)
    keys = {"late_share": 0, "handling_change_h": 0, "handling_spread": 0.001}
    env = make(V1, calls=calls, quay_m=200, **keys)
    seen = features(env.reset(seed=0)[0])
    assert not any(seen[name].any() for name in seen if name.endswith("_risk"))

    game, totals = env.unwrapped.kernel_state, np.zeros(2)
    waits = np.flatnonzero(seen["wait"] == np.float32(1))[-1]
    labeller = new_labeller(game.state.board, env.unwrapped.layout, 8, 0)
    label(game.state.board, game.turn, game.assessment, labeller, np.array([1, waits]), 50, totals)
    assert totals[1] - totals[0] == pytest.approx(6, abs=0.1)
    assert play(env, "rollout").time_deviation == play(env, "ranker").time_deviation == 0


@pytest.mark.parametrize(("yard_teu", "days"), [(1000, 1 / 3), (9000, 0)])
def test_the_backlog_counts_a_call_that_is_too_far_off_to_be_a_rival(write, yard_teu, days):
    """Deferred by a day, `now` keeps its imports in the yard until hour 104."""
    calls = write("""
        vessel,length_m,eta,etd,position_m,ata,atd,import_teu,export_teu
        now,100,0,8,0,0,8,900,0
        later,100,96,104,100,96,104,900,0
    """)
    env = make("BerthPlacement-v1", period="daily", calls=calls, yard_teu=yard_teu)
    observation, _ = env.reset(seed=0)
    assert not observation["rivals"].any()
    rows = observation["candidates"].reshape(32, -1)
    assert rows[:2, CANDIDATE_FEATURES.index("best_backlog")] == pytest.approx([days, 0])

    game, totals = env.unwrapped.kernel_state, np.zeros(2)
    labeller = new_labeller(game.state.board, env.unwrapped.layout, 1, 0)
    label(game.state.board, game.turn, game.assessment, labeller, np.array([1, 0]), 0, totals)
    assert (totals[1] - totals[0]) / 6 == pytest.approx(1 + days)


# `held` finds the yard full until its 24 h are over. `next` fits only if `held` is not counted.
FULL_YARD = """
    vessel,length_m,eta,etd,position_m,ata,atd,import_teu,export_teu
    full,100,0,8,0,0,8,600,0
    held,100,4,12,100,4,12,600,0
    next,100,{0},{1},200,{0},{1},300,0
"""


@pytest.mark.parametrize(("env_id", "hours"), [(ID, 48), (V1, 24)])
def test_in_v1_a_call_that_the_yard_must_let_in_bars_no_other(write, env_id, hours):
    calls = write(FULL_YARD.format(32, 40))
    schedule, _, infos = play_actions(make(env_id, calls=calls, yard_teu=1000), lambda: 1, 0)
    assert check_schedule(schedule) == []
    assert schedule.cost == hours / 4
    overflow = sum(info["yard_overflow_teu_h"] for info in infos)
    assert overflow == schedule.yard_overflow_teu_h > 0


@pytest.mark.parametrize(("period", "hours"), [("weekly", 0), ("daily", 24)])
def test_completions_count_such_a_call_from_the_next_decision_point_on(write, period, hours):
    env = make(V1, calls=write(FULL_YARD.format(52, 60)), yard_teu=1000, period=period)
    status = env.reset(seed=0)[0]["status"]
    assert status[STATUS_FEATURES.index("best_total")] * 24 == pytest.approx(24 + hours)
    assert play_actions(env, lambda: 1, 0)[0].cost == (24 + hours) / 4

import pytest
from helpers import PERIOD_IDS, berths, make, play

from berth_env import make_policy
from berth_env.experiments.suite import stored_reference, suite_config


@pytest.mark.parametrize(("env_id", "margin"), list(zip(PERIOD_IDS, (1.015, 1.04), strict=True)))
def test_it_is_close_to_hindsight_on_the_suite(env_id, margin):
    costs, best = 0, 0
    for scale in ("small", "medium", "large"):
        env = make(env_id, config=suite_config(scale), terminals=50)
        for seed in range(5):
            costs += play(env, "lookahead", seed).cost
            reference = stored_reference(env)
            assert env.schedule().cost >= reference.lower_bound - 1e-6
            best += reference.cost
    assert costs < margin * best


def test_it_keeps_the_quay_free_for_a_short_call_due_tomorrow(write):
    calls = write("""
        vessel,length_m,eta,etd,position_m,ata,atd
        long,100,0,20,0,20,60
        soon,100,24,28,0,24,28
    """)
    # Starting `long` at once would cost 10 steps and make `soon` 9 late; waiting costs 12.
    schedule = play(make(calls=calls, quay_m=100), "lookahead")
    assert berths(schedule) == {"long": (28, 0), "soon": (24, 0)}
    assert schedule.cost == 12


def test_the_warm_start_carries_a_plan_over_to_the_next_decision():
    env = make(config="large", weeks=1)
    policy = make_policy("lookahead", env)
    observation, _ = env.reset(seed=0)
    for _ in range(4):
        observation = env.step(policy.predict(observation)[0])[0]
    board = env.layout.read(observation)
    warm = policy._recall(board)
    assert set(range(board.status["b_end"])) <= set(warm[:, 0])
    assert (warm[:, 1] >= 0).all()


def test_an_episode_does_not_depend_on_the_one_before():
    env = make(weeks=1)
    policy, costs = make_policy("lookahead", env, budget=0.05), []
    for seed in (0, 4, 0):
        observation, finished = env.reset(seed=seed)[0], False
        while not finished:
            observation, _, finished, _, _ = env.step(policy.predict(observation)[0])
        costs.append(env.schedule())
    assert costs[0] == costs[2]


def test_sampled_futures_beat_trusting_the_announcements():
    env = make("BerthWeekly-v0", config="uncertain-medium", weeks=1, terminals=20)
    hedging, trusting = (
        [play(env, "lookahead", seed, budget=0.1, **settings) for seed in range(20)]
        for settings in ({}, {"scenarios": 1})
    )
    hedged, trusted = (sum(s.cost - s.unavoidable_cost for s in one) for one in (hedging, trusting))
    assert hedged < 0.92 * trusted

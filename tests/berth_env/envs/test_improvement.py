import copy

import numpy as np
import pytest
from helpers import ON_FORECASTS, make, play, play_actions, same

from berth_env import check_schedule, make_policy
from berth_env.core.decisions import completion_features
from berth_env.core.decisions.move_features import CANDIDATE_FEATURES, SWEEP

V1, V2 = "BerthPlacement-v1", "BerthPlacement-v2"
SURE = {"late_share": 0, "handling_change_h": 0, "foresight_h": 0}  # executed, but without luck


def features(observation):
    table = observation["candidates"].reshape(32, -1)
    return dict(zip(CANDIDATE_FEATURES, table[table[:, 0] > 0].T, strict=False))


def first_improvement_turn(env, seed=0):
    observation, _ = env.reset(seed=seed)
    while not observation["status"][SWEEP]:
        observation, *_ = env.step(1)
    return observation


@pytest.fixture
def three_ships(write):
    calls = write("""
        vessel,length_m,eta,etd,position_m
        first,100,24,48,0
        beside,200,32,40,200
        next,100,48,56,0
    """)
    return make(V2, calls=calls, quay_m=400, **SURE)


def test_the_moves_of_a_small_case_are_as_calculated(three_ships):
    moves = features(first_improvement_turn(three_ships))
    assert moves["postponement"] * 24 == pytest.approx([0, -4, 4, -8, 8, -12, 12, -16, 0, 0, 0])
    assert moves["swaps"].nonzero()[0].tolist() == [8]
    assert moves["distance"][8:] * 400 == pytest.approx([300, 300, 100])
    # A later start makes both `first` and `next` late. Shifted under `beside`, it holds that ship
    # up from hour 32 to hour 48.
    own, total = (np.round(moves[name] * 24).tolist() for name in ("added_own_loss", "added_loss"))
    assert own == [0, 0, 4, 0, 8, 0, 12, 0, 0, 0, 0]
    assert total == [0, 0, 8, 0, 16, 0, 24, 0, 0, 16, 0]
    assert moves["added_position_cost"][8:] * 24 == pytest.approx([1, 0.6, 0.2])
    assert moves["close_after_3_h"][[0, 2, 10]] == pytest.approx([0.5, 0.9, 0])


def test_without_luck_a_move_costs_what_its_features_say(three_ships):
    moves = features(first_improvement_turn(three_ships))
    for choice, days in enumerate(moves["added_loss"] + moves["added_position_cost"]):
        env, steps = copy.deepcopy(three_ships), 1
        _, total, finished, _, _ = env.step(choice)
        while not finished:
            _, reward, finished, _, _ = env.step(0)
            total, steps = total + reward, steps + 1
        assert -total == pytest.approx(days * 6, abs=0.01)
        assert steps == 6  # two sweeps through three calls


@pytest.mark.parametrize("keep", [0, 31])
def test_keeping_the_plan_gives_the_episode_of_v1(keep):
    old, new = (make(env_id, config="uncertain-small", weeks=2) for env_id in (V1, V2))

    def act():
        return keep if new.kernel_state.improvement.cursor["sweep"] else 1

    assert play_actions(new, act)[0] == play_actions(old, lambda: 1)[0]


@pytest.mark.parametrize("config", ["medium", "tight-yard", "cranes"])
def test_it_is_v1_with_zeros_where_no_plan_is_executed(config):
    envs = [make(env_id, config=config, weeks=1) for env_id in (V1, V2)]
    old, new = (env.reset(seed=0)[0] for env in envs)
    added = range(len(completion_features.CANDIDATE_FEATURES), len(CANDIDATE_FEATURES))
    for _ in range(12):
        table = new["candidates"].reshape(32, -1)
        assert not table[:, added].any() and not new["status"][SWEEP]
        assert np.array_equal(np.delete(table, added, 1).ravel(), old["candidates"])
        old, new = (env.step(2)[0] for env in envs)


def test_the_shortlist_keeps_the_first_two_candidates_and_the_order_of_the_others():
    envs = [make(env_id, config="uncertain-cranes") for env_id in (V1, V2)]
    for env in envs:
        env.reset(seed=0)
    for _ in range(10):
        full, short = (
            env.kernel_state.turn.candidates[: env.action_masks().sum()].tolist() for env in envs
        )
        assert len(short) == min(len(full), 10) and short[:2] == full[:2]
        assert short == [candidate for candidate in full if candidate in short]
        for env in envs:
            env.step(1)


@pytest.mark.parametrize(
    "keys",
    [
        ON_FORECASTS["uncertain cranes"],
        {"config": "discrete", "foresight_h": 0, "closures_per_week": 2},
        {"config": "tight-yard", "foresight_h": 0, "objective": "waiting"},
    ],
)
def test_any_moves_give_a_checked_schedule(keys):
    env, rng = make(V2, **keys | {"weeks": 2, "terminals": 2}), np.random.default_rng(0)
    for seed in range(2):
        schedule, rewards, _ = play_actions(env, lambda: rng.integers(1, 24), seed)
        assert check_schedule(schedule) == []
        assert sum(rewards) == pytest.approx(-schedule.cost)


def test_describing_the_moves_leaves_the_plan_alone():
    env = make(V2, config="uncertain-cranes")
    observation = first_improvement_turn(env)
    twin = copy.deepcopy(env)
    for _ in range(5):
        before = env.kernel_state.state.board.placements()
        observation, *_ = env.step(0)
        assert np.array_equal(env.kernel_state.state.board.placements(), before)
        assert same(observation, twin.step(0)[0])


def test_a_board_is_as_new_once_an_improved_plan_is_cleared():
    env = make("BerthWeekly-v0", config="uncertain-cranes")
    observation, _ = env.reset(seed=0)
    board, fresh = env.layout.read(observation), env.layout.read(observation)
    policy = make_policy("rollout", env, improves=True)
    plan = policy.plan(board)
    assert np.array_equal(policy.plan(board), plan)
    board.clear()
    assert np.array_equal(board.yard, fresh.yard)


@pytest.mark.parametrize("name", ["least-harm", "ppo"])
def test_a_policy_of_an_earlier_version_makes_no_moves(name):
    env = make(V2, config="uncertain-small")
    observation, policy = first_improvement_turn(env), make_policy(name, env)
    assert policy.predict(observation)[0] == 0
    batch = {key: np.stack([values] * 2) for key, values in observation.items()}
    assert policy.predict(batch)[0].tolist() == [0, 0]


def test_rollout_plays_v1_as_it_does_without_its_moves():
    keys = {"config": "uncertain-small", "weeks": 1}
    weekly = make("BerthWeekly-v0", **keys)
    assert play(make(V1, **keys), "rollout", improves=True) == play(
        weekly, "rollout", improves=False
    )
    assert play(weekly, "rollout", improves=True) != play(weekly, "rollout", improves=False)


@pytest.mark.parametrize("period", ["weekly", "daily"])
def test_it_is_the_same_episode_as_the_period_environments(period):
    keys = {"config": "uncertain-cranes", "weeks": 2}
    envs = make(V2, period=period, **keys), make(f"Berth{period.title()}-v0", **keys)
    by_call, by_period = (play(env, "rollout", 3, improves=True) for env in envs)
    assert by_call == by_period


@pytest.mark.parametrize(
    ("env_id", "improves"), [("BerthWeekly-v0", True), ("BerthDaily-v0", False)]
)
def test_by_default_rollout_makes_moves_only_with_weekly_decisions(env_id, improves):
    env = make(env_id, config="uncertain-small", weeks=1)
    assert play(env, "rollout") == play(env, "rollout", improves=improves)
    assert play(env, "rollout") != play(env, "rollout", improves=not improves)

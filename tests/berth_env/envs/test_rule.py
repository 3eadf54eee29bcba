import numpy as np
import pytest
from helpers import ON_FORECASTS, make, play, play_actions, zeros

from berth_env import InputError, check_schedule, make_policy, preset_names
from berth_env.core.decisions.overview import OVERVIEW_ENTRIES
from berth_env.policies.rule_following import overview

ID = "BerthRule-v0"
CONFIGS = [{"config": "tight-yard"}, {"config": "storm"}, ON_FORECASTS["uncertain storm"]]


def test_it_is_weekly_and_has_spaces_that_only_a_pool_changes():
    envs = [make(ID, config=name, terminals=1) for name in preset_names()]
    envs.append(make(ID, period="daily", step_h=1, terminals=1))
    assert envs[0].period == "weekly"
    spaces = {
        (env.layout.has_cranes, repr((env.observation_space, env.action_space))) for env in envs
    }
    assert sorted(has_cranes for has_cranes, _ in spaces) == [False, True]


@pytest.mark.parametrize("period", ["weekly", "daily"])
@pytest.mark.parametrize("keys", CONFIGS)
def test_any_weights_give_a_checked_schedule_at_the_cost_reported(period, keys):
    env = make(ID, period=period, weeks=2, **keys)
    env.action_space.seed(0)
    for seed, act in enumerate(
        [env.action_space.sample, lambda: zeros(env) - 1, lambda: zeros(env) + 1]
    ):
        schedule, rewards, _ = play_actions(env, act, seed)
        assert check_schedule(schedule) == []
        assert sum(rewards) == pytest.approx(-schedule.cost)


@pytest.mark.parametrize("period", ["weekly", "daily"])
def test_all_zeros_is_the_cheapest_place(period):
    env = make(ID, period=period, weeks=2)
    turns = make("BerthPlacement-v0", period=period, weeks=2)
    for seed in range(4):
        observation, finished = turns.reset(seed=seed)[0], False
        while not finished:
            deferred, placed = observation["candidates"].reshape(32, -1)[:2, 2]
            observation, _, finished, _, _ = turns.step(int(placed <= deferred))
        assert play_actions(env, lambda: zeros(env), seed)[0].calls == turns.schedule().calls
    calm = make(ID, period=period, late_share=0, handling_change_h=0)
    assert play_actions(calm, lambda: zeros(calm))[0].cost == 0


@pytest.mark.parametrize("period", ["weekly", "daily"])
@pytest.mark.parametrize("keys", CONFIGS)
def test_its_agent_plays_the_same_episode_in_the_period_environments(period, keys):
    env, plain = make(ID, period=period, **keys), make(f"Berth{period.title()}-v0", **keys)
    assert np.array_equal(env.reset(seed=2)[0], overview(plain.layout.read(plain.reset(seed=2)[0])))
    assert play(env, "ppo-weekly", 2) == play(plain, "ppo-weekly", 2)


def test_the_observation_by_hand(write):
    calls = write("""
        vessel,length_m,eta,etd,position_m,ata,atd
        late,200,0,8,0,8,16
        next,300,8,20,0,8,20
        tomorrow,100,24,48,0,24,48
    """)
    env = make(ID, calls=calls, quay_m=400, period="daily")
    seen = dict(zip(OVERVIEW_ENTRIES, env.reset(seed=0)[0].tolist(), strict=True))
    expected = {"a_calls": 0, "b_calls": 0.2, "b_load": 26 / 48, "b_length": 5 / 8}
    expected |= {"b_delayed": 0.5, "b_delay": 1 / 6, "c_load": 1 / 12, "c_delayed": 0}
    expected |= {"quay_peak": 1.25, "quay_excess": 10 * 4 / 48, "period": 1 / 7, "executes": 0}
    assert {key: seen[key] for key in expected} == pytest.approx(expected)


def test_policies_that_give_no_weights_are_refused():
    for name in ("tabu", "least-harm", "ranker"):
        with pytest.raises(InputError, match="not BerthRule-v0"):
            make_policy(name, make(ID))
    with pytest.raises(InputError, match="not BerthPlacement"):
        make_policy("ppo-weekly", make("BerthPlacement-v0"))
    assert play(make(ID, weeks=1), "random").cost > 0


def test_ppo_learns_in_a_few_thousand_steps():
    from stable_baselines3 import PPO

    from agents.training.rewards import TrainingReward
    from agents.training.vec_env import make_vec_env

    envs = TrainingReward(make_vec_env(ID, 16, weeks=1, terminal_seed=100, threads=1))
    keys = {"n_steps": 32, "batch_size": 256, "n_epochs": 3, "gamma": 1, "learning_rate": 1e-3}
    model = PPO("MlpPolicy", envs, policy_kwargs={"log_std_init": -1}, seed=0, **keys).learn(8000)
    env = make("BerthWeekly-v0", weeks=1, terminals=50)
    learned, plain = (sum(play(env, p, seed).cost for seed in range(50)) for p in (model, "rule"))
    assert learned < 0.95 * plain

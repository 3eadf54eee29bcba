"""What all policies have in common, and the two rules."""

import gymnasium as gym
import numpy as np
import pytest
from helpers import ON_FORECASTS, PERIOD_IDS, QUICK_TABU, berths, make, play

from baselines.bench.tabu import plain_board, plain_first_fit
from berth_env import InputError, check_schedule, make_policy
from berth_env.core.resources.placement import first_fit, place
from berth_env.experiments import one_episode

POLICIES = {
    "random": {},
    "fcfs": {},
    "right-shift": {},
    "least-harm": {},
    "rule": {},
    "rollout": {},
    "ppo": {},
    "ppo-weekly": {},
    "ranker": {},
    "lookahead": {"budget": 0.1},
    "tabu": QUICK_TABU,
    "tabu-no-template": QUICK_TABU,
    "tabu-nearest": QUICK_TABU,
}


@pytest.mark.parametrize("name", POLICIES)
@pytest.mark.filterwarnings("ignore:Evaluation environment is not wrapped")
def test_evaluate_policy_takes_it(name):
    from stable_baselines3.common.evaluation import evaluate_policy
    from stable_baselines3.common.vec_env import DummyVecEnv

    envs = DummyVecEnv([lambda: gym.make("BerthDaily-v0", weeks=1, terminals=4)] * 2)
    envs.seed(0)
    policy = make_policy(name, envs, **POLICIES[name])
    rewards, _ = evaluate_policy(policy, envs, 2, return_episode_rewards=True)
    assert max(rewards) < 0
    if name != "random":
        alone = [-play(make(weeks=1), name, seed, **POLICIES[name]).cost for seed in (0, 1)]
        assert sorted(rewards) == pytest.approx(sorted(alone))


@pytest.mark.parametrize("env_id", PERIOD_IDS)
@pytest.mark.parametrize("name", list(POLICIES)[1:])
@pytest.mark.parametrize("config", ["tight-yard", "storm"])
def test_its_plan_is_what_happens(env_id, name, config):
    env = make(env_id, config=config, weeks=2)
    policy = make_policy(name, env.layout, **POLICIES[name])  # it has no environment to peek at
    for seed in range(3):
        observation, _ = env.reset(seed=seed)
        finished = False
        while not finished:
            before, plan = env.schedule(), policy.plan(env.layout.read(observation))
            action = env.layout.write_action(env.layout.read(observation), plan)
            observation, _, finished, _, _ = env.step(action)
            new = set(env.schedule().calls) - set(before.calls)
            assert {(call.start_h - before.now_h, call.position_m) for call in new} == {
                (4 * start, 50 * low) for _, start, low in plan if start < env.layout.rules.period
            }


def test_an_observation_of_another_environment_is_refused():
    observation, _ = make(config="large").reset(seed=0)
    with pytest.raises(InputError, match="another environment"):
        make_policy("fcfs", make(config="small")).predict(observation)


def test_right_shift_keeps_positions_whatever_the_period():
    weekly, daily = (play(make(env_id), "right-shift") for env_id in PERIOD_IDS)
    assert weekly.position_deviation == 0
    assert weekly.calls == daily.calls


def test_right_shift_lets_no_later_arrival_delay_a_deferred_call(write):
    calls = write("""
        vessel,length_m,eta,etb,etd,position_m,ata,atd
        long,100,0,0,8,0,0,28
        wide,200,8,8,16,0,8,16
        next,100,16,16,36,100,16,36
    """)
    schedule = play(make(calls=calls), "right-shift")
    assert berths(schedule) == {"long": (0, 0), "wide": (28, 0), "next": (36, 100)}


def test_the_benchmarks_plain_decoder_decodes_like_the_kernel():
    env = make("BerthWeekly-v0", yard_teu=None)
    board = env.layout.read(env.reset(seed=0)[0])
    plain = [(start, low) for start, _, low, _ in plain_first_fit(*plain_board(board))]
    status, compiled = board.status, []
    for slot in np.r_[: status["b_end"], status["a_end"] : status["c_end"]]:
        call = board.calls[slot]
        compiled.append(first_fit(board, call, max(call["arrival_min"], 0)))
        place(board, slot, *compiled[-1])
    assert plain == compiled


@pytest.mark.parametrize("name", ["random", "least-harm", "ppo"])
def test_sb3_contribs_masked_evaluation_takes_it(name):
    from sb3_contrib.common.maskable.evaluation import evaluate_policy

    env = make("BerthPlacement-v0", weeks=1)
    assert evaluate_policy(make_policy(name, env), env, 2, warn=False)[0] < 0


@pytest.mark.parametrize("kind", ["native", "dummy"])
@pytest.mark.parametrize(
    ("name", "count", "settings"),
    [
        ("lookahead", 8, {"budget": 0.02}),
        ("hindsight", 2, {"work": 0, "restarts": 0, "budget": 0.1}),
        ("rolling-exact", 2, {"work": 0, "budget": 0.1}),
    ],
)
def test_a_batch_costs_what_single_play_does(kind, name, count, settings):
    from agents.vec_env import make_vec_env
    from stable_baselines3.common.evaluation import evaluate_policy
    from stable_baselines3.common.vec_env import DummyVecEnv

    keys = {"weeks": 1, "terminals": 1}
    if kind == "native":
        envs = make_vec_env("BerthDaily-v0", count, **keys)
    else:
        envs = DummyVecEnv([lambda: make(**keys)] * count)
    envs.seed(0)
    policy = make_policy(name, envs, **settings)
    rewards, _ = evaluate_policy(policy, envs, count, return_episode_rewards=True, warn=False)
    alone = [-play(make(**keys), name, seed, **settings).cost for seed in range(count)]
    assert sorted(rewards) == pytest.approx(sorted(alone))


def test_right_shift_starts_a_call_before_its_template_if_it_can(write):
    calls = write("vessel,length_m,eta,etb,etd,ata,atd\nonly,100,0,8,16,0,8")
    assert berths(play(make(calls=calls), "right-shift")) == {"only": (0, 0)}


EXACT = {"two-stage-exact": {"work": 0.002, "scenarios": 2}, "rolling-exact": {"work": 0.002}}


@pytest.mark.parametrize("env_id", PERIOD_IDS)
@pytest.mark.parametrize("config", ON_FORECASTS)
def test_every_policy_plans_on_forecasts_and_none_is_below_hindsights_bound(env_id, config):
    keys = ON_FORECASTS[config] | {"calls_per_week": 8, "quay_m": 500, "yard_teu": 6200, "weeks": 1}
    env = make(env_id, **keys)
    hindsight = make_policy("hindsight", env, work=0.2, restarts=1, budget=0.3)
    for seed in range(2):
        best = one_episode.play(env, hindsight, seed).schedule
        costs = [play(env, name, seed, **some).cost for name, some in (POLICIES | EXACT).items()]
        assert best.unavoidable_cost <= hindsight.lower_bound + 1e-6
        assert hindsight.lower_bound <= min(best.cost, *costs) + 1e-6
        assert check_schedule(best) == [] and best.cost == pytest.approx(hindsight.cost)

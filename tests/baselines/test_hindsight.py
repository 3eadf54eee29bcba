import itertools

import numpy as np
import pytest
from helpers import PERIOD_IDS, QUICK_TABU, make, play, play_actions, zeros

from baselines.annealing.plans import new_plans
from baselines.exact.two_stage import solve_decision
from berth_env import InputError, evaluate, make_policy
from berth_env.experiments import one_episode

QUICK = {"work": 0.2, "restarts": 2, "budget": 0.3}


def solve(env, seed=0, **settings):
    policy = make_policy("hindsight", env, **settings)
    cost = one_episode.play(env, policy, seed).schedule.cost
    assert cost == pytest.approx(policy.cost)
    return policy


@pytest.mark.parametrize(("name", "optimum"), [("10", 65), ("20", 115), ("25", 62)])
@pytest.mark.filterwarnings("ignore::berth_env.InputWarning")
def test_published_optima(data_dir, name, optimum):
    calls = data_dir / "static" / f"bcn_24B_{name}_100.csv"
    policy = solve(make("BerthWeekly-v0", calls=calls, quay_m=1000, step_h=1, position_weight=0))
    assert policy.lower_bound == policy.cost == optimum


def brute_force(calls, capacity, wait, dwell=3, segments=3):
    """Every order, start and position, under the yard rule as the docs state it."""
    best = np.inf

    def extend(placed, cost):
        nonlocal best
        if len(placed) == len(calls):
            best = cost
        for index in set(range(len(calls))) - set(placed):
            eta, stay, length, home, imports, _ = calls[index]
            for start, low in itertools.product(range(eta, 30), range(segments - length + 1)):
                total = cost + start - eta + 0.025 * abs(low - home)
                trial = placed | {index: (start, low)}
                if total >= best - 1e-9 or any(
                    s < start + stay
                    and start < s + calls[i][1]
                    and p < low + length
                    and low < p + calls[i][2]
                    for i, (s, p) in placed.items()
                ):
                    continue
                if (
                    not imports
                    or start >= eta + wait
                    or all(load(trial, t) <= capacity for t in range(start, start + stay + dwell))
                ):
                    extend(trial, total)

    def load(placed, step):
        teu = 0
        for index, (eta, stay, _, _, imports, exports) in enumerate(calls):
            start = placed[index][0] if index in placed else eta
            teu += exports * (eta - dwell <= step < start + stay)
            teu += imports * (index in placed and start <= step < start + stay + dwell)
        return teu

    extend({}, 0)
    return best


@pytest.mark.filterwarnings("ignore::berth_env.InputWarning")
@pytest.mark.parametrize("wait", [2, 40])
def test_it_equals_brute_force_where_the_yard_binds(write, wait):
    bound = overflowed = 0
    for seed in range(25):
        rng = np.random.default_rng(seed)
        calls = rng.integers([0, 1, 1, 0, 0, 0], [4, 4, 3, 2, 7, 5], (4, 6)).tolist()
        lines = [
            f"v{n},{50 * length},{4 * eta},{4 * (eta + stay)},{50 * home},{imports},{exports}"
            for n, (eta, stay, length, home, imports, exports) in enumerate(calls)
        ]
        path = write(
            "\n".join(["vessel,length_m,eta,etd,position_m,import_teu,export_teu", *lines])
        )
        keys = {
            "quay_m": 150,
            "yard_teu": 10,
            "dwell_h": 12,
            "yard_wait_h": 4 * wait,
            "late_share": 0,
            "handling_change_h": 0,
        }
        env = make("BerthWeekly-v0", calls=path, **keys)
        # Without annealing, it is the solver that must find the plan.
        policy, best = solve(env, budget=0, restarts=0), brute_force(calls, 10, wait)
        assert (policy.cost, policy.lower_bound) == pytest.approx((best, best))
        bound += best > brute_force(calls, 99, wait) + 1e-9
        overflowed += env.schedule().yard_overflow_teu_h > 0
    assert bound >= 12
    assert overflowed >= 2


@pytest.mark.parametrize("env_id", PERIOD_IDS)
@pytest.mark.parametrize(("config", "earliness"), [("medium", 1), ("medium", 0), ("storm", 1)])
def test_no_policy_is_below_the_bound(env_id, config, earliness):
    keys = {
        "earliness_weight": earliness,
        "calls_per_week": 8,
        "quay_m": 500,
        "yard_teu": 6200,
        "weeks": 2,
    }
    env, closed = make(env_id, config=config, **keys), 0
    for seed in range(4):
        whole, in_windows = solve(env, seed, **QUICK), solve(env, seed, **QUICK, window=6)
        costs = [whole.cost, in_windows.cost, play_actions(env, lambda: zeros(env), seed)[0].cost]
        costs += [play(env, name, seed).cost for name in ("fcfs", "least-harm", "lookahead")]
        assert max(whole.lower_bound, in_windows.lower_bound) <= min(costs) + 1e-6
        closed += whole.optimal
    assert closed >= 2


def test_the_bound_allows_for_the_end_of_the_yards_hold(write):
    calls = write("""
        vessel,length_m,eta,etd,position_m,ata,atd,import_teu,export_teu
        one,100,0,48,0,0,48,300,600
        two,100,0,48,100,0,48,300,600
    """)
    env = make(calls=calls, yard_teu=1000)
    assert solve(env).lower_bound == play(env, "right-shift").cost == 6 + 6


def test_it_repeats_and_has_a_plan_without_any_work():
    env = make(config="large", weeks=1)
    assert play(env, "hindsight", **QUICK) == play(env, "hindsight", **QUICK)
    hurried = solve(env, work=0, restarts=0, budget=0)
    assert 0 < hurried.lower_bound < hurried.cost < play(env, "right-shift").cost


@pytest.mark.parametrize("name", ["hindsight", "rolling-exact"])
def test_it_sees_the_future_of_its_own_environment_only(name):
    env = make()
    policy = make_policy(name, env)
    assert policy.sees_future
    env.reset(seed=0)
    with pytest.raises(InputError, match="not the latest"):
        policy.predict(make().reset(seed=1)[0])


@pytest.mark.parametrize("yard_teu", [None, 6500])
def test_the_two_stage_optimum_is_never_worse_than_tabu(yard_teu):
    env = make(calls_per_week=9, quay_m=500, yard_teu=yard_teu, late_share=0.5, weeks=1)
    tabu = make_policy("tabu", env)
    exact = make_policy("two-stage-exact", env, work=5, budget=0)
    gains = []
    for seed in range(3):
        observation, _ = env.reset(seed=seed)
        for _ in range(6):
            action = tabu.predict(observation)[0]
            if observation["class_b"].any():
                exact.predict(observation)
                assert exact.optimal
                gains.append(tabu.value - exact.value)
            observation = env.step(action)[0]
    assert min(gains) > -1e-6
    assert max(gains) > 0.5


@pytest.mark.parametrize("name", ["two-stage-exact", "rolling-exact"])
@pytest.mark.parametrize("config", ["tight-yard", "storm"])
def test_exact_policies_play_whole_episodes_at_a_tiny_limit(name, config):
    env = make(config=config, weeks=1)
    cost = play(env, name, work=0.002, scenarios=2).cost
    assert cost < play(env, "tabu", **QUICK_TABU).cost


@pytest.mark.filterwarnings("ignore::berth_env.InputWarning")
def test_the_annealed_plan_stands_where_the_model_is_infeasible(write):
    """The plan starts `soon` on time, which the imports of `now` forbid, and allows no later."""
    calls = write("""
        vessel,length_m,eta,etd,position_m,ata,atd,import_teu,export_teu
        now,100,0,8,0,0,8,900,0
        soon,100,28,36,100,28,36,900,0
    """)
    env = make(calls=calls, yard_teu=1000)
    board = env.layout.read(env.reset(seed=0)[0])
    hopeful = new_plans(board, np.array([[0, 7]]))
    hopeful.start[0], hopeful.position[0] = (0, 7), (0, 2)
    decision = solve_decision(board, hopeful._replace(cost=np.array([0.5])), np.ones(1), 1, 0)
    assert (decision.plan.tolist(), decision.value, decision.optimal) == ([[0, 0, 0]], 0.5, False)


def test_the_share_of_decisions_proven_is_in_the_results():
    options = {"two-stage-exact": {"scenarios": 1}, "rolling-exact": {"work": 0}}
    keys = {"period": "daily", "episodes": 1, "weeks": 1, "options": options}
    rule, patient, hurried = evaluate(["fcfs", *options], "small", **keys).summaries
    assert rule.proven is None
    assert hurried.proven < patient.proven == 1

"""Berths, depths and objectives, for every policy and bound."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from helpers import IDS, PERIOD_IDS, QUICK_TABU, SLIPPAGE, make, play, play_actions

from berth_env import InputError, check_schedule, make_policy
from berth_env.experiments import one_episode
from berth_env.experiments.suite import stored_reference, suite_config

pytestmark = pytest.mark.filterwarnings("ignore::berth_env.InputWarning")

OBJECTIVES = ("deviation", "waiting", "tardiness")
QUICK_EXACT = {"work": 0.005, "budget": 0.05, "scenarios": 2}
POLICIES = {
    **{name: {} for name in ("random", "fcfs", "right-shift", "least-harm", "ppo-weekly", "ppo")},
    **{name: {} for name in ("rollout", "ranker")},
    **dict.fromkeys(("tabu", "tabu-nearest", "tabu-no-template"), QUICK_TABU),
    "lookahead": {"budget": 0.02},
    **dict.fromkeys(("two-stage-exact", "rolling-exact"), QUICK_EXACT),
}
SETTINGS = [
    {},
    {"config": "storm"},
    {"foresight_h": 0, **SLIPPAGE},
    {"config": "storm", "foresight_h": 0},
]


def random_terminal(seed):
    rng = np.random.default_rng(seed)
    berths = [
        {
            "length_m": rng.uniform(120, 700),
            "depth_m": rng.uniform(8, 17),
            "one_vessel": bool(rng.integers(2)),
        }
        for _ in range(rng.integers(2, 7))
    ]
    berths.insert(rng.integers(len(berths)), {"length_m": 420, "one_vessel": bool(seed % 2)})
    kinds = [
        {
            "name": "small",
            "length_m": (60, 200),
            "work_crane_h": (8, 40),
            "cranes": 2,
            "draught_m": (6, 12),
        },
        {
            "name": "large",
            "length_m": (200, 400),
            "work_crane_h": (30, 80),
            "cranes": 4,
            "draught_m": (9, 16),
        },
    ]
    return SETTINGS[seed % 4] | {
        "berths": [berth | {"name": f"B{n}"} for n, berth in enumerate(berths)],
        "vessel_types": kinds,
        "calls_per_week": 12,
        "segment_m": float(rng.choice([10, 50])),
        "objective": OBJECTIVES[seed % 3],
        "yard_teu": 14_000,
        "weeks": 1,
        "terminals": 1,
    }


@pytest.mark.parametrize("seed", range(12))
def test_every_policy_keeps_to_random_berths_and_above_the_bound(seed):
    env = make(PERIOD_IDS[seed // 4 % 2], **random_terminal(seed))
    best = make_policy("hindsight", env, work=0.05, restarts=1, budget=0.2)
    assert check_schedule(one_episode.play(env, best, seed).schedule) == []
    for name, settings in POLICIES.items():
        assert play(env, name, seed, **settings).cost >= best.lower_bound - 1e-6


@pytest.mark.parametrize("env_id", IDS)
def test_any_actions_keep_to_random_berths_singly_and_in_a_batch(env_id):
    for seed in range(20, 32):
        env, actions = make(env_id, **random_terminal(seed)), []
        env.action_space.seed(seed)

        def act(env=env, actions=actions):
            actions.append(env.action_space.sample())
            return actions[-1]

        schedule = play_actions(env, act, seed)[0]
        assert check_schedule(schedule) == []
        envs = gym.make_vec(env_id, 2, "vector_entry_point", **random_terminal(seed))
        envs.reset(seed=[seed + 1, seed])
        for action in actions:
            envs.step(np.stack([action, action]))
        assert envs.unwrapped.schedule(1) == schedule


def test_the_checker_knows_the_berths():
    from dataclasses import replace

    schedule = play(make(config="discrete", weeks=1), "fcfs")
    index = next(i for i, c in enumerate(schedule.calls) if c.berth == "A" and c.length_m < 200)
    for change, fault in (
        ({"draught_m": 12}, "draws 12 m"),
        ({"position_m": 50}, "start of the one-vessel"),
        ({"position_m": 200}, "wholly within A"),
    ):
        calls = list(schedule.calls)
        calls[index] = replace(calls[index], **change)
        assert fault in " ".join(check_schedule(replace(schedule, calls=tuple(calls))))


def enumerate_all(calls, depths, objective):
    """The least cost over every berth and every start of each call."""
    options = []
    for _, etd, ata, stay, home, draught, weight in calls:
        starts = np.arange(ata, 26)
        late = starts + stay - etd
        time = {"deviation": abs(late), "tardiness": late.clip(0), "waiting": starts - ata}[
            objective
        ]
        options.append(
            np.array([
                (berth, start, start + stay, weight * (cost + abs(berth - home) * 200 / 500))
                for berth, depth in enumerate(depths) if depth >= draught
                for start, cost in zip(starts, time, strict=True)
            ])
        )  # fmt: skip
    grids = [
        one.T.reshape(4, *(-1 if n == i else 1 for n in range(len(calls))))
        for i, one in enumerate(options)
    ]
    total = sum(grid[3] for grid in grids)
    for one, other in itertools.combinations(grids, 2):
        clash = (one[0] == other[0]) & (one[1] < other[2]) & (other[1] < one[2])
        total = total + np.where(clash, np.inf, 0)
    return total.min()


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_hindsight_equals_a_full_enumeration(write, objective):
    depths, costs = (10, 15), set()
    berths = [
        {"name": n, "length_m": 200, "depth_m": d, "one_vessel": True} for n, d in enumerate(depths)
    ]
    for seed in range(8):
        rng, calls, lines = np.random.default_rng(seed), [], []
        for number in range(4):
            eta, planned, late, stay = rng.integers([0, 1, 0, 1], [5, 8, 3, 6]).tolist()
            draught, weight = int(rng.choice([9, 9, 14])), float(rng.choice([1, 0.5, 3]))
            home = 1 if draught > 10 else int(rng.integers(2))
            calls.append((eta, eta + planned, eta + late, stay, home, draught, weight))
            times = f"{eta},{eta + planned},{eta + late},{eta + late + stay}"
            lines.append(f"v{number},{rng.integers(50, 200)},{times},{home},{draught},{weight}")
        path = write("\n".join(["vessel,length_m,eta,etd,ata,atd,berth,draught_m,weight", *lines]))
        env = make(PERIOD_IDS[seed % 2], calls=path, berths=berths, step_h=1, objective=objective)
        policy = make_policy("hindsight", env, budget=0, restarts=0)
        schedule, least = (
            one_episode.play(env, policy, 0).schedule,
            enumerate_all(calls, depths, objective),
        )
        assert check_schedule(schedule) == []
        assert (schedule.cost, policy.lower_bound) == pytest.approx((least, least))
        costs.add(least)
    assert len(costs) > 4


def test_a_vessel_type_that_fits_nowhere_is_refused_by_name():
    with pytest.raises(InputError, match="largest jumbo vessel fits nowhere: it draws 16 m"):
        make(config="discrete", berths=[{"name": "A", "length_m": 900, "depth_m": 15}])


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_suites_reference_holds_for_its_own_objective_only(objective):
    env = make(config=suite_config("small"), terminals=50, prebuild=False, objective=objective)
    env.reset(seed=0)
    assert (stored_reference(env) is not None) == (objective == "deviation")

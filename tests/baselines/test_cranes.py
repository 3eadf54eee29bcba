"""The policies with a pool of cranes."""

import csv
import itertools
import math

import numpy as np
import pytest
from helpers import CRANES, ON_FORECASTS, PERIOD_IDS, QUICK_TABU, make, play

from berth_env import check_schedule, make_policy
from berth_env.experiments import one_episode

pytestmark = pytest.mark.filterwarnings("ignore::berth_env.InputWarning")

KEEPING = {"right-shift": {}, "fcfs": {}}
KEEPING |= dict.fromkeys(("tabu", "tabu-nearest", "tabu-no-template"), QUICK_TABU)
CHOOSING = {
    **{name: {} for name in ("random", "rule", "least-harm", "rollout")},
    "lookahead": {"budget": 0.02},
    "two-stage-exact": {"work": 0.001, "budget": 0.05, "scenarios": 2},
    "rolling-exact": {"work": 0.001, "budget": 0.05},
    "hindsight": {"work": 0.01, "budget": 0.05, "restarts": 1},
}
CONFIGS = {
    "a storm": CRANES["cranes in a storm"] | {"calls_per_week": 14, "crane_pool": 7},
    "berths": CRANES["cranes at berths"] | {"calls_per_week": 14, "crane_pool": 7},
    "uncertain": ON_FORECASTS["uncertain cranes"] | {"calls_per_week": 14, "crane_pool": 7},
}
COSTS = [
    {},
    {"objective": "tardiness", "waiting_weight": 0.5, "position_weight": 20},
    {"objective": "waiting"},
    {"waiting_weight": 0.7, "earliness_weight": 0.5},
]


@pytest.mark.parametrize("env_id", PERIOD_IDS)
@pytest.mark.parametrize("config", CONFIGS)
def test_each_policy_keeps_or_chooses_cranes_and_none_beats_the_bound(env_id, config):
    env = make(env_id, weeks=1, **CONFIGS[config] | {"yard_teu": 12_000})
    hindsight = make_policy("hindsight", env, **CHOOSING["hindsight"])
    one_episode.play(env, hindsight, 0)
    for name, settings in (KEEPING | CHOOSING).items():
        schedule = play(env, name, **settings)
        chooses = any(call.cranes != call.template_cranes for call in schedule.calls)
        assert chooses == (name in CHOOSING), name
        assert schedule.unavoidable_cost - 1e-6 <= hindsight.lower_bound <= schedule.cost + 1e-6


def test_choosing_cranes_pays():
    env = make("BerthWeekly-v0", config="cranes", weeks=1)
    kept, greedy, searched = (
        sum(play(env, name, seed, **settings).cost for seed in range(3))
        for name, settings in (
            ("tabu-nearest", QUICK_TABU),
            ("least-harm", {}),
            ("lookahead", {"budget": 0.2}),
        )
    )
    assert searched < greedy < 0.9 * kept


def brute_force(calls, config, segments=4, horizon=14):
    """The least cost of any starts, positions and cranes, as the manual states the cost."""

    def cost(call, start, position, stay):
        arrival, due, _, home, _ = call
        late = start + stay - arrival - due
        own = {
            "deviation": max(late, -late * config.earliness_weight),
            "tardiness": max(late, 0),
            "waiting": start - arrival,
        }[config.objective]
        distance = abs(position - home) * 0.025 * config.position_weight
        return own + config.waiting_weight * (start - arrival) + distance

    def least(rest, taken, working, limit):
        if not rest:
            return 0
        arrival, _, length, _, work = call = rest[0]
        places = range(arrival, horizon), range(segments - length + 1), (1, 2, 3)
        for start, low, cranes in itertools.product(*places):
            stay = range(start, start + math.ceil(work / cranes))
            own = cost(call, start, low, len(stay))
            if own >= limit or any(working.get(t, 0) + cranes > config.crane_pool for t in stay):
                continue
            cells = set(itertools.product(stay, range(low, low + length)))
            if not cells & taken:
                more = working | {t: working.get(t, 0) + cranes for t in stay}
                limit = min(limit, own + least(rest[1:], taken | cells, more, limit - own))
        return limit

    return least(calls, set(), {}, 30)


@pytest.mark.parametrize("keys", COSTS)
def test_the_exact_policies_equal_brute_force(keys):
    for seed in range(6):
        calls = np.random.default_rng(seed).integers([0, 1, 1, 0, 2], [3, 5, 3, 3, 7], (4, 5))
        rows = [
            {"vessel": f"v{n}", "length_m": 50 * length, "eta": 4 * eta, "etd": 4 * (eta + due)}
            | {"position_m": 50 * low, "work_crane_h": 4 * work, "max_cranes": 3}
            for n, (eta, due, length, low, work) in enumerate(calls.tolist())
        ]
        punctual = {"late_share": 0, "handling_change_h": 0}
        env = make("BerthWeekly-v0", calls=rows, quay_m=200, crane_pool=4, **punctual, **keys)
        best = brute_force(calls.tolist(), env.config)
        # Without annealing, it is the solvers that must find the plan.
        policy = make_policy("hindsight", env, budget=0, restarts=0)
        assert one_episode.play(env, policy, 0).schedule.cost == pytest.approx(best)
        assert policy.lower_bound == pytest.approx(best)
        assert play(env, "two-stage-exact", budget=0).cost == pytest.approx(best)


@pytest.mark.parametrize("name", ["MB_20_1", "MB_20_3", "PK_20_3", "PK_25_2"])
def test_hindsight_proves_a_plan_no_worse_than_the_published_one(data_dir, name):
    with (data_dir / "cranes/published.csv").open(newline="") as file:
        [published] = [row for row in csv.DictReader(file) if row["instance"] == name]
    keys = {"quay_m": float(published["quay_m"]), "crane_pool": int(published["crane_pool"])}
    keys |= {"step_h": 1, "segment_m": 10, "late_share": 0, "handling_change_h": 0}
    keys |= {"objective": "tardiness", "waiting_weight": 0.5, "position_weight": 5}
    env = make("BerthWeekly-v0", calls=data_dir / f"cranes/{name}.csv", **keys)
    policy = make_policy("hindsight", env)
    schedule = one_episode.play(env, policy, 0).schedule
    assert check_schedule(schedule) == []
    assert policy.optimal and schedule.cost <= float(published["cost"]) + 1e-6

"""The cost with a `waiting_weight`, from one call's place up to the bounds."""

import itertools

import numpy as np
import pytest
from helpers import make, play

from berth_env import make_policy
from berth_env.core.resources.cost import call_cost
from berth_env.experiments import one_episode

pytestmark = pytest.mark.filterwarnings("ignore::berth_env.InputWarning")

COSTS = [
    {"objective": "tardiness", "waiting_weight": 0.5},
    {"objective": "waiting", "waiting_weight": 0.5},
    {"waiting_weight": 0.25},
    {"waiting_weight": 1},
    {"waiting_weight": 0.7, "earliness_weight": 0.5, "position_weight": 20},
]


@pytest.mark.parametrize(
    ("keys", "start_h", "cost_h"),
    [
        ({"waiting_weight": 0.25}, 12, 0.25 * 12),
        ({"waiting_weight": 2}, 0, 12),
        ({"waiting_weight": 0.5, "objective": "tardiness"}, 0, 0),
    ],
)
def test_a_call_waits_for_its_template_only_if_that_pays(write, keys, start_h, cost_h):
    calls = write("vessel,length_m,eta,etb,etd,position_m,ata,atd\nAlder,200,0,12,20,0,0,8")
    schedule = play(make("BerthWeekly-v0", calls=calls, **keys), "rule")
    assert schedule.calls[0].start_h == start_h
    assert (schedule.time_deviation, schedule.unavoidable_cost) == (cost_h / 4, cost_h / 4)


@pytest.mark.parametrize("keys", COSTS)
def test_no_place_is_cheaper_than_the_cheapest(keys):
    env = make("BerthWeekly-v0", early_share=0.6, early_h=(12, 48), **keys)
    for seed in range(3):
        board = env.layout.read(env.reset(seed=seed)[0])
        for slot in np.random.default_rng(seed).permutation(board.class_b).tolist():
            call, cheapest = board.calls[slot], board.cheapest_place(slot)
            for position in range(board.rules.segments - call["length"] + 1):
                start = board.earliest_start(slot, position)
                cost = call_cost(board.rules, call, start, position)
                assert call_cost(board.rules, call, *cheapest) <= cost + 1e-6
            board.place(slot, *cheapest)


def brute_force(calls, config, segments=3, horizon=16):
    """The least cost of any starts and positions, with the cost as the manual states it."""

    def cost(call, start, position):
        arrival, _, _, home, slack = call
        late = start - arrival - slack
        own = {
            "deviation": max(late, -late * config.earliness_weight),
            "tardiness": max(late, 0),
            "waiting": start - arrival,
        }[config.objective]
        distance = abs(position - home) * 0.025 * config.position_weight
        return own + config.waiting_weight * (start - arrival) + distance

    def least(rest, taken, limit):
        if not rest:
            return 0
        arrival, stay, length, _, _ = call = rest[0]
        for start, low in itertools.product(range(arrival, horizon), range(segments - length + 1)):
            cells = set(itertools.product(range(start, start + stay), range(low, low + length)))
            own = cost(call, start, low)
            if own < limit and not cells & taken:
                limit = min(limit, own + least(rest[1:], taken | cells, limit - own))
        return limit

    return least(calls, set(), np.inf)


@pytest.mark.parametrize("keys", COSTS)
def test_the_exact_policies_equal_brute_force(write, keys):
    for seed in range(10):
        calls = np.random.default_rng(seed).integers([0, 1, 1, 0, 0], [3, 4, 3, 2, 6], (4, 5))
        lines = [
            f"v{n},{50 * length},{4 * eta},{4 * (eta + lag)},{4 * (eta + lag + stay)},{50 * low}"
            for n, (eta, stay, length, low, lag) in enumerate(calls.tolist())
        ]
        path = write("\n".join(["vessel,length_m,eta,etb,etd,position_m", *lines]))
        punctual = {"late_share": 0, "handling_change_h": 0}
        env = make("BerthWeekly-v0", calls=path, quay_m=150, **punctual, **keys)
        best = brute_force(calls.tolist(), env.config)
        # Without annealing, it is the solvers that must find the plan.
        policy = make_policy("hindsight", env, budget=0, restarts=0)
        assert one_episode.play(env, policy, 0).schedule.cost == pytest.approx(best)
        assert policy.lower_bound == pytest.approx(best)
        assert play(env, "two-stage-exact", budget=0).cost == pytest.approx(best)

import math

import numpy as np
import pytest
from helpers import make, play

from baselines.branching.beam import beam_search
from baselines.branching.bounding import solve
from baselines.branching.problem import new_problem
from baselines.exact.calls import Call, Placement
from baselines.exact.formulation import Formulation
from baselines.exact.visits import Modes
from berth_env import make_policy
from berth_env.experiments import one_episode

SEGMENTS = 9
WEIGHTS = [(0, 1), (0, 0), (0.25, 1), (0.25, 0.5), (0.1, 0)]  # of position, and of earliness
WEIGHTS += [(0, 0, 0.5), (0.25, 1, 0.5), (0, 1, 1), (0.1, 0.5, 2)]  # and of waiting


def instance(seed, position_weight, earliness_weight, waiting_weight=0.0, count=7, pool=0):
    """Weights, early arrivals, two berths and fixed placements, each now and then."""
    rng = np.random.default_rng(seed)
    keys = {"position_weight": position_weight, "earliness_weight": earliness_weight}
    keys |= {"waiting_weight": waiting_weight, "crane_pool": pool}
    rules = make().layout.rules._replace(segments=SEGMENTS, **keys)
    calls, releases = [], rng.integers(3, 7, count).tolist()
    for release in releases:
        length, handling, slack = rng.integers([2, 1, -2], [5, 6, 3]).tolist()
        top = SEGMENTS - length
        stretches = ((0, top, 0),) if seed % 3 else ((0, 4 - length, 0), (4, top, 0))
        weight = 1000 if seed % 2 else 500 * int(rng.integers(1, 5))
        home = int(rng.integers(top + 1))
        call = Call(length, handling, release + slack, home, weight, stretches)
        calls.append([with_cranes(call, n) for n in (1, 2, 4)] if pool else [call])
    fixed = [Placement(0, 6, 3, 2, pool // 4), Placement(9, 3, 1, 3), Placement(7, 3, 0, 0, 2)]
    return rules, calls, releases, fixed[: min(seed % 5, 3 if pool else 2)]


def with_cranes(call, cranes):
    handling = math.ceil((call.handling + 4) / cranes)
    end = call.on_time + call.handling
    return call._replace(handling=handling, on_time=end - handling, cranes=cranes)


def excess(rules, calls, releases, placements, places):
    """Check a plan, and return its cost above the unavoidable."""
    cells, cranes_used, cost = [], np.zeros(2000), 0.0

    def deviation(call, start):
        late = start - call.on_time
        return max(late, -late * rules.earliness_weight) + start * rules.waiting_weight

    for modes, release, start, position, cranes in zip(calls, releases, *places, strict=True):
        [call] = [mode for mode in modes if mode.cranes == cranes]
        assert start >= release
        assert any(low <= position <= top for low, top, _ in call.stretches)
        placements = [*placements, Placement(start, call.handling, position, call.length, cranes)]
        least = min(
            deviation(mode, other) for mode in modes for other in range(release, release + 9)
        )
        distance = abs(position - call.template_position)
        cost += (deviation(call, start) - least + distance * rules.position_weight) * call.weight
    for start, stay, low, length, cranes in placements:
        cells += [(t, x) for t in range(start, start + stay) for x in range(low, low + length)]
        cranes_used[start : start + stay] += cranes
    assert len(cells) == len(set(cells))
    assert cranes_used.max() <= rules.crane_pool
    return cost / 1000


def by_cp_sat(rules, calls, releases, placements):
    formulation = Formulation(rules, calls=[modes[0] for modes in calls])
    pairs = zip(calls, releases, strict=True)
    variables = [Modes(formulation, modes, r, 40, (r, 0, modes[0].cranes)) for modes, r in pairs]
    formulation.keep_apart(variables, placements)
    solution = formulation.solve(sum(call.cost for call in variables), 30, 0)
    assert solution.optimal
    places = zip(*(call.place(solution) for call in variables), strict=True)
    return excess(rules, calls, releases, placements, places)


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("pool", [0, 5])
def test_the_tree_and_cp_sat_agree(weights, pool):
    hurried = []
    for seed in range(5 if pool else 15):
        given = instance(seed, *weights, count=4 if pool else 7, pool=pool)
        problem, best = new_problem(*given), by_cp_sat(*given)
        bound, places = solve(problem, 10**4, 10**6)
        assert (bound, excess(*given, places)) == pytest.approx((best, best))
        assert solve(problem, best, 10**6) == (pytest.approx(best), None)
        for effort in (0, 30, 300):
            hurried.append(solve(problem, 10**4, effort).bound - best)
        found = excess(*given, beam_search(new_problem(*given, False), given[0], 200, 8))
        assert found >= best - 1e-9
        assert found == pytest.approx(best) or weights[0]
    assert min(hurried) < (0 if pool else -0.5)
    assert max(hurried) < 1e-9


def test_more_jobs_than_a_word_has_bits():
    """Far apart, so the optimum is the sum of the parts'."""
    rules, calls, releases, _ = instance(5, 0, 1)
    best = by_cp_sat(rules, calls, releases, [])
    calls = [[call._replace(on_time=call.on_time + 50 * n)] for n in range(20) for [call] in calls]
    releases = [release + 50 * n for n in range(20) for release in releases]
    bound, places = solve(new_problem(rules, calls, releases, []), 10**4, 10**7)
    assert bound == excess(rules, calls, releases, [], places) == 20 * best > 0


def test_closures_that_overlap_prove_nothing_false():
    rules, calls, releases, _ = instance(1, 0, 1)
    one = solve(new_problem(rules, calls, releases, [Placement(4, 5, 0, 6)]), 10**4, 10**6)
    both = new_problem(rules, calls, releases, [Placement(4, 5, 0, 6), Placement(5, 2, 1, 5)])
    assert solve(both, 10**4, 10**6).bound == one.bound


@pytest.fixture
def crowded(write):
    rng = np.random.default_rng(0)
    rows = rng.integers([4, 0, 8], [10, 120, 36], (30, 3)).tolist()
    lines = [
        f"v{n},{50 * size},{eta},{eta + stay},{eta},{eta + stay},0"
        for n, (size, eta, stay) in enumerate(rows)
    ]
    path = write("\n".join(["vessel,length_m,eta,etd,ata,atd,position_m", *lines]))
    with pytest.warns(match="overlaps"):
        return make("BerthWeekly-v0", calls=path, quay_m=1100, step_h=1, position_weight=0)


def test_the_beam_beats_annealing_where_calls_queue(crowded, monkeypatch):
    cost = play(crowded, "lookahead", budget=0.2).cost
    monkeypatch.setattr("baselines.lookahead.queued_start", lambda *_: None)
    assert cost < 0.98 * play(crowded, "lookahead", budget=0.2).cost


def test_windows_do_not_spoil_the_plan_on_a_crowded_quay(crowded):
    costs = []
    for window in (64, 16):
        policy = make_policy("hindsight", crowded, work=0.05, restarts=0, budget=0, window=window)
        costs.append(one_episode.play(crowded, policy, 0).schedule.cost)
        assert 0 < policy.lower_bound <= min(costs)
    assert costs[1] < 1.05 * costs[0]

import itertools

import numpy as np
import pytest
from helpers import QUICK_TABU, berths, make, play, zeros

from baselines.scenarios import ScenarioSettings, draw_scenarios
from berth_env import make_policy
from berth_env.core.resources.cost import call_cost
from berth_env.core.resources.placement import first_fit, place, undo_to


def boards(env, seeds):
    for seed in seeds:
        observation, _ = env.reset(seed=seed)
        for _ in range(6):
            yield env.layout.read(observation)
            observation, _, finished, _, _ = env.step(zeros(env))
            if finished:
                break


def best_of_all_lists(board, slots, release, then=None):
    """The paper's nested objective, by trying every order at both levels."""
    base, best = board.quay.size[0], np.inf
    for order in itertools.permutations(slots):
        cost, deferred = 0, []
        for slot in order:
            start, position = first_fit(board, board.calls[slot], release[slot])
            if then and start >= board.rules.period:
                deferred.append(slot)
            else:
                place(board, slot, start, position)
                cost += call_cost(board.rules, board.calls[slot], start, position)
        best = min(best, cost + (then(deferred) if then else 0))
        undo_to(board, base)
    return best


def test_it_finds_the_best_lists_on_small_decisions():
    keys = {"calls_per_week": 10, "quay_m": 450, "yard_teu": 9000, "late_share": 0.5}
    env = make(**keys, weeks=1, forecast_error_h=[8, 8])
    tabu, tried = make_policy("tabu", env), 0
    for board in boards(env, range(8)):
        status = board.status
        class_c = list(range(status["a_end"], status["c_end"]))
        if not 2 <= status["b_end"] <= 3 or len(class_c) > 3:
            continue
        scenarios = draw_scenarios(board, tabu.settings)

        def second_stage(deferred, board=board, class_c=class_c, scenarios=scenarios):
            values = [best_of_all_lists(board, deferred + class_c, r) for r in scenarios.release]
            return np.dot(values, scenarios.weight)

        release = board.calls["arrival"].clip(0)
        best = best_of_all_lists(board, range(status["b_end"]), release, second_stage)
        tabu.plan(board)
        assert tabu.value == pytest.approx(best, abs=1e-5)
        tried += 1
    assert tried >= 10


def test_scenarios_agree_with_the_forecasts():
    spread = 0
    for board in boards(make(step_h=1), range(3)):
        class_c = slice(board.status["a_end"], board.status["c_end"])
        release, weight = draw_scenarios(board, ScenarioSettings())
        assert (release[:, class_c] >= board.calls["arrival_min"][class_c]).all()
        assert (release[:, class_c] <= board.calls["arrival_max"][class_c]).all()
        assert weight.sum() == pytest.approx(1)
        spread = max(spread, len(weight))
    assert spread > 20


def test_it_reorders_two_calls_to_meet_the_template(write):
    calls = write("""
        vessel,length_m,eta,etb,etd,position_m,ata,atd
        short,100,20,20,24,0,20,24
        long,100,20,24,64,0,20,60
        soon,100,24,64,68,0,24,28
    """)
    schedule = play(make(calls=calls, quay_m=100), "tabu")
    assert berths(schedule) == {"short": (20, 0), "long": (24, 0), "soon": (64, 0)}


def test_without_iterations_it_is_first_come_first_served():
    env = make(config="tight-yard", weeks=2)
    assert play(env, "tabu", iterations=0, inner_iterations=0) == play(env, "fcfs")


@pytest.mark.parametrize("scale", ["small", "medium", "large"])
def test_it_beats_right_shift_by_about_the_papers_margin(scale):
    env = make(config=scale, weeks=1, terminals=50)
    right_shift = sum(play(env, "right-shift", seed).cost for seed in range(50))
    tabu = sum(play(env, "tabu", seed, **QUICK_TABU).cost for seed in range(50))
    assert 0.33 < 1 - tabu / right_shift < 0.5


def test_ignoring_the_template_shortens_waits_and_costs_more():
    env = make(weeks=1)
    waits, costs = [], []
    for name in ("tabu", "tabu-no-template"):
        schedules = [play(env, name, seed, **QUICK_TABU) for seed in range(8)]
        waits.append(sum(c.start_h - c.arrival_h for s in schedules for c in s.calls))
        costs.append(sum(schedule.cost for schedule in schedules))
    assert waits[1] < waits[0]
    assert costs[1] > costs[0]


def test_the_nearest_decoder_does_not_start_a_call_early(write):
    calls = write("vessel,length_m,eta,etb,etd,position_m,ata,atd\nonly,100,0,8,16,200,0,8")
    assert berths(play(make(calls=calls), "tabu")) == {"only": (0, 0)}
    assert berths(play(make(calls=calls), "tabu-nearest")) == {"only": (8, 200)}


def test_with_the_nearest_decoder_it_is_within_8_percent_of_lookahead():
    env = make(weeks=1, terminals=20, terminal_seed=1)
    nearest, lookahead = (
        sum(play(env, name, seed).cost for seed in range(20))
        for name in ("tabu-nearest", "lookahead")
    )
    assert nearest < 1.08 * lookahead


def test_deferring_the_first_call_is_not_taken_for_serving_it():
    """Without a yard, the two leave the same placements and containers to the next period."""
    assert play(make(config="small", weeks=1, terminals=50, yard_teu=None), "tabu", 13).cost < 54


@pytest.mark.parametrize("config", ["medium", "tight-yard"])
def test_leaving_out_a_roomy_yard_changes_no_plan(config, monkeypatch):
    env = make("BerthWeekly-v0", config=config, weeks=2)
    quick = [play(env, "tabu", seed, **QUICK_TABU) for seed in range(4)]
    monkeypatch.setattr("baselines.tabu.outer.has_roomy_yard", lambda *_: False)
    assert quick == [play(env, "tabu", seed, **QUICK_TABU) for seed in range(4)]

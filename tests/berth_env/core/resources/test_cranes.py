"""The pool of cranes: its rule by hand, and seeded properties of every environment."""

import copy
import itertools
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from helpers import CRANES, IDS, ON_FORECASTS, PERIOD_IDS, make, play, play_actions, same, zeros

from berth_env import Futures, InputError, VesselType, check_schedule, load_config
from berth_env.core.records import NEVER, SERVICE
from berth_env.core.resources.cranes import free_cranes
from berth_env.core.resources.quay import new_quay, occupy

pytestmark = pytest.mark.filterwarnings("ignore::berth_env.InputWarning")

CONFIGS = CRANES | {name: keys for name, keys in ON_FORECASTS.items() if "cranes" in name}
PUNCTUAL = {"late_share": 0, "handling_change_h": 0}
# Alder comes 4 h late. With 4 cranes it would end on time, but Birch then has none.
TWO_CALLS = """
    vessel,length_m,eta,etd,position_m,ata,atd,min_cranes,max_cranes,cranes
    Alder,200,0,8,0,4,12,1,4,2
    Birch,200,0,12,200,0,12,1,3,2"""


@pytest.fixture
def two_calls(write):
    keys = {"calls": write(TWO_CALLS), "quay_m": 400, "step_h": 1}
    return lambda **more: make("BerthWeekly-v0", **keys | {"crane_pool": 4} | more)


def stays(schedule):
    return {call.vessel: (call.start_h, call.end_h, call.cranes) for call in schedule.calls}


def play_plan(env, plan):
    board = env.layout.read(env.reset(seed=0)[0])
    env.step(env.layout.write_action(board, plan))
    assert check_schedule(env.schedule()) == []
    return env.schedule()


def test_free_cranes_equals_a_count_at_each_time_step():
    rng = np.random.default_rng(0)
    for _ in range(30):
        quay, used = new_quay(10, 8, pool=20), np.zeros(30, np.int64)
        for owner, (start, stay, cranes) in enumerate(rng.integers([0, 1, 0], [20, 9, 5], (8, 3))):
            occupy(quay, owner, start, start + stay, 0, 1, cranes)
            used[start : start + stay] += cranes
        for start, end in itertools.combinations(range(0, 30, 3), 2):
            assert free_cranes(quay, start, end) == 20 - used[start:end].max()


def test_a_plan_that_names_no_cranes_takes_the_templates(two_calls):
    schedule = play_plan(two_calls(), [(0, 0, 4), (1, 4, 0)])
    assert stays(schedule) == {"Alder": (4, 12, 2), "Birch": (0, 12, 2)}
    assert (schedule.cost, schedule.unavoidable_cost) == (4, 0)


def test_more_cranes_make_up_for_a_delay(two_calls):
    schedule = play_plan(two_calls(crane_pool=6), [(0, 0, 4), (1, 4, 0, 4)])
    assert stays(schedule) == {"Alder": (4, 8, 4), "Birch": (0, 12, 2)}
    assert schedule.cost == 0
    assert schedule.rows()[0].items() >= {"cranes": 4, "max_cranes": 4, "work_crane_h": 16}.items()


@pytest.mark.parametrize("foresight_h", [None, 0])
def test_a_call_waits_until_its_cranes_are_free(two_calls, foresight_h):
    env = two_calls(foresight_h=foresight_h)
    board = env.layout.read(env.reset(seed=0)[0])
    alder, birch = sorted(board.class_b, key=lambda slot: board.call(slot).template_position)
    schedule = play_plan(env, [(birch, 0, 4, 3), (alder, 4, 0, 3)])
    assert stays(schedule) == {"Birch": (0, 8, 3), "Alder": (8, 14, 3)}


def test_the_checker_finds_each_fault_of_cranes(two_calls):
    schedule = play_plan(two_calls(), [(0, 0, 4), (1, 4, 0)])
    alder, birch = schedule.calls
    for changes, fault in (
        ({"cranes": 3, "work_crane_h": 24}, "5 of 4 cranes are in use or out at 4 h"),
        ({"min_cranes": 3}, "has 2 cranes, not 3 to 4"),
        ({"work_crane_h": 17}, "takes 8 h, but its work needs 9 h"),
    ):
        changed = replace(schedule, calls=(replace(alder, **changes), birch))
        assert any(fault in line for line in check_schedule(changed))


def test_the_board_chooses_and_undoes_cranes(two_calls):
    env = two_calls()
    board = env.layout.read(env.reset(seed=0)[0])
    birch, alder = board.class_b
    assert (board.crane_pool, board.call(alder).work, board.handling(alder, 3)) == (4, 16, 6)
    assert (board.cheapest_place(alder), board.cheapest_with_cranes(alder)) == ((4, 0), (4, 0, 4))
    board.place(alder, 4, 0, 4)
    assert (board.free_cranes(0, 4), board.free_cranes(0, 5), board.total_cost()) == (4, 0, 0)
    assert board.placements().tolist() == [[alder, 4, 0, 4]]
    assert (board.earliest_start(birch, 4), board.first_fit(birch, 3)) == (8, (8, 0))
    assert [board.is_feasible(birch, 8, 4, n) for n in (0, 1, 3, 4)] == [False, True, True, False]
    assert (board.cost(birch, 8, 4), board.cost(birch, 8, 4, 3)) == (8, 4)
    board.undo()
    assert (board.call(alder).cranes, board.call(alder).handling) == (2, 8)
    with pytest.raises(InputError, match=f"slot {birch} can have from 1 to 3 cranes, not 4"):
        board.place(birch, 0, 4, 4)
    with pytest.raises(InputError, match=f"slot {birch} can have from 1 to 3 cranes, not 0"):
        env.layout.write_action(board, [(birch, 0, 4, 0)])


def test_without_a_pool_a_board_takes_no_cranes():
    env = make("BerthWeekly-v0")
    board = env.layout.read(env.reset(seed=0)[0])
    assert (board.crane_pool, board.free_cranes(0, 1), board.call(0).cranes) == (None,) * 3
    assert board.cheapest_with_cranes(0) == (*board.cheapest_place(0), None)
    with pytest.raises(InputError, match="needs the key `crane_pool`"):
        board.place(0, *board.cheapest_place(0), 2)


def test_a_plan_is_played_out_with_its_cranes(two_calls):
    env = two_calls(crane_pool=6)
    board = env.layout.read(env.reset(seed=0)[0])
    sampled = board.sample_futures(2)
    for futures in (sampled, Futures(*sampled)):
        assert board.play_out([(0, 0, 4), (1, 4, 0)], futures).tolist() == [4, 4]
        assert board.play_out([(0, 0, 4), (1, 4, 0, 4)], futures).tolist() == [0, 0]
        assert board.play_out([(0, 0, 4, 3), (1, 4, 0, 4)], futures).tolist() == [8, 8]


@pytest.mark.parametrize("name", CRANES)
def test_no_place_and_cranes_are_cheaper_than_the_cheapest(name):
    env = make("BerthWeekly-v0", **CRANES[name])
    board = env.layout.read(env.reset(seed=0)[0])
    for slot in np.random.default_rng(0).permutation(board.class_b).tolist():
        call, cheapest = board.call(slot), board.cheapest_with_cranes(slot)
        for cranes in range(call.min_cranes, call.max_cranes + 1):
            place = board.cheapest_place(slot, cranes)
            assert board.cost(slot, *cheapest) <= board.cost(slot, *place, cranes) + 1e-6
        board.place(slot, *cheapest)


@pytest.mark.parametrize("env_id", PERIOD_IDS)
@pytest.mark.parametrize("name", CRANES)
def test_any_feasible_plan_can_be_written_as_an_action(env_id, name):
    env, rng = make(env_id, weeks=1, **CRANES[name]), np.random.default_rng(0)
    grid, (observation, _), finished = env.config.grid, env.reset(seed=1), False
    while not finished:
        board, before = env.layout.read(observation), env.schedule()
        for slot in rng.permutation(board.class_b).tolist():
            for place in rng.integers([board.period, board.quay_length, 7], size=(200, 3)).tolist():
                if board.is_feasible(slot, *place):
                    board.place(slot, *place)
                    break
        plan = board.placements()
        observation, _, finished, _, _ = env.step(env.layout.write_action(board, plan))
        new = set(env.schedule().calls) - set(before.calls)
        assert sorted((c.start_h - before.now_h, c.position_m, c.cranes) for c in new) == sorted(
            (grid.hours(start), grid.metres(low), cranes) for _, start, low, cranes in plan
        )


@pytest.mark.parametrize("env_id", IDS[2:])
@pytest.mark.parametrize("name", CONFIGS)
def test_random_choices_and_rules_keep_within_the_pool(env_id, name):
    for period in ("weekly", "daily"):
        env = make(env_id, period=period, weeks=2, **CONFIGS[name])
        env.action_space.seed(0)
        schedule = play_actions(env, env.action_space.sample)[0]
        assert check_schedule(schedule) == []
        assert any(call.cranes != call.template_cranes for call in schedule.calls)
        assert bool(schedule.outages) == env.config.has_outages


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("name", ["cranes in a storm", "uncertain cranes"])
def test_a_batch_equals_single_environments(env_id, name):
    keys = {"weeks": 1, "terminals": 2, **CONFIGS[name]}
    batch = gym.make_vec(env_id, 3, vectorization_mode="vector_entry_point", **keys)
    singles = gym.make_vec(env_id, 3, vectorization_mode="sync", **keys)
    assert same(batch.reset(seed=0)[0], singles.reset(seed=0)[0])
    batch.action_space.seed(0)
    for _ in range(40):
        action = batch.action_space.sample()
        (ours, rewards, *_), (theirs, their_rewards, *_) = batch.step(action), singles.step(action)
        assert same(ours, theirs) and rewards.tolist() == their_rewards.tolist()


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("name", ["cranes", "uncertain cranes"])
def test_changing_hidden_work_changes_no_observation(env_id, name):
    env, changed = make(env_id, weeks=3, **CONFIGS[name]), 0
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(40):
        twin, action = copy.deepcopy(env), env.action_space.sample()
        observation, reward, finished, _, _ = env.step(action)
        if finished:
            break
        seen, rules = env._state.episode, env.layout.rules
        now = seen.progress["now"]
        for call, other in zip(
            seen.calls[: seen.progress["count"]], twin._state.episode.calls, strict=False
        ):
            is_far = call["arrival"] >= now + rules.foresight + rules.lookahead
            if call["kind"] == SERVICE and call["start"] == NEVER and is_far:
                other["work"] += other["cranes"]
                other["handling"] += 1
                changed += 1
        other_observation, other_reward, *_ = twin.step(action)
        assert same(observation, other_observation) and reward == other_reward
    assert changed > 5


def test_the_work_of_a_call_at_the_quay_is_hidden_until_it_ends():
    env = make(config="uncertain-cranes")
    env.reset(seed=0)
    for _ in range(10):
        board = env.layout.read(env.step(zeros(env))[0])
        alongside = env.schedule().alongside
        assert all(call.work_crane_h == call.template_work_crane_h for call in alongside)
        shown = [board.call(slot) for slot in board.class_a]
        assert sorted(2 * call.work for call in shown if call.kind == "service") == sorted(
            call.template_work_crane_h for call in alongside
        )


def test_a_seed_has_the_same_work_under_any_policy():
    env = make("BerthWeekly-v0", config="uncertain-cranes")
    schedules = [play(env, name, seed=3) for name in ("random", "fcfs", "least-harm")]
    truths = {tuple((c.arrival_h, c.work_crane_h) for c in one.calls) for one in schedules}
    assert len(truths) == len({schedule.outages for schedule in schedules}) == 1


def test_a_disruption_changes_the_work_by_hours_of_the_templates_cranes():
    env = make("BerthWeekly-v0", config="cranes")
    calls = [call for call in play(env, "least-harm").calls if call.work_crane_h > 2]
    changes = {(c.work_crane_h - c.template_work_crane_h) / c.template_cranes for c in calls}
    assert changes == {-4, -2, 0, 2, 4}


def test_generated_calls_have_their_types_cranes():
    env = make("BerthWeekly-v0", config="cranes", **PUNCTUAL)
    calls = [call for seed in range(4) for call in play(env, "right-shift", seed).calls]
    kinds = {(c.vessel[0], c.min_cranes, c.template_cranes, c.max_cranes) for c in calls}
    assert kinds == {("f", 1, 2, 3), ("m", 2, 3, 4), ("j", 3, 4, 6), ("j", 3, 5, 6)}


@pytest.mark.parametrize(
    ("keys", "cranes", "hours"),
    [
        ({}, {1, 2, 3}, set(range(8, 25, 2))),
        ({"outage_cranes": 2, "outage_h": 5}, {2}, {6}),
        ({"outage_cranes": 50, "outage_h": [2, 4]}, {11}, {2, 4}),
    ],
)
def test_outages_follow_their_keys(keys, cranes, hours):
    env = make("BerthWeekly-v0", config="cranes", outages_per_week=2, weeks=40, **keys)
    outages = play(env, "fcfs").outages
    assert len(outages) == 80
    assert {outage.cranes for outage in outages} == cranes
    assert {outage.end_h - outage.start_h for outage in outages} == hours
    assert all(one.end_h <= other.start_h for one, other in itertools.pairwise(outages))


def test_a_type_that_the_pool_cannot_serve_is_refused():
    with pytest.raises(InputError, match="jumbo vessel needs at least 3 cranes, but crane_pool"):
        load_config(crane_pool=2)
    with pytest.raises(InputError, match=r"% of the cranes \(crane_pool = 4\)"):
        make(crane_pool=4)


def test_a_type_has_a_range_by_default_and_stores_only_another():
    kinds = load_config().vessel_types
    assert [kind.crane_range for kind in kinds] == [(1, 3), (2, 4), (3, 6)]
    assert "crane_range" not in kinds[0].model_dump()
    assert kinds[0].replace(cranes=3).crane_range == (2, 4)
    changed = kinds[0].replace(crane_range=2)
    assert VesselType(**changed.model_dump()).crane_range == (2, 2)

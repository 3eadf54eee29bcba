"""Seeded properties of the simulator."""

import copy

import numpy as np
import pytest
from helpers import CRANES, ON_FORECASTS, PERIOD_IDS, TABLES, make, play, play_actions, same, zeros

from berth_env import check_schedule
from berth_env.core.records import NEVER

CONFIGS = {
    "small": {"config": "small"},
    "tight-yard": {"config": "tight-yard"},
    "storm": {"config": "storm"},
    "stormy yard": {"config": "storm", "yard_teu": 23_000, "notice_h": 0, "closures_per_week": 3},
    "all cancelled": {"cancel_share": 1, "closures_per_week": 7, "notice_h": 300},
    "few slots": {"config": "tight-yard", "slots": 3},
    "fine grid": {"step_h": 0.25, "segment_m": 5, "quay_m": 5000, "calls_per_week": 120}
    | {"yard_teu": 100_000, "weeks": 1, "terminals": 1},
    "coarse grid": {"config": "tight-yard", "step_h": 12, "calls_per_week": 20, "yard_teu": 17_000},
    "odd weights": {"position_weight": 0, "earliness_weight": 0, "dwell_h": 0, "step_h": 0.1},
    "no yard, no forecasts": {"yard_teu": None, "forecast_error_h": [], "late_share": 1},
    "tables": {"config": "tight-yard", "waiting_weight": 2, **TABLES},
    **CRANES,
    **ON_FORECASTS,
}


def actors(env, seed):
    rng = np.random.default_rng(seed)
    shape = env.action_space.shape
    return [
        lambda: rng.uniform(-1, 1, shape),
        lambda: rng.normal(0, 0.1, shape),
        lambda: rng.choice([-1, 1], shape),
        lambda: np.zeros(shape),
        lambda: np.ones(shape),
        lambda: -np.ones(shape),
    ]


@pytest.mark.parametrize("env_id", PERIOD_IDS)
@pytest.mark.parametrize("name", CONFIGS)
def test_any_actions_give_a_checked_schedule_at_the_cost_reported(env_id, name):
    env = make(env_id, **{"weeks": 2, **CONFIGS[name]})
    for seed in range(2):
        for act in actors(env, seed):
            schedule, rewards, infos = play_actions(env, act, seed)
            assert check_schedule(schedule) == []
            served = [call for call in schedule.calls if not call.carried_over]
            scheduled = sum(not call.unscheduled for call in served) + len(schedule.cancelled)
            assert scheduled == env.config.weeks * env.config.calls_per_week
            assert sum(rewards) == pytest.approx(-sum(call.cost for call in served))
            for part in ("cost", "time_deviation", "position_deviation", "yard_overflow_teu_h"):
                assert sum(info[part] for info in infos) == pytest.approx(getattr(schedule, part))


@pytest.mark.parametrize("env_id", PERIOD_IDS)
@pytest.mark.parametrize("name", ["tight-yard", *ON_FORECASTS])
def test_the_schedule_is_sound_in_mid_episode(env_id, name):
    env = make(env_id, **CONFIGS[name] | {"weeks": 4})
    env.reset(seed=2)
    env.action_space.seed(2)
    paid = 0
    for _ in range(3):
        paid -= env.step(env.action_space.sample())[1]
        schedule = env.schedule()
        assert check_schedule(schedule, finished=False) == []
        assert schedule.cost == pytest.approx(paid)
        assert schedule.pending
        assert not hasattr(schedule.pending[0], "arrival_h")


@pytest.mark.parametrize("config", ["medium", "tight-yard", "storm", "uncertain-medium"])
def test_a_seed_is_the_same_episode_under_any_policy_and_period(config):
    truths = set()
    for env_id in PERIOD_IDS:
        env = make(env_id, config=config)
        for act in actors(env, 0):
            calls = play_actions(env, act, seed=5)[0].calls
            truth = tuple((call.vessel, call.arrival_h, call.handling_h) for call in calls)
            truths.add((truth, env._state.episode.forecasts.tobytes()))
    assert len(truths) == 1


@pytest.mark.parametrize("env_id", PERIOD_IDS)
@pytest.mark.parametrize("keys", [{}, CONFIGS["tight-yard"], CONFIGS["tables"]])
def test_changing_what_is_hidden_changes_no_observation(env_id, keys):
    env = make(env_id, **keys)
    rules, rng = env.layout.rules, np.random.default_rng(0)
    env.action_space.seed(0)
    changed = {"C": 0, "later": 0}
    for seed in range(8):
        env.reset(seed=seed)
        finished = False
        while not finished:
            twin, action = copy.deepcopy(env), env.action_space.sample()
            observation, reward, finished, _, info = env.step(action)
            seen, episode = env._state.episode, twin._state.episode
            period_end = seen.progress["now"] + rules.period
            for index, call in enumerate(episode.calls[: seen.progress["count"]]):
                if call["start"] != NEVER or call["arrival"] < period_end:
                    continue
                if call["arrival"] >= period_end + rules.lookahead:
                    call["arrival"] += rng.integers(9)
                    call["handling"] = rng.integers(1, 7)
                    episode.forecasts[index] = rng.integers(999)
                    changed["later"] += 1
                else:
                    known, truth = seen.calls[index], call["arrival"]
                    call["arrival"] = rng.integers(known["arrival_min"], known["arrival_max"] + 1)
                    if call["arrival"] == call["eta"]:  # its forecast has shown that it is delayed
                        call["arrival"] = truth
                    episode.forecasts[index, : (truth - period_end) // rules.day] = 0
                    changed["C"] += call["arrival"] != truth
            other, other_reward, _, _, other_info = twin.step(action)
            assert same(observation, other)
            assert (reward, info, env.schedule()) == (other_reward, other_info, twin.schedule())
    assert min(changed.values()) > 5


@pytest.mark.parametrize("env_id", PERIOD_IDS)
@pytest.mark.parametrize(
    "name", ["tight-yard", "fine grid", "odd weights", "storm", "tables", *CRANES, *ON_FORECASTS]
)
def test_the_observation_holds_the_whole_board(env_id, name):
    env = make(env_id, **CONFIGS[name])
    observation, _ = env.reset(seed=0)
    finished = False
    while not finished:
        read, board = env.layout.read(observation), env._state.board
        listed = board.status["later_end"]
        assert read.status == board.status
        assert read.calls[:listed].tolist() == board.calls[:listed].tolist()
        assert read.yard.tolist() == board.yard[: len(read.yard)].tolist()
        observation, _, finished, _, _ = env.step(zeros(env))


@pytest.mark.parametrize("env_id", PERIOD_IDS)
@pytest.mark.parametrize("name", ["tight-yard", "fine grid", "odd weights"])
def test_any_feasible_plan_is_carried_out_exactly(env_id, name):
    """Random plans, built by trying random places against a plain list and a plain array."""
    env = make(env_id, **{"weeks": 1, **CONFIGS[name]})
    rules, grid, rng = env.layout.rules, env.config.grid, np.random.default_rng(0)
    observation, _ = env.reset(seed=1)
    total = 0
    for _ in range(max(rules.week // rules.period, 2)):
        board, before = env.layout.read(observation), env.schedule()
        alongside = board.calls[board.status["b_end"] : board.status["a_end"]]
        taken = alongside[["start", "handling", "position", "length"]].tolist()
        yard, plan = board.yard.copy(), []
        for slot in rng.permutation(board.status["b_end"]):
            call = board.calls[slot]
            release, stay, length = max(call["arrival"], 0), call["handling"], call["length"]
            start = rng.integers(release, rules.period)
            low = rng.integers(rules.segments - length + 1)
            load = yard.copy()
            load[start : start + stay + rules.dwell] += call["imports"]
            load[max(call["eta"] - rules.dwell, 0) : start + stay] += call["exports"]
            projected = max(release + stay, call["template_end"])
            load[max(call["eta"] - rules.dwell, 0) : projected] -= call["exports"]
            if load[start : start + stay + rules.dwell].max() <= rules.capacity and not any(
                s < start + stay and start < s + h and p < low + length and low < p + n
                for s, h, p, n in taken
            ):
                yard = load
                taken.append((start, stay, low, length))
                plan.append((slot, start, low))
        action = env.layout.write_action(board, plan)
        assert action in env.action_space
        observation = env.step(action)[0]
        new = set(env.schedule().calls) - set(before.calls)
        assert sorted((round(c.start_h - before.now_h, 9), c.position_m) for c in new) == sorted(
            (grid.hours(start), grid.metres(low)) for _, start, low in plan
        )
        total += len(plan)
    assert total > 10


@pytest.mark.parametrize("env_id", PERIOD_IDS)
@pytest.mark.parametrize("config", ["small", "large", "tight-yard", "cranes"])
@pytest.mark.parametrize("foresight_h", [None, 0, 12, 300])
def test_without_disruption_all_zeros_follows_the_template(env_id, config, foresight_h):
    env = make(env_id, config=config, foresight_h=foresight_h, late_share=0, handling_change_h=0)
    for seed in range(4):
        schedule = play_actions(env, lambda: zeros(env), seed)[0]
        assert (schedule.cost, schedule.yard_overflow_teu_h) == (0, 0)
        assert check_schedule(schedule) == []


def test_disruptions_follow_the_model():
    env = make("BerthWeekly-v0")
    calls = [call for seed in range(20) for call in play(env, "fcfs", seed).calls]
    served = [call for call in calls if not call.carried_over]
    delays = [call.arrival_h - call.eta_h for call in served]
    changes = [call.handling_h - call.template_end_h + call.template_start_h for call in served]
    assert set(delays) == {0, 20, 24, 28}
    assert set(changes) == {-4, 0, 4}
    assert np.count_nonzero(np.reshape(delays, (-1, 30)), axis=1).tolist() == [6] * 80
    assert np.mean(changes) == pytest.approx(0, abs=0.25)
    warm = [call for call in calls if call.carried_over]
    assert all(call.start_h == call.template_start_h < 0 < call.end_h + 72 for call in warm)
    assert any(call.end_h > 0 for call in warm)


def test_forecasts_sharpen_and_bracket_the_truth():
    env = make(step_h=1)
    errors = {0: set(), 1: set(), 2: set()}
    for seed in range(25):
        observation, _ = env.reset(seed=seed)
        for day in range(25):
            board, state = env.layout.read(observation), env._state
            coming = board.calls[board.status["a_end"] : board.status["c_end"]]
            for known, index in zip(coming, state.class_lists.class_c, strict=False):
                arrival = state.episode.calls[index]["arrival"] - 24 * day
                assert known["arrival_min"] <= arrival <= known["arrival_max"]
                errors[arrival // 24 - 1].add(known["arrival"] - arrival)
            observation = env.step(zeros(env))[0]
    assert errors == {day: set(range(-4 * day - 4, 4 * day + 5)) for day in range(3)}

"""The user's own distributions of delays, handling times and slips."""

from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from helpers import IDS, SLIPS_BOTH_WAYS, TABLES, make, play, zeros

from baselines.scenarios import ScenarioSettings, draw_scenarios
from berth_env import InputError, InputWarning, load_config
from berth_env.core.records import NEVER

CALLS = 12_000


def drawn(env):
    """The true calls and slips of as many episodes as have `CALLS` calls between them."""
    calls, revisions = [], []
    for seed in range(CALLS // (env.config.weeks * env.config.calls_per_week)):
        env.reset(seed=seed)
        future = env.reveal_future()
        calls.append(future.calls[future.calls["carried_over"] == 0])
        revisions.append(future.revisions[future.calls["carried_over"] == 0])
    return np.concatenate(calls), np.concatenate(revisions)


def assert_follows(values, table):
    counts, total = Counter(np.ravel(values).tolist()), sum(weight for _, weight in table)
    assert counts.keys() == {value for value, weight in table if weight}
    for value, weight in table:
        share, size = weight / total, counts.total()
        assert abs(counts[value] / size - share) <= 4 * (share * (1 - share) / size) ** 0.5


@pytest.mark.parametrize("config", ["medium", "storm", "uncertain-medium"])
def test_delays_and_handling_times_follow_their_tables(config):
    delays, factors = [[-8, 1], [0, 6], [24, 2.5], [48, 0], [72, 0.5]], [[0.5, 1], [1, 2], [3, 1]]
    keys = {"delay_table": delays, "handling_table": factors}
    calls, _ = drawn(make(config=config, **keys))
    calls = calls[calls["kind"] == 0]
    delay = calls["arrival"] - calls["slippage"] - calls["eta"]
    assert_follows(4 * delay, delays)
    stay = calls["template_end"] - calls["template_start"]
    assert_follows((calls["handling"] / stay)[stay % 2 == 0], factors)
    assert abs(np.corrcoef(delay, calls["handling"] / stay)[0, 1]) < 0.04
    assert abs(np.corrcoef(delay[1:], delay[:-1])[0, 1]) < 0.04


def test_values_between_time_steps_round_as_arrivals_and_handling_times_do():
    calls, _ = drawn(make(delay_table=[[-6, 1], [1, 1], [3, 2]], handling_table=[[1.1, 1]]))
    assert_follows(calls["arrival"] - calls["eta"], [[-1, 1], [1, 3]])
    assert set(calls["handling"] - calls["template_end"] + calls["template_start"]) == {1}


def test_slips_follow_their_table_and_never_lead_into_the_past():
    table = [[-24, 2], [-6, 1], [6, 1], [48, 1]]
    calls, revisions = drawn(make(config="uncertain-medium", slip_per_day=0.2, slip_table=table))
    is_used, sizes = revisions["at"] != NEVER, np.diff(revisions["shift"], prepend=0)
    ahead = calls["eta"][:, None] + revisions["shift"] - sizes - revisions["at"]  # before the slip
    assert_follows(sizes[is_used & (ahead > 7)], [[-6, 2], [-2, 1], [2, 1], [12, 1]])
    assert (ahead + sizes)[is_used].min() == 1  # which is the arrival error
    assert (revisions["at"] <= calls["arrival"][:, None])[is_used].all()


@pytest.mark.parametrize("keys", [{}, {"foresight_h": 0} | SLIPS_BOTH_WAYS])
def test_the_truth_is_never_before_the_earliest_arrival_shown(keys):
    env, moved_earlier = make(**TABLES, **keys), 0
    for seed in range(5):
        env.reset(seed=seed)
        for _ in range(20):
            future = env.reveal_future()
            status, known = future.seen.status, future.seen.calls
            known = np.r_[known[: status["b_end"]], known[status["a_end"] : status["c_end"]]]
            calls = future.calls[np.r_[future.class_b, future.class_c]]
            assert (known["arrival_min"] <= calls["arrival"] - future.now).all()
            moved_earlier += (calls["slippage"] < known["slipped"]).sum()
            env.step(zeros(env))
    assert moved_earlier > 100 or not keys


def test_planners_sample_from_the_tables():
    delays, factors = [[0, 2], [24, 1], [48, 1]], [[1, 3], [2, 1]]
    keys = {"foresight_h": 0, "forecast_error_h": []}
    env = make("BerthWeekly-v0", delay_table=delays, handling_table=factors, **keys)
    board = env.layout.read(env.reset(seed=0)[0])
    calls = board.calls[: board.status["b_end"]]
    futures, is_due = env.layout.sample_futures(board, 500), np.flatnonzero(calls["eta"] >= 0)
    assert_follows(4 * (futures.arrival[:, is_due] - calls["eta"][is_due]), delays)
    assert_follows(futures.handling[:, is_due] / calls["handling"][is_due], factors)


def test_scenarios_hold_only_delays_that_the_table_has():
    env, found = make(delay_table=[[0, 1], [24, 1], [32, 1]]), set()
    for seed in range(10):
        board = env.layout.read(env.reset(seed=seed)[0])
        class_c = slice(board.status["a_end"], board.status["c_end"])
        release = draw_scenarios(board, ScenarioSettings(), env.layout).release
        found |= set((release[:, class_c] - board.calls["eta"][class_c]).flat)
    assert found == {0, 6, 8}


def test_the_unavoidable_cost_follows_the_tables():
    schedule = play(make(delay_table=[[24, 1]], handling_table=[[2, 1]], weeks=1), "fcfs")
    served = [call for call in schedule.calls if not call.carried_over]
    late_h = [
        max(call.eta_h + 24 + call.template_end_h - 2 * call.template_start_h, 0) for call in served
    ]
    assert schedule.unavoidable_cost == pytest.approx(sum(late_h) / 4)


@pytest.mark.parametrize("env_id", IDS)
def test_a_batch_equals_single_environments(env_id):
    keys = {"config": "uncertain-small", "terminals": 2, "weeks": 1, **TABLES, **SLIPS_BOTH_WAYS}
    envs = gym.make_vec(env_id, 5, **keys)
    actions = np.ones(envs.action_space.shape, envs.action_space.dtype) * ("Placement" in env_id)
    envs.reset(seed=0)
    envs.step(actions)
    for row in range(5):
        env = make(env_id, **keys)
        env.reset(seed=row)
        env.step(actions[row])
        assert env.schedule() == envs.unwrapped.schedule(row)


def test_a_table_may_be_a_dict_an_array_or_a_series():
    pandas = pytest.importorskip("pandas")
    pairs = [[0, 3], [24, 1]]
    counts = pandas.Series([0, 0, 24, 0]).value_counts()
    for table in (dict(pairs), np.array(pairs), counts, counts.reset_index()):
        assert load_config(delay_table=table) == load_config(delay_table=pairs)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"delay_table": [0, 24]}, "0 should be a pair of a value and its frequency"),
        ({"delay_table": "0,24"}, "should be pairs of a value and its frequency"),
        ({"delay_table": [[24, 0]]}, "at least one frequency should be above 0"),
        ({"delay_table": [[24, -1]]}, "delay_table.0.1 = -1"),
        ({"delay_table": [[float("nan"), 1]]}, "delay_table.0.0"),
        ({"handling_table": [[0, 1]]}, "handling_table.0.0 = 0: should be greater than 0"),
        ({"slip_per_day": 0.5, "slip_table": [[100, 1]]}, "with this slip_table delays an arrival"),
    ],
)
def test_a_bad_table_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load_config(**keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"delay_table": [[0, 1]], "late_share": 0.5}, "`late_share` .* `delay_table` is set"),
        ({"slip_table": [[8, 1]]}, "`slip_table` is not used, since `slip_per_day` is 0"),
        ({"delay_table": [[-2, 1]]}, "all its values round to 0"),
    ],
)
def test_a_key_without_effect_earns_a_warning(keys, message):
    with pytest.warns(InputWarning, match=message):
        make(**keys)

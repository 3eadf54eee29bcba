import csv

import gymnasium as gym
import numpy as np
import pytest

import berth_env
from berth_env.experiments import one_episode

PERIOD_IDS = ["BerthWeekly-v0", "BerthDaily-v0"]
IDS = [*PERIOD_IDS, "BerthRule-v0", "BerthPlacement-v0", "BerthPlacement-v1", "BerthPlacement-v2"]
QUICK_TABU = {"iterations": 10, "inner_iterations": 3, "scenarios": 5}
SLIPPAGE = {"slip_per_day": 0.1, "arrival_error_h": 8, "handling_spread": 0.3}
TABLES = {
    "delay_table": [[-30, 1], [-4, 1], [0, 6], [24, 2], [70, 1]],
    "handling_table": [[0.5, 1], [1, 2], [1.7, 1]],
}
SLIPS_BOTH_WAYS = {"slip_per_day": 0.3, "slip_table": [[-60, 1], [-12, 3], [12, 3], [48, 2]]}
OUTAGES = {"outages_per_week": 3, "outage_cranes": (2, 7), "notice_h": 0}
CRANES = {
    "cranes": {"config": "cranes"},
    "cranes in a storm": {"config": "storm", "crane_pool": 12, "yard_teu": 23_000, **OUTAGES},
    "cranes at berths": {"config": "discrete", "crane_pool": 12, "waiting_weight": 2, **TABLES},
}
ON_FORECASTS = {
    "uncertain": {"config": "uncertain-medium"},
    "uncertain yard": {"config": "uncertain-medium", "yard_teu": 23_000, "step_h": 2},
    "uncertain storm": {"config": "storm", "foresight_h": 0, "yard_teu": 23_000, **SLIPPAGE},
    "short sight": {"config": "storm", "foresight_h": 12, "notice_h": 0, "slots": 20, **SLIPPAGE},
    "the paper's day": {"config": "tight-yard", "foresight_h": 24},
    "slips, then commitment": {"config": "storm", "yard_teu": 23_000, **SLIPPAGE},
    "far sight": {"foresight_h": 200, "forecast_error_h": [], **SLIPPAGE},
    "slips both ways": {"config": "uncertain-medium", "yard_teu": 23_000, **SLIPS_BOTH_WAYS},
    "all tables": {"config": "storm", "foresight_h": 12, "waiting_weight": 0.5, **TABLES}
    | SLIPS_BOTH_WAYS,
    "uncertain cranes": {"config": "uncertain-cranes", "yard_teu": 23_000, **OUTAGES},
    "cranes at short sight": CRANES["cranes in a storm"] | {"foresight_h": 12, **SLIPPAGE},
}


def make(env_id="BerthDaily-v0", **keys):
    """A bare environment, with a small pool so that it is quick to build."""
    return gym.make(env_id, **{"terminals": 4, **keys}).unwrapped


def play(env, name, seed=0, **settings):
    """Play an episode, check it, and return its schedule."""
    schedule = one_episode.play(env, berth_env.make_policy(name, env, **settings), seed).schedule
    assert berth_env.check_schedule(schedule) == []
    return schedule


def play_actions(env, act, seed=0):
    """Play `act()` at every step; return the schedule, the rewards and the infos."""
    env.reset(seed=seed)
    rewards, infos, finished = [], [], False
    while not finished:
        observation, reward, finished, truncated, info = env.step(act())
        assert observation in env.observation_space
        assert not truncated
        rewards.append(reward)
        infos.append(info)
        assert len(rewards) < 5000, "the episode does not end"
    return env.schedule(), rewards, infos


def zeros(env):
    return np.zeros(env.action_space.shape, np.float32)


def berths(schedule):
    return {call.vessel: (call.start_h, call.position_m) for call in schedule.calls}


def same(one, other):
    if isinstance(one, np.ndarray):
        return np.array_equal(one, other)
    return one.keys() == other.keys() and all(np.array_equal(one[k], other[k]) for k in one)


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def need_numpy_2():
    """The stored pickles are NumPy 2's, which NumPy 1 cannot open."""
    pytest.importorskip("numpy", minversion="2")


def cluster(workers, threads):
    import dask
    from distributed import LocalCluster

    # Else a worker that is slow to come back from a test's kill is closed for good.
    dask.config.set({"distributed.deploy.lost-worker-timeout": "10 minutes"})
    keys = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    keys["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(n_workers=workers, threads_per_worker=threads, **keys)

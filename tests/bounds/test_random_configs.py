"""Every environment on random configs. `make test-bounds` runs these with bounds checks."""

import os

import gymnasium as gym
import numpy as np
import pytest
from helpers import IDS, same
from random_configs import draw_keys, random_config, with_cranes

from berth_env import Config, check_schedule
from berth_env.config.dialect import Dialect
from berth_env.core.records import CLOSURE

pytestmark = pytest.mark.filterwarnings("ignore::berth_env.InputWarning", "ignore:.*out of date")

SEEDS = range(int(os.environ.get("BERTH_RANDOM_CONFIGS", 20)))
# These once failed: by rounding under large weights, and by a cancellation that came too late.
HARD_SEEDS = (52, 104, 133)
FIRST_TERMINAL = {"terminal": 0}
LONGEST_EPISODE = 1500  # steps: a random policy can defer for much longer, and is then cut short
GAMES = [
    *({"id": env_id} for env_id in IDS[:2]),
    *({"id": env_id, "period": period} for env_id in IDS[2:] for period in ("weekly", "daily")),
]


def random_action(env, info, rng, boldness):
    if "action_mask" in info:
        return rng.integers(info["action_mask"].sum()) if rng.random() < boldness else 1
    return (boldness * rng.uniform(-1, 1, env.action_space.shape)).astype(np.float32)


def closures_known(state):
    calls, now = (
        state.episode.calls[: state.episode.progress["count"]],
        state.episode.progress["now"],
    )
    closures = calls[calls["kind"] == CLOSURE]
    is_known = closures["announced"] < now + state.board.rules.foresight
    return np.count_nonzero(is_known & (closures["start"] + closures["handling"] > now))


@pytest.mark.parametrize("seed", sorted({*SEEDS, *HARD_SEEDS}))
def test_random_actions_give_a_checked_schedule(seed, tmp_path, record_property):
    config, rng, ended = random_config(seed, tmp_path), np.random.default_rng(seed), 0
    for game in GAMES:
        env = gym.make(**game, config=config, prebuild=False).unwrapped
        observation, info = env.reset(seed=int(rng.integers(99)), options=FIRST_TERMINAL)
        boldness, redraws_at, cost = rng.choice([0, 0.05, 0.3, 1]), rng.integers(12), 0.0
        for step in range(LONGEST_EPISODE):
            if step == redraws_at:
                env = env.resampled(seed)
            if "period" not in game:
                board, state = env.layout.read(observation), env._state
                shown = np.count_nonzero(board.calls["kind"] == CLOSURE)
                assert shown == closures_known(state)
            action = random_action(env, info, rng, boldness)
            observation, reward, finished, _, info = env.step(action)
            assert step > 20 or observation in env.observation_space
            cost -= reward
            if finished:
                break
        schedule, ended = env.schedule(), ended + finished
        assert check_schedule(schedule, finished=finished) == [], game
        assert schedule.cost == pytest.approx(cost)
    record_property("episodes_ended", ended)


@pytest.mark.parametrize("seed", SEEDS[::5])
def test_a_threaded_batch_equals_a_single_environment(seed, tmp_path):
    config, rng = random_config(seed, tmp_path), np.random.default_rng(seed)
    for env_id in IDS:
        keys = {"config": config, "terminals": 1, "prebuild": False}
        batch, single = gym.make_vec(env_id, 17, threads=2, **keys), gym.make(env_id, **keys)
        batch.reset(seed=0)
        info = single.reset(seed=16)[1]
        for _ in range(4):
            action = random_action(single, info, rng, 0.3)
            rows, rewards, *_ = batch.step(np.stack([action] * 17))
            observation, reward, finished, _, info = single.step(action)
            last = {k: v[16] for k, v in rows.items()} if isinstance(rows, dict) else rows[16]
            assert same(last, observation) and rewards[16] == reward
            if finished:
                break


def test_every_key_of_the_model_is_drawn(tmp_path):
    rng = np.random.default_rng(0)
    drawn = {key for _ in range(600) for key in with_cranes(rng, draw_keys(rng, tmp_path))}
    assert drawn == Config.model_fields.keys() - Dialect.model_fields.keys()

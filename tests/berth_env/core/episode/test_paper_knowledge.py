"""The faster way to fill a board in the paper's setting gives what the general one does."""

import numpy as np
import pytest
from helpers import PERIOD_IDS, TABLES, make
from random_configs import random_config

from berth_env.core.arrays import map_arrays
from berth_env.core.episode.knowledge import fill_board
from berth_env.core.episode.paper_knowledge import knows_as_in_paper

CONFIGS = {
    "medium": {},
    "storm": {"config": "storm", "early_share": 0.2, "unscheduled_per_week": 5},
    "long notice": {"config": "storm", "cancel_share": 0.5, "notice_h": 300},
    "no notice": {"config": "storm", "cancel_share": 0.5, "notice_h": 0},
    "few slots": {"config": "tight-yard", "slots": 3},
    "no forecasts": {"forecast_error_h": [], "late_share": 1},
    "tables": TABLES,
}
AS_IN_PAPER = {"foresight_h": None, "slip_per_day": 0, "arrival_error_h": 0, "handling_spread": 0}


def copy_of(array):
    return np.array([array])[0] if isinstance(array, np.void) else array.copy()


def assert_same_boards(env, seed):
    """Play at random, beside an episode whose announcements only the general way has updated."""
    env.action_space.seed(seed)
    env.reset(seed=seed)
    state, done = env.kernel_state, False
    twin = map_arrays(state, copy_of)
    calls = twin.episode.calls
    calls["arrival_min"], calls["forecasts_given"], calls["forecast"] = -(2**30), 0, 0
    while not done:
        for field in ("start", "position"):
            calls[field] = state.episode.calls[field]
        for field in ("now", "first"):
            twin.episode.progress[field] = state.episode.progress[field]
        fill_board(twin.episode, twin.class_lists, twin.board)

        assert twin.board.status == state.board.status
        used = state.board.status["later_end"]
        assert twin.board.calls[:used].tolist() == state.board.calls[:used].tolist()
        assert twin.board.yard.tolist() == state.board.yard.tolist()
        assert twin.board.quay.size == state.board.quay.size
        done = env.step(env.action_space.sample())[2]


@pytest.mark.parametrize("env_id", PERIOD_IDS)
@pytest.mark.parametrize("name", CONFIGS)
def test_the_boards_are_the_same(env_id, name):
    env = make(env_id, weeks=3, **CONFIGS[name])
    assert knows_as_in_paper(env.kernel_state.board.rules)
    for seed in range(3):
        assert_same_boards(env, seed)


@pytest.mark.filterwarnings("ignore::berth_env.InputWarning")
@pytest.mark.parametrize("seed", [seed for seed in range(40) if seed % 4 < 2])  # without cranes
def test_the_boards_are_the_same_in_random_configs(seed, tmp_path):
    config = random_config(seed, tmp_path)
    keys = AS_IN_PAPER | {"prebuild": False, "terminals": config.terminals}
    for env_id in PERIOD_IDS:
        env = make(env_id, config=config, **keys)
        rules = env.kernel_state.board.rules
        assert knows_as_in_paper(rules) != rules.revised  # a file's revisions take the general way
        assert_same_boards(env, 0)

"""Ctrl-C at any moment leaves a batch whole or asking for a reset.

`BERTH_INTERRUPTIONS` sets how many are tried.
"""

import os
import signal
import sys

import gymnasium as gym
import numpy as np
import pytest
from helpers import same

from berth_env.envs import threads

INTERRUPTIONS = int(os.environ.get("BERTH_INTERRUPTIONS", 40))
KEYS = {"config": "storm", "weeks": 1, "terminals": 3, "threads": 3}


def episodes(batch, actions):
    results = [batch.reset(seed=0)[0]]
    return results + [batch.step(actions)[0] for _ in range(3)]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no interval timer")
@pytest.mark.parametrize("env_id", ["BerthDaily-v0", "BerthPlacement-v0"])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_seeded_reset_after_an_interruption_gives_the_seeds_episodes(env_id, mode):
    batch, rng = gym.make_vec(env_id, 96, autoreset_mode=mode, **KEYS), np.random.default_rng(0)
    batch.action_space.seed(0)
    actions = batch.action_space.sample()
    expected = episodes(batch, actions)
    handler = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        for _ in range(INTERRUPTIONS):
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, rng.uniform(1e-5, 5e-3))
                while True:
                    batch.step(actions)
            assert all(map(same, episodes(batch, actions), expected))
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)


def test_a_helper_that_comes_late_to_an_abandoned_step_does_no_harm(monkeypatch):
    batch = gym.make_vec("BerthDaily-v0", 96, **KEYS)
    actions, abandoned = np.zeros(batch.action_space.shape), []
    expected = episodes(batch, actions)

    class Inbox:
        def put(self, task):
            abandoned.append(task)
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(threads, "_inbox", lambda *_: Inbox())
        batch.step(actions)
    some = {"reset_mask": np.arange(96) < 3}
    for use in (
        lambda: batch.step(actions),
        lambda: batch.schedule(0),
        lambda: batch.reset(options=some),
    ):
        with pytest.raises(gym.error.ResetNeeded, match="interrupted"):
            use()
    batch.reset(seed=0)
    [(function, arguments)] = abandoned
    function(*arguments)
    assert same(batch.step(actions)[0], expected[1])

"""The shipped policies on random configs, and on observations that no environment wrote."""

import os
from contextlib import suppress

import numpy as np
import pytest
from helpers import PERIOD_IDS, QUICK_TABU, make
from random_configs import random_config

from berth_env import InputError, check_schedule, make_policy

pytestmark = pytest.mark.filterwarnings("ignore::berth_env.InputWarning")

SEEDS = range(0, int(os.environ.get("BERTH_RANDOM_CONFIGS", 20)), 3)
POLICIES = {
    "right-shift": {},
    "fcfs": {},
    "rule": {},
    "rollout": {},
    "tabu": QUICK_TABU,
    "lookahead": {"budget": 0.001, "scenarios": 4},
}
GARBLED = [
    {"config": "tight-yard"},
    {"config": "storm", "foresight_h": 0},
    {"config": "cranes"},
    {"config": "uncertain-cranes", "outages_per_week": 7},
]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_first_decisions_are_sound(seed, tmp_path):
    config = random_config(seed, tmp_path)
    env = make(PERIOD_IDS[seed % 2], config=config, terminals=1, prebuild=False)
    for name, settings in POLICIES.items():
        policy, (observation, _) = make_policy(name, env, **settings), env.reset(seed=seed)
        for _ in range(6):
            observation, _, finished, _, _ = env.step(policy.predict(observation)[0])
            if finished:
                break
        assert check_schedule(env.schedule(), finished=finished) == [], name


@pytest.mark.parametrize("name", POLICIES)
@pytest.mark.parametrize("keys", GARBLED)
def test_a_garbled_observation_is_refused_or_gives_an_action(name, keys):
    env, rng, played = make(**keys, terminals=1), np.random.default_rng(0), 0
    policy = make_policy(name, env, **POLICIES[name])
    observation, _ = env.reset(seed=0)
    for _ in range(60):
        garbled = {key: values.copy() for key, values in observation.items()}
        for key in rng.choice(list(garbled), 2):
            values = garbled[key][:12]
            chosen = rng.random(len(values)) < 0.3
            values[chosen] = rng.choice([-4, -1, -0.1, 0, 0.1, 1, 4], chosen.sum())
        with suppress(InputError):
            assert policy.predict(garbled)[0] in env.action_space
            played += 1
    assert played > 10

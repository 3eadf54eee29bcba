"""An attribute that is set takes effect or is refused, and a spec can be stored."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode
from helpers import IDS, make

from berth_env import Berth, InputError, load_config
from berth_env.config.loading import CONFIGS

CHANGES = {"config": load_config("large"), "late_share": 0.8, "period": "daily", "layout": None}


@pytest.mark.parametrize("name", CHANGES)
def test_what_is_fixed_cannot_be_assigned(name):
    wrapped = gym.make("BerthRule-v0", terminals=1)
    singles = gym.make_vec("BerthRule-v0", 2, "sync", terminals=1)
    batch = gym.make_vec("BerthRule-v0", 2, terminals=1)
    for assign in (
        wrapped.unwrapped.__setattr__,
        wrapped.set_wrapper_attr,
        singles.set_attr,
        batch.__setattr__,
    ):
        with pytest.raises(InputError, match=f"{name} is fixed.*how-to-curriculum") as caught:
            assign(name, CHANGES[name])
        assert isinstance(caught.value, AttributeError)
    assert wrapped.unwrapped.config == batch.config == load_config(terminals=1)


def test_other_attributes_and_unchanged_values_are_accepted():
    env = make(weeks=2)
    env.note, env.weeks, env.late_share, env.config = "mine", 2, 0.2, env.config
    assert env.note == "mine"


def test_a_batchs_threads_can_be_changed_but_not_to_none():
    batch = gym.make_vec("BerthDaily-v0", 2, terminals=1)
    batch.threads = 2
    batch.reset(seed=0)
    with pytest.raises(InputError, match="threads = 0"):
        batch.threads = 0


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize(
    "keys",
    [
        {"config": load_config("discrete", terminals=1, yard_teu=None)},
        {"config": CONFIGS / "small.toml", "terminals": np.int64(1), "delay_h": np.array([4, 8])},
        {"calls": CONFIGS / "examples" / "calls.csv", "berths": [Berth(name="A", length_m=900)]},
    ],
)
@pytest.mark.filterwarnings("ignore::berth_env.InputWarning")
def test_a_spec_can_be_stored_and_made_again(env_id, keys):
    env = gym.make(env_id, **keys)
    assert gym.make(EnvSpec.from_json(env.spec.to_json())).unwrapped.config == env.unwrapped.config
    batch = gym.make_vec(env_id, 2, autoreset_mode=AutoresetMode.SAME_STEP, **keys)
    again = gym.make_vec(EnvSpec.from_json(batch.spec.to_json()))
    assert (again.config, again.num_envs) == (batch.config, 2)
    assert again.autoreset_mode == AutoresetMode.SAME_STEP

import numpy as np
import pytest
from helpers import make, play

from agents.playing.resizing import Resized
from berth_env import make_policy
from berth_env.experiments import one_episode


@pytest.mark.parametrize(("trained", "played"), [(1, 4), (4, 1)])
def test_a_resized_planner_makes_the_plans_that_it_would_have_made(trained, played):
    other, env = (make("BerthWeekly-v0", weeks=weeks) for weeks in (trained, played))
    assert other.observation_space != env.observation_space
    policy = Resized(make_policy("least-harm", other), other.layout, env.layout)
    for seed in range(3):
        assert one_episode.play(env, policy, seed).schedule == play(env, "least-harm", seed)


def test_calls_beyond_the_agents_slots_follow_the_template():
    other, env = make("BerthWeekly-v0", slots=5), make("BerthWeekly-v0")
    policy = Resized(make_policy("fcfs", other), other.layout, env.layout)
    action = policy.predict(env.reset(seed=0)[0])[0]
    assert action[:15].any() and not np.any(action[15:])

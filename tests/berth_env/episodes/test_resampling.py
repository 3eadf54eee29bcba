import copy

import numpy as np
import pytest
from helpers import make, same

from berth_env import check_schedule, make_policy
from berth_env.config.loading import CONFIGS
from berth_env.core.records import NEVER

CASES = [
    ("BerthDaily-v0", {"config": "storm"}),
    ("BerthWeekly-v0", {"config": "tight-yard"}),
    ("BerthPlacement-v0", {"config": "storm", "period": "daily"}),
    ("BerthDaily-v0", {"calls": CONFIGS / "examples" / "calls.csv"}),
]


def under_way(env_id, keys, seed):
    env = make(env_id, **keys)
    policy, (observation, _) = make_policy("least-harm", env), env.reset(seed=seed)
    for _ in range(1 if "Weekly" in env_id else 2 + seed):
        observation = env.step(policy.predict(observation)[0])[0]
    return env, policy, observation


def finish(env, policy, observation):
    finished = False
    while not finished:
        observation, _, finished, _, _ = env.step(policy.predict(observation)[0])
    assert check_schedule(env.schedule()) == []
    return env.schedule()


@pytest.mark.parametrize(("env_id", "keys"), CASES)
def test_a_copy_agrees_with_the_present_and_differs_in_the_future(env_id, keys):
    for seed in range(3):
        env, policy, observation = under_way(env_id, keys, seed)
        twins = [env.resampled(draw) for draw in range(4)]
        assert all(twin.schedule() == env.schedule() for twin in twins)
        assert len({finish(twin, policy, observation).calls for twin in twins}) > 1
        assert finish(env, policy, observation) == finish(*under_way(env_id, keys, seed))


@pytest.mark.parametrize(("env_id", "keys"), CASES)
def test_a_copy_does_not_depend_on_the_truth(env_id, keys):
    env, policy, observation = under_way(env_id, keys, 1)
    other, rules = copy.deepcopy(env), env.layout.rules
    episode = other._state.episode
    period_end = episode.progress["now"] + rules.period
    episode.progress["next_seed"] = other._next_seed = 1
    for call in episode.calls[: episode.progress["count"]]:
        if call["start"] == NEVER and call["arrival"] >= period_end + rules.lookahead:
            if call["kind"] == 0:
                call["arrival"], call["handling"] = call["arrival"] + 3, 1
        elif (
            call["start"] == NEVER
            and call["arrival"] >= period_end
            and call["arrival"] != call["eta"]
        ):
            call["arrival"] = call[
                "arrival_max" if call["arrival_max"] != call["eta"] else "arrival_min"
            ]
    one, two = env.resampled(5), other.resampled(5)
    assert np.array_equal(one.reveal_future().calls, two.reveal_future().calls)
    assert np.array_equal(
        one.reveal_future().calls["source"][one.reveal_future().class_c],
        env.reveal_future().calls["source"][env.reveal_future().class_c],
    )
    assert finish(one, policy, observation) == finish(two, policy, observation)
    assert same(one.reset()[0], two.reset()[0])

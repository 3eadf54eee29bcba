import copy

import numpy as np
import pytest
from helpers import IDS, ON_FORECASTS, TABLES, make, same, zeros

from berth_env import check_schedule, make_policy
from berth_env.config.loading import CONFIGS
from berth_env.core.records import NEVER

CASES = [
    ("BerthDaily-v0", {"config": "storm"}),
    ("BerthWeekly-v0", {"config": "tight-yard"}),
    ("BerthPlacement-v0", {"config": "storm", "period": "daily"}),
    ("BerthDaily-v0", TABLES),
    ("BerthDaily-v0", {"calls": CONFIGS / "examples" / "calls.csv"}),
]
UNCERTAIN = [(env_id, keys) for env_id in IDS for keys in ON_FORECASTS.values()]
UNCERTAIN.append(("BerthDaily-v0", CASES[-1][1] | {"config": "uncertain-medium"}))


def under_way(env_id, keys, seed):
    env = make(env_id, **keys)
    policy = make_policy("rule" if "Rule" in env_id else "least-harm", env)
    observation, _ = env.reset(seed=seed)
    for _ in range(1 if "Weekly" in env_id or "Rule" in env_id else 2 + seed):
        observation = env.step(policy.predict(observation)[0])[0]
    return env, policy, observation


def finish(env, policy, observation):
    finished = False
    while not finished:
        observation, _, finished, _, _ = env.step(policy.predict(observation)[0])
    assert check_schedule(env.schedule()) == []
    return env.schedule()


@pytest.mark.parametrize(("env_id", "keys"), CASES + UNCERTAIN)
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


@pytest.mark.parametrize(("env_id", "keys"), UNCERTAIN)
def test_a_copy_of_a_copy_has_no_trace_of_either_truth(env_id, keys):
    env, policy, observation = under_way(env_id, keys, 1)
    one, two = env.resampled(5), env.resampled(1).resampled(5)
    assert finish(one, policy, observation) == finish(two, policy, observation)


@pytest.mark.parametrize(
    "name", ["uncertain", "the paper's day", "short sight", "slips both ways", "all tables"]
)
def test_copies_scatter_as_the_truth_does_given_what_is_known(name):
    """Over many episodes, what is still hidden of each kind of call is alike in both."""
    env, found = make(**ON_FORECASTS[name] | {"weeks": 2}), {"truth": [], "copy": []}
    for seed in range(600):
        env.reset(seed=seed)
        for _ in range(3):
            observation = env.step(zeros(env))[0]
        board = env.layout.read(observation)
        for source, one in (("truth", env), ("copy", env.resampled(seed))):
            episode, class_lists = one._state.episode, one._state.class_lists
            counts = np.diff([0, *board.status.item()[:4]])
            calls = episode.calls[
                np.concatenate([r[:n] for r, n in zip(class_lists, counts, strict=True)])
            ]
            known = board.calls[: len(calls)]
            late = (calls["arrival"] - episode.progress["now"] - known["arrival"]).clip(max=30)
            longer, kind = calls["handling"] - known["handling"], np.repeat(range(4), counts)
            rows = np.stack([kind, late, late < 0, late > 1, longer, longer != 0], axis=1)
            found[source] += rows[known["kind"] == 0].tolist()
    truth, drawn = np.array(found["truth"], float), np.array(found["copy"], float)
    differences = (truth - drawn)[:, 1:]
    assert np.abs(differences).mean() > 0.2
    for kind in range(4):
        some = differences[truth[:, 0] == kind]
        assert (np.abs(some.mean(axis=0)) <= 4 * some.std(axis=0) / len(some) ** 0.5).all(), kind

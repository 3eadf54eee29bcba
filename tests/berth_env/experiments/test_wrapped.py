"""`Wrapped` plays the comparison's episodes within a user's wrappers, whatever those do."""

import logging
import pickle
import random
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from helpers import IDS, make

import berth_env
from berth_env import InputError, InputWarning, Wrapped
from berth_env.cli.main import main

SMALL = {"config": "small", "weeks": 2, "terminals": 3}
RULE, TURNS = "BerthRule-v0", "BerthPlacement-v0"


def evaluate(policy, **keys):
    return berth_env.evaluate({"it": policy}, **{"episodes": 3} | SMALL | keys)


def costs(policy, **keys):
    evaluation = evaluate(policy, **keys)
    assert evaluation.failures == []
    return [episode.cost for episode in evaluation.episodes]


def by_hand(act, env):
    totals = []
    for seed in range(3):
        observation, ended = env.reset(seed=seed)[0], False
        while not ended:
            observation, _, ended, _, _ = env.step(act(observation))
        totals.append(env.unwrapped.schedule().cost)
    return totals


def weigh(observation):
    return np.sin(50 * observation[:16].reshape(8, 2).sum(axis=1))


@pytest.mark.parametrize("env_id", IDS)
def test_a_function_plays_any_environment_as_by_hand(env_id):
    period = "weekly" if "Weekly" in env_id else "daily"
    env = gym.make(env_id, **SMALL, **({} if env_id in IDS[:2] else {"period": period}))
    env.action_space.seed(0)
    action = 2 if "Placement" in env_id else env.action_space.sample()
    wrapped = Wrapped(lambda _: action, env_id=env_id)
    assert costs(wrapped, period=period) == by_hand(lambda _: action, env)


@pytest.mark.parametrize("period", ["weekly", "daily"])
def test_the_default_environment_is_the_periods(period):
    assert costs(Wrapped("fcfs"), period=period) == costs("fcfs", period=period)


def test_an_id_of_another_period_is_refused():
    with pytest.raises(InputError, match='Give period="daily"'):
        evaluate(Wrapped("fcfs", env_id="BerthDaily-v0"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((weigh, None, "BerthRule"), "Did you mean 'BerthRule-v0'"),
        ((weigh, None, "CartPole-v1"), "unknown env_id"),
        ((weigh, RULE), "wrap should be a function"),
        ((weigh, lambda env: None), "but it returned None"),
        (("fcsf",), "Did you mean 'fcfs'"),
        ((3,), "a function from one observation to one action"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate(Wrapped(*arguments))


def test_wrap_gets_what_gymnasium_makes():
    def wrap(env):
        twin = gym.make(env.spec).unwrapped
        assert (env.spec.id, twin.period, twin.config) == (RULE, "daily", env.unwrapped.config)
        return env

    assert costs(Wrapped("rule", wrap, RULE), period="daily") == costs("rule", period="daily")


class Lies(gym.Wrapper):
    def step(self, action):
        observation, _, _, _, info = self.env.step(action)
        info.clear()
        return observation, 0.0, False, False, info


class Reseeds(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        self.env.reset()
        return self.env.reset(seed=99, options={"terminal": 0})


class Restarts(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.reset()[0], 0.0, False, False, {}


class ReseedsTheCore(gym.Wrapper):
    def reset(self, **keys):
        self.env.reset(**keys)
        return self.unwrapped.reset(seed=99)


@pytest.mark.parametrize("wrap", [Lies, Reseeds, wrappers.Autoreset, wrappers.NormalizeReward])
def test_the_cost_is_the_schedules_whatever_the_wrappers_do(wrap):
    assert costs(Wrapped(weigh, wrap, RULE)) == by_hand(weigh, gym.make(RULE, **SMALL))


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (lambda env: wrappers.TimeLimit(env, 1), "ended the episode before"),
        (lambda env: wrappers.Autoreset(wrappers.TimeLimit(env, 1)), "ended the episode before"),
        (Restarts, "reset the episode before its end"),
        (ReseedsTheCore, "began another episode"),
        (lambda env: gym.make(RULE, **SMALL), "must wrap that very environment"),
    ],
)
def test_an_episode_that_is_cut_short_or_replaced_has_no_cost(wrap, message):
    evaluation = evaluate(Wrapped(weigh, wrap, RULE))
    assert evaluation.episodes == []
    assert [message in failure.error for failure in evaluation.failures] == [True] * 3


@pytest.mark.parametrize("action", [2, np.int32(2), np.array(2), np.array([2]), [2], 2.0])
def test_a_choice_may_have_any_natural_form(action):
    expected = by_hand(lambda _: 2, gym.make(TURNS, **SMALL))
    assert costs(Wrapped(lambda _: action, env_id=TURNS)) == expected


def test_wrappers_get_a_list_as_an_array():
    def halve(env):
        return wrappers.TransformAction(env, lambda action: action / 2, env.action_space)

    expected = by_hand(lambda _: np.full(8, 0.5), gym.make(RULE, **SMALL))
    assert costs(Wrapped(lambda _: [1] * 8, halve, RULE)) == expected


class LastValid:
    def predict(self, observation, state, episode_start, deterministic, action_masks=None):
        return np.flatnonzero(action_masks)[-1], None


def test_masks_that_do_not_fit_the_wrappers_actions_are_refused():
    def fewer(env):
        return wrappers.TransformAction(env, lambda action: action + 1, gym.spaces.Discrete(3))

    assert "32 action masks for 3" in evaluate(Wrapped(LastValid(), fewer, TURNS)).failures[0].error


def test_results_depend_on_neither_order_nor_jobs():
    normaliser = wrappers.NormalizeObservation(gym.make(RULE, **SMALL))
    by_hand(weigh, normaliser)
    rng, other = np.random.default_rng(0), gym.make(RULE, **SMALL)

    def wrap(env):
        env = wrappers.NormalizeObservation(env)
        env.obs_rms = normaliser.obs_rms
        return env

    def noisy(observation):
        noise = rng.normal(size=8) + np.random.randn(8) + other.action_space.sample()  # noqa: NPY002
        return weigh(observation) + noise * random.random()

    wrapped, before = Wrapped(noisy, wrap, RULE), random.getstate()
    together = costs(wrapped)
    assert random.getstate() == before
    assert costs(wrapped, seed=2, episodes=1) == together[2:]
    assert costs(wrapped, jobs=2) == together


def test_a_normaliser_without_statistics_earns_a_warning():
    with pytest.warns(InputWarning, match="NormalizeObservation begins each episode without"):
        evaluate(Wrapped(weigh, wrappers.NormalizeObservation, RULE))


def test_the_wrappers_time_counts_as_the_policys(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])

    def slow(observation):
        clock[0] += 1
        return observation

    wrapped = Wrapped(weigh, lambda env: wrappers.TransformObservation(env, slow, None), RULE)
    episode = evaluate(wrapped).episodes[0]
    assert episode.seconds == episode.decisions + 1


def test_resuming_notices_the_weights_that_a_function_uses(tmp_path):
    weights, log = np.zeros(8), logging.Logger("with an open file")
    log.addHandler(logging.StreamHandler())

    def act(observation):
        log.isEnabledFor(logging.INFO)
        return weights

    first = evaluate(Wrapped(act, env_id=RULE), out=tmp_path)
    again = evaluate(Wrapped(act, env_id=RULE), out=tmp_path)
    assert [e.seconds for e in again.episodes] == pytest.approx([e.seconds for e in first.episodes])
    with pytest.raises(InputError, match=r"labels\.it"):
        evaluate(Wrapped(act), out=tmp_path)
    weights[0] = 1
    with pytest.raises(InputError, match=r"weights\.it"):
        evaluate(Wrapped(act, env_id=RULE), out=tmp_path)


def test_a_policy_or_a_wrapper_that_sees_the_future_is_marked():
    class Peeks(gym.Wrapper):
        sees_future = True

    policies = [Wrapped("hindsight", Lies), Wrapped(weigh, Peeks, RULE), Wrapped("fcfs")]
    episodes = berth_env.evaluate(policies, episodes=1, **SMALL | {"weeks": 1}).episodes
    assert [(e.policy, e.sees_future, e.lower_bound is None) for e in episodes] == [
        ("hindsight", True, False),
        ("weigh", True, True),
        ("fcfs", False, True),
    ]


@pytest.mark.parametrize("name", ["hindsight", "rolling-exact"])
def test_a_policy_that_sees_the_future_can_be_pickled(name):
    env = make("BerthDaily-v0", **SMALL | {"weeks": 1})
    twin, policy = pickle.loads(pickle.dumps((env, berth_env.make_policy(name, env))))
    assert policy.predict(twin.reset(seed=0)[0])[0] in env.action_space


@pytest.mark.parametrize(
    "keys",
    [
        {"config": "small", "weeks": 1, "terminal_seed": 1000},
        {"config": "uncertain-small", "weeks": 2, "terminal_seed": 2001},
    ],
)
def test_a_suites_stored_reference_is_found(keys):
    policies = {"plain": "rule", "wrapped": Wrapped("rule", wrappers.Autoreset, RULE)}
    plain, wrapped = berth_env.evaluate(policies, episodes=1, terminals=50, **keys).episodes
    assert wrapped.lower_bound is not None
    assert wrapped._replace(policy="plain", seconds=plain.seconds) == plain


class OtherLibrary:
    def predict(self, x):
        return x


class Network:
    def __call__(self, x):
        return x @ np.ones((3, 8))


@pytest.mark.parametrize(
    "policy",
    [
        OtherLibrary(),
        Network(),
        weigh,
        Wrapped(weigh),
        Wrapped(lambda _: (1, None)),
        Wrapped(weigh, lambda env: env.no_such_thing),
        Wrapped(weigh, lambda env: wrappers.TransformObservation(env, weigh, None)),
    ],
)
def test_a_policy_that_fails_at_once_gets_one_message(policy, capsys):
    evaluation = berth_env.evaluate({"it": policy, "fcfs": "fcfs"}, episodes=3, **SMALL)
    printed = capsys.readouterr().err
    assert printed.count("Wrapped") == printed.count("it failed") == 1
    assert (len(evaluation.episodes), len(evaluation.failures)) == (3, 3)
    assert not any("Traceback" in failure.error for failure in evaluation.failures)


def test_a_function_that_returns_an_action_leads_to_wrapped():
    with pytest.raises(InputError, match=r"berth_env\.Wrapped"):
        evaluate(lambda observation: np.zeros(8))


MODULE = """
import berth_env, gymnasium, numpy

class Halved(gymnasium.ActionWrapper):
    def action(self, action):
        return action / 2

def act(observation):
    return observation[:8]

wrapped = berth_env.Wrapped(act, Halved, "BerthRule-v0")
"""
NOTEBOOK = f"""
import sys, berth_env, mine

policy = berth_env.Wrapped(lambda o: o[:8], lambda env: mine.Halved(env), "BerthRule-v0")
metrics = {{"first": lambda schedule: mine.act(schedule.calls)[0].end_h}}
for where in ({{}}, {{"scheduler": sys.argv[1]}}):
    result = berth_env.evaluate([policy], episodes=2, metrics=metrics, **where, **{SMALL})
    print([(episode.cost, episode.metrics) for episode in result.episodes], result.failures)
"""


def test_lambdas_and_a_users_module_travel_to_a_cluster(scheduler, tmp_path):
    (tmp_path / "mine.py").write_text(MODULE)
    command = [sys.executable, "-c", NOTEBOOK, scheduler]
    here, away = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()
    assert here == away
    assert here.endswith("] []") and here.count("first") == 2


def test_the_command_line_plays_a_modules_wrapped_policy(tmp_path, monkeypatch, capsys):
    (tmp_path / "wrapped_by_me.py").write_text(MODULE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    flags = ["--config", "small", "--set", "weeks=1"]
    assert main(["run", "--policy", "wrapped_by_me:wrapped", "--out", "out", *flags]) == 0
    assert main(["evaluate", "--policies", "wrapped_by_me:wrapped", *flags]) == 0
    assert main(["evaluate", "--policies", "wrapped_by_me:act", *flags]) == 1
    printed = capsys.readouterr().err
    assert printed.count("Wrapped") == 1 and "Traceback" not in printed
    assert "wrapped_by_me.py, line 9" in printed and "10 episodes failed" in printed

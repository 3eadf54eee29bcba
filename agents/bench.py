"""The agents' benchmarks for `berth bench`.

Each function yields pairs of a label and a result, and its docstring is printed as their heading.
"""

import time
from collections.abc import Iterator
from statistics import fmean

from agents.training.recipe import load_recipe
from berth_env.errors import require
from berth_env.experiments.experiment import load_experiment
from berth_env.experiments.one_episode import make_env, play, ready_policy


def decision_speed() -> Iterator[tuple[str, str]]:
    """the time that a policy takes, on three episodes of each of suite-v2's six problems"""
    seconds = dict.fromkeys(("lookahead", "ranker", "ppo", "ppo-weekly"), 0.0)
    problems = load_experiment("suite-v2").problems
    for problem in problems:
        env = make_env(problem.load(), problem.period)
        for name in seconds:
            policy = ready_policy(name, env, {})
            seconds[name] += fmean(play(env, policy, seed).seconds for seed in range(3))
    for name, total in seconds.items():
        ratio = seconds["lookahead"] / total
        yield name, f"{total / len(problems) * 1e3:,.1f} ms an episode, {ratio:.0f}× as fast"


def rule_learning() -> Iterator[tuple[str, str]]:
    """the cost of a week of BerthRule-v0, and its differences from zeros and the best constant"""
    require("stable_baselines3", "agents")
    from agents.training.rule_bench import learning

    for config in ("medium", "uncertain-medium", "cranes", "uncertain-cranes"):
        yield from learning(config)


def simulator_share() -> Iterator[tuple[str, str]]:
    """the speed of training, over two of PPO's updates in the recipe ppo, on every core"""
    require("sb3_contrib", "agents")
    from agents.training.model import build_model

    model = build_model(load_recipe("ppo", terminals=50, threads=None))
    envs = model.env.unwrapped
    envs.seconds, began = 0.0, time.perf_counter()
    model.learn(2 * model.n_steps * envs.num_envs)
    seconds = time.perf_counter() - began
    yield "training steps a second", f"{model.num_timesteps / seconds:,.0f}"
    yield "share of the time in the simulator and its adapter", f"{envs.seconds / seconds:.0%}"

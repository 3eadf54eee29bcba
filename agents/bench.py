"""What `berth bench` measures of the agents."""

import time
from collections.abc import Iterator

from agents.training.recipe import load_recipe
from berth_env.envs.period import BerthDailyEnv
from berth_env.errors import require
from berth_env.experiments.one_episode import play, ready_policy
from berth_env.experiments.problem import TUNING_POOL


def decision_speed() -> Iterator[tuple[str, str]]:
    """time in the policy, on ten daily one-week episodes of large"""
    env = BerthDailyEnv("large", weeks=1, terminal_seed=TUNING_POOL)
    policies = {name: ready_policy(name, env, {}) for name in ("tabu", "ppo")}
    seconds = {
        n: sum(play(env, p, seed).seconds for seed in range(10)) for n, p in policies.items()
    }
    for name, total in seconds.items():
        yield name, f"{total * 100:.1f} ms a week, {seconds['tabu'] / total:.0f}× as fast as tabu"


def simulator_share() -> Iterator[tuple[str, str]]:
    """two rollouts and updates of the shipped recipe, on every core"""
    require("sb3_contrib", "agents")
    from agents.training.model import build_model

    model = build_model(load_recipe("ppo", terminals=50, threads=None))
    envs = model.env.unwrapped
    envs.seconds, began = 0.0, time.perf_counter()
    model.learn(2 * model.n_steps * envs.num_envs)
    seconds = time.perf_counter() - began
    yield "training steps a second", f"{model.num_timesteps / seconds:,.0f}"
    yield "share of the time in the simulator and its adapter", f"{envs.seconds / seconds:.0%}"

"""Steps per second, measured beside Gymnasium's CartPole so that machines can be compared."""

import time
from collections.abc import Iterator
from statistics import median
from typing import Any

import gymnasium

_ROUNDS = 7  # each figure is the median of this many measurements
_STEPS = 20_000  # in one measurement of a single environment
_BATCH_SECONDS = 0.3  # the length of one measurement of a batch
_UNCERTAIN = "BerthDaily-v0, uncertain-medium"
_FINER, _CRANES = "BerthDaily-v0, step_h=2", "BerthDaily-v0, cranes"


def step_rate() -> Iterator[tuple[str, str]]:
    """Steps per second through gym.make, with resets and with random actions drawn beforehand."""
    envs = {"CartPole-v1": gymnasium.make("CartPole-v1")}
    envs |= {
        name: gymnasium.make(name, config="medium") for name in ("BerthDaily-v0", "BerthWeekly-v0")
    }
    envs[_UNCERTAIN] = gymnasium.make("BerthDaily-v0", config="uncertain-medium")
    envs[_FINER] = gymnasium.make("BerthDaily-v0", config="medium", step_h=2)
    envs[_CRANES] = gymnasium.make("BerthDaily-v0", config="cranes")
    # The environments take turns, so that a slow spell of the machine hits them alike.
    rounds = [{name: _rate(env) for name, env in envs.items()} for _ in range(_ROUNDS)]
    yield from _beside_cartpole(rounds)
    ratio = median(rates[_UNCERTAIN] / rates["BerthDaily-v0"] for rates in rounds)
    yield "uncertain-medium against medium", f"{ratio:.2f}×"
    ratio = median(rates[_CRANES] / rates[_FINER] for rates in rounds)
    yield "cranes against medium with the same time step", f"{ratio:.2f}×"


def vector_rate() -> Iterator[tuple[str, str]]:
    """Steps per second in native batches of 256, with resets and actions drawn beforehand."""
    keys: dict[str, dict[str, Any]] = {
        "CartPole-v1": {"id": "CartPole-v1"},
        "BerthDaily-v0, one thread": {"id": "BerthDaily-v0", "threads": 1},
        "BerthDaily-v0, two threads": {"id": "BerthDaily-v0", "threads": 2},
    }
    for name in ("BerthPlacement-v0", "BerthPlacement-v1", "BerthRule-v0"):
        keys[f"{name}, two threads"] = {"id": name, "threads": 2}
    envs = {
        name: gymnasium.make_vec(num_envs=256, vectorization_mode="vector_entry_point", **some)
        for name, some in keys.items()
    }
    rounds = [{name: _vector_rate(env) for name, env in envs.items()} for _ in range(_ROUNDS)]
    yield from _beside_cartpole(rounds)
    one, two = "BerthDaily-v0, one thread", "BerthDaily-v0, two threads"
    yield "two threads against one", f"{median(rates[two] / rates[one] for rates in rounds):.2f}×"


def _beside_cartpole(rounds: list[dict[str, float]]) -> Iterator[tuple[str, str]]:
    for name in rounds[0]:
        ratio = median(rates[name] / rates["CartPole-v1"] for rates in rounds)
        yield name, f"{median(rates[name] for rates in rounds):,.0f} steps/s, {ratio:#.2g}×"


def _vector_rate(env: gymnasium.vector.VectorEnv) -> float:
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(10)]
    env.reset(seed=0)
    began, steps = time.perf_counter(), 0
    while time.perf_counter() - began < _BATCH_SECONDS:
        for action in actions:
            env.step(action)
        steps += len(actions) * env.num_envs
    return steps / (time.perf_counter() - began)


def _rate(env: gymnasium.Env) -> float:
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(500)]
    env.reset(seed=0)
    env.step(actions[0])
    began = time.perf_counter()
    for action in actions * (_STEPS // len(actions)):
        _, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            env.reset()
    return _STEPS / (time.perf_counter() - began)

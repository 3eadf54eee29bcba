"""Steps a second, beside CartPole's."""

import time
from collections.abc import Iterator
from statistics import median

import gymnasium

_ROUNDS, _STEPS = 7, 20_000


def step_rate() -> Iterator[tuple[str, str]]:
    """random actions drawn beforehand, through gym.make, resets included"""
    envs = {"CartPole-v1": gymnasium.make("CartPole-v1")}
    envs |= {
        name: gymnasium.make(name, config="medium") for name in ("BerthDaily-v0", "BerthWeekly-v0")
    }
    # The environments take turns, so that a slow spell of the machine hits them alike.
    rounds = [{name: _rate(env) for name, env in envs.items()} for _ in range(_ROUNDS)]
    for name in envs:
        ratio = median(rates[name] / rates["CartPole-v1"] for rates in rounds)
        yield name, f"{median(rates[name] for rates in rounds):,.0f} steps/s, {ratio:.2f}×"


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

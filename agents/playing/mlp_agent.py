"""Plain PPO policies for the `Box` actions, run in NumPy."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents.playing.resizing import layouts_like, resized
from agents.playing.weights import Arrays, linear
from berth_env.core.records import Floats32
from berth_env.envs.rule import overview_space, rule_space
from berth_env.episodes.spaces import Layout
from berth_env.errors import InputError
from berth_env.policies.planner import Policy, is_batch, layout_of, takes_choices, takes_weights
from berth_env.policies.rule_following import RuleFollower

OBSERVATION_VERSION = 1
RULE_ID = "BerthRule-v0"


class MlpAgent:
    """stable-baselines3's `MultiInputPolicy`. It fits only the shapes that it was trained on."""

    def __init__(self, env: Any, weights: Arrays, record: dict[str, Any]) -> None:
        self.weights, self.record = weights, record
        kind = "placement" if takes_choices(env) else "rule" if takes_weights(env) else None
        fit = describe_fit(layout_of(env)) | ({"period": kind} if kind else {})
        if differences := [key for key in fit if record.get(key) != fit[key]]:
            raise InputError(
                "its weights do not fit the environment: "
                + "; ".join(f"{key} is {fit[key]}, not {record.get(key)}" for key in differences)
            )

    def predict(
        self,
        observation: Mapping[str, Any],
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Floats32, None]:
        is_batch(observation)
        inputs = np.concatenate([observation[key] for key in self.record["keys"]], axis=-1)
        return _mean_action(self.weights, inputs), None


class RuleAgent:
    """stable-baselines3's `MlpPolicy` on `BerthRule-v0`."""

    def __init__(self, weights: Arrays, record: dict[str, Any]) -> None:
        self.weights, self.record = weights, record
        try:
            fits = _mean_action(weights, overview_space().low).shape == rule_space().shape
        except (KeyError, ValueError):
            fits = False
        if not fits or record.get("observation_version") != OBSERVATION_VERSION:
            raise InputError(f"its weights do not fit {RULE_ID}")

    def predict(
        self,
        observation: Floats32,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Floats32, None]:
        return _mean_action(self.weights, observation), None


def _mean_action(weights: Arrays, hidden: np.ndarray) -> Floats32:
    for layer in (0, 2):
        hidden = np.tanh(linear(weights, f"mlp_extractor.policy_net.{layer}", hidden))
    return linear(weights, "action_net", hidden).clip(-1, 1)


def mlp_agent(env: Any, weights: Arrays, record: dict[str, Any]) -> Policy:
    """The agent, refitted if it was trained on episodes of another length."""
    if record.get("env") == RULE_ID:
        return RuleFollower(env, RuleAgent(weights, record))
    played = layout_of(env)
    for layout in () if takes_choices(env) or takes_weights(env) else layouts_like(played):
        if describe_fit(layout).items() <= record.items():
            return resized(MlpAgent(layout, weights, record), layout, played)
    return MlpAgent(env, weights, record)  # which says what does not fit


def describe_fit(layout: Layout) -> dict[str, Any]:
    return {
        "observation_version": OBSERVATION_VERSION,
        "period": f"{layout.rules.period} steps",
        "keys": list(layout.observation_space()),
        "slots": layout.slots,
        "b_slots": layout.b_slots,
        "steps": layout.steps,
    }

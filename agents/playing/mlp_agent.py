"""A plain PPO policy for the `Box` action, run in NumPy."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents.playing.fitting import layouts_like, refitted
from agents.playing.weights import Arrays, linear
from berth_env.core.records import Floats32
from berth_env.episodes.spaces import Layout
from berth_env.errors import InputError
from berth_env.policies.planner import Policy, is_batch, layout_of, takes_choices

OBSERVATION_VERSION = 1


class MlpAgent:
    """stable-baselines3's `MultiInputPolicy`. It fits only the shapes that it was trained on."""

    def __init__(self, env: Any, weights: Arrays, record: dict[str, Any]) -> None:
        self.weights, self.record = weights, record
        fit = describe_fit(layout_of(env)) | ({"period": "placement"} if takes_choices(env) else {})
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
        hidden = np.concatenate([observation[key] for key in self.record["keys"]], axis=-1)
        for layer in (0, 2):
            hidden = np.tanh(linear(self.weights, f"mlp_extractor.policy_net.{layer}", hidden))
        return linear(self.weights, "action_net", hidden).clip(-1, 1), None


def mlp_agent(env: Any, weights: Arrays, record: dict[str, Any]) -> Policy:
    """The agent, refitted if it was trained on episodes of another length."""
    played = layout_of(env)
    for layout in () if takes_choices(env) else layouts_like(played):
        if describe_fit(layout).items() <= record.items():
            return refitted(MlpAgent(layout, weights, record), layout, played)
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

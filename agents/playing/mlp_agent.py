"""Playing the agents of `algorithm = "ppo"` in NumPy, without torch.

Such an agent is stable-baselines3's default network, a multilayer perceptron (MLP) with two tanh
layers, and its action is continuous. It always plays the mean of its action distribution.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents.playing.cranes import reads_cranes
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
    """An agent of `BerthWeekly-v0` or `BerthDaily-v0`, trained as a `MultiInputPolicy`.

    It fits only the period and the sizes that it was trained on, and refuses any others.
    """

    def __init__(self, env: Any, weights: Arrays, record: dict[str, Any]) -> None:
        self.weights, self.record = weights, record
        fit = describe_fit(layout_of(env))
        # No record has these two periods, so the environments with other actions are refused.
        if takes_choices(env):
            fit["period"] = "placement"
        elif takes_weights(env):
            fit["period"] = "rule"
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
        """Return the action for an observation or a batch of them, and None as the state."""
        is_batch(observation)  # raises a clear error if this is not an observation
        inputs = np.concatenate([observation[key] for key in self.record["keys"]], axis=-1)
        return _mean_action(self.weights, inputs), None


class RuleAgent:
    """An agent of `BerthRule-v0`, trained as an `MlpPolicy`."""

    def __init__(self, weights: Arrays, record: dict[str, Any]) -> None:
        self.weights, self.record = weights, record
        observations, actions = (
            space(reads_cranes(record)) for space in (overview_space, rule_space)
        )
        try:
            fits = _mean_action(weights, observations.low).shape == actions.shape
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
        """Return the dispatching rule's weights for an observation, and None as the state."""
        return _mean_action(self.weights, observation), None


def _mean_action(weights: Arrays, hidden: np.ndarray) -> Floats32:
    for layer in (0, 2):  # torch numbers the activations too, as 1 and 3
        hidden = np.tanh(linear(weights, f"mlp_extractor.policy_net.{layer}", hidden))
    return linear(weights, "action_net", hidden).clip(-1, 1)


def mlp_agent(env: Any, weights: Arrays, record: dict[str, Any]) -> Policy:
    """Make the policy for stored weights, resized if it was trained with another `weeks`."""
    if record.get("env") == RULE_ID:
        return RuleFollower(env, RuleAgent(weights, record), reads_cranes=reads_cranes(record))
    if not takes_choices(env) and not takes_weights(env):
        played = layout_of(env)
        for layout in layouts_like(played):
            if describe_fit(layout).items() <= record.items():
                return resized(MlpAgent(layout, weights, record), layout, played)
    return MlpAgent(env, weights, record)  # raises an error that says what does not fit


def describe_fit(layout: Layout) -> dict[str, Any]:
    """Describe what an `MlpAgent`'s weights depend on, as its record stores it."""
    return {
        "observation_version": OBSERVATION_VERSION,
        "period": f"{layout.rules.period} steps",
        "keys": list(layout.observation_space()),
        "slots": layout.slots,
        "b_slots": layout.b_slots,
        "steps": layout.steps,
    }

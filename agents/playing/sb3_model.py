"""A model saved by stable-baselines3, as a policy. Loading one unpickles it."""

from pathlib import Path
from typing import Any

import numpy as np
import sb3_contrib
import stable_baselines3
from gymnasium import spaces

from berth_env.core.records import Floats32
from berth_env.envs.placement import SHAPES, placement_space
from berth_env.errors import InputError
from berth_env.policies.candidate_scoring import Chooser
from berth_env.policies.planner import Policy, layout_of, takes_choices

# A zip does not name its algorithm, but its policy's module tells which can load it.
_ALGORITHMS: dict[str, Any] = {
    "sb3_contrib.common.maskable": sb3_contrib.MaskablePPO,
    "agents.network": sb3_contrib.MaskablePPO,
    "agents.training.network": sb3_contrib.MaskablePPO,
    "sb3_contrib.common.recurrent": sb3_contrib.RecurrentPPO,
    "sb3_contrib.tqc": sb3_contrib.TQC,
    "sb3_contrib.qrdqn": sb3_contrib.QRDQN,
    "stable_baselines3.sac": stable_baselines3.SAC,
    "stable_baselines3.td3": stable_baselines3.TD3,
    "stable_baselines3.dqn": stable_baselines3.DQN,
}


class ModelChooser(Chooser):
    """Lets a model of `BerthPlacement-v0` play the other two environments."""

    def __init__(self, env: Any, model: Any) -> None:
        super().__init__(env)
        self.model = model

    def scores(self, candidates: Floats32, rivals: Floats32, status: Floats32) -> np.ndarray:
        observation = {key: np.zeros(np.prod(shape), np.float32) for key, shape in SHAPES.items()}
        for row, values in zip(observation.values(), (candidates, rivals, status), strict=True):
            row[: values.size] = values.ravel()
        actions = np.arange(self.model.action_space.n)
        masks = {"action_masks": actions < len(candidates)}
        is_masked = isinstance(self.model, sb3_contrib.MaskablePPO)
        choice, _ = self.model.predict(
            observation, deterministic=True, **masks if is_masked else {}
        )
        return actions == choice


def load_model(path: Path, data: dict[str, Any], env: Any) -> Policy:
    module = data.get("policy_class", {}).get("__module__", "")
    matches = [kind for prefix, kind in _ALGORITHMS.items() if module.startswith(prefix)]
    default = stable_baselines3.PPO if "clip_range" in data else stable_baselines3.A2C
    model = [*matches, default][0].load(path, device="cpu")
    chooses = isinstance(model.action_space, spaces.Discrete)
    expected = placement_space() if chooses else layout_of(env).observation_space()
    if model.observation_space != expected or (takes_choices(env) and not chooses):
        raise InputError("its observations do not fit: it was trained on another period or config")
    return ModelChooser(env, model) if chooses else model

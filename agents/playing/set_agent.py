"""A trained scorer of candidates, run in NumPy so that using it needs no torch."""

from typing import Any

import numpy as np

from agents.playing.weights import Arrays, linear
from berth_env.core.decisions.features import FEATURES_VERSION
from berth_env.core.records import Floats32
from berth_env.envs.placement import SHAPES
from berth_env.errors import InputError
from berth_env.policies.candidate_scoring import Chooser


class SetAgent(Chooser):
    """The twin of `agents.training.network.Scorer`. It serves any config and environment."""

    def __init__(self, env: Any, weights: Arrays, record: dict[str, Any]) -> None:
        super().__init__(env)
        self.weights, self.record = weights, record
        if record.get("observation_version") != FEATURES_VERSION:
            raise InputError(
                f"it was trained on observation version {record.get('observation_version')}, "
                f"but the environment's is {FEATURES_VERSION}"
            )
        try:
            self.scores(*(np.ones(shape, np.float32) for shape in SHAPES.values()))
        except (KeyError, ValueError) as error:
            raise InputError(f"its weights do not fit the environment: {error}") from None

    def scores(self, candidates: Floats32, rivals: Floats32, status: Floats32) -> np.ndarray:
        weights = self.weights
        candidates, rivals, status = (
            (values - weights[f"{key}_mean"]) * weights[f"{key}_scale"]
            for key, values in zip(SHAPES, (candidates, rivals, status), strict=True)
        )
        rivals = _relu(linear(weights, "context.rival", rivals))
        pooled = np.concatenate([rivals.sum(axis=0) / 4, rivals.max(axis=0, initial=0), status])
        context = _relu(linear(weights, "context.merge", pooled))
        hidden = _relu(linear(weights, "first", candidates) + linear(weights, "bias", context))
        hidden = _relu(linear(weights, "second", hidden))
        return (linear(weights, "score", hidden) + linear(weights, "direct", candidates))[:, 0]


def _relu(values: np.ndarray) -> np.ndarray:
    return np.maximum(values, 0)

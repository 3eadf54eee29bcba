"""The best hand-set rule on greedy completions, which `ranker` sees too."""

from functools import lru_cache
from typing import Any

import numpy as np

from berth_env.config.validation import Settings
from berth_env.core.decisions.completion_features import CANDIDATE_FEATURES, FEATURES_VERSION
from berth_env.core.records import Floats32
from berth_env.policies.candidate_scoring import Chooser


class RolloutSettings(Settings):
    """The weight of each candidate feature."""

    # Round values, added one at a time, from all of the features, while they lowered the regret
    # on labelled turns of terminal_seed 100.
    best_hedged_total: float = 0.5
    soft_best_hedged_total: float = 0.25
    best_first_total: float = 0.5
    best_mixed_total: float = 0.5
    least_total: float = 0.2
    mean_near_risk: float = 0.5
    mean_own_risk: float = 0.5
    wait: float = 0.1


class Rollout(Chooser):
    """Take the candidate after which the rivals, placed greedily, cost the least."""

    features_version = FEATURES_VERSION

    def __init__(self, env: Any, **settings: Any) -> None:
        super().__init__(env)
        self.settings = RolloutSettings(**settings)

    def scores(self, candidates: Floats32, rivals: Floats32, status: Floats32) -> np.ndarray:
        return -candidates @ _weights(self.settings)


@lru_cache
def _weights(settings: RolloutSettings) -> np.ndarray:
    weights = dict(settings)
    return np.array([weights.get(name, 0.0) for name in CANDIDATE_FEATURES])

"""The best hand-set rule on the features that the learned agent sees."""

from functools import lru_cache
from typing import Any

import numpy as np

from berth_env.config.validation import Settings
from berth_env.core.decisions.features import CANDIDATE_FEATURES
from berth_env.core.records import Floats32
from berth_env.policies.candidate_scoring import Chooser


class LeastHarmSettings(Settings):
    """The weight of each candidate feature, beside a weight of 1 on the candidate's own cost."""

    # Round values, chosen one at a time on terminal_seed 1 until none improved the cost.
    harm: float = 0.9
    worst_harm: float = -0.2
    wait: float = 0.25
    excess_demand: float = 1
    near_excess_demand: float = 2
    new_clashes: float = 0.25
    side_contact: float = -0.025


class LeastHarm(Chooser):
    """Take the candidate with the least own cost, harm to its rivals, and waste of quay."""

    def __init__(self, env: Any, **settings: Any) -> None:
        super().__init__(env)
        self.settings = LeastHarmSettings(**settings)

    def scores(self, candidates: Floats32, rivals: Floats32, status: Floats32) -> np.ndarray:
        return -candidates @ _weights(self.settings)


@lru_cache
def _weights(settings: LeastHarmSettings) -> np.ndarray:
    weights = {"extra_cost": 1.0, **dict(settings)}
    return np.array([weights.get(name, 0.0) for name in CANDIDATE_FEATURES])

"""The policy `rollout`: the best hand-set rule that we found on `BerthPlacement-v1`.

It scores the same features as the trained agent `ranker`, so it shows what learning adds to them.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from pydantic import Field

from berth_env.config.validation import Settings
from berth_env.core.decisions.completion_features import CANDIDATE_FEATURES, FEATURES_VERSION
from berth_env.core.records import Floats32
from berth_env.policies.candidate_scoring import Chooser


class RolloutSettings(Settings):
    """The weight of each feature of a candidate. All of these features are in days."""

    # Round values, added one at a time, from all of the features, while they lowered the regret
    # on labelled turns of terminal_seed 100.
    best_hedged_total: float = Field(
        default=0.5,
        description="The weight on the cost of the best completion, with its backlog and its "
        "risk, in days.",
    )
    soft_best_hedged_total: float = Field(
        default=0.25,
        description="The weight on a soft minimum of that cost over the completions, in days.",
    )
    best_first_total: float = Field(
        default=0.5,
        description="The weight on the least cost of the call and of the rivals whose ideal "
        "start is before its ideal end, in days.",
    )
    best_mixed_total: float = Field(
        default=0.5,
        description="The weight on the least cost of a completion in which the later rivals "
        "need only enough of the quay's total length, in days.",
    )
    least_total: float = Field(
        default=0.2,
        description="The weight on the cost if every rival could take its cheapest place, in days.",
    )
    mean_near_risk: float = Field(
        default=0.5,
        description="The weight on the expected cost that wrong announcements add to the calls "
        "that start in this period or just after it, in days.",
    )
    mean_own_risk: float = Field(
        default=0.5,
        description="The weight on the expected cost that they add to the call itself, in days.",
    )
    wait: float = Field(
        default=0.1, description="The weight on the call's wait after its ideal start, in days."
    )


class Rollout(Chooser):
    """Give each call in turn the place after which the next calls, placed greedily, cost the least.

    The places on offer are the candidates of `BerthPlacement-v1`. For each candidate, that
    environment places the competing calls (the rivals) greedily in several variants, called
    completions, and reports their costs as features. A candidate's penalty is a weighted sum of
    those features.

    Args:
        env: `BerthPlacement-v1`, `BerthWeekly-v0` or `BerthDaily-v0`, single or batched.
        settings: Any fields of `RolloutSettings`.

    Attributes:
        settings: The checked settings.

    Raises:
        InputError: If a setting is unknown or not a number, or the environment is of another kind.
    """

    features_version = FEATURES_VERSION

    def __init__(self, env: Any, **settings: Any) -> None:
        super().__init__(env)
        self.settings = RolloutSettings(**settings)

    def scores(self, candidates: Floats32, rivals: Floats32, status: Floats32) -> np.ndarray:
        """Return minus each candidate's penalty, since the highest score is taken."""
        return -candidates @ _weights(self.settings)


@lru_cache
def _weights(settings: RolloutSettings) -> np.ndarray:
    weights = dict(settings)
    return np.array([weights.get(name, 0.0) for name in CANDIDATE_FEATURES])

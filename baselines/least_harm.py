"""The policy `least-harm`: the best hand-set rule that we found on `BerthPlacement-v0`.

It scores the same features as the trained agent `ppo`, so it shows what learning adds to them.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from pydantic import Field

from berth_env.config.validation import Settings
from berth_env.core.decisions import crane_features
from berth_env.core.decisions.features import CANDIDATE_FEATURES
from berth_env.core.records import Floats32
from berth_env.policies.candidate_scoring import Chooser

_EXTRA_CRANES_IF_EXECUTED = -0.4


class LeastHarmSettings(Settings):
    """The weight of each feature of a candidate, beside a weight of 1 on its own cost in days."""

    # Round values, chosen one at a time on terminal_seed 1 until none improved the cost.
    harm: float = Field(
        default=0.9,
        description="The weight on the cost that the candidate adds to its rivals, each taken "
        "alone, in days.",
    )
    worst_harm: float = Field(
        default=-0.2, description="The weight on the largest such cost to one rival, in days."
    )
    wait: float = Field(
        default=0.25, description="The weight on the call's wait after its ideal start, in days."
    )
    excess_demand: float = Field(
        default=1,
        description="The weight on the call's part of the demand for quay above the quay's "
        "length, during its stay, in km × days.",
    )
    near_excess_demand: float = Field(
        default=2,
        description="The weight on its part of the demand above 80% of the quay's length, in "
        "km × days.",
    )
    new_clashes: float = Field(
        default=0.25,
        description="The weight on the added overlap between the rivals that it displaces and "
        "the other rivals, in km × days.",
    )
    side_contact: float = Field(
        default=-0.025,
        description="The weight on the time for which the vessel touches a neighbour or an end "
        "of the quay, as a share of its stay, summed over its two sides.",
    )
    extra_cranes: float = Field(
        default=0.1,
        description="With a pool of cranes, the weight on the cranes that the call gets beyond the "
        "template's, as a share of the pool. Where plans are executed, the default is "
        f"{_EXTRA_CRANES_IF_EXECUTED}, since more cranes make up for part of a new delay.",
    )
    excess_cranes: float = Field(
        default=1.5,
        description="The weight on the call's part of the demand for cranes above the pool, during "
        "its stay, in pool-days.",
    )
    near_excess_cranes: float = Field(
        default=0.25,
        description="The weight on its part of the demand above 80% of the pool, in pool-days.",
    )


class LeastHarm(Chooser):
    """Give each call in turn the place with the least own cost, harm to others and waste of quay.

    The places on offer are the candidates of `BerthPlacement-v0`, and the other calls considered
    are its rivals. A candidate's penalty is a weighted sum of its features.

    Args:
        env: Any environment except `BerthRule-v0`, single or batched.
        settings: Any fields of `LeastHarmSettings`.

    Attributes:
        settings: The checked settings.

    Raises:
        InputError: If a setting is unknown or not a number, or the environment is `BerthRule-v0`.
    """

    def __init__(self, env: Any, **settings: Any) -> None:
        super().__init__(env)
        hedges = self.layout.has_cranes and self.layout.executes
        defaults = {"extra_cranes": _EXTRA_CRANES_IF_EXECUTED} if hedges else {}
        self.settings = LeastHarmSettings(**defaults | settings)
        self.reads_cranes = self.layout.has_cranes

    def scores(self, candidates: Floats32, rivals: Floats32, status: Floats32) -> np.ndarray:
        """Return minus each candidate's penalty, since the highest score is taken."""
        return -candidates @ _weights(self.settings)[: candidates.shape[1]]


@lru_cache
def _weights(settings: LeastHarmSettings) -> np.ndarray:
    weights = {"extra_cost": 1.0, **dict(settings)}
    names = CANDIDATE_FEATURES + crane_features.CANDIDATE_FEATURES
    return np.array([weights.get(name, 0.0) for name in names])

"""The policy `rollout`: the best hand-set rule that we found on `BerthPlacement-v1` and `v2`.

It scores the same features as the trained agent `ranker`, so it shows what learning adds to them.
"""

from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from berth_env.config.validation import Settings
from berth_env.core.decisions import completion_features
from berth_env.core.decisions.move_features import CANDIDATE_FEATURES, FEATURES_VERSION, SWEEP
from berth_env.core.decisions.moves import KEEP
from berth_env.core.records import Floats32
from berth_env.policies.candidate_scoring import Chooser


class RolloutSettings(Settings):
    """The weight of each feature of a candidate, and of each feature of a move."""

    before_added: ClassVar[dict[str, Any]] = {"improves": False}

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

    improves: bool = Field(
        default=True,
        description="Whether to make the moves of `BerthPlacement-v2`, where plans are executed. "
        "With daily decisions the default is false, since the moves then cost more than they gain.",
    )
    # Round values, tried one at a time on the simulated cost of whole plans of terminal_seed 100.
    added_loss_within_day: float = Field(
        default=1, description="The weight on what a move adds in the sampled futures, in days."
    )
    added_position_cost: float = Field(
        default=1, description="The weight on what a move adds to the cost of positions, in days."
    )
    added_crane_waits: float = Field(
        default=0.5, description="The weight on what a move adds to late calls' waits for cranes."
    )
    worse_in: float = Field(
        default=0.2, description="The weight on the share of the futures that a move makes worse."
    )
    added_partner_8_h: float = Field(
        default=0.02,
        description="The weight on how much closer a swap brings its partner to other calls.",
    )
    least_gain: float = Field(
        default=0.002, description="A move is made only if it gains more than this many days."
    )


class Rollout(Chooser):
    """Give each call in turn the place after which the next calls, placed greedily, cost the least.

    The places on offer are the candidates of `BerthPlacement-v1`. For each candidate, that
    environment places the competing calls (the rivals) greedily in several variants, called
    completions, and reports their costs as features. A candidate's penalty is a weighted sum of
    those features. Where weekly plans are executed, the moves of `BerthPlacement-v2` then improve
    the plan, and are chosen in the same way.

    Args:
        env: `BerthPlacement-v1` or `v2`, `BerthWeekly-v0` or `BerthDaily-v0`, single or batched.
        settings: Any fields of `RolloutSettings`.

    Attributes:
        settings: The checked settings.

    Raises:
        InputError: If a setting is unknown or not a number, or the environment is of another kind.
    """

    features_version = completion_features.FEATURES_VERSION

    def __init__(self, env: Any, **settings: Any) -> None:
        super().__init__(env)
        moves_pay = self.layout.executes and self.layout.rules.period == self.layout.rules.week
        self.settings = RolloutSettings(**{"improves": moves_pay} | settings)
        if self.settings.improves:
            self.features_version = FEATURES_VERSION

    def scores(self, candidates: Floats32, rivals: Floats32, status: Floats32) -> np.ndarray:
        """Return minus each candidate's penalty, since the highest score is taken."""
        scores = -candidates @ _weights(self.settings)[: candidates.shape[1]]
        if len(status) > SWEEP and status[SWEEP]:
            scores[KEEP] += self.settings.least_gain
        return scores


@lru_cache
def _weights(settings: RolloutSettings) -> np.ndarray:
    weights = dict(settings)
    return np.array([weights.get(name, 0.0) for name in CANDIDATE_FEATURES])

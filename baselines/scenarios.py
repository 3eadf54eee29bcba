"""Scenarios of arrivals for the two-stage policies, sampled as in Han, Qian and Lu (2018).

Class C is the calls that arrive in the days after the period, whose arrivals are known only
roughly. A scenario is one outcome of those arrivals that agrees with what has been announced. The
paper draws its scenarios from a large pool of such outcomes. `draw_scenarios` does the same without
building the pool: it draws the members' numbers, and generates each member from its number. It
takes a board, and returns each call's earliest start in each scenario, with the scenarios'
probabilities.

A board's slots hold class B up to `status.b_end`, then class A up to `a_end`, then class C.
"""

from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from berth_env.config.kernel_rules import most_revisions
from berth_env.config.validation import Settings
from berth_env.core.episode.posterior import Prior, sample_arrival
from berth_env.core.jit import kernel
from berth_env.core.records import DISRUPTIONS, REVISION, Floats, Ints, Records, Rules
from berth_env.core.resources.board import Board
from berth_env.core.rng import mix, seed_stream
from berth_env.episodes.spaces import Layout


class ScenarioSettings(Settings):
    """The settings that all the policies with sampled scenarios share."""

    scenarios: int = Field(
        default=30,
        ge=1,
        le=10_000,
        description="The number of scenarios of arrivals that each decision draws.",
    )
    pool: int = Field(
        default=2000,
        ge=1,
        le=10**9,
        description="The number of possible scenarios from which they are drawn, without "
        "replacement. It must be at least `scenarios`.",
    )
    seed: int = Field(
        default=0, ge=0, lt=2**63, description="The seed of the scenarios and of the search."
    )

    @model_validator(mode="after")
    def _check_pool(self) -> Self:
        if self.scenarios > self.pool:
            raise ValueError(f"scenarios = {self.scenarios} is more than pool = {self.pool}")
        return self


class Scenarios(NamedTuple):
    """Weighted outcomes of the open calls' arrivals, in time steps from the decision point."""

    release: Ints  # [scenario, slot]: the call's earliest start, if it starts after the period
    weight: Floats  # [scenario]: its probability; scenarios that came out the same are merged


def draw_scenarios(
    board: Board, settings: ScenarioSettings, layout: Layout | None = None
) -> Scenarios:
    """Draw the scenarios of one decision.

    The board and the settings fix the result, so policies with the same settings get the same
    scenarios.

    Args:
        board: What is known at the decision point.
        settings: The number of scenarios, the size of the pool and the seed.
        layout: The environment's layout, which has the config's distribution of delays. Without it,
            all the possible arrivals of a call are equally likely.
    """
    prior = layout.prior if layout else _flat_prior(board.rules)
    key = _board_key(board, settings.seed)
    # Robert Floyd's algorithm samples without replacement, and needs no list of the pool.
    members: set[int] = set()
    for last in range(settings.pool - settings.scenarios, settings.pool):
        member = mix(key, last) % (last + 1)
        members.add(last if member in members else member)
    release = np.zeros((settings.scenarios, board.status["c_end"]), np.int64)
    numbers, stream = np.array(sorted(members), np.int64), np.zeros(2, np.int64)
    revisions = np.zeros(most_revisions(layout.config) if layout else 0, REVISION)
    _draw_members(board, prior, key, numbers, release, stream, revisions)
    distinct, counts = np.unique(release, axis=0, return_counts=True)
    return Scenarios(np.ascontiguousarray(distinct), counts / settings.scenarios)


def announced(board: Board) -> Scenarios:
    """Return the one scenario in which each call comes as announced, or as near that as it can."""
    calls = board.calls[: board.status["c_end"]]
    arrival = calls["arrival"].clip(calls["arrival_min"], calls["arrival_max"])
    return Scenarios(arrival.clip(board.rules.period)[None].astype(np.int64), np.ones(1))


def _flat_prior(rules: Rules) -> Prior:
    delays = max(rules.offset_max - rules.offset_min + 1, 1)
    return Prior(np.zeros(1, DISRUPTIONS)[0], np.ones(delays), 0.0)


@kernel
def _board_key(board: Board, seed: int) -> int:
    """Hash the seed and the calls on the board, so that each decision has a pool of its own."""
    key = seed
    for call in board.calls[: board.status.c_end]:
        key = mix(mix(key, call.arrival), call.length)
    return key


@kernel
def _draw_members(
    board: Board,
    prior: Prior,
    key: int,
    members: Ints,
    release: Ints,
    stream: Ints,
    revisions: Records,
) -> None:
    """Fill a row of `release` for each member. `stream` and `revisions` are working memory."""
    rules = board.rules
    for scenario in range(len(members)):
        seed_stream(stream, mix(key + 1, members[scenario]))
        for slot in range(board.status.c_end):
            call = board.calls[slot]
            drawn = sample_arrival(rules, prior, call, stream, revisions)
            # The first stage takes this period's calls as announced, so the second must too.
            arrival = call.arrival if slot < board.status.a_end else drawn
            release[scenario, slot] = max(arrival, rules.period)

"""Arrival scenarios for class C that agree with what is announced."""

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
    scenarios: int = Field(default=30, ge=1, le=10_000)
    pool: int = Field(default=2000, ge=1, le=10**9)
    seed: int = Field(default=0, ge=0, lt=2**63)

    @model_validator(mode="after")
    def _check_pool(self) -> Self:
        if self.scenarios > self.pool:
            raise ValueError(f"scenarios = {self.scenarios} is more than pool = {self.pool}")
        return self


class Scenarios(NamedTuple):
    release: Ints  # [scenario, slot]: the earliest start after the period, for classes B and C
    weight: Floats  # scenarios that came out the same are merged


def draw_scenarios(
    board: Board, settings: ScenarioSettings, layout: Layout | None = None
) -> Scenarios:
    """Draw from a pool that the board and the seed fix, so all policies get the same scenarios.

    Without the layout, which has the config's odds, all possible arrivals are equally likely.
    """
    prior = layout.prior if layout else _flat_prior(board.rules)
    key = _board_key(board, settings.seed)
    # Floyd's sample without replacement.
    members: set[int] = set()
    for last in range(settings.pool - settings.scenarios, settings.pool):
        member = mix(key, last) % (last + 1)
        members.add(last if member in members else member)
    release = np.zeros((settings.scenarios, board.status["c_end"]), np.int64)
    scratch = (
        np.zeros(2, np.int64),
        np.zeros(most_revisions(layout.config) if layout else 0, REVISION),
    )
    _draw_members(board, prior, key, np.array(sorted(members), np.int64), release, *scratch)
    distinct, counts = np.unique(release, axis=0, return_counts=True)
    return Scenarios(np.ascontiguousarray(distinct), counts / settings.scenarios)


def announced(board: Board) -> Scenarios:
    """The one scenario in which every call comes as announced, as far as it still can."""
    calls = board.calls[: board.status["c_end"]]
    arrival = calls["arrival"].clip(calls["arrival_min"], calls["arrival_max"])
    return Scenarios(arrival.clip(board.rules.period)[None].astype(np.int64), np.ones(1))


def _flat_prior(rules: Rules) -> Prior:
    delays = max(rules.offset_max - rules.offset_min + 1, 1)
    return Prior(np.zeros(1, DISRUPTIONS)[0], np.ones(delays), 0.0)


@kernel
def _board_key(board: Board, seed: int) -> int:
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
    rules = board.rules
    for scenario in range(len(members)):
        seed_stream(stream, mix(key + 1, members[scenario]))
        for slot in range(board.status.c_end):
            call = board.calls[slot]
            drawn = sample_arrival(rules, prior, call, stream, revisions)
            # A first stage has class B come as announced, so a second must too.
            arrival = call.arrival if slot < board.status.a_end else drawn
            release[scenario, slot] = max(arrival, rules.period)

"""Arrival scenarios for class C that agree with the forecasts."""

from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from berth_env.config.validation import Settings
from berth_env.core.episode.odds import draw_offset
from berth_env.core.jit import kernel
from berth_env.core.records import Floats, Ints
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
    rules = board.rules
    odds = layout.delay_odds if layout else np.ones(max(rules.offset_max - rules.offset_min + 1, 1))
    key = _board_key(board, settings.seed)
    # Floyd's sample without replacement.
    members: set[int] = set()
    for last in range(settings.pool - settings.scenarios, settings.pool):
        member = mix(key, last) % (last + 1)
        members.add(last if member in members else member)
    release = np.zeros((settings.scenarios, board.status["c_end"]), np.int64)
    _draw_members(board, odds, key, np.array(sorted(members)), np.zeros(2, np.int64), release)
    distinct, counts = np.unique(release, axis=0, return_counts=True)
    return Scenarios(np.ascontiguousarray(distinct), counts / settings.scenarios)


@kernel
def _board_key(board: Board, seed: int) -> int:
    key = seed
    for call in board.calls[: board.status.c_end]:
        key = mix(mix(key, call.arrival), call.length)
    return key


@kernel
def _draw_members(
    board: Board, odds: Floats, key: int, members: Ints, stream: Ints, release: Ints
) -> None:
    for scenario in range(len(members)):
        seed_stream(stream, mix(key + 1, members[scenario]))
        for slot in range(board.status.c_end):
            call = board.calls[slot]
            low, high = call.arrival_min - call.eta, call.arrival_max - call.eta
            arrival = call.eta + draw_offset(board.rules, odds, low, high, stream)
            release[scenario, slot] = max(arrival, board.rules.period)

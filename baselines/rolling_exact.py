"""The paper's first experiment. It sees the future."""

from typing import Any

import numpy as np

from baselines.scenarios import Scenarios, announced
from baselines.two_stage_exact import TwoStageExact
from berth_env.core.records import Ints
from berth_env.core.resources.board import Board
from berth_env.episodes.future import FutureAccess


class RollingExact(TwoStageExact):
    """The two-stage model with one scenario: the true arrivals of class C."""

    sees_future = True

    def __init__(self, env: Any, **settings: Any) -> None:
        super().__init__(env, **settings)
        self._future_access = FutureAccess(env)

    def warm_up(self) -> None:
        TwoStageExact(self.layout).warm_up()  # the door does not open on a made-up observation

    def plan(self, board: Board) -> Ints:
        self.start_afresh(board)
        if self.layout.executes:  # class B's arrivals and all handling times are hidden too
            rules = board.rules
            board = self._future_access.open(board, self.row).board(rules.period + rules.lookahead)[
                0
            ]
        return super().plan(board)

    def scenarios(self, board: Board) -> Scenarios:
        if self.layout.executes:
            return announced(board)
        future, status = self._future_access.open(board, self.row), board.status
        release = np.zeros((1, status["c_end"]), np.int64)
        release[0, status["a_end"] :] = future.calls["arrival"][future.class_c] - future.now
        return Scenarios(release, np.ones(1))

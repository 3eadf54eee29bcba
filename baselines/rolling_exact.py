"""The policy `rolling-exact`, which is the paper's first experiment. It sees the future."""

from typing import Any

import numpy as np

from baselines.scenarios import Scenarios, announced
from baselines.two_stage_exact import TwoStageExact
from berth_env.core.records import Ints
from berth_env.core.resources.board import Board
from berth_env.episodes.future import FutureAccess


class RollingExact(TwoStageExact):
    """The model of `TwoStageExact` with one scenario, in which every arrival is the true one.

    It sees as far as class C reaches, which is three days past the period by default, and so shows
    what perfect forecasts would be worth. The arguments and attributes are those of
    `TwoStageExact`, but the settings `scenarios` and `pool` have no effect. It can play only the
    environment that it was made for, whose hidden state it reads.
    """

    sees_future = True

    def __init__(self, env: Any, **settings: Any) -> None:
        super().__init__(env, **settings)
        self._future_access = FutureAccess(env)

    def warm_up(self) -> None:
        """Load the kernels through `TwoStageExact`, since a made-up observation has no future."""
        TwoStageExact(self.layout).warm_up()

    def plan(self, board: Board) -> Ints:
        """Return the rows of (slot, start, position) of the calls that start within the period."""
        self.start_afresh(board)
        if self.layout.executes:  # class B's arrivals and all handling times are hidden too
            future = self._future_access.open(board, self.row)
            board, _ = future.board(board.rules.period + board.rules.lookahead)
        return super().plan(board)

    def scenarios(self, board: Board) -> Scenarios:
        """Return the true arrivals as the only scenario."""
        if self.layout.executes:  # `plan` has put the truth on the board already
            return announced(board)
        future, status = self._future_access.open(board, self.row), board.status
        release = np.zeros((1, status["c_end"]), np.int64)
        release[0, status["a_end"] :] = future.calls["arrival"][future.class_c] - future.now
        return Scenarios(release, np.ones(1))

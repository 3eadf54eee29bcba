"""First come, first served, with the paper's first-fit decoder."""

from berth_env.core.jit import kernel
from berth_env.core.records import Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.placement import first_fit, place
from berth_env.policies.planner import Planner


class FirstComeFirstServed(Planner):
    """Each call, in order of arrival, takes its earliest start and then the lowest position."""

    def plan(self, board: Board) -> Ints:
        self.start_afresh(board)
        _first_fit_by_arrival(board)
        return board.placements()


@kernel
def _first_fit_by_arrival(board: Board) -> None:
    for slot in range(board.status.b_end):
        call = board.calls[slot]
        start, position = first_fit(board, call, max(call.arrival, 0))
        if start < board.rules.period:
            place(board, slot, start, position)

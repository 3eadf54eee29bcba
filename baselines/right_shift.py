"""The paper's right-shift rule."""

from berth_env.core.jit import kernel
from berth_env.core.records import Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.placement import first_start_at, place
from berth_env.policies.planner import Planner


class RightShift(Planner):
    """Each call, in order of arrival, takes the earliest start at its template position."""

    def plan(self, board: Board) -> Ints:
        self.start_afresh(board)
        _shift_right(board)
        return board.placements()


@kernel
def _shift_right(board: Board) -> None:
    for slot in range(board.status.b_end):
        call = board.calls[slot]
        start = first_start_at(board, call, max(call.arrival, 0), call.template_position)
        # Also past the period's end, or a later arrival could push this call back tomorrow.
        place(board, slot, start, call.template_position)

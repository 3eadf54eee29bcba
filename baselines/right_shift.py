"""The policy `right-shift`, which is the simple rule that the paper compares its search with."""

from berth_env.core.jit import kernel
from berth_env.core.records import Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.placement import first_start_at, place
from berth_env.policies.planner import Planner


class RightShift(Planner):
    """Each call, in order of arrival, takes the earliest feasible start at its template position.

    A delay thus shifts the calls behind it later in time, which is to the right on a chart. A call
    that can start before its template start does so, and one that must wait past the period keeps
    its turn.

    Args:
        env: `BerthWeekly-v0` or `BerthDaily-v0`, single or batched. There are no settings.

    Raises:
        InputError: If a setting is given, or the environment is of another kind.
    """

    def plan(self, board: Board) -> Ints:
        """Return a row of (slot, start, position) for each class B call, even after the period."""
        self.start_afresh(board)
        _shift_right(board)
        return board.placements()


@kernel
def _shift_right(board: Board) -> None:
    for slot in range(board.status.b_end):  # this period's calls, in order of arrival
        call = board.calls[slot]
        start = first_start_at(board, call, max(call.arrival, 0), call.template_position)
        # A call is placed even after the period's end, so that no later arrival takes its place.
        place(board, slot, start, call.template_position)

"""The policy `fcfs`: first come, first served, with the paper's first-fit decoder."""

from berth_env.core.jit import kernel
from berth_env.core.records import Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.placement import first_fit, place
from berth_env.policies.planner import Planner


class FirstComeFirstServed(Planner):
    """Each call, in order of arrival, takes its earliest start and then the lowest free position.

    The rule ignores the template. A call that cannot start within the period is left for the next
    decision.

    Args:
        env: `BerthWeekly-v0` or `BerthDaily-v0`, single or batched. There are no settings.

    Raises:
        InputError: If a setting is given, or the environment is of another kind.
    """

    def plan(self, board: Board) -> Ints:
        """Return the rows of (slot, start, position) of the calls that start within the period."""
        self.start_afresh(board)
        _first_fit_by_arrival(board)
        return board.placements()


@kernel
def _first_fit_by_arrival(board: Board) -> None:
    for slot in range(board.status.b_end):  # this period's calls, in order of arrival
        call = board.calls[slot]
        start, position = first_fit(board, call, max(call.arrival, 0))
        if start < board.rules.period:
            place(board, slot, start, position)

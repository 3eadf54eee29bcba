"""From berths that fit the announcements to the earliest starts of a plan that is executed.

A call need not wait for its planned start where the one before it is gone, or has not come.

Planners use `playout.bring_starts_forward` for this, which plays the plan again for each start that
it tries. The rule here takes one look at each call's predecessors instead, and gives slightly other
starts. It stays apart because it runs for every completion of every candidate, and because it is
part of what an action means in the placement and rule environments.
"""

from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import ideal_start
from berth_env.core.resources.quay import Quay


@inline_kernel
def earliest_start(board: Board, quay: Quay, placed: int) -> int:
    """On time, but only once the calls before it on its stretch have had their chance."""
    call = board.calls[quay.owner[placed]]
    start, period = quay.end[placed] - call.handling, board.rules.period
    earliest = ideal_start(
        board.rules, call, max(call.arrival_min, 0) if start < period else period
    )
    for other in range(quay.size[0] if earliest < start else 0):
        began = quay.end[other] - board.calls[quay.owner[other]].handling
        if began < start and shares_quay(quay, placed, other):
            earliest = max(earliest, began + 1)
    return min(earliest, start)


@inline_kernel
def shares_quay(quay: Quay, placed: int, other: int) -> bool:
    return (quay.low[placed] < quay.high[other]) & (quay.low[other] < quay.high[placed])


@kernel
def bring_placements_forward(board: Board) -> None:
    """Give each call placed its earliest start. The board is then fit only to be executed."""
    quay = board.quay
    for placed in range(board.status.a_end - board.status.b_end, quay.size[0]):
        quay.start[placed] = earliest_start(board, quay, placed)

"""How much quay is wanted in a turn, and how far the calls that want it are in each other's way.

The features of candidates, of rivals and of the turn's status share these quantities.
"""

from berth_env.core.decisions.turn import BOXES, CHEAPEST, Turn
from berth_env.core.jit import inline_kernel
from berth_env.core.records import NEVER, Ints, Record
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import (
    cost_with_cranes,
    least_time_deviation,
)
from berth_env.core.resources.yard import accumulate, mark_stay

_START, _END, _LOW, _HIGH, _CLASH = range(5)  # the rows of `turn.boxes`
_NOT_KNOWN = -1


@inline_kernel
def find_demand(board: Board, turn: Turn, demand: Ints) -> None:
    """Write the segments wanted at each time step into `demand`.

    They are those of the placements in `turn.nearby`, and of each rival from its ideal start on.
    """
    quay = turn.nearby
    demand[:] = 0
    for placed in range(quay.size[0]):
        mark_stay(
            demand, quay.start[placed], quay.end[placed], quay.high[placed] - quay.low[placed]
        )
    for rival in turn.rivals[: turn.cursor.rivals]:
        call = board.calls[rival.slot]
        mark_stay(demand, rival.ideal, rival.ideal + call.handling, call.length)
    accumulate(demand)


@inline_kernel
def mean_demand(demand: Ints, start: int, steps: int) -> float:
    """The mean number of segments wanted over `steps` time steps from `start` on."""
    total = 0
    for segments in demand[start : start + steps]:
        total += segments
    return total / steps


@inline_kernel
def overlap(start: int, length: int, other_start: int, other_length: int) -> int:
    """The length that two intervals have in common, in time or along the quay."""
    return max(min(start + length, other_start + other_length) - max(start, other_start), 0)


@inline_kernel
def find_boxes(board: Board, turn: Turn) -> None:
    """Write each rival's cheapest place as a column of `turn.boxes`. Unused columns are empty."""
    boxes = turn.boxes
    for rank in range(BOXES):
        boxes[_START, rank], boxes[_END, rank], boxes[_CLASH, rank] = 0, 0, _NOT_KNOWN
    for rank, rival in enumerate(turn.rivals[: turn.cursor.rivals]):
        call = board.calls[rival.slot]
        boxes[_START, rank], boxes[_END, rank] = rival.start, rival.start + call.handling
        boxes[_LOW, rank], boxes[_HIGH, rank] = rival.position, rival.position + call.length


@inline_kernel
def shared_area(turn: Turn, rank: int, call: Record, start: int, position: int) -> int:
    """The segments × time steps that a call at some place shares with a rival's cheapest place."""
    boxes, end, high = turn.boxes, start + call.handling, position + call.length
    steps = min(boxes[_END, rank], end) - max(boxes[_START, rank], start)
    segments = min(boxes[_HIGH, rank], high) - max(boxes[_LOW, rank], position)
    return max(steps, 0) * max(segments, 0)


@inline_kernel
def rivals_in_the_way(turn: Turn, call: Record, start: int, position: int) -> int:
    """The rivals whose cheapest places a call would overlap, as a bit for each rank."""
    boxes, end, high, bits = turn.boxes, start + call.handling, position + call.length, 0
    for rank in range(BOXES):
        in_time = (start < boxes[_END, rank]) & (boxes[_START, rank] < end)
        on_quay = (position < boxes[_HIGH, rank]) & (boxes[_LOW, rank] < high)
        bits |= (in_time & on_quay) << rank
    return bits


@inline_kernel
def clash_area(board: Board, turn: Turn, rank: int, start: int, position: int) -> int:
    """The area that a rival at this place would share with the other rivals' cheapest places."""
    call, area = board.calls[turn.rivals[rank].slot], 0
    for other in range(BOXES):
        area += shared_area(turn, other, call, start, position)
    return area - shared_area(turn, rank, call, start, position)


@inline_kernel
def present_clash_area(board: Board, turn: Turn, rank: int) -> int:
    """The `clash_area` of a rival's cheapest place, which is worked out only once in a turn."""
    if turn.boxes[_CLASH, rank] == _NOT_KNOWN:
        rival = turn.rivals[rank]
        turn.boxes[_CLASH, rank] = clash_area(board, turn, rank, rival.start, rival.position)
    return turn.boxes[_CLASH, rank]


@inline_kernel
def least_cost(board: Board, turn: Turn) -> float:
    """The cost, in time steps, of the present call's cheapest candidate, which may be to defer."""
    call, least = board.calls[turn.cursor.slot], float(NEVER)
    for candidate in turn.candidates[: CHEAPEST + 1]:
        place = candidate.start, candidate.position, candidate.cranes
        least = min(least, cost_with_cranes(board.rules, call, *place))
    return least


@inline_kernel
def rival_extra_cost(board: Board, turn: Turn, rank: int) -> float:
    """What a rival's cheapest place costs, in time steps, above its cost on an empty quay."""
    rules, rival = board.rules, turn.rivals[rank]
    call = board.calls[rival.slot]
    # A deferred rival is released only after the period, but it could have started on arrival.
    release = min(rival.release, call.arrival_max)
    return turn.rival_costs[rank] - least_time_deviation(rules, call, release)

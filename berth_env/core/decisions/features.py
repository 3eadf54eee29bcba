"""The observation of `BerthPlacement-v0`: a turn's candidates, rivals and status as three tables.

The features are our own design. Times and costs are in days and lengths in km, so they mean the
same for every config. They are defined in `candidate_features`, `rival_features` and
`status_features`, in the way that `columns` explains. With a pool of cranes, each table ends in the
columns of `crane_features`.
"""

from berth_env.core.decisions.candidate_features import CANDIDATE_COLUMNS, describe_candidates
from berth_env.core.decisions.columns import write_row as write_row  # earlier releases had it here
from berth_env.core.decisions.crane_features import describe_cranes
from berth_env.core.decisions.rival_features import RIVAL_COLUMNS, describe_rivals
from berth_env.core.decisions.status_features import STATUS_COLUMNS, describe_status
from berth_env.core.decisions.turn import CANDIDATES, CHEAPEST, DEFER, Turn
from berth_env.core.jit import kernel
from berth_env.core.jit.intrinsics import unlikely
from berth_env.core.records import Floats32
from berth_env.core.resources.board import Board
from berth_env.core.resources.quay import NOWHERE

FEATURES_VERSION = 1  # stored with agents; other columns need a new number and environment id

CANDIDATE_FEATURES = CANDIDATE_COLUMNS.names
RIVAL_FEATURES = RIVAL_COLUMNS.names
STATUS_FEATURES = STATUS_COLUMNS.names

# What each action of the placement environment does. `candidates` finds them.
CHOICES = {
    range(DEFER, DEFER + 1): "Defer the call to the next decision point. This is always allowed.",
    range(CHEAPEST, CHEAPEST + 1): (
        "Take the call's cheapest place. If that lies after the period, this action is the first "
        "of the other places instead."
    ),
    range(CHEAPEST + 1, CANDIDATES): (
        "Take another place, where cheaper starts come first. The starts on offer are the call's "
        "arrival, its ideal and its cheapest start, the first start that the yard allows, and "
        "those that put it just before or just after another placement or a rival. A start is left "
        "out if the yard forbids it, if it costs far more than the cheapest, or once the list is "
        "full. At each start, the three free "
        "stretches of quay nearest the template position each offer three positions: the one "
        "nearest the template position, and the two ends of the stretch. With a pool of "
        "cranes, each number that shortens the stay gets a share of these actions, from the "
        "smallest number up, and begins with its own cheapest place."
    ),
}

_VALID, _DEFERS = CANDIDATE_FEATURES.index("valid"), CANDIDATE_FEATURES.index("defers")


@kernel
def describe(
    board: Board, turn: Turn, km: float, candidates: Floats32, rivals: Floats32, status: Floats32
) -> None:
    """Write a turn's three tables. Rows that are not in use are all zeros.

    Args:
        board: What is known, with the placements of the earlier turns.
        turn: The call whose turn it is, with its candidates and its rivals.
        km: The length of a segment in kilometres.
        candidates: Receives a row for each candidate.
        rivals: Receives a row for each rival.
        status: Receives the one row of the status.
    """
    candidates[:, :] = 0.0
    rivals[:, :] = 0.0
    status[:] = 0.0
    # Even an episode's last observation allows one action, so that its mask is never empty.
    candidates[DEFER, _VALID] = candidates[DEFER, _DEFERS] = 1.0
    if turn.cursor.slot == NOWHERE:
        return
    describe_candidates(board, turn, km, candidates)
    describe_rivals(board, turn, km, rivals)
    demand = turn.marks  # `describe_candidates` has left the demand for quay there
    describe_status(board, turn, km, demand, status)
    if unlikely(board.rules.crane_pool):
        describe_cranes(board, turn, candidates, rivals, status)

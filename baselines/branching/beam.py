"""Beam search for a good plan on a crowded quay.

Where calls queue, a better plan may shift all the later calls, which the local moves of simulated
annealing cannot do. Beam search builds plans from the first call to the last instead. It takes a
problem, whose jobs are calls with known arrivals (see `problem`), and returns a start and a
position for each, with no proof that they are optimal.

Layer `k` of the search holds partial plans, or nodes, in which `k` jobs have started (see `nodes`).
A node's children each start one more job, at once or after a wait. A child's score is its cost so
far plus a Lagrangian lower bound on the remaining jobs (see `prices`), and only the children with
the lowest scores form the next layer. Many children differ only in how their jobs are laid out
along the quay. Such children are a family, and only a few of each family are kept, so that the beam
stays diverse.

To save memory, a child is first listed only as its parent, its move and its score. Full nodes are
built for the children that are kept, and only two layers of them are stored at a time.
"""

import numpy as np

from baselines.branching.nodes import (
    MOVE,
    Nodes,
    begin_at,
    copy_node,
    key_of,
    move_on,
    new_nodes,
    next_move,
    places_of,
    start_job,
    write_root,
)
from baselines.branching.prices import Prices, new_prices, priced_bound, raise_prices
from baselines.branching.problem import INFINITE, Places, Problem, long_record
from berth_env.core.jit import kernel
from berth_env.core.records import Ints, Records, Rules

_CHILD = long_record(
    "parent",  # its parent's row among the nodes
    "score",
    "width",  # the least length of quay that its layout needs, which breaks ties in score
    "key",  # a hash that is equal for equal nodes
    "family",  # a hash that leaves out the layout
)
_PRECISION = 1000  # a score is a whole number of thousandths of a time step
_PATIENCE = 0.5  # a node stops waiting once that scores this many days above its best child
ROUNDS = 3000  # the default number of iterations that improve the Lagrangian prices
_CHILDREN = 40  # listed for each node of a full beam; once the list is full, worse parents get none


def beam_search(
    problem: Problem, rules: Rules, width: int, layouts: int, rounds: int = ROUNDS
) -> Places | None:
    """Build a plan by starting one more job in each layer.

    Args:
        problem: The jobs and the quay.
        rules: The config in time steps and segments.
        width: The largest number of nodes in a layer.
        layouts: The largest number of nodes of one family in a layer.
        rounds: The number of iterations that improve the prices before the search.

    Returns:
        The cheapest plan of the last layer, or None if every node of some layer was a dead end.
    """
    # The layers alternate between two blocks of `width` rows. The last two rows are for scratch.
    prices, nodes = new_prices(problem), new_nodes(problem, 2 * width + 2)
    raise_prices(problem, prices, 0, rounds)
    write_root(problem, nodes, 0, False)
    children = np.zeros(_CHILDREN * width + 1, _CHILD)
    moves = np.zeros(len(children), MOVE)
    margin = float(_PATIENCE * rules.day * problem.jobs["late"].mean())
    layer = np.zeros(1, np.int64)  # the rows of the present layer's nodes, with the best first
    layers = []  # for each layer's nodes: the parent's rank in its own layer, and the move made
    for depth in range(1, len(problem.jobs) + 1):
        count = _expand(problem, prices, nodes, layer, margin, moves, children)
        if not count:
            return None
        kept = _rank_children(children[:count], layouts)[:width]
        parents = children["parent"][kept]
        layers.append((parents % width, moves[kept]))
        layer = np.arange(len(kept), dtype=np.int64) + depth % 2 * width
        _build_layer(problem, nodes, parents, moves[kept], layer)
    # Follow the cheapest complete plan back to the root.
    path, rank = [], int(nodes.heads["cost"][layer].argmin())
    for ranks, made in reversed(layers):
        path.append(made[rank])
        rank = ranks[rank]
    return places_of(problem, np.array(path, MOVE))


def _rank_children(children: Records, layouts: int) -> Ints:
    """Rank the children by score, leaving out duplicates and all but `layouts` of a family."""
    order = np.lexsort((children["width"], children["score"]))
    order = order[np.sort(np.unique(children["key"][order], return_index=True)[1])]
    by_family = np.argsort(children["family"][order], kind="stable")
    families = children["family"][order[by_family]]
    rank_in_family = np.arange(len(order)) - np.searchsorted(families, families)
    return order[np.sort(by_family[rank_in_family < layouts])]


@kernel
def _expand(
    problem: Problem,
    prices: Prices,
    nodes: Nodes,
    layer: Ints,
    margin: float,
    moves: Records,
    children: Records,
) -> int:
    """List the children of a layer's nodes in `moves` and `children`, and return their number.

    Each parent tries every start at its own time step, and then moves on in time and tries again,
    until its bound is more than `margin` above the score of its best child.
    """
    # Scratch space: the parent as it moves on in time, the child being scored, and its move.
    at, child, move = len(nodes.heads) - 2, len(nodes.heads) - 1, moves[len(moves) - 1]
    count = 0
    for parent in layer:
        copy_node(nodes, parent, at)
        head, best = nodes.heads[at], INFINITE / 2
        while head.cost + priced_bound(problem, prices, nodes, at) <= best + margin:
            begin_at(move, max(head.first, head.turn))
            while next_move(problem, nodes, at, move):
                start_job(problem, nodes, at, move, child)
                score = nodes.heads[child].cost + priced_bound(problem, prices, nodes, child)
                if score < INFINITE / 2:
                    moves[count], entry = move, children[count]
                    entry.parent, entry.score = parent, int(score * _PRECISION / problem.scale)
                    entry.key = key_of(problem, nodes, child, False)
                    entry.family = key_of(problem, nodes, child, True)
                    entry.width = nodes.gaps[child, 0, nodes.heads[child].alongside + 1]
                    count, best = count + 1, min(best, score)
                if count == len(moves) - 1:
                    return count
            if not move_on(problem, nodes, at, at):
                break
    return count


@kernel
def _build_layer(
    problem: Problem, nodes: Nodes, parents: Ints, moves: Records, layer: Ints
) -> None:
    """Write the kept children into the rows `layer`, by making each one's move from its parent."""
    at = len(nodes.heads) - 2
    for rank, move in enumerate(moves):
        copy_node(nodes, parents[rank], at)
        while nodes.heads[at].time < move.time:
            move_on(problem, nodes, at, at)
        start_job(problem, nodes, at, move, layer[rank])

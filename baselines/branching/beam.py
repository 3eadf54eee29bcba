"""A good plan for a crowded quay, by beam search: one job more in each layer, ranked by prices.

Where calls queue, a better plan moves all the later ones, which annealing's local moves cannot.
"""

import numpy as np

from baselines.branching.nodes import (
    MOVE,
    Nodes,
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

_CHILD = long_record("parent", "score", "width", "key", "family")  # `width` of quay, at least
_PRECISION = 1000  # of a score, for each step
_PATIENCE = 0.5  # days: a node waits for later starts until that costs this more than its best
ROUNDS = 3000  # of improving the prices
_CHILDREN = 40  # for each place in the beam; once there are so many, worse parents have none


def beam_search(
    problem: Problem, rules: Rules, width: int, layouts: int, rounds: int = ROUNDS
) -> Places | None:
    """A layer keeps up to `layouts` nodes that differ only in where their jobs lie."""
    prices, nodes = new_prices(problem), new_nodes(problem, 2 * width + 2)
    raise_prices(problem, prices, 0, rounds)
    write_root(problem, nodes, 0, False)
    children = np.zeros(_CHILDREN * width + 1, _CHILD)
    moves = np.zeros(len(children), MOVE)
    margin = float(_PATIENCE * rules.day * problem.jobs["late"].mean())
    layer, layers = np.zeros(1, np.int64), []
    for depth in range(1, len(problem.jobs) + 1):
        count = _expand(problem, prices, nodes, layer, margin, moves, children)
        if not count:
            return None
        kept = _best(children[:count], layouts)[:width]
        parents = children["parent"][kept]
        layers.append((parents % width, moves[kept]))
        layer = np.arange(len(kept), dtype=np.int64) + depth % 2 * width
        _replay(problem, nodes, parents, moves[kept], layer)
    path, rank = [], int(nodes.heads["cost"][layer].argmin())
    for ranks, made in reversed(layers):
        path.append(made[rank])
        rank = ranks[rank]
    return places_of(problem, np.array(path, MOVE))


def _best(children: Records, layouts: int) -> Ints:
    """Distinct children, by score."""
    order = np.lexsort((children["width"], children["score"]))
    order = order[np.sort(np.unique(children["key"][order], return_index=True)[1])]
    by_family = np.argsort(children["family"][order], kind="stable")
    families = children["family"][order[by_family]]
    ranks = np.arange(len(order)) - np.searchsorted(families, families)
    return order[np.sort(by_family[ranks < layouts])]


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
    """List the layer's children, and return how many they are."""
    at, child, move, count = len(nodes.heads) - 2, len(nodes.heads) - 1, moves[len(moves) - 1], 0
    for parent in layer:
        copy_node(nodes, parent, at)
        head, best = nodes.heads[at], INFINITE / 2
        while head.cost + priced_bound(problem, prices, nodes, at) <= best + margin:
            move.job, move.option = max(head.first, head.turn), -1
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
def _replay(problem: Problem, nodes: Nodes, parents: Ints, moves: Records, layer: Ints) -> None:
    at = len(nodes.heads) - 2
    for rank, move in enumerate(moves):
        copy_node(nodes, parents[rank], at)
        while nodes.heads[at].time < move.time:
            move_on(problem, nodes, at, at)
        start_job(problem, nodes, at, move, layer[rank])

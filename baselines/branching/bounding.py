"""The optimum, or a bound, by Russian doll search: the last job, the last two, and so on.

Each answer bounds the searches after it, which also inherit all that was refuted.
"""

import math
from typing import NamedTuple

from baselines.branching.depth_first import FOUND, REFUTED, Tree, new_tree, path_of, search
from baselines.branching.nodes import places_of, write_root
from baselines.branching.prices import raise_prices
from baselines.branching.problem import INFINITE, Places, Problem, first_jobs

_ROUNDS, _FINAL_ROUNDS = 300, 3000  # of the prices, for each doll and for the whole
_GROWTH = 1.5  # of the budget's stride


class Outcome(NamedTuple):
    bound: float  # in steps, above the unavoidable cost
    places: Places | None  # the best plan found below the ceiling


def solve(problem: Problem, ceiling: float, effort: int) -> Outcome:
    """`ceiling` is the cost of a known plan. `effort` counts nodes, so results repeat."""
    bound, places = _solve(problem, math.floor(ceiling * problem.scale + 1e-6), effort)
    return Outcome(bound / problem.scale, places)


def _solve(problem: Problem, ceiling: int, effort: int) -> tuple[int, Places | None]:
    tree, spare = new_tree(problem, effort), effort // 3
    tree.effort[0] -= spare
    for relaxed in (True, False):
        suffix = tree.suffix[int(relaxed)]
        for first in reversed(range(len(problem.jobs))):
            rounds = _ROUNDS if first else _FINAL_ROUNDS
            priced = raise_prices(problem, tree.prices, first, rounds)
            suffix[first] = max(suffix[first + 1], tree.suffix[1, first], priced)
            is_done, places = _deepen(tree, first, relaxed, ceiling)
            if suffix[first] >= ceiling:
                return ceiling, None
            if not is_done:
                return min(_salvage(tree, first, relaxed, ceiling, spare), ceiling), places
        tree.prices.best[:] = 0
    return int(suffix[0]), places


def _deepen(tree: Tree, first: int, relaxed: bool, ceiling: int) -> tuple[bool, Places | None]:
    """Raise the budget until a plan is found, then lower it. The bound is kept in `suffix`."""
    problem, suffix, places = tree.problem, tree.suffix[int(relaxed)], None
    stride = problem.scale / 2
    while suffix[first] < ceiling:
        write_root(problem, tree.nodes, first, relaxed)
        result, value = search(tree, min(int(suffix[first] + stride), ceiling - 1))
        if result == FOUND:
            ceiling, stride = value, INFINITE
            places = None if relaxed or first else places_of(problem, path_of(tree))
        elif result == REFUTED:
            suffix[first], stride = min(value, ceiling), min(stride * _GROWTH, INFINITE)
        else:
            return False, places
    return True, places


def _salvage(tree: Tree, stalled: int, relaxed: bool, ceiling: int, effort: int) -> int:
    """The better of two bounds: on the whole, and on the jobs before and after the stall apart."""
    problem, suffix = tree.problem, tree.suffix[int(relaxed)]
    apart = int(suffix[stalled])
    if stalled and effort > 1:
        apart += _solve(first_jobs(problem, stalled), ceiling - apart, effort // 2)[0]
    suffix[:stalled] = suffix[stalled]
    priced = raise_prices(problem, tree.prices, 0, _FINAL_ROUNDS)
    suffix[0], tree.effort[0] = max(apart, priced, tree.suffix[1, 0]), effort // 2
    _deepen(tree, 0, relaxed, ceiling)
    return int(suffix[0])

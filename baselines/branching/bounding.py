"""The optimal plan or a lower bound, by Russian doll search (Verfaillie et al., 1996).

`solve` takes a problem, whose jobs are calls in order of ideal start (see `problem`), and the cost
of a known plan. It returns a lower bound on the cost of every plan, and a cheaper plan if it finds
one. Russian doll search solves the last job alone, then the last two, and so on up to all of them.
Each optimum is kept in `tree.suffix`, where it prunes the larger searches that follow. Those also
inherit the memory of all the nodes that were refuted.

The whole sequence runs twice. The first pass solves the relaxed problem, in which jobs have no
positions and need only fit within the quay's total length. Its optima are bounds for the second
pass, which solves the real problem. Each subproblem is solved by iterative deepening on the cost,
with the branch and bound of `depth_first`. A third of the effort is held back, so that a bound on
all the jobs can still be put together if a subproblem proves too hard.
"""

import math
from typing import NamedTuple

from baselines.branching.depth_first import FOUND, REFUTED, Tree, new_tree, path_of, search
from baselines.branching.nodes import places_of, write_root
from baselines.branching.prices import raise_prices
from baselines.branching.problem import INFINITE, Places, Problem, first_jobs

_ROUNDS, _FINAL_ROUNDS = 300, 3000  # of improving the prices, for a subproblem and for all jobs
_GROWTH = 1.5  # the factor on the stride between budgets, after each one that is refuted
_RELAXED = 1  # the row of `tree.suffix` with the relaxed problem's bounds


class Outcome(NamedTuple):
    """A lower bound and a plan. If the search finished, the bound is the optimal cost."""

    bound: float  # in time steps, above what the calls would cost on an empty quay
    places: Places | None  # the best plan found that is cheaper than the ceiling, if any


def solve(problem: Problem, ceiling: float, effort: int) -> Outcome:
    """Search for the optimal plan, and prove as high a lower bound as the effort allows.

    Args:
        problem: The jobs and the quay.
        ceiling: The cost of a known plan, in the unit of `Outcome.bound`. Only cheaper plans are
            looked for, and the bound is at most this.
        effort: A limit on the nodes searched. It is not a time, so that results repeat.
    """
    bound, places = _solve(problem, math.floor(ceiling * problem.scale + 1e-6), effort)
    return Outcome(bound / problem.scale, places)


def _solve(problem: Problem, ceiling: int, effort: int) -> tuple[int, Places | None]:
    """Do what `solve` does, with the ceiling and the bound in the problem's whole-number units."""
    tree, spare = new_tree(problem, effort), effort // 3
    tree.effort[0] -= spare
    for relaxed in (True, False):
        suffix = tree.suffix[int(relaxed)]
        for first in reversed(range(len(problem.jobs))):
            rounds = _ROUNDS if first else _FINAL_ROUNDS
            priced = raise_prices(problem, tree.prices, first, rounds)
            suffix[first] = max(suffix[first + 1], tree.suffix[_RELAXED, first], priced)
            is_done, places = _deepen(tree, first, relaxed, ceiling)
            if suffix[first] >= ceiling:  # these jobs alone cost as much as the known plan
                return ceiling, None
            if not is_done:
                return min(
                    _bound_after_stall(tree, first, relaxed, ceiling, spare), ceiling
                ), places
        tree.prices.best[:] = 0  # the next pass begins again with a single job
    return int(suffix[0]), places


def _deepen(tree: Tree, first: int, relaxed: bool, ceiling: int) -> tuple[bool, Places | None]:
    """Solve the jobs from `first` on, and raise their bound in `tree.suffix` along the way.

    The budget, the highest cost that a search accepts, rises in growing strides until a plan is
    found. From then on each search asks for a cheaper plan than the last, until one is refuted.

    Returns:
        Whether it finished before the effort ran out, and the best plan found. There is a plan only
        for the real problem with all the jobs.
    """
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


def _bound_after_stall(tree: Tree, stalled: int, relaxed: bool, ceiling: int, effort: int) -> int:
    """Bound all the jobs, after the effort ran out on the jobs from index `stalled` on.

    The jobs before that index are solved as a problem of their own, and the two bounds are added.
    The other half of the effort then goes into raising that bound by searching all the jobs
    together.
    """
    problem, suffix = tree.problem, tree.suffix[int(relaxed)]
    apart = int(suffix[stalled])
    if stalled and effort > 1:
        apart += _solve(first_jobs(problem, stalled), ceiling - apart, effort // 2)[0]
    suffix[:stalled] = suffix[stalled]
    priced = raise_prices(problem, tree.prices, 0, _FINAL_ROUNDS)
    suffix[0], tree.effort[0] = max(apart, priced, tree.suffix[_RELAXED, 0]), effort // 2
    _deepen(tree, 0, relaxed, ceiling)
    return int(suffix[0])

"""The policy `tabu-nearest`: the paper's tabu search with a decoder that minds the template."""

from baselines.tabu.outer import Tabu


class TabuNearest(Tabu):
    """`Tabu`, except that each call of a priority list takes its cheapest feasible place.

    The paper's first-fit decoder starts each call as early as it can, although ending early has a
    cost here. This decoder is ours. The arguments, settings and attributes are those of `Tabu`.
    """

    decodes_nearest = True

"""The paper's search with a decoder that minds the template."""

from baselines.tabu.outer import Tabu


class TabuNearest(Tabu):
    """Each call of a list takes its cheapest place, so none ends early for no reason."""

    decodes_nearest = True

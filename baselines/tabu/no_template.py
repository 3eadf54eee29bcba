"""The paper's third experiment: the same search, blind to the template."""

from baselines.tabu.outer import Tabu
from berth_env.core.records import Ints
from berth_env.core.resources.board import Board


class TabuNoTemplate(Tabu):
    """Minimise time in port. The environment still charges deviation from the template."""

    brings_starts_forward = False  # it does so itself, by its own objective

    def plan(self, board: Board) -> Ints:
        # Lateness against a template that ends on arrival is time in port.
        self.start_afresh(board)
        board.calls["template_end"] = board.calls["arrival_min"]
        board = board._replace(rules=board.rules._replace(position_weight=0.0))
        return self.layout.bring_forward(board, super().plan(board))

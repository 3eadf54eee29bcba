"""The policy `tabu-no-template`, which is the paper's third experiment."""

from baselines.tabu.outer import Tabu
from berth_env.core.records import Ints
from berth_env.core.resources.board import Board


class TabuNoTemplate(Tabu):
    """`Tabu`, except that it ignores the template and minimises the time that calls spend in port.

    The environment still charges for deviation from the template, so this shows what ignoring the
    template costs. The arguments, settings and attributes are those of `Tabu`.
    """

    brings_starts_forward = False  # `plan` does so itself, by its own objective

    def plan(self, board: Board) -> Ints:
        """Return rows of (slot, start, position). This overwrites the board's template ends."""
        self.start_afresh(board)
        # If the template ends when the call arrives, then the call's lateness is its time in port.
        board.calls["template_end"] = board.calls["arrival_min"]
        board = board._replace(rules=board.rules._replace(position_weight=0.0))
        return self.layout.bring_forward(board, super().plan(board))

"""Lines of text whose cells have slid out of their columns."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property

from berth_env.tables.numbers import is_number

_SAMPLE = 2000  # lines, to learn what each column looks like
_SURER = math.log(3)

_Cells = Sequence[str | None]


class Columns:
    """What the cells of a delimited file look like, column by column."""

    def __init__(self, header: Sequence[str], lines: Sequence[Sequence[str]], mark: str) -> None:
        self._count, self._mark, self._lines = len(header), mark, lines
        self._named = max(index + 1 for index, cell in enumerate(header) if cell)
        widths = Counter(map(len, lines))
        self._width = max(widths, key=lambda n: (widths[n], n == len(header)), default=0)

    def fault(self, cells: Sequence[str]) -> str | None:
        advice = f"is a {self._mark!r} not in quotes?"
        if any(cells[self._count :]):
            return f"{len(cells)} cells under {self._count} columns; {advice}"
        for cell in cells:
            lines = cell.split("\n")[1:]
            if any(line.count(self._mark) >= max(self._count - 1, 3) for line in lines):
                return f"the cell {cell[:40]!r} takes in the rows below it; is a quote not closed?"
        if len(cells) > self._width or any(cells[self._named : self._named + 1]):
            # Two cells were one, whose shape is like the first's.
            merged = ([*cells[:index], *cells[index + 1 :]] for index in range(1, len(cells)))
            if self._fit_better(cells, merged):
                return f"its cells lie a column too far to the right; {advice}"
        elif len(cells) == self._width - 1:
            gap: list[str | None] = [None]
            parted = ([*cells[:index], *gap, *cells[index:]] for index in range(len(cells)))
            if self._fit_better([*cells, *gap], parted):
                return f"its cells lie a column too far to the left; is a {self._mark!r} missing?"
        return None

    def is_longer(self, cells: Sequence[str]) -> bool:
        return len(cells) > max(self._width, self._count)

    def _fit_better(self, cells: _Cells, mended: Iterable[_Cells]) -> bool:
        return max(map(self._fit, mended), default=-math.inf) > self._fit(cells) + _SURER

    def _fit(self, cells: _Cells) -> float:
        """The log of how likely the cells are in their columns. None stands for any cell."""
        padded = [*cells, *[""] * self._count]
        return sum(
            math.log((shapes[_shape(cell)] + 0.2) / (max(shapes.values(), default=0) + 0.2))
            for cell, shapes in zip(padded, self._shapes, strict=False)
            if cell is not None
        )

    @cached_property
    def _shapes(self) -> list[Counter[str]]:
        usual = [line for line in self._lines if len(line) == self._width][:_SAMPLE]
        usual = [line for line in usual if not any(line[self._named :])] or usual
        return [
            Counter(_shape(line[index]) if index < len(line) else "empty" for line in usual)
            for index in range(self._count)
        ]


def _shape(cell: str) -> str:
    if not cell or is_number(cell):
        return "number" if cell else "empty"
    return "time" if re.search(r"\d[-/.:]\d\d?[-/.: ]|\d:\d\d", cell) else "text"

"""Lines of text whose cells have slid out of their columns.

A delimiter that is not in quotes splits a cell and pushes the later cells to the right, and a
missing one pulls them to the left. That matters only if it changes a cell that is read. So an
irregular line is mended in every way that one such slip allows, and each version is scored by how
well the shapes of its cells (empty, number, time or text) suit their columns. A space after a
delimiter counts against its being a real one. The line is shifted if the best version that changes
what is read clearly beats the best version that does not.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache

from berth_env.tables.columns import AMOUNTS, TIMES, is_blank
from berth_env.tables.formats import Spaced
from berth_env.tables.numbers import is_number
from berth_env.tables.plausibility import listing
from berth_env.tables.reading import Table

_SAMPLE = 2000  # lines, to learn what each column looks like
_SURER = math.log(3)
_IMPOSSIBLE = math.log(0.01)  # the score of a cell that its column cannot hold
_SPACED = math.log(0.02)  # that of a cell that begins with a space, in a file where few do
_DOUBLED = math.log(0.2)  # that of a cell that ends or begins with a delimiter
_MOST_STRAYS = 3  # in one cell, where the line's width does not show how many there are
_ANY = "\0"  # stands for a cell that has run into its neighbour; no file holds it
_TIME = re.compile(
    r"(?i)\d[-/.:]\d\d?[-/.: ]|\d:\d\d|\d\s*[年月时時点]|[周週]|星期|\d{6}[ T]\d|\d \d\d? \d{4}"
    r"|\d\. \d\d?\. \d|\d[-/ .]*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"|\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mo|tu|we|th|fr|sa|su)[a-z]*[-/ .]*\d"
)

_Line = Sequence[str]
_Version = tuple[float, _Line]  # a mended line, after its score


def note_shifts(table: Table, read: Mapping[str, str]) -> None:
    """Mark as faulty the rows in which a column that is `read` has shifted. Warn of the others."""
    if table.delimiter is None:
        return
    used = {index: column for column in read for index in table.places[column]}
    columns = Columns(table.header, [row.line for row in table.rows], table.delimiter, used)
    for row in table.rows:
        if problem := columns.fault(row.line):
            table.faults[row.number] = [f"row {row.number}: {problem}"]
    kept = [row for row in table.rows if row.number not in table.faults]
    longer = [row for row in kept if columns.is_longer(row.line)]
    if longer:
        table.doubts[0, "vessel"] = (
            f"some rows have more cells than the header, as if a {table.delimiter!r} were not in "
            "quotes, but the columns that are read seem to be in place "
            f"({listing([f'row {row.number}' for row in longer], len(longer))})"
        )


class Columns:
    """What the cells of a delimited file look like, column by column.

    `used` maps the index of each cell that is read to its column. By default all are read.
    """

    def __init__(
        self, header: _Line, lines: Sequence[_Line], mark: str, used: dict[int, str] | None = None
    ) -> None:
        used = used or dict(enumerate(header))
        self._is_ragged = len(set(map(len, lines))) > 1
        self._count, self._mark, self._used = len(header), mark, sorted(used)
        self._named = max(*used, *(index for index, cell in enumerate(header) if cell)) + 1
        self._times = {index for index, column in used.items() if column in TIMES}
        self._amounts = {index for index, column in used.items() if column in AMOUNTS}
        self._values = self._times | self._amounts
        sample = lines[:: len(lines) // _SAMPLE + 1]
        later = [cell for line in (header, *sample) for cell in line[1:] if cell]
        self._spaces_tell = 3 * sum(isinstance(cell, Spaced) for cell in later) < 2 * len(later)
        dated = sum(any(_shape(_at(line, i)) == "time" for i in self._times) for line in sample)
        self._has_dates = 2 * dated > len(sample)
        self._readable = [line for line in sample if not self._misfits(line)]
        # The commonest lines may be the shifted ones, so only those with no sign of it are trusted.
        trusted = [
            line
            for line in self._readable
            if not self._spaces(line) and not any(line[self._named :])
        ]
        widths = Counter(map(len, trusted))
        self._width = max(widths, key=lambda n: (widths[n], n == self._count), default=self._count)
        self._usual = [line for line in trusted if len(line) == self._width]

    def fault(self, cells: _Line) -> str | None:
        for cell in cells:
            lines = cell.split("\n")[1:]
            if any(line.count(self._mark) >= max(self._count - 1, 3) for line in lines):
                return f"the cell {cell[:40]!r} takes in the rows below it; is a quote not closed?"
        extra, misfits = len(cells) - self._width, self._misfits(cells)
        spaces = self._spaces(cells) if len(cells) > self._named else 0
        if extra > 0 or any(cells[self._named :]) or misfits > 1 or spaces:
            advice = f"is a {self._mark!r} not in quotes?"
            strays = min(max(extra, spaces, _MOST_STRAYS if misfits else 1), self._count)
            # In a line with no other sign of a slip, only a decimal comma is suspected.
            numbers_only = len(cells) <= self._named and not misfits
            lead, mended = self._best_change(cells, self._joined(cells, strays, numbers_only))
            if lead > _SURER and not self._misfits(mended):
                return f"its cells lie a column too far to the right (shifted); {advice}"
            if lead > -_SURER and any(cells[self._count :]) and self._is_unsafe(cells, mended):
                return f"{len(cells)} cells under {self._count} columns; {advice}"
        if extra == -1 and self._best_change(cells, self._parted(cells))[0] > _SURER:
            advice = f"is a {self._mark!r} missing?"
            return f"its cells lie a column too far to the left (shifted); {advice}"
        return None

    def is_longer(self, cells: _Line) -> bool:
        """Does it have more cells than the header? A delimiter that ends every line is none."""
        return len(cells) > self._count and (self._is_ragged or any(cells[self._count :]))

    def _best_change(self, cells: _Line, versions: Iterable[_Version]) -> _Version:
        """The best version that changes what is read, scored by its lead over the others."""
        read, unchanged = self._read(cells), self._scores(cells, 0)[0]
        changed: list[_Version] = [(-math.inf, cells)]
        for score, version in versions:
            if self._read(version) == read:
                unchanged = max(unchanged, score)
            else:
                changed.append((score, version))
        score, best = max(changed, key=lambda one: (round(one[0], 6), self._familiar(one[1])))
        return score - unchanged, best

    def _is_unsafe(self, cells: _Line, mended: _Line) -> bool:
        """Where shapes cannot decide, only names that are known or at worst cut short may stay."""
        changed = [index for index in self._used if _at(cells, index) != _at(mended, index)]
        if self._values.intersection(changed):
            return True
        is_cut = all(_at(mended, index).startswith(_at(cells, index)) for index in changed)
        return not is_cut and self._familiar(mended) >= self._familiar(cells)

    def _joined(self, cells: _Line, most_strays: int, numbers_only: bool) -> Iterator[_Version]:
        """Each way in which neighbouring cells could have been one."""
        in_place = self._scores(cells, 0)
        for strays in range(1, most_strays + 1):
            moved = self._scores(cells, strays)
            for index in range(min(len(cells) - strays, self._count)):
                parts = [part for part in cells[index : index + strays + 1] if part]
                cell = self._mark.join(parts)
                shape = _joined_shape(parts, cell)
                if shape is None or (numbers_only and shape != "number"):
                    continue
                own = self._score(index, shape)
                if shape == "text":  # which any cells make, so its first part has to suit too
                    own = min(own, self._score(index, _shape(parts[0])))
                own += self._score_of_space(cells[index])
                if len(parts) <= strays:
                    own += _DOUBLED
                score = in_place[0] - in_place[index] + own + moved[index + 1]
                yield score, [*cells[:index], cell, *cells[index + strays + 1 :]]

    def _parted(self, cells: _Line) -> Iterator[_Version]:
        """Each place at which an empty cell could be lost, or two cells have run together."""
        in_place, moved = self._scores(cells, 0), self._scores(cells, -1)
        for index in range(min(len(cells) + 1, self._count)):
            before = _shape(cells[index - 1]) if index else "empty"
            is_last = index == len(cells)
            lost = _ANY if before in ("number", "text") or is_last else ""
            own = 0 if lost else self._score(index, "empty")
            score = in_place[0] - in_place[index] + own + moved[index + 1]
            yield score, [*cells[:index], "" if is_last else lost, *cells[index:]]

    def _read(self, cells: _Line) -> list[str]:
        return [_at(cells, index) for index in self._used]

    def _misfits(self, cells: _Line) -> int:
        return sum(not self._can_hold(i, _shape(_at(cells, i))) for i in self._values)

    def _can_hold(self, index: int, shape: str) -> bool:
        if index in self._times:
            return shape != "text" and not (shape == "number" and self._has_dates)
        return index not in self._amounts or shape in ("number", "empty")

    def _familiar(self, cells: _Line) -> int:
        """How many of the names that are read also stand in that column of the usual lines."""
        return sum(_at(cells, index) in names for index, names in self._names.items())

    def _scores(self, cells: _Line, offset: int) -> list[float]:
        """For each column, the summed score from it on, if each takes the cell `offset` further."""
        totals = [sum(map(self._score_of_space, cells[self._count + offset :]), 0.0)]
        for index in reversed(range(self._count)):
            cell = _at(cells, index + offset)
            totals.append(
                totals[-1] + self._score(index, _shape(cell)) + self._score_of_space(cell)
            )
        return totals[::-1]

    def _spaces(self, cells: _Line) -> int:
        return sum(isinstance(cell, Spaced) for cell in cells) if self._spaces_tell else 0

    def _score_of_space(self, cell: str) -> float:
        return _SPACED if self._spaces_tell and isinstance(cell, Spaced) else 0

    def _score(self, index: int, shape: str) -> float:
        """The log of how likely a shape is in a column, against the column's commonest."""
        counts, most = self._shapes[index]
        score = math.log((counts[shape] + 0.2) / (most + 0.2))
        return score if self._can_hold(index, shape) else score + _IMPOSSIBLE

    @cached_property
    def _shapes(self) -> list[tuple[Counter[str], int]]:
        counts = []
        for index in range(self._count):
            cells = [_at(line, index) for line in self._usual]
            if not cells and index in self._values:
                cells = [_at(line, index) for line in self._readable]
            counts.append(Counter(_shape(c) for c in cells if not self._score_of_space(c)))
        return [(some, max(some.values(), default=0)) for some in counts]

    @cached_property
    def _names(self) -> dict[int, set[str]]:
        columns = (index for index in self._used if index not in self._values)
        return {index: {_at(line, index) for line in self._usual} - {""} for index in columns}


def _at(cells: _Line, index: int) -> str:
    return cells[index] if 0 <= index < len(cells) else ""


@lru_cache(maxsize=4096)
def _shape(cell: str) -> str:
    if is_blank(cell):
        return "empty"
    if is_number(cell):
        return "number"
    return "time" if _TIME.search(cell) else "text"


def _joined_shape(parts: list[str], cell: str) -> str | None:
    """None if the parts are no one cell. A date may hold a comma, as in `March 10, 2025`."""
    shape = _shape(cell)
    if len(parts) < 2:
        return shape
    if not all(isinstance(part, Spaced) for part in parts[1:]):
        return None if shape == "time" else shape
    return "time" if shape == "time" and ":" not in "".join(parts[:-1]) else "text"

"""Finding the rows of a delimited file whose cells have shifted out of their columns.

A delimiter that is not in quotes splits a cell and pushes the later cells to the right, and a
missing delimiter pulls them to the left. That matters only if it changes a cell that is read.

The method is our own, and resembles a naive Bayes classifier. Each cell has a shape: empty, number,
time or text. The regular lines show how often each column has each shape. An irregular line is
repaired in every way that one such mistake allows, and each repair is scored by the log-likelihood
of its cells' shapes. A space after a delimiter counts against that delimiter being real. The line
is shifted if the best repair that changes what is read clearly beats the line as it stands, and
every repair that changes nothing. Repairs serve only as evidence: a shifted row is reported as
faulty, and is never corrected.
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

_SAMPLE = 2000  # about this many lines are used to learn what each column looks like
_SMOOTHING = 0.2  # added to the count of every shape, so that an unseen one is possible
# Scores are logarithms of probabilities, so they add up over the cells of a line.
_CLEAR_LEAD = math.log(3)  # a repair wins clearly if it is three times as likely
_IMPOSSIBLE = math.log(0.01)  # the score of a cell that its column cannot hold
_SPACED = math.log(0.02)  # the score of a cell that begins with a space, in a file where few do
_DOUBLED = math.log(0.2)  # the score of a joined cell that ends or begins with a delimiter
_MOST_STRAYS = 3  # stray delimiters in one cell, where the line's width does not show their number
_ANY = "\0"  # stands for a cell that has run into its neighbour; no file holds this character
# Signs of a date or a time, in digits, Chinese or English.
_TIME = re.compile(
    r"(?i)\d[-/.:]\d\d?[-/.: ]|\d:\d\d|\d\s*[年月时時点]|[周週]|星期|\d{6}[ T]\d|\d \d\d? \d{4}"
    r"|\d\. \d\d?\. \d|\d[-/ .]*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"|\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mo|tu|we|th|fr|sa|su)[a-z]*[-/ .]*\d"
)

_Line = Sequence[str]
_Repair = tuple[float, _Line]  # the score of a repaired line, and that line


def note_shifts(table: Table, read: Mapping[str, str]) -> None:
    """Mark as faulty each row in which one of the columns in `read` has shifted.

    Other rows with more cells than the header are kept, and noted for a warning.
    """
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
        table.warnings[0, "vessel"] = (
            f"some rows have more cells than the header, as if a {table.delimiter!r} were not in "
            "quotes, but the columns that are read seem to be in place "
            f"({listing([f'row {row.number}' for row in longer], len(longer))})"
        )


class Columns:
    """What each column of a delimited file usually holds, by which single lines are judged.

    Args:
        header: The cells of the header.
        lines: The cells of each line below it.
        mark: The delimiter.
        used: Our name for the column at each index that is read. By default all are read.
    """

    def __init__(
        self, header: _Line, lines: Sequence[_Line], mark: str, used: dict[int, str] | None = None
    ) -> None:
        used = used or dict(enumerate(header))
        self._is_ragged = len(set(map(len, lines))) > 1
        self._count = len(header)
        self._mark = mark
        self._used = sorted(used)
        # The number of columns, without any at the end that have no header and are not read.
        self._named = max(*used, *(index for index, cell in enumerate(header) if cell)) + 1
        self._times = {index for index, column in used.items() if column in TIMES}
        self._amounts = {index for index, column in used.items() if column in AMOUNTS}
        self._values = self._times | self._amounts
        sample = lines[:: len(lines) // _SAMPLE + 1]
        # If two thirds of the cells follow a space, that is the file's style and shows nothing.
        later = [cell for line in (header, *sample) for cell in line[1:] if cell]
        self._spaces_are_rare = 3 * sum(isinstance(cell, Spaced) for cell in later) < 2 * len(later)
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
        # The usual number of cells in a line, which may differ from the header's.
        self._width = max(widths, key=lambda n: (widths[n], n == self._count), default=self._count)
        self._usual = [line for line in trusted if len(line) == self._width]

    def fault(self, cells: _Line) -> str | None:
        """Say what is wrong with a line whose cells have shifted. Return None for a good line."""
        for cell in cells:
            lines = cell.split("\n")[1:]
            if any(line.count(self._mark) >= max(self._count - 1, 3) for line in lines):
                return f"the cell {cell[:40]!r} takes in the rows below it; is a quote not closed?"
        extra = len(cells) - self._width
        misfits = self._misfits(cells)
        spaces = self._spaces(cells) if len(cells) > self._named else 0
        if extra > 0 or any(cells[self._named :]) or misfits > 1 or spaces:
            advice = f"is a {self._mark!r} not in quotes?"
            strays = min(max(extra, spaces, _MOST_STRAYS if misfits else 1), self._count)
            # In a line with no other sign of a shift, only a decimal comma is suspected.
            numbers_only = len(cells) <= self._named and not misfits
            lead, repaired = self._best_change(cells, self._joined(cells, strays, numbers_only))
            if lead > _CLEAR_LEAD and not self._misfits(repaired):
                return f"its cells lie a column too far to the right (shifted); {advice}"
            # Neither reading wins clearly, so the row is kept only if little could be wrong.
            if (
                lead > -_CLEAR_LEAD
                and any(cells[self._count :])
                and self._is_unsafe(cells, repaired)
            ):
                return f"{len(cells)} cells under {self._count} columns; {advice}"
        if extra == -1 and self._best_change(cells, self._split(cells))[0] > _CLEAR_LEAD:
            advice = f"is a {self._mark!r} missing?"
            return f"its cells lie a column too far to the left (shifted); {advice}"
        return None

    def is_longer(self, cells: _Line) -> bool:
        """Whether a line is longer than the header, ignoring a delimiter that ends every line."""
        return len(cells) > self._count and (self._is_ragged or any(cells[self._count :]))

    def _best_change(self, cells: _Line, repairs: Iterable[_Repair]) -> _Repair:
        """Find the best of the repairs that change what is read.

        Return it with its lead over the best of the other repairs and the line as it stands.
        """
        read, unchanged = self._read(cells), self._scores(cells, 0)[0]
        changed: list[_Repair] = [(-math.inf, cells)]
        for score, repair in repairs:
            if self._read(repair) == read:
                unchanged = max(unchanged, score)
            else:
                changed.append((score, repair))
        score, best = max(changed, key=lambda one: (round(one[0], 6), self._familiar(one[1])))
        return score - unchanged, best

    def _is_unsafe(self, cells: _Line, repaired: _Line) -> bool:
        """Whether it is unsafe to keep a line that is about as likely as its repair.

        It is safe only if the repair changes no time or amount, and either the names that it
        changes are merely cut short, or the line's own names are the more familiar ones.
        """
        changed = [index for index in self._used if _at(cells, index) != _at(repaired, index)]
        if self._values.intersection(changed):
            return True
        is_cut = all(_at(repaired, index).startswith(_at(cells, index)) for index in changed)
        return not is_cut and self._familiar(repaired) >= self._familiar(cells)

    def _joined(self, cells: _Line, most_strays: int, numbers_only: bool) -> Iterator[_Repair]:
        """Yield each repair that joins neighbouring cells, up to `most_strays` + 1 of them."""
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
                if shape == "text":  # any cells join into text, so the first must suit too
                    own = min(own, self._score(index, _shape(parts[0])))
                own += self._score_of_space(cells[index])
                if len(parts) <= strays:
                    own += _DOUBLED
                # The cells before it stay in place, and those after it move to the left.
                score = in_place[0] - in_place[index] + own + moved[index + 1]
                yield score, [*cells[:index], cell, *cells[index + strays + 1 :]]

    def _split(self, cells: _Line) -> Iterator[_Repair]:
        """Yield each repair that adds a cell: a lost empty one, or half of a merged one."""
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
        """How many of a line's times and amounts have a shape that their column cannot hold."""
        return sum(not self._can_hold(i, _shape(_at(cells, i))) for i in self._values)

    def _can_hold(self, index: int, shape: str) -> bool:
        if index in self._times:
            return shape != "text" and not (shape == "number" and self._has_dates)
        return index not in self._amounts or shape in ("number", "empty")

    def _familiar(self, cells: _Line) -> int:
        """How many of the names that are read also occur in their column in the usual lines."""
        return sum(_at(cells, index) in names for index, names in self._names.items())

    def _scores(self, cells: _Line, offset: int) -> list[float]:
        """Score a line as if each column took the cell that lies `offset` further right.

        Entry i of the result is the sum of the scores from column i on, so entry 0 is the total.
        """
        totals = [sum(map(self._score_of_space, cells[self._count + offset :]), 0.0)]
        for index in reversed(range(self._count)):
            cell = _at(cells, index + offset)
            totals.append(
                totals[-1] + self._score(index, _shape(cell)) + self._score_of_space(cell)
            )
        return totals[::-1]

    def _spaces(self, cells: _Line) -> int:
        return sum(isinstance(cell, Spaced) for cell in cells) if self._spaces_are_rare else 0

    def _score_of_space(self, cell: str) -> float:
        return _SPACED if self._spaces_are_rare and isinstance(cell, Spaced) else 0

    def _score(self, index: int, shape: str) -> float:
        """The log-probability of a shape in a column, relative to the column's commonest shape."""
        counts, most = self._shapes[index]
        score = math.log((counts[shape] + _SMOOTHING) / (most + _SMOOTHING))
        return score if self._can_hold(index, shape) else score + _IMPOSSIBLE

    @cached_property
    def _shapes(self) -> list[tuple[Counter[str], int]]:
        """For each column, how often it has each shape, and the highest of those counts."""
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
    """The shape of `cell`, which joins the `parts`, or None if they cannot have been one cell.

    A date may hold a comma if a space follows it, as in `March 10, 2025`.
    """
    shape = _shape(cell)
    if len(parts) < 2:
        return shape
    if not all(isinstance(part, Spaced) for part in parts[1:]):
        return None if shape == "time" else shape
    return "time" if shape == "time" and ":" not in "".join(parts[:-1]) else "text"

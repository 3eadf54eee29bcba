"""Finding a file's header, and reading the rows below it as a `Table` of unparsed cells."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from berth_env.config.dialect import Dialect
from berth_env.config.rows import Rows, Source
from berth_env.errors import InputError, warn
from berth_env.tables.clocks import find_clocks, holds_clocks, lacks_clock, with_clock
from berth_env.tables.columns import OPTIONAL, TIMES, is_blank, spelling
from berth_env.tables.formats import Line, Spaced, read_lines
from berth_env.tables.headers import Field, Wanted
from berth_env.tables.numbers import is_number

_TITLE_ROWS = 100  # the header must be among this many first rows that are not empty


class Row(NamedTuple):
    """One row of a file.

    Attributes:
        number: The row's number as a spreadsheet shows it. JSON records and rows in memory count
            from 1.
        cells: The cell of each column that was found: text, a spreadsheet's number or date, or "".
        line: All the row's cells, in the file's order.
    """

    number: int
    cells: dict[str, Any]
    line: Sequence[Any] = ()


class Table(NamedTuple):
    """A file's rows, and what has been found wrong with them so far.

    A "column" is one of our names, such as `eta`, and a "header" is the file's name for it. The
    later stages of reading change the lists and dictionaries here in place.

    Attributes:
        path: The file, or the rows in memory.
        delimiter: What separates the cells of a text file. None for any other table.
        headers: The header of each column that is in use.
        unused: The headers that are not read.
        rows: The rows below the header that are not empty.
        faults: The error messages of each faulty row, by the row's number.
        warnings: What to say of cells that are kept, by row number and column. Row 0 is all rows.
        repeated: The columns whose header occurs more than once.
        header: All the cells of the header line.
        places: Each column's index in a line, followed by that of its time of day if that is apart.
        unused_keys: The config keys that have no use for this file, each with the reason.
    """

    path: Source
    delimiter: str | None
    headers: dict[str, str]
    unused: list[str]
    rows: list[Row]
    faults: dict[int, list[str]]
    warnings: dict[tuple[int, str], str]
    repeated: set[str]
    header: list[Any]
    places: dict[str, list[int]]
    unused_keys: dict[str, str]

    def add_fault(self, row: Row, column: str, problem: str) -> None:
        """Mark a row as faulty. `problem` follows the cell's value in the message."""
        value = str(row.cells.get(column, ""))[:80]
        where = f"row {row.number}"
        if isinstance(self.path, Rows):
            where += f" (index {self.path.index_of(row.number)})"
        fault = f"{where}, column {self.headers.get(column, column)}: {value!r} {problem}"
        self.faults.setdefault(row.number, []).append(fault)

    def fault_lines(self) -> list[str]:
        """The message of every fault, with the file's path and in the order of the rows."""
        return [
            f"{self.path}, {fault}" for _, some in sorted(self.faults.items()) for fault in some
        ]

    def refuse_faults(self) -> None:
        """Raise one `InputError` that lists all the faults, if there are any."""
        if self.faults:
            raise InputError("\n".join(self.fault_lines()))

    def cells(self, *columns: str) -> list[Any]:
        """The cells of these columns that are not blank. A column that is not in use has none."""
        used = [column for column in columns if column in self.headers]
        return [row.cells[c] for row in self.rows for c in used if not is_blank(row.cells[c])]

    def leave_out(self, *columns: str) -> None:
        """Stop using these columns, and add their headers to `unused`."""
        self.unused.extend(self.headers.pop(c) for c in columns if c in self.headers)


def read_table(
    path: Source,
    spellings: Mapping[str, Sequence[str]],
    required: Collection[str],
    dialect: Dialect,
) -> Table:
    """Find the header under any title rows, and read the rows below it that are not empty.

    `spellings` and `required` are the columns to look for, as `headers.Wanted` describes them. If a
    required column is missing, an `InputError` is raised.
    """
    wanted = Wanted(spellings, required, dialect)
    unused_keys: dict[str, str] = {}
    kind, readings = read_lines(path, dialect, wanted, unused_keys)
    name, header, body = _find_header(path, kind, readings, wanted, dialect.sheet)
    if kind == "json" and name != dialect.sheet:
        unused_keys["sheet"] = "no list of that name has the columns"
    # A printed report repeats its header on each page.
    lines = [(number, cells) for number, cells in body if cells != header]
    padded = [cells + [""] * (len(header) - len(cells)) for _, cells in lines]
    found, names = wanted.confirmed(header, padded), [spelling(cell) for cell in header]
    clocks = find_clocks(header, found, padded)
    spare = [
        index for index in range(len(header)) if index not in {*found.values(), *clocks.values()}
    ]
    table = Table(
        path,
        name if kind == "text" else None,
        headers={column: str(header[index]) for column, index in found.items()},
        unused=[
            str(header[index]) or f"column {index + 1}"
            for index in spare
            if header[index] or any(cells[index] != "" for cells in padded)
        ],
        rows=[],
        faults={},
        warnings={},
        repeated={column for column, index in found.items() if names.count(names[index]) > 1},
        header=header,
        places={c: [i, clocks[c]] if c in clocks else [i] for c, i in found.items()},
        unused_keys=unused_keys,
    )
    for (number, line), cells in zip(lines, padded, strict=True):
        row = Row(number, {column: _plain(cells[index]) for column, index in found.items()}, line)
        row.cells.update({c: with_clock(row.cells[c], cells[i]) for c, i in clocks.items()})
        table.rows.append(row)
    for entries in {cell.entry_of for cell in header if isinstance(cell, Field)} - {""}:
        warn(f"{path}: some records have several {entries}, so each of those is read as a row")
    _note_lost_clocks(table, clocks, [header[i] for i in spare if holds_clocks(padded, i)])
    return table


def _plain(cell: Any) -> Any:
    return str(cell) if isinstance(cell, Spaced) else cell


class _Header(NamedTuple):
    """A line that may be the header."""

    required: int  # how many of the required columns it has
    tie_breaks: tuple[int, int, int]  # more known columns win, then more cells, then a higher line
    reading: str  # its sheet, its list of records or its delimiter
    cells: list[Any]
    body: Iterator[Line]  # the lines below it

    def score(self) -> tuple[int, ...]:
        return self.required, *self.tie_breaks


def _find_header(
    path: Source,
    kind: str,
    readings: Mapping[str, Iterator[Line]],
    wanted: Wanted,
    sheet: str | None,
) -> tuple[str, list[Any], Iterator[Line]]:
    """Find the line that best matches the columns wanted, in any of the file's readings.

    Return the name of that reading, the header's cells, and the lines below the header.
    """
    candidates = []
    for name, lines in readings.items():
        top = list(itertools.islice(lines, _TITLE_ROWS))
        scored = []
        for index, (_, header) in enumerate(top[:1] if kind in ("json", "rows") else top):
            found = wanted.match(header)
            required = sum(column in found for column in wanted.required)
            known = sum(column not in OPTIONAL for column in found)
            body = itertools.chain(top[index + 1 :], lines)
            scored.append(_Header(required, (known, len(header), -index), name, header, body))
            if required == len(wanted.required):
                break
        if scored:
            candidates.append(max(scored, key=_Header.score))
    if not candidates:
        raise InputError(f"{path}: the file is empty")
    best = max(candidates, key=_Header.score)
    wanted.refuse_missing(path, best.cells)
    equals = {one.reading: one for one in candidates if one.required == best.required}
    if kind == "json" and sheet in equals:
        best = equals[sheet]
    elif kind != "text" and len(equals) > 1:
        what = "sheets" if kind == "workbook" else "lists"
        raise InputError(f"{path}: the {what} {', '.join(equals)} all fit; set `sheet` to one")
    return best.reading, best.cells, best.body


def _note_lost_clocks(table: Table, clocks: Collection[str], spare_clocks: list[Any]) -> None:
    """Note the dates that lack a time of day, since they are read as midnight.

    `clocks` are the columns whose times of day were found in a column of their own. `spare_clocks`
    are the unused headers that have times of day under them.
    """
    for column in (c for c in TIMES if c in table.headers and c != "announced"):
        dated = [
            row
            for row in table.rows
            if not is_blank(cell := row.cells[column]) and not is_number(cell)
        ]
        bare = [row for row in dated if lacks_clock(row.cells[column])]
        name = table.headers[column]
        if dated and len(bare) == len(dated) and column not in clocks and spare_clocks:
            table.warnings[0, column] = (
                f"{name} is read as midnight, although {spare_clocks[0]} has times of day; if they "
                f"belong to it, name that column '{name} time'"
            )
        if column not in clocks and len(bare) == len(dated):
            continue  # the column has only whole days, so no single row stands out
        for row in bare:
            # A spreadsheet's date at midnight cannot be told from one without a time.
            if column in clocks or isinstance(row.cells[column], str):
                table.warnings[row.number, column] = (
                    f"row {row.number} has no time of day in {name}"
                )

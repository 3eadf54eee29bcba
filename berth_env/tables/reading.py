"""A file as rows under the columns wanted."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from berth_env.config.dialect import Dialect
from berth_env.errors import InputError, warn
from berth_env.tables.clocks import find_clocks, holds_clocks, lacks_clock, with_clock
from berth_env.tables.columns import OPTIONAL, TIMES, is_blank, spelling
from berth_env.tables.formats import Line, Spaced, read_lines
from berth_env.tables.headers import Field, Wanted
from berth_env.tables.numbers import is_number

_TITLE_ROWS = 100  # the header is among the first rows that are not empty


class Row(NamedTuple):
    number: int  # as a spreadsheet shows it, or a JSON record's
    cells: dict[str, Any]  # text, or a spreadsheet's number or date; "" where empty
    line: Sequence[Any] = ()  # all its cells, as the file has them


class Table(NamedTuple):
    path: Path
    delimiter: str | None
    headers: dict[str, str]  # the file's header for each column found
    unused: list[str]
    rows: list[Row]
    faults: dict[int, list[str]]  # by row
    doubts: dict[tuple[int, str], str]  # by row and column; row 0 stands for all
    repeated: set[str]  # the columns whose header the file has twice
    header: list[Any]  # all its cells, as the file has them
    places: dict[str, list[int]]  # each column's index in a line, and that of its time of day
    unused_keys: dict[str, str]  # the keys that have no use for this file, and why

    def add_fault(self, row: Row, column: str, problem: str) -> None:
        value = str(row.cells.get(column, ""))[:80]
        fault = f"row {row.number}, column {self.headers.get(column, column)}: {value!r} {problem}"
        self.faults.setdefault(row.number, []).append(fault)

    def fault_lines(self) -> list[str]:
        return [
            f"{self.path}, {fault}" for _, some in sorted(self.faults.items()) for fault in some
        ]

    def refuse_faults(self) -> None:
        if self.faults:
            raise InputError("\n".join(self.fault_lines()))

    def cells(self, *columns: str) -> list[Any]:
        """Those of the columns in use that are not blank."""
        used = [column for column in columns if column in self.headers]
        return [row.cells[c] for row in self.rows for c in used if not is_blank(row.cells[c])]

    def leave_out(self, *columns: str) -> None:
        self.unused.extend(self.headers.pop(c) for c in columns if c in self.headers)


def read_table(
    path: Path, spellings: Mapping[str, Sequence[str]], required: Collection[str], dialect: Dialect
) -> Table:
    """Find the header under any title rows, and read the rows below it that are not empty."""
    wanted = Wanted(spellings, required, dialect)
    unused_keys: dict[str, str] = {}
    kind, readings = read_lines(path, dialect, wanted, unused_keys)
    name, header, body = _find_header(path, kind, readings, wanted, dialect.sheet)
    if kind == "json" and name != dialect.sheet:
        unused_keys["sheet"] = "no list of that name has the columns"
    lines = [(number, cells) for number, cells in body if cells != header]  # as on each page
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
        doubts={},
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


def _find_header(
    path: Path, kind: str, readings: Mapping[str, Iterator[Line]], wanted: Wanted, sheet: str | None
) -> tuple[str, list[Any], Iterator[Line]]:
    options = []
    for name, lines in readings.items():
        top, best = list(itertools.islice(lines, _TITLE_ROWS)), []
        for index, (_, header) in enumerate(top[: 1 if kind == "json" else None]):
            found = wanted.match(header)
            known = sum(column not in OPTIONAL for column in found)
            score = sum(column in found for column in wanted.required), known, len(header), -index
            best.append((score, name, header, itertools.chain(top[index + 1 :], lines)))
            if score[0] == len(wanted.required):
                break
        options += [max(best, key=lambda option: option[0])] if best else []
    if not options:
        raise InputError(f"{path}: the file is empty")
    score, name, header, body = max(options, key=lambda option: option[0])
    wanted.refuse_missing(path, header)
    rivals = [option[1] for option in options if option[0][0] == score[0]]
    if kind == "json" and sheet in rivals:
        _, name, header, body = options[[option[1] for option in options].index(sheet)]
    elif kind != "text" and len(rivals) > 1:
        what = "sheets" if kind == "workbook" else "lists"
        raise InputError(f"{path}: the {what} {', '.join(rivals)} all fit; set `sheet` to one")
    return name, header, body


def _note_lost_clocks(table: Table, clocks: Collection[str], spare_clocks: list[Any]) -> None:
    """A date without a time of day means midnight, which may not be what was meant."""
    for column in (c for c in TIMES if c in table.headers and c != "announced"):
        dated = [
            row
            for row in table.rows
            if not is_blank(cell := row.cells[column]) and not is_number(cell)
        ]
        bare, name = [row for row in dated if lacks_clock(row.cells[column])], table.headers[column]
        if dated and len(bare) == len(dated) and column not in clocks and spare_clocks:
            table.doubts[0, column] = (
                f"{name} is read as midnight, although {spare_clocks[0]} has times of day; if they "
                f"belong to it, name that column '{name} time'"
            )
        for row in bare if column in clocks or len(bare) < len(dated) else ():
            if column in clocks or isinstance(row.cells[column], str):
                table.doubts[row.number, column] = f"row {row.number} has no time of day in {name}"

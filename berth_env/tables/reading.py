"""A file as rows under the columns wanted."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from berth_env.config.dialect import Dialect
from berth_env.errors import InputError
from berth_env.tables.clocks import find_clocks, holds_clocks, lacks_clock, with_clock
from berth_env.tables.columns import OPTIONAL, STAYS, TIMES, is_blank, spelling
from berth_env.tables.formats import Line, read_lines
from berth_env.tables.numbers import is_number
from berth_env.tables.shifts import Columns

_TITLE_ROWS = 100  # the header is among the first rows that are not empty


class Row(NamedTuple):
    number: int  # as a spreadsheet shows it, or a JSON record's
    cells: dict[str, Any]  # text, or a spreadsheet's number or date; "" where empty


class Table(NamedTuple):
    path: Path
    delimiter: str | None
    headers: dict[str, str]  # the file's header for each column found
    unused: list[str]
    rows: list[Row]
    faults: dict[int, list[str]]  # by row
    doubts: dict[tuple[int, str], str]  # by row and column; row 0 stands for all
    repeated: set[str]  # the columns whose header the file has twice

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
    kind, readings = read_lines(path, dialect)
    name, header, body = _find_header(path, kind, readings, spellings, required, dialect)
    found, names = _match(header, spellings), [spelling(cell) for cell in header]
    lines = [(number, cells) for number, cells in body if cells != header]  # as on each page
    padded = [cells + [""] * (len(header) - len(cells)) for _, cells in lines]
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
    )
    for (number, _), cells in zip(lines, padded, strict=True):
        row = Row(number, {column: cells[index] for column, index in found.items()})
        row.cells.update({c: with_clock(row.cells[c], cells[i]) for c, i in clocks.items()})
        table.rows.append(row)
    if kind == "text":
        _note_shifts(table, Columns(header, [cells for _, cells in lines], name), lines)
    _note_lost_clocks(table, clocks, [header[i] for i in spare if holds_clocks(padded, i)])
    return table


def _find_header(
    path: Path,
    kind: str,
    readings: Mapping[str, Iterator[Line]],
    spellings: Mapping[str, Sequence[str]],
    required: Collection[str],
    dialect: Dialect,
) -> tuple[str, list[Any], Iterator[Line]]:
    options = []
    for name, lines in readings.items():
        top, best = list(itertools.islice(lines, _TITLE_ROWS)), []
        for index, (_, header) in enumerate(top[: 1 if kind == "json" else None]):
            found = _match(header, spellings)
            known = sum(column not in OPTIONAL for column in found)
            score = sum(column in found for column in required), known, len(header), -index
            best.append((score, name, header, itertools.chain(top[index + 1 :], lines)))
            if score[0] == len(required):
                break
        options += [max(best, key=lambda option: option[0])] if best else []
    if not options:
        raise InputError(f"{path}: the file is empty")
    score, name, header, body = max(options, key=lambda option: option[0])
    _refuse_missing(path, header, spellings, required, dialect)
    rivals = [option[1] for option in options if option[0][0] == score[0]]
    if kind == "json" and dialect.sheet in rivals:
        _, name, header, body = options[[option[1] for option in options].index(dialect.sheet)]
    elif kind != "text" and len(rivals) > 1:
        what = "sheets" if kind == "workbook" else "lists"
        raise InputError(f"{path}: the {what} {', '.join(rivals)} all fit; set `sheet` to one")
    return name, header, body


def _refuse_missing(
    path: Path,
    header: list[Any],
    spellings: Mapping[str, Sequence[str]],
    required: Collection[str],
    dialect: Dialect,
) -> None:
    found = _match(header, spellings)
    stood_in = {
        "length_m": "berth" in found or dialect.default_length_m or not spellings.get("length_m"),
        "etd": any(column in found for column in STAYS),
    }
    missing = [
        column
        for column in required
        if column not in found and (not stood_in.get(column) or len(spellings[column]) == 1)
    ]
    if missing:
        hints = {
            "length_m": " Without lengths, set `default_length_m`.",
            "etd": " A column handling_h or moves can stand in for etd.",
        }
        raise InputError(
            f"{path}: no column {', '.join(_sought(c, spellings[c]) for c in missing)}. "
            f"The header seems to be: {', '.join(map(str, header))[:1000]}."
            + "".join(hints.get(column, "") for column in missing)
            + " `berth import --column` can map other names."
        )


def _note_shifts(table: Table, columns: Columns, lines: list[Line]) -> None:
    for number, cells in lines:
        if problem := columns.fault(cells):
            table.faults[number] = [f"row {number}: {problem}"]
        elif columns.is_longer(cells):
            table.doubts[number, "eta"] = f"row {number} has more cells than the others"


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


def _sought(column: str, names: Sequence[str]) -> str:
    return (
        column if len(names) != 1 or names[0] in spelling(column) else f"{names[0]} (for {column})"
    )


def _match(header: list[Any], spellings: Mapping[str, Sequence[str]]) -> dict[str, int]:
    places = {spelling(cell): index for index, cell in enumerate(header)}
    found = {
        c: [places[name] for name in names if name in places] for c, names in spellings.items()
    }
    return {column: indices[0] for column, indices in found.items() if indices}

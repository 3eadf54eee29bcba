"""A CSV, TSV or xlsx file as rows under the columns wanted."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

from berth_env.config.dialect import Dialect
from berth_env.config.text import MAX_BYTES, decode, read_bytes
from berth_env.errors import InputError, unknown, warn
from berth_env.tables.columns import TIMES, spelling

MAX_ROWS = 200_000
_MAX_COLUMNS = 1000
_TITLE_ROWS = 100  # the header is among the first rows that are not empty
_CLOCK = re.compile(r"(?i)\d\d?:\d\d(:\d\d)?( ?[ap]m)?")
_DAY = re.compile(r"([^:]+?)(?: 00:00:00)?")
_UNCOMPUTED = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>")

Line = tuple[int, list[Any]]


class Row(NamedTuple):
    number: int  # as a spreadsheet shows it
    cells: dict[str, Any]  # text, or a spreadsheet's number or date; "" where empty


class Table(NamedTuple):
    path: Path
    delimiter: str | None
    headers: dict[str, str]  # the file's header for each column found
    unused: list[str]
    rows: list[Row]
    faults: dict[int, list[str]]  # by row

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


def read_table(
    path: Path, spellings: Mapping[str, Sequence[str]], required: Collection[str], dialect: Dialect
) -> Table:
    """Find the header under any title rows, and read the rows below it that are not empty."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file; save it as xlsx or CSV")
    is_workbook = data.startswith(b"PK\x03\x04")
    readings = _sheets(path, data, dialect) if is_workbook else _splits(path, data, dialect)
    options = []
    for name, raw_lines in readings.items():
        lines = _filled(path, raw_lines)
        top = list(itertools.islice(lines, _TITLE_ROWS))
        for index, (_, header) in enumerate(top):
            found = _match(header, spellings)
            score = sum(column in found for column in required), len(found), len(header), -index
            options.append((score, name, header, itertools.chain(top[index + 1 :], lines)))
            if score[0] == len(required):
                break
    if not options:
        raise InputError(f"{path}: the file is empty")
    score, name, header, body = max(options, key=lambda option: option[0])
    found = _match(header, spellings)
    if missing := [column for column in required if column not in found]:
        raise InputError(
            f"{path}: no column {', '.join(_sought(c, spellings[c]) for c in missing)}. "
            "The header seems to be: "
            f"{', '.join(map(str, header))[:1000]}. `berth import --column` can map other names."
        )
    sheets = [option[1] for option in options if option[0][0] == score[0]]
    if is_workbook and len(sheets) > 1:
        raise InputError(f"{path}: the sheets {', '.join(sheets)} all fit; set `sheet` to one")
    for index in found.values():
        if [spelling(cell) for cell in header].count(spelling(header[index])) > 1:
            raise InputError(f"{path}: more than one column is named {header[index]}")

    headers = {column: str(header[index]) for column, index in found.items()}
    numbered = [(number, cells + [""] * (len(header) - len(cells))) for number, cells in body]
    clocks = {c: i + 1 for c, i in found.items() if c in TIMES and _is_clock(numbered, i + 1)}
    used = {*found.values(), *clocks.values()}
    unused = [
        str(cell) or f"column {index + 1}"
        for index, cell in enumerate(header)
        if index not in used and (cell or any(cells[index] != "" for _, cells in numbered))
    ]
    table = Table(path, None if is_workbook else name, headers, unused, [], {})
    for number, cells in numbered:
        if cells == header:  # repeated on each printed page
            continue
        if not is_workbook and (problem := _broken_line(cells, len(header), name)):
            table.faults[number] = [f"row {number}: {problem}"]
        row = Row(number, {column: cells[index] for column, index in found.items()})
        for column, index in clocks.items():
            if cells[index] != "" and (day := _DAY.fullmatch(str(row.cells[column]))):
                row.cells[column] = f"{day[1]} {cells[index]}"
        table.rows.append(row)
    return table


def _is_clock(lines: list[Line], index: int) -> bool:
    """Does a column hold only times of day, which belong to the dates before it?"""
    texts = [str(cells[index]) for _, cells in lines if index < len(cells) and cells[index] != ""]
    return bool(texts) and all(_CLOCK.fullmatch(text) for text in texts)


def _broken_line(cells: list[Any], columns: int, delimiter: str) -> str | None:
    if any(cells[columns:]):
        return f"{len(cells)} cells under {columns} columns; is a {delimiter!r} not in quotes?"
    for cell in cells:
        if any(line.count(delimiter) >= max(columns - 1, 3) for line in cell.split("\n")[1:]):
            return f"the cell {cell[:40]!r} takes in the rows below it; is a quote not closed?"
    return None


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


def _filled(path: Path, lines: Iterable[Sequence[Any]]) -> Iterator[Line]:
    count = 0
    for number, line in enumerate(lines, 1):
        cells = [_trim(cell) for cell in line]
        if any(cell != "" for cell in cells):
            count += 1
            if count > MAX_ROWS:
                raise InputError(f"{path}: more rows than the limit of {MAX_ROWS:,}")
            yield number, cells


def _trim(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell.replace("\u200b", "").replace("\xa0", " ").strip()
    if isinstance(cell, timedelta):  # a cell formatted as [h]:mm
        return cell / timedelta(hours=1)
    return "" if cell is None else cell


def _splits(path: Path, data: bytes, dialect: Dialect) -> dict[str, Iterable[Sequence[Any]]]:
    text = decode(data, path, dialect.encoding, "set `encoding`")
    marks = [mark for mark in ",;\t|" if mark in text[:100_000]] or [","]
    return {mark: _split(path, text, mark) for mark in marks}


def _split(path: Path, text: str, delimiter: str) -> Iterator[list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: {error}; is a quote not closed?"
        ) from None


def _sheets(path: Path, data: bytes, dialect: Dialect) -> dict[str, Iterable[Sequence[Any]]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
            if size > 5 * MAX_BYTES:
                raise ValueError(f"it unpacks to more than the limit of {5 * MAX_BYTES >> 20} MB")
            parts = (name for name in archive.namelist() if name.startswith("xl/worksheets/sheet"))
            if any(_UNCOMPUTED.search(archive.read(name)) for name in parts):
                warn(f"{path}: formulas without a stored value read as empty; open and save it")
        with warnings.catch_warnings(action="ignore"):  # of styles and such, which we do not read
            workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{path}: not a readable xlsx workbook: {error}") from None
    sheets = {sheet.title: sheet for sheet in workbook.worksheets}
    if dialect.sheet is None:
        return {
            title: _sheet_rows(path, s) for title, s in sheets.items() if s.sheet_state == "visible"
        }
    if dialect.sheet not in sheets:
        raise InputError(f"{path}: {unknown('sheet', dialect.sheet, sheets)}")
    return {dialect.sheet: _sheet_rows(path, sheets[dialect.sheet])}


def _sheet_rows(path: Path, sheet: Any) -> Iterator[Sequence[Any]]:
    sheet.reset_dimensions()  # the size that a workbook states is often wrong
    try:
        for row in sheet.iter_rows(values_only=True):
            yield row[:_MAX_COLUMNS]
    except Exception as error:
        raise InputError(f"{path}: the sheet {sheet.title} is damaged: {error}") from None

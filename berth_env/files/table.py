"""A CSV, TSV or xlsx file as rows under the columns wanted."""

import csv
import io
import itertools
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from berth_env.errors import InputError, unknown
from berth_env.files.columns import spelling
from berth_env.files.dialect import Dialect
from berth_env.files.text import MAX_BYTES, decode, read_bytes

MAX_ROWS = 200_000
_MAX_COLUMNS = 1000
_TITLE_ROWS = 100  # the header is among the first rows that are not empty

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
            f"{path}: no column {', '.join(missing)}. The header seems to be: "
            f"{', '.join(map(str, header))[:1000]}. `berth import --column` can map other names."
        )
    sheets = [option[1] for option in options if option[0][0] == score[0]]
    if is_workbook and len(sheets) > 1:
        raise InputError(f"{path}: the sheets {', '.join(sheets)} all fit; set `sheet` to one")
    for index in found.values():
        if [spelling(cell) for cell in header].count(spelling(header[index])) > 1:
            raise InputError(f"{path}: more than one column is named {header[index]}")

    headers = {column: str(header[index]) for column, index in found.items()}
    unused = [
        str(cell) for index, cell in enumerate(header) if cell and index not in found.values()
    ]
    table = Table(path, None if is_workbook else name, headers, unused, [], {})
    for number, cells in body:
        if not is_workbook and any(cells[len(header) :]):
            problem = (
                f"{len(cells)} cells under {len(header)} columns; is a {name!r} not in quotes?"
            )
            table.faults[number] = [f"row {number}: {problem}"]
        cells = cells + [""] * (len(header) - len(cells))
        table.rows.append(Row(number, {column: cells[index] for column, index in found.items()}))
    return table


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

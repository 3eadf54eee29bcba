"""Splitting a CSV, TSV, JSON or xlsx file, or rows in memory, into lines of cells."""

import csv
import io
import json
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

from berth_env.config.dialect import Dialect
from berth_env.config.rows import Rows, Source
from berth_env.config.text import MAX_BYTES, decode, marked_encoding, read_bytes
from berth_env.errors import InputError, unknown, warn
from berth_env.tables.columns import REQUIRED, SPELLINGS
from berth_env.tables.headers import MAX_COLUMNS, Field, Wanted
from berth_env.tables.json_records import as_lines, record_lists

MAX_ROWS = 200_000
_UNCOMPUTED = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>")  # an xlsx formula with no stored value
# The beginning of an HTML or XML file.
_MARKUP = re.compile(r"(?i)\s*<(\?xml|!doctype|!--|[a-z][\w:.-]*(\s[^<>]*)?>\s*<)")
_BETWEEN_RECORDS = re.compile(r"(?<=\})(?=\s*\n\s*\{)")  # in JSON with a record on each line

Line = tuple[int, list[Any]]  # its number, as a spreadsheet shows it, and its cells


class Spaced(str):
    """A cell that had a space after its delimiter.

    That hints that the delimiter is really a comma inside a text, as in `Maersk, Ltd`.
    """


def read_lines(
    path: Source,
    dialect: Dialect,
    wanted: Wanted | None = None,
    unused_keys: dict[str, str] | None = None,
) -> tuple[str, dict[str, Iterator[Line]]]:
    """Read a file in each way that might give its table. The caller picks one by its header.

    Args:
        path: The file, whose format is told from its contents, or rows in memory.
        dialect: The keys that say how to read it.
        wanted: The columns to look for, which decide how nested JSON is flattened.
        unused_keys: Each key of the dialect that has no use for this file is added to this, with
            the reason.

    Returns:
        The kind of table ("workbook", "json", "text" or "rows"), and the lines that are not empty
            for each sheet, each list of records or each possible delimiter.
    """
    wanted = wanted or Wanted(SPELLINGS, REQUIRED, dialect)
    unused_keys = {} if unused_keys is None else unused_keys
    if isinstance(path, Rows):
        unused_keys |= dict.fromkeys(("encoding", "sheet"), "the rows are given in memory")
        return "rows", {"": _filled(path, path.lines(), 0)}
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file; save it as xlsx or CSV")
    if data.startswith(b"%PDF"):
        raise InputError(f"{path}: a PDF file; save its table as CSV or xlsx")
    if data.startswith(b"PK\x03\x04"):  # an xlsx workbook is a zip file
        unused_keys["encoding"] = "a workbook states its own encoding"
        sheets = _sheets(path, data, dialect)
        return "workbook", {name: _filled(path, lines) for name, lines in sheets.items()}
    text = decode(data, path, dialect.encoding, "set `encoding`")
    # Five letters tell utf-8, utf-16 and utf-32 apart, whatever suffix their names have.
    if (marked := marked_encoding(data)) and marked[:5] != (dialect.encoding or "")[:5]:
        unused_keys["encoding"] = f"the file's byte order mark says that it is {marked}"
    if _MARKUP.match(text):
        kind = "HTML" if re.search(r"(?i)<(html|table)\b(?![^<>]*ss:)", text[:5000]) else "XML"
        raise InputError(f"{path}: it is {kind}, which is not read; save it as CSV, xlsx or JSON")
    if (value := _as_json(path, text)) is not None:
        lists = dict(record_lists(value))
        if not lists:
            raise InputError(f"{path}: the JSON holds no list of records")
        return "json", {
            name: _filled(path, as_lines(records, wanted), 0) for name, records in lists.items()
        }
    unused_keys["sheet"] = "a text file has no sheets"
    marks = [mark for mark in ",;\t|" if mark in text[:100_000]] or [","]
    return "text", {mark: _filled(path, _split(path, text, mark)) for mark in marks}


def _as_json(path: Path, text: str) -> Any:
    """Parse one JSON value, or one on each line. Return None if the text is not meant as JSON."""
    if not re.match(r'\s*(\[\s*[\[{\]]|\{\s*["}])', text) and path.suffix.lower() != ".json":
        return None
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
        return json.loads(f"[{re.sub(_BETWEEN_RECORDS, ',', text.strip())}]")
    except (ValueError, RecursionError) as error:
        if "{" not in text[:1000] and text.lstrip()[:1] != "[":
            return None
        raise InputError(f"{path}: not valid JSON: {error}") from None


def _filled(path: Source, lines: Iterable[Sequence[Any]], first: int = 1) -> Iterator[Line]:
    """Number the lines from `first`, trim their cells, and skip the lines that are empty."""
    count = 0
    for number, line in enumerate(lines, first):
        cells = [_trim(cell) for cell in line]
        if any(cell != "" for cell in cells):
            count += 1
            if count > MAX_ROWS:
                raise InputError(f"{path}: more rows than the limit of {MAX_ROWS:,}")
            yield number, cells


def _trim(cell: Any) -> Any:
    if isinstance(cell, Field):
        return cell
    if isinstance(cell, str):
        text = cell.replace("\u200b", "").replace("\xa0", " ").replace("\0", " ").strip()
        return Spaced(text) if text and cell.startswith("\0") else text
    if isinstance(cell, timedelta):  # a cell formatted as [h]:mm
        return cell / timedelta(hours=1)
    return "" if cell is None else cell


def _split(path: Path, text: str, delimiter: str) -> Iterator[list[str]]:
    # The csv module drops a space after a delimiter, but `shifts.py` needs to know of it. So it is
    # replaced by a NUL, which no text file holds, and `_trim` then marks the cell as `Spaced`.
    text = re.sub(f'(?<={re.escape(delimiter)}) (?= *[^ "])', "\0", text)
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
            yield row[:MAX_COLUMNS]
    except Exception as error:
        raise InputError(f"{path}: the sheet {sheet.title} is damaged: {error}") from None

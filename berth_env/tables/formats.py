"""A CSV, TSV, JSON or xlsx file as lines of cells."""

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
from berth_env.config.text import MAX_BYTES, decode, read_bytes
from berth_env.errors import InputError, unknown, warn

MAX_ROWS = 200_000
_MAX_COLUMNS = 1000
_UNCOMPUTED = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>")
_MARKUP = re.compile(r"(?i)\s*<(\?xml|!doctype|!--|[a-z][\w:.-]*(\s[^<>]*)?>\s*<)")
_BETWEEN_RECORDS = re.compile(r"(?<=\})(?=\s*\n\s*\{)")
_DEEPEST = 8  # levels of JSON that are looked into

Line = tuple[int, list[Any]]  # its number, as a spreadsheet shows it, and its cells


def read_lines(path: Path, dialect: Dialect) -> tuple[str, dict[str, Iterator[Line]]]:
    """The kind of file, and its lines by sheet, by delimiter or by list of records."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file; save it as xlsx or CSV")
    if data.startswith(b"%PDF"):
        raise InputError(f"{path}: a PDF file; save its table as CSV or xlsx")
    if data.startswith(b"PK\x03\x04"):
        sheets = _sheets(path, data, dialect)
        return "workbook", {name: _filled(path, lines) for name, lines in sheets.items()}
    text = decode(data, path, dialect.encoding, "set `encoding`")
    if _MARKUP.match(text):
        kind = "HTML" if re.search(r"(?i)<(html|table)\b(?![^<>]*ss:)", text[:5000]) else "XML"
        raise InputError(f"{path}: it is {kind}, which is not read; save it as CSV, xlsx or JSON")
    if (value := _as_json(path, text)) is not None:
        lists = dict(_record_lists(value, "", 0))
        if not lists:
            raise InputError(f"{path}: the JSON holds no list of records")
        return "json", {name: _filled(path, _as_lines(some), 0) for name, some in lists.items()}
    marks = [mark for mark in ",;\t|" if mark in text[:100_000]] or [","]
    return "text", {mark: _filled(path, _split(path, text, mark)) for mark in marks}


def _as_json(path: Path, text: str) -> Any:
    """One value, or one on each line. None if it is not meant as JSON."""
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


def _record_lists(value: Any, name: str, depth: int) -> Iterator[tuple[str, list[Any]]]:
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        yield name, [item if isinstance(item, dict) else {} for item in value]
    elif isinstance(value, dict) and depth < _DEEPEST:
        for key, part in value.items():
            yield from _record_lists(part, f"{name}.{key}".lstrip("."), depth + 1)


def _as_lines(records: list[dict[str, Any]]) -> Iterator[list[Any]]:
    flat = [dict(_flattened(record, "", 0)) for record in records]
    keys = list(dict.fromkeys(key for record in flat for key in record))[:_MAX_COLUMNS]
    # A nested field goes by its own name where no other has it, but "vessel.name" says more.
    ends = [key.rpartition(".")[2] for key in keys]
    yield [
        end if ends.count(end) == 1 and end.lower() not in ("name", "id") else key
        for key, end in zip(keys, ends, strict=True)
    ]
    yield from ([record.get(key) for key in keys] for record in flat)


def _flattened(record: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict) and depth < _DEEPEST:
            yield from _flattened(value, f"{prefix}{key}.", depth + 1)
        elif isinstance(value, str):  # an escape can stand for what no file can hold
            yield prefix + key, value.replace("\0", "").encode(errors="replace").decode()
        else:
            is_number = value is None or type(value) in (int, float)
            yield prefix + key, value if is_number else json.dumps(value)


def _filled(path: Path, lines: Iterable[Sequence[Any]], first: int = 1) -> Iterator[Line]:
    count = 0
    for number, line in enumerate(lines, first):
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

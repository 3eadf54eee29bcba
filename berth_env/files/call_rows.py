"""The rows of a calls file as numbers: hours from the start, metres and TEU."""

import math
import warnings
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from berth_env.errors import InputError, InputWarning, unknown
from berth_env.files.table import Row, read_table

MAX_SPAN_H = 30 * 366 * 24

_REQUIRED = ("vessel", "length_m", "eta", "etd")
_TIMES = ("eta", "etb", "etd", "ata", "atd")
_AMOUNTS = ("length_m", "position_m", "import_teu", "export_teu")


class CallRow(NamedTuple):
    number: int
    vessel: str
    length_m: float
    eta: float
    etd: float
    etb: float | None = None
    position_m: float | None = None
    ata: float | None = None
    atd: float | None = None
    import_teu: float | None = None
    export_teu: float | None = None


def read_call_rows(path: Path) -> list[CallRow]:
    """Read and check every row. Dates count from the midnight before the first `eta`."""
    columns, rows = read_table(path, _REQUIRED)
    if not rows:
        raise InputError(f"{path}: the file lists no calls")
    for column in columns:
        if column and column not in CallRow._fields[1:]:
            message = f"{path}: ignoring {unknown('column', column, CallRow._fields[1:])}"
            warnings.warn(message, InputWarning, stacklevel=1)
    faults: list[str] = []
    parsed = [_parse(row, faults) for row in rows]
    refuse_rows(path, faults)
    dates = [values["eta"] for values in parsed if isinstance(values["eta"], datetime)]
    origin = min(dates).replace(hour=0, minute=0, second=0, microsecond=0) if dates else None
    calls = [
        _in_hours(row, values, origin, faults) for row, values in zip(rows, parsed, strict=True)
    ]
    refuse_rows(path, faults)
    for row, call in zip(rows, calls, strict=True):
        faults += _order_faults(row, call, replay=any(c in columns for c in ("ata", "atd")))
    refuse_rows(path, faults)
    return calls


def refuse_rows(path: Path, faults: list[str]) -> None:
    if faults:
        raise InputError("\n".join(f"{path}, {fault}" for fault in faults))


def _fault(row: Row, column: str, problem: str) -> str:
    return f"row {row.number}, column {column}: {row.cells.get(column, '')!r} {problem}"


def _parse(row: Row, faults: list[str]) -> dict[str, Any]:
    parsers: dict[str, Callable[[str], Any]] = {"vessel": str}
    parsers |= dict.fromkeys(_TIMES, _time) | dict.fromkeys(_AMOUNTS, _amount)
    values = {}
    for column, parse in parsers.items():
        text = row.cells.get(column, "")
        try:
            if text:
                values[column] = parse(text)
            elif column in _REQUIRED:
                raise ValueError("should not be empty")
        except ValueError as error:
            faults.append(_fault(row, column, str(error)))
    return values


def _amount(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value <= 1e6:
        raise ValueError("should be a number from 0 to 1000000, such as 294.1")
    return value


def _time(text: str) -> float | datetime:
    try:
        return float(text)
    except ValueError:
        pass
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError("should be hours or a date such as 2025-03-14 08:30") from None
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _in_hours(
    row: Row, values: dict[str, Any], origin: datetime | None, faults: list[str]
) -> CallRow:
    for column in _TIMES:
        value = values.get(column)
        if value is None:
            continue
        if isinstance(value, datetime) != (origin is not None):
            faults.append(_fault(row, column, "mixes hours and dates in one file"))
            continue
        values[column] = hours = (value - origin).total_seconds() / 3600 if origin else value
        if not abs(hours) <= MAX_SPAN_H:
            faults.append(_fault(row, column, "is more than 30 years from the start"))
    return CallRow(row.number, **values)


def _order_faults(row: Row, call: CallRow, replay: bool) -> list[str]:
    start = "eta" if call.etb is None else "etb"
    checks = [
        ("length_m", call.length_m > 0, "should be above 0"),
        (start, getattr(call, start) >= 0, "is before hour 0"),
        ("etb", call.etb is None or call.etb >= call.eta, "is before eta"),
        ("etd", call.etd > getattr(call, start), f"is not after {start}"),
    ]
    if call.ata is not None and call.atd is not None:
        checks.append(("atd", call.atd > call.ata, "is not after ata"))
    elif replay:
        column = "ata" if call.ata is None else "atd"
        checks.append((column, False, "is missing: a replay needs ata and atd for every call"))
    return [_fault(row, column, problem) for column, holds, problem in checks if not holds]

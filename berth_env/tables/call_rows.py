"""The rows of a calls or template file as checked values."""

import itertools
import statistics
import zoneinfo
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from pathlib import Path
from typing import Any, NamedTuple

from berth_env.config.dialect import Dialect
from berth_env.config.grid import DAY_H, WEEK_H
from berth_env.errors import InputError, warn
from berth_env.tables.columns import AMOUNTS, REQUIRED, SPELLINGS, TIMES, spelling
from berth_env.tables.dates import (
    find_date_orders,
    is_compact_date,
    parse_moment,
    parse_time_of_week,
)
from berth_env.tables.numbers import find_decimal_mark, is_number, parse_number
from berth_env.tables.reading import Row, Table, read_table
from berth_env.tables.writing import unguard

NO_ZONE = timezone(timedelta(0), "none")  # the clock of a file that names no zone
MAX_SPAN_YEARS = 30
MAX_STAY_H = 26 * WEEK_H

_SLIP_H = 2 * DAY_H  # a time this little before the one it should follow is a slip
_YEAR_H = 366 * DAY_H
_SIZES = {"length_m": "small", "import_teu": "whole", "export_teu": "whole"}
_BLANKS = {"", "-", "–", "—", "n/a", "na", "#n/a", "null", "none", "nan", "nat"}
_REPLAY = "a replay needs both for every call; `berth import --column ata=` leaves a column out"
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


class CallRow(NamedTuple):
    """Times are hours from the start; in a template, from Monday 00:00."""

    row: Row
    vessel: str
    length_m: float
    eta: float
    etb: float
    etd: float
    position_m: float | None = None
    ata: float | None = None
    atd: float | None = None
    import_teu: float | None = None
    export_teu: float | None = None


class CallRows(NamedTuple):
    table: Table  # its faults name the rows that are missing here
    calls: list[CallRow]
    origin: datetime | None  # what the hours count from, if the file has dates


def read_call_rows(path: Path, dialect: Dialect, weekly: bool = False) -> CallRows:
    table = read_table(path, SPELLINGS, REQUIRED, dialect)
    if not table.rows:
        raise InputError(f"{path}: the file lists no calls")
    if table.unused:
        warn(f"{path}: these columns are not used: {', '.join(table.unused)}")
    return parse_rows(table, dialect, weekly)


def parse_rows(table: Table, dialect: Dialect, weekly: bool = False) -> CallRows:
    """Dates count from the midnight before the first `eta`; in a template, from that Monday."""
    parsed = _parse_cells(table, dialect, weekly)
    origin = _count_in_hours(table, parsed, dialect, weekly)
    replay = any("ata" in values or "atd" in values for values in parsed)
    if replay and weekly:
        raise InputError(f"{table.path}: a template cannot have ata and atd; give it as `calls`")
    calls = []
    for row, values in zip(table.rows, parsed, strict=True):
        if row.number not in table.faults:
            call = CallRow(row, **{"etb": values["eta"], **values})
            call = _within_week(call) if weekly else call
            for column, problem in _problems(call, replay):
                table.add_fault(row, column, problem)
            calls += [] if row.number in table.faults else [call]
    _warn_of_doubts(table, calls)
    return CallRows(table, calls, origin)


def date_orders(table: Table, dialect: Dialect) -> list[str]:
    cells = (row.cells[column] for row in table.rows for column in TIMES if column in row.cells)
    return [str(dialect.date_order)] if dialect.date_order else find_date_orders(cells)


def _parse_cells(table: Table, dialect: Dialect, weekly: bool) -> list[dict[str, Any]]:
    def cells(*columns: str) -> list[Any]:
        return [row.cells[c] for row in table.rows for c in columns if c in row.cells]

    decimal = dialect.decimal or find_decimal_mark(cells(*AMOUNTS, *TIMES))
    decimal = decimal or ("." if table.delimiter == "," else None)
    orders = date_orders(table, dialect)
    if len(orders) > 1:
        example = next(cell for cell in cells(*TIMES) if len(find_date_orders([cell])) > 1)
        raise InputError(
            f"{table.path}: dates such as {example!r} are ambiguous; "
            f"set `date_order` to {' or '.join(orders)}"
        )
    if {datetime, str} <= {
        type(cell) for cell in cells(*TIMES) if str(cell).lower() not in _BLANKS
    }:
        warn(f"{table.path}: some dates are text and some are not; did Excel swap day and month?")

    def parse(column: str, cell: Any) -> Any:
        if column == "vessel":
            name = f"{cell:.0f}" if isinstance(cell, float) and cell.is_integer() else str(cell)
            return unguard(name)
        if column in AMOUNTS:
            value = parse_number(cell, decimal, _SIZES.get(column, "any"))
            if not 0 <= value <= 1e6:
                raise ValueError("should be from 0 to 1,000,000")
            return value
        if is_number(cell) and not is_compact_date(cell):
            return parse_number(cell, decimal)
        hours = parse_time_of_week(cell) if weekly else None
        return parse_moment(cell, orders) if hours is None else hours

    parsed: list[dict[str, Any]] = [{} for _ in table.rows]
    for row, values in zip(table.rows, parsed, strict=True):
        for column, cell in row.cells.items() if row.number not in table.faults else ():
            try:
                if cell != "" and (column == "vessel" or str(cell).lower() not in _BLANKS):
                    values[column] = parse(column, cell)
                elif column in REQUIRED:
                    raise ValueError("should not be empty")
            except (ValueError, OverflowError) as error:
                table.add_fault(row, column, str(error))
    return parsed


def _count_in_hours(
    table: Table, parsed: list[dict[str, Any]], dialect: Dialect, weekly: bool
) -> datetime | None:
    """Turn each time into hours from the origin, and return that origin."""
    rows = zip(table.rows, parsed, strict=True)
    times = [(row, values, column) for row, values in rows for column in TIMES if column in values]
    _read_serial_dates(table, parsed)
    dated = [entry for entry in times if isinstance(entry[1][entry[2]], datetime)]
    has_dates = 2 * len(dated) > len(times)
    headers = {
        column: spelling(table.headers[column]) for column in TIMES if column in table.headers
    }
    if dialect.timezone or any(header.endswith(("local", "lt")) for header in headers.values()):
        for _, values, column in dated:
            if headers[column].endswith(("utc", "gmt")) and not values[column].tzinfo:
                values[column] = values[column].replace(tzinfo=UTC)
    zone = _time_zone(table, [values[column] for _, values, column in dated], dialect)
    for row, values, column in times:
        value = values[column]
        if isinstance(value, datetime) != has_dates:
            table.add_fault(row, column, "mixes hours and dates in one file")
        elif has_dates and not 1900 < value.year < 9000:
            table.add_fault(row, column, "has a mistyped year")
        elif has_dates:
            values[column] = value.replace(tzinfo=value.tzinfo or zone).timestamp() / 3600

    # Measured from the median, so that a mistyped year is blamed on its own row.
    times = [entry for entry in times if entry[0].number not in table.faults]
    middle = statistics.median_low([v[c] for _, v, c in times]) if has_dates and times else 0
    for row, values, column in times:
        if not abs(values[column] - middle) <= MAX_SPAN_YEARS * _YEAR_H:
            since = "the file's other dates" if has_dates else "hour 0"
            table.add_fault(row, column, f"is more than {MAX_SPAN_YEARS} years from {since}")
    etas = [values["eta"] for row, values, _ in times if row.number not in table.faults]
    if not has_dates or not etas:
        return None
    origin = datetime.fromtimestamp(round(min(etas) * 3600), zone).replace(
        hour=0, minute=0, second=0
    )
    origin -= timedelta(days=origin.weekday() * weekly)
    for _, values, column in times:
        values[column] = round(values[column] * 3600 - origin.timestamp()) / 3600
    return origin


def _read_serial_dates(table: Table, parsed: list[dict[str, Any]]) -> None:
    """A spreadsheet's dates, saved as plain numbers, are days since 1899 and not hours."""
    pairs = [(values.get("eta"), values.get("etd")) for values in parsed]
    stays = [etd - eta for eta, etd in pairs if isinstance(eta, float) and isinstance(etd, float)]
    numbers = [(v, c) for v in parsed for c in TIMES if isinstance(v.get(c), float)]
    if stays and statistics.median(stays) < 4 and all(30_000 < v[c] < 70_000 for v, c in numbers):
        warn(f"{table.path}: times such as {numbers[0][0][numbers[0][1]]} are read as Excel dates")
        for values, column in numbers:  # to the minute, since few digits are kept
            values[column] = _SPREADSHEET_EPOCH + timedelta(minutes=round(values[column] * 1440))


def _time_zone(table: Table, moments: list[datetime], dialect: Dialect) -> tzinfo:
    """The port's clock: the zone given, else the one that the file keeps to, else UTC."""
    if dialect.timezone:
        return zoneinfo.ZoneInfo(dialect.timezone)
    offsets = {moment.utcoffset() for moment in moments}
    known = [offset for offset in offsets if offset is not None]
    if known and None in offsets:
        raise InputError(
            f"{table.path}: some times have a time zone and some have none; "
            "set `timezone` to the zone of those without"
        )
    if known and max(known) - min(known) <= timedelta(hours=1):
        return min(moments).tzinfo or UTC
    return UTC if known else NO_ZONE


def _within_week(call: CallRow) -> CallRow:
    """Bring the arrival into the first week; a time of the week before it means the next week."""
    etb, etd = call.etb, call.etd
    if parse_time_of_week(call.row.cells["etd"]) is not None:
        etb += WEEK_H * (etb + _SLIP_H < call.eta)
        etd += WEEK_H * (etd + _SLIP_H < etb)
    shift = call.eta // WEEK_H * WEEK_H
    return call._replace(eta=call.eta - shift, etb=etb - shift, etd=etd - shift)


def _problems(call: CallRow, replay: bool) -> Iterator[tuple[str, str]]:
    start = "eta" if call.etb == call.eta else "etb"
    checks = [
        ("length_m", call.length_m > 0, "should be above 0"),
        (start, call.etb >= 0, "is before hour 0"),
        ("etb", call.etb >= call.eta, "is before eta"),
        ("etd", call.etd > call.etb, f"is not after {start}"),
        ("etd", call.etd - call.eta <= MAX_STAY_H, "is more than 26 weeks after eta"),
    ]
    if call.ata is not None and call.atd is not None:
        checks += [
            ("ata", abs(call.ata - call.eta) <= MAX_STAY_H, "is more than 26 weeks from eta"),
            ("atd", call.atd > call.ata, "is not after ata"),
            ("atd", call.atd - call.ata <= MAX_STAY_H, "is more than 26 weeks after ata"),
        ]
    elif replay:
        column = "ata" if call.ata is None else "atd"
        checks.append((column, False, f"is missing: {_REPLAY}"))
    return ((column, problem) for column, holds, problem in checks if not holds)


def _warn_of_doubts(table: Table, calls: list[CallRow]) -> None:
    seen: dict[tuple[str, float], int] = {}
    doubts = []
    for call in calls:
        first = seen.setdefault((call.vessel, call.eta), call.row.number)
        if first != call.row.number:
            doubts.append(f"row {call.row.number} has the vessel and eta of row {first}")
        stay = max(call.etd - call.etb, (call.atd or 0) - (call.ata or 0))
        if stay > 2 * WEEK_H:
            doubts.append(f"row {call.row.number}, {call.vessel}, stays {stay / DAY_H:.0f} days")
    for earlier, later in itertools.pairwise(sorted(calls, key=lambda call: call.eta)):
        if later.eta - earlier.eta > _YEAR_H / 2:
            doubts.append(f"months pass between rows {earlier.row.number} and {later.row.number}")
    if doubts:
        warn(f"{table.path}: kept, but worth a look: {listing(doubts, len(doubts))}")


def listing(items: list[str], count: int) -> str:
    shown = items[:20]
    return "; ".join(shown) + (f"; and {count - len(shown)} more" if count > len(shown) else "")

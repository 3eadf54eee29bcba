"""Converting a table's dates to hours from one origin, and back."""

import statistics
import zoneinfo
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from berth_env.config.dialect import Dialect
from berth_env.config.grid import DAY_H
from berth_env.errors import InputError, warn
from berth_env.tables.cells import Values
from berth_env.tables.columns import TIMES, spelling
from berth_env.tables.reading import Table

NO_ZONE = timezone(timedelta(0), "none")  # the time zone of a file that names none
MAX_SPAN_YEARS = 30
YEAR_H = 366 * DAY_H

_DAY_MIN = 60 * DAY_H
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_FIRST_SERIAL, _LAST_SERIAL = 30_000, 70_000  # days from that epoch to 1982, and to 2091


def later(origin: datetime, hours: float) -> datetime:
    """The local time so many elapsed hours after `origin`, allowing for summer time."""
    moment = origin.astimezone(UTC) + timedelta(seconds=round(hours * 3600))
    return moment.astimezone(origin.tzinfo)


def as_text(moment: datetime) -> str:
    """Write a date and time in ISO form, with a UTC offset only if the file had time zones."""
    return (moment.replace(tzinfo=None) if moment.tzname() == "none" else moment).isoformat(" ")


def count_in_hours(
    table: Table, parsed: list[Values], dialect: Dialect, weekly: bool
) -> datetime | None:
    """Replace each time in `parsed` by its hours from the origin, and return that origin.

    The origin is the midnight before the first `eta`, or if `weekly` is true, the Monday of that
    week. If most of the file's times are hours already, it is None. A time of the other kind, or
    one that is decades from the others, makes its row faulty.
    """
    rows = zip(table.rows, parsed, strict=True)
    times = [(row, values, column) for row, values in rows for column in TIMES if column in values]
    _read_serial_dates(table, parsed)
    dated = [(values, col) for _, values, col in times if isinstance(values[col], datetime)]
    has_dates = 2 * len(dated) > len(times)
    if dialect.timezone and not has_dates:
        table.unused_keys["timezone"] = "the file's times are hours, not dates"
    _mark_utc_columns(table, parsed, dialect)
    zone = _time_zone(table, [values[column] for values, column in dated], dialect)
    for row, values, column in times:
        value = values[column]
        if isinstance(value, datetime) != has_dates:
            table.add_fault(row, column, "mixes hours and dates in one file")
        elif has_dates and not 1900 < value.year < 9000:
            table.add_fault(row, column, "has a mistyped year")
        elif has_dates:
            values[column] = value.replace(tzinfo=value.tzinfo or zone).timestamp() / 3600

    # Measured from the median, so that a mistyped year is blamed on its own row.
    times = [(row, v, c) for row, v, c in times if row.number not in table.faults]
    middle = statistics.median_low([v[c] for _, v, c in times]) if has_dates and times else 0
    for row, values, column in times:
        if not abs(values[column] - middle) <= MAX_SPAN_YEARS * YEAR_H:
            since = "the file's other dates" if has_dates else "hour 0"
            table.add_fault(row, column, f"is more than {MAX_SPAN_YEARS} years from {since}")
    etas = [v[c] for row, v, c in times if c == "eta" and row.number not in table.faults]
    if not has_dates or not etas:
        return None
    origin = datetime.fromtimestamp(round(min(etas) * 3600), zone).replace(
        hour=0, minute=0, second=0
    )
    if weekly:
        origin -= timedelta(days=origin.weekday())
    for _, values, column in times:
        values[column] = round(values[column] * 3600 - origin.timestamp()) / 3600
    return origin


def _mark_utc_columns(table: Table, parsed: list[Values], dialect: Dialect) -> None:
    """Put the dates under a header such as ETA_UTC in UTC, if other times are local ones."""
    headers = {
        column: spelling(table.headers[column]) for column in TIMES if column in table.headers
    }
    has_local = any(header.endswith(("local", "lt", "localtime")) for header in headers.values())
    if not dialect.timezone and not has_local:
        return
    in_utc = [column for column, header in headers.items() if header.endswith(("utc", "gmt"))]
    for values in parsed:
        for column in in_utc:
            if isinstance(values.get(column), datetime) and not values[column].tzinfo:
                values[column] = values[column].replace(tzinfo=UTC)


def _read_serial_dates(table: Table, parsed: list[Values]) -> None:
    """Convert a spreadsheet's dates that were saved as plain numbers, which are days since 1899."""
    pairs = [(values.get("eta"), values.get("etd")) for values in parsed]
    stays = [etd - eta for eta, etd in pairs if isinstance(eta, float) and isinstance(etd, float)]
    numbers = [(v, c) for v in parsed for c in TIMES if isinstance(v.get(c), float)]
    serials = [
        (values, column)
        for values, column in numbers
        if _FIRST_SERIAL < values[column] < _LAST_SERIAL
    ]
    # A typical stay of under 4 is far likelier to be days than hours.
    if 2 * len(serials) > len(numbers) and statistics.median(stays or [0]) < 4:
        warn(f"{table.path}: times such as {serials[0][0][serials[0][1]]} are read as Excel dates")
        for values, column in serials:  # to the minute, since few digits are kept
            values[column] = _SPREADSHEET_EPOCH + timedelta(
                minutes=round(values[column] * _DAY_MIN)
            )


def _time_zone(table: Table, moments: list[datetime], dialect: Dialect) -> tzinfo:
    """The port's time zone: the user's, or else the one that the file keeps to, or else UTC."""
    if dialect.timezone:
        return zoneinfo.ZoneInfo(dialect.timezone)
    offsets = {moment.utcoffset() for moment in moments}
    known = [offset for offset in offsets if offset is not None]
    if known and None in offsets:
        raise InputError(
            f"{table.path}: some times have a time zone and some have none; "
            "set `timezone` to the zone of those without"
        )
    if known and max(known) - min(known) <= timedelta(hours=1):  # one zone, with summer time
        return min(moments).tzinfo or UTC
    return UTC if known else NO_ZONE

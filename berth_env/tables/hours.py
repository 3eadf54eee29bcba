"""A table's dates as hours from one origin, and back."""

import statistics
import zoneinfo
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from berth_env.config.dialect import Dialect
from berth_env.config.grid import DAY_H
from berth_env.errors import InputError, warn
from berth_env.tables.cells import Values
from berth_env.tables.columns import TIMES, spelling
from berth_env.tables.reading import Table

NO_ZONE = timezone(timedelta(0), "none")  # the clock of a file that names no zone
MAX_SPAN_YEARS = 30
YEAR_H = 366 * DAY_H

_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


def later(origin: datetime, hours: float) -> datetime:
    """On the port's clock, which may have changed since."""
    moment = origin.astimezone(UTC) + timedelta(seconds=round(hours * 3600))
    return moment.astimezone(origin.tzinfo)


def as_text(moment: datetime) -> str:
    return (moment.replace(tzinfo=None) if moment.tzname() == "none" else moment).isoformat(" ")


def count_in_hours(
    table: Table, parsed: list[Values], dialect: Dialect, weekly: bool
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
    has_local = any(header.endswith(("local", "lt", "localtime")) for header in headers.values())
    if dialect.timezone and not has_dates:
        table.unused_keys["timezone"] = "the file's times are hours, not dates"
    if dialect.timezone or has_local:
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
        if not abs(values[column] - middle) <= MAX_SPAN_YEARS * YEAR_H:
            since = "the file's other dates" if has_dates else "hour 0"
            table.add_fault(row, column, f"is more than {MAX_SPAN_YEARS} years from {since}")
    etas = [v[c] for row, v, c in times if c == "eta" and row.number not in table.faults]
    if not has_dates or not etas:
        return None
    origin = datetime.fromtimestamp(round(min(etas) * 3600), zone).replace(
        hour=0, minute=0, second=0
    )
    origin -= timedelta(days=origin.weekday() * weekly)
    for _, values, column in times:
        values[column] = round(values[column] * 3600 - origin.timestamp()) / 3600
    return origin


def _read_serial_dates(table: Table, parsed: list[Values]) -> None:
    """A spreadsheet's dates, saved as plain numbers, are days since 1899 and not hours."""
    pairs = [(values.get("eta"), values.get("etd")) for values in parsed]
    stays = [etd - eta for eta, etd in pairs if isinstance(eta, float) and isinstance(etd, float)]
    numbers = [(v, c) for v in parsed for c in TIMES if isinstance(v.get(c), float)]
    serials = [(values, column) for values, column in numbers if 30_000 < values[column] < 70_000]
    if 2 * len(serials) > len(numbers) and statistics.median(stays or [0]) < 4:
        warn(f"{table.path}: times such as {serials[0][0][serials[0][1]]} are read as Excel dates")
        for values, column in serials:  # to the minute, since few digits are kept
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

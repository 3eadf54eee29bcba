"""Parsing dates, and times of the week such as `Mon 08:00`, in the ways that people write them."""

import contextlib
import re
import unicodedata
import zoneinfo
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from typing import Any

from berth_env.config.grid import DAY_H

# A date such as 03/04/2025 or 3. 4. 25. The groups are a number, the separator, and two numbers.
_NUMERIC = re.compile(
    r"(?<![\d:./-])(\d{1,2})(\. ?|[/-]| (?=\d\d? \d{4}))(\d{1,2})\2(\d{4}|\d{2})(?![\d:])"
)
_SHORT_YEAR = re.compile(r"(?<!\d)\d\d[-/ ][A-Za-z]{3,}[-/ ]\d\d(?![\d:])")  # 03-Apr-25
_COMPACT = re.compile(r"(19|20)\d{6}(\d{4}|\d{6})?")  # 20250314, a date and not hours
# Spellings that dateutil misreads or refuses, and what each becomes.
_REWRITES = (
    (r"\b(\d\d)\s*年", r"20\1年"),
    (r"(\d+)\s*年\s*(\d+)\s*月\s*(\d+)\s*日", r"\1-\2-\3 "),
    (r"(?:周|週|星期)[一二三四五六日天]", ""),
    (r"(\d+)[时時点](\d+)分(\d+)秒", r"\1:\2:\3"),
    (r"(\d+)[时時点](\d+)分?", r"\1:\2"),
    (r"(\d+)[时時点]", r"\1:00"),
    (r"上午\s*([\d:]+)", r"\1 AM"),
    (r"下午\s*([\d:]+)", r"\1 PM"),
    (r"(?<=[ T])(\d\d?)\.(\d\d)(?![\d.])", r"\1:\2"),
    (r"(?i)\s*\b(hrs?|LT)\.?$", ""),
    (r"(?<=\d{4}-\d\d-\d\d)\s+(\d\d)(\d\d)$", r" \1:\2"),
    (r"\butc\b", "UTC"),
    (r"\(?(?:UTC|GMT)\s*([+-][\d:]+)\)?", r"\1"),  # dateutil reads UTC+1 as an hour behind
)
# Only the abbreviations that have one meaning; CST, IST and the like have several.
_OFFSETS_H = {
    **dict.fromkeys(("UTC", "GMT", "Z", "WET"), 0),
    **dict.fromkeys(("CET", "WEST"), 1),
    **dict.fromkeys(("CEST", "EET"), 2),
    **dict.fromkeys(("EEST", "MSK"), 3),
    **dict.fromkeys(("HKT", "SGT"), 8),
    **dict.fromkeys(("JST", "KST"), 9),
    **{"EDT": -4, "EST": -5, "PDT": -7},
}
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CHINESE_DAYS = dict(zip("一二三四五六日天", (*_DAYS, "sunday"), strict=True))
_NOT_A_DATE = "should be hours, or a date such as 2025-03-14 08:30"


def find_date_orders(cells: Iterable[Any]) -> list[str]:
    """Work out whether dates such as 03/04/2025 are in the order "dmy", "mdy" or "ymd".

    Several orders are returned if the cells allow them all and they give different dates.
    """
    matches = [m for cell in set(cells) if isinstance(cell, str) and (m := _NUMERIC.search(cell))]
    readings: dict[str, list[date | None]] = {
        order: [_as_date(match, order) for match in matches] for order in ("dmy", "mdy", "ymd")
    }
    if 2 * sum(match[2][0] == "." for match in matches) > len(matches):
        del readings["mdy"]  # nobody writes the month first with dots
    # Keep the orders in which the fewest dates are impossible, such as one in month 13.
    fewest = min(dates.count(None) for dates in readings.values())
    best = {order: dates for order, dates in readings.items() if dates.count(None) == fewest}
    spans = {order: _span_days(dates) for order, dates in best.items()}
    # If reading the year first spreads the dates over a year or more, it takes days for years.
    if spans.get("ymd", 0) > max(min(spans.values()), 364):
        del best["ymd"]
    agree = len({tuple(dates) for dates in best.values()}) == 1
    if len(best) == 1 and (other := _order_hidden_by_typo(readings, *best)):
        return [*best, other]
    return list(best)[:1] if agree else list(best)


def has_date_order(cell: Any) -> bool:
    """Whether a cell is a date such as 03/04/25 or 03-Apr-25, which depends on the order."""
    return isinstance(cell, str) and bool(_NUMERIC.search(cell) or _SHORT_YEAR.search(cell))


def _order_hidden_by_typo(readings: dict[str, list[date | None]], chosen: str) -> str | None:
    """An order that only one cell rules out, and that puts the other dates far closer together.

    That cell may be mistyped, so the user should be asked.
    """
    for order, dates in readings.items():
        if order != "ymd" and dates.count(None) == readings[chosen].count(None) + 1:
            others = [one for one, day in zip(readings[chosen], dates, strict=True) if day]
            # The chosen order must spread the dates five times as widely, and four weeks more.
            if 5 * _span_days(dates) + 28 < _span_days(others):
                return order
    return None


def parse_moment(cell: Any, orders: list[str]) -> datetime:
    """Parse a date with an optional time and zone. A `ValueError` says what is wrong with it.

    The first of `orders` says how to read a date such as 03/04/2025.
    """
    if isinstance(cell, datetime):
        return _to_second(cell)
    if isinstance(cell, date):
        return datetime.combine(cell, time())
    text = unicodedata.normalize("NFKC", str(cell)).removeprefix("'")
    # `fromisoformat` is quick, but would misread a time such as 08.45, so the colon is required.
    if re.fullmatch(r"[\d-]{10}([ T]\d\d:.*)?", text):
        with contextlib.suppress(ValueError):
            return _to_second(datetime.fromisoformat(text))
    return _parse_freely(text, orders)


def is_compact_date(cell: Any) -> bool:
    """Whether a cell is a date written as digits alone, such as 20250314 or 202503140830."""
    return bool(_COMPACT.fullmatch(str(cell)))


def parse_time_of_week(cell: Any) -> float | None:
    """Hours from Monday 00:00 for text such as `Mon 08:00`, or None if it names no weekday."""
    text = unicodedata.normalize("NFKC", str(cell)).lower()
    text = re.sub("(?:周|週|星期)([一二三四五六日天])", lambda m: _CHINESE_DAYS[m[1]] + " ", text)
    text = re.sub(r"^([\d:]+) ([a-z]{3,})$", r"\2 \1", text)  # 08:00 Mon
    text = re.sub(r"(\d)[时時点h]$", r"\1", text)  # Mon 8h
    # The groups are the weekday, the hour, the minute, the second, and the a or p of am or pm.
    match = re.fullmatch(
        r"([a-z]{2,9})[.,\s]*(?:(\d{1,2})(?:[:.h]?(\d\d))?(?::(\d\d))?\s*(?:([ap])\.?m\.?)?)?", text
    )
    days = [index for index, name in enumerate(_DAYS) if match and name.startswith(match[1])]
    if not match or not days:
        return None
    hour, minute, second = (int(part or 0) for part in match.group(2, 3, 4))
    half_of_day = match[5]
    if hour + minute / 60 > (12.99 if half_of_day else DAY_H) or max(minute, second) > 59:
        raise ValueError("is not a time of day")
    if half_of_day == "a":
        hour %= 12
    elif half_of_day == "p":
        hour = hour % 12 + 12
    return days[0] * DAY_H + hour + minute / 60 + second / 3600


def _to_second(moment: datetime) -> datetime:
    """Spreadsheets keep times as fractions of a day, and 08:00 can come back as 08:00:00.003."""
    return moment.replace(microsecond=0) + timedelta(seconds=round(moment.microsecond / 1e6))


def _as_date(match: re.Match[str], order: str) -> date | None:
    parts = dict(zip(order, map(int, match.group(1, 3, 4)), strict=True))
    year = parts["y"] + 2000 if parts["y"] < 100 else parts["y"]
    try:
        return date(year, parts["m"], parts["d"])
    except ValueError:
        return None


def _span_days(dates: list[date | None]) -> int:
    days = [day.toordinal() for day in dates if day]
    return max(days, default=0) - min(days, default=0)


def _parse_freely(text: str, orders: list[str]) -> datetime:
    """Rewrite the text into a form that dateutil reads correctly, and parse it with dateutil."""
    from dateutil import parser

    if match := _NUMERIC.search(text):
        day = _as_date(match, orders[0])
        if day is None:
            raise ValueError(f"is not a date in the order {orders[0]}, as the file's others are")
        text = text.replace(match[0], f"{day.isoformat()} ")
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    # 24:00 is 00:00 of the next day.
    text, midnights = re.subn(r"(?<![\d:])24:00(:00)?", "00:00", text)
    zone = re.search(r"\[?\b([A-Z][a-z]+/[A-Za-z_/]+)\]?$", text)  # such as Europe/Madrid
    try:
        bare = text[: zone.start()] if zone else text
        # dateutil silently fills in a missing day, month or year. Parsing with two different
        # defaults shows whether it did.
        defaults = datetime(2000, 1, 1), datetime(2004, 3, 3)
        one, other = (
            parser.parse(bare, default=day, tzinfos=_zone, yearfirst=orders[0] == "ymd")
            for day in defaults
        )
        if zone and not one.tzinfo:
            one, other = (
                moment.replace(tzinfo=zoneinfo.ZoneInfo(zone[1])) for moment in (one, other)
            )
    except LookupError as error:
        raise ValueError(f"has the unclear time zone {error}; write it like +08:00") from None
    except (ValueError, OverflowError, OSError) as error:
        no_such_day = "for month" in str(error)
        raise ValueError(
            "names a day that its month lacks" if no_such_day else _NOT_A_DATE
        ) from None
    if one != other:
        raise ValueError("lacks its day, month or year")
    return _to_second(one) + timedelta(days=midnights)


def _zone(name: str | None, offset_s: int | None) -> tzinfo | None:
    if offset_s is None and name is not None:
        offset_s = _OFFSETS_H[name] * 3600
    return None if offset_s is None else timezone(timedelta(seconds=offset_s))

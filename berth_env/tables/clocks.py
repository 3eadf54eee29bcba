"""Times of day ("clocks") that have a column of their own, beside the column of their dates."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from berth_env.tables.columns import CRANES, TIMES, is_blank, spelling

_CLOCK = re.compile(r"(?i)\d\d?:\d\d(:\d\d)?( ?[ap]m)?")
# Spellings that count only under a header that names a time: 2200, 22.00, 22h, 10 pm, 22:00 LT.
_LOOSE_CLOCK = re.compile(
    r"(?i)(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.\d+)?)?|h|(?= ?[ap]))"
    r"(?: ?(?P<half>[ap])\.?m\.?)?(?: ?(?:hrs?|h|LT|(?P<zone>Z|UTC|GMT)))?"
)
_DAY = re.compile(r"([^:]+?)(?:[ T]00:00(?::00)?)?")  # a date with no time of day, or at midnight
_DATE_WORDS = re.compile(r"date|day|dia|día|datum|fecha|data|日期")
_TIME_WORDS = re.compile(r"uhrzeit|time|hour|hora|heure|zeit|clock|hhmm|时间|時間")


class OddTime(str):
    """A date joined to a cell that should be its time of day, but is not. It makes a row faulty."""


def find_clocks(
    header: Sequence[Any], found: Mapping[str, int], rows: Sequence[Sequence[Any]]
) -> dict[str, int]:
    """Find, for each column of dates, the column that holds its times of day.

    That is a column named after the dates, or else the next column, if its cells look like times.

    Args:
        header: The cells of the file's header.
        found: The index in the header of each column that was recognised.
        rows: The cells of the rows below the header.

    Returns:
        The index of the times of day, for each column of dates that has them apart.
    """
    names = [spelling(cell) for cell in header]
    dates = {c: i for c, i in found.items() if c in TIMES}
    # Crane columns are read only on request, so their headers must not change how dates are read.
    taken = {index for column, index in found.items() if column not in CRANES}
    free = [index for index in range(len(header)) if index not in taken]
    clocks = {}
    for column, index in dates.items():
        # "ETA date" and "ETA time" have the same stem, "eta".
        stem = _TIME_WORDS.sub("", _DATE_WORDS.sub("", names[index]))
        named = [i for i in free if stem and _TIME_WORDS.sub("", names[i]) == stem != names[i]]
        if named and _share(rows, index, _DAY) > 0.5 and _share(rows, named[0], _LOOSE_CLOCK):
            clocks[column] = named[0]
    for column, index in dates.items():
        if column not in clocks and index + 1 in free and index + 1 not in clocks.values():
            is_named = _TIME_WORDS.fullmatch(names[index + 1]) and _share(rows, index, _DAY) > 0.5
            share = _share(rows, index + 1, _LOOSE_CLOCK if is_named else _CLOCK)
            if share >= 0.5 or (share and is_named):
                clocks[column] = index + 1
    return clocks


def holds_clocks(rows: Sequence[Sequence[Any]], index: int) -> bool:
    """Whether any cell of the column at `index` is a time of day, such as 08:30."""
    return _share(rows, index, _CLOCK) > 0


def lacks_clock(cell: Any) -> bool:
    """Whether a cell is text with no time of day in it, or a spreadsheet's date at midnight."""
    if isinstance(cell, str):
        return not re.search(
            r"(?i):|\d[h时時点]|\d ?[ap]\.?m|[ T]\d\d?\.\d\d(?![\d.])|\S{6} \d{4}\b", cell
        )
    return bool(_DAY.fullmatch(str(cell)))


def with_clock(date: Any, clock: Any) -> Any:
    """Join a date and a time of day into one text, unless the date has a time of its own."""
    day = _DAY.fullmatch(str(date))
    if not day or is_blank(date) or is_blank(clock):
        return date
    match = _LOOSE_CLOCK.fullmatch(_as_text(clock))
    if not match:
        return OddTime(f"{day[1]} {clock}")
    hour, minute, second = (match[part] or "00" for part in ("hour", "minute", "second"))
    half = f" {match['half']}m" if match["half"] else ""
    zone = " UTC" if match["zone"] else ""
    return f"{day[1]} {int(hour):02}:{minute}:{second}{half}{zone}"


def _as_text(clock: Any) -> str:
    """A spreadsheet keeps 0030 as the number 30. A number from 1 to 24 is left as an hour."""
    return f"{clock:04}" if type(clock) is int and not 0 < clock < 25 else str(clock)


def _share(rows: Sequence[Sequence[Any]], index: int, pattern: re.Pattern[str]) -> float:
    """The share of a column's filled cells that match the pattern."""
    texts = [_as_text(row[index]) for row in rows if not is_blank(row[index])]
    return sum(bool(pattern.fullmatch(text)) for text in texts) / max(len(texts), 1)

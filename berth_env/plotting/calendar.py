"""The days on a time axis."""

import math
from datetime import datetime, time, timedelta

from berth_env.config.grid import DAY_H
from berth_env.episodes.schedule import Schedule

_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905 (in any locale)
_WEEKDAYS = "Mon Tue Wed Thu Fri Sat Sun".split()  # noqa: SIM905


def midnights(schedule: Schedule, until_h: float) -> list[tuple[float, str]]:
    """The hour at which each day begins, and its date, or its number where there are no dates."""
    days, origin = range(math.ceil(until_h / DAY_H) + 1), schedule.origin
    if origin is None:
        return [(day * DAY_H, f"day {day}") for day in days]
    dates = [datetime.combine(origin + timedelta(day), time(), origin.tzinfo) for day in days]
    return [
        (
            (date.timestamp() - origin.timestamp()) / 3600,
            f"{_WEEKDAYS[date.weekday()]} {date.day} {_MONTHS[date.month - 1]}",
        )
        for date in dates
    ]

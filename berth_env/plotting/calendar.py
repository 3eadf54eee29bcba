"""The days on a time axis."""

import math
from datetime import datetime, time, timedelta

from berth_env.config.grid import DAY_H
from berth_env.episodes.schedule import Schedule

# Not from strftime, whose names depend on the locale.
_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905
_WEEKDAYS = "Mon Tue Wed Thu Fri Sat Sun".split()  # noqa: SIM905


def midnights(schedule: Schedule, until_h: float) -> list[tuple[float, str]]:
    """List the midnights from the episode's first day until `until_h` is passed.

    Each is given as its hour from the episode's start and a label: the date, or "day 3" if the
    calls have no dates. Two midnights are not 24 hours apart if the port's clock changes.
    """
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

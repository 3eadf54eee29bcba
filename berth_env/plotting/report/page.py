"""One HTML file that needs no network: the page, its style, its script and the schedule."""

import html
import json
import math
from collections import defaultdict
from dataclasses import asdict
from datetime import datetime, timedelta
from pathlib import Path
from string import Template
from typing import Any

from berth_env.config.grid import DAY_H
from berth_env.episodes.checker import yard_load
from berth_env.episodes.schedule import Schedule
from berth_env.plotting.calendar import midnights
from berth_env.plotting.palette import FILLS, kind_of
from berth_env.tables.hours import later

_FOLDER = Path(__file__).parent


def report_html(schedule: Schedule, title: str, *others: tuple[Schedule, str]) -> bytes:
    """`others` are more schedules of the same episode with their titles, shown below the first."""
    panels = [(schedule, title), *others]
    last_h = max(24, *(call.end_h for one, _ in panels for call in one.calls)) + 12
    data = {
        "runs": [_run(*panel) for panel in panels],
        "cancelled": [asdict(call) for call in schedule.cancelled],
        "closures": [asdict(closure) for closure in schedule.closures],
        "berths": [asdict(berth) for berth in schedule.berths],
        "days": midnights(schedule, last_h),
        "clock": schedule.origin and _clock(schedule.origin, last_h),
        "last_h": last_h,
        "is_executed": schedule.is_executed,
        "foresight_h": schedule.period_h if schedule.foresight_h is None else schedule.foresight_h,
        "step_h": schedule.config.step_h,
        "notice_h": schedule.config.notice_h,
        "objective": schedule.config.objective,
        "fills": FILLS,
        "lookahead_h": DAY_H * len(schedule.config.forecast_error_h),
    }
    data |= {key: getattr(schedule, key) for key in ("quay_m", "yard_teu", "period_h")}
    title = " | ".join(title for _, title in panels)
    page, style, *scripts = (
        (_FOLDER / name).read_text(encoding="utf-8")
        for name in ("page.html", "page.css", "knowledge.js", "page.js")
    )
    script = "\n".join(scripts)
    # With no "<" in the data, a vessel's name cannot close the script element.
    text = json.dumps(data).replace("<", "\\u003c")
    filled = Template(page).substitute(
        title=html.escape(title), style=style, script=script, data=text
    )
    return filled.encode(errors="replace")


def _run(schedule: Schedule, title: str) -> dict[str, Any]:
    heard, plans = defaultdict(list), defaultdict(list)
    for one in schedule.announcements:
        heard[one.number].append((one.at_h, one.arrival_h))
    for entry in schedule.plans:
        plans[entry.number].append((entry.decided_h, entry.start_h, entry.position_m))
    calls = [
        asdict(call)
        | {"kind": kind_of(call), "announcements": heard[call.number], "plans": plans[call.number]}
        for call in schedule.calls
    ]
    totals = ("now_h", "time_deviation", "position_deviation", "yard_overflow_teu_h")
    run = {"title": title, "calls": calls, "yard": yard_load(schedule)}
    return run | {key: getattr(schedule, key) for key in totals}


def _clock(origin: datetime, last_h: float) -> list[tuple[int, float]]:
    """From each of these hours on, what to add to an hour to get the port's clock since 1970."""
    shifts: list[tuple[int, float]] = []
    for hour in range(math.ceil(last_h)):
        offset = later(origin, hour).utcoffset() or timedelta()
        shift = (origin.timestamp() + offset.total_seconds()) / 3600
        shifts += [] if shifts and shifts[-1][1] == shift else [(hour, shift)]
    return shifts

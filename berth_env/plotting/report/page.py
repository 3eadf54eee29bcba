"""The report as one HTML file that needs no network.

This module turns schedules into JSON, and writes that into `page.html` together with the style
and the scripts. The scripts then draw everything in the browser.
"""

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
from berth_env.episodes.checker import crane_use, yard_load
from berth_env.episodes.schedule import Schedule
from berth_env.plotting.calendar import midnights
from berth_env.plotting.palette import FILLS, kind_of
from berth_env.tables.hours import later

_FOLDER = Path(__file__).parent
# They are joined into one script, and each uses only those before it.
_SCRIPTS = ("knowledge.js", "text.js", "svg.js", "view.js", "chart.js", "page.js")
_MARGIN_H = 12  # of empty time after the last call


def report_html(schedule: Schedule, title: str, *others: tuple[Schedule, str]) -> bytes:
    """Return the report of a finished episode, in UTF-8.

    `others` are more (schedule, title) of the same episode, which are shown below the first.
    """
    panels = [(schedule, title), *others]
    # With no "<" in the data, a vessel's name cannot close the script element.
    data = json.dumps(_report_data(panels)).replace("<", "\\u003c")
    page = Template(_read("page.html")).substitute(
        title=html.escape(" | ".join(title for _, title in panels)),
        style=_read("page.css"),
        script="\n".join(_read(name) for name in _SCRIPTS),
        data=data,
    )
    return page.encode(errors="replace")


def _read(name: str) -> str:
    return (_FOLDER / name).read_text(encoding="utf-8")


def _report_data(panels: list[tuple[Schedule, str]]) -> dict[str, Any]:
    """What the scripts know as `data`: a run for each schedule, and what all runs share."""
    schedule = panels[0][0]
    last_h = max(DAY_H, *(call.end_h for one, _ in panels for call in one.calls)) + _MARGIN_H
    return {
        "runs": [_run_data(*panel) for panel in panels],
        "cancelled": [asdict(call) for call in schedule.cancelled],
        "closures": [asdict(closure) for closure in schedule.closures],
        "outages": [asdict(outage) for outage in schedule.outages],
        "berths": [asdict(berth) for berth in schedule.berths],
        "days": midnights(schedule, last_h),
        "clock": _clock_shifts(schedule.origin, last_h) if schedule.origin else None,
        "last_h": last_h,
        "is_executed": schedule.is_executed,
        "foresight_h": schedule.period_h if schedule.foresight_h is None else schedule.foresight_h,
        "step_h": schedule.config.step_h,
        "notice_h": schedule.config.notice_h,
        "objective": schedule.config.objective,
        "waiting_weight": schedule.config.waiting_weight,
        "fills": FILLS,
        "lookahead_h": DAY_H * len(schedule.config.forecast_error_h),
        "quay_m": schedule.quay_m,
        "yard_teu": schedule.yard_teu,
        "crane_pool": schedule.crane_pool,
        "period_h": schedule.period_h,
    }


def _run_data(schedule: Schedule, title: str) -> dict[str, Any]:
    """One policy's play: its calls, each with its announcements and plans, its loads and totals."""
    announcements, plans = defaultdict(list), defaultdict(list)
    for one in schedule.announcements:
        announcements[one.number].append((one.at_h, one.arrival_h))
    for entry in schedule.plans:
        plans[entry.number].append((entry.decided_h, entry.start_h, entry.position_m, entry.cranes))
    calls = [
        {
            **asdict(call),
            "kind": kind_of(call),
            "announcements": announcements[call.number],
            "plans": plans[call.number],
        }
        for call in schedule.calls
    ]
    run = {
        "title": title,
        "calls": calls,
        "yard": yard_load(schedule),
        "cranes": crane_use(schedule),
    }
    totals = ("now_h", "time_deviation", "position_deviation", "yard_overflow_teu_h")
    return run | {key: getattr(schedule, key) for key in totals}


def _clock_shifts(origin: datetime, last_h: float) -> list[tuple[int, float]]:
    """Rows of (first hour, shift), with a new row each time that the port's clock changes.

    An hour of the episode plus its shift is the time on the port's clock, in hours since 1970. So
    the page shows the port's time whatever the reader's own time zone is.
    """
    shifts: list[tuple[int, float]] = []
    for hour in range(math.ceil(last_h)):
        offset = later(origin, hour).utcoffset() or timedelta()
        shift = (origin.timestamp() + offset.total_seconds()) / 3600
        if not shifts or shifts[-1][1] != shift:
            shifts.append((hour, shift))
    return shifts

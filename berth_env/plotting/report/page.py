"""One HTML file that needs no network: the page, its style, its script and the schedule."""

import html
import json
from dataclasses import asdict
from pathlib import Path
from string import Template

from berth_env.config.grid import DAY_H
from berth_env.episodes.checker import yard_load
from berth_env.episodes.schedule import Schedule
from berth_env.plotting.palette import FILLS, kind_of

_FOLDER = Path(__file__).parent


def report_html(schedule: Schedule, title: str) -> bytes:
    data = {
        "calls": [asdict(call) | {"kind": kind_of(call)} for call in schedule.calls],
        "cancelled": [asdict(call) for call in schedule.cancelled],
        "closures": [asdict(closure) for closure in schedule.closures],
        "announcements": [(a.number, a.at_h, a.arrival_h) for a in schedule.announcements],
        "plans": [(p.number, p.decided_h, p.start_h, p.position_m) for p in schedule.plans],
        "is_executed": schedule.is_executed,
        "foresight_h": schedule.period_h if schedule.foresight_h is None else schedule.foresight_h,
        "step_h": schedule.config.step_h,
        "notice_h": schedule.config.notice_h,
        "yard": yard_load(schedule),
        "fills": FILLS,
        "lookahead_h": DAY_H * len(schedule.config.forecast_error_h),
    }
    totals = ("time_deviation", "position_deviation", "yard_overflow_teu_h")
    data |= {
        key: getattr(schedule, key) for key in ("quay_m", "yard_teu", "period_h", "now_h", *totals)
    }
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

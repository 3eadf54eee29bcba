"""Reading a `Schedule` from the kernels' records, leaving out all that is still hidden."""

import copy
from datetime import datetime
from typing import Any

import numpy as np

from berth_env.core.episode.announcements import (
    handling_estimate,
    is_handling_known,
    list_announcements,
)
from berth_env.core.episode.truth import Episode, is_open
from berth_env.core.records import CANCELLED, CLOSURE, MILLI, NEVER, UNSCHEDULED, Record
from berth_env.core.resources.cost import call_cost
from berth_env.episodes.schedule import (
    Announcement,
    CancelledCall,
    Closure,
    LaidBerth,
    LaterExports,
    Outage,
    PlannedCall,
    Schedule,
    ServedCall,
    TemplateCall,
)
from berth_env.episodes.spaces import Layout


def read_schedule(
    episode: Episode, vessels: tuple[str, ...], layout: Layout, origin: datetime | None = None
) -> Schedule:
    """Convert an episode so far from time steps and segments to hours and metres.

    Args:
        episode: The episode's truth and progress.
        vessels: The vessel's name for each call of the terminal.
        layout: The environment's layout.
        origin: The date and time of hour 0, if the calls have dates.
    """
    config, rules, progress = layout.config, layout.rules, episode.progress
    hours, metres, now = config.grid.hours, config.grid.metres, int(progress["now"])
    served, alongside, pending, cancelled, closures, outages = [], [], [], [], [], []
    shown: dict[int, TemplateCall] = {}  # the calls that planners know of, by index
    for index, record in enumerate(episode.calls[: progress["count"]]):
        call = dict(zip(record.dtype.names, record.item(), strict=True))
        kind, is_announced = call["kind"], call["announced"] < now + rules.foresight
        if kind in (UNSCHEDULED, CLOSURE) and not is_announced:
            continue
        end = call["start"] + call["handling"]
        if kind == CLOSURE and call["cranes"]:
            times = hours(call["start"]), hours(end)
            outages.append(Outage(*times, call["cranes"], hours(call["announced"])))
            continue
        if kind == CLOSURE:
            stretch = metres(call["position"]), metres(call["length"])
            closures.append(
                Closure(hours(call["start"]), hours(end), *stretch, hours(call["announced"]))
            )
            continue
        template = shown[index] = _template(call, vessels, len(shown), layout)
        if call["start"] == NEVER or not is_announced:
            pending.append(template)
        elif kind == CANCELLED:
            cancelled.append(CancelledCall(**vars(template), exports_until_h=hours(end)))
        elif call["carried_over"]:
            served.append(_served(template, call, 0.0, layout))
        elif layout.executes and end > now:
            call["handling"] = handling_estimate(rules, record, call["start"], now)
            if not is_handling_known(rules, record, now):
                call["work"] = call["template_work"]
            alongside.append(_served(template, call, 0.0, layout))
        else:
            cost = call_cost(rules, record, call["start"], call["position"])
            served.append(_served(template, call, cost, layout))
    next_week = episode.calls[progress["count"] : progress["listed"]]
    logged_until = int(progress["logged_until"]) if layout.executes else NEVER
    return Schedule(
        config=config,
        period_h=hours(rules.period),
        now_h=hours(now),
        finished=not is_open(episode),
        quay_m=metres(rules.segments),
        dwell_h=hours(rules.dwell),
        yard_teu=config.yard_teu if layout.has_yard else None,
        calls=tuple(served),
        pending=tuple(pending),
        time_deviation=float(progress["time_deviation"]),
        position_deviation=float(progress["position_deviation"]),
        yard_overflow_teu_h=int(progress["overflow"]) * float(config.step_h),
        cancelled=tuple(cancelled),
        closures=tuple(closures),
        later_exports=tuple(
            LaterExports(hours(eta - rules.dwell), hours(end), teu)
            for eta, end, teu in next_week[["eta", "template_end", "exports"]].tolist()
        ),
        unavoidable_cost=float(progress["unavoidable_cost"]),
        announcements=_announcements(episode, shown, layout),
        foresight_h=None if rules.foresight == rules.period else hours(rules.foresight),
        alongside=tuple(alongside),
        plans=tuple(
            _planned(shown[planned["call"]], planned, layout)
            for planned in episode.plans[: progress["logged"]]
        ),
        plans_until_h=None if logged_until == NEVER else hours(logged_until),
        berths=tuple(
            LaidBerth(berth.name, metres(low), metres(high - low), berth.depth_m, berth.one_vessel)
            for berth, (low, high, *_) in zip(config.berths, layout.berths.tolist(), strict=True)
        ),
        origin=origin,
        outages=tuple(outages),
    )


def _template(
    call: dict[str, Any], vessels: tuple[str, ...], number: int, layout: Layout
) -> TemplateCall:
    hours, metres = layout.config.grid.hours, layout.config.grid.metres
    return TemplateCall(
        vessel=vessels[call["source"]] + (" (extra)" if call["kind"] == UNSCHEDULED else ""),
        length_m=metres(call["length"]),
        eta_h=hours(call["eta"]),
        template_start_h=hours(call["template_start"]),
        template_end_h=hours(call["template_end"]),
        template_position_m=metres(call["template_position"]),
        import_teu=call["imports"],
        export_teu=call["exports"],
        number=number,
        draught_m=call["draught"] / MILLI or None,
        weight=(MILLI + call["extra_weight"]) / MILLI,
        template_work_crane_h=hours(call["template_work"]) or None,
        template_cranes=call["template_cranes"] or None,
        min_cranes=call["min_cranes"] or None,
        max_cranes=call["max_cranes"] or None,
    )


def _served(
    template: TemplateCall, call: dict[str, Any], cost: float, layout: Layout
) -> ServedCall:
    grid, berths = layout.config.grid, layout.config.berths
    berth = None
    if berths:
        berth = berths[np.searchsorted(layout.berths["high"], call["position"], "right")].name
    return ServedCall(
        **vars(template),
        arrival_h=grid.hours(call["arrival"]),
        handling_h=grid.hours(call["handling"]),
        start_h=grid.hours(call["start"]),
        end_h=grid.hours(call["start"] + call["handling"]),
        position_m=grid.metres(call["position"]),
        cost=cost,
        carried_over=bool(call["carried_over"]),
        unscheduled=call["kind"] == UNSCHEDULED,
        berth=berth,
        cranes=call["cranes"] or None,
        work_crane_h=grid.hours(call["work"]) or None,
    )


def _planned(call: TemplateCall, planned: Record, layout: Layout) -> PlannedCall:
    grid, (_, decided, start, position, cranes) = layout.config.grid, planned.item()
    return PlannedCall(
        vessel=call.vessel,
        eta_h=call.eta_h,
        decided_h=grid.hours(decided),
        start_h=grid.hours(start),
        position_m=grid.metres(position),
        number=call.number,
        cranes=cranes or None,
    )


def _announcements(
    episode: Episode, shown: dict[int, TemplateCall], layout: Layout
) -> tuple[Announcement, ...]:
    hours = layout.config.grid.hours
    # Listing a call's announcements replays them, which changes its record, so work on a copy.
    scratch = episode._replace(calls=copy.copy(episode.calls))
    # A generous bound on one call's announcements, as each slip may bring a new run of forecasts.
    most = (episode.revisions.shape[1] + 1) * (len(episode.forecast_error) + 3)
    rows, calls, found = np.zeros((most, 2), np.int64), episode.calls, []
    is_disrupted = (calls["arrival"] != calls["eta"]) | (calls["slippage"] != 0)
    is_disrupted |= (episode.revisions["shift"] != 0).any(axis=1) & (calls["carried_over"] == 0)
    for index in shown.keys() & np.flatnonzero(is_disrupted).tolist():
        call, count = shown[index], list_announcements(scratch, layout.rules, index, rows)
        found += [
            Announcement(call.vessel, call.eta_h, hours(at), hours(arrival), call.number)
            for at, arrival in rows[:count].tolist()
        ]
    return tuple(sorted(found, key=lambda one: (one.at_h, one.number)))

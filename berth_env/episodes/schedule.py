"""What was planned and what happened, in hours from the episode's start and in metres."""

from dataclasses import dataclass

from berth_env.config import Config
from berth_env.core.episode.truth import Episode, is_open
from berth_env.core.records import CANCELLED, CLOSURE, NEVER, UNSCHEDULED
from berth_env.core.resources.cost import call_cost
from berth_env.episodes.spaces import Layout


@dataclass(frozen=True)
class TemplateCall:
    vessel: str
    length_m: float
    eta_h: float
    template_start_h: float
    template_end_h: float
    template_position_m: float
    import_teu: int
    export_teu: int


@dataclass(frozen=True)
class ServedCall(TemplateCall):
    arrival_h: float
    handling_h: float
    start_h: float
    end_h: float
    position_m: float
    cost: float
    carried_over: bool
    unscheduled: bool = False


@dataclass(frozen=True)
class CancelledCall(TemplateCall):
    exports_until_h: float


@dataclass(frozen=True)
class Closure:
    start_h: float
    end_h: float
    position_m: float
    length_m: float
    announced_h: float


@dataclass(frozen=True)
class LaterExports:
    """The exports of a call of the week after the last, in the yard as the template says."""

    start_h: float
    end_h: float
    teu: int


@dataclass(frozen=True)
class Schedule:
    """An episode up to `now_h`. Costs are in steps, and `cost` is the sum of the two deviations."""

    config: Config
    period_h: float
    now_h: float
    finished: bool
    quay_m: float  # this and dwell_h as rounded to the grid
    dwell_h: float
    yard_teu: int | None  # None where the yard is left out
    calls: tuple[ServedCall, ...]
    pending: tuple[TemplateCall, ...]
    time_deviation: float
    position_deviation: float
    yard_overflow_teu_h: float
    cancelled: tuple[CancelledCall, ...] = ()
    closures: tuple[Closure, ...] = ()
    later_exports: tuple[LaterExports, ...] = ()
    unavoidable_cost: float | None = None  # of the calls served, on an empty quay

    @property
    def cost(self) -> float:
        return self.time_deviation + self.position_deviation

    @property
    def served(self) -> int:
        """How many calls have been served, leaving out the warm start."""
        return sum(not call.carried_over for call in self.calls)


def read_schedule(episode: Episode, vessels: tuple[str, ...], layout: Layout) -> Schedule:
    config, rules, progress = layout.config, layout.rules, episode.progress
    hours, metres = config.grid.hours, config.grid.metres
    served, pending, cancelled, closures = [], [], [], []
    period_end = int(progress["now"]) + rules.period
    for record in episode.calls[: progress["count"]]:
        call = dict(zip(record.dtype.names, record.item(), strict=True))
        kind, is_announced = call["kind"], call["announced"] < period_end
        if kind in (UNSCHEDULED, CLOSURE) and not is_announced:
            continue
        start_h, end_h = hours(call["start"]), hours(call["start"] + call["handling"])
        if kind == CLOSURE:
            place = metres(call["position"]), metres(call["length"])
            closures.append(Closure(start_h, end_h, *place, hours(call["announced"])))
            continue
        template = TemplateCall(
            vessel=vessels[call["source"]] + (" (extra)" if kind == UNSCHEDULED else ""),
            length_m=metres(call["length"]),
            eta_h=hours(call["eta"]),
            template_start_h=hours(call["template_start"]),
            template_end_h=hours(call["template_end"]),
            template_position_m=metres(call["template_position"]),
            import_teu=call["imports"],
            export_teu=call["exports"],
        )
        if call["start"] == NEVER or not is_announced:
            pending.append(template)
            continue
        if kind == CANCELLED:
            cancelled.append(CancelledCall(**vars(template), exports_until_h=end_h))
            continue
        served.append(
            ServedCall(
                **vars(template),
                arrival_h=hours(call["arrival"]),
                handling_h=hours(call["handling"]),
                start_h=start_h,
                end_h=end_h,
                position_m=metres(call["position"]),
                cost=0.0
                if call["carried_over"]
                else call_cost(rules, record, call["start"], call["position"]),
                carried_over=bool(call["carried_over"]),
                unscheduled=kind == UNSCHEDULED,
            )
        )
    next_week = episode.calls[progress["count"] : progress["listed"]]
    return Schedule(
        config=config,
        period_h=hours(rules.period),
        now_h=hours(int(progress["now"])),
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
    )

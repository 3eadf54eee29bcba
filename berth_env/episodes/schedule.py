"""What was planned and what happened, in hours from the episode's start and in metres."""

from dataclasses import dataclass, field
from datetime import datetime

from berth_env.config import Config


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
    # Its place among a schedule's calls, by which announcements and plans refer to it.
    number: int = field(default=-1, kw_only=True, compare=False)
    draught_m: float | None = field(default=None, kw_only=True)  # where there are berths
    weight: float = field(default=1.0, kw_only=True)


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
    berth: str | None = None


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
class LaidBerth:
    """A berth of the config, where it lies on the grid."""

    name: str
    position_m: float
    length_m: float
    depth_m: float | None
    one_vessel: bool


@dataclass(frozen=True)
class LaterExports:
    """The exports of a call of the week after the last, in the yard as the template says."""

    start_h: float
    end_h: float
    teu: int


@dataclass(frozen=True)
class Announcement:
    """From `at_h` on, the call is expected at `arrival_h`. Before its first, at its eta."""

    vessel: str
    eta_h: float
    at_h: float
    arrival_h: float
    number: int


@dataclass(frozen=True)
class PlannedCall:
    """An entry of the plan made at `decided_h`. `start_h` is the earliest start."""

    vessel: str
    eta_h: float
    decided_h: float
    start_h: float
    position_m: float
    number: int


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
    announcements: tuple[Announcement, ...] = ()
    foresight_h: float | None = None  # as rounded to the grid, where it is not the period
    # The rest is filled only where plans are executed.
    alongside: tuple[ServedCall, ...] = ()  # not ended, so not paid for; the end may be an estimate
    plans: tuple[PlannedCall, ...] = ()  # each decision point's in order of priority
    plans_until_h: float | None = None  # set if there was no room for those from then on
    berths: tuple[LaidBerth, ...] = ()
    origin: datetime | None = None  # hour 0, where the calls come from a file with dates

    @property
    def cost(self) -> float:
        return self.time_deviation + self.position_deviation

    @property
    def is_executed(self) -> bool:
        """Were actions plans, which were then played against the truth?"""
        return self.foresight_h is not None and self.foresight_h < self.period_h

    @property
    def started(self) -> tuple[ServedCall, ...]:
        return self.calls + self.alongside

    @property
    def served(self) -> int:
        """How many calls have been served, leaving out the warm start."""
        return sum(not call.carried_over for call in self.calls)

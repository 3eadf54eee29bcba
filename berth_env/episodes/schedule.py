"""What was planned and what happened, in hours from the episode's start and in metres.

All times and lengths are as rounded to the config's grid. A position is the distance from the start
of the quay to the nearer end of the vessel. Containers are counted in twenty-foot equivalent units
(TEU), and costs in time steps.
"""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from berth_env.config import Config

SCHEDULE_COLUMNS = (
    "vessel",
    "length_m",
    "eta_h",
    "arrival_h",
    "template_start_h",
    "template_end_h",
    "template_position_m",
    "handling_h",
    "start_h",
    "end_h",
    "position_m",
    "import_teu",
    "export_teu",
    "cost",
    "carried_over",
)


@dataclass(frozen=True)
class TemplateCall:
    """One visit of a vessel, as the template plans it before any disruption.

    Attributes:
        vessel: The vessel's name. An unscheduled call has " (extra)" added to it.
        length_m: The length of quay that the vessel takes, in metres.
        eta_h: The expected arrival, in hours.
        template_start_h: The planned start, in hours.
        template_end_h: The planned end, in hours.
        template_position_m: The planned position, in metres.
        import_teu: The containers that are unloaded into the yard, in TEU.
        export_teu: The containers that are loaded from the yard, in TEU.
        number: Identifies the call within its schedule. Announcements and plans refer to it.
        draught_m: How deep the vessel lies, in metres, or None if it has no draught to check.
        weight: The factor by which the call's cost is multiplied.
        template_work_crane_h: The work that is planned, in crane-hours. This and the three fields
            below are None unless the config has a `crane_pool`.
        template_cranes: The planned number of cranes.
        min_cranes: The least number of cranes that the call can have.
        max_cranes: The greatest number, which is at most the pool.
    """

    vessel: str
    length_m: float
    eta_h: float
    template_start_h: float
    template_end_h: float
    template_position_m: float
    import_teu: int
    export_teu: int
    number: int = field(default=-1, kw_only=True, compare=False)
    draught_m: float | None = field(default=None, kw_only=True)
    weight: float = field(default=1.0, kw_only=True)
    template_work_crane_h: float | None = field(default=None, kw_only=True)
    template_cranes: int | None = field(default=None, kw_only=True)
    min_cranes: int | None = field(default=None, kw_only=True)
    max_cranes: int | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class ServedCall(TemplateCall):
    """A call whose start and position are final. It also has the fields of `TemplateCall`.

    Attributes:
        arrival_h: The true arrival, in hours.
        handling_h: How long the call is at the quay, in hours.
        start_h: When the vessel ties up and its handling begins, in hours.
        end_h: When the vessel leaves, in hours.
        position_m: Where the vessel lies, in metres.
        cost: The call's cost, in time steps.
        carried_over: Whether it belongs to the warm start. Such a call is from before the
            episode, still holds quay or yard when the episode opens, and costs nothing.
        unscheduled: Whether it is an extra call that the weekly template does not have.
        berth: The name of the berth in which it lies, or None if the config has no `berths`.
        cranes: The number of cranes that work on it, or None if the config has no `crane_pool`.
        work_crane_h: Its true work in crane-hours, as rounded up to whole time steps of one crane.
            It is None if the config has no `crane_pool`.
    """

    arrival_h: float
    handling_h: float
    start_h: float
    end_h: float
    position_m: float
    cost: float
    carried_over: bool
    unscheduled: bool = False
    berth: str | None = None
    cranes: int | None = None
    work_crane_h: float | None = None


@dataclass(frozen=True)
class CancelledCall(TemplateCall):
    """A call that does not come, and costs nothing. It also has the fields of `TemplateCall`.

    Attributes:
        exports_until_h: When its exports leave the yard, in hours.
    """

    exports_until_h: float


@dataclass(frozen=True)
class Closure:
    """A stretch of quay that no call can use for a time.

    Attributes:
        start_h: When the stretch closes, in hours.
        end_h: When it opens again, in hours.
        position_m: Where the stretch begins, in metres.
        length_m: The length of the stretch, in metres.
        announced_h: When the closure was announced, in hours.
    """

    start_h: float
    end_h: float
    position_m: float
    length_m: float
    announced_h: float


@dataclass(frozen=True)
class Outage:
    """Some cranes that no call can use for a time.

    Attributes:
        start_h: When they leave the pool, in hours.
        end_h: When they come back, in hours.
        cranes: How many they are.
        announced_h: When the outage was announced, in hours.
    """

    start_h: float
    end_h: float
    cranes: int
    announced_h: float


@dataclass(frozen=True)
class LaidBerth:
    """One of the config's berths, with its position once they are all laid end to end.

    Attributes:
        name: The berth's name.
        position_m: Where the berth begins, in metres.
        length_m: Its length in metres, rounded down to whole segments.
        depth_m: The depth of its water in metres, or None if any vessel can lie there.
        one_vessel: Whether it takes only one call at a time.
    """

    name: str
    position_m: float
    length_m: float
    depth_m: float | None
    one_vessel: bool


@dataclass(frozen=True)
class LaterExports:
    """The exports of a call in the week after the episode, which take up room in the yard.

    Attributes:
        start_h: When they enter the yard, in hours.
        end_h: When they leave it, which is the call's template end, in hours.
        teu: How many containers there are, in TEU.
    """

    start_h: float
    end_h: float
    teu: int


@dataclass(frozen=True)
class Announcement:
    """A change in when a call is expected. Until its first, a call is expected at its `eta_h`.

    Attributes:
        vessel: The vessel's name.
        eta_h: The call's expected arrival in the template, in hours.
        at_h: When the announcement was made, in hours.
        arrival_h: The arrival that it announces, in hours.
        number: The `number` of the call.
    """

    vessel: str
    eta_h: float
    at_h: float
    arrival_h: float
    number: int


@dataclass(frozen=True)
class PlannedCall:
    """One row of a plan that was then executed against the true arrivals.

    Attributes:
        vessel: The vessel's name.
        eta_h: The call's expected arrival in the template, in hours.
        decided_h: The decision point at which the plan was made, in hours.
        start_h: The earliest start that the plan allowed, in hours.
        position_m: The planned position, in metres.
        number: The `number` of the call.
        cranes: The planned number of cranes, or None if the config has no `crane_pool`.
    """

    vessel: str
    eta_h: float
    decided_h: float
    start_h: float
    position_m: float
    number: int
    cranes: int | None = None


@dataclass(frozen=True)
class Schedule:
    """What has been carried out in an episode so far, as `env.unwrapped.schedule()` gives it.

    Attributes:
        config: The episode's config.
        period_h: The time between two decision points, in hours.
        now_h: The present decision point, in hours.
        finished: Whether the episode has ended.
        quay_m: The length of the quay in metres, as rounded to the grid.
        dwell_h: How long exports lie in the yard before a call, and imports after it, in hours as
            rounded to the grid.
        yard_teu: The yard's capacity in TEU, or None where the yard is left out.
        calls: A `ServedCall` for each call that has been paid for, and for each of the warm start.
        pending: A `TemplateCall` for each call that has no start yet.
        time_deviation: The part of the cost that is due to time, in time steps.
        position_deviation: The part of the cost that is due to position, in time steps.
        yard_overflow_teu_h: The yard's load above its capacity, in TEU times hours. It is not
            part of the cost.
        cancelled: A `CancelledCall` for each call that is known to be cancelled.
        closures: Each `Closure` of the quay that has been announced.
        later_exports: The `LaterExports` of each call in the week after the episode.
        unavoidable_cost: What the calls served would have cost if each had the terminal to itself,
            in time steps.
        announcements: Every `Announcement` so far, in order of time.
        foresight_h: How far ahead true arrivals are known, in hours as rounded to the grid. It is
            None if that is exactly one period.
        alongside: Where plans are executed, a `ServedCall` for each call that has started and not
            ended. Its `cost` is still 0, and its work, handling time and end may be estimates.
        plans: Where plans are executed, a `PlannedCall` for each row of every plan so far. Those of
            one decision point are in order of priority.
        plans_until_h: None if `plans` is complete. If the episode ran so far past its last week
            that the log filled up, the first decision point that is missing, in hours.
        berths: A `LaidBerth` for each of the config's berths, if it has any.
        origin: The date and time of hour 0, if the calls come from a file with dates.
        outages: Each `Outage` of cranes that has been announced.
    """

    config: Config
    period_h: float
    now_h: float
    finished: bool
    quay_m: float
    dwell_h: float
    yard_teu: int | None
    calls: tuple[ServedCall, ...]
    pending: tuple[TemplateCall, ...]
    time_deviation: float
    position_deviation: float
    yard_overflow_teu_h: float
    cancelled: tuple[CancelledCall, ...] = ()
    closures: tuple[Closure, ...] = ()
    later_exports: tuple[LaterExports, ...] = ()
    unavoidable_cost: float | None = None
    announcements: tuple[Announcement, ...] = ()
    foresight_h: float | None = None
    alongside: tuple[ServedCall, ...] = ()
    plans: tuple[PlannedCall, ...] = ()
    plans_until_h: float | None = None
    berths: tuple[LaidBerth, ...] = ()
    origin: datetime | None = None
    outages: tuple[Outage, ...] = ()

    @property
    def cost(self) -> float:
        """The cost so far in time steps, which is the sum of the two deviations."""
        return self.time_deviation + self.position_deviation

    @property
    def crane_pool(self) -> int | None:
        """The number of cranes that the calls share, or None if cranes never run short."""
        return self.config.crane_pool

    @property
    def is_executed(self) -> bool:
        """Whether each action was a plan that was then played against the true arrivals."""
        return self.foresight_h is not None and self.foresight_h < self.period_h

    @property
    def started(self) -> tuple[ServedCall, ...]:
        """The calls of `calls` and of `alongside` together."""
        return self.calls + self.alongside

    @property
    def served(self) -> int:
        """The number of calls that have been served, leaving out the warm start."""
        return sum(not call.carried_over for call in self.calls)

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns of `rows` and of schedule.csv. Berths, weights and cranes add some."""
        columns: tuple[str, ...] = SCHEDULE_COLUMNS
        if self.berths:
            columns += ("berth", "draught_m")
        if any(call.weight != 1 for call in self.calls):
            columns += ("weight",)
        if self.crane_pool:
            columns += ("cranes", "min_cranes", "max_cranes", "work_crane_h")
        return columns

    def rows(self) -> list[dict[str, Any]]:
        """Convert the calls served to plain rows, as for `pandas.DataFrame(schedule.rows())`.

        Returns:
            A dict for each of `calls`, with the columns of schedule.csv.
        """
        columns = self.columns
        return [{name: getattr(call, name) for name in columns} for call in self.calls]

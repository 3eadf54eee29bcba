"""The config keys, each with its type, unit, allowed range, default and description.

The docstring under a key is its pydantic `description`, and `make tables` copies it to
docs/config.md. Keys are in hours, metres and TEU; `kernel_rules.py` converts them for the kernels.
"""

import math
from collections.abc import Collection
from datetime import date
from functools import cache, lru_cache
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    WithJsonSchema,
    model_validator,
)

from berth_env.config import checks
from berth_env.config.berth import Berth
from berth_env.config.dialect import Dialect
from berth_env.config.distributions import FactorTable, HoursTable, probabilities
from berth_env.config.generator import GeneratorKey
from berth_env.config.grid import DAY_H, WEEK_H, Grid
from berth_env.config.limits import Limits
from berth_env.config.ranges import (
    Cranes,
    CranesRange,
    Hours,
    HoursRange,
    OrOneNumber,
    Share,
    ShareRange,
    Weight,
)
from berth_env.config.rows import SourceKey
from berth_env.config.toml_files import CONFIG_VERSION, CONFIGS, preset_names, read_toml
from berth_env.config.validation import Unit
from berth_env.config.vessel_type import VesselType

_SHORTEST_STEP_H = 1 / 12


def _as_whole_minutes(step_h: object) -> object:
    """Read 0.083 or 0.0833 as five minutes, since such a time step has no exact decimal."""
    if type(step_h) is not float or not 0.01 < step_h <= DAY_H:
        return step_h
    steps_a_day = DAY_H / step_h
    if abs(steps_a_day - round(steps_a_day)) <= 1e-6 and step_h >= _SHORTEST_STEP_H:
        return step_h  # it is valid as it stands
    minutes = round(60 * step_h)
    if math.isclose(minutes, 60 * step_h, rel_tol=0.005) and 60 * DAY_H % minutes == 0:
        return minutes / 60
    return step_h


_StepHours = Annotated[
    float, Field(ge=_SHORTEST_STEP_H, le=DAY_H), BeforeValidator(_as_whole_minutes), Unit("h")
]


@lru_cache(maxsize=16)  # `Config.waterfront` is read once for each of a file's calls
def _one_quay(length_m: float) -> tuple[Berth, ...]:
    return (Berth(name="the quay", length_m=length_m),)


class Config(Dialect):
    """The settings of a problem: the terminal, its disruptions and its cost.

    Give any keys as keywords, as in `Config(weeks=1, late_share=0.5)`. The others take their
    defaults, which are the `medium` preset. Times are in hours, lengths in metres and containers in
    TEU (twenty-foot equivalent units). The manual's page on configuration gives each key's unit,
    default and allowed range, and also lists the keys for reading files.

    A config cannot be changed once it is built, but `replace` makes a changed copy. Configs with
    the same values are equal and have the same hash.

    Raises:
        InputError: A key is unknown, a value is not allowed, or two keys contradict each other.
    """

    # Not a field, so that it is neither compared nor stored: it only decides what is warned of.
    __slots__ = ("_given",)

    model_config = ConfigDict(arbitrary_types_allowed=True)

    # Episodes, and where their calls come from.

    weeks: Annotated[int, Unit("weeks")] = Field(default=4, ge=1, le=1000)
    """The length of an episode. It holds the calls whose template start lies in this many weeks.
    With `calls`, it applies only if `cut` is true, and with a `generator` it does not apply."""

    terminals: Annotated[int, Unit("terminals")] = Field(default=50, ge=1, le=1_000_000)
    """How many terminals are generated, each with its own fleet and template. An episode is played
    on terminal number `seed % terminals` of this pool."""

    terminal_seed: Annotated[int, Unit("none")] = Field(default=0, ge=0)
    """The seed of the pool of generated terminals. Pools with different seeds have no terminal in
    common, so you can train on one and test on another."""

    calls: SourceKey = None
    """A dated list of calls, which is played once in place of a generated terminal. It is a file,
    or rows in memory with the columns of such a file."""

    template: SourceKey = None
    """One week of calls, which is repeated for `weeks` in place of a generated terminal. It is a
    file or rows in memory, and cannot be combined with `calls`."""

    generator: GeneratorKey = None
    """A function that takes a `numpy.random.Generator` and returns rows such as `calls` takes. It
    is called once for each terminal of the pool, and those rows are that terminal's episode. It can
    be given only in Python, and cannot be combined with `calls` or `template`."""

    cut: bool = False
    """If true, a calls file is cut into consecutive episodes of `weeks` each, and the seed picks
    one of them. If false, the whole file is one episode."""

    split_date: Annotated[float | date, Unit("date or h")] | None = None
    """The moment at which `split` divides a calls file. It is a date if the file has dates, and a
    number of hours if the file has hours."""

    split: Literal["all", "train", "test"] = "all"
    """Which part of a calls file is played. `train` keeps the calls whose template start is before
    `split_date`, and `test` keeps the others."""

    # The quay, the yard, the cranes and the grid.

    quay_m: Annotated[float, Unit("m")] = Field(default=1100, gt=0, le=50_000)
    """The length of the quay, which is rounded down to whole segments. A vessel may lie anywhere
    along it."""

    berths: tuple[Berth, ...] = Field(default=(), max_length=1000)
    """The named parts of the waterfront, which replace `quay_m`. They are laid end to end in the
    order given, and positions count along all of them."""

    yard_teu: Annotated[int, Field(gt=0, le=10**9), Unit("TEU")] | None = 39_000
    """The capacity of the yard, where containers are stored. A call is held back while its imports
    would not fit. If set to `None`, the yard is left out."""

    dwell_h: Hours = 72
    """How long containers lie in the yard. A call's exports come in this long before its expected
    arrival, and its imports stay this long after its end."""

    yard_wait_h: Hours = 24
    """The longest that a full yard can hold a call back, counted from the later of its arrival and
    its template start. After that the call is exempt, and may start even if the yard overflows."""

    crane_pool: Cranes | None = None
    """The number of quay cranes, which the calls at the quay share. A plan then also chooses how
    many work on each call, which decides its handling time. If unset, cranes never run short."""

    step_h: _StepHours = 4
    """The length of a time step, which is the unit of time and of cost. A day must be a whole
    number of time steps. Write 0.0833 for five minutes."""

    segment_m: Annotated[float, Unit("m")] = Field(default=50, ge=1)
    """The length of a segment, which is the unit of position along the quay. Vessels' lengths are
    rounded up to whole segments."""

    # The generated fleet.

    calls_per_week: Annotated[int, Unit("calls per week")] = Field(default=30, ge=1, le=1000)
    """The number of services at a generated terminal. Each service calls once a week."""

    vessel_types: tuple[VesselType, ...] = (
        VesselType(name="feeder", length_m=(100, 200), work_crane_h=(8, 20), cranes=2),
        VesselType(name="medium", length_m=(200, 300), work_crane_h=(24, 56), cranes=3),
        VesselType(name="jumbo", length_m=(300, 400), work_crane_h=(60, 80), cranes=4.5),
    )
    """The kinds of vessel in a generated fleet. The services take the types in rotation, so each
    type has about an equal share."""

    crane_teu_h: Annotated[float, Unit("TEU per h")] = Field(default=30, ge=0, le=1000)
    """How many TEU one crane moves in an hour. A generated call's containers are its work times
    this rate, so 0 leaves the yard out. It does not change handling times."""

    import_share: ShareRange = (0.2, 0.8)
    """The range from which each generated service draws the share of its containers that are
    imports. The others are exports."""

    # The paper's disruptions.

    late_share: Share = 0.2
    """The share of each week's calls that arrive late. Which calls those are is drawn at random."""

    delay_h: HoursRange = (20, 30)
    """The range of a late call's delay after its expected arrival."""

    handling_change_h: Hours = 4
    """The most by which a call's handling time is drawn longer or shorter than the template's.
    Every call draws such a change, and still takes at least one time step."""

    forecast_error_h: tuple[Hours, ...] = Field(default=(4, 8, 12), max_length=14)
    """The greatest error, either way, in the forecast of a late or early call's arrival. There is
    one entry for each day beyond the foresight, so the length of the list says how many days are
    forecast."""

    # Further disruptions, which are off by default.

    early_share: Share = 0
    """The share of each week's calls that arrive early. Together with `late_share`, it may be 1 at
    most."""

    early_h: HoursRange = (4, 24)
    """The range of how long before its expected arrival an early call comes."""

    tail_share: Share = 0
    """The probability that a late call gets an extra delay on top of `delay_h`. The extra delay
    follows a Lomax distribution of shape 2, which has a heavy tail."""

    tail_mean_h: Hours = 24
    """The mean of the extra delay of `tail_share`, before `tail_max_h` caps it."""

    tail_max_h: Hours = WEEK_H
    """The longest extra delay of `tail_share`. A longer draw is cut to this value."""

    cancel_share: Share = 0
    """The share of each week's calls that are cancelled. A cancelled call costs nothing, and its
    exports leave the yard when the vessel would have left."""

    unscheduled_per_week: Annotated[float, Unit("calls per week")] = Field(default=0, ge=0, le=100)
    """The mean number of extra calls that are not in the template. Each is like a randomly chosen
    call of its week, but arrives at a random time and has no exports."""

    closures_per_week: Annotated[float, Unit("closures per week")] = Field(default=0, ge=0, le=7)
    """The mean number of times that some or all of the quay is closed. Closures never overlap in
    time."""

    closure_h: HoursRange = (8, 24)
    """The range of how long a closure lasts."""

    closure_share: ShareRange = (0.25, 1)
    """The range of the share of the quay's length that a closure takes, in one piece at a random
    position."""

    outages_per_week: Annotated[float, Unit("outages per week")] = Field(default=0, ge=0, le=7)
    """The mean number of times that some cranes are out of use. It needs a `crane_pool`. Outages
    never overlap in time."""

    outage_cranes: CranesRange = (1, 3)
    """How many cranes an outage takes out of the pool, as one number or as a range to draw from.
    An outage takes the whole pool at most."""

    outage_h: Annotated[HoursRange, OrOneNumber] = (8, 24)
    """How long an outage lasts, as one number or as a range to draw from."""

    notice_h: Hours = 24
    """How long in advance a cancellation, an unscheduled call, a closure or an outage is announced.
    The notice of a closure or an outage is raised to the longest possible stay, so that it never
    hits a committed call."""

    # Planning on announcements, which is off by default.

    foresight_h: Hours | None = None
    """How far beyond a decision point the planner knows the true arrivals and handling times. If
    unset, it is the whole period. At 0, an arrival is known only once it has happened, and a
    handling time only once the call has ended."""

    slip_per_day: Annotated[float, Unit("probability")] = Field(default=0, ge=0, lt=1)
    """The probability that a call's announced arrival slips in the course of one day. A slip
    moves it later, unless `slip_table` says otherwise. A call can slip several times."""

    slip_days: Annotated[float, Unit("days")] = Field(default=7, ge=0, le=14)
    """A call can slip only while its announced arrival is at most this many days ahead."""

    slip_mean_h: Hours = 40
    """The mean size of one slip. Sizes follow an exponential distribution, and are rounded to the
    nearest time step."""

    arrival_error_h: Annotated[float, Unit("h")] = Field(default=0, ge=0, le=2 * DAY_H)
    """The most by which a vessel comes before or after its last announced arrival. It is ignored if
    a calls file records actual arrivals."""

    handling_spread: Annotated[float, Unit("none")] = Field(default=0, ge=0, le=0.75)
    """The spread of a lognormal factor on each call's handling time, given as the standard
    deviation of the factor's logarithm. A value of 0.2 means about 20% either way. The draw is
    capped at three standard deviations."""

    # The user's own distributions, which replace some of the keys above.
    delay_table: HoursTable = ()
    """The distribution of each call's delay, in hours after its expected arrival. A negative value
    is an early call, and 0 is a punctual one. Arrivals are rounded up to whole time steps. It
    replaces `late_share`, `delay_h` and the `early_` and `tail_` keys."""

    handling_table: FactorTable = ()
    """The distribution of a factor on each call's handling time in the template. The product is
    rounded up to whole time steps. It replaces `handling_change_h` and `handling_spread`."""

    slip_table: HoursTable = ()
    """The distribution of the size of one slip, in hours, rounded to the nearest time step. A
    negative slip moves the announced arrival earlier, but never into the past. It replaces
    `slip_mean_h`, and `slip_per_day` still says how often a call slips."""

    # The cost.

    objective: Literal["deviation", "waiting", "tardiness"] = "deviation"
    """What a call pays for its timing. `deviation` is the time between its end and its template
    end, whether late or early. `tardiness` counts only a late end. `waiting` is the time from its
    arrival to its start."""

    weighted: bool | None = None
    """Whether a file's `weight` column multiplies each call's cost. If unset, the column is read
    only if the config has `berths` or an `objective` other than `deviation`, or if the file has
    revisions, no lengths, or handling times in place of `etd`."""

    position_weight: Weight = 1
    """The cost of a call's distance from its template position. At 1, a distance of 500 m costs as
    much as ending 1 h late. At 0, positions cost nothing."""

    earliness_weight: Weight = 1
    """The cost of ending an hour early, relative to that of ending an hour late. It applies only if
    the `objective` is `deviation`."""

    waiting_weight: Weight = 0
    """The cost of each hour from a call's arrival to its start, relative to that of ending an hour
    late. It is added to any `objective`, and is reported as part of the time deviation."""

    # The size of the spaces.

    slots: Annotated[int, Field(ge=1, le=5000), Unit("calls")] | None = None
    """The most calls that can be planned at one decision point (the class B slots of observations
    and actions). Further calls queue for a later decision point. If unset, there is room for a
    period's arrivals and six more days' worth."""

    limits: Annotated[Limits | None, WithJsonSchema({"format": "table"})] = None
    """Bounds on the calls, for which the weekly and daily spaces are sized. Different files or
    pools then have the same spaces, and calls beyond the bounds are refused. If unset, the spaces
    are sized for the calls themselves."""

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state)
        self.mark_given(())  # any unused keys were warned of before the config was pickled

    @property
    def given(self) -> frozenset[str]:
        """The keys that the user set, and that did not come from a preset or from `berth fit`.

        Only these keys earn a warning if they have no effect.
        """
        try:
            keys: Collection[str] = object.__getattribute__(self, "_given")
        except AttributeError:
            keys = self.chosen_among(self.model_fields_set)
        # A key that is set to false, none or an empty list asks for nothing, so it is left out.
        values = {key: getattr(self, key) for key in keys}
        return frozenset(k for k, v in values.items() if v is not False and v not in (None, ()))

    def mark_given(self, keys: Collection[str]) -> Self:
        """Record which keys the user set. This changes `given`, and no key's value.

        Args:
            keys: The names of the keys.

        Returns:
            This same config.
        """
        object.__setattr__(self, "_given", frozenset(keys))
        return self

    def chosen_among(self, keys: Collection[str]) -> set[str]:
        """Tell which of the keys that were written down were chosen on purpose.

        Args:
            keys: The names of the keys in a file or in a call's keywords.

        Returns:
            All of `keys`, if they are fewer than half of a config's keys. Otherwise they are
                probably a copy of a preset or a stored config, and only those with a value that no
                preset has are returned.
        """
        if 2 * len(keys) < len(type(self).model_fields):
            return set(keys)
        presets = _presets()
        return {k for k in keys if all(getattr(self, k) != getattr(one, k) for one in presets)}

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some keys changed.

        Args:
            **changes: The new value of each key to change.

        Returns:
            A new config, which is checked as this one was.

        Raises:
            InputError: A key is unknown, a value is not allowed, or two keys contradict each other.
        """
        changed = super().replace(**changes)
        return changed.mark_given(self.given | changed.chosen_among(changes))

    def drawn(self) -> Self:
        """Call the `generator` for each terminal of the pool, and keep the rows that it returns.

        Returns:
            A config whose environments all play those rows, in any process, without calling the
                generator again. If there is no generator, it is this config.

        Raises:
            InputError: The generator raises an error, or does not return rows.
        """
        if self.generator is None:
            return self
        generator = self.generator.drawn(self.terminal_seed, self.terminals)
        return self.model_copy(update={"generator": generator}).mark_given(self.given)

    @property
    def has_dated_calls(self) -> bool:
        """Whether the calls are a dated list of the user's, from `calls` or from a `generator`.

        Such calls do not repeat weekly, and may record what happened.
        """
        return self.calls is not None or self.generator is not None

    @property
    def has_own_calls(self) -> bool:
        """Whether the calls are the user's, from `calls`, a `template` or a `generator`."""
        return self.has_dated_calls or self.template is not None

    @property
    def grid(self) -> Grid:
        """The `step_h` and `segment_m`, with methods that round hours and metres to them."""
        return Grid(self.step_h, self.segment_m)

    @property
    def waterfront(self) -> tuple[Berth, ...]:
        """The `berths`, or if there are none, the whole quay as a single berth."""
        return self.berths or _one_quay(self.quay_m)

    def fits(self, berth: Berth, length_m: float, draught_m: float | None) -> bool:
        """Say whether a vessel fits a berth.

        Args:
            berth: The berth, usually one of `waterfront`.
            length_m: The vessel's length in metres.
            draught_m: The vessel's draught in metres, or None if it is not known.

        Returns:
            True if the berth is deep enough, and is long enough once its length is rounded down and
                the vessel's is rounded up to whole segments.
        """
        is_long_enough = self.grid.length(length_m) <= self.grid.segments_down(berth.length_m)
        return is_long_enough and berth.is_deep_enough(draught_m)

    def misfit(self, length_m: float, draught_m: float | None) -> str | None:
        """Explain why a vessel fits nowhere on the waterfront.

        Args:
            length_m: The vessel's length in metres.
            draught_m: The vessel's draught in metres, or None if it is not known.

        Returns:
            None if the vessel fits somewhere. Otherwise the reason, as words that can follow the
                vessel's name, such as "is 400 m long, longer than the quay (quay_m = 350)".
        """
        if any(self.fits(berth, length_m, draught_m) for berth in self.waterfront):
            return None
        deep = [berth.length_m for berth in self.waterfront if berth.is_deep_enough(draught_m)]
        if not deep:
            deepest = max(berth.depth_m or 0 for berth in self.berths)
            return f"draws {draught_m:g} m, and the deepest berth has {deepest:g} m"
        if length_m <= max(deep):
            return (
                f"is {length_m:g} m long, and does not fit {max(deep):g} m in whole segments of "
                f"{self.segment_m:g} m; set a finer `segment_m`"
            )
        if not self.berths:
            return f"is {length_m:g} m long, longer than the quay (quay_m = {self.quay_m:g})"
        which = (
            "berth" if len(deep) == len(self.berths) else f"berth for {draught_m:g} m of draught"
        )
        return f"is {length_m:g} m long, and the longest {which} has {max(deep):g} m"

    @property
    def has_events(self) -> bool:
        """Whether there can be cancellations, unscheduled calls, closures or outages."""
        has_closures = self.closures_per_week or self.has_outages
        return bool(self.cancel_share or self.unscheduled_per_week or has_closures)

    @property
    def has_outages(self) -> bool:
        """Whether cranes can be out of use, which they can only if there is a pool."""
        return bool(self.crane_pool and self.outages_per_week)

    @property
    def mean_slip_h(self) -> float:
        """The mean hours by which one slip delays a call, or 0 if that mean is negative."""
        if not self.slip_table:
            return self.slip_mean_h
        # A call slips only within `slip_days` of its arrival, and never into the past.
        sizes = probabilities(self.slip_table, lambda hours: max(hours, -self.slip_days * DAY_H))
        return max(sum(hours * probability for hours, probability in sizes.items()), 0)

    @model_validator(mode="after")
    def _check_keys_together(self) -> Self:
        checks.check_files(self)
        checks.check_grid(self)
        checks.check_disruptions(self)
        checks.check_vessel_types(self)
        return self


@cache
def _presets() -> list[Config]:
    return [
        Config(**read_toml(CONFIGS / f"{name}.toml", CONFIG_VERSION)) for name in preset_names()
    ]

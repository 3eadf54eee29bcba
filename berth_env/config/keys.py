"""Every number of the model, in hours, metres and TEU."""

import math
from collections.abc import Collection
from datetime import date
from functools import cache, lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_serializer, model_validator

from berth_env.config.dialect import Dialect
from berth_env.config.grid import DAY_H, WEEK_H, Grid
from berth_env.config.toml_files import CONFIG_VERSION, CONFIGS, preset_names, read_toml
from berth_env.config.validation import Settings

DEEPEST_M = 30


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError("the lower bound should come first")
    return bounds


def _as_name(name: object) -> object:
    return str(name).strip() if type(name) in (int, str) else name


def _as_whole_minutes(step_h: object) -> object:
    """A step such as five minutes has no exact decimal, so 0.083 or 0.0833 stands for it."""
    if type(step_h) is not float or not 0.01 < step_h <= DAY_H:
        return step_h
    minutes, steps = round(60 * step_h), DAY_H / step_h
    is_near = math.isclose(minutes, 60 * step_h, rel_tol=0.005) and 60 * DAY_H % minutes == 0
    is_taken = abs(steps - round(steps)) <= 1e-6 and step_h >= 1 / 12
    return minutes / 60 if is_near and not is_taken else step_h


_Positive = Annotated[float, Field(gt=0, le=1e6)]
_Share = Annotated[float, Field(ge=0, le=1)]
_Hours = Annotated[float, Field(ge=0, le=2 * WEEK_H)]
_Weight = Annotated[float, Field(ge=0, le=1000)]
_Draught = Annotated[float, Field(ge=0, le=DEEPEST_M)]
_Ordered = AfterValidator(_ordered)


class VesselType(Settings):
    """Lengths and work are drawn uniformly; handling time is work divided by cranes."""

    name: str
    length_m: Annotated[tuple[_Positive, _Positive], _Ordered]
    work_crane_h: Annotated[tuple[_Positive, _Positive], _Ordered]
    cranes: _Positive
    draught_m: Annotated[tuple[_Draught, _Draught], _Ordered] | None = None

    @model_serializer(mode="wrap")
    def _without_unset_draught(self, dump: Any) -> Any:
        """So that a type is stored as it was before there were draughts."""
        return {key: value for key, value in dump(self).items() if value is not None}

    @property
    def longest_handling_h(self) -> float:
        return self.work_crane_h[1] / self.cranes


class Berth(Settings):
    """A part of the waterfront. A one-vessel berth takes one call at a time, at its start."""

    name: Annotated[str, BeforeValidator(_as_name), Field(min_length=1)]
    length_m: float = Field(gt=0, le=50_000)
    depth_m: float | None = Field(default=None, gt=0, le=1000)
    one_vessel: bool = False

    def is_deep_enough(self, draught_m: float | None) -> bool:
        return self.depth_m is None or round(draught_m or 0, 3) <= round(self.depth_m, 3)


@lru_cache(maxsize=16)  # it is asked for once for each of a file's calls
def _one_quay(length_m: float) -> tuple[Berth, ...]:
    return (Berth(name="the quay", length_m=length_m),)


class Config(Dialect):
    """A terminal, its disruptions and its cost. The defaults are the `medium` preset."""

    # Not a field, so that it is neither compared nor stored: it only decides what is warned of.
    __slots__ = ("_given",)

    weeks: int = Field(default=4, ge=1, le=1000)
    terminals: int = Field(default=50, ge=1, le=1_000_000)
    terminal_seed: int = Field(default=0, ge=0)
    calls: Path | None = None
    template: Path | None = None
    cut: bool = False
    split_date: float | date | None = None
    split: Literal["all", "train", "test"] = "all"

    quay_m: float = Field(default=1100, gt=0, le=50_000)
    berths: tuple[Berth, ...] = Field(default=(), max_length=1000)  # in place of quay_m
    yard_teu: int | None = Field(default=39_000, gt=0, le=10**9)
    dwell_h: _Hours = 72
    yard_wait_h: _Hours = 24
    step_h: Annotated[float, Field(ge=1 / 12, le=DAY_H), BeforeValidator(_as_whole_minutes)] = 4
    segment_m: float = Field(default=50, ge=1)

    calls_per_week: int = Field(default=30, ge=1, le=1000)
    vessel_types: tuple[VesselType, ...] = (
        VesselType(name="feeder", length_m=(100, 200), work_crane_h=(8, 20), cranes=2),
        VesselType(name="medium", length_m=(200, 300), work_crane_h=(24, 56), cranes=3),
        VesselType(name="jumbo", length_m=(300, 400), work_crane_h=(60, 80), cranes=4.5),
    )
    crane_teu_h: float = Field(default=30, ge=0, le=1000)
    import_share: Annotated[tuple[_Share, _Share], _Ordered] = (0.2, 0.8)

    late_share: _Share = 0.2
    delay_h: Annotated[tuple[_Hours, _Hours], _Ordered] = (20, 30)
    handling_change_h: _Hours = 4
    forecast_error_h: tuple[_Hours, ...] = Field(default=(4, 8, 12), max_length=14)

    early_share: _Share = 0
    early_h: Annotated[tuple[_Hours, _Hours], _Ordered] = (4, 24)
    tail_share: _Share = 0
    tail_mean_h: _Hours = 24
    tail_max_h: _Hours = WEEK_H
    cancel_share: _Share = 0
    unscheduled_per_week: float = Field(default=0, ge=0, le=100)
    closures_per_week: float = Field(default=0, ge=0, le=7)
    closure_h: Annotated[tuple[_Hours, _Hours], _Ordered] = (8, 24)
    closure_share: Annotated[tuple[_Share, _Share], _Ordered] = (0.25, 1)
    notice_h: _Hours = 24

    foresight_h: _Hours | None = None
    slip_per_day: float = Field(default=0, ge=0, lt=1)
    slip_days: float = Field(default=7, ge=0, le=14)
    slip_mean_h: _Hours = 40
    arrival_error_h: float = Field(default=0, ge=0, le=2 * DAY_H)
    handling_spread: float = Field(default=0, ge=0, le=0.75)

    objective: Literal["deviation", "waiting", "tardiness"] = "deviation"
    weighted: bool | None = None  # whether a file's `weight` column is read
    position_weight: _Weight = 1
    earliness_weight: _Weight = 1

    slots: int | None = Field(default=None, ge=1, le=5000)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state)
        self.mark_given(())  # they were warned of before it was stored

    @property
    def given(self) -> frozenset[str]:
        """The keys that the user set, as against those of a preset or of `berth fit`."""
        try:
            keys: Collection[str] = object.__getattribute__(self, "_given")
        except AttributeError:
            keys = self.chosen_among(self.model_fields_set)
        # A key that is switched off asks for nothing.
        values = {key: getattr(self, key) for key in keys}
        return frozenset(k for k, v in values.items() if v is not False and v not in (None, ()))

    def mark_given(self, keys: Collection[str]) -> Self:
        """State which keys the user set, and return this config."""
        object.__setattr__(self, "_given", frozenset(keys))
        return self

    def chosen_among(self, keys: Collection[str]) -> set[str]:
        """The keys that were set on purpose.

        That is all of them, unless they spell out most of a config, as a copy of medium.toml or a
        stored config does. Then it is those whose values no preset has.
        """
        if 2 * len(keys) < len(type(self).model_fields):
            return set(keys)
        presets = _presets()
        return {k for k in keys if all(getattr(self, k) != getattr(one, k) for one in presets)}

    def replace(self, **changes: Any) -> Self:
        """Return a checked copy with some keys changed."""
        changed = super().replace(**changes)
        return changed.mark_given(self.given | changed.chosen_among(changes))

    @property
    def grid(self) -> Grid:
        return Grid(self.step_h, self.segment_m)

    @property
    def waterfront(self) -> tuple[Berth, ...]:
        """The berths, or the quay as one."""
        return self.berths or _one_quay(self.quay_m)

    def fits(self, berth: Berth, length_m: float, draught_m: float | None) -> bool:
        is_long_enough = self.grid.length(length_m) <= self.grid.segments_down(berth.length_m)
        return is_long_enough and berth.is_deep_enough(draught_m)

    def misfit(self, length_m: float, draught_m: float | None) -> str | None:
        """Why a vessel fits nowhere, if it does not."""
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
        """Can calls be cancelled or added, or the quay closed?"""
        return bool(self.cancel_share or self.unscheduled_per_week or self.closures_per_week)

    @model_validator(mode="after")
    def _check_files(self) -> Self:
        if self.calls and self.template:
            raise ValueError("give calls or template, not both")
        if (self.cut or self.split != "all") and not self.calls:
            raise ValueError("cut and split apply to a calls file, and none is given")
        if self.split != "all" and self.split_date is None:
            raise ValueError(f"split = {self.split!r} needs a split_date")
        return self

    @model_validator(mode="after")
    def _check_grid(self) -> Self:
        grid = self.grid
        if grid.steps_up(DAY_H) != grid.steps_down(DAY_H):
            raise ValueError(
                f"step_h = {self.step_h:g}: a day should be a whole number of steps, "
                "as with 0.25, or with 0.0833 for five minutes"
            )
        for berth in self.berths:
            if grid.segments_down(berth.length_m) < 1:
                raise ValueError(
                    f"segment_m = {self.segment_m:g} is longer than berth {berth.name}"
                )
            if sum(other.name.casefold() == berth.name.casefold() for other in self.berths) > 1:
                raise ValueError(f"more than one berth is named {berth.name}")
        if self.segment_m > self.quay_m and not self.berths:
            raise ValueError(
                f"segment_m = {self.segment_m:g} is longer than quay_m = {self.quay_m:g}"
            )
        for key, used in (
            ("delay_h", self.late_share),
            ("early_h", self.early_share),
            ("closure_h", self.closures_per_week),
        ):
            low, high = getattr(self, key)
            if used and grid.steps_up(low) > grid.steps_down(high):
                raise ValueError(
                    f"{key} = [{low:g}, {high:g}] holds no whole step of step_h = {self.step_h:g}"
                )
        if self.late_share + self.early_share > 1:
            raise ValueError("late_share and early_share should add up to 1 at most")
        if -math.log1p(-self.slip_per_day) * self.slip_mean_h > DAY_H / 2:
            raise ValueError(
                f"slip_per_day = {self.slip_per_day:g} with slip_mean_h = {self.slip_mean_h:g} "
                "loses over 12 h a day, so that some ships would hardly ever come"
            )
        return self

    @model_validator(mode="after")
    def _check_vessel_types(self) -> Self:
        if self.calls or self.template:
            return self
        if not self.vessel_types:
            raise ValueError("vessel_types should hold at least one type")
        for kind in self.vessel_types:
            if misfit := self.misfit(kind.length_m[1], kind.draught_m and kind.draught_m[1]):
                raise ValueError(f"the largest {kind.name} vessel fits nowhere: it {misfit}")
            if kind.longest_handling_h > WEEK_H:
                raise ValueError(
                    f"a {kind.name} vessel's handling of up to {kind.longest_handling_h:g} h "
                    "cannot fit a week"
                )
        return self


@cache
def _presets() -> list[Config]:
    return [
        Config(**read_toml(CONFIGS / f"{name}.toml", CONFIG_VERSION)) for name in preset_names()
    ]

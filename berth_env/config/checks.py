"""The checks that involve several config keys. Each raises a `ValueError` that names the keys.

`Config` runs them once every key has passed its own check, and reports an `InputError`.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from berth_env.config.grid import DAY_H, WEEK_H

if TYPE_CHECKING:
    from berth_env.config.keys import Config


def check_files(config: Config) -> None:
    """Allow one source of calls at most, and cutting or splitting only if it is `calls`."""
    if config.calls and config.template:
        raise ValueError("give calls or template, not both")
    if config.generator and (config.calls or config.template):
        raise ValueError(f"give {'calls' if config.calls else 'template'} or generator, not both")
    if (config.cut or config.split != "all") and not config.calls:
        raise ValueError("cut and split apply to a calls file, and none is given")
    if config.split != "all" and config.split_date is None:
        raise ValueError(f"split = {config.split!r} needs a split_date")


def check_grid(config: Config) -> None:
    """A day must be whole time steps, and each berth needs a segment and a name of its own."""
    grid = config.grid
    if grid.steps_up(DAY_H) != grid.steps_down(DAY_H):
        raise ValueError(
            f"step_h = {config.step_h:g}: a day should be a whole number of time steps, "
            "as with 0.25, or with 0.0833 for five minutes"
        )
    for berth in config.berths:
        if grid.segments_down(berth.length_m) < 1:
            raise ValueError(f"segment_m = {config.segment_m:g} is longer than berth {berth.name}")
        if sum(other.name.casefold() == berth.name.casefold() for other in config.berths) > 1:
            raise ValueError(f"more than one berth is named {berth.name}")
    if config.segment_m > config.quay_m and not config.berths:
        raise ValueError(
            f"segment_m = {config.segment_m:g} is longer than quay_m = {config.quay_m:g}"
        )


def check_disruptions(config: Config) -> None:
    """Refuse disruptions that cannot be drawn, or under which a vessel might never arrive."""
    grid = config.grid
    for key, is_used in (
        ("delay_h", config.late_share > 0 and not config.delay_table),
        ("early_h", config.early_share > 0 and not config.delay_table),
        ("closure_h", config.closures_per_week > 0),
    ):
        low, high = getattr(config, key)
        if is_used and grid.steps_up(low) > grid.steps_down(high):
            raise ValueError(
                f"{key} = [{low:g}, {high:g}] holds no whole number of time steps of "
                f"step_h = {config.step_h:g}; widen the range"
            )
    if config.late_share + config.early_share > 1 and not config.delay_table:
        raise ValueError("late_share and early_share should add up to 1 at most")
    slips_a_day = -math.log1p(-config.slip_per_day)
    if slips_a_day * config.mean_slip_h > DAY_H / 2:
        sizes = "this slip_table" if config.slip_table else f"slip_mean_h = {config.slip_mean_h:g}"
        raise ValueError(
            f"slip_per_day = {config.slip_per_day:g} with {sizes} "
            "delays an arrival by over 12 h a day, so that some ships would hardly ever come"
        )


def check_vessel_types(config: Config) -> None:
    """Every vessel that can be generated must fit the waterfront and the pool, and a week."""
    if config.has_own_calls:
        return
    if not config.vessel_types:
        raise ValueError("vessel_types should hold at least one type")
    for kind in config.vessel_types:
        deepest_m = kind.draught_m[1] if kind.draught_m else None
        if misfit := config.misfit(kind.length_m[1], deepest_m):
            raise ValueError(f"the largest {kind.name} vessel fits nowhere: it {misfit}")
        longest_h = kind.longest_handling_h
        if config.crane_pool:
            cranes = kind.cranes_within(config.crane_pool)
            if not cranes:
                raise ValueError(
                    f"a {kind.name} vessel needs at least {cranes.start} cranes, "
                    f"but crane_pool = {config.crane_pool}"
                )
            longest_h = kind.work_crane_h[1] / kind.template_cranes(config.crane_pool, 0)
        if longest_h > WEEK_H:
            raise ValueError(
                f"a {kind.name} vessel's handling of up to {longest_h:g} h cannot fit a week"
            )

"""From a config to the rules that kernels use."""

import math

import numpy as np

from berth_env.config.grid import DAY_H
from berth_env.config.keys import Config
from berth_env.core.records import BERTH, DISRUPTIONS, MILLI, NEVER, Record, Records, Rules
from berth_env.errors import InputError, unknown

PERIOD_DAYS = {"weekly": 7, "daily": 1}
METRES_PER_HOUR = 500  # what a position_weight of 1 makes equal
_SPREADS = 3  # the lognormal draw of handling is cut off this many spreads from its middle


def make_rules(
    config: Config, period: str = "weekly", *, replay: bool = False, revised: bool = False
) -> Rules:
    if period not in PERIOD_DAYS:
        raise InputError(unknown("period", period, PERIOD_DAYS))
    grid = config.grid
    day = grid.steps_up(DAY_H)
    steps = PERIOD_DAYS[period] * day
    foresight = steps if config.foresight_h is None else grid.steps_down(config.foresight_h)
    slips = bool(config.slip_per_day or config.arrival_error_h or config.handling_spread)
    on_forecasts = slips or revised or foresight != steps
    delay = grid.whole_steps(config.delay_h)
    if config.tail_share:
        delay = delay[0], delay[1] + grid.steps_down(config.tail_max_h)
    if on_forecasts and not config.late_share:
        delay = 0, 0
    return Rules(
        day=day,
        week=7 * day,
        period=steps,
        lookahead=len(config.forecast_error_h) * day,
        segments=sum(grid.segments_down(berth.length_m) for berth in config.waterfront),
        capacity=config.yard_teu or 0,
        dwell=grid.steps_up(config.dwell_h),
        position_weight=config.position_weight * config.segment_m / METRES_PER_HOUR / config.step_h,
        earliness_weight=float(config.earliness_weight * (config.objective != "tardiness")),
        offset_min=-grid.steps_down(config.early_h[1]) if config.early_share else delay[0],
        offset_max=delay[1],
        handling_change=grid.steps_down(config.handling_change_h),
        replay=replay,
        yard_wait=grid.steps_down(config.yard_wait_h),
        foresight=foresight,
        arrival_error=0 if replay and not revised else grid.steps_down(config.arrival_error_h),
        handling_factor=math.exp(_SPREADS * config.handling_spread),
        on_forecasts=on_forecasts,
        counts_waiting=config.objective == "waiting",
        revised=revised,
    )


def make_berths(config: Config) -> Records:
    """The berths end to end, each rounded down to whole segments."""
    parts, low = np.zeros(len(config.berths), BERTH), 0
    for index, berth in enumerate(config.berths):
        high = low + config.grid.segments_down(berth.length_m)
        depth = NEVER if berth.depth_m is None else in_thousandths(berth.depth_m)
        parts[index], low = (low, high, depth, berth.one_vessel), high
    return parts


def in_thousandths(value: float) -> int:
    return round(round(value, 3) * MILLI)


def make_disruptions(config: Config, longest_stay: int) -> Record:
    grid = config.grid
    values = {
        "late": config.late_share,
        "early": config.early_share,
        "tail": config.tail_share,
        "cancelled": config.cancel_share,
        "unscheduled_a_week": config.unscheduled_per_week,
        "closures_a_week": config.closures_per_week,
        "tail_mean": config.tail_mean_h / config.step_h,
        "slip": 1 - (1 - config.slip_per_day) ** (config.step_h / DAY_H),
        "slip_mean": config.slip_mean_h / config.step_h,
        "slip_window": grid.steps_down(config.slip_days * DAY_H),
        "handling_spread": config.handling_spread,
        "delay": grid.whole_steps(config.delay_h),
        "earliness": grid.whole_steps(config.early_h),
        "closure_steps": grid.whole_steps(config.closure_h),
        "closure_share": config.closure_share,
        "tail_max": grid.steps_down(config.tail_max_h),
        "notice": grid.steps_up(config.notice_h),
        "longest_stay": longest_stay,
    }
    return np.array([tuple(values[name] for name in DISRUPTIONS.names or ())], DISRUPTIONS)[0]


def most_revisions(config: Config) -> int:
    """Room for so many slips of one call that none is likely ever to be lost."""
    rate = -math.log1p(-config.slip_per_day)
    expected = rate * config.slip_days / (1 - rate * config.slip_mean_h / DAY_H)
    return math.ceil(10 + 8 * expected) if expected else 0

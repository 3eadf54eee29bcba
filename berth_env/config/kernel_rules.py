"""From a config to the rules that kernels use."""

import numpy as np

from berth_env.config.grid import DAY_H
from berth_env.config.keys import Config
from berth_env.core.records import HAZARDS, Record, Rules
from berth_env.errors import InputError, unknown

PERIOD_DAYS = {"weekly": 7, "daily": 1}
METRES_PER_HOUR = 500  # what a position_weight of 1 makes equal


def make_rules(config: Config, period: str = "weekly", *, replay: bool = False) -> Rules:
    if period not in PERIOD_DAYS:
        raise InputError(unknown("period", period, PERIOD_DAYS))
    grid = config.grid
    day = grid.steps_up(DAY_H)
    delay = grid.whole_steps(config.delay_h)
    return Rules(
        day=day,
        week=7 * day,
        period=PERIOD_DAYS[period] * day,
        lookahead=len(config.forecast_error_h) * day,
        segments=grid.segments_down(config.quay_m),
        capacity=config.yard_teu or 0,
        dwell=grid.steps_up(config.dwell_h),
        position_weight=config.position_weight * config.segment_m / METRES_PER_HOUR / config.step_h,
        earliness_weight=float(config.earliness_weight),
        offset_min=-grid.steps_down(config.early_h[1]) if config.early_share else delay[0],
        offset_max=delay[1] + (grid.steps_down(config.tail_max_h) if config.tail_share else 0),
        handling_change=grid.steps_down(config.handling_change_h),
        replay=replay,
        yard_wait=grid.steps_down(config.yard_wait_h),
    )


def make_hazards(config: Config, longest_stay: int) -> Record:
    grid = config.grid
    values = {
        "late": config.late_share,
        "early": config.early_share,
        "tail": config.tail_share,
        "cancelled": config.cancel_share,
        "unscheduled_a_week": config.unscheduled_per_week,
        "closures_a_week": config.closures_per_week,
        "tail_mean": config.tail_mean_h / config.step_h,
        "delay": grid.whole_steps(config.delay_h),
        "earliness": grid.whole_steps(config.early_h),
        "closure_steps": grid.whole_steps(config.closure_h),
        "closure_share": config.closure_share,
        "tail_max": grid.steps_down(config.tail_max_h),
        "notice": grid.steps_up(config.notice_h),
        "longest_stay": longest_stay,
    }
    return np.array([tuple(values[name] for name in HAZARDS.names or ())], HAZARDS)[0]

"""From a config to the rules that kernels use."""

from berth_env.config import Config
from berth_env.core.records import Rules
from berth_env.errors import InputError, unknown
from berth_env.grid import DAY_H

PERIOD_DAYS = {"weekly": 7, "daily": 1}
METRES_PER_HOUR = 500  # what a position_weight of 1 makes equal


def make_rules(config: Config, period: str = "weekly", *, replay: bool = False) -> Rules:
    if period not in PERIOD_DAYS:
        raise InputError(unknown("period", period, PERIOD_DAYS))
    grid = config.grid
    day = grid.steps_up(DAY_H)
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
        late_share=float(config.late_share),
        delay_min=grid.steps_up(config.delay_h[0]),
        delay_max=grid.steps_down(config.delay_h[1]),
        handling_change=grid.steps_down(config.handling_change_h),
        replay=replay,
    )

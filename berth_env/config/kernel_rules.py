"""Converting a config, in hours and metres, to the kernels' records, in time steps and segments."""

import math

import numpy as np

from berth_env.config.distributions import probabilities
from berth_env.config.grid import DAY_H
from berth_env.config.keys import Config
from berth_env.core.episode.tables import OUTCOME
from berth_env.core.records import BERTH, DISRUPTIONS, MILLI, NEVER, Record, Records, Rules
from berth_env.errors import InputError, unknown

PERIOD_DAYS = {"weekly": 7, "daily": 1}
METRES_PER_HOUR = 500  # at a position_weight of 1, this distance costs as much as an hour
_SPREADS = 3  # the lognormal factor on handling is capped at this many standard deviations


def make_rules(
    config: Config, period: str = "weekly", *, replay: bool = False, revised: bool = False
) -> Rules:
    """Put on the grid the keys that planners and kernels may know.

    Args:
        config: The config to convert.
        period: "weekly" or "daily", the time between decision points.
        replay: Whether a calls file records some actual arrivals, which are then not drawn.
        revised: Whether the announcements come from a calls file's revisions.
    """
    if period not in PERIOD_DAYS:
        raise InputError(unknown("period", period, PERIOD_DAYS))
    config, grid = _without_replaced_draws(config), config.grid
    day = grid.steps_up(DAY_H)
    period_steps = PERIOD_DAYS[period] * day
    foresight = period_steps if config.foresight_h is None else grid.steps_down(config.foresight_h)
    has_noise = bool(config.slip_per_day or config.arrival_error_h or config.handling_spread)
    on_forecasts = has_noise or revised or foresight != period_steps
    # Tardiness is deviation in which ending early is free.
    earliness_weight = 0 if config.objective == "tardiness" else config.earliness_weight
    delay = grid.whole_steps(config.delay_h)  # the least and the most that a late call is late
    if config.tail_share:
        delay = delay[0], delay[1] + grid.steps_down(config.tail_max_h)
    if on_forecasts and not config.late_share:
        delay = 0, 0
    if config.early_share:
        delay = -grid.steps_down(config.early_h[1]), delay[1]
    delays, factors, slips = _tables_on_grid(config)
    if delays:  # without 0, which is no delay; but a punctual call must lie within the range
        delay = int(min(delays.keys() - {0}, default=0)), int(max(*delays, 0))
    can_advance = config.slip_per_day and min(slips, default=0) < 0
    return Rules(
        day=day,
        week=7 * day,
        period=period_steps,
        lookahead=len(config.forecast_error_h) * day,
        segments=sum(grid.segments_down(berth.length_m) for berth in config.waterfront),
        capacity=config.yard_teu or 0,
        dwell=grid.steps_up(config.dwell_h),
        position_weight=config.position_weight * config.segment_m / METRES_PER_HOUR / config.step_h,
        earliness_weight=float(earliness_weight),
        offset_min=delay[0],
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
        waiting_weight=float(config.waiting_weight),
        least_factor=min(factors, default=0.0),
        greatest_factor=max(factors, default=0.0),
        most_advance=grid.steps_down(config.slip_days * DAY_H) if can_advance else 0,
        crane_pool=config.crane_pool or 0,
    )


def _without_replaced_draws(config: Config) -> Config:
    """Turn off the disruptions whose place a table takes."""
    keys = ["late_share", "early_share", "tail_share"] if config.delay_table else []
    keys += ["handling_change_h", "handling_spread"] if config.handling_table else []
    return config.model_copy(update=dict.fromkeys(keys, 0.0)) if keys else config


def _tables_on_grid(config: Config) -> list[dict[float, float]]:
    """The probability of each delay, handling factor and slip, in the order of their rows."""
    return [
        probabilities(config.delay_table, config.grid.steps_up),
        probabilities(config.handling_table),
        probabilities(config.slip_table, config.grid.steps_nearest),
    ]


def make_tables(config: Config) -> Records:
    """Convert the config's tables to the array that `core/episode/tables.py` describes."""
    tables = _tables_on_grid(config)
    rows = np.zeros((len(tables), max(map(len, tables))), OUTCOME)
    for row, table in zip(rows, tables, strict=True):
        if table:
            row[:] = max(table), 1.0
            # The last outcome keeps exactly 1, whatever rounding does to the sum.
            row["value"][: len(table)] = list(table)
            row["cumulative"][: len(table) - 1] = np.cumsum(list(table.values()))[:-1].clip(max=1)
    return rows


def make_berths(config: Config) -> Records:
    """Lay the berths end to end, each rounded down to whole segments. A plain quay has none."""
    berths, low = np.zeros(len(config.berths), BERTH), 0
    for index, berth in enumerate(config.berths):
        high = low + config.grid.segments_down(berth.length_m)
        depth = NEVER if berth.depth_m is None else in_thousandths(berth.depth_m)
        berths[index] = low, high, depth, berth.one_vessel
        low = high
    return berths


def in_thousandths(value: float) -> int:
    """Convert a depth, a draught or a weight to the whole thousandths that records hold."""
    return round(round(value, 3) * MILLI)


def make_disruptions(config: Config, longest_stay: int) -> Record:
    """Put on the grid the keys from which an episode's disruptions are drawn.

    `longest_stay` is the most time steps that any call can be at the quay.
    """
    config, grid = _without_replaced_draws(config), config.grid
    shortest_outage, longest_outage = grid.whole_steps(config.outage_h)
    values = {
        "late": config.late_share,
        "early": config.early_share,
        "tail": config.tail_share,
        "cancelled": config.cancel_share,
        "unscheduled_a_week": config.unscheduled_per_week,
        "closures_a_week": config.closures_per_week,
        "tail_mean": config.tail_mean_h / config.step_h,
        "slip": 1 - (1 - config.slip_per_day) ** (config.step_h / DAY_H),  # in one time step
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
        "outages_a_week": config.outages_per_week if config.has_outages else 0,
        "outage_cranes": config.outage_cranes,
        "outage_steps": (shortest_outage, max(longest_outage, shortest_outage)),
    }
    return np.array([tuple(values[name] for name in DISRUPTIONS.names or ())], DISRUPTIONS)[0]


def most_revisions(config: Config) -> int:
    """How many slips to keep room for in each call, so that it is very unlikely to run out."""
    slips_a_day = -math.log1p(-config.slip_per_day)
    # Each slip keeps the call within `slip_days` of its arrival for longer, so it can slip again.
    days_lost_a_day = slips_a_day * config.mean_slip_h / DAY_H
    expected = slips_a_day * config.slip_days / (1 - days_lost_a_day)
    return math.ceil(10 + 8 * expected) if expected else 0  # a wide margin above the mean

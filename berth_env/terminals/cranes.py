"""The work and the cranes of a file's calls, where the config has a pool of cranes."""

import math
from typing import NamedTuple

import numpy as np

from berth_env.config import Config
from berth_env.config.dialect import MAX_STAY_H
from berth_env.core.records import Ints, Records
from berth_env.errors import InputError, warn
from berth_env.tables.call_rows import CallRow, CallRows, name_and_row
from berth_env.tables.plausibility import listing


class CallCranes(NamedTuple):
    """A row's crane columns, with the empty cells filled in. The numbers are at most the pool.

    Attributes:
        fewest: The least number of cranes that the call can have.
        most: The greatest number.
        usual: The template's number.
        planned_work_h: The template's work, in crane-hours.
        work_h: The work that the row records, or else the template's.
    """

    fewest: int
    most: int
    usual: int
    planned_work_h: float
    work_h: float


def cranes_of_row(call: CallRow, config: Config) -> CallCranes:
    """Work out a call's cranes and work. Its row must have `work_crane_h` or `cranes`."""
    grid, pool = config.grid, config.crane_pool or 0
    fewest, most = _stated_range(call)
    planned_h = call.work_crane_h or (call.etd - call.etb) * (call.cranes or 0)
    # Unless the row says otherwise, the template has the fewest cranes that end by its etd.
    needed = math.ceil(grid.handling(planned_h) / grid.handling(call.etd - call.etb))
    usual = int(call.cranes or min(max(needed, fewest), most))
    work_h = planned_h
    if call.ata is not None and call.atd is not None:
        # Before the pool caps the cranes, so that the work is the same with any pool.
        work_h = call.last_work_crane_h or (call.atd - call.ata) * usual
    return CallCranes(fewest, int(min(most, pool)), min(usual, pool), planned_h, work_h)


def _stated_range(call: CallRow) -> tuple[int, float]:
    """A bound that the row leaves out is the template's number. Without that, there is no bound."""
    return int(call.min_cranes or call.cranes or 1), call.max_cranes or call.cranes or math.inf


def crane_fields(call: CallRow, config: Config) -> dict[str, int]:
    """The fields of a call's record that a pool of cranes adds, and its true handling time."""
    cranes = cranes_of_row(call, config)
    work = config.grid.handling(cranes.work_h)
    return {
        "work": work,
        "template_work": config.grid.handling(cranes.planned_work_h),
        "min_cranes": cranes.fewest,
        "max_cranes": cranes.most,
        "template_cranes": cranes.usual,
        "cranes": cranes.usual,
        "handling": math.ceil(work / cranes.usual),
    }


def check_cranes(read: CallRows, config: Config) -> None:
    """Record a fault for each call whose cranes are missing, contradictory or beyond the pool."""
    table, pool = read.table, config.crane_pool
    if not pool:
        return
    sources = [column for column in ("work_crane_h", "cranes") if column in table.headers]
    if not sources:
        raise InputError(
            f"{table.path}: `crane_pool` is set, so the calls need a column work_crane_h or cranes"
        )
    for call in read.calls:
        if not (call.work_crane_h or call.cranes):
            problem = f"should not be empty, since {call.vessel} needs its work or its cranes"
            table.add_fault(call.row, sources[0], problem)
        elif fault := _fault(call, config, pool):
            table.add_fault(call.row, *fault)
    beyond = [name_and_row(call) for call in read.calls if (call.cranes or 0) > pool]
    if beyond and not table.faults:
        warn(
            f"{table.path}: these have more cranes in the template than crane_pool = {pool}, and "
            f"get the whole pool instead: {listing(beyond, len(beyond))}"
        )


def _fault(call: CallRow, config: Config, pool: int) -> tuple[str, str] | None:
    """The column at fault and its problem, or None if the call can be served."""
    fewest, most = _stated_range(call)
    if call.min_cranes and call.max_cranes and fewest > most:
        return "min_cranes", f"is more than the {most:g} cranes that {call.vessel} can have at most"
    if call.cranes and call.cranes < fewest:
        return "cranes", f"is less than the {fewest} cranes that {call.vessel} needs at least"
    if call.cranes and call.cranes > most:
        return "cranes", f"is more than the {most:g} cranes that {call.vessel} can have at most"
    if fewest > pool:
        problem = f"is more than crane_pool = {pool}, so {call.vessel} can never be served"
        if call.min_cranes:
            return "min_cranes", problem
        return "cranes", f"{problem}; a lower min_cranes would let it take fewer"
    cranes = cranes_of_row(call, config)
    if max(cranes.planned_work_h, cranes.work_h) / fewest > MAX_STAY_H:
        column = "work_crane_h" if call.work_crane_h else "cranes"
        return column, f"lets {call.vessel} stay for over 26 weeks, with min_cranes of {fewest}"
    return None


def overruns(calls: Records) -> Ints:
    """The time steps by which each call's planned work outlasts its stay in the template.

    They are 0 for a call that ends in time with the template's cranes, and without a pool.
    """
    handling = -(-calls["template_work"] // calls["template_cranes"].clip(1))
    return np.maximum(calls["template_start"] + handling - calls["template_end"], 0)


def warn_of_cranes(read: CallRows, calls: Records, rows: list[CallRow], pool: int) -> None:
    """Warn of calls whose cranes in the template are too few, or are not free.

    `calls` must be in order of template start.
    """
    if not pool:
        return

    def warn_of(chosen: Ints, text: str) -> None:
        if names := list(dict.fromkeys(name_and_row(rows[index]) for index in chosen)):
            warn(f"{read.table.path}: {text}: {listing(names, len(names))}")

    late_by = overruns(calls)
    warn_of(np.flatnonzero(late_by), "with the template's cranes, these cannot end by their etd")
    starts, ends = calls["template_start"], calls["template_end"] + late_by
    cranes, by_end = calls["template_cranes"], np.argsort(ends)
    given_back = np.r_[0, cranes[by_end].cumsum()][np.searchsorted(ends[by_end], starts, "right")]
    warn_of(
        np.flatnonzero(cranes.cumsum() - given_back > pool),
        f"on this grid the template needs more than crane_pool = {pool} when these start",
    )

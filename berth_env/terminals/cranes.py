"""The work and the cranes of a file's calls, where the config has a pool of cranes."""

import math

import numpy as np

from berth_env.config import Config
from berth_env.config.dialect import MAX_STAY_H
from berth_env.core.records import Records
from berth_env.errors import InputError, warn
from berth_env.tables.call_rows import CallRow, CallRows, name_and_row
from berth_env.tables.plausibility import listing


def check_cranes(read: CallRows, config: Config) -> None:
    """Record a fault for each call whose cranes are missing, contradictory or beyond the pool."""
    table, pool = read.table, config.crane_pool
    if not pool:
        return
    if not {"work_crane_h", "cranes"} & table.headers.keys():
        raise InputError(
            f"{table.path}: `crane_pool` is set, so the calls need a column work_crane_h or cranes"
        )
    for call in read.calls:
        fewest, most = _stated_range(call, pool)
        sets_fewest = "min_cranes" if call.min_cranes else "cranes"
        if not (call.work_crane_h or call.cranes):
            column = "work_crane_h" if "work_crane_h" in table.headers else "cranes"
            table.add_fault(call.row, column, "should not be empty, since `crane_pool` is set")
        elif fewest > pool:
            problem = f"is more than crane_pool = {pool}, so {call.vessel} can never be served"
            table.add_fault(call.row, sets_fewest, problem)
        elif fewest > most:
            column = sets_fewest if call.max_cranes else "min_cranes"
            table.add_fault(call.row, column, f"is more than the call's greatest number, {most}")
        elif call.cranes and not fewest <= call.cranes <= most:
            table.add_fault(call.row, "cranes", f"should be from {fewest} to {most}")
        elif _planned_work_h(call) / fewest > MAX_STAY_H:
            column = "work_crane_h" if call.work_crane_h else "cranes"
            table.add_fault(call.row, column, f"makes a stay of over 26 weeks with {fewest} cranes")
    beyond = [name_and_row(call) for call in read.calls if (call.cranes or 0) > pool]
    if beyond and not table.faults:
        warn(
            f"{table.path}: these have more cranes in the template than crane_pool = {pool}, and "
            f"get the whole pool instead: {listing(beyond, len(beyond))}"
        )


def _stated_range(call: CallRow, pool: int) -> tuple[int, int]:
    """A bound that the row leaves out is the template's number, or else 1 or the whole pool."""
    return int(call.min_cranes or call.cranes or 1), int(call.max_cranes or call.cranes or pool)


def _planned_work_h(call: CallRow) -> float:
    return call.work_crane_h or (call.etd - call.etb) * (call.cranes or 0)


def crane_fields(call: CallRow, config: Config) -> dict[str, int]:
    """The fields of a call's record that a pool of cranes adds, and its true handling time."""
    grid, pool = config.grid, config.crane_pool or 0
    fewest, most = _stated_range(call, pool)
    planned, stay = grid.handling(_planned_work_h(call)), grid.handling(call.etd - call.etb)
    # Unless the row says otherwise, the template has the fewest cranes that end by its etd.
    usual = min(max(int(call.cranes or math.ceil(planned / stay)), fewest), most, pool)
    work = planned
    if call.ata is not None and call.atd is not None:
        work = grid.handling((call.atd - call.ata) * (call.cranes or usual))
    return {
        "work": work,
        "template_work": planned,
        "min_cranes": fewest,
        "max_cranes": min(most, pool),
        "template_cranes": usual,
        "cranes": usual,
        "handling": math.ceil(work / usual),
    }


def warn_of_shortages(read: CallRows, calls: Records, rows: list[CallRow], pool: int) -> None:
    """Warn of calls that lack cranes in the template. They must be in order of template start."""
    if not pool:
        return
    starts, ends, cranes = calls["template_start"], calls["template_end"], calls["template_cranes"]
    by_end = np.argsort(ends)
    given_back = np.r_[0, cranes[by_end].cumsum()][np.searchsorted(ends[by_end], starts, "right")]
    short = np.flatnonzero(cranes.cumsum() - given_back > pool)
    if names := list(dict.fromkeys(name_and_row(rows[index]) for index in short)):
        warn(
            f"{read.table.path}: on this grid the template needs more than crane_pool = {pool} "
            f"when these start: {listing(names, len(names))}"
        )

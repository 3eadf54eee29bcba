"""Rounding a file's calls to time steps and segments, as the records that kernels use.

Calls and template files both pass through here. Real plans overlap a little, and more so once they
are rounded, so an overlap earns a warning and not an error.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from berth_env.config import Config
from berth_env.config.grid import Grid
from berth_env.config.kernel_rules import in_thousandths
from berth_env.config.rows import Source
from berth_env.core.episode.handling import longest_handling
from berth_env.core.records import (
    ARRIVAL_RECORDED,
    CALL,
    HANDLING_RECORDED,
    MILLI,
    NEVER,
    Ints,
    Records,
    Rules,
)
from berth_env.errors import InputError, warn
from berth_env.tables.call_rows import CallRow, CallRows, name_and_row, read_call_rows
from berth_env.tables.optional_columns import ColumnRequest
from berth_env.tables.plausibility import listing
from berth_env.terminals.berthing import Place, find_places, with_lengths
from berth_env.terminals.cranes import check_cranes, crane_fields
from berth_env.terminals.terminal import Extent, longest_with_fewest_cranes

MAX_CALLS_A_WEEK = 2000
_OVERLAPS_A_CALL = 5  # the most that a warning counts, so that a crowded file stays quick to read


class GridCalls(NamedTuple):
    """A file's calls on the grid, as three sequences in the same order.

    Attributes:
        calls: The `CALL` records. A `template_position` that is still to be chosen is NOWHERE.
        rows: The row that each record was made from.
        named: The index of the berth that each call must keep to in the template, or NOWHERE.
    """

    calls: Records
    rows: list[CallRow]
    named: Ints

    def sorted(self, field: str) -> "GridCalls":
        """Return a copy in the order of one field of the records. Ties keep their order."""
        order = np.argsort(self.calls[field], kind="stable")
        return GridCalls(
            self.calls[order], [self.rows[index] for index in order], self.named[order]
        )


def read_for(path: Source, config: Config, weekly: bool = False) -> tuple[CallRows, Config]:
    """Read a file as `read_columns_for` does, and give its calls lengths if they have none.

    Return its calls and the config, which gains berths if the file names some and has no lengths.
    `weekly` is true for a template file.
    """
    return with_lengths(read_columns_for(path, config, weekly), config)


def read_columns_for(path: Source, config: Config, weekly: bool = False) -> CallRows:
    """Read a file with the optional columns that the config has a use for."""
    weighted = config.weighted
    if weighted is None and (config.berths or config.objective != "deviation"):
        weighted = True
    request = ColumnRequest(bool(config.berths), weighted, cranes=bool(config.crane_pool))
    return read_call_rows(path, config, weekly, request)


def put_on_grid(read: CallRows, config: Config, rules: Rules) -> GridCalls:
    """Round the calls to the grid, in order of template start.

    An `InputError` lists all the faulty rows, if there are any. The result does not depend on the
    order of the file's rows.
    """
    table, places = read.table, find_places(read, config)
    for call in read.calls:
        teu = (call.import_teu or 0) + (call.export_teu or 0)
        if config.yard_teu and teu > config.yard_teu:
            problem = f"makes {teu:g} TEU, which exceed the yard (yard_teu = {config.yard_teu})"
            table.add_fault(call.row, "import_teu" if call.import_teu else "export_teu", problem)
    check_cranes(read, config)
    table.refuse_faults()
    rows = sorted(read.calls, key=lambda call: _order(call, places[call.row.number]))
    placed = [places[row.row.number] for row in rows]
    calls = np.array([_on_grid(*pair, config) for pair in zip(rows, placed, strict=True)], CALL)
    if (busiest := _busiest_week(calls, rules)) > MAX_CALLS_A_WEEK:
        raise InputError(
            f"{table.path}: {busiest} calls in a week; the limit is {MAX_CALLS_A_WEEK}"
        )
    return GridCalls(calls, rows, np.array([place.part for place in placed]))


def revisions_on_grid(call: CallRow, grid: Grid) -> list[tuple[int, int]]:
    """List the changes of a call's announced arrival, in time steps.

    Each is a pair: when it was announced, and how much later than its `eta` the call is then
    expected.
    """
    shifts = {
        grid.steps_up(at): grid.steps_up(eta) - grid.steps_up(call.eta)
        for at, eta in call.revisions
    }
    changes, previous = [], 0
    for at, shift in shifts.items():
        if shift != previous:
            changes.append((at, shift))
        previous = shift
    return changes


def _order(call: CallRow, place: Place) -> tuple[Any, ...]:
    """Sort by template start, and break ties by content so that the row order is irrelevant."""
    sizes = call.length_m, call.position_m, call.ata, call.atd, call.import_teu, call.export_teu
    rest = place, call.draught_m or 0, call.weight or 0, call.revisions
    work = call.work_crane_h, call.last_work_crane_h
    cranes = [n or 0 for n in (*work, call.min_cranes, call.max_cranes, call.cranes)]
    return call.etb, call.eta, call.etd, *(size or 0 for size in sizes), call.vessel, *rest, cranes


def extent_of(calls: Records, rules: Rules, count: int, weeks: int) -> Extent:
    """Measure a file's calls, for episodes of at most `count` calls and `weeks` weeks."""
    planned = int((calls["template_end"] - calls["template_start"]).max())
    longest = longest_handling(rules, max(int(calls["handling"].max()), planned))
    slowest = 0
    if rules.crane_pool:
        fields = ["template_work", "work", "template_cranes", "min_cranes"]
        for planned_work, work, usual, fewest in set(calls[fields].tolist()):
            planned = max(planned, math.ceil(planned_work / fewest))
            slowest = max(slowest, longest_with_fewest_cranes(rules, planned_work, usual, fewest))
            longest = max(longest, slowest, longest_with_fewest_cranes(rules, work, usual, fewest))
    return Extent(
        calls=count,
        weeks=weeks,
        calls_a_week=_busiest_week(calls, rules),
        shortest_vessel=int(calls["length"].min()),
        longest_template_stay=planned,
        longest_stay=longest,
        most_teu=int(max(calls["imports"].max(), calls["exports"].max())),
        heaviest=int(MILLI + calls["extra_weight"].max()) if calls["extra_weight"].any() else 0,
        longest_with_fewest_cranes=slowest,
    )


def warn_of_overlaps(read: CallRows, calls: Records, rows: list[CallRow]) -> None:
    """Warn of calls that overlap in the template. `calls` must be in order of template start."""
    low, high = calls["template_position"], calls["template_position"] + calls["length"]
    stops = np.searchsorted(calls["template_start"], calls["template_end"])
    pairs: dict[str, None] = {}
    for index, stop in enumerate(stops.tolist()):
        others = slice(index + 1, stop)
        shares_quay = (low[others] < high[index]) & (low[index] < high[others])
        for other in np.flatnonzero(shares_quay)[:_OVERLAPS_A_CALL]:
            pair = rows[index], rows[index + 1 + other]
            pairs[" and ".join(map(name_and_row, pair))] = None
    if pairs:
        warn(
            f"{read.table.path}: on this grid the template overlaps, so some deviation is "
            f"unavoidable: {listing(list(pairs), len(pairs))}"
        )


def _busiest_week(calls: Records, rules: Rules) -> int:
    """The most calls that are expected within any seven days."""
    etas = np.sort(calls["eta"])
    return int((np.searchsorted(etas, etas + rules.week) - np.arange(len(etas))).max())


def _on_grid(row: CallRow, place: Place, config: Config) -> tuple[int, ...]:
    """The values of one call's `CALL` record, in the order of its fields."""
    grid = config.grid
    length, start = grid.length(row.length_m), grid.steps_up(row.etb)
    arrival, handling = grid.steps_up(row.eta), grid.handling(row.etd - row.etb)
    call = {
        "length": length,
        "eta": arrival,
        "template_start": start,
        "template_end": start + handling,
        "template_position": place.position,
        "draught": in_thousandths(row.draught_m or 0),
        "extra_weight": in_thousandths(row.weight or 1) - MILLI,
        "start": NEVER,
    }
    if config.yard_teu:
        call |= {"imports": round(row.import_teu or 0), "exports": round(row.export_teu or 0)}
    if row.ata is not None:
        arrival, call["recorded"] = grid.steps_up(row.ata), ARRIVAL_RECORDED
    if row.ata is not None and row.atd is not None:
        handling = grid.handling(row.atd - row.ata)
        call["recorded"] |= HANDLING_RECORDED
    if row.announced is not None:
        # With revisions, the whole delay is slippage, so that only they tell a planner of it and
        # no forecast does. Drawing the episode adds the slippage to the arrival again.
        arrival, call["slippage"] = call["eta"], arrival - call["eta"]
    call |= dict.fromkeys(("arrival_min", "arrival_max"), call["eta"])
    call["arrival"], call["handling"] = arrival, handling
    if config.crane_pool:
        call |= crane_fields(row, config)
    return tuple(call.get(field, 0) for field in CALL.names or ())

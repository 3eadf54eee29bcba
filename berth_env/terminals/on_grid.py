"""A file's calls on the config's grid, with a template that may overlap a little."""

from typing import NamedTuple

import numpy as np

from berth_env.config import Config
from berth_env.core.episode.drift import longest_handling
from berth_env.core.records import CALL, NEVER, Records, Rules
from berth_env.core.resources.quay import NOWHERE
from berth_env.errors import InputError, warn
from berth_env.tables.call_rows import CallRow, CallRows, listing
from berth_env.terminals.terminal import Extent

MAX_CALLS_A_WEEK = 2000


class GridCalls(NamedTuple):
    calls: Records
    rows: list[CallRow]

    def sorted(self, field: str) -> "GridCalls":
        order = np.argsort(self.calls[field], kind="stable")
        return GridCalls(self.calls[order], [self.rows[index] for index in order])


def put_on_grid(read: CallRows, config: Config, rules: Rules) -> GridCalls:
    """Refuse the file if any row is faulty. The result does not depend on the order of its rows."""
    table, quay = read.table, f"the quay (quay_m = {config.quay_m:g})"
    for call in read.calls:
        if config.grid.length(call.length_m) > rules.segments:
            table.add_fault(call.row, "length_m", f"makes {call.vessel} longer than {quay}")
        elif (call.position_m or 0) + call.length_m > config.quay_m:
            problem = f"means that {call.vessel}, {call.length_m:g} m long, reaches past {quay}"
            table.add_fault(call.row, "position_m", problem)
        teu = (call.import_teu or 0) + (call.export_teu or 0)
        if config.yard_teu and teu > config.yard_teu:
            problem = f"makes {teu:g} TEU, which exceed the yard (yard_teu = {config.yard_teu})"
            table.add_fault(call.row, "import_teu" if call.import_teu else "export_teu", problem)
    table.refuse_faults()
    rows = sorted(
        read.calls,
        key=lambda c: (c.etb, c.eta, c.etd, *(v or 0 for v in (c.length_m, *c[6:])), c.vessel),
    )
    calls = np.array([_on_grid(row, config, rules) for row in rows], CALL)
    if (busiest := _busiest_week(calls, rules)) > MAX_CALLS_A_WEEK:
        raise InputError(
            f"{table.path}: {busiest} calls in a week; the limit is {MAX_CALLS_A_WEEK}"
        )
    return GridCalls(calls, rows)


def extent_of(calls: Records, rules: Rules, count: int, weeks: int) -> Extent:
    planned = int((calls["template_end"] - calls["template_start"]).max())
    return Extent(
        calls=count,
        weeks=weeks,
        calls_a_week=_busiest_week(calls, rules),
        shortest_vessel=int(calls["length"].min()),
        longest_template_stay=planned,
        longest_stay=longest_handling(rules, max(int(calls["handling"].max()), planned)),
        most_teu=int(max(calls["imports"].max(), calls["exports"].max())),
    )


def warn_of_overlaps(read: CallRows, calls: Records, rows: list[CallRow]) -> None:
    """The calls are in order of template start."""
    low, high = calls["template_position"], calls["template_position"] + calls["length"]
    stops = np.searchsorted(calls["template_start"], calls["template_end"])
    pairs: dict[str, None] = {}
    for index, stop in enumerate(stops.tolist()):
        others = slice(index + 1, stop)
        for other in np.flatnonzero((low[others] < high[index]) & (low[index] < high[others]))[:5]:
            pair = rows[index], rows[index + 1 + other]
            pairs[" and ".join(f"{call.vessel} (row {call.row.number})" for call in pair)] = None
    if pairs:
        warn(
            f"{read.table.path}: on this grid the template overlaps, so some deviation is "
            f"unavoidable: {listing(list(pairs), len(pairs))}"
        )


def _busiest_week(calls: Records, rules: Rules) -> int:
    etas = np.sort(calls["eta"])
    return int((np.searchsorted(etas, etas + rules.week) - np.arange(len(etas))).max())


def _on_grid(row: CallRow, config: Config, rules: Rules) -> tuple[int, ...]:
    grid = config.grid
    length, start = grid.length(row.length_m), grid.steps_up(row.etb)
    arrival, handling = grid.steps_up(row.eta), grid.handling(row.etd - row.etb)
    call = {
        "length": length,
        "eta": arrival,
        "template_start": start,
        "template_end": start + handling,
        "template_position": NOWHERE,
        "start": NEVER,
    }
    if row.position_m is not None:
        nearest = grid.segments_down(row.position_m + grid.segment_m / 2)
        call["template_position"] = min(nearest, rules.segments - length)
    if config.yard_teu:
        call |= {"imports": round(row.import_teu or 0), "exports": round(row.export_teu or 0)}
    if row.ata is not None and row.atd is not None:
        arrival, handling = grid.steps_up(row.ata), grid.handling(row.atd - row.ata)
    call |= dict.fromkeys(("arrival_min", "arrival_max"), call["eta"])
    call["arrival"], call["handling"] = arrival, handling
    return tuple(call.get(field, 0) for field in CALL.names or ())

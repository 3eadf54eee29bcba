"""Warnings about rows that are valid, but may not say what the user meant."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

from berth_env.config.grid import DAY_H, WEEK_H
from berth_env.config.rows import Rows
from berth_env.errors import warn
from berth_env.tables.cells import LONGEST_SHIP_M
from berth_env.tables.hours import YEAR_H
from berth_env.tables.reading import Table

_SHORTEST_SHIP_M = 5
_FEW_TEU = 20  # a fraction below this is probably thousands, as 1.200 is for 1200
_LONG_H = 2 * WEEK_H  # a longer stay or delay earns a warning
_MOST_LISTED = 20
_FEET = re.compile(r"(?i)(?<![a-z])(ft|feet|foot)(?![a-z])")


def warn_of_implausible(table: Table, calls: Sequence[Any], weekly: bool) -> None:
    """Warn of unlikely values in the calls, and of what was assumed while reading their rows.

    `calls` holds `CallRow`s. Unless the file is a `weekly` template, a second warning names each
    vessel that has two stays at once.
    """
    kept = {0} | {
        row.number for row in table.rows if row.number not in table.faults
    }  # 0: whole file
    notes = [
        note
        for (number, column), note in table.warnings.items()
        if number in kept and column in table.headers
    ]
    for column in ("length_m", "draught_m", "position_m"):
        if _FEET.search(header := table.headers.get(column, "")):
            notes.append(f"column {header} is read as metres")
    notes += _notes_on_calls(calls, isinstance(table.path, Rows))
    for earlier, later in itertools.pairwise(sorted(calls, key=lambda call: call.eta)):
        if later.eta - earlier.eta > YEAR_H / 2:
            notes.append(f"months pass between rows {earlier.row.number} and {later.row.number}")
    if notes:
        warn(f"{table.path}: kept, but worth a look: {listing(notes, len(notes))}")
    if not weekly and (twice := list(_at_two_places(calls))):
        warn(
            f"{table.path}: {listing(twice, len(twice))}. If such rows are revisions of one call, "
            "name their columns: `berth import --column call=… --column announced=…`"
        )


def warn_of_partial_actuals(table: Table, calls: Sequence[Any]) -> None:
    """If only some calls have `ata` and `atd`, say how many are replayed and how many drawn."""
    complete = sum(call.ata is not None and call.atd is not None for call in calls)
    ata_only = sum(call.ata is not None and call.atd is None for call in calls)
    atd_only = sum(call.ata is None and call.atd is not None for call in calls)
    if complete < len(calls) and {"ata", "atd"} & table.headers.keys():
        message = (
            f"{table.path}: of {len(calls)} calls, {complete} are replayed from ata and atd; "
            f"{ata_only} with ata alone have their arrival replayed and their handling drawn; "
            f"{len(calls) - complete - ata_only} without ata have their arrival drawn too"
        )
        if atd_only:
            message += f", and so the atd of {atd_only} is not used"
        warn(message)


def listing(items: list[str], count: int) -> str:
    """Join the first 20 items for a message, and say how many more of `count` there are."""
    shown = items[:_MOST_LISTED]
    return "; ".join(shown) + (f"; and {count - len(shown)} more" if count > len(shown) else "")


def _notes_on_calls(calls: Sequence[Any], is_in_memory: bool) -> Iterator[str]:
    seen: dict[tuple[str, float], int] = {}
    for call in calls:
        first = seen.setdefault((call.vessel, call.eta), call.row.number)
        if first != call.row.number:
            yield f"row {call.row.number} has the vessel and eta of row {first}"
        actual = 0 if call.ata is None or call.atd is None else call.atd - call.ata
        if (stay := max(call.etd - call.etb, actual)) > _LONG_H:
            yield f"row {call.row.number}, {call.vessel}, stays {stay / DAY_H:.0f} days"
        if call.ata is not None and abs(delay := call.ata - call.eta) > _LONG_H:
            days, side = abs(delay) / DAY_H, "late" if delay > 0 else "early"
            yield f"row {call.row.number}, {call.vessel}, comes {days:.0f} days {side}"
        for column in ("import_teu", "export_teu"):
            teu = getattr(call, column)
            # A number in memory has no decimal mark that anything could have misread.
            was_text = not is_in_memory or isinstance(call.row.cells.get(column), str)
            if teu and teu % 1 and teu < _FEW_TEU and was_text:
                yield f"row {call.row.number}, {call.vessel}, has {teu:g} TEU; check `decimal`"
        if call.length_m and not _SHORTEST_SHIP_M <= call.length_m <= LONGEST_SHIP_M:
            yield f"row {call.row.number}, {call.vessel}, is {call.length_m:g} m long"


def _at_two_places(calls: Sequence[Any]) -> Iterator[str]:
    by_vessel = sorted(calls, key=lambda call: (call.vessel, call.etb))
    for one, other in itertools.pairwise(by_vessel):
        if one.vessel == other.vessel and other.etb < one.etd:
            rows = f"rows {one.row.number} and {other.row.number}"
            yield f"{one.vessel} lies at two places at once, in {rows}"

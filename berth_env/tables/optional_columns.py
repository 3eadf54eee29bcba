"""Deciding which of a file's optional columns are read.

Release 0.1.0 ignored them all. A file that it could read must still give the same result, so an
optional column is read only if the user asks for it or the file cannot do without it.
"""

from collections import Counter
from typing import NamedTuple

from berth_env.errors import InputError, warn
from berth_env.tables.columns import CRANES, STAYS, is_blank
from berth_env.tables.reading import Table


class ColumnRequest(NamedTuple):
    """The optional columns that the caller wants.

    Attributes:
        berths: Whether to read `berth` and `draught_m`.
        weights: Whether to read `weight`. If None, it is read only from a file that needs other
            optional columns.
        revisions: Whether to read `call` and `announced` even if the rows do not look like
            revisions.
        cranes: Whether to read `work_crane_h`, `min_cranes`, `max_cranes` and `cranes`.
    """

    berths: bool = False
    weights: bool | None = None
    revisions: bool = False
    cranes: bool = False


def choose_columns(table: Table, request: ColumnRequest, weekly: bool = False) -> None:
    """Drop from the table the optional columns that have no use, and refuse a repeated header."""
    has_lengths = bool(table.cells("length_m"))
    if "etd" in table.headers and len(table.cells("etd")) == len(table.rows):
        table.leave_out(*STAYS)
    if not request.berths:
        table.leave_out("draught_m")
        if has_lengths:  # without lengths, the berths that the file names make the waterfront
            table.leave_out("berth")
    if not request.cranes:
        table.leave_out(*CRANES)
    if weekly or not (request.revisions or _has_revisions(table)):
        table.leave_out("call", "announced")
    needs_stays = "etd" not in table.headers and any(stay in table.headers for stay in STAYS)
    # Release 0.1.0 could read a plain file, so its weights are used only on request.
    is_plain = has_lengths and not needs_stays and "call" not in table.headers
    if request.weights and not table.cells("weight"):
        table.unused_keys["weighted"] = "the file has no weights"
    if request.weights is None and is_plain and table.cells("weight"):
        warn(
            f"{table.path}: {table.headers['weight']} may be the cargo's weight, so it is not "
            "used; set `weighted` to true to multiply each call's cost by it"
        )
    if request.weights is False or (request.weights is None and is_plain):
        table.leave_out("weight")
    for column in table.repeated & table.headers.keys():
        raise InputError(f"{table.path}: more than one column is named {table.headers[column]}")


def _has_revisions(table: Table) -> bool:
    """Whether some calls have several rows, most of which have a time under `announced`."""
    if not {"call", "announced"} <= table.headers.keys():
        return False
    counts = Counter(str(cell) for cell in table.cells("call"))
    moments = [row.cells["announced"] for row in table.rows if counts[str(row.cells["call"])] > 1]
    timed = sum(not is_blank(cell) and any(map(str.isdigit, str(cell))) for cell in moments)
    return 2 * timed > len(moments)

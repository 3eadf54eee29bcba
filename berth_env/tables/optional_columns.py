"""Which of a file's optional columns are read.

Release 0.1.0 passed over them all, so a file that it read must not be changed by one unasked.
"""

from collections import Counter
from typing import NamedTuple

from berth_env.errors import InputError, warn
from berth_env.tables.columns import STAYS, is_blank
from berth_env.tables.reading import Table


class ColumnRequest(NamedTuple):
    berths: bool = False  # and draughts
    weights: bool | None = None  # None: only in a file that needs other optional columns
    revisions: bool = False  # even if no call has several rows


def choose_columns(table: Table, request: ColumnRequest, weekly: bool = False) -> None:
    """Leave out the columns that have no use."""
    has_lengths = bool(table.cells("length_m"))
    if "etd" in table.headers and len(table.cells("etd")) == len(table.rows):
        table.leave_out(*STAYS)
    if not request.berths:
        table.leave_out("draught_m", *["berth"] * has_lengths)
    if weekly or not (request.revisions or _has_revisions(table)):
        table.leave_out("call", "announced")
    needs_stays = "etd" not in table.headers and any(stay in table.headers for stay in STAYS)
    is_plain = has_lengths and not needs_stays and "call" not in table.headers
    if request.weights and not table.cells("weight"):
        table.unused_keys["weighted"] = "the file has no weights"
    if request.weights is None and is_plain and table.cells("weight"):
        warn(
            f"{table.path}: {table.headers['weight']} may be a cargo's, so it is not used; "
            "set `weighted` to true to multiply each call's cost by it"
        )
    if request.weights is False or (request.weights is None and is_plain):
        table.leave_out("weight")
    for column in table.repeated & table.headers.keys():
        raise InputError(f"{table.path}: more than one column is named {table.headers[column]}")


def _has_revisions(table: Table) -> bool:
    if not {"call", "announced"} <= table.headers.keys():
        return False
    counts = Counter(str(cell) for cell in table.cells("call"))
    moments = [row.cells["announced"] for row in table.rows if counts[str(row.cells["call"])] > 1]
    timed = sum(not is_blank(cell) and any(map(str.isdigit, str(cell))) for cell in moments)
    return 2 * timed > len(moments)

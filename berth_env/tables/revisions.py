"""Grouping a file's rows into calls, where several rows may be revisions of one call.

A port's system often adds a row each time that a vessel announces a new arrival. Such rows share an
id in the `call` column, and `announced` says when each was made.
"""

import itertools
import math
from collections import defaultdict

from berth_env.tables.cells import Values
from berth_env.tables.columns import CRANES, STAYS
from berth_env.tables.reading import Row, Table
from berth_env.tables.visits import by_visit, warn_of_reuse

# The columns that describe the vessel and its cargo, and so hold for all the rows of a call.
_OF_THE_CALL = ("vessel", "length_m", "draught_m", "weight", "import_teu", "export_teu", *CRANES)
_CARRIED_FORWARD = (*_OF_THE_CALL, "eta")


def by_call(table: Table, parsed: list[Values]) -> list[list[tuple[Row, Values]]]:
    """Group the valid rows by call, each group in the order in which its rows were announced.

    A row without an id is a call of its own. Blank cells are filled in from the call's other rows.
    """
    by_id = defaultdict(list)
    for row, values in zip(table.rows, parsed, strict=True):
        if row.number not in table.faults:
            by_id[values.get("call", row.number)].append((row, values))
    visits = [by_visit(rows) for rows in by_id.values()]
    groups = list(itertools.chain.from_iterable(visits))
    for group in groups:
        if len(group) > 1:
            for row, values in group:
                if "announced" not in values:
                    table.add_fault(row, "announced", "should not be empty in a call's revision")
            group[:] = sorted((pair for pair in group if "announced" in pair[1]), key=_order)
            _fill_in(table, group)
    warn_of_reuse(table, visits)
    return [group for group in groups if group]


def _order(pair: tuple[Row, Values]) -> tuple[float, float, str]:
    """Sort by `announced`, and break ties by content so that the file's row order is irrelevant."""
    return pair[1]["announced"], pair[1].get("eta", 0), repr(sorted(pair[1].items()))


def _fill_in(table: Table, group: list[tuple[Row, Values]]) -> None:
    """Complete each of a call's rows from the row before it, and note the rows that look odd."""
    earlier_times: set[tuple[str, float]] = set()
    for (earlier, before), (row, values) in itertools.pairwise(group):
        earlier_times |= {(c, before[c]) for c in ("etb", "etd") if c in before}
        values.update({c: before[c] for c in _CARRIED_FORWARD if c in before and c not in values})
        if not values.keys() & {"etd", *STAYS}:  # the call keeps its previous handling time
            if {"eta", "etd"} <= before.keys():
                values["etd"] = before["etd"] + values["eta"] - before["eta"]
            else:
                values.update({c: before[c] for c in STAYS if c in before})
        for column in _move_stale_times(before, values, earlier_times):
            table.warnings[row.number, column] = (
                f"row {row.number} revises the eta of call {values['call']} but not its "
                f"{table.headers.get(column, column)}, which is moved along with the eta"
            )
        rows = f"rows {earlier.number} and {row.number} of call {values['call']}"
        if values.get("vessel") != before.get("vessel", values.get("vessel")):
            table.warnings[row.number, "call"] = f"{rows} name different vessels"
        elif values["announced"] == before["announced"] and values.get("eta") != before.get("eta"):
            table.warnings[row.number, "call"] = (
                f"{rows} are announced at once; the later eta stands"
            )
    for _, values in group:  # a value that only a later row gives also holds for the earlier ones
        values.update(
            {c: v for c, v in group[-1][1].items() if c in _OF_THE_CALL and c not in values}
        )


def _move_stale_times(
    before: Values, values: Values, earlier_times: set[tuple[str, float]]
) -> list[str]:
    """Move an `etb` or `etd` that a revised `eta` has left behind, and return the columns moved.

    `values` is the revision, and `before` is the previous one. `earlier_times` holds each (column,
    time) that any earlier revision gave, by which a stale time is recognised. The call keeps the
    wait and the handling time of its previous revision, as far as its new times allow.
    """
    if "eta" not in before or "eta" not in values:
        return []
    eta, etb, etd = values["eta"], values.get("etb", values["eta"]), values.get("etd")
    start = before.get("etb", before["eta"])
    has_old_etb, has_old_etd = ("etb", etb) in earlier_times, ("etd", etd) in earlier_times
    is_crossed = etd is not None and etd <= etb
    moved = []
    if etb < eta or (is_crossed and has_old_etb and not has_old_etd):
        values["etb"] = eta + max(start - before["eta"], 0)
        moved.append("etb")
    if has_old_etd and "etd" in before and (is_crossed or (moved and eta != before["eta"])):
        values["etd"] = values.get("etb", eta) + before["etd"] - start
        moved.append("etd")
    if "etb" in moved and values.get("etd", math.inf) <= values["etb"]:  # no time is left to wait
        values["etb"] = eta
    return moved

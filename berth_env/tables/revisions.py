"""The rows of one call, each announced at its own time, as that call."""

import itertools
import math
from collections import defaultdict

from berth_env.tables.cells import Values
from berth_env.tables.reading import Row, Table
from berth_env.tables.visits import by_visit, warn_of_reuse

_KEPT = ("vessel", "length_m", "draught_m", "weight", "import_teu", "export_teu", "eta")


def by_call(table: Table, parsed: list[Values]) -> list[list[tuple[Row, Values]]]:
    """Each call's sound rows in order of time. A blank cell takes what another row says."""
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
    return pair[1]["announced"], pair[1].get("eta", 0), repr(sorted(pair[1].items()))


def _fill_in(table: Table, group: list[tuple[Row, Values]]) -> None:
    earlier_times: set[tuple[str, float]] = set()
    for (earlier, before), (row, values) in itertools.pairwise(group):
        earlier_times |= {(c, before[c]) for c in ("etb", "etd") if c in before}
        values.update({c: before[c] for c in _KEPT if c in before and c not in values})
        if {"eta", "etd"} <= before.keys() and not values.keys() & {"etd", "handling_h", "moves"}:
            values["etd"] = before["etd"] + values["eta"] - before["eta"]
        elif not values.keys() & {"etd", "handling_h", "moves"}:
            values.update({c: before[c] for c in ("handling_h", "moves") if c in before})
        for column in _move_stale_times(before, values, earlier_times):
            table.doubts[row.number, column] = (
                f"row {row.number} revises the eta of call {values['call']} but not its "
                f"{table.headers.get(column, column)}, which is moved along with the eta"
            )
        rows = f"rows {earlier.number} and {row.number} of call {values['call']}"
        if values.get("vessel") != before.get("vessel", values.get("vessel")):
            table.doubts[row.number, "call"] = f"{rows} name different vessels"
        elif values["announced"] == before["announced"] and values.get("eta") != before.get("eta"):
            table.doubts[row.number, "call"] = f"{rows} are announced at once; the later eta stands"
    for _, values in group:  # what only a later row gives is taken to have been known
        values.update(
            {c: v for c, v in group[-1][1].items() if c in _KEPT[:-1] and c not in values}
        )


def _move_stale_times(
    before: Values, values: Values, earlier_times: set[tuple[str, float]]
) -> list[str]:
    """Mend an `etb` or `etd` that a revised `eta` has left behind, and name those mended.

    The call keeps the wait and the stay of its previous revision, as far as its new times allow.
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
    if "etb" in moved and values.get("etd", math.inf) <= values["etb"]:
        values["etb"] = eta
    return moved

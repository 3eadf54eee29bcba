"""The rows of one call, each announced at its own time, as that call."""

import itertools
from collections import defaultdict

from berth_env.tables.cells import Values
from berth_env.tables.reading import Row, Table

_KEPT = ("vessel", "length_m", "draught_m", "weight", "import_teu", "export_teu", "eta")


def by_call(table: Table, parsed: list[Values]) -> list[list[tuple[Row, Values]]]:
    """Each call's sound rows in order of time. A blank cell takes what another row says."""
    groups = defaultdict(list)
    for row, values in zip(table.rows, parsed, strict=True):
        if row.number not in table.faults:
            groups[values.get("call", row.number)].append((row, values))
    for group in groups.values():
        if len(group) > 1:
            for row, values in group:
                if "announced" not in values:
                    table.add_fault(row, "announced", "should not be empty in a call's revision")
            group[:] = sorted((pair for pair in group if "announced" in pair[1]), key=_order)
            _fill_in(table, group)
    return [group for group in groups.values() if group]


def _order(pair: tuple[Row, Values]) -> tuple[float, float, str]:
    return pair[1]["announced"], pair[1].get("eta", 0), repr(sorted(pair[1].items()))


def _fill_in(table: Table, group: list[tuple[Row, Values]]) -> None:
    for (earlier, before), (row, values) in itertools.pairwise(group):
        values.update({c: before[c] for c in _KEPT if c in before and c not in values})
        if {"eta", "etd"} <= before.keys() and not values.keys() & {"etd", "handling_h", "moves"}:
            values["etd"] = before["etd"] + values["eta"] - before["eta"]
        elif not values.keys() & {"etd", "handling_h", "moves"}:
            values.update({c: before[c] for c in ("handling_h", "moves") if c in before})
        rows = f"rows {earlier.number} and {row.number} of one call"
        if values.get("vessel") != before.get("vessel", values.get("vessel")):
            table.doubts[row.number, "call"] = f"{rows} name different vessels"
        elif values["announced"] == before["announced"] and values.get("eta") != before.get("eta"):
            table.doubts[row.number, "call"] = f"{rows} are announced at once; the later eta stands"
    for _, values in group:  # what only a later row gives is taken to have been known
        values.update(
            {c: v for c, v in group[-1][1].items() if c in _KEPT[:-1] and c not in values}
        )

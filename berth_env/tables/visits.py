"""Telling apart the visits that share a call's id, as when a voyage number is used again."""

import itertools
import math

from berth_env.config.grid import DAY_H, WEEK_H
from berth_env.errors import warn
from berth_env.tables.cells import Values
from berth_env.tables.plausibility import listing
from berth_env.tables.reading import Row, Table

_OVERDUE_H = 2 * WEEK_H  # no call is revised this long after it should have left

Rows = list[tuple[Row, Values]]


def by_visit(rows: Rows) -> list[Rows]:
    """Split the rows of one id into visits, wherever they cannot be revisions of one call."""
    if len(rows) == 1:
        return [rows]
    return [visit for some in _split_by_actual_stay(rows) for visit in _split_at_long_gaps(some)]


def warn_of_reuse(table: Table, visits_by_id: list[list[Rows]]) -> None:
    """Warn of the ids that were split, and of those that were kept whole but may be two visits."""
    split, unclear = [], []
    for visits in visits_by_id:
        firsts = [visit[0] for visit in visits if visit]
        if len(firsts) > 1:
            numbers = " and ".join(str(row.number) for row, _ in firsts)
            split.append(f"{firsts[0][1]['call']} (rows {numbers})")
        for visit in visits:
            unclear += [
                f"{values['call']} (rows {earlier.number} and {row.number})"
                for (earlier, before), (row, values) in itertools.pairwise(visit)
                if _is_after(values, _planned_end(before))
            ]
    if split:
        warn(
            f"{table.path}: these call ids stand for more than one visit, so each visit is a call "
            f"of its own: {listing(split, len(split))}"
        )
    if unclear:
        warn(
            f"{table.path}: these calls get a new eta after they should have left, and are read as "
            f"late. If they are separate visits, give each its own id: "
            f"{listing(unclear, len(unclear))}"
        )


def _split_by_actual_stay(rows: Rows) -> list[Rows]:
    """Make a visit for each actual stay that the rows record.

    A row without `ata` joins the nearest visit that it can be an announcement of. The rows that
    come after every recorded visit make one more.
    """
    visits: list[Rows] = []
    for pair in sorted((pair for pair in rows if "ata" in pair[1]), key=lambda p: p[1]["ata"]):
        same = [visit for visit in visits[-2:] if _is_same_visit(visit[-1][1], pair[1])]
        if same:
            same[-1].append(pair)
        else:
            visits.append([pair])
    records = [visit[-1][1] for visit in visits]
    unrecorded: Rows = []
    for row, values in (pair for pair in rows if "ata" not in pair[1]):
        # Of the visits that were not over, prefer the same vessel, and then the nearest arrival.
        open_visits = [
            (not _is_same_vessel(record, values), abs(values.get("eta", 0) - record["ata"]), index)
            for index, record in enumerate(records)
            if not _is_after(values, record.get("atd", math.inf))
        ]
        joined = visits[min(open_visits)[-1]] if open_visits else unrecorded
        joined.append((row, values))
    return [*visits, unrecorded] if unrecorded else visits


def _split_at_long_gaps(rows: Rows) -> list[Rows]:
    """Begin another visit at each row that is announced long after the call should have ended."""
    in_order = sorted(rows, key=lambda pair: pair[1].get("announced", -math.inf))
    visits = [[in_order[0]]]
    for (_, before), (row, values) in itertools.pairwise(in_order):
        if _is_after(values, _planned_end(before) + _OVERDUE_H):
            visits.append([])
        visits[-1].append((row, values))
    return visits


def _is_same_visit(earlier: Values, later: Values) -> bool:
    """Whether the later of two rows with an `ata` only corrects the earlier one.

    It does if both have the same `ata`, or if they name the same vessel and have the same `eta` or
    stays that overlap.
    """
    if earlier["ata"] == later["ata"]:
        return True
    if not _is_same_vessel(earlier, later):
        return False
    if "eta" not in later or later["eta"] == earlier.get("eta"):
        return True
    planned_stay = _planned_end(earlier) - earlier.get("eta", 0)
    return bool(later["ata"] < earlier.get("atd", earlier["ata"] + planned_stay))


def _is_same_vessel(one: Values, other: Values) -> bool:
    return len({values["vessel"].casefold() for values in (one, other) if "vessel" in values}) < 2


def _is_after(values: Values, hour: float) -> bool:
    """Whether the row was announced at or after this hour, and its `eta` is that late too."""
    return bool(min(values.get("announced", -math.inf), values.get("eta", -math.inf)) >= hour)


def _planned_end(values: Values) -> float:
    """The hour at which a row says that its call ends. Without a stay, a day is assumed."""
    start = values.get("etb", values.get("eta", math.inf))
    end = values.get("etd", start + values.get("handling_h", DAY_H))
    return float(max(end, values.get("eta", end)))  # a revision may have left its etd behind

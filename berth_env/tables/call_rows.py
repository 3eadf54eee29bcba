"""Reading a calls or template file as a list of checked calls, in hours and metres."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from berth_env.config.dialect import MAX_STAY_H, Dialect
from berth_env.config.grid import DAY_H, WEEK_H
from berth_env.config.rows import Source
from berth_env.errors import InputError, warn
from berth_env.tables.cells import Values, parse_cells
from berth_env.tables.columns import REQUIRED, SPELLINGS, STAYS, spelling
from berth_env.tables.dates import parse_time_of_week
from berth_env.tables.hours import count_in_hours
from berth_env.tables.optional_columns import ColumnRequest, choose_columns
from berth_env.tables.plausibility import warn_of_implausible, warn_of_partial_actuals
from berth_env.tables.reading import Row, Table, read_table
from berth_env.tables.revisions import by_call
from berth_env.tables.shifts import note_shifts

# In a weekly template, an `etd` of Monday after an `eta` of Sunday means the next Monday. But a
# time that is at most this long before the one that it should follow is taken for a mistake.
_MISTAKE_H = 2 * DAY_H
# The keys that fill in missing cells, each with what to say if no row needs it.
_FILL_IN_KEYS = {
    "default_length_m": "every call has a length",
    "default_handling_h": "every call has an etd or a stay",
    "moves_per_h": "no call's stay is given as moves",
}
_ADVICE = dict.fromkeys(("etd", *STAYS), "; `default_handling_h` can fill it in")
_ADVICE["length_m"] = "; `default_length_m` can fill it in"


class CallRow(NamedTuple):
    """One call of a file, with a field for each of the columns in docs/own-data.md.

    Times are hours from the file's origin, which in a template is Monday 00:00. `eta`, `etb` and
    `etd` are the expected arrival, the template start and the template end. `ata` and `atd` are the
    actual arrival and departure. A field that the file does not give is None.
    """

    row: Row
    vessel: str
    length_m: float
    eta: float
    etb: float
    etd: float
    position_m: float | None = None
    ata: float | None = None
    atd: float | None = None
    import_teu: float | None = None
    export_teu: float | None = None
    berth: str | None = None
    draught_m: float | None = None
    weight: float | None = None
    call: str | None = None
    announced: float | None = None
    revisions: tuple[tuple[float, float], ...] = ()  # each later row's (announced, eta)
    work_crane_h: float | None = None
    min_cranes: float | None = None
    max_cranes: float | None = None
    cranes: float | None = None
    last_work_crane_h: float | None = None  # the true work, where the last revision shows it


class CallRows(NamedTuple):
    """The calls that were read from a file, with the table that they came from."""

    table: Table  # its `faults` list the rows that were left out of `calls`
    calls: list[CallRow]
    origin: datetime | None  # what the hours count from, if the file has dates
    lines: tuple[CallRow, ...] = ()  # every valid row; `calls` merges the revisions of a call

    @property
    def has_lengths(self) -> bool:
        """Whether the file gives any length. If not, each `length_m` is the default, or 0."""
        return bool(self.table.cells("length_m"))


def read_call_rows(
    path: Source,
    dialect: Dialect,
    weekly: bool = False,
    request: ColumnRequest = ColumnRequest(),  # noqa: B008
) -> CallRows:
    """Read a file's calls.

    A faulty row is left out and recorded, so the caller must call `table.refuse_faults()` on the
    result. A file that cannot be read at all raises an `InputError` here.

    Args:
        path: A CSV, TSV, xlsx or JSON file, or rows in memory.
        dialect: The keys that say how to read it.
        weekly: True for a template file, and False for a dated list of calls.
        request: The optional columns to read.
    """
    table = read_table(path, SPELLINGS, REQUIRED, dialect)
    if not table.rows:
        raise InputError(f"{path}: the file lists no calls")
    choose_columns(table, request, weekly)
    note_shifts(table, table.headers)
    if table.unused:
        warn(f"{path}: these columns are not used: {', '.join(table.unused)}")
    return parse_rows(table, dialect, weekly)


def parse_rows(table: Table, dialect: Dialect, weekly: bool = False, mend: bool = True) -> CallRows:
    """Turn a table's rows into calls, and record the faults of the rows that make none.

    Dates become hours from the midnight before the first `eta`, or if `weekly` is true, from that
    week's Monday. With `mend`, an `etd` that lies just before its start is repaired from the call's
    actual stay; without it, the row is faulty.
    """
    parsed = parse_cells(table, dialect, weekly)
    origin = count_in_hours(table, parsed, dialect, weekly)
    if weekly and any("ata" in values or "atd" in values for values in parsed):
        raise InputError(f"{table.path}: a template cannot have ata and atd; give it as `calls`")
    etas = [values["eta"] for values in parsed if "eta" in values]
    if weekly and etas and max(etas) - min(etas) >= WEEK_H:
        table.warnings[0, "eta"] = "the arrivals span a week or more, and are folded into one week"
    may_lack_length = "berth" in table.headers and not table.cells("length_m")
    length_m = dialect.default_length_m or (0.0 if may_lack_length else None)
    calls: list[CallRow] = []
    lines: list[CallRow] = []
    table.unused_keys.update(_FILL_IN_KEYS)  # `_completed` takes out each key that a row needs
    for group in by_call(table, parsed):
        valid: list[CallRow] = []
        for row, values in group:
            call = _as_call(table, row, _completed(table, row, values, length_m, dialect))
            if call is None:
                continue
            if weekly:
                call = _within_week(call)
            if mend:
                call = _with_repaired_etd(table, call)
            for column, problem in _problems(table, call, valid[0] if valid else None):
                table.add_fault(row, column, problem)
            if row.number not in table.faults:
                valid.append(call)
        if valid:
            lines += valid
            calls.append(_merge_revisions(valid) if "call" in table.headers else valid[0])
    warn_of_implausible(table, calls, weekly)
    warn_of_partial_actuals(table, calls)
    return CallRows(table, calls, origin, tuple(sorted(lines, key=lambda call: call.row.number)))


def name_and_row(call: CallRow) -> str:
    """Name a call for a message, as in "Amber Dawn (row 2)"."""
    return f"{call.vessel} (row {call.row.number})"


def _completed(
    table: Table, row: Row, values: Values, length_m: float | None, dialect: Dialect
) -> Values:
    """Fill in a row's missing length, `etb` and `etd` from its other cells or from the defaults."""
    if values.get("length_m") == 0:
        table.add_fault(row, "length_m", "should be above 0")
    values = dict(values)
    if "length_m" not in values and length_m is not None:
        values["length_m"] = length_m
        table.unused_keys.pop("default_length_m", None)
    if "imo" in spelling(table.headers["vessel"]):  # not every ship has a number
        values.setdefault("vessel", f"No IMO, row {row.number}")
    if "eta" in values:
        values.setdefault("etb", values["eta"])
    stay = next((column for column in STAYS if column in values), None)
    if stay and "etd" not in values and "eta" in values:
        if stay == "moves" and not dialect.moves_per_h:
            raise InputError(
                f"{table.path}: {table.headers[stay]} stands in for etd; set `moves_per_h` to how "
                "many moves all the cranes at one vessel make in an hour"
            )
        hours = values[stay]
        if stay == "moves":
            hours /= dialect.moves_per_h
            table.unused_keys.pop("moves_per_h", None)
        if not 0 < hours <= MAX_STAY_H:
            table.add_fault(row, stay, "should make a stay above 0, and of at most 26 weeks")
        values["etd"] = values["etb"] + hours
    if dialect.default_handling_h and "etd" not in values and "eta" in values:
        values["etd"] = values["etb"] + dialect.default_handling_h
        table.unused_keys.pop("default_handling_h", None)
    return values


def _as_call(table: Table, row: Row, values: Values) -> CallRow | None:
    """Make the row's call, or return None if the row is faulty or lacks a required value."""
    for column in (column for column in REQUIRED if column not in values):
        if column == "etd" and "eta" not in values:
            continue  # an etd is filled in from the eta, so only the missing eta is reported
        if column == "etd" and "etd" not in table.headers:
            column = next(stay for stay in STAYS if stay in table.headers)
        if column not in values:
            table.add_fault(row, column, "should not be empty" + _ADVICE.get(column, ""))
    if row.number in table.faults:
        return None
    return CallRow(
        row, **{column: value for column, value in values.items() if column not in STAYS}
    )


def _with_repaired_etd(table: Table, call: CallRow) -> CallRow:
    """Replace an `etd` that is less than 12 h before the start, if the actual stay is recorded.

    Such a call did occupy the quay, so it is better to keep it than to refuse it.
    """
    has_crossed = call.etb - DAY_H / 2 < call.etd < call.etb  # as when 6 pm is typed as 06:00
    if not has_crossed or call.ata is None or call.atd is None:
        return call
    if call.atd <= call.ata or call.etd + DAY_H / 2 < call.ata:  # more than the one cell is wrong
        return call
    table.warnings[call.row.number, "etd"] = (
        f"row {call.row.number}, {call.vessel}, is planned to leave before it starts, so its "
        "actual stay is taken as the planned one"
    )
    return call._replace(etd=call.etb + call.atd - call.ata)


def _merge_revisions(rows: list[CallRow]) -> CallRow:
    """Merge the rows of one call, which are in the order in which they were announced.

    The first row is the template. The last says what happened, unless some row has `ata` or `atd`.
    """
    first, last = rows[0], rows[-1]
    ata = next((row.ata for row in rows[::-1] if row.ata is not None), last.eta)
    atd = next((row.atd for row in rows[::-1] if row.atd is not None and row.atd > ata), None)
    stay = last.etd - last.etb if atd is None else atd - ata
    work = last.cranes and last.cranes * stay
    return first._replace(
        ata=ata,
        atd=ata + last.etd - last.etb if atd is None else atd,
        last_work_crane_h=(last.work_crane_h or work) if atd is None else work,
        announced=first.announced or 0.0,
        revisions=tuple((row.announced or 0.0, row.eta) for row in rows[1:]),
    )


def _within_week(call: CallRow) -> CallRow:
    """Move a template's call into the first week, letting its stay run on past Sunday night."""
    etb, etd = call.etb, call.etd
    if parse_time_of_week(call.row.cells.get("etd") or call.row.cells.get("etb")) is not None:
        if etb + _MISTAKE_H < call.eta:
            etb += WEEK_H
        if etd + _MISTAKE_H < etb:
            etd += WEEK_H
    shift = call.eta // WEEK_H * WEEK_H
    return call._replace(eta=call.eta - shift, etb=etb - shift, etd=etd - shift)


def _problems(table: Table, call: CallRow, first: CallRow | None) -> Iterator[tuple[str, str]]:
    """Yield a column and a message for each way in which a call's times contradict each other.

    `first` is the call's first row, if this row is a later revision. Where two cells disagree,
    either may be at fault, so the message shows both.
    """

    def shown(column: str, row: Row = call.row) -> str:
        return f"{table.headers.get(column, column)} {str(row.cells.get(column, ''))[:80]!r}"

    start = "eta" if call.etb == call.eta else "etb"
    if call.etb < 0 and first is None:
        yield start, "is before hour 0"
    if call.etb < call.eta:
        yield "etb", f"is before {shown('eta')}"
    if call.etd <= call.etb:
        yield "etd", f"is not after {shown(start)}"
    if call.etd - call.eta > MAX_STAY_H:
        yield "etd", f"is more than 26 weeks after {shown('eta')}"
    if call.ata is not None and abs(call.ata - call.eta) > MAX_STAY_H:
        yield "ata", f"is more than 26 weeks from {shown('eta')}"
    if call.ata is not None and call.atd is not None:
        if call.atd <= call.ata:
            yield "atd", f"is not after {shown('ata')}"
        if call.atd - call.ata > MAX_STAY_H:
            yield "atd", f"is more than 26 weeks after {shown('ata')}"
    elif call.atd is not None and abs(call.atd - call.etd) > MAX_STAY_H:
        yield "atd", f"is more than 26 weeks from {shown('etd')}"
    if first is not None and abs(call.eta - first.eta) > MAX_STAY_H:
        first_eta = f"{shown('eta', first.row)} in row {first.row.number}"
        yield "eta", f"is more than 26 weeks from its call's {first_eta}"

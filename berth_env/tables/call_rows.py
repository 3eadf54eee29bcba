"""The rows of a calls or template file as checked values."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from berth_env.config.dialect import MAX_STAY_H, Dialect
from berth_env.config.grid import DAY_H, WEEK_H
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

_SLIP_H = 2 * DAY_H  # a time this little before the one it should follow is a slip
_STAND_INS = {
    "default_length_m": "every call has a length",
    "default_handling_h": "every call has an etd or a stay",
    "moves_per_h": "no call's stay is given as moves",
}
_ADVICE = dict.fromkeys(("etd", *STAYS), "; `default_handling_h` can fill it in")
_ADVICE["length_m"] = "; `default_length_m` can fill it in"


class CallRow(NamedTuple):
    """Times are hours from the start; in a template, from Monday 00:00."""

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
    revisions: tuple[tuple[float, float], ...] = ()  # from when on, which arrival was announced


class CallRows(NamedTuple):
    table: Table  # its faults name the rows that are missing here
    calls: list[CallRow]
    origin: datetime | None  # what the hours count from, if the file has dates
    lines: tuple[CallRow, ...] = ()  # every sound row, where `calls` has one for all its revisions

    @property
    def has_lengths(self) -> bool:
        """Without any, each `length_m` is the default, or 0."""
        return bool(self.table.cells("length_m"))


def read_call_rows(
    path: Path,
    dialect: Dialect,
    weekly: bool = False,
    request: ColumnRequest = ColumnRequest(),  # noqa: B008
) -> CallRows:
    table = read_table(path, SPELLINGS, REQUIRED, dialect)
    if not table.rows:
        raise InputError(f"{path}: the file lists no calls")
    choose_columns(table, request, weekly)
    note_shifts(table, table.headers)
    if table.unused:
        warn(f"{path}: these columns are not used: {', '.join(table.unused)}")
    return parse_rows(table, dialect, weekly)


def parse_rows(table: Table, dialect: Dialect, weekly: bool = False, mend: bool = True) -> CallRows:
    """Dates count from the midnight before the first `eta`; in a template, from that Monday."""
    parsed = parse_cells(table, dialect, weekly)
    origin = count_in_hours(table, parsed, dialect, weekly)
    if weekly and any("ata" in values or "atd" in values for values in parsed):
        raise InputError(f"{table.path}: a template cannot have ata and atd; give it as `calls`")
    etas = [values["eta"] for values in parsed if "eta" in values]
    if weekly and etas and max(etas) - min(etas) >= WEEK_H:
        table.doubts[0, "eta"] = "the arrivals span a week or more, and are folded into one week"
    may_lack_length = "berth" in table.headers and not table.cells("length_m")
    length_m = dialect.default_length_m or (0.0 if may_lack_length else None)
    calls, lines = [], []
    table.unused_keys.update(_STAND_INS)  # until a row needs one
    for group in by_call(table, parsed):
        sound: list[CallRow] = []
        for row, values in group:
            call = _as_call(table, row, _completed(table, row, values, length_m, dialect))
            call = _within_week(call) if call and weekly else call
            call = _mended(table, call) if call and mend else call
            for column, problem in _problems(table, call, sound[:1]) if call else ():
                table.add_fault(row, column, problem)
            sound += [call] if call and row.number not in table.faults else []
        lines += sound
        calls += [_revised(sound) if "call" in table.headers else sound[0]] if sound else []
    warn_of_implausible(table, calls, weekly)
    warn_of_partial_actuals(table, calls)
    return CallRows(table, calls, origin, tuple(sorted(lines, key=lambda call: call.row.number)))


def name_and_row(call: CallRow) -> str:
    return f"{call.vessel} (row {call.row.number})"


def _completed(
    table: Table, row: Row, values: Values, length_m: float | None, dialect: Dialect
) -> Values:
    """Fill in what something else stands in for."""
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
                "many a vessel is worked at in an hour, by all its cranes"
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
    for column in (column for column in REQUIRED if column not in values):
        if column == "etd" and "eta" not in values:
            continue  # nothing could have filled it in
        if column == "etd" and "etd" not in table.headers:
            column = next(stay for stay in STAYS if stay in table.headers)
        if column not in values:
            table.add_fault(row, column, "should not be empty" + _ADVICE.get(column, ""))
    if row.number in table.faults:
        return None
    return CallRow(
        row, **{column: value for column, value in values.items() if column not in STAYS}
    )


def _mended(table: Table, call: CallRow) -> CallRow:
    """A call on record took the quay, so it stays even if its planned times have crossed."""
    has_crossed = call.etb - DAY_H / 2 < call.etd < call.etb  # as 06:00 for 18:00 does
    if not has_crossed or call.ata is None or call.atd is None:
        return call
    if call.atd <= call.ata or call.etd + DAY_H / 2 < call.ata:  # more than the one cell is wrong
        return call
    table.doubts[call.row.number, "etd"] = (
        f"row {call.row.number}, {call.vessel}, is planned to leave before it berths, so its "
        "actual stay is taken as the planned one"
    )
    return call._replace(etd=call.etb + call.atd - call.ata)


def _revised(rows: list[CallRow]) -> CallRow:
    """The first is the template, and the last what happened, unless `ata` and `atd` differ."""
    first, last = rows[0], rows[-1]
    ata = next((row.ata for row in rows[::-1] if row.ata is not None), last.eta)
    atd = next((row.atd for row in rows[::-1] if row.atd is not None and row.atd > ata), None)
    return first._replace(
        ata=ata,
        atd=ata + last.etd - last.etb if atd is None else atd,
        announced=first.announced or 0.0,
        revisions=tuple((row.announced or 0.0, row.eta) for row in rows[1:]),
    )


def _within_week(call: CallRow) -> CallRow:
    """Bring the arrival into the first week; a time of the week before it means the next week."""
    etb, etd = call.etb, call.etd
    if parse_time_of_week(call.row.cells.get("etd") or call.row.cells.get("etb")) is not None:
        etb += WEEK_H * (etb + _SLIP_H < call.eta)
        etd += WEEK_H * (etd + _SLIP_H < etb)
    shift = call.eta // WEEK_H * WEEK_H
    return call._replace(eta=call.eta - shift, etb=etb - shift, etd=etd - shift)


def _problems(table: Table, call: CallRow, first: list[CallRow]) -> Iterator[tuple[str, str]]:
    """Where two cells disagree, either may be at fault, so both are shown."""

    def shown(column: str, row: Row = call.row) -> str:
        return f"{table.headers.get(column, column)} {str(row.cells.get(column, ''))[:80]!r}"

    start = "eta" if call.etb == call.eta else "etb"
    if call.etb < 0 and not first:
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
    for row in (other.row for other in first if abs(call.eta - other.eta) > MAX_STAY_H):
        yield (
            "eta",
            f"is more than 26 weeks from its call's {shown('eta', row)} in row {row.number}",
        )

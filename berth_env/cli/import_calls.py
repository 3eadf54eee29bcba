"""Turn a port's raw export into a calls file, by mapping its columns and filtering its rows."""

import argparse
import os
from collections import Counter
from pathlib import Path
from typing import Any

from berth_env.cli.options import assignments, counted, last_of_each, pairs
from berth_env.config.dialect import Dialect
from berth_env.config.unused import warn_of_unused
from berth_env.errors import InputError, unknown, warn
from berth_env.tables.call_rows import CallRow, CallRows, parse_rows
from berth_env.tables.cells import date_orders, decimal_mark, parse_amount, parse_name
from berth_env.tables.columns import (
    COLUMNS,
    CRANES,
    NAMES,
    REQUIRED,
    SPELLINGS,
    STAYS,
    TIMES,
    spelling,
)
from berth_env.tables.hours import as_text, later
from berth_env.tables.optional_columns import ColumnRequest, choose_columns
from berth_env.tables.plausibility import listing
from berth_env.tables.reading import Table, read_table
from berth_env.tables.shifts import note_shifts
from berth_env.tables.writing import csv_bytes, write_files

# Unless --column names them, these columns are copied without a check. They are checked when the
# calls file is played with a config that uses them.
_PASSED_ON = ("berth", "draught_m", "weight", *CRANES)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Take the export, how to map and filter it, and the file to write."""
    add = parser.add_argument
    many: dict[str, Any] = {"action": "append", "default": []}
    add("file", type=Path, help="the CSV, TSV, JSON or xlsx file to import")
    add(
        "--column",
        **many,
        metavar="OURS=THEIRS",
        help="read the column OURS from your file's header THEIRS, or leave it out if THEIRS is "
        f"empty; may be repeated. OURS is one of: {', '.join(COLUMNS)}",
    )
    add(
        "--where",
        **many,
        metavar="THEIRS=VALUE",
        help="keep only the rows that have VALUE under the header THEIRS; repeat it to allow more "
        "values or to filter on more headers",
    )
    add(
        "--set",
        **many,
        metavar="KEY=VALUE",
        help="say how to read the file, or fill in what it lacks; may be repeated. KEY is one of: "
        + ", ".join(Dialect.model_fields),
    )
    add("--skip-faulty", action="store_true", help="drop and list faulty rows, instead of stopping")
    add(
        "--out",
        type=Path,
        default=Path("calls.csv"),
        metavar="FILE",
        help="the calls file to write (default: calls.csv)",
    )


def execute(options: argparse.Namespace) -> int:
    """Write the calls file, and print which columns and rows were kept and which were dropped."""
    if os.path.realpath(options.out) == os.path.realpath(options.file):
        raise InputError(f"--out {options.out} would overwrite the file being imported")
    dialect = Dialect(**assignments("--set", options.set))
    given = [key for key, value in dialect if value is not None]
    spellings, named = _column_spellings(options.column)
    # A header to filter on is read as one more column, under a name that no real column has.
    filters: dict[str, set[str]] = {}
    for theirs, value in pairs("--where", options.where):
        column = f"{spelling(theirs)} (for --where)"
        filters.setdefault(column, set()).add(value.casefold())
        spellings[column] = [spelling(theirs)]
    required = {*REQUIRED, *named, *filters}
    table = read_table(options.file, spellings, [c for c in spellings if c in required], dialect)
    passing = _choose_columns(table, named)

    # The order of dates is settled before filtering, since the dropped rows may be what shows it.
    if len(orders := date_orders(table, dialect)) == 1:
        dialect = dialect.replace(date_order=orders[0])
    total = len(table.rows)
    dropped = _filter(table, filters)
    read = parse_rows(table, dialect, mend=not options.skip_faulty)
    if table.faults and not options.skip_faulty:
        raise InputError("\n".join([*table.fault_lines(), "--skip-faulty drops these rows"]))
    if not read.calls:
        raise InputError(
            "\n".join([f"{options.file}: no row is left", *dropped, *table.fault_lines()])
        )
    warn_of_unused(given, table.unused_keys, table.path)
    sources = {c: name for c, name in (table.headers | passing).items() if c in COLUMNS}
    columns = _columns(read, sources, dialect)
    _empty_shifted_cranes(table, passing)
    # Crane columns that nobody asked for have no say in how the others are read.
    others = {c: name for c, name in sources.items() if c not in CRANES or c not in passing}
    decimals = {
        c: decimal_mark(table._replace(headers=sources if c in CRANES else others), dialect)
        for c in passing
    }
    rows = (
        [
            _passed(c, call.row.cells[c], decimals[c]) if c in passing else _cell(read, call, c)
            for c in columns
        ]
        for call in read.lines
    )
    write_files(options.out.parent, {options.out.name: csv_bytes([columns, *rows])})

    print("Columns: " + ", ".join(f"{c} from {sources[c]}" for c in COLUMNS if c in sources))
    print(f"Not used: {', '.join(n for n in table.unused if n not in passing.values()) or 'none'}")
    for line in [*dropped, *(f"Dropped as faulty: {fault}" for fault in table.fault_lines())]:
        print(line)
    revised = f" as the revisions of {len(read.calls)} calls" if "call" in sources else ""
    print(f"Kept {len(read.lines)} of {total} rows{revised}, in {options.out}")
    if "berth" in columns and "length_m" in columns and not read.has_lengths:
        print("The calls now have lengths, so their berths count only if the config has `berths`")
    if "weight" in named:
        print("To play it with its weights, add --set weighted=true")
    if {*CRANES} & {*named}:
        print("To play it with its cranes, add --set crane_pool=N for a terminal with N cranes")
    return 0


def _column_spellings(texts: list[str]) -> tuple[dict[str, list[str]], list[str]]:
    """Apply each --column to the usual spellings. Also return the columns that got a header."""
    spellings = dict(SPELLINGS)
    named = []
    for ours, theirs in last_of_each("--column", texts).items():
        if ours not in COLUMNS:
            raise InputError(f"--column {ours}={theirs}: {unknown('column', ours, COLUMNS)}")
        spellings[ours] = [spelling(theirs)] if theirs else []
        if theirs:
            named.append(ours)
            if ours in STAYS and not any(text.startswith("etd") for text in texts):
                spellings["etd"] = []  # the user asked for this handling time in place of an etd
    return spellings, named


def _choose_columns(table: Table, named: list[str]) -> dict[str, str]:
    """Settle which columns are parsed, and return the headers of those to copy without a check."""
    if {"call", "announced"} & {*named} and not {"call", "announced"} <= table.headers.keys():
        raise InputError("revisions need both --column call=… and --column announced=…")
    passing = {c: table.headers[c] for c in _PASSED_ON if c in table.headers and c not in named}
    # A file without lengths cannot do without its berths, so those are parsed.
    table.leave_out(*(c for c in passing if c != "berth" or table.cells("length_m")))
    request = ColumnRequest(berths=True, weights=True, revisions="call" in named, cranes=True)
    choose_columns(table, request)
    passing = {c: name for c, name in passing.items() if c not in {*table.headers, *table.repeated}}
    # A header such as Work that the user gave another meaning is no crane column.
    taken = {table.places[c][0] for c in named}
    for column in [c for c in CRANES if c in passing and table.places[c][0] in taken]:
        table.unused.remove(passing.pop(column))
    note_shifts(table, table.headers | {c: passing[c] for c in passing if c not in CRANES})
    for stay in (c for c in named if c in STAYS and c not in table.headers):
        warn(f"{table.path}: --column {stay} is not used, since every row has an etd")
    return passing


def _empty_shifted_cranes(table: Table, passing: dict[str, str]) -> None:
    """Keep the rows in which only the crane columns have shifted, but without those cells."""
    cranes = [column for column in CRANES if column in passing]
    if not cranes:
        return
    trial = table._replace(faults={}, warnings={})
    note_shifts(trial, table.headers | passing)
    shifted = [r for r in table.rows if r.number in trial.faults and r.number not in table.faults]
    for row in shifted:
        row.cells.update(dict.fromkeys(cranes, ""))
    if shifted:
        warn(
            f"{table.path}: the cells of {', '.join(passing[c] for c in cranes)} seem to have "
            f"shifted in some rows, and are left empty there "
            f"({listing([f'row {row.number}' for row in shifted], len(shifted))})"
        )


def _columns(read: CallRows, sources: dict[str, str], dialect: Dialect) -> list[str]:
    """The columns to write.

    A handling time is written as `etd`. A file without lengths gets them only from
    `default_length_m`.
    """
    columns = {*sources, "etd", "length_m"} - {*STAYS}
    if not read.has_lengths and not dialect.default_length_m:
        columns.remove("length_m")
    return [column for column in COLUMNS if column in columns]


def _filter(table: Table, filters: dict[str, set[str]]) -> list[str]:
    """Take out the rows that the filters reject, and return the lines that report it."""
    reasons = []
    for column, wanted in filters.items():
        values = [_text(row.cells[column]) for row in table.rows]
        rows = list(zip(table.rows, values, strict=True))
        valid = (value for row, value in rows if row.number not in table.faults)
        others = Counter(value for value in valid if value.casefold() not in wanted)
        # A shifted row's value is not known, so it stays to be reported.
        table.rows[:] = [row for row, v in rows if v not in others or row.number in table.faults]
        for value in sorted(wanted - {value.casefold() for value in values}):
            warn(f"{table.path}: no row has {value!r} under {table.headers[column]}")
        if others:
            commonest = ", ".join(f"{value!r} ({count})" for value, count in others.most_common(6))
            reasons.append(
                f"Dropped {counted(others.total(), 'row')} with another "
                f"{table.headers[column]}: {commonest}{', …' if len(others) > 6 else ''}"
            )
    return reasons


def _text(cell: Any) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def _cell(read: CallRows, call: CallRow, column: str) -> Any:
    """The value to write for a parsed column. Times become dates again if the export had dates."""
    value = getattr(call, column)
    if value is None or column not in TIMES or read.origin is None:
        return value
    return as_text(later(read.origin, value))


def _passed(column: str, cell: Any, decimal: str | None) -> Any:
    """The value to write for an unchecked column: parsed if possible, and else as it is."""
    try:
        return parse_name(column, cell) if column in NAMES else parse_amount(column, cell, decimal)
    except ValueError:
        return _text(cell)

"""Turn a raw export into a calls file, by mapping its columns and filtering its rows."""

import argparse
import os
from collections import Counter
from datetime import UTC, timedelta
from pathlib import Path
from typing import Any

from berth_env.cli.options import assignments, pairs
from berth_env.config.dialect import Dialect
from berth_env.errors import InputError, unknown, warn
from berth_env.tables.call_rows import NO_ZONE, CallRow, CallRows, date_orders, parse_rows
from berth_env.tables.columns import COLUMNS, REQUIRED, SPELLINGS, TIMES, spelling
from berth_env.tables.reading import Table, read_table
from berth_env.tables.writing import csv_bytes, write_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    many: dict[str, Any] = {"action": "append", "default": []}
    add("file", type=Path, help="a CSV, TSV or xlsx file")
    add(
        "--column",
        **many,
        metavar="OURS=THEIRS",
        help=f"ours are {', '.join(COLUMNS)}; OURS= leaves one out",
    )
    add(
        "--where", **many, metavar="THEIRS=VALUE", help="keep these rows; repeat it for more values"
    )
    add("--set", **many, metavar="KEY=VALUE", help=f"settle {', '.join(Dialect.model_fields)}")
    add("--skip-faulty", action="store_true", help="drop and list faulty rows, instead of stopping")
    add("--out", type=Path, default=Path("calls.csv"), metavar="FILE", help="(default: calls.csv)")


def execute(options: argparse.Namespace) -> int:
    if os.path.realpath(options.out) == os.path.realpath(options.file):
        raise InputError(f"--out {options.out} would overwrite the file being imported")
    dialect = Dialect(**assignments("--set", options.set))
    spellings = dict(SPELLINGS)
    named = []
    for ours, theirs in pairs("--column", options.column):
        if ours not in COLUMNS:
            raise InputError(f"--column {ours}={theirs}: {unknown('column', ours, COLUMNS)}")
        spellings[ours] = [spelling(theirs)] if theirs else []
        named += [ours] if theirs else []
    filters: dict[str, set[str]] = {}
    for theirs, value in pairs("--where", options.where):
        column = f"{spelling(theirs)} (for --where)"
        filters.setdefault(column, set()).add(value.casefold())
        spellings[column] = [spelling(theirs)]
    required = {*REQUIRED, *named, *filters}
    table = read_table(options.file, spellings, [c for c in spellings if c in required], dialect)

    if len(orders := date_orders(table, dialect)) == 1:  # rows about to be dropped may show it
        dialect = dialect.replace(date_order=orders[0])
    total, dropped = len(table.rows), _filter(table, filters)
    read = parse_rows(table, dialect)
    if table.faults and not options.skip_faulty:
        raise InputError("\n".join([*table.fault_lines(), "--skip-faulty drops these rows"]))
    if not read.calls:
        raise InputError(
            "\n".join([f"{options.file}: no row is left", *dropped, *table.fault_lines()])
        )
    columns = [column for column in COLUMNS if column in table.headers]
    rows = ([_cell(read, call, column) for column in columns] for call in read.calls)
    write_files(options.out.parent, {options.out.name: csv_bytes([columns, *rows])})

    print("Columns: " + ", ".join(f"{column} from {table.headers[column]}" for column in columns))
    print(f"Not used: {', '.join(table.unused) or 'none'}")
    for line in [*dropped, *(f"Dropped as faulty: {fault}" for fault in table.fault_lines())]:
        print(line)
    print(f"Kept {len(read.calls)} of {total} rows, in {options.out}")
    return 0


def _filter(table: Table, filters: dict[str, set[str]]) -> list[str]:
    """Take out the rows that the filters reject, and say why."""
    reasons = []
    for column, wanted in filters.items():
        values = [_text(row.cells.pop(column)) for row in table.rows]
        others = Counter(value for value in values if value.casefold() not in wanted)
        rows = zip(table.rows, values, strict=True)
        # A row with too many cells may have shifted, so it stays to be reported.
        table.rows[:] = [row for row, v in rows if v not in others or row.number in table.faults]
        for value in sorted(wanted - {value.casefold() for value in values}):
            warn(f"{table.path}: no row has {value!r} under {table.headers[column]}")
        if others:
            commonest = ", ".join(f"{value!r} ({count})" for value, count in others.most_common(6))
            reasons.append(
                f"Dropped {others.total()} rows with another {table.headers[column]}: "
                f"{commonest}{', …' if len(others) > 6 else ''}"
            )
    return reasons


def _text(cell: Any) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def _cell(read: CallRows, call: CallRow, column: str) -> Any:
    value = getattr(call, column)
    if value is None or column not in TIMES or read.origin is None:
        return value
    zone = read.origin.tzinfo
    moment = (read.origin.astimezone(UTC) + timedelta(seconds=round(value * 3600))).astimezone(zone)
    return (moment.replace(tzinfo=None) if zone is NO_ZONE else moment).isoformat(" ")

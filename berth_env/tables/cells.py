"""Parsing each cell of a table as a name, a number, hours or a date."""

import re
from datetime import datetime
from typing import Any, TypeAlias

from berth_env.config.dialect import Dialect
from berth_env.config.ranges import DEEPEST_M
from berth_env.config.rows import Rows
from berth_env.errors import InputError, warn
from berth_env.tables.clocks import OddTime
from berth_env.tables.columns import AMOUNTS, CRANE_COUNTS, NAMES, TIMES, is_blank
from berth_env.tables.dates import (
    find_date_orders,
    has_date_order,
    is_compact_date,
    parse_moment,
    parse_time_of_week,
)
from berth_env.tables.numbers import find_decimal_mark, is_number, may_have_mark, parse_number
from berth_env.tables.reading import Table
from berth_env.tables.writing import unguard

Values: TypeAlias = dict[str, Any]  # a row's parsed cells by column, without the blank ones

LONGEST_SHIP_M = 500  # none ever built is longer

# What `parse_number` may assume of each column, to tell whether 1.250 is 1.25 or 1250.
_SIZES = dict.fromkeys(("length_m", "draught_m", "handling_h", *CRANE_COUNTS), "small")
_SIZES |= dict.fromkeys(("import_teu", "export_teu", "moves"), "whole")
_UNSETTLED = {"tba", "tbc", "tbd", "tbn", "?"}  # "to be announced" and the like, for a berth


def date_orders(table: Table, dialect: Dialect) -> list[str]:
    """The possible orders of the file's dates: the user's, or else those that the dates allow."""
    if dialect.date_order:
        return [dialect.date_order]
    return find_date_orders(table.cells(*TIMES))


def decimal_mark(table: Table, dialect: Dialect) -> str | None:
    """The file's decimal mark, or None if nothing shows it.

    It is the user's, or else the one that the numbers show, or else a point if commas separate the
    cells, or if they are rows in memory in which no number has a comma.
    """
    cells = table.cells(*AMOUNTS, *TIMES)
    if decimal := dialect.decimal or find_decimal_mark(cells):
        return decimal
    if isinstance(table.path, Rows):
        has_comma = any(isinstance(c, str) and "," in c and is_number(c) for c in cells)
        return None if has_comma else "."
    return "." if table.delimiter == "," else None


def parse_cells(table: Table, dialect: Dialect, weekly: bool) -> list[Values]:
    """Parse every row's cells, and record a fault for each cell that cannot be parsed.

    A time becomes a `datetime`, or a number of hours. If `weekly` is true, it may be written like
    `Mon 08:00`. Dates whose order is ambiguous raise an `InputError`.
    """
    decimal, orders = decimal_mark(table, dialect), date_orders(table, dialect)
    times, numbers = table.cells(*TIMES), table.cells(*AMOUNTS, *TIMES)
    if len(orders) > 1:
        example = next(cell for cell in times if len(find_date_orders([cell])) > 1)
        raise InputError(
            f"{table.path}: dates such as {example!r} are ambiguous; "
            f"set `date_order` to {' or '.join(orders)}"
        )
    if any(isinstance(cell, datetime) for cell in times) and any(
        type(cell) is str and not re.match(r"\d{4}-", cell) for cell in times
    ):
        warn(f"{table.path}: some dates are text and some are not; did Excel swap day and month?")

    if dialect.date_order and not any(map(has_date_order, times)):
        table.unused_keys["date_order"] = "the file has no date such as 03/04/2025"
    if dialect.decimal and not any(may_have_mark(cell, dialect.decimal) for cell in numbers):
        table.unused_keys["decimal"] = "no number in the file is written with that mark"

    parsed: list[Values] = [{} for _ in table.rows]
    columns = [column for column in table.headers if column in (*NAMES, *AMOUNTS, *TIMES)]
    for row, values in zip(table.rows, parsed, strict=True):
        if row.number in table.faults:
            continue
        for column in columns:
            cell = row.cells[column]
            try:
                if column in NAMES:
                    if name := parse_name(column, cell):
                        values[column] = name
                elif column in AMOUNTS and not is_blank(cell):
                    values[column] = parse_amount(column, cell, decimal)
                elif not is_blank(cell):
                    values[column] = _parse_time(cell, decimal, orders, weekly)
            except (ValueError, OverflowError) as error:
                table.add_fault(row, column, str(error))
    return parsed


def parse_name(column: str, cell: Any) -> str:
    """A cell as a name. For a berth or a call's id, a placeholder such as `n/a` gives ""."""
    name = f"{cell:.0f}" if isinstance(cell, float) and cell.is_integer() else str(cell)
    is_missing = is_blank(name) or (column == "berth" and name.lower() in _UNSETTLED)
    return "" if column != "vessel" and is_missing else unguard(name)


def parse_amount(column: str, cell: Any, decimal: str | None) -> float:
    """A cell as a number. A `ValueError` says why it is not one that its column can hold."""
    if column == "handling_h" and (span := re.fullmatch(r"(\d+):([0-5]\d)(:00)?", str(cell))):
        return int(span[1]) + int(span[2]) / 60
    value = parse_number(cell, decimal, _SIZES.get(column, "any"))
    if not 0 <= value <= 1e6:
        raise ValueError("should be from 0 to 1,000,000")
    # A test instance may fill a whole quay with one vessel, so a round length may be longer.
    if column == "length_m" and value > LONGEST_SHIP_M and (value % 50 or value > 1500):
        raise ValueError("is longer than any ship; is it in metres, with its decimal mark?")
    if column == "draught_m" and value > DEEPEST_M:
        raise ValueError("is deeper than any ship; is it in metres, with its decimal mark?")
    if column == "weight" and not 0.001 <= value <= 1000:
        raise ValueError(
            "should be from 0.001 to 1,000; if it is no cost factor, set `weighted` to false"
        )
    if column in CRANE_COUNTS and not (value >= 1 and value == int(value)):
        raise ValueError("should be a whole number of cranes, from 1 up")
    if column == "work_crane_h" and not value:
        raise ValueError("should be above 0")
    return value


def _parse_time(cell: Any, decimal: str | None, orders: list[str], weekly: bool) -> Any:
    if isinstance(cell, OddTime):
        raise ValueError("should end in a time of day, such as 08:30")
    if is_number(cell) and not is_compact_date(cell):
        return parse_number(cell, decimal)
    hours = parse_time_of_week(cell) if weekly else None
    return parse_moment(cell, orders) if hours is None else hours

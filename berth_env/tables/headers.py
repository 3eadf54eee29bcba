"""Matching the cells of a file's header to the columns that are wanted."""

import re
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from berth_env.config.dialect import Dialect
from berth_env.config.rows import Rows, Source
from berth_env.errors import InputError
from berth_env.tables.clocks import lacks_clock
from berth_env.tables.columns import LOOSE_SPELLINGS, SPELLINGS, STAYS, is_blank, spelling
from berth_env.tables.numbers import is_number

MAX_COLUMNS = 1000

_HINTS = {
    "length_m": " Without lengths, set `default_length_m`.",
    "etd": " A column handling_h or moves can stand in for etd; without any, set "
    "`default_handling_h` to the hours that each call stays.",
}
# Signs of a date, and not only a time of day: 14/03/25, a month or weekday, or 20250314.
_DATE = re.compile(r"\d+([-/.] ?| )\d+\1\d+|[A-Za-z]{3}.*\d|\d[-/ ][A-Za-z]{3}|年|\d{8}")


class Field(str):
    """The header of a JSON field, which `berth import --column` also finds by its dotted name."""

    dotted: tuple[str, ...] = ()  # such as stops.eta and stops.0.eta
    entry_of: str = ""  # the list that it lies in, if each entry of that list is a row


class Wanted(NamedTuple):
    """The columns to look for in a header.

    Attributes:
        spellings: The headers that may stand for each column, the best first. A column that the
            user named with `berth import --column` has one, and a column to leave out has none.
        required: The columns without which the file cannot be read.
        dialect: The keys for reading the file, whose defaults can replace a required column.
    """

    spellings: Mapping[str, Sequence[str]]
    required: Collection[str]
    dialect: Dialect

    def match(self, header: Sequence[Any]) -> dict[str, int]:
        """The index of each column that the header seems to have."""
        found = self._by_name(header)
        for column, index in self._by_loose_name(header, found).items():
            found.setdefault(column, index)
        return found

    def confirmed(self, header: Sequence[Any], rows: Sequence[Sequence[Any]]) -> dict[str, int]:
        """Like `match`, but a loose name such as ATA_TIME counts only if its cells suit it."""
        found = self._by_name(header)
        missing = self._missing(found)
        for column, index in self._by_loose_name(header, found).items():
            cells = [row[index] for row in rows if not is_blank(row[index])]
            if column in found:
                is_taken = _adds_time_of_day([(row[found[column]], row[index]) for row in rows])
            elif "eta" in missing and all(map(is_number, cells)):  # the file's times are hours
                is_taken = True
            else:
                is_taken = column in missing or 2 * sum(map(_is_date, cells)) > len(cells)
            if is_taken:
                found[column] = index
        return found

    def missing(self, header: Sequence[Any]) -> list[str]:
        """The required columns that the header lacks, and that no column or default replaces."""
        return self._missing(self.match(header))

    def refuse_missing(self, path: Source, header: Sequence[Any]) -> None:
        """Raise an `InputError`, with advice, if the header lacks a required column."""
        if missing := self.missing(header):
            names = [cell.dotted[0] if isinstance(cell, Field) else str(cell) for cell in header]
            is_nested = any(isinstance(cell, Field) and "." in cell.dotted[0] for cell in header)
            advice = " `berth import --column` can map other names"
            advice += ", and takes a nested field by its dotted name." if is_nested else "."
            raise InputError(
                f"{path}: no column {', '.join(map(self._sought, missing))}. "
                f"The header seems to be: {', '.join(names)[:1000]}."
                + "".join(_HINTS.get(column, "") for column in missing)
                + ("" if isinstance(path, Rows) else advice)
            )

    def _by_name(self, header: Sequence[Any]) -> dict[str, int]:
        places = {spelling(cell): index for index, cell in enumerate(header)}
        fields = [(index, cell) for index, cell in enumerate(header) if isinstance(cell, Field)]
        dotted = {spelling(name): index for index, cell in fields for name in cell.dotted} | places
        found = {}
        for column, names in self.spellings.items():
            known = dotted if len(names) == 1 else places  # only the user gives dotted names
            if indices := [known[name] for name in names if name in known]:
                found[column] = indices[0]
        return found

    def _by_loose_name(self, header: Sequence[Any], found: Mapping[str, int]) -> dict[str, int]:
        free = {spelling(cell): i for i, cell in enumerate(header) if i not in found.values()}
        loose = {}
        for column, names in LOOSE_SPELLINGS.items():
            has_usual_names = self.spellings.get(column) == SPELLINGS[column]
            if has_usual_names and (indices := [free[name] for name in names if name in free]):
                loose[column] = indices[0]
        return loose

    def _missing(self, found: Collection[str]) -> list[str]:
        has_default = self.dialect.default_length_m or not self.spellings.get("length_m")
        is_replaced = {
            "length_m": "berth" in found or has_default,
            "etd": any(stay in found for stay in STAYS) or self.dialect.default_handling_h,
        }
        return [
            column
            for column in self.required
            if column not in found
            and (not is_replaced.get(column) or len(self.spellings[column]) == 1)
        ]

    def _sought(self, column: str) -> str:
        """Name a missing column in a message, with the header that the user gave for it."""
        names = self.spellings[column]
        if len(names) != 1 or names[0] in spelling(column):
            return column
        return f"{names[0]} (for {column})"


def _is_date(cell: Any) -> bool:
    return isinstance(cell, date) or bool(_DATE.search(str(cell)))


def _adds_time_of_day(pairs: list[tuple[Any, Any]]) -> bool:
    """Whether each pair is a day and then that day with a time, as under ETA_DATE and ETA_TIME."""
    pairs = [(day, moment) for day, moment in pairs if not is_blank(day)]
    return any(not lacks_clock(moment) for _, moment in pairs) and all(
        lacks_clock(day) and _is_date(day) and str(moment).startswith(_without_midnight(day))
        for day, moment in pairs
    )


def _without_midnight(day: Any) -> str:
    return str(day).removesuffix(" 00:00:00")

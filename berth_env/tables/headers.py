"""Which of a file's headers stands for which of the columns wanted."""

import re
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from berth_env.config.dialect import Dialect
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
# More than a time of day: three numbers with marks between them, a month or weekday, or 20250314.
_DATE = re.compile(r"\d+([-/.] ?| )\d+\1\d+|[A-Za-z]{3}.*\d|\d[-/ ][A-Za-z]{3}|年|\d{8}")


class Field(str):
    """The header of a JSON field, which `berth import --column` also finds by its dotted name."""

    dotted: tuple[str, ...] = ()  # with and without the numbers of list entries
    entry_of: str = ""  # the list that it lies in, if each entry of that list is a row


class Wanted(NamedTuple):
    """The columns to look for, each with its spellings. A column that the user named has one."""

    spellings: Mapping[str, Sequence[str]]
    required: Collection[str]
    dialect: Dialect

    def match(self, header: Sequence[Any]) -> dict[str, int]:
        """The index of each column that the header seems to have."""
        found = self._by_name(header)
        return found | {
            c: i for c, i in self._by_loose_name(header, found).items() if c not in found
        }

    def confirmed(self, header: Sequence[Any], rows: Sequence[Sequence[Any]]) -> dict[str, int]:
        """As `match`, but a loose name such as ATA_TIME counts only if its cells bear it out."""
        found = self._by_name(header)
        missing = self._missing(found)
        for column, index in self._by_loose_name(header, found).items():
            cells = [row[index] for row in rows if not is_blank(row[index])]
            if column in found:
                is_taken = _completes([(row[found[column]], row[index]) for row in rows])
            elif "eta" in missing and all(map(is_number, cells)):  # hours, named as eta is
                is_taken = True
            else:
                is_taken = column in missing or 2 * sum(map(_is_date, cells)) > len(cells)
            if is_taken:
                found[column] = index
        return found

    def missing(self, header: Sequence[Any]) -> list[str]:
        """The required columns that the header lacks, and that nothing stands in for."""
        return self._missing(self.match(header))

    def refuse_missing(self, path: Path, header: Sequence[Any]) -> None:
        if missing := self.missing(header):
            names = [cell.dotted[0] if isinstance(cell, Field) else str(cell) for cell in header]
            is_nested = any(isinstance(cell, Field) and "." in cell.dotted[0] for cell in header)
            raise InputError(
                f"{path}: no column {', '.join(map(self._sought, missing))}. "
                f"The header seems to be: {', '.join(names)[:1000]}."
                + "".join(_HINTS.get(column, "") for column in missing)
                + " `berth import --column` can map other names"
                + (", and takes a nested field by its dotted name." if is_nested else ".")
            )

    def _by_name(self, header: Sequence[Any]) -> dict[str, int]:
        places = {spelling(cell): index for index, cell in enumerate(header)}
        fields = [(index, cell) for index, cell in enumerate(header) if isinstance(cell, Field)]
        dotted = {spelling(name): index for index, cell in fields for name in cell.dotted} | places
        found = {}
        for column, names in self.spellings.items():
            known = dotted if len(names) == 1 else places
            if indices := [known[name] for name in names if name in known]:
                found[column] = indices[0]
        return found

    def _by_loose_name(self, header: Sequence[Any], found: Mapping[str, int]) -> dict[str, int]:
        free = {spelling(cell): i for i, cell in enumerate(header) if i not in found.values()}
        loose = {}
        for column, names in LOOSE_SPELLINGS.items():
            is_left_to_us = self.spellings.get(column) == SPELLINGS[column]
            if is_left_to_us and (indices := [free[name] for name in names if name in free]):
                loose[column] = indices[0]
        return loose

    def _missing(self, found: Collection[str]) -> list[str]:
        has_default = self.dialect.default_length_m or not self.spellings.get("length_m")
        stood_in = {
            "length_m": "berth" in found or has_default,
            "etd": any(stay in found for stay in STAYS) or self.dialect.default_handling_h,
        }
        return [
            column
            for column in self.required
            if column not in found
            and (not stood_in.get(column) or len(self.spellings[column]) == 1)
        ]

    def _sought(self, column: str) -> str:
        names = self.spellings[column]
        if len(names) != 1 or names[0] in spelling(column):
            return column
        return f"{names[0]} (for {column})"


def _is_date(cell: Any) -> bool:
    return isinstance(cell, date) or bool(_DATE.search(str(cell)))


def _completes(pairs: list[tuple[Any, Any]]) -> bool:
    """Does each pair hold a bare day, and then that day with its time, as ETA_DATE and ETA_TIME?"""
    pairs = [(day, moment) for day, moment in pairs if not is_blank(day)]
    return any(not lacks_clock(moment) for _, moment in pairs) and all(
        lacks_clock(day) and _is_date(day) and str(moment).startswith(_without_midnight(day))
        for day, moment in pairs
    )


def _without_midnight(day: Any) -> str:
    return str(day).removesuffix(" 00:00:00")

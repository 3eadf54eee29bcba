"""A table of calls that is given in memory, as a list of dicts or a DataFrame.

Its cells are copied as numbers and text, much as if the table were saved, so that `tables` can read
it as it reads a file. pandas is never imported: its objects are recognised by their methods.
"""

import hashlib
import json
import math
import numbers
import os
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from enum import Enum
from pathlib import Path
from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from pydantic import PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from berth_env.errors import InputError

Cell: TypeAlias = str | int | float | None

_EXPECTED = "a list of dicts or a DataFrame, with a row for each call"


class Rows:
    """A copy of a user's table, which never changes. Iterating over it gives a dict for each row.

    Tables with the same cells are equal, and even long ones are quick to compare and to hash.

    Args:
        table: An iterable of dicts, whose keys may differ, or a DataFrame.
        name: What messages call the table in place of a file's path. `str` returns it.

    Attributes:
        digest: A hash of the header and the cells.

    Raises:
        InputError: `table` is not a table, or has no rows.
    """

    def __init__(self, table: Any, name: str) -> None:
        is_frame = hasattr(table, "itertuples") and hasattr(table, "columns")
        header, lines = _of_frame(table) if is_frame else _of_dicts(table)
        if not lines:
            raise InputError("there are no rows, so there are no calls")
        self._name, self._count = name, len(lines)
        labels = [str(label) for label in table.index] if is_frame else []
        self._labels = labels if labels != list(map(str, range(len(labels)))) else []
        # As text, the cells take a fraction of the memory, and are pickled at once.
        self._text = json.dumps([header, *lines], separators=(",", ":"))
        self.digest = digest_of(self._text)

    def lines(self) -> list[list[Cell]]:
        """The header, and then the cells of each row. A missing cell is None."""
        return list(json.loads(self._text))

    def index_of(self, number: int) -> str:
        """The index under which the user finds a row, given its number from 1."""
        return self._labels[number - 1] if self._labels else str(number - 1)

    def __iter__(self) -> Iterator[dict[Cell, Cell]]:
        header, *lines = self.lines()
        return (dict(zip(header, line, strict=True)) for line in lines)

    def __len__(self) -> int:
        return self._count

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rows) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __str__(self) -> str:
        return self._name

    def __repr__(self) -> str:
        return f"<{self._count} rows with digest {self.digest}>"


Source: TypeAlias = Path | Rows  # where a table of calls is read from


def digest_of(text: str) -> str:
    """A short hash of a text, which is the same in every process."""
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def as_source(value: Any, key: str) -> Source | None:
    """Convert the value of the config key `calls` or `template`."""
    if value is None or (isinstance(value, Rows) and str(value) == key):
        return value
    if isinstance(value, str | os.PathLike):
        return Path(value)
    if not isinstance(value, Iterable):
        hint = "; give a function as `generator`" if callable(value) else ""
        raise InputError(f"should be a file's path, or {_EXPECTED}, not {_kind(value)}{hint}")
    return Rows(value, key)


def _validated(value: Any, info: ValidationInfo) -> Source | None:
    return as_source(value, str(info.field_name))


def _as_json(value: Source | None) -> Any:
    return list(value) if isinstance(value, Rows) else value and str(value)


SourceKey = Annotated[
    Source | None,
    PlainValidator(_validated),
    PlainSerializer(_as_json, when_used="json"),
    WithJsonSchema({"format": "path, a list of dicts or a DataFrame"}),
]


def _of_frame(frame: Any) -> tuple[list[str], list[list[Cell]]]:
    """Copy a DataFrame. An index with a name counts as a column, as after `set_index("vessel")`."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    columns = [frame.index.get_level_values(name) for name in named]
    columns += [column for _, column in frame.items()]
    # A column's `array` keeps the type of its numbers, so a float32 is known for one.
    cells = [[_cell(value) for value in column.array] for column in columns]
    header = [_text(str(name)) for name in (*named, *frame.columns)]
    return header, [list(line) for line in zip(*cells, strict=True)]


def _of_dicts(table: Any) -> tuple[list[str], list[list[Cell]]]:
    if hasattr(table, "to_dicts"):  # a DataFrame of Polars
        table = table.to_dicts()
    if isinstance(table, str | bytes | Mapping) or not isinstance(table, Iterable):
        raise InputError(f"should be {_EXPECTED}, not {_kind(table)}")
    rows: list[dict[Any, Cell]] = []
    for index, row in enumerate(table):
        where = f"row {index + 1} (index {index})"
        if not hasattr(row, "items"):
            raise InputError(f"{where} should be a dict from columns to values, not {_kind(row)}")
        cells = dict(row.items())
        # `csv.DictReader` lists under None the cells that a stray delimiter pushed off the end.
        if isinstance(surplus := cells.pop(None, None), Sequence) and any(surplus):
            raise InputError(f"{where} has more cells than there are columns: {surplus}")
        rows.append({key: _cell(value) for key, value in cells.items()})
    keys = list(dict.fromkeys(key for row in rows for key in row))
    return [_text(str(key)) for key in keys], [[row.get(key) for key in keys] for row in rows]


def _kind(value: Any) -> str:
    is_short = value is None or isinstance(value, int | float)
    return repr(value) if is_short else f"a value of type {type(value).__name__}"


def _cell(value: Any) -> Cell:
    """Convert a value to a number, to text or to None. Dates become text, and durations hours."""
    if isinstance(value, float):
        return _number(float(value))
    if isinstance(value, Enum):
        return _cell(value.value)
    if isinstance(value, str):
        return _text(str(value))
    if isinstance(value, np.ndarray) and not value.ndim and value is not np.ma.masked:
        return _cell(value[()])
    if _is_missing(value):
        return None
    if isinstance(value, np.timedelta64):  # before the integers, of which it is one
        return _cell(value.astype("timedelta64[us]").item())
    if isinstance(value, timedelta):
        return _number(value / timedelta(hours=1))
    if isinstance(value, np.datetime64):
        is_day = np.datetime_data(value.dtype)[0] == "D"
        return str(value if is_day else value.astype("datetime64[us]").item())
    if isinstance(value, datetime):
        return value.isoformat(" ")
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    if isinstance(value, np.floating):  # by its digits, so that a float32's 0.1 stays 0.1
        return _number(float(str(value)))
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        return _number(float(value))
    return _text(str(value))


def _is_missing(value: Any) -> bool:
    """Whether a value is None, or is unequal to itself as NaN and NaT are, or is pandas' NA."""
    if value is None or value is np.ma.masked:
        return True
    is_unequal = value != value
    if isinstance(is_unequal, bool | np.bool_):
        return bool(is_unequal)
    return is_unequal is value  # any comparison with NA gives NA


def _number(value: float) -> Cell:
    if not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    # pandas turns whole numbers into floats if their column has a gap.
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _text(text: str) -> str:
    """Spell a text as a file's would be read: without a NUL, and with accents composed."""
    return unicodedata.normalize("NFC", text.replace("\0", "").encode(errors="replace").decode())

"""A CSV file as rows of text under normalised column names."""

import csv
import io
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from berth_env.errors import InputError
from berth_env.files.text import read_text


class Row(NamedTuple):
    number: int  # as a spreadsheet shows it
    cells: dict[str, str]


def read_table(path: Path, required: Collection[str]) -> tuple[list[str], list[Row]]:
    """Return the column names and the rows that are not empty."""
    text = read_text(path)
    first_line = text.lstrip().partition("\n")[0]
    delimiter = max(",;\t", key=first_line.count)
    try:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        lines = [[cell.strip() for cell in line] for line in reader]
    except csv.Error as error:
        raise InputError(f"{path}: not a CSV file: {error}") from None
    numbered = [(number, line) for number, line in enumerate(lines, 1) if any(line)]
    if not numbered:
        raise InputError(f"{path}: the file is empty")
    names = [name.lower().replace(" ", "_") for name in numbered[0][1]]
    missing = [name for name in required if name not in names]
    if missing:
        raise InputError(
            f"{path}: no column {', '.join(missing)}; the first row has: {', '.join(names)}"
        )
    repeated = sorted({name for name in names if name and names.count(name) > 1})
    if repeated:
        raise InputError(f"{path}: more than one column is named {', '.join(repeated)}")
    rows = []
    for number, line in numbered[1:]:
        if any(line[len(names) :]):
            raise InputError(f"{path}, row {number}: {len(line)} cells under {len(names)} columns")
        rows.append(Row(number, dict(zip(names, line + [""] * len(names), strict=False))))
    return names, rows

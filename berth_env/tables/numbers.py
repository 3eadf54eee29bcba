"""Parsing numbers with either decimal mark, with thousands separators, or with a unit."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any

_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1.250 or 1,250: either mark could be decimal
# What separates the thousands in 1 250 or 1'250.
_SPACES = re.compile(r"(?<=\d)[ '’_](?=\d{3}(\D|$))")  # noqa: RUF001
# For each decimal mark, a number in which the other mark may separate thousands.
_NUMBER = {
    mark: re.compile(rf"[-+]?(\d*|[1-9]\d{{0,2}}([{other}]\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d+)?")
    for mark, other in (".,", ",.")
}


def find_decimal_mark(cells: Iterable[Any]) -> str | None:
    """The decimal mark that most of the numbers show, or None if there is no majority.

    A vote is taken so that one odd cell cannot change how the others are read.
    """
    texts = Counter(_bare(cell) for cell in cells if isinstance(cell, str))
    votes: Counter[str] = Counter()
    for text, count in texts.items():
        if len(fits := _marks_that_fit(text)) == 1:
            votes[fits[0]] += count
    return None if votes["."] == votes[","] else max(".,", key=votes.__getitem__)


def is_number(cell: Any) -> bool:
    """Whether a cell is a number, or text that is a number with either decimal mark."""
    if isinstance(cell, str):
        return bool(_marks_that_fit(_bare(cell)))
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def may_have_mark(cell: Any, decimal: str) -> bool:
    """Whether a cell is a number with this decimal mark, or one like 1.250 that depends on it."""
    if not isinstance(cell, str) or not is_number(cell):
        return False
    return decimal in cell or bool(_GROUPED.fullmatch(_bare(cell)))


def parse_number(cell: Any, decimal: str | None, size: str = "any") -> float:
    """Parse a number, and raise a `ValueError` if the cell is not one or is ambiguous.

    Args:
        cell: Text, or a spreadsheet's number.
        decimal: The file's decimal mark, or None if it is not known.
        size: What the column holds, which settles a number such as 1.250. With "small" (values
            under 1000) it is 1.25. With "whole" (counts) it is 1250, unless its mark is `decimal`.
            With "any", `decimal` must be known.
    """
    if not is_number(cell):
        raise ValueError("should be a number")
    if not isinstance(cell, str):
        return float(cell)
    text = _bare(cell)
    mark = _marks_that_fit(text)[0]
    if _GROUPED.fullmatch(text):
        own = text[-4]
        if size == "any" and decimal is None:
            raise ValueError(f"is ambiguous: is {own!r} the decimal mark? Set `decimal` to . or ,")
        is_decimal = size == "small" or own == decimal
        return float(text.replace(own, "." if is_decimal else ""))
    return float(text.replace("." if mark == "," else ",", "").replace(",", "."))


def _bare(text: str) -> str:
    """The text of a number without its unit, and without spaces between its thousands."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").removeprefix("'")
    return _SPACES.sub("", re.sub(r"(?i)(?<=\d)\s*(m|teu|h)$", "", text))


def _marks_that_fit(text: str) -> list[str]:
    has_digits = re.match(r"[-+]?[.,]?\d", text)
    return [mark for mark, pattern in _NUMBER.items() if has_digits and pattern.fullmatch(text)]

"""Numbers as people write them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any

_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1.250 or 1,250: either mark could be decimal
_SPACES = re.compile(r"(?<=\d)[ '’_](?=\d{3}(\D|$))")  # noqa: RUF001
_NUMBER = {
    mark: re.compile(rf"[-+]?(\d*|[1-9]\d{{0,2}}([{other}]\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d+)?")
    for mark, other in (".,", ",.")
}


def find_decimal_mark(cells: Iterable[Any]) -> str | None:
    """The decimal mark that most of a file's numbers show, so that one odd cell cannot sway it."""
    texts = Counter(_bare(cell) for cell in cells if isinstance(cell, str))
    votes: Counter[str] = Counter()
    for text, count in texts.items():
        if len(fits := _marks_that_fit(text)) == 1:
            votes[fits[0]] += count
    return None if votes["."] == votes[","] else max(".,", key=votes.__getitem__)


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(_marks_that_fit(_bare(cell)))
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def may_have_mark(cell: Any, decimal: str) -> bool:
    """Is it a number with this decimal mark, or one such as 1.250 whose value depends on it?"""
    if not isinstance(cell, str) or not is_number(cell):
        return False
    return decimal in cell or bool(_GROUPED.fullmatch(_bare(cell)))


def parse_number(cell: Any, decimal: str | None, size: str = "any") -> float:
    """`size` is "small" for what is under 1000, and "whole" for counts: that helps settle 1.250."""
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
    text = unicodedata.normalize("NFKC", text).replace("−", "-").removeprefix("'")
    return _SPACES.sub("", re.sub(r"(?i)(?<=\d)\s*(m|teu|h)$", "", text))


def _marks_that_fit(text: str) -> list[str]:
    has_digits = re.match(r"[-+]?[.,]?\d", text)
    return [mark for mark, pattern in _NUMBER.items() if has_digits and pattern.fullmatch(text)]

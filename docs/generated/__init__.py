"""The manual's tables that are made from the code. `make tables` writes them into the pages.

A page asks for one with `<!-- generated: MODULE.FUNCTION [ARGUMENT ...] -->`, and marks its end
with `<!-- end -->`. The function, in a module of this package, returns a list of rows, each of
which maps a column's title to its text.
"""

import importlib
import re
from pathlib import Path

PAGES = sorted(Path(__file__).parents[1].rglob("*.md"))

_BLOCK = re.compile(r"(<!-- generated: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)


def with_fresh_tables(page: str) -> str:
    """Return a page's text with each of its generated tables made again."""
    return _BLOCK.sub(lambda block: f"{block[1]}\n{_table(*block[2].split())}\n{block[3]}", page)


def _table(name: str, *arguments: str) -> str:
    module, function = name.split(".")
    rows = getattr(importlib.import_module(f"{__name__}.{module}"), function)(*arguments)
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    cells = ([str(cell).replace("|", r"\|") for cell in line] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)

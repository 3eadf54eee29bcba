"""Flattening JSON records, whose fields may be nested, into a header and lines of cells."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from berth_env.tables.headers import MAX_COLUMNS, Field, Wanted

_DEEPEST = 8  # levels of JSON that are looked into

_Path = tuple[str | int, ...]  # the keys, and the numbers of list entries, that lead to a value
_Record = dict[str, Any]


class _Layout(NamedTuple):
    """How the lists inside a record become cells."""

    # The lists whose entries' fields become columns, as in stops.0.eta. Others become text.
    opened: frozenset[_Path] = frozenset()
    # The list of which each entry becomes a row of its own, as do those of the lists around it.
    spread: _Path = ()


def record_lists(value: Any, name: str = "", depth: int = 0) -> Iterator[tuple[str, list[_Record]]]:
    """Yield each outermost list of records in a JSON value, with its dotted name."""
    if _holds_records(value):
        yield name, [item if isinstance(item, dict) else {} for item in value]
    elif isinstance(value, dict) and depth < _DEEPEST:
        for key, part in value.items():
            yield from record_lists(part, f"{name}.{key}".lstrip("."), depth + 1)


def as_lines(records: list[_Record], wanted: Wanted) -> Iterator[list[Any]]:
    """Yield the header and then the rows, in the simplest layout that has the columns wanted.

    A list inside a record is at first kept as text. If a required column is then missing, the
    fields of the list's entries become columns. If that is not enough either, each entry of the
    list that holds the `eta` becomes a row.
    """
    options = []
    for layout in _layouts(records):
        rows = [row for record in records for row in _flattened(record, (), layout)]
        paths = list(dict.fromkeys(path for row in rows for path in row))[:MAX_COLUMNS]
        header = _header(paths, layout.spread)
        eta = wanted.match(header).get("eta")
        if layout.spread and (eta is None or not header[eta].entry_of):
            continue
        options.append((len(wanted.missing(header)), header, paths, rows))
        if not options[-1][0]:
            break
    # The layout that lacks the fewest columns. Of equals, the last shows the most fields.
    _, header, paths, rows = min(reversed(options), key=lambda option: option[0])
    yield header
    yield from ([row.get(path) for path in paths] for row in rows)


def _layouts(records: list[_Record]) -> Iterator[_Layout]:
    """Yield the layouts to try, the simplest first."""
    yield _Layout()
    longest: Counter[_Path] = Counter()
    for record in records:
        for path, length in _inner_lists(record, ()):
            longest[path] = max(longest[path], length)
    if not longest:
        return
    single = frozenset(path for path, length in longest.items() if length == 1)
    yield _Layout(single)
    yield from (_Layout(single, path) for path in longest if path not in single)
    yield from (_Layout(frozenset(longest), path) for path in ((), *longest) if path not in single)


def _inner_lists(value: Any, path: _Path) -> Iterator[tuple[_Path, int]]:
    """Yield the path and the length of each list of records inside a value."""
    if isinstance(value, dict) and len(path) < _DEEPEST:
        for key, part in value.items():
            yield from _inner_lists(part, (*path, key))
    elif _holds_records(value):
        yield path, len(value)
        for entry in value:
            if isinstance(entry, dict):
                yield from _inner_lists(entry, path)


def _flattened(value: Any, path: _Path, layout: _Layout) -> list[dict[_Path, Any]]:
    """The rows that a value makes: one, unless the list that is spread lies within it."""
    keys = _keys(path)
    parts: list[tuple[str | int, Any]]
    if isinstance(value, dict) and len(keys) <= _DEEPEST:
        parts = list(value.items())
    elif _holds_records(value) and layout.spread[: len(keys)] == keys:
        entries = (entry if isinstance(entry, dict) else {} for entry in value)
        return [row for entry in entries for row in _flattened(entry, path, layout)]
    elif _holds_records(value) and keys in layout.opened:
        parts = [(index, entry) for index, entry in enumerate(value) if isinstance(entry, dict)]
    else:
        return [{path: _as_cell(value)}]
    rows: list[dict[_Path, Any]] = [{}]
    for key, part in parts:
        inner = _flattened(part, (*path, key), layout)
        if len(inner) > 1:
            rows = [row | one for row in rows for one in inner]
        else:
            for row in rows:
                row.update(inner[0])
    return rows


def _header(paths: list[_Path], spread: _Path) -> list[Field]:
    """Name each field by its last key if that is unique and telling, and else by its dotted name.

    So `times.eta` becomes `eta`, but `vessel.name` stays as it is.
    """
    ends = [_dotted(path).rpartition(".")[2] for path in paths]
    counts = Counter(ends)
    namesakes = Counter(map(_keys, paths))  # paths that differ only in the numbers of list entries
    header = []
    for path, end in zip(paths, ends, strict=True):
        name = _dotted(_keys(path) if namesakes[_keys(path)] == 1 else path)
        is_clear = counts[end] == 1 and end.lower() not in ("name", "id")
        field = Field((end if is_clear else name).strip())
        field.dotted = name, _dotted(path)
        if spread and _keys(path)[: len(spread)] == spread:
            field.entry_of = _dotted(spread)
        header.append(field)
    return header


def _as_cell(value: Any) -> Any:
    if isinstance(value, str):  # a JSON escape can give a NUL, or a character that UTF-8 lacks
        return value.replace("\0", "").encode(errors="replace").decode()
    return value if value is None or type(value) in (int, float) else json.dumps(value)


def _holds_records(value: Any) -> bool:
    return isinstance(value, list) and any(isinstance(item, dict) for item in value)


def _keys(path: _Path) -> _Path:
    """A path without its numbers of list entries."""
    return tuple(key for key in path if isinstance(key, str))


def _dotted(path: _Path) -> str:
    return ".".join(map(str, path))

"""Writing CSV and JSON files, in such a way that a failure leaves the earlier files whole."""

import csv
import io
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from berth_env.errors import InputError

FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")  # spreadsheets may run text that begins so


def prepare_folder(folder: Path) -> None:
    """Create an output folder before the work begins, so that a bad one costs no time."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot create the folder {folder}: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write in the folder {folder}")


def write_files(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Write the files named in `contents` into a folder, replacing any that are there.

    All are first written under temporary names, and are renamed only once every one is complete.
    """
    prepare_folder(folder)
    drafts = {folder / name: folder / f".{name[:100]}.{os.getpid()}.part" for name in contents}
    try:
        for (path, draft), content in zip(drafts.items(), contents.values(), strict=True):
            if path.is_dir():
                raise InputError(f"cannot write {path}: it is a folder")
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def csv_bytes(rows: Iterable[Sequence[Any]], mark: bool = True) -> bytes:
    """Encode rows as a CSV file in UTF-8 that a spreadsheet opens safely.

    With `mark`, a file that is not plain ASCII begins with a byte order mark.
    """
    text = io.StringIO()
    csv.writer(text).writerows([_cell(value) for value in row] for row in rows)
    # Excel takes UTF-8 for a legacy code page unless it is marked.
    content = text.getvalue()
    return content.encode("utf-8-sig" if mark and not content.isascii() else "utf-8")


def json_bytes(value: Any) -> bytes:
    """Encode a value as indented JSON. What JSON has no type for, such as a path, becomes text."""
    return (json.dumps(value, indent=2, default=str) + "\n").encode()


def unguard(text: str) -> str:
    """Take off the apostrophe that `csv_bytes` puts before what looks like a formula."""
    return text[1:] if text[:1] == "'" and text[1:].startswith(FORMULA_MARKS) else text


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # The apostrophe keeps a spreadsheet from running the text as a formula.
        return f"'{value}" if value.startswith(FORMULA_MARKS) else value
    if isinstance(value, bool):
        return int(value)
    return f"{value:.12g}" if isinstance(value, float) else value

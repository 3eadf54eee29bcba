"""Reading a user's text file, in whichever encoding it was saved."""

import codecs
import re
import unicodedata
from pathlib import Path

from berth_env.errors import InputError, warn

MAX_BYTES = 100 * 2**20
_MESSY = 0.2  # charset_normalizer's own threshold of `mess_ratio` for text that is decoded wrongly

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Legacy code pages, the commoner first. gb18030 accepts nearly any bytes, so it comes last, and
# its subset gb2312 is tried in its place.
_LATIN_PAGES = ("cp1252", "cp1250", "mac_roman", "cp850")
_OTHER_PAGES = ("gb2312", "cp950", "cp932", "cp949", "cp1251", "cp1253", "gb18030")


def read_bytes(path: Path) -> bytes:
    """Read a whole file. One that is missing, unreadable or too large raises an `InputError`."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {MAX_BYTES >> 20} MB")
    return data


def decode(data: bytes, path: Path, encoding: str | None, advice: str) -> str:
    """Decode a file's bytes to text whose lines end in a plain newline.

    A byte order mark decides the encoding. Without one, `encoding` does, and if that is None the
    encoding is recognised or guessed. `advice` tells the user how to set it right, and ends the
    warning about a guess or the error.
    """
    encoding = marked_encoding(data) or encoding or _unmarked_unicode(data)
    if encoding is None:
        encoding, sample = _guess_code_page(data, path, advice)
        warn(f"{path}: not UTF-8, so read as {encoding} ({sample!r}). If that is wrong, {advice}")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not {encoding} text; {advice}") from None
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    text = text.replace("\ufeff", "").removesuffix("\x1a")  # DOS ends a file with Ctrl-Z
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte order mark states, if the data begin with one."""
    return next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)


def _unmarked_unicode(data: bytes) -> str | None:
    """Recognise UTF-8 or UTF-16 that has no byte order mark. Return None for anything else."""
    # In UTF-16, every second byte of a digit or a Latin letter is zero.
    even, odd = data[:4000:2].count(0), data[1:4000:2].count(0)
    if max(even, odd) > len(data[:4000]) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        data.decode()
    except UnicodeDecodeError:
        # If most other characters are valid, this is damaged UTF-8 and not a legacy code page.
        text = data.decode(errors="replace")
        broken = text.count("\ufffd")
        whole = len(re.findall(r"[^\x00-\x7f]", text)) - broken
        return "utf-8" if whole >= 3 * broken else None
    return "utf-8"


def _guess_code_page(data: bytes, path: Path, advice: str) -> tuple[str, str]:
    """Return the likeliest legacy encoding, and a sample of the text as it reads in it.

    Only the words that are not ASCII are judged, since the rest of a table is mostly digits.
    """
    from charset_normalizer.md import mess_ratio

    cells = dict.fromkeys(re.split(rb'[\r\n,;\t" ]', data))
    words = b" ".join([word for word in cells if not word.isascii()][:2000])
    # In a Latin script, accented letters stand singly among ASCII letters.
    accents = sum(byte > 127 for byte in words)
    is_latin = accents <= len(re.findall(rb"[A-Za-z]", words)) or not re.search(
        rb"[\x80-\xff]{2}", words
    )
    pages = [*_LATIN_PAGES, *_OTHER_PAGES] if is_latin else [*_OTHER_PAGES, *_LATIN_PAGES]
    ranked = []
    for rank, page in enumerate(pages):
        try:
            text = words.decode(page)
            data.decode(page)
        except UnicodeDecodeError:
            continue
        mess = mess_ratio(text, 1.0)
        oddities = sum(not letter.isascii() and not _is_ordinary(letter) for letter in text)
        is_wrong_script = (page in _LATIN_PAGES) != is_latin
        ranked.append((is_wrong_script, oddities, mess > _MESSY, rank, page, text[:24]))
    if not ranked:
        raise InputError(f"{path}: the text is in no common encoding; {advice}")
    return min(ranked)[-2:]


def _is_ordinary(letter: str) -> bool:
    """Whether a character that is not ASCII is likely in a name or a header."""
    if letter in "\xa0°–—‘’“”«»€，（）：·":  # noqa: RUF001
        return True
    name = unicodedata.name(letter, "")
    return letter.isalpha() and not name.startswith("HALFWIDTH") and letter not in "ƒªºµ"

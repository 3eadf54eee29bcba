"""Fonts for names in any script."""

import unicodedata
from collections.abc import Iterable
from functools import cache

from matplotlib import font_manager, rcParams
from matplotlib.ft2font import FT2Font

from berth_env.errors import warn


def families_for(names: Iterable[str]) -> list[str]:
    """The usual family, and then those of the system that have the letters which it lacks."""
    families = list(rcParams["font.family"])
    letters = {letter for name in names for letter in name if letter.isprintable()}
    missing = letters - _letters_in(font_manager.findfont(font_manager.FontProperties()), letters)
    while missing:
        found = [(_letters_in(path, missing), path) for path in _system_fonts()]
        have, path = max(found, key=lambda pair: len(pair[0]), default=(set(), ""))
        if not have:
            warn(f"no font here has {''.join(sorted(missing))[:20]}, so charts show boxes instead")
            break
        families.append(_family_of(path))
        missing -= have
    return families


def width_in_letters(text: str) -> float:
    return sum(1.6 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)


@cache
def _system_fonts() -> list[str]:
    """Looked for afresh, since matplotlib's own list misses fonts installed after it was made."""

    def plainness(path: str) -> tuple[bool, bool, str]:
        name = path.lower()
        return any(w in name for w in ("bold", "italic", "oblique")), "sans" not in name, name

    return sorted(font_manager.findSystemFonts(), key=plainness)


def _letters_in(path: str, letters: set[str]) -> set[str]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return set()
    is_drawable = font.scalable and "LastResort" not in font.family_name.replace(" ", "")
    return {letter for letter in letters if is_drawable and font.get_char_index(ord(letter))}


@cache
def _family_of(path: str) -> str:
    font_manager.fontManager.addfont(path)
    return FT2Font(path).family_name

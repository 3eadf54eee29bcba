"""Fonts for the names of vessels and berths, which may be in any script, such as Chinese."""

import unicodedata
from collections.abc import Iterable
from functools import cache

from matplotlib import font_manager, rcParams
from matplotlib.ft2font import FT2Font

from berth_env.errors import warn

_WIDE_LETTER = 1.6  # the width of a Chinese, Japanese or Korean letter, in Latin letters


def families_for(names: Iterable[str]) -> list[str]:
    """Choose font families that between them have every letter of the names.

    The list begins with matplotlib's default. Each further family is the installed font that has
    most of the letters still missing. A letter that no font has gets a warning.
    """
    families = list(rcParams["font.family"])
    letters = {letter for name in names for letter in name if letter.isprintable()}
    missing = letters - _letters_in(font_manager.findfont(font_manager.FontProperties()), letters)
    while missing:
        found = [(_letters_in(path, missing), path) for path in _system_fonts()]
        covered, path = max(found, key=lambda pair: len(pair[0]), default=(set(), ""))
        if not covered:
            warn(f"no font here has {''.join(sorted(missing))[:20]}, so charts show boxes instead")
            break
        families.append(_family_of(path))
        missing -= covered
    return families


def width_in_letters(text: str) -> float:
    """Estimate how wide a text is drawn, where a Latin letter counts as 1."""
    is_wide = (unicodedata.east_asian_width(letter) in ("W", "F") for letter in text)
    return sum(_WIDE_LETTER if wide else 1 for wide in is_wide)


@cache
def _system_fonts() -> list[str]:
    """The paths of the installed fonts, with regular sans-serif ones first.

    matplotlib's own list will not do, because it lacks fonts installed after it was cached.
    """

    def preference(path: str) -> tuple[bool, bool, str]:
        name = path.lower()
        is_styled = any(style in name for style in ("bold", "italic", "oblique"))
        return is_styled, "sans" not in name, name

    return sorted(font_manager.findSystemFonts(), key=preference)


def _letters_in(path: str, letters: set[str]) -> set[str]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return set()
    # The font Last Resort claims every letter, but draws a placeholder for each.
    is_drawable = font.scalable and "LastResort" not in font.family_name.replace(" ", "")
    return {letter for letter in letters if is_drawable and font.get_char_index(ord(letter))}


@cache
def _family_of(path: str) -> str:
    """Register a font file with matplotlib, and return the name to ask for it by."""
    font_manager.fontManager.addfont(path)
    return FT2Font(path).family_name

"""Installed fonts for the letters that Matplotlib's own font lacks, such as Chinese ones."""

from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.ft2font import FT2Font

USUAL_FAMILY = "DejaVu Sans"  # it comes with Matplotlib, so that most reports look the same everywhere
_PLACEHOLDERS = "lastresort"  # a font that has a box for every letter
_PLAIN_STYLES = ("Regular", "Book", "Roman", "Normal")


class Fonts(NamedTuple):
    families: list[str]  # each is asked for the letters that those before it lack
    are_truetype: bool  # a PDF embeds others as outlines


class _Candidate(NamedTuple):
    path: str
    family: str
    letters: set[str]  # that it has, of those wanted
    is_plain: bool
    is_truetype: bool


def fonts_for(text: str) -> Fonts:
    """Few that together have the letters of `text`, as far as any has them."""
    from matplotlib.font_manager import findfont, fontManager, get_font

    wanted = {letter for letter in set(text) if letter.isprintable() and not letter.isascii()}
    if wanted:
        wanted -= _letters_in(get_font(findfont(USUAL_FAMILY)), wanted)
    candidates = _installed(wanted) if wanted else []
    chosen = []
    while candidates := [each for each in candidates if each.letters & wanted]:
        best = max(candidates, key=lambda each: (len(each.letters & wanted), each.is_plain, each.is_truetype))
        fontManager.addfont(best.path)  # Matplotlib's own list may be older than the font
        chosen.append(best)
        wanted -= best.letters
    return Fonts([USUAL_FAMILY, *(each.family for each in chosen)], all(each.is_truetype for each in chosen))


def _installed(wanted: set[str]) -> list[_Candidate]:
    from matplotlib.font_manager import findSystemFonts
    from matplotlib.ft2font import FT2Font

    candidates = []
    for path in sorted(findSystemFonts()):
        with suppress(OSError, RuntimeError, ValueError):  # a file that FreeType cannot read
            font = FT2Font(path)
            is_real = _PLACEHOLDERS not in font.family_name.lower().replace(" ", "")
            if font.scalable and is_real:
                is_plain = font.style_name in _PLAIN_STYLES
                candidates.append(
                    _Candidate(path, font.family_name, _letters_in(font, wanted), is_plain, _is_truetype(font))
                )
    return candidates


def _letters_in(font: "FT2Font", letters: Iterable[str]) -> set[str]:
    return {letter for letter in letters if font.get_char_index(ord(letter))}


def _is_truetype(font: "FT2Font") -> bool:
    """The table of limits is longer for TrueType's outlines than for PostScript's."""
    limits = font.get_sfnt_table("maxp")
    return limits is not None and limits["version"][0] >= 1

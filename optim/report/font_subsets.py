"""The part of a TrueType font that a PDF embeds, cut from a font that is read only once.

Matplotlib parses the whole font anew for each PDF, and prunes its tables for laying out text, which no PDF reader uses.
That takes longer than drawing the figure. It has no setting for this, so its function is stood in for. In a release
where that function is not known to fit, and for any font but its own, Matplotlib does the work itself.
"""

import copy
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from fontTools.ttLib import TTFont

_BACKEND = "matplotlib.backends._backend_pdf_ps"
_FUNCTION = "get_glyphs_subset"
_KNOWN_RELEASES = {(3, 11)}
_CHANGED_TABLES = ("head", "hhea", "maxp", "OS/2")  # by saving a font
_UNCHANGED_TABLES = ("name", "cvt ", "fpgm", "prep", "gasp")
_FIRST_GLYPHS = range(4)  # by custom: the box for a missing letter, null, the carriage return and the space


class Subset(NamedTuple):
    """With the names that Matplotlib reads."""

    font: "TTFont"
    glyph_index_map: dict[int, int]  # from the whole font to this one


Subsetter = Callable[[str, Iterable[int]], AbstractContextManager[Subset]]


@contextmanager
def quick_subsets() -> Iterator[None]:
    import matplotlib

    if matplotlib.__version_info__[:2] not in _KNOWN_RELEASES:
        yield
        return
    backend = import_module(_BACKEND)
    usual = getattr(backend, _FUNCTION)
    setattr(backend, _FUNCTION, partial(_stand_in, usual))
    try:
        yield
    finally:
        setattr(backend, _FUNCTION, usual)


def _stand_in(usual: Subsetter, path: str, glyphs: Iterable[int]) -> AbstractContextManager[Subset]:
    import matplotlib

    if Path(matplotlib.get_data_path()).resolve() not in Path(path).resolve().parents:
        return usual(path, glyphs)
    return nullcontext(subset_of(str(path), glyphs))


def subset_of(path: str, glyphs: Iterable[int]) -> Subset:
    from fontTools.fontBuilder import FontBuilder

    whole = _read(path)
    indices = sorted(_with_components(whole, {*_FIRST_GLYPHS, *glyphs}))
    names = [whole.getGlyphName(index) for index in indices]
    builder = FontBuilder(whole["head"].unitsPerEm)
    font = builder.font
    font.recalcBBoxes = False  # those of the whole font hold
    for tag in filter(whole.has_key, _CHANGED_TABLES):
        font[tag] = copy.copy(whole[tag])
    for tag in filter(whole.has_key, _UNCHANGED_TABLES):
        font[tag] = whole[tag]
    builder.setupGlyphOrder(names)
    builder.setupGlyf({name: whole["glyf"][name] for name in names}, calcGlyphBounds=False)
    builder.setupHorizontalMetrics({name: whole["hmtx"][name] for name in names})
    kept = set(names)
    builder.setupCharacterMap({code: name for code, name in whole.getBestCmap().items() if name in kept})
    builder.setupPost(italicAngle=whole["post"].italicAngle)
    return Subset(font, {index: position for position, index in enumerate(indices)})


@cache  # Matplotlib's own fonts are few
def _read(path: str) -> "TTFont":
    from fontTools.ttLib import TTFont

    return TTFont(path)


def _with_components(font: "TTFont", indices: set[int]) -> set[int]:
    """An accented letter is put together from other glyphs."""
    outlines = font["glyf"]
    glyphs = (outlines[font.getGlyphName(index)] for index in indices)
    components = {font.getGlyphID(name) for glyph in glyphs for name in glyph.getComponentNames(outlines)}
    return indices | _with_components(font, components) if components else indices

"""Pictures as the bytes of files. Nothing in them depends on the day, on chance, or on a user's matplotlibrc."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from optim.plots.canvas import SIZE
from optim.plots.fonts import USUAL_FAMILY, Fonts, fonts_for
from optim.report.exhibits import Picture
from optim.report.font_subsets import quick_subsets

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 200
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_TRUETYPE = 42  # the types of font in a PDF. Journals ask for this one
_OUTLINES = 3
_MISSING_GLYPH = re.compile(r"Glyph (\d+) .*missing from")


class Drawn(NamedTuple):
    files: dict[str, bytes]  # by format
    lacking: set[str]  # letters that no font has. The SVG still shows them, since its text stays text


class Illustrator:
    """Draws pictures, in any process. Every letter that they show is in `text`."""

    def __init__(self, text: str) -> None:
        self._letters = "".join(sorted(set(text)))

    def __call__(self, picture: Picture) -> Drawn:
        with self._style():
            return _drawn(picture)

    def needs_other_fonts(self) -> bool:
        return not self._letters.isascii() and self._fonts.families != [USUAL_FAMILY]

    @cached_property
    def _fonts(self) -> Fonts:
        with _default_style():
            return fonts_for(self._letters)

    @contextmanager
    def _style(self) -> Iterator[None]:
        """Matplotlib's defaults, with fonts for the letters."""
        import matplotlib

        fonts = self._fonts
        with _default_style():
            matplotlib.rcParams["font.family"] = [*fonts.families, "sans-serif"]  # the last is for a browser
            matplotlib.rcParams["pdf.fonttype"] = _TRUETYPE if fonts.are_truetype else _OUTLINES
            matplotlib.rcParams["svg.fonttype"] = "none"
            matplotlib.rcParams["svg.hashsalt"] = "pm-optim"
            matplotlib.rcParams["timezone"] = "UTC"
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                yield


@contextmanager
def _default_style() -> Iterator[None]:
    import matplotlib

    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        yield


def _drawn(picture: Picture) -> Drawn:
    from matplotlib.figure import Figure

    figure = Figure(SIZE, layout="constrained")
    picture.draw(ax=figure.add_subplot())
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)  # with any engine, each format would be drawn twice
    files = {kind: source.encode() for kind, source in picture.sources().items()}
    lacking: set[str] = set()
    for kind in picture.formats:
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            files[kind] = _saved(figure, kind)
        if kind != "svg":
            matches = (_MISSING_GLYPH.match(str(each.message)) for each in caught)
            lacking |= {chr(int(match[1])) for match in matches if match}
    return Drawn(files, lacking)


def _saved(figure: "Figure", kind: str) -> bytes:
    out = io.BytesIO()
    with quick_subsets() if kind == "pdf" else nullcontext():
        figure.savefig(out, format=kind, dpi=_DOTS_PER_INCH, metadata=_UNDATED.get(kind))
    return out.getvalue()

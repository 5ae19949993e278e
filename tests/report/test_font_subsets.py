"""The fonts in a PDF are cut by our own code, and checked against what Matplotlib would do."""

import io
import re
import zlib

import matplotlib
import pytest
from fontTools.pens.recordingPen import DecomposingRecordingPen
from fontTools.ttLib import TTFont

from optim.report import font_subsets
from optim.report.drawing import Illustrator
from optim.report.exhibits import Picture


def pdf_of(text):
    picture = Picture("name", "title", lambda ax: ax.set_xlabel(text), ("pdf",))
    return Illustrator(text)(picture).files["pdf"]


def outline(font, name):
    glyphs = font.getGlyphSet()
    pen = DecomposingRecordingPen(glyphs)
    glyphs[name].draw(pen)
    return pen.value, glyphs[name].width


def embedded_letters(pdf):
    streams = re.findall(rb"/Length1 .*?stream\n(.*?)\nendstream", pdf, re.DOTALL)
    fonts = [TTFont(io.BytesIO(zlib.decompress(stream))) for stream in streams]
    return [{chr(code): outline(font, name) for code, name in font.getBestCmap().items()} for font in fonts]


@pytest.mark.parametrize("text", ["Ǻngström's fine café, Жук", r"$\lambda_1 + \sum \mathbf{x}^2 \leq \mathcal{T}$"])
def test_a_pdf_embeds_the_outlines_that_matplotlib_would(text, monkeypatch):
    ours = embedded_letters(pdf_of(text))
    monkeypatch.setattr(font_subsets, "_KNOWN_RELEASES", set())
    theirs = embedded_letters(pdf_of(text))
    assert len(ours) == len(theirs) > 0
    for own, other in zip(ours, theirs):
        assert other and other.items() <= own.items()  # ours also maps the parts of an accented letter
    assert all(any(letter in own for own in ours) for letter in text if "$" not in text and letter not in "fi")


def test_a_pdf_does_not_depend_on_those_before_it():
    first = pdf_of("Ångström")
    pdf_of("a zebra's Å and ö, in another order")
    assert pdf_of("Ångström") == first


def test_matplotlib_is_left_as_it_was():
    pdf_of("T")
    backend = matplotlib.backends._backend_pdf_ps
    assert backend.get_glyphs_subset.__module__ == backend.__name__

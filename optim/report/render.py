"""From findings to the bytes of files: report.html, results.json, tables and figures."""

import base64
import hashlib
import json
from collections import Counter
from dataclasses import replace
from functools import cache, partial
from importlib import resources
from typing import NamedTuple

from optim import latex
from optim.analysis.breakeven import Breakeven
from optim.analysis.curve.result import Curve
from optim.analysis.formula import Formulas
from optim.analysis.labels import symbol_of
from optim.analysis.optimize.results import Front, Optimum
from optim.analysis.result import Json, Result
from optim.analysis.show import Description
from optim.analysis.solve import Solution
from optim.analysis.sweep.grid import Sweep
from optim.errors import shortened
from optim.model.system import System
from optim.report.drawing import Drawn
from optim.report.exhibits import Chapter, Picture, Slider, Table, shown
from optim.report.file_names import FileNames
from optim.report.gallery import Gallery
from optim.report.headline import basis, headline
from optim.report.paper import Exhibited, paper
from optim.report.reading import as_html, shown_rows, with_names_as
from optim.report.record import Findings
from optim.report.table_files import table_bytes

_ROWS_ON_THE_PAGE = 100
_LONGEST_LIST_OF_LETTERS = 24
_WITHOUT_A_SOLVE = {"fit", "plan", "forecast"}  # results to which the long run and the tolerance mean nothing


class Rendered(NamedTuple):
    files: dict[str, bytes]  # by path
    warnings: list[str]


class _Section(NamedTuple):
    """A chapter, as the page's template takes it."""

    title: str
    words: list[str]
    pictures: list[Picture]
    images: list[tuple[str, str]]  # of those, once they are drawn: a caption, and SVG in base 64
    tables: list[tuple[Table, str]]  # each with a note on the rows left out
    notes: list[str]
    opening: tuple[Table, str] | None
    sliders: list[Slider]


class _Files:
    def __init__(self, system: System) -> None:
        self._symbol_of = cache(partial(symbol_of, system))
        self.content: dict[str, bytes] = {}
        self.lacking: set[str] = set()  # letters that a figure cannot show
        self._names = FileNames()
        self._stems: dict[Picture, str] = {}
        self._exhibited: list[tuple[Result, Exhibited]] = []

    def add_chapters(self, findings: Findings, gallery: Gallery, text: str) -> list[_Section]:
        """The pictures come last, so that a spare process can be at work on them meanwhile."""
        chapters = [(gallery.chapter(filed), filed.result) for filed in findings.in_page_order()]
        sections = [self._add_chapter(chapter.lead, []) for chapter, _ in chapters if chapter.lead]
        for chapter, result in chapters:
            sections.append(self._add_chapter(chapter, result.warnings))
            pictures = [(picture, self._stems[picture]) for picture in chapter.pictures]
            self._exhibited.append((result, Exhibited(chapter, pictures, [table for table, _ in sections[-1].tables])))
        drawings = gallery.drawings(text)
        for section in sections:
            section.images.extend(self._add_picture(picture, drawings[picture]) for picture in section.pictures)
        return sections

    def add_paper(self, findings: Findings) -> None:
        """Of a study with formulas, once its chapters are in."""
        formulas = findings.results.get("formula")
        if not isinstance(formulas, Formulas):
            return
        of_the_model = [*self._exhibits_of(Description), *self._exhibits_of(Solution)]
        (derived,) = self._exhibits_of(Formulas)
        results = self._exhibits_of(Sweep, Breakeven, Curve)
        self.content["paper.tex"] = paper(findings.request, of_the_model, derived, results)

    def _exhibits_of(self, *kinds: type[Result]) -> list[Exhibited]:
        return [each for result, each in self._exhibited if isinstance(result, kinds)]

    def _add_chapter(self, chapter: Chapter, notes: list[str]) -> _Section:
        self.content |= chapter.files()
        self._stems |= {picture: self._names.new_stem("figures", picture.name) for picture in chapter.pictures}
        tables = [self._add_table(table) for table in chapter.tables]
        displayed = [(table, note) for table, note in tables if table.displayed]
        opening = self._add_table(chapter.opening) if chapter.opening else None
        for slider in chapter.sliders:
            self._add_table(slider.table)
        return _Section(chapter.title, chapter.words, chapter.pictures, [], displayed, notes, opening, chapter.sliders)

    def _add_picture(self, picture: Picture, drawn: Drawn) -> tuple[str, str]:
        stem = self._stems[picture]
        files, lacking = drawn
        self.content |= {f"{stem}.{kind}": data for kind, data in files.items()}
        self.lacking |= lacking
        return picture.title, base64.b64encode(files["svg"]).decode()

    def _add_table(self, table: Table) -> tuple[Table, str]:
        stem = self._names.new_stem("tables", table.name)
        if table.formats:  # the others quote the model's file
            table = with_names_as(self._symbol_of, table)
        self.content |= {f"{stem}.{kind}": table_bytes(table, kind) for kind in table.formats}
        if len(table.rows) <= _ROWS_ON_THE_PAGE:
            return table, ""
        note = f"The first {_ROWS_ON_THE_PAGE} of {len(table.rows):,} rows."
        if table.formats:
            note += f" All are in {stem}.csv."
        return replace(table, rows=table.rows[:_ROWS_ON_THE_PAGE]), note


def render(findings: Findings, content: dict[str, Json], gallery: Gallery | None = None) -> Rendered:
    """`content` is that of results.json. The `gallery` may have begun on the pictures."""
    import jinja2

    files = _Files(findings.request.system)
    text = json.dumps(content, ensure_ascii=False)  # every name that is drawn is in there
    chapters = files.add_chapters(findings, gallery or Gallery(), text)
    decision = findings.results.get("optimize")
    is_a_plan = "plan" in findings.results
    title = findings.request.model.title
    advice, cards = headline(findings.request, findings.results)
    loader = jinja2.PackageLoader("optim.report", ".")
    template = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True).get_template("page.html")
    script = "".join(
        f"{line}\n" for line in (resources.files("optim.report") / "sliders.js").read_text("utf-8").splitlines()
    )
    page = template.render(
        title=f"PM plan from {title}" if is_a_plan else title,
        advice=advice,
        cards=cards,
        basis="" if is_a_plan else basis(findings.request),
        chapters=chapters,
        notes=_notes_on_top(findings),
        content=content,
        settings=findings.request.settings if findings.results.keys() - _WITHOUT_A_SOLVE else None,
        optimizer=decision.optimizer if isinstance(decision, Optimum | Front) else "",
        shown=shown,
        shown_rows=shown_rows,
        as_html=as_html,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    files.add_paper(findings)
    main_files = {"results.json": json.dumps(content, indent=1).encode(), "report.html": page.encode(errors="replace")}
    return Rendered(files.content | main_files, _on_letters(files))


def _notes_on_top(findings: Findings) -> list[str]:
    """A note on one lesser result goes with that result; the others head the page."""
    times_said = Counter(note for filed in findings.in_page_order() for note in filed.result.warnings)
    decision = findings.results.get("optimize")
    on_the_decision = decision.warnings if isinstance(decision, Result) else []
    return [note for note in findings.warnings() if times_said[note] != 1 or note in on_the_decision]


def _on_letters(files: _Files) -> list[str]:
    """What the files cannot show. It depends on the machine, so it is no part of them."""
    messages = []
    if files.lacking:
        messages.append(
            f"no installed font has {_some(files.lacking)}, so PNG and PDF figures show boxes; the page and the SVG "
            "figures show the letters. Install a font that has them, such as one of the Noto fonts."
        )
    sources = (data.decode() for name, data in files.content.items() if name.endswith(".tex"))
    if foreign := {letter for source in sources for letter in latex.foreign_letters(source)}:
        messages.append(
            f"pdfLaTeX shows {_some(foreign)} as numbers. Compile the .tex files with XeLaTeX or LuaLaTeX, and name a "
            "font that has them in \\setmainfont."
        )
    return messages


def _some(letters: set[str]) -> str:
    return shortened(" ".join(sorted(letters)), _LONGEST_LIST_OF_LETTERS)

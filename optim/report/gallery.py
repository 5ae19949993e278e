"""The chapter of each result, whose pictures a spare process may draw while the run goes on."""

from collections.abc import Callable
from dataclasses import replace

from optim.report.chapters import chapter_of
from optim.report.drawing import Drawn, Illustrator
from optim.report.exhibits import Chapter, Picture
from optim.report.record import Filed, Findings
from optim.solver.executor import NO_SPARE, Spare


class Gallery:
    def __init__(self, spare: Spare = NO_SPARE) -> None:
        self._spare = spare
        self._in_the_usual_font = Illustrator("")  # which letters are needed is known only at the end
        self._chapters: dict[Filed, Chapter] = {}
        self._begun: dict[Picture, Callable[[], Drawn]] = {}

    def begin(self, findings: Findings) -> None:
        """On the results that are new among these."""
        for filed in findings.in_page_order():
            self.chapter(filed)

    def chapter(self, filed: Filed) -> Chapter:
        if filed not in self._chapters:
            chapter = chapter_of(filed.result, filed.stem)
            if filed.subject:
                chapter = replace(chapter, title=f"{chapter.title}: {filed.subject}")
            self._chapters[filed] = chapter
            for picture in _pictures_of(chapter):
                self._begun[picture] = self._spare.later(self._in_the_usual_font, picture)
        return self._chapters[filed]

    def drawings(self, text: str) -> dict[Picture, Drawn]:
        """Of all the chapters. Every letter that they show is in `text`."""
        illustrator = Illustrator(text)
        if illustrator.needs_other_fonts():
            self._begun = {picture: self._spare.later(illustrator, picture) for picture in self._begun}
        return {picture: drawn() for picture, drawn in reversed(self._begun.items())}  # the spare starts at the first


def _pictures_of(chapter: Chapter) -> list[Picture]:
    return [*(chapter.lead.pictures if chapter.lead else []), *chapter.pictures]

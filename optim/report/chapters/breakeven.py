"""The chapter on break-even points."""

from optim.analysis.breakeven import Breakeven, Crossings
from optim.digits import figure
from optim.report.exhibits import ALL_TABLE_FORMATS, FOR_PAPERS, Chapter, Measured, Picture, Row, Table


def chapter(result: Breakeven, stem: str) -> Chapter:
    level = figure(result.level)
    words = []
    rows: list[Row] = []
    for title, each in (result.scenarios or {"": Crossings(roots=result.roots, errors=result.errors)}).items():
        if not each["roots"]:
            sentence = f"{result.of} does not cross {level} in this range."
            words.append(f"{title}: {sentence}" if title else sentence)
        for root in map(Measured, each["roots"], each["errors"]):
            rows.append([title, root] if result.scenarios else [root])
    header = ["scenario", result.parameter] if result.scenarios else [result.parameter]
    tables = [Table(stem, f"Where {result.of} crosses {level}", header, rows, ALL_TABLE_FORMATS)] if rows else []
    caption = f"{result.of} against {result.parameter}, with its break-even points."
    picture = Picture(stem, caption, result.plot, FOR_PAPERS)
    return Chapter(result.title or f"Break-even points of {result.parameter}", words, [picture], tables)

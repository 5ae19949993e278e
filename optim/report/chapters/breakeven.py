"""The chapter on break-even points."""

from optim.analysis.breakeven import Breakeven, Crossings
from optim.digits import figure
from optim.report.exhibits import ALL_TABLE_FORMATS, FOR_PAPERS, Chapter, Measured, Picture, Row, Table
from optim.typeset import joined


def chapter(result: Breakeven, stem: str) -> Chapter:
    level = figure(result.level)
    parameter = result._symbols[result.parameter]
    words = []
    rows: list[Row] = []
    found = result.scenarios or {"": Crossings(roots=result.roots, errors=result.errors)}
    for title, each in zip(result._curves, found.values()):
        if not each["roots"]:
            sentence = f"{result.of} does not cross {level} in this range."
            words.append(f"{title}: {sentence}" if title else sentence)
        for root in map(Measured, each["roots"], each["errors"]):
            rows.append([title, root] if result.scenarios else [root])
    header = ["scenario", result.parameter] if result.scenarios else [result.parameter]
    tables = [Table(stem, f"Where {result.of} crosses {level}", header, rows, ALL_TABLE_FORMATS)] if rows else []
    caption = joined(result._symbols[result.of], " against ", parameter, ", with its break-even points.")
    picture = Picture(stem, caption, result.plot, FOR_PAPERS)
    return Chapter(result.title or joined("Break-even points of ", parameter), words, [picture], tables)

"""The chapter on a Pareto front."""

from optim.analysis.optimize.results import Front
from optim.report.exhibits import FOR_PAPERS, Chapter, Picture, Row, Table

_CAPTION = "The Pareto front: along it, one goal gains only as another loses."


def chapter(result: Front, stem: str) -> Chapter:
    rows: list[Row] = [list(point.values()) for point in result.front]
    tables = [Table("front", "", list(result.front[0]), rows)] if rows else []
    return Chapter("The trade-off", [result.advice], [Picture("front", _CAPTION, result.plot, FOR_PAPERS)], tables)

"""The chapter on the measures over time."""

from functools import partial

from optim.analysis.curve import Curve
from optim.arrays import Floats
from optim.report.exhibits import FOR_PAPERS, Chapter, Measured, Picture, Row, Table


def chapter(result: Curve, stem: str) -> Chapter:
    columns = {f"{name} at": _cells(values, result.errors["at"][name]) for name, values in result.at.items()}
    for name, values in result.up_to.items():
        if name not in result._constant:
            columns[f"{name} up to"] = _cells(values, result.errors["up_to"][name])
    rows: list[Row] = [list(row) for row in zip(result.times.tolist(), *columns.values())]
    left_out = result._constant | ({"unavailability"} if "availability" in result.at else set())
    pictures = [
        Picture(f"{stem}-{name}", f"{name} over time.", partial(result.plot, name), FOR_PAPERS)
        for name in result.at | result.up_to
        if name not in left_out
    ]
    table = Table(stem, "", ["time", *columns], rows)
    return Chapter("Over time, at the present values", [f"Method: {result.method}."], pictures, [table])


def _cells(values: Floats, errors: Floats) -> list[Measured]:
    return list(map(Measured, values.tolist(), errors.tolist()))

"""The chapter on one sensitivity analysis."""

from functools import partial
from typing import NamedTuple, cast

from optim.analysis.sensitivity.result import Sensitivity
from optim.digits import figure
from optim.report.exhibits import Cell, Chapter, Measured, Picture, Row, Table, to_digits
from optim.uncertainty.indices import MorrisIndex, SobolIndex
from optim.uncertainty.tornado import Swing


class _Wording(NamedTuple):
    title: str
    caption: str  # with a place for the output
    header: list[str]


_WORDING = {
    "sobol": _Wording(
        "Which inputs the answer hangs on", "Sobol indices of {}, with 95% intervals.", ["first", "±", "total", "±"]
    ),
    "tornado": _Wording(
        "One input at a time", "Tornado: {} with each input at either end of its range.", ["low", "high", "elasticity"]
    ),
    "morris": _Wording("Screening the inputs", "Morris effects on {}.", ["mu_star", "sigma"]),
}


def chapter(result: Sensitivity, stem: str) -> Chapter:
    wording = _WORDING[result.method]
    tables = []
    pictures = []
    for of, indices in result.indices.items():
        rows: list[Row] = [[name, result.vary[name], *_cells(result.method, each)] for name, each in indices.items()]
        title = f"{result.method.capitalize()}: {of}"
        tables.append(Table(f"{stem}-{of}", title, ["input", "range", *wording.header], rows))
        pictures.append(Picture(f"{stem}-{of}", wording.caption.format(of), partial(result.plot, of)))
    return Chapter(wording.title, _words(result), pictures, tables)


def _words(result: Sensitivity) -> list[str]:
    words = []
    for of, quantiles in (result.quantiles or {}).items():
        low, median, high = (figure(value, most=4) for value in (quantiles["q05"], quantiles["q50"], quantiles["q95"]))
        words.append(f"In 90% of the cases {of} lies between {low} and {high}; its median is {median}.")
    for of, surrogate in (result.surrogate or {}).items():
        words.append(
            f"For {of}, a polynomial surrogate fitted to {surrogate['points']} solves stands in for the model. "
            f"On fresh points it misses by {figure(100 * surrogate['error'], most=2)}% of the spread; "
            "the intervals include that."
        )
    return words


def _cells(method: str, index: SobolIndex | MorrisIndex | Swing) -> list[Cell]:
    if method == "sobol":
        sobol = cast(SobolIndex, index)
        return _with_half_width(sobol["first"], sobol["first_ci"]) + _with_half_width(sobol["total"], sobol["total_ci"])
    if method == "morris":
        morris = cast(MorrisIndex, index)
        return [to_digits(morris["mu_star"], 3), to_digits(morris["sigma"], 3)]
    swing = cast(Swing, index)
    return [to_digits(swing["low"], 5), to_digits(swing["high"], 5), to_digits(swing["elasticity"], 3)]


def _with_half_width(value: float | None, interval: list[float] | None) -> list[Cell]:
    if value is None or interval is None:
        return [None, None]
    return [Measured(value, places=3), Measured(interval[1] - value, places=3)]

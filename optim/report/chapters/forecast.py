"""The chapter on what may happen over a horizon."""

from functools import partial

from optim.analysis.forecast.result import Forecast
from optim.digits import figure, listing
from optim.report.exhibits import FOR_PAPERS, Chapter, Measured, Picture, Row, Table, to_digits

_MOST_DRAWN = 6
_DIGITS = 4


def chapter(result: Forecast, stem: str) -> Chapter:
    words = [
        f"Each measure is taken over the next {result._period} under {result._policy}, "
        f"in each of {result.histories:,} simulated histories."
    ]
    if result.uncertain:
        words.append(f"The histories differ in {listing(result.uncertain)} too.")
    for text, chance in result.chance.items():
        low, high = (figure(100 * end, most=3) for end in result.chance_ci[text])
        words.append(f"The chance of {text} is {figure(100 * chance, most=3)}% (95% interval {low} to {high}).")
    drawn = [name for name, bars in result._histograms.items() if bars and result.sd[name] != 0][:_MOST_DRAWN]
    pictures = [
        Picture(f"{stem}-{name}", f"How {name} may turn out.", partial(result.plot, name), FOR_PAPERS) for name in drawn
    ]
    return Chapter("What may happen", words, pictures, [_overview(result, stem), _intervals(result, stem)])


def _overview(result: Forecast, stem: str) -> Table:
    rows: list[Row] = [
        [
            result._labels[name],
            Measured(mean, result.errors[name]),
            to_digits(result.errors[name], 2),
            to_digits(result.sd[name], 3),
            *(to_digits(value, _DIGITS) for value in result.quantiles[name].values()),
        ]
        for name, mean in result.mean.items()
    ]
    keys = [f"{key[1:]}% up to" for key in next(iter(result.quantiles.values()))]
    return Table(stem, "", ["measure", "mean", "its error", "sd", *keys], rows, is_mixed=True)


def _intervals(result: Forecast, stem: str) -> Table:
    rows: list[Row] = [
        [name, key, *(to_digits(each, _DIGITS) for each in (value, *result.quantiles_ci[name][key]))]
        for name, own in result.quantiles.items()
        for key, value in own.items()
    ]
    return Table(
        f"{stem}-quantiles",
        "How well the quantiles are known",
        ["measure", "quantile", "value", "95% low", "95% high"],
        rows,
        is_mixed=True,
    )

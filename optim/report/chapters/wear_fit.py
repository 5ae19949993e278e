"""The chapter on readings of wear."""

from optim.analysis.wear_fit import WearFit
from optim.digits import counted, figure
from optim.report.account import reading_words, unused_words
from optim.report.exhibits import FOR_PAPERS, Cell, Chapter, Measured, Picture, Row, Table

_HEADER = ["process", "parameter", "estimate", "standard error", "95% low", "95% high", "loglik", "AIC"]
_CAPTION = "The readings against the fit. Nine in ten should lie in the band, and the paths should not bend."
_CLOSE_AIC = 2  # a lesser difference is no evidence


def chapter(result: WearFit, stem: str) -> Chapter:
    readings = f"{counted(result.readings, 'reading')} of {counted(result.assets, 'asset')}"
    unit = result.time_unit or "unit of time"
    words = [
        reading_words(f"{readings}, with {result.gains:,} gains between them,", result.columns, result.time_unit),
        *unused_words(result.unused_columns),
        f"On average, {result.columns['wear']} changes by {figure(result.mean_rate, most=4)} per {unit}.",
        f"{_verdict(result)} For its variable in a model:",
        f'grows = "{result.best}"',
    ]
    picture = Picture(f"{stem}-paths", _CAPTION, result.plot, FOR_PAPERS)
    return Chapter("Wear readings", words, [picture], [Table(stem, "", _HEADER, _rows(result), is_mixed=True)])


def _verdict(result: WearFit) -> str:
    if len(result.fits) == 1:
        return f"Fitted: {result.family}."
    better, worse = (fit["aic"] for fit in result.fits.values())
    doubt = ", though the data hardly tell the two apart" if worse - better < _CLOSE_AIC else ""
    return f"Best by AIC: {result.family}{doubt}."


def _rows(result: WearFit) -> list[Row]:
    rows: list[Row] = []
    for process, fit in result.fits.items():
        scores: list[Cell] = [Measured(fit["loglik"], places=2), Measured(fit["aic"], places=2)]
        for name, estimate in fit["parameters"].items():
            spread = [Measured(each, most=3) for each in (fit["parameters_se"][name], *fit["parameters_ci"][name])]
            rows.append([process, name, Measured(estimate, most=5), *spread, *scores])
            scores = [None, None]  # once for each process
    return rows

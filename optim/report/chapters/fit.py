"""The chapter on field data."""

from functools import partial

from optim.analysis.fit import Fit
from optim.report.exhibits import FOR_PAPERS, Cell, Chapter, Measured, Picture, Row, Table

_HEADER = ["family", "parameter", "estimate", "95% low", "95% high", "loglik", "AIC"]
_CAPTIONS = {
    "probability": "The fit against the data.",
    "hazard": "The fitted hazard. Service by age pays only where it rises.",
}


def chapter(result: Fit, stem: str) -> Chapter:
    columns = ", ".join(f"{title} ({role.replace('_', ' ')})" for role, title in result.columns.items())
    unit = f" Unit of time: {result.time_unit}." if result.time_unit else ""
    words = [
        f"{result.failures:,} failures and {result.censored:,} suspensions were read from {columns}.{unit}",
        f"{'Best by AIC' if len(result.fits) > 1 else 'Fitted'}: {result.best}",
    ]
    rows: list[Row] = []
    for family, fit in result.fits.items():
        scores: list[Cell] = [Measured(fit["loglik"], places=2), Measured(fit["aic"], places=2)]
        for name, estimate in fit["parameters"].items():
            interval = [Measured(end, most=3) for end in fit["parameters_ci"][name]]
            rows.append([family, name, Measured(estimate, most=5), *interval, *scores])
            scores = [None, None]  # once for each family
    pictures = [
        Picture(f"{stem}-{kind}", caption, partial(result.plot, kind), FOR_PAPERS)
        for kind, caption in _CAPTIONS.items()
    ]
    return Chapter("Field data", words, pictures, [Table(stem, "", _HEADER, rows)])

"""The chapter on field data."""

from functools import partial

from optim.analysis.fit import Fit, estimates_of
from optim.analysis.fit_plots import kinds_of_plot
from optim.report.account import account_words
from optim.report.ages import ages_table
from optim.report.exhibits import FOR_PAPERS, Cell, Chapter, Measured, Picture, Row, Table

_HEADER = ["family", "parameter", "estimate", "95% low", "95% high", "loglik", "AIC"]
CAPTIONS = {
    "probability": "The fit against the data.",
    "hazard": "The fitted hazard. Service by age pays only where it rises.",
    "cumulative": "Failures against operating time. A curve that bends upward is a machine that gets worse.",
}
_GROUPS_DRAWN = 8


def chapter(result: Fit, stem: str) -> Chapter:
    words = account_words(result, result.failures, result.censored, result.time_unit)
    if result.groups:
        return _of_groups(result.groups, words, stem)
    if result.best:
        words.append(f"{'Best by AIC' if len(result.fits) > 1 else 'Fitted'}: {result.best}")
    else:
        words.append(f"No estimate: {result.reason}")
    if result.trend:
        words.append(f"Test for a trend: Laplace's u = {result.trend['u']:.3g}, p = {result.trend['p_value']:.2g}.")
    table = Table(stem, "", _HEADER, _rows(result), is_mixed=True)
    ages = _ages([result], stem)
    return Chapter("Field data", words + _on_effects(result), _pictures(result, stem), [table, *ages])


def _ages(fits: list[Fit], stem: str) -> list[Table]:
    return ages_table([each._found.group for each in fits if each._found], fits[0].time_unit, stem)


def _on_effects(result: Fit) -> list[str]:
    if not result._found or not result._found.fits or not (design := result._found.best.form.design):
        return []
    if design.at is None:
        where = "So does the fitted distribution; the plots are at their means."
    else:
        where = "The fitted distribution and the plots are at the values asked for."
    return [f"Each life is multiplied by exp(effect × value). The parameters hold with all covariates at 0. {where}"]


def _rows(result: Fit) -> list[Row]:
    rows: list[Row] = []
    for family, fit in result.fits.items():
        scores: list[Cell] = [Measured(fit["loglik"], places=2), Measured(fit["aic"], places=2)]
        scores = scores if result.best else [None, None]
        for name, estimate, ends in estimates_of(fit):
            interval = [Measured(end, most=3) for end in ends]
            rows.append([family, name, Measured(estimate, most=5), *interval, *scores])
            scores = [None, None]  # once for each family
    return rows


def _pictures(result: Fit, stem: str, title: str = "") -> list[Picture]:
    kinds = kinds_of_plot(result._found) if result._found else []
    formats = ("svg",) if title else FOR_PAPERS
    return [Picture(f"{stem}-{kind}", title + CAPTIONS[kind], partial(result.plot, kind), formats) for kind in kinds]


def _of_groups(groups: list[Fit], words: list[str], stem: str) -> Chapter:
    columns = list(groups[0].group or {})
    summary: list[Row] = []
    estimates: list[Row] = []
    for each in groups:
        labels = list((each.group or {}).values())
        u = Measured(each.trend["u"], places=2) if each.trend else None
        summary.append([*labels, each.failures, each.censored, u, each.best or f"none: {each.reason}"])
        estimates += [[*labels, *row] for row in _rows(each) if row[0] == each.family]
    pictures = []
    for each in groups[:_GROUPS_DRAWN]:
        title = each._found.group.title if each._found else ""
        pictures += _pictures(each, f"{stem}-{title}", f"{title}. ")
    if len(groups) > _GROUPS_DRAWN:
        words.append(f"A report draws the first {_GROUPS_DRAWN} groups.")
    opening = Table(f"{stem}-groups", "", [*columns, "failures", "suspensions", "trend u", "best"], summary)
    families = Table(stem, "The best family of each group", [*columns, *_HEADER], estimates, is_mixed=True)
    return Chapter("Field data", words, pictures, [families, *_ages(groups, stem)], opening=opening)

"""The chapter on one sensitivity analysis."""

from functools import partial
from typing import NamedTuple, cast

from optim.analysis.labels import amount
from optim.analysis.sensitivity.result import Index, Sensitivity
from optim.digits import figure, listing
from optim.report.exhibits import AS_VECTORS, Cell, Chapter, Measured, Picture, Row, Table, to_digits
from optim.typeset import Typeset, joined, symbol, with_symbols
from optim.uncertainty.indices import MorrisIndex, PairIndex, SobolIndex
from optim.uncertainty.learning_rules import Worth
from optim.uncertainty.shapley import ShapleyIndex
from optim.uncertainty.tornado import Swing

_SLIGHT = 0.01  # of the value of learning everything


class _Wording(NamedTuple):
    title: str
    caption: str  # with a place for the output
    header: list[str]


_WORDING = {
    "sobol": _Wording(
        "Which inputs the answer hangs on", "Sobol indices of {}, with 95% intervals.", ["first", "±", "total", "±"]
    ),
    "shapley": _Wording(
        "Which inputs the answer hangs on", "Shapley effects on {}, with 95% intervals.", ["effect", "±"]
    ),
    "value": _Wording(
        "What to find out next",
        "By how much the expected {} improves if an input is learnt before deciding, with 95% intervals.",
        ["value", "95% low", "95% high"],
    ),
    "tornado": _Wording(
        "One input at a time", "Tornado: {} with each input at either end of its range.", ["low", "high", "elasticity"]
    ),
    "morris": _Wording("Screening the inputs", "Morris effects on {}.", [Typeset.of("mu_star", "μ*"), symbol("sigma")]),
}


def chapter(result: Sensitivity, stem: str) -> Chapter:
    wording = _WORDING[result.method]
    tables = []
    pictures = []
    for of, indices in result.indices.items():
        rows: list[Row] = [[name, result.vary[name], *_cells(result.method, each)] for name, each in indices.items()]
        title = joined(
            f"{result.method.capitalize()}: ", (result._labels if result.method == "value" else result._symbols)[of]
        )
        tables.append(Table(f"{stem}-{of}", title, ["input", "range", *wording.header], rows))
        pictures.append(Picture(f"{stem}-{of}", wording.caption.format(of), partial(result.plot, of), AS_VECTORS))
    tables += [_pair_table(result, stem, of, pairs) for of, pairs in (result.pairs or {}).items() if pairs]
    return Chapter(wording.title, _words(result), pictures, tables)


def _pair_table(result: Sensitivity, stem: str, of: str, pairs: dict[str, PairIndex]) -> Table:
    rows: list[Row] = [
        [with_symbols(pair, result._symbols), *_with_half_width(each["second"], each["second_ci"])]
        for pair, each in pairs.items()
    ]
    return Table(f"{stem}-pairs-{of}", f"Pairs of inputs: {of}", ["inputs", "second", "±"], rows)


def worth_finding_out(result: Sensitivity, goal: str) -> str | None:
    """The input of most value, if it clearly has some."""
    assert result.perfect is not None
    worths = cast(dict[str, Worth], result.indices[goal])
    name = max(worths, key=lambda each: worths[each]["value"])
    is_clear = worths[name]["value_ci"][0] > 0 and worths[name]["value"] >= _SLIGHT * result.perfect[goal]
    return name if is_clear else None


def worth_in_words(result: Sensitivity, goal: str, value: float) -> str:
    """For a year, if the goal is money."""
    factor, unit = result._yearly.get(goal, (1, result._units[goal]))
    return amount(factor * value, unit, most=2)


def _on_learning(result: Sensitivity, goal: str, perfect: float) -> str:
    name = worth_finding_out(result, goal)
    if name is None and result._is_rough:
        assert result.perfect_ci is not None
        most = worth_in_words(result, goal, result.perfect_ci[goal][1])
        return (
            "The values are too rough to tell which input is worth finding out. "
            f"Learning all could improve the expected {goal} by up to {most}."
        )
    if not perfect:
        return "No input would change the decision, so none is worth finding out."
    of_all = worth_in_words(result, goal, perfect)
    if name is None:
        return f"No one input is clearly worth finding out. Learning all would improve the expected {goal} by {of_all}."
    value = cast(Worth, result.indices[goal][name])["value"]
    of_one = worth_in_words(result, goal, value)
    return (
        f"Find out {result._words[name]} first: deciding with it known improves the expected {goal} by {of_one}. "
        f"Learning all inputs would improve it by {of_all}, which is the most that a study of them can bring."
    )


def _words(result: Sensitivity) -> list[str]:
    words = []
    for goal, perfect in (result.perfect or {}).items():
        words.append(_on_learning(result, goal, perfect))
    if result.correlate:
        pairs = listing([f"{pair} ({figure(value, most=3)})" for pair, value in result.correlate.items()])
        words.append(f"These inputs are correlated, so that each tells about the other: {pairs}.")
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


def _cells(method: str, index: Index) -> list[Cell]:
    if method == "sobol":
        sobol = cast(SobolIndex, index)
        return _with_half_width(sobol["first"], sobol["first_ci"]) + _with_half_width(sobol["total"], sobol["total_ci"])
    if method == "shapley":
        shapley = cast(ShapleyIndex, index)
        return _with_half_width(shapley["effect"], shapley["effect_ci"])
    if method == "value":
        worth = cast(Worth, index)
        return [to_digits(each, 3) for each in (worth["value"], *worth["value_ci"])]
    if method == "morris":
        morris = cast(MorrisIndex, index)
        return [to_digits(morris["mu_star"], 3), to_digits(morris["sigma"], 3)]
    swing = cast(Swing, index)
    return [to_digits(swing["low"], 5), to_digits(swing["high"], 5), to_digits(swing["elasticity"], 3)]


def _with_half_width(value: float | None, interval: list[float] | None) -> list[Cell]:
    if value is None or interval is None:
        return [None, None]
    return [Measured(value, places=3), Measured(interval[1] - value, places=3)]

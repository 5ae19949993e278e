"""The distribution of each measure over a horizon, where `solve` gives its mean."""

from __future__ import annotations  # so that help() shows the types by their names

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np

from optim import limits
from optim.analysis.arguments import ModelLike, Names, Ranges, SettingKeywords
from optim.analysis.correlation import CORRELATE, with_correlations
from optim.analysis.declaration import Analysis
from optim.analysis.forecast.draws import Histories, Inputs, simulate_histories
from optim.analysis.forecast.result import Forecast, Histogram
from optim.analysis.forecast.rounding import in_each_history, without_rounding
from optim.analysis.labels import amount, label, titled, unit_of
from optim.analysis.options import OF, Options, Values
from optim.analysis.request import Request, answer
from optim.analysis.settings import read_horizon
from optim.analysis.study import Run
from optim.arrays import Floats
from optim.digits import listing
from optim.errors import InputError, brief, located
from optim.expressions.evaluate import Value, as_number, as_truth, check
from optim.expressions.syntax import parse
from optim.expressions.tree import CONDITIONS, Node, names_in
from optim.inputs.checks import as_items, as_texts, as_whole
from optim.inputs.option import Given, Option, Takes
from optim.model.system import System
from optim.solver.evaluate import Evaluator
from optim.spelling import example
from optim.uncertainty.joint import JointLaw
from optim.uncertainty.spread import chance_of, mean_of, quantiles_of

_OPTIONS = (
    OF,
    Option("quantiles", "10,50,90", "in percent"),
    Option("chance", "CONDITION", "the chance of this, such as 'spend > 8000'", Takes.SEVERAL),
    Option("uncertain", "P=RANGE", "an input that each history draws anew", Takes.PAIRS),
    CORRELATE,
    Option("histories", "N", "how many to simulate (200,000)", Takes.INTEGER),
    Option("horizon", given=Given.FILE),  # for the forecast alone
)
_HISTORIES = 200_000
_FEWEST_HISTORIES = 100
_QUANTILES = (10, 50, 90)
_LEAST_PERCENT = 1e-6  # derived: less than one of the most histories


def forecast(
    model: ModelLike,
    *,
    of: Names | None = None,
    quantiles: Sequence[float] | str | None = None,
    chance: Names | None = None,
    uncertain: Ranges | None = None,
    histories: int | None = None,
    correlate: Mapping[str, float] | None = None,
    **settings: Unpack[SettingKeywords],
) -> Forecast:
    """What may happen over a horizon: each measure is taken in each simulated history.

    Parameters
    ----------
    model : a library name, a path, a dict or a Model.
    of : the measures. By default, all but those that use `time_to`.
    quantiles : in percent; by default 10, 50 and 90.
    chance : conditions on the measures, such as "spend > 8000".
    uncertain : inputs that are drawn anew, each with its range or distribution. A fit's parameters always are.
    histories : how many to simulate; by default 200,000.
    correlate : the correlations of uncertain inputs, such as {"shape,scale": -0.5}.
    **settings : horizon (needed), discount, tolerance, seed, policy, encoding, state, age, workers, scheduler.

    Examples
    --------
    >>> import optim
    >>> year = optim.forecast("pump", horizon="year", of="cost", histories=5000)
    >>> year.quantiles["cost"]["q10"] < year.mean["cost"] < year.quantiles["cost"]["q90"]
    True
    """
    given = {
        "of": of,
        "quantiles": quantiles,
        "chance": chance,
        "uncertain": uncertain,
        "histories": histories,
        "correlate": correlate,
    }
    has_own_horizon = settings.get("horizon") is not None
    return answer(lambda request: run_forecast(request, given, has_own_horizon), model, settings, _OPTIONS)


@np.errstate(all="ignore")
def run_forecast(request: Request, given: Values, has_own_horizon: bool = False) -> Forecast:
    options = Options(request, "forecast", _OPTIONS, given)
    request = request if has_own_horizon else _over_the_sections_horizon(options)
    if not request.settings.has_horizon:
        raise InputError(f"a forecast needs a horizon. Give one, such as {example(horizon='8760')}.")
    system = request.system
    names = _measures(options)
    levels = _levels(options)
    conditions = _conditions(options)
    with options.at("histories"):
        count = as_whole(options.get("histories", _HISTORIES), _FEWEST_HISTORIES, limits.HISTORIES)
    ranges = options.ranges("uncertain", conditions.values())
    inputs = Inputs(request, with_correlations(options, "uncertain", JointLaw(ranges)))
    read = sorted(names_in(*conditions.values()) & system.measures.keys())
    evaluator = request.evaluator(dict.fromkeys([*names, *read]))
    with options.at("histories"):
        _check_size(count, evaluator, inputs)

    found = simulate_histories(evaluator, inputs, count)
    scope = _scope(evaluator, found)
    values = {name: scope[name] for name in names}
    means = {name: mean_of(column, found.blocks) for name, column in values.items()}
    from_levels = _errors_of_levels(evaluator, inputs, count, {name: mean for name, (mean, _) in means.items()})
    quantiles = {
        name: dict(zip(levels, quantiles_of(column, list(levels.values()), found.blocks)))
        for name, column in values.items()
    }
    chances = {
        text: chance_of(np.broadcast_to(np.ravel(as_truth(in_each_history(node, scope))), found.size), found.blocks)
        for text, node in conditions.items()
    }
    _note_doubts(request, values)
    return Forecast(
        horizon=request.settings.horizon,
        histories=found.size,
        mean={name: mean for name, (mean, _) in means.items()},
        sd={name: float(column.std(ddof=1)) for name, column in values.items()},
        errors={name: error + from_levels.get(name, 0) for name, (_, error) in means.items()},
        quantiles={name: {key: each.value for key, each in own.items()} for name, own in quantiles.items()},
        quantiles_ci={
            name: {key: [each.low, each.high] for key, each in own.items()} for name, own in quantiles.items()
        },
        chance={text: each.value for text, each in chances.items()},
        chance_ci={text: [each.low, each.high] for text, each in chances.items()},
        uncertain=inputs.names,
        warnings=request.caveats.take(),
        _histograms={name: Histogram.of(column) for name, column in values.items()},
        _labels={name: label(system, name) for name in names},
        _units={name: unit_of(system, name) for name in names},
        _titles={name: titled(system, name) for name in names},
        _policy=_policy_in_words(request),
        _period=amount(request.settings.horizon, system.time_unit),
    )


def _check_size(histories: int, evaluator: Evaluator, inputs: Inputs) -> None:
    measures = evaluator.system.measures_behind(evaluator.measures)
    each = len(evaluator.terms) + len(measures) + len(inputs.names)
    if histories * each > limits.HISTORY_CELLS:
        problem = f"{histories:,} histories of {each:,} terms, measures and inputs"
        raise InputError(f"{problem} pass the limit of {limits.HISTORY_CELLS:,} numbers. Take fewer of either.")


def _policy_in_words(request: Request) -> str:
    return "the recommended policy" if request.decided else "the model's present policy"


def _over_the_sections_horizon(options: Options) -> Request:
    request = options.request
    if options.get("horizon") is None:
        return request
    with options.at("horizon"):
        horizon = read_horizon(options.get("horizon"), request.system)
    return replace(request, settings=replace(request.settings, horizon=horizon))


def _is_a_passage(system: System, measure: str) -> bool:
    return any(term.is_passage for term in system.terms_of([measure]))


def _measures(options: Options) -> list[str]:
    system = options.request.system
    asked = options.measures("of", system.listed_measures)
    names = [name for name in asked if not _is_a_passage(system, name)]
    if not names:
        problem = "a time until something first happens is not taken over a horizon. `curve` gives its distribution."
        raise InputError(problem, options.where("of"))
    if len(names) < len(asked) and options.get("of"):
        left_out = ", ".join(name for name in asked if name not in names)
        options.request.caveats.add(f"{left_out}: left out, since a time until something happens has no horizon.")
    return names


def _levels(options: Options) -> dict[str, float]:
    """By key, such as q10."""
    written = options.get("quantiles", _QUANTILES)
    with options.at("quantiles"):
        try:
            percents = [float(str(each).strip().strip("q%")) for each in _listed(written)]
        except ValueError:
            percents = []
        are_shares = bool(percents) and max(percents) < 1
        if len(percents) > limits.QUANTILES:
            raise InputError(f"{len(percents):,} quantiles are past the limit of {limits.QUANTILES}. Take fewer.")
        if not percents or are_shares or not all(_LEAST_PERCENT <= each < 100 for each in percents):
            raise InputError(f"{brief(written)} is not a list of percentages between 0 and 100, such as 10,50,90.")
    return {f"q{each:g}": each / 100 for each in sorted(percents)}


def _listed(written: object) -> Sequence[object]:
    return written.split(",") if isinstance(written, str) else as_items(written)


def _conditions(options: Options) -> dict[str, Node]:
    system = options.request.system
    conditions = {}
    with options.at("chance"):
        texts = as_texts(options.get("chance"))
        if len(texts) > limits.CHANCES:
            raise InputError(f"{len(texts):,} conditions are past the limit of {limits.CHANCES:,}. Take fewer.")
        for text in texts:
            node = conditions[text] = parse(text)
            check(node, {*system.constants, *system.measures})
            if node.kind not in CONDITIONS:
                raise InputError(f'{brief(text)} is not a condition. Write one such as "cost > 2".')
            if any(_is_a_passage(system, name) for name in names_in(node) & system.measures.keys()):
                raise InputError(f"{brief(text)} reads a time until something happens. `curve` gives that chance.")
    return conditions


def _scope(evaluator: Evaluator, found: Histories) -> dict[str, Value]:
    """The parameters, and each measure in each history."""
    system = evaluator.system
    scope = system.values(found.inputs) | {term.key: column for term, column in found.terms.items()}
    for name in system.measures_behind(evaluator.measures):
        with located(system.where("measures", name)):
            column = np.ravel(as_number(in_each_history(system.measures[name], scope)))
        scope[name] = np.broadcast_to(without_rounding(column), found.size)
    return scope


def _errors_of_levels(evaluator: Evaluator, inputs: Inputs, count: int, means: dict[str, float]) -> dict[str, float]:
    """With wear: a third of the step from levels of twice the width, as its error falls with their square."""
    if not evaluator.system.wear:
        return {}
    coarse = _scope(evaluator, simulate_histories(evaluator, inputs, count, coarser=1))
    return {name: abs(float(coarse[name].mean()) - mean) / 3 for name, mean in means.items()}


def _note_doubts(request: Request, values: dict[str, Floats]) -> None:
    if request.settings.discount and (totals := list(filter(request.system.reads_horizon, values))):
        request.caveats.add(
            f"{listing(totals)}: under a discount, terms are weighted means, so horizon times one is neither the "
            "total nor the present value."
        )
    for name, column in values.items():
        if undefined := np.count_nonzero(~np.isfinite(column)):
            request.caveats.add(
                f"{name} has no finite value in {undefined:,} of the histories, as with a division by 0."
            )
        elif column.min() == column.max() and request.system.terms_of([name]):
            request.caveats.add(f"{name} is the same in every history. What is rarer than their number is not seen.")


def _in_a_run(run: Run) -> None:
    if run.has_section("forecast"):
        run.attempt("forecast", "the forecast", lambda: run_forecast(run.at_best_policy, {}))


ANALYSIS = Analysis(forecast, _OPTIONS, _in_a_run, places={"forecast": 18})

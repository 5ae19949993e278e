"""The verb `sensitivity`."""

from __future__ import annotations  # so that help() shows the types by their names

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Unpack

import numpy as np

from optim import limits
from optim.analysis.arguments import ModelLike, Names, Ranges, SettingKeywords
from optim.analysis.correlation import CORRELATE, check_can_be_conditioned
from optim.analysis.declaration import Analysis
from optim.analysis.goals import main_measure
from optim.analysis.labels import label, symbol_of, unit_of, words_for
from optim.analysis.money import per_year
from optim.analysis.optimize.choices import is_choosing
from optim.analysis.optimize.posing import optimize_options
from optim.analysis.optimize.results import OPTIMAL, Optimum
from optim.analysis.options import MAXIMIZE, MINIMIZE, OF, VARY, Options, Values
from optim.analysis.request import Request, answer
from optim.analysis.result import Result
from optim.analysis.sensitivity.inputs import read_inputs
from optim.analysis.sensitivity.learning import (
    check_constraints,
    decisions_of,
    samples_in_a_run,
    uncertain_constraints,
    usual_samples,
)
from optim.analysis.sensitivity.optimum import BEST, AtTheOptimum, posed
from optim.analysis.sensitivity.result import Indices, Sensitivity
from optim.analysis.study import Run
from optim.arrays import Columns
from optim.digits import listing
from optim.errors import InputError
from optim.inputs.checks import as_choice, as_flag, as_whole, by_name
from optim.inputs.option import Given, Option, Takes
from optim.model.ranges import Range
from optim.model.spec import owner_of
from optim.model.system import System
from optim.search import problem as problems
from optim.search.effort import Effort
from optim.solver.evaluate import PLAIN_SECONDS, Evaluation, Evaluator
from optim.spelling import example
from optim.typeset import joined
from optim.uncertainty.indices import morris, sobol
from optim.uncertainty.information import value_of_information
from optim.uncertainty.joint import JointLaw
from optim.uncertainty.menu import menu_size
from optim.uncertainty.shapley import shapley
from optim.uncertainty.subject import Subject, stages_of
from optim.uncertainty.tornado import tornado

_METHODS = ("sobol", "shapley", "morris", "tornado", "value")
_OPTIONS = (
    OF,
    VARY,
    Option("method", "|".join(_METHODS), "default: sobol, or shapley for a fit's parameters"),
    CORRELATE,
    Option("pairs", "", "with Sobol, the indices of pairs of inputs too", Takes.NOTHING),
    Option("samples", "N", "base samples, or trajectories (Morris)", Takes.INTEGER),
    Option("decide", "P=RANGE", "optimise P at each point, so that --of may be best.P", Takes.PAIRS),
    MAXIMIZE._replace(given=Given.CALL),  # a file has these in its [optimize]
    MINIMIZE._replace(given=Given.CALL),
)
_SOBOL_SAMPLES = 4096
_FEWEST_SAMPLES = 4
_FEWEST_REPLICATED_SAMPLES = 64
_SHAPLEY_SAMPLES = (8192, 32768)  # tuned: the fewest by default, and the most where they take less than the next
_SHAPLEY_SECONDS = 0.15
_SECONDS_PER_NUMBER = 1e-7  # to draw one input of one point

# The relative step of an elasticity. Derived: about the cube root of the output's own error.
_STEP_IF_NOISY = 0.05
_STEP_IF_ROUGH = 3e-3
_STEP = 1e-4


class _Outputs(NamedTuple):
    evaluate: Callable[[Columns], Evaluation]
    effort: Effort
    evaluator: Evaluator  # that knows how accurate they were


def sensitivity(
    model: ModelLike,
    *,
    of: Names | None = None,
    vary: Ranges | None = None,
    method: str | None = None,
    samples: int | None = None,
    decide: Ranges | None = None,
    maximize: Names | None = None,
    minimize: Names | None = None,
    correlate: Mapping[str, float] | None = None,
    pairs: bool | None = None,
    **settings: Unpack[SettingKeywords],
) -> Sensitivity:
    """Rank the inputs that a measure, or the best policy itself, hangs on.

    Parameters
    ----------
    model : a library name, a path, a dict or a Model.
    of : the outputs: measures, or "best.T" for a decision T. By default, the file's goal.
    vary : each input's range or distribution. By default the file's, or else 20% around every parameter.
    method : "sobol", "shapley", "morris", "tornado", or "value" for what it is worth to learn each input before
        deciding. By default Sobol, or Shapley where a fit has made its parameters dependent.
    samples : base samples (4096 for Sobol), or trajectories for Morris.
    decide : decisions with their ranges, to be optimised anew at each point.
    maximize, minimize : the goal for that, in place of the file's.
    correlate : the correlations of inputs, such as {"shape,scale": -0.5}, for "shapley" and "value".
    pairs : with Sobol, also find the second-order index of each pair of inputs.
    **settings : horizon, discount, tolerance, seed, policy, encoding, state, age, workers, scheduler.

    Examples
    --------
    >>> import optim
    >>> result = optim.sensitivity("pump", of="availability", vary={"scale": "20%", "T": "5%"}, samples=256)
    >>> indices = result.indices["availability"]
    >>> indices["scale"]["total"] > indices["T"]["total"]
    True
    """
    given: dict[str, object] = {"of": of, "vary": vary, "method": method, "samples": samples, "decide": decide}
    given |= {"correlate": correlate, "pairs": pairs or None}  # an absent flag leaves it to the file
    goal = {"maximize": maximize, "minimize": minimize}
    return answer(lambda request: run_sensitivity(request, given, goal), model, settings, _OPTIONS)


def run_sensitivity(request: Request, given: Values, goal: Values, is_in_a_run: bool = False) -> Sensitivity:
    system = request.system
    options = Options(request, "sensitivity", _OPTIONS, given)
    with options.at("method"):
        asked = as_choice("method", options.get("method", "sobol"), _METHODS)
    with_pairs = _wants_pairs(options, asked)
    if asked == "value":
        return _value(options, goal, decisions_of(options))
    decisions = options.ranges("decide")
    names = _output_names(options, decisions)
    law = read_inputs(options, decisions, [name for name in names if name in system.measures])
    method = _method_for(options, asked, law, is_in_a_run)
    ranges = law.ranges
    outputs = _optimised(request, goal, decisions, ranges, names) if decisions else _as_they_are(request, ranges, names)
    evaluate = _blaming_the_ranges(options)(outputs.evaluate)
    correlations = law.correlations if method == "shapley" else {}
    stages = None if decisions else stages_of(outputs.evaluator, list(ranges))
    seed = request.settings.seed
    subject = Subject(evaluate, ranges, outputs.effort, seed, request.caveats.add, correlations, stages)

    indices: Indices
    samples = quantiles = surrogate = base = pairs = None
    if method == "tornado":
        present = {name: system.present(name) for name in ranges}
        derived = {name for name in ranges if system.is_derived(name)}
        indices, base = tornado(subject, present, _elasticity_step(outputs, bool(decisions)), derived)
    elif method == "sobol":
        if with_pairs and len(ranges) > limits.PAIRED_INPUTS:
            problem = f"{len(ranges):,} inputs are past the limit of {limits.PAIRED_INPUTS} for pairs."
            raise InputError(f"{problem} Keep those that rank highest without them.", options.where("pairs"))
        mixed_points = 2 * len(ranges) if with_pairs else len(ranges)
        samples = _samples(options, _SOBOL_SAMPLES, _FEWEST_SAMPLES, len(ranges), mixed_points + 2)
        indices, quantiles, surrogate, pairs = sobol(subject, samples, with_pairs)
    elif method == "shapley":
        check_can_be_conditioned(options, law)
        usual = _usual_shapley_samples(len(ranges), outputs.effort)
        samples = _samples(options, usual, _FEWEST_REPLICATED_SAMPLES, len(ranges), len(ranges) + 1)
        indices, quantiles, surrogate = shapley(subject, samples)
    else:
        samples = _trajectories(options, len(ranges), outputs.effort)
        indices = morris(subject, samples)
    request.caveats.note_accuracy(outputs.evaluator)
    return replace(
        _result(request, method, subject.law, indices),
        samples=samples,
        quantiles=quantiles,
        base=base,
        surrogate=surrogate,
        pairs=pairs,
    )


def _value(options: Options, goal: Values, decisions: dict[str, Range]) -> Sensitivity:
    request = options.request
    problem = posed(request, goal, decisions)
    name = problem.goals[0].name
    law = read_inputs(options, decisions, [name] if name in request.system.measures else [])
    check_constraints(request, problem, list(law.ranges))
    samples = _samples(options, usual_samples(problem), _FEWEST_REPLICATED_SAMPLES, law.dimensions, 1)
    if samples * menu_size(problem) > limits.SAMPLE_CELLS:
        problem_text = f"{samples:,} samples of {menu_size(problem)} policies pass the limit of {limits.SAMPLE_CELLS:,}"
        raise InputError(f"{problem_text} numbers. Take fewer.", options.where("samples"))
    with _blaming_the_ranges(options):
        found = value_of_information(problem, law, samples, request.settings.seed, request.caveats.add)
    request.caveats.note_accuracy(problem.evaluator)
    return replace(
        _result(request, "value", law, {name: found.by_input}),
        samples=found.samples,
        _is_rough=found.is_rough,
        perfect={name: found.perfect},
        perfect_ci={name: found.perfect_ci},
        surrogate={name: found.surrogate} if found.surrogate else None,
    )


def _result(request: Request, method: str, law: JointLaw, indices: Indices) -> Sensitivity:
    """What all methods have."""
    return Sensitivity(
        method=method,
        indices=indices,
        vary={name: span.text for name, span in law.ranges.items()},
        correlate={",".join(pair): value for pair, value in law.correlations.items()} or None,
        warnings=request.caveats.take(),
        _ends={name: (span.low, span.high) for name, span in law.ranges.items()},
        _labels={name: _label(request.system, name) for name in indices},
        _symbols={name: symbol_of(request.system, name) for name in (*indices, *law.ranges)},
        _words={name: words_for(request.system, name) for name in law.ranges},
        _units={name: unit_of(request.system, name) for name in indices},
        _yearly={
            name: (factor, f"{request.system.spec.currency} a year")
            for name in indices
            if (factor := per_year(request.system, name, request.settings.horizon))
        },
    )


def _wants_pairs(options: Options, method: str) -> bool:
    """A file's `pairs` are for its Sobol study, and lapse under another method."""
    with options.at("pairs"):
        with_pairs = as_flag(options.get("pairs", False))
        if with_pairs and method != "sobol" and "pairs" in options.given:
            raise InputError(f"only Sobol's method has indices of pairs, and this is {method}.")
    return with_pairs and method == "sobol"


def _method_for(options: Options, asked: str, law: JointLaw, is_in_a_run: bool) -> str:
    """Sobol and Morris need independent inputs. A run, and a fit where no method is named, get Shapley instead."""
    if law.is_independent or asked not in ("sobol", "morris"):
        return asked
    if is_in_a_run and asked == "sobol":
        if options.get("pairs"):
            options.request.caveats.add("the inputs are dependent, so they have no indices of pairs.")
        return "shapley"
    fix = f"Shapley effects allow for that: {example(method='shapley')}."
    if options.get("correlate"):
        problem = f"{asked.capitalize()}'s method needs independent inputs, and these are correlated."
        raise InputError(f"{problem} {fix}", options.where("correlate"))
    if options.get("method") is None and not options.get("pairs"):
        return "shapley"
    tied = listing(list(dict.fromkeys(name for pair in law.correlations for name in pair)))
    options.request.caveats.add(
        f"{tied} are varied apart, though their fit ties them. That can misstate how much they matter, and the "
        f"spread of the measures. {fix}"
    )
    return asked


def _output_names(options: Options, decisions: Mapping[str, Range]) -> list[str]:
    request = options.request
    optima = [BEST + name for name in decisions]
    if "decide" in options.given and "of" not in options.given:
        return optima
    asks_for_an_optimum = BEST in str(options.get("of")) and not any(BEST in name for name in request.system.measures)
    if asks_for_an_optimum and not decisions:
        problem = f"an optimum needs its range. Add one, such as {example(decide={'T': '50:3000'})}."
        raise InputError(problem, options.where("of"))
    return options.measures("of", optima or [main_measure(request)], optima)


def _as_they_are(request: Request, ranges: dict[str, Range], names: list[str]) -> _Outputs:
    evaluator = request.explorer(names, {name: span.median for name, span in ranges.items()})
    seconds = evaluator.seconds() if evaluator.needing_a_solve(ranges) else PLAIN_SECONDS
    return _Outputs(evaluator, Effort(seconds), evaluator)


def _optimised(
    request: Request, goal: Values, decisions: dict[str, Range], ranges: dict[str, Range], names: list[str]
) -> _Outputs:
    uncertain = by_name(optimize_options(request, goal).get("uncertain", {}))
    if uncertain.keys() - {*ranges, *map(owner_of, ranges)}:
        request.caveats.add("each point is optimised at its own values, without the uncertain inputs of [optimize].")
    optima = AtTheOptimum(request, goal, decisions, names)

    def evaluate(points: Columns) -> Evaluation:
        found = optima(points)
        if optima.has_infeasible_points:
            request.caveats.add("at some points no policy meets the constraints, so they have no value.")
        return found

    problem = optima.problem
    return _Outputs(evaluate, problem.effort.of_a_search(len(problem.continuous)), problem.evaluator)


@contextmanager
def _blaming_the_ranges(options: Options) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} This arose among the sampled inputs: narrow {options.where('vary')}.") from None


def _elasticity_step(outputs: _Outputs, is_optimised: bool) -> float:
    if outputs.evaluator.is_statistical:
        return _STEP_IF_NOISY
    return _STEP if outputs.effort.is_quick and not is_optimised else _STEP_IF_ROUGH


def _usual_shapley_samples(inputs: int, effort: Effort) -> int:
    affordable = _SHAPLEY_SECONDS / ((inputs + 1) * (effort.seconds + inputs * _SECONDS_PER_NUMBER))
    within_the_limit = limits.SAMPLE_CELLS / ((inputs + 1) * inputs)
    return 2 ** int(np.log2(min(np.clip(affordable, *_SHAPLEY_SAMPLES), max(within_the_limit, _SOBOL_SAMPLES))))


def _samples(options: Options, usual: int, fewest: int, inputs: int, points_for_each: int) -> int:
    with options.at("samples"):
        count = as_whole(options.get("samples", usual), _FEWEST_SAMPLES, limits.SAMPLES)
        if count < fewest:
            count = fewest
            options.request.caveats.add(f"the intervals need {count} samples, so that many are taken.")
        if count.bit_count() > 1:
            count = 2 ** count.bit_length()
            options.request.caveats.add(f"Sobol points are even only in powers of 2, so {count} samples are taken.")
        _check_size(count, inputs, points_for_each)
    return count


def _trajectories(options: Options, inputs: int, effort: Effort) -> int:
    with options.at("samples"):
        count = as_whole(options.get("samples", effort.trajectories(inputs)), _FEWEST_SAMPLES, limits.TRAJECTORIES)
        _check_size(count, inputs, inputs + 2)
    return count


def _check_size(samples: int, inputs: int, points_for_each: int) -> None:
    if samples * points_for_each * inputs > limits.SAMPLE_CELLS:
        problem = f"{samples:,} samples of {inputs} inputs pass the limit of {limits.SAMPLE_CELLS:,} numbers."
        raise InputError(f"{problem} Take fewer.")


def _label(system: System, name: str) -> str:
    is_an_optimum = name.startswith(BEST) and name not in system.measures
    return joined("best ", label(system, name.removeprefix(BEST))) if is_an_optimum else label(system, name)


def _in_a_run(run: Run) -> None:
    def attempt(method: str, key: str, title: str) -> None:
        analyse = partial(run_sensitivity, run.at_best_policy, {"method": method}, {}, is_in_a_run=True)
        run.attempt(key, title, analyse, "sensitivity")

    asked = Options(run.request, "sensitivity", _OPTIONS, {}).get("method")
    attempt("shapley" if asked == "shapley" else "sobol", "sensitivity", "the sensitivity analysis")
    if "sensitivity" not in run.results:
        return
    attempt("tornado", "tornado", "the tornado")
    if asked == "morris":
        attempt("morris", "morris", "the Morris screening")
    if asked == "value":
        attempt("value", "value", "the value of information")
    else:
        _value_if_cheap(run)


def _value_if_cheap(run: Run) -> None:
    """For the decision that the run has optimised, and the inputs that it has ranked."""
    optimum = run.results.get("optimize")
    ranking = run.results["sensitivity"]
    request = run.at_best_policy
    assert isinstance(ranking, Sensitivity)
    if not isinstance(optimum, Optimum) or optimum.status != OPTIMAL or is_choosing(request):
        return
    problem = optimum._problem
    inputs = [name for name in ranking.vary if name not in problem.space]
    if not problem.space or not inputs or problem.sample.level or uncertain_constraints(problem, inputs):
        return
    samples = samples_in_a_run(problem.without_uncertainty(), len(inputs), _SOBOL_SAMPLES * (len(inputs) + 2))
    if samples is None or ranking.surrogate:
        return
    name, sign = problem.goals[0]
    goal = {"minimize" if sign == problems.MINIMIZE else "maximize": name}
    options = Options(request, "sensitivity", _OPTIONS, {"samples": samples})
    run.attempt("value", "the value of information", lambda: _value(options, goal, problem.space))


def _filed(result: Result) -> dict[str, Result]:
    assert isinstance(result, Sensitivity)
    return {"sensitivity" if result.method in ("sobol", "shapley") else result.method: result}


_PLACES = {"value": 17, "tornado": 20, "sensitivity": 30, "morris": 40}
ANALYSIS = Analysis(sensitivity, _OPTIONS, _in_a_run, places=_PLACES, filed=_filed)

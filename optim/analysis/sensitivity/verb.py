"""The verb `sensitivity`."""

from __future__ import annotations  # so that help() shows the types by their names

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple, Unpack

from optim import limits
from optim.analysis.arguments import ModelLike, Names, Ranges, SettingKeywords
from optim.analysis.declaration import Analysis
from optim.analysis.goals import main_measure
from optim.analysis.labels import label
from optim.analysis.options import MAXIMIZE, MINIMIZE, OF, VARY, Options, Values
from optim.analysis.request import Request, answer
from optim.analysis.result import Result
from optim.analysis.sensitivity.inputs import read_inputs
from optim.analysis.sensitivity.optimum import BEST, AtTheOptimum
from optim.analysis.sensitivity.result import Indices, Sensitivity
from optim.analysis.study import Run
from optim.arrays import Columns
from optim.errors import InputError
from optim.inputs.checks import as_choice, as_whole
from optim.inputs.option import Given, Option, Takes
from optim.model.ranges import Range
from optim.model.system import System
from optim.search.effort import Effort
from optim.solver.evaluate import PLAIN_SECONDS, Evaluation, Evaluator
from optim.spelling import example
from optim.uncertainty.indices import morris, sobol
from optim.uncertainty.subject import Subject
from optim.uncertainty.tornado import tornado

_METHODS = ("sobol", "morris", "tornado")
_OPTIONS = (
    OF,
    VARY,
    Option("method", "|".join(_METHODS), "default: sobol"),
    Option("samples", "N", "base samples (Sobol) or trajectories (Morris)", Takes.INTEGER),
    Option("decide", "P=RANGE", "optimise P at each point, so that --of may be best.P", Takes.PAIRS),
    MAXIMIZE._replace(given=Given.CALL),  # a file has these in its [optimize]
    MINIMIZE._replace(given=Given.CALL),
)
_SOBOL_SAMPLES = 4096
_FEWEST_SAMPLES = 4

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
    **settings: Unpack[SettingKeywords],
) -> Sensitivity:
    """Rank the inputs that a measure, or the best policy itself, hangs on.

    Parameters
    ----------
    model : a library name, a path, a dict or a Model.
    of : the outputs: measures, or "best.T" for a decision T. By default, the file's goal.
    vary : each input's range or distribution. By default the file's, or else 20% around every parameter.
    method : "sobol" (the default), "morris" or "tornado".
    samples : base samples for Sobol (4096), or trajectories for Morris.
    decide : decisions with their ranges, to be optimised anew at each point.
    maximize, minimize : the goal for that, in place of the file's.
    **settings : horizon, discount, tolerance, seed, policy, state, age, workers, scheduler.

    Examples
    --------
    >>> import optim
    >>> result = optim.sensitivity("pump", of="availability", vary={"scale": "20%", "T": "5%"}, samples=256)
    >>> indices = result.indices["availability"]
    >>> indices["scale"]["total"] > indices["T"]["total"]
    True
    """
    given = {"of": of, "vary": vary, "method": method, "samples": samples, "decide": decide}
    goal = {"maximize": maximize, "minimize": minimize}
    return answer(lambda request: run_sensitivity(request, given, goal), model, settings, _OPTIONS)


def run_sensitivity(request: Request, given: Values, goal: Values) -> Sensitivity:
    system = request.system
    options = Options(request, "sensitivity", _OPTIONS, given)
    decisions = options.ranges("decide")
    with options.at("method"):
        method = as_choice("method", options.get("method", "sobol"), _METHODS)
    names = _output_names(options, decisions)
    ranges = read_inputs(options, decisions, [name for name in names if name in system.measures])
    outputs = _optimised(request, goal, decisions, names) if decisions else _as_they_are(request, ranges, names)
    evaluate = partial(_blaming_the_ranges, outputs.evaluate, options.where("vary"))
    subject = Subject(evaluate, ranges, outputs.effort, request.settings.seed, request.caveats.add)

    indices: Indices
    samples = quantiles = surrogate = base = None
    if method == "tornado":
        present = {name: system.present(name) for name in ranges}
        derived = {name for name in ranges if system.is_derived(name)}
        indices, base = tornado(subject, present, _elasticity_step(outputs, bool(decisions)), derived)
    elif method == "sobol":
        samples = _sobol_samples(options, len(ranges))
        indices, quantiles, surrogate = sobol(subject, samples)
    else:
        samples = _trajectories(options, len(ranges), outputs.effort)
        indices = morris(subject, samples)
    request.caveats.note_accuracy(outputs.evaluator)
    return Sensitivity(
        method=method,
        indices=indices,
        vary={name: span.text for name, span in ranges.items()},
        samples=samples,
        quantiles=quantiles,
        base=base,
        surrogate=surrogate,
        warnings=request.caveats.take(),
        _ends={name: (span.low, span.high) for name, span in ranges.items()},
        _labels={name: _label(system, name) for name in names},
    )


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


def _optimised(request: Request, goal: Values, decisions: dict[str, Range], names: list[str]) -> _Outputs:
    outputs = AtTheOptimum(request, goal, decisions, names)
    problem = outputs.problem
    return _Outputs(outputs, problem.effort.of_a_search(len(problem.continuous)), problem.evaluator)


def _blaming_the_ranges(evaluate: Callable[[Columns], Evaluation], where: str, points: Columns) -> Evaluation:
    try:
        return evaluate(points)
    except InputError as error:
        raise InputError(f"{error} This arose among the sampled inputs: narrow {where}.") from None


def _elasticity_step(outputs: _Outputs, is_optimised: bool) -> float:
    if outputs.evaluator.is_statistical:
        return _STEP_IF_NOISY
    return _STEP if outputs.effort.is_quick and not is_optimised else _STEP_IF_ROUGH


def _sobol_samples(options: Options, inputs: int) -> int:
    with options.at("samples"):
        count = as_whole(options.get("samples", _SOBOL_SAMPLES), _FEWEST_SAMPLES, limits.SAMPLES)
        if count.bit_count() > 1:
            count = 2 ** count.bit_length()
            options.request.caveats.add(f"Sobol points are even only in powers of 2, so {count} samples are taken.")
        _check_size(count, inputs)
    return count


def _trajectories(options: Options, inputs: int, effort: Effort) -> int:
    with options.at("samples"):
        count = as_whole(options.get("samples", effort.trajectories(inputs)), _FEWEST_SAMPLES, limits.TRAJECTORIES)
        _check_size(count, inputs)
    return count


def _check_size(samples: int, inputs: int) -> None:
    if samples * (inputs + 2) * inputs > limits.SAMPLE_CELLS:
        problem = f"{samples:,} samples of {inputs} inputs pass the limit of {limits.SAMPLE_CELLS:,} numbers."
        raise InputError(f"{problem} Take fewer.")


def _label(system: System, name: str) -> str:
    return label(system, name) if name in system.measures else f"best {label(system, name.removeprefix(BEST))}"


def _in_a_run(run: Run) -> None:
    def attempt(method: str, key: str, title: str) -> None:
        run.attempt(key, title, lambda: run_sensitivity(run.at_best_policy, {"method": method}, {}), "sensitivity")

    attempt("sobol", "sensitivity", "the sensitivity analysis")
    if "sensitivity" not in run.results:
        return
    attempt("tornado", "tornado", "the tornado")
    if Options(run.request, "sensitivity", _OPTIONS, {}).get("method") == "morris":
        attempt("morris", "morris", "the Morris screening")


def _filed(result: Result) -> dict[str, Result]:
    assert isinstance(result, Sensitivity)
    return {"sensitivity" if result.method == "sobol" else result.method: result}


ANALYSIS = Analysis(
    sensitivity, _OPTIONS, _in_a_run, places={"tornado": 20, "sensitivity": 30, "morris": 40}, filed=_filed
)

"""The inputs of a sensitivity analysis: those named, those fitted, or else those assumed."""

from collections.abc import Collection

import numpy as np

from optim.analysis.correlation import with_correlations
from optim.analysis.fitted import fitted_law
from optim.analysis.goals import main_measure
from optim.analysis.optimize.posing import optimize_options
from optim.analysis.options import Options
from optim.analysis.request import Request
from optim.analysis.sensitivity.plant_inputs import candidates_among, most_telling
from optim.arrays import scalar
from optim.errors import InputError, NoAnswer
from optim.inputs.checks import by_name
from optim.model.ranges import Range, read_range
from optim.model.spec import owner_of
from optim.solver.evaluate import Evaluator
from optim.spelling import example
from optim.statespace.structural_zeros import structural_parameters
from optim.uncertainty.joint import JointLaw

_ASSUMED_SPREADS = ("20%", "5%")  # the first that the model allows
_MOST_NAMED = 4  # of a plant's inputs, in the warning


def read_inputs(options: Options, decided: Collection[str], measures: list[str]) -> JointLaw:
    request = options.request
    ranges = options.ranges("vary")
    correlations = {}
    if "vary" in options.given and request.model._fits:
        request.caveats.add("only the inputs that were named vary; a fit's other parameters stay at their estimates.")
    if "vary" not in options.given:
        fitted = fitted_law(request)
        ranges = {name: span for name, span in ranges.items() if name not in decided}
        taken = {*decided, *fitted.ranges}
        if not ranges:
            doubted = _uncertain_in_optimize(request, taken)
            ranges = doubted.ranges
            correlations = {} if options.get("correlate") else dict(doubted.correlations)
        ranges = ranges or _assumed(request, taken, measures)
        with options.at("vary"):
            named = by_name(options.get("vary", {}))
        ranges = ranges | {name: span for name, span in fitted.ranges.items() if name not in named}
        correlations |= {pair: value for pair, value in fitted.correlations.items() if not named.keys() & set(pair)}
    with options.at("vary"):
        if both := sorted(ranges.keys() & set(decided)):
            raise InputError(f"{both[0]} is also to be decided. It can be only one of the two.")
        if not ranges:
            raise InputError(f"there is nothing to vary. Give inputs, such as {example(vary={'scale': '20%'})}.")
    return with_correlations(options, "vary", JointLaw(ranges, correlations))


def _uncertain_in_optimize(request: Request, taken: set[str]) -> JointLaw:
    options = optimize_options(request, {})
    ranges = options.ranges("uncertain")
    if not ranges or ranges.keys() & taken:
        return JointLaw({})
    return with_correlations(options, "uncertain", JointLaw(ranges))


def _assumed(request: Request, left_out: set[str], measures: list[str]) -> dict[str, Range]:
    """Every plain parameter; of a plant, those that matter most."""
    system = request.system
    left_out = {*left_out, *request.decided, *structural_parameters(system), *system.arguments}
    left_out.update(system.sizing(system.parameters))
    candidates = system.used() - left_out
    plain = [
        name
        for name in system.scalar_names()
        if owner_of(name) in candidates and name not in left_out and not system.is_derived(name)
    ]
    names = plain
    if system.spec.parts:
        plain = candidates_among(system, plain)
        names = most_telling(request, plain, measures or [main_measure(request)])
    ranges = {name: span for name in names if (span := _widest_allowed(request, name, measures))}
    if not ranges:
        return {}
    spreads = " or ".join(dict.fromkeys(span.text for span in ranges.values()))
    if len(names) < len(plain):
        assumption = f"the {len(ranges)} of {len(plain):,} that matter most alone are assumed to vary by {spreads}"
    elif system.spec.parts and len(ranges) > _MOST_NAMED:
        assumption = f"{len(ranges)} of the plant's times and other numbers are assumed to vary by {spreads}"
    else:
        spans = ", ".join(f"{name} by {span.text}" for name, span in ranges.items())
        assumption = f"these are assumed to vary: {spans}"
    request.caveats.add(f"no inputs were named for the sensitivity analysis, so {assumption}.")
    return ranges


def _widest_allowed(request: Request, name: str, measures: list[str]) -> Range | None:
    system = request.system
    for text in _ASSUMED_SPREADS:
        try:
            span = read_range(text, system.constants, system.present(name))
            never_whole = span.low + (span.high - span.low) / np.pi
            for value in (span.low, span.high, never_whole):
                _try(request.evaluator(measures), name, value)
        except (InputError, NoAnswer):
            continue
        return span
    return None


def _try(evaluator: Evaluator, name: str, value: float) -> None:
    """Raises if the model does not allow this value, as it allows no fraction for an index."""
    evaluator.seconds({name: value})
    if not evaluator.terms:
        evaluator.system.plain_values({name: scalar(value)}, evaluator.measures)

"""What tells a stored search's problem from any other. It is part of the stored format, and must not change."""

import hashlib
import json
import re
from dataclasses import dataclass
from itertools import combinations, islice, product

import numpy as np

from optim.analysis.optimize.posing import uncertain_inputs
from optim.analysis.options import Options
from optim.analysis.result import jsonable
from optim.search.problem import Problem

_DIGITS = 13
_FITTED_DIGITS = 7  # a fit's last digits vary
_RANGE_DIGITS = 9
_MOST_NAMED = 10  # arguments, every subset of which is tried
_MOST_ROUNDINGS = 10_000  # that are tried


@dataclass(frozen=True)
class ProblemFingerprint:
    description: str
    fitted: list[tuple[float, int]]  # the numbers in it that come from a fit, each with its digits
    named_arguments: dict[str, str]  # the clocks' numbers that are parameters under their own names, as written

    @property
    def digest(self) -> str:
        return _digest(self.description)

    def matches(self, stored: object) -> bool:
        """A stored model may have had a plain number where this one names it, as CLOCK.ARGUMENT."""
        names = list(self.named_arguments)[:_MOST_NAMED]
        subsets = (subset for size in range(1, len(names) + 1) for subset in combinations(names, size))
        return self._matches_rounded(stored) or any(_digest(self._unnamed(each)) == stored for each in subsets)

    def _matches_rounded(self, stored: object) -> bool:
        """On another machine or release, a fitted number may have been rounded the other way."""
        own = [_rounded(value, digits) for value, digits in self.fitted]
        for roundings in islice(product(*(_neighbours(*each) for each in self.fitted)), _MOST_ROUNDINGS):
            description = self.description
            for ours, theirs in zip(own, roundings):
                description = description.replace(f'"{ours}"', f'"{theirs}"')
            if _digest(description) == stored:
                return True
        return False

    def _unnamed(self, names: tuple[str, ...]) -> str:
        description = json.loads(self.description)
        for name in names:
            del description["parameters"][name]
            for clock in description["clocks"]:
                clock[1] = clock[1] and re.sub(
                    rf"(?<==){re.escape(name)}(?=[,)])", self.named_arguments[name], clock[1]
                )
        return json.dumps(description, sort_keys=True)


def fingerprint(options: Options, problem: Problem) -> ProblemFingerprint:
    request = options.request
    system = request.system
    settings = request.settings
    law = uncertain_inputs(options, problem)
    uncertain = law.ranges
    held = {
        name: np.ravel(value).tolist() for name, value in system.present_values().items() if name not in problem.space
    }
    changing = {*problem.space, *uncertain}
    ranges = {
        name: [span.text, _rounded(span.low, _RANGE_DIGITS), _rounded(span.high, _RANGE_DIGITS)]
        for name, span in uncertain.items()
    }
    description = {
        "model": system.spec.other_sections,
        "clocks": [
            [clock.name, clock.distribution and clock.distribution.text, clock.resume, clock.always, clock.each]
            for clock in system.clocks.values()
        ],
        "parameters": {
            name: [_rounded(value, _FITTED_DIGITS if _is_fitted(name) else _DIGITS) for value in values]
            for name, values in held.items()
        },
        "derived": {
            name: request.document.table("parameters")[name] if len(each.nodes) > 1 else each.written
            for name, each in system.spec.parameters.items()
            if system.reads(each.nodes) & changing
        },
        "goals": problem.goals,
        "vary": {name: [span.low, span.high, span.values] for name, span in problem.space.items()},
        "subject_to": [constraint.text for constraint in problem.constraints],
        "uncertain": [ranges, problem.sample.level],
        "time": [settings.horizon, settings.discount, settings.seed if uncertain or problem.is_noisy else None],
    }
    if not law.is_independent:
        description["correlate"] = sorted(f"{sorted(pair)} {value}" for pair, value in law.correlations.items())
    if settings.policy:
        choices = settings.policy.by_occasion.items()
        description["policy"] = {str(occasion): [own.states, own.options, own.chances] for occasion, own in choices}
    fitted = [(value, _FITTED_DIGITS) for name, values in held.items() if _is_fitted(name) for value in values]
    for name, span in uncertain.items():
        if _is_fitted(name):
            fitted += [(span.low, _RANGE_DIGITS), (span.high, _RANGE_DIGITS)]
    named = {
        name: str(each.written) for name, each in system.spec.parameters.items() if each.is_argument and name in held
    }
    return ProblemFingerprint(json.dumps(jsonable(description), sort_keys=True), fitted, named)


def _is_fitted(parameter: str) -> bool:
    return "." in parameter


def _rounded(value: float, digits: int) -> str:
    return f"{value:.{digits}g}"


def _neighbours(value: float, digits: int) -> list[str]:
    """Its own rounding, and that which is next nearest."""
    if not 0 < abs(value) < np.inf:
        return [_rounded(value, digits)]
    half_unit = 10 ** (np.floor(np.log10(abs(value))) + 1 - digits) / 2
    return list(dict.fromkeys(_rounded(value + step, digits) for step in (0, -half_unit, half_unit)))


def _digest(description: str) -> str:
    return hashlib.sha256(description.encode()).hexdigest()

"""Polynomials that stand in for a slow model, with their error measured on points that they have not seen.

One may stand for an output itself. Or one stands for each of its terms, such as the availability within a profit, and
the output is worked out from those. That is exact in the costs, and takes fewer solves, since terms have fewer inputs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from optim.arrays import Columns, Floats, pick_rows, row_count
from optim.expressions.tree import Term
from optim.numerics.estimate import Estimate
from optim.search.effort import Effort
from optim.uncertainty.polynomial import best_polynomial, monomial_count
from optim.uncertainty.sampling import unit_points
from optim.uncertainty.subject import Stages, Subject

# All are tuned.
_HELD_OUT = 24  # random points, which test the fit and have no part in it
_PROBES = 16_384  # points that are not solved, at which the misses of terms are passed on to the outputs
_POINTS_PER_QUADRATIC_MONOMIAL = 1.6  # however slow the model, a quadratic can be fitted
_SPARE_POINTS = 16
_MOST_POINTS_INSISTED_ON = 400

_BLOCK = 8192  # points whose terms are held at once

Predict = Callable[[Columns], Floats]


@dataclass(frozen=True, eq=False)
class Surrogate:
    predict: Predict
    solved: Floats  # what the model gave
    solved_errors: Floats
    miss: float  # the root mean square error on unseen points, as a share of the output's standard deviation


class _Fit(NamedTuple):
    predict: Predict
    solved: Floats
    unseen: Floats  # what it gives at each of those points without having seen it

    def moved(self, predicted: Floats) -> Floats:
        """Each by one of the misses at the solved points, in turn."""
        if not _can_be_fitted(self.solved):
            return predicted
        if min(self.solved.min(), self.unseen.min()) > 0:
            return predicted * np.resize(self.solved / self.unseen, len(predicted))
        return predicted + np.resize(self.solved - self.unseen, len(predicted))


def points_needed(inputs: int, effort: Effort) -> int:
    """How often the model is solved for a surrogate."""
    for_a_quadratic = _POINTS_PER_QUADRATIC_MONOMIAL * monomial_count(inputs, 2) + _SPARE_POINTS
    return effort.surrogate_points(min(for_a_quadratic, _MOST_POINTS_INSISTED_ON)) + _HELD_OUT


def fit_surrogates(subject: Subject, count: int) -> dict[str, Surrogate]:
    """One for each output, from `count` points."""
    points = _sample(subject, list(subject.ranges), count)
    found = subject.evaluate(points)
    surrogates = {}
    for name, values in found.values.items():
        fit = _fitted(points, list(subject.ranges), values)
        surrogates[name] = Surrogate(fit.predict, values, found.errors[name], _miss(fit.unseen, values))
    return surrogates


def fit_through_terms(subject: Subject, stages: Stages, count: int) -> dict[str, Surrogate]:
    """Likewise. Empty if an output is not finite at all those points, or a term is at only some."""
    points = _sample(subject, stages.slow_inputs, count)
    solved = stages.solve(points)
    outputs = stages.combine(points, solved)
    if not all(np.isfinite(output.value).all() for output in outputs.values()):
        return {}
    if any(_is_partly_finite(term.value) for term in solved.values()):
        return {}
    fits = {term: _fitted(points, stages.slow_inputs, estimate.value) for term, estimate in solved.items()}

    def predict(name: str, where: Columns) -> Floats:
        values = np.empty(row_count(where))
        for first in range(0, len(values), _BLOCK):
            rows = slice(first, first + _BLOCK)
            block = pick_rows(where, rows)
            terms = {term: Estimate.of(fit.predict(block)) for term, fit in fits.items()}
            values[rows] = stages.combine(block, terms)[name].value
        return values

    unseen = stages.combine(points, {term: Estimate.of(fit.unseen) for term, fit in fits.items()})
    passed_on = _misses_passed_on(stages, fits, _sample(subject, stages.slow_inputs, _PROBES))
    surrogates = {}
    for name, output in outputs.items():
        miss = float(np.maximum(_miss(unseen[name].value, output.value), passed_on[name]))
        surrogates[name] = Surrogate(partial(predict, name), output.value, output.error, miss)
    return surrogates


@np.errstate(all="ignore")
def _misses_passed_on(stages: Stages, fits: dict[Term, _Fit], probes: Columns) -> dict[str, float]:
    """By output, if its terms missed at the probes as they did at the solved points.

    An output may step at some level of a term. The few solved points can all lie too far from there to show that.
    """
    predicted = {term: fit.predict(probes) for term, fit in fits.items()}
    outputs = stages.combine(probes, {term: Estimate.of(values) for term, values in predicted.items()})
    moved = stages.combine(probes, {term: Estimate.of(fits[term].moved(each)) for term, each in predicted.items()})
    misses = {}
    for name, output in outputs.items():
        deviation = np.sqrt(np.mean((moved[name].value - output.value) ** 2))
        misses[name] = float(deviation / output.value.std()) if deviation else 0.0
    return misses


def _sample(subject: Subject, first: list[str], count: int) -> Columns:
    """The last points are those held out. The `first` inputs are spread most evenly."""
    inputs = len(subject.ranges)
    training = unit_points(inputs, count - _HELD_OUT, subject.seed)
    held_out = np.random.default_rng(subject.seed).random((inputs, _HELD_OUT))
    shares = np.hstack([training, held_out])  # the earlier an axis of Sobol's points, the more even it is
    in_order = sorted(subject.ranges, key=lambda name: name not in first)
    axis_of = {name: axis for axis, name in enumerate(in_order)}
    return subject.law.at(shares[[axis_of[name] for name in subject.ranges]])


def _fitted(points: Columns, inputs: list[str], values: Floats) -> _Fit:
    if not _can_be_fitted(values):
        level = values.mean()
        return _Fit(lambda where: np.full(row_count(where), level), values, np.full(len(values), level))
    table = _as_table(points, inputs)
    polynomial = best_polynomial(table[:, :-_HELD_OUT], values[:-_HELD_OUT])
    unseen = np.append(polynomial.if_left_out, polynomial.at(table[:, -_HELD_OUT:]))
    return _Fit(lambda where: polynomial.at(_as_table(where, inputs)), values, unseen)


def _is_partly_finite(values: Floats) -> bool:
    is_finite = np.isfinite(values)
    return bool(is_finite.any() and not is_finite.all())


def _can_be_fitted(values: Floats) -> bool:
    return bool(np.isfinite(values).all() and np.ptp(values))


def _miss(unseen: Floats, values: Floats) -> float:
    """On the points that were held out, or on those left out in turn, whichever is worse."""
    if not _can_be_fitted(values):
        return 0.0
    squares = (unseen - values) ** 2
    return float(np.sqrt(np.maximum(squares[-_HELD_OUT:].mean(), squares[:-_HELD_OUT].mean())) / values.std())


def _as_table(points: Columns, inputs: list[str]) -> Floats:
    return np.array([points[name] for name in inputs])

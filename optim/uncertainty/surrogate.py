"""A polynomial that stands in for a slow model, with its error measured on points it has not seen.

It is fitted by least squares. Its degree and its scale, plain or logarithmic, are those of the least leave-one-out
error. That needs no further fit: leaving out point i turns its residual r_i into r_i / (1 - h_i), where the leverage
h_i is on the diagonal of the hat matrix (the PRESS statistic; Allen 1974, Technometrics 16, 125-127).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb
from typing import NamedTuple

import numpy as np

from optim.arrays import TINY, Bools, Columns, Floats, row_count
from optim.search.effort import Effort
from optim.uncertainty.sampling import unit_points
from optim.uncertainty.subject import Subject

# All are tuned.
_HELD_OUT = 24  # random points, which test the fit and have no part in it
_HIGHEST_DEGREE = 8
_MOST_TERMS = 400
_LEAST_POINTS_PER_TERM = 1.5
_POINTS_PER_QUADRATIC_TERM = 1.6  # however slow the model, a quadratic can be fitted
_SPARE_POINTS = 16
_MOST_POINTS_INSISTED_ON = 400

_LEAST_SINGULAR_VALUE = 1e-9  # as a share of the largest
_LEAST_FREEDOM = 1e-9  # 1 - leverage is 0 for a point that the fit must pass through
_LARGEST_LOGARITHM = 300  # the square of its exp is still finite
_BLOCK = 8192  # points predicted at once, which bounds the memory


class _Basis(NamedTuple):
    """All monomials up to `degree`, in the standardised inputs. The arrays are (inputs, 1)."""

    degree: int
    takes_log: Bools
    centre: Floats
    scale: Floats

    @classmethod
    def over(cls, inputs: Floats, degree: int, is_logarithmic: bool) -> "_Basis":
        takes_log = (is_logarithmic & (inputs.min(axis=1) > 0))[:, None]
        transformed = _logarithms(inputs, takes_log)
        deviation = transformed.std(axis=1, keepdims=True)
        scale = np.where(deviation > 0, 2 * deviation, 1)
        return cls(degree, takes_log, transformed.mean(axis=1, keepdims=True), scale)

    def design(self, inputs: Floats) -> Floats:
        """From (inputs, points) to (points, terms)."""
        standardised = (_logarithms(inputs, self.takes_log) - self.centre) / self.scale
        factors = np.vstack([np.ones(inputs.shape[1]), standardised])  # the ones give the lower degrees
        monomials = combinations_with_replacement(range(len(factors)), self.degree)
        return np.array([factors[list(monomial)].prod(axis=0) for monomial in monomials]).T


class _Polynomial(NamedTuple):
    basis: _Basis
    weights: Floats
    is_logarithmic: bool  # if so, it gives the logarithm of the output
    leave_one_out_error: float  # the mean square, on the output's own scale

    def at(self, inputs: Floats) -> Floats:
        blocks = np.array_split(inputs, 1 + inputs.shape[1] // _BLOCK, axis=1)
        values = np.concatenate([self.basis.design(block) @ self.weights for block in blocks])
        return np.exp(values) if self.is_logarithmic else values


@dataclass(frozen=True, eq=False)
class Surrogate:
    solved: Floats  # what the model gave
    solved_errors: Floats
    miss: float = 0.0  # the root mean square error on unseen points, as a share of the output's standard deviation
    polynomial: _Polynomial | None = None  # None if the output is constant, or not finite

    def predict(self, points: Columns) -> Floats:
        if self.polynomial is None:
            return np.full(row_count(points), self.solved.mean())
        return self.polynomial.at(_as_table(points))


def points_needed(inputs: int, effort: Effort) -> int:
    """How often the model is solved for a surrogate."""
    for_a_quadratic = _POINTS_PER_QUADRATIC_TERM * _term_count(inputs, 2) + _SPARE_POINTS
    return effort.surrogate_points(min(for_a_quadratic, _MOST_POINTS_INSISTED_ON)) + _HELD_OUT


def fit_surrogates(subject: Subject, count: int) -> dict[str, Surrogate]:
    """One for each output, from `count` points."""
    inputs = len(subject.ranges)
    training = unit_points(inputs, count - _HELD_OUT, subject.seed)
    held_out = np.random.default_rng(subject.seed).random((inputs, _HELD_OUT))
    points = subject.law.at(np.hstack([training, held_out]))
    found = subject.evaluate(points)
    return {name: _surrogate(_as_table(points), values, found.errors[name]) for name, values in found.values.items()}


def _surrogate(inputs: Floats, values: Floats, errors: Floats) -> Surrogate:
    """The last points are those held out."""
    if not np.isfinite(values).all() or not np.ptp(values):
        return Surrogate(values, errors)
    best = min(_candidates(inputs, values), key=lambda polynomial: polynomial.leave_one_out_error)
    held_out_misses = best.at(np.ascontiguousarray(inputs[:, -_HELD_OUT:])) - values[-_HELD_OUT:]
    mean_square = max(float(np.mean(held_out_misses**2)), best.leave_one_out_error)
    return Surrogate(values, errors, float(np.sqrt(mean_square) / values.std()), best)


def _candidates(inputs: Floats, values: Floats) -> Iterator[_Polynomial]:
    training_values = values[:-_HELD_OUT]
    most_terms = min(len(training_values) / _LEAST_POINTS_PER_TERM, _MOST_TERMS)
    scales = (False, True) if values.min() > 0 else (False,)
    for is_logarithmic in scales:
        for degree in range(1, _HIGHEST_DEGREE + 1):
            if degree > 1 and _term_count(len(inputs), degree) > most_terms:
                break
            basis = _Basis.over(inputs, degree, is_logarithmic)
            yield _least_squares(basis, inputs[:, :-_HELD_OUT], training_values, is_logarithmic)


def _least_squares(basis: _Basis, inputs: Floats, values: Floats, is_logarithmic: bool) -> _Polynomial:
    design = basis.design(inputs)
    pseudo_inverse = np.linalg.pinv(design, rcond=_LEAST_SINGULAR_VALUE)
    target = np.log(values) if is_logarithmic else values
    weights = pseudo_inverse @ target
    residuals = target - design @ weights
    leverages = np.einsum("ij,ji->i", design, pseudo_inverse)
    predicted_if_left_out = target - residuals / np.maximum(1 - leverages, _LEAST_FREEDOM)
    if is_logarithmic:
        predicted_if_left_out = np.exp(np.minimum(predicted_if_left_out, _LARGEST_LOGARITHM))
    misses = predicted_if_left_out - values
    return _Polynomial(basis, weights, is_logarithmic, float(np.mean(misses**2)))


def _term_count(inputs: int, degree: int) -> int:
    return comb(inputs + degree, degree)


def _logarithms(inputs: Floats, takes_log: Bools) -> Floats:
    return np.where(takes_log, np.log(np.maximum(inputs, TINY)), inputs)


def _as_table(points: Columns) -> Floats:
    return np.array(list(points.values()))

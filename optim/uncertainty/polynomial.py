"""A polynomial in some inputs, fitted by least squares.

Its degree and its scale, plain or logarithmic, are those of the least leave-one-out error. That needs no further fit:
leaving out point i turns its residual r_i into r_i / (1 - h_i), where the leverage h_i is on the diagonal of the hat
matrix (the PRESS statistic; Allen 1974, Technometrics 16, 125-127).
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from math import comb
from typing import NamedTuple

import numpy as np

from optim.arrays import TINY, Bools, Floats

# Tuned.
_HIGHEST_DEGREE = 8
_MOST_MONOMIALS = 400
_LEAST_POINTS_PER_MONOMIAL = 1.5
_NEGLIGIBLE_MISS = 1e-4  # of the values' standard deviation; then no higher degree is tried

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
        """From (inputs, points) to (points, monomials)."""
        standardised = (_logarithms(inputs, self.takes_log) - self.centre) / self.scale
        factors = np.vstack([np.ones(inputs.shape[1]), standardised])  # the ones give the lower degrees
        monomials = combinations_with_replacement(range(len(factors)), self.degree)
        return np.array([factors[list(monomial)].prod(axis=0) for monomial in monomials]).T


class Polynomial(NamedTuple):
    basis: _Basis
    weights: Floats
    is_logarithmic: bool  # if so, it gives the logarithm of the output
    if_left_out: Floats  # what it would give at each of its points, had it been fitted to the others

    def at(self, inputs: Floats) -> Floats:
        blocks = np.array_split(inputs, 1 + inputs.shape[1] // _BLOCK, axis=1)
        values = np.concatenate([self.basis.design(block) @ self.weights for block in blocks])
        return np.exp(values) if self.is_logarithmic else values


def best_polynomial(inputs: Floats, values: Floats) -> Polynomial:
    """`inputs` is (inputs, points)."""
    return min(_candidates(inputs, values), key=lambda each: np.mean((each.if_left_out - values) ** 2))


def monomial_count(inputs: int, degree: int) -> int:
    return comb(inputs + degree, degree)


def _candidates(inputs: Floats, values: Floats) -> Iterator[Polynomial]:
    most_monomials = min(len(values) / _LEAST_POINTS_PER_MONOMIAL, _MOST_MONOMIALS)
    scales = (False, True) if values.min() > 0 else (False,)
    for is_logarithmic in scales:
        for degree in range(1, _HIGHEST_DEGREE + 1):
            if degree > 1 and monomial_count(len(inputs), degree) > most_monomials:
                break
            basis = _Basis.over(inputs, degree, is_logarithmic)
            polynomial = _least_squares(basis, inputs, values, is_logarithmic)
            yield polynomial
            if np.abs(polynomial.if_left_out - values).max() < _NEGLIGIBLE_MISS * values.std():
                break


def _least_squares(basis: _Basis, inputs: Floats, values: Floats, is_logarithmic: bool) -> Polynomial:
    design = basis.design(inputs)
    pseudo_inverse = np.linalg.pinv(design, rcond=_LEAST_SINGULAR_VALUE)
    target = np.log(values) if is_logarithmic else values
    weights = pseudo_inverse @ target
    residuals = target - design @ weights
    leverages = np.einsum("ij,ji->i", design, pseudo_inverse)
    if_left_out = target - residuals / np.maximum(1 - leverages, _LEAST_FREEDOM)
    if is_logarithmic:
        if_left_out = np.exp(np.minimum(if_left_out, _LARGEST_LOGARITHM))
    return Polynomial(basis, weights, is_logarithmic, if_left_out)


def _logarithms(inputs: Floats, takes_log: Bools) -> Floats:
    return np.where(takes_log, np.log(np.maximum(inputs, TINY)), inputs)

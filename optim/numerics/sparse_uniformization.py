"""Sums of exp(Q t) over many times, for a chain of too many states to hold the powers of its jump matrix.

With P = I + Q / u as in `uniformization`, each sum is a polynomial in P:

    sum over points of w exp(Q t) = sum over k of a_k P^k,        a_k = sum over points of w exp(-u t) (u t)^k / k!.

Only the rows that are asked for are carried through the powers. Where P is dense, the polynomial is taken in blocks
(Paterson and Stockmeyer 1973), with far fewer products. Nothing is subtracted.
"""

import math

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.special import gammaln, xlogy

from optim.arrays import TINY, Floats, Ints
from optim.numerics.uniformization import RATE_MARGIN

# Derived: so far past its mean, a Poisson tail is below 1e-17. A far state needs a term for each step to it, too.
_TAIL_DEVIATIONS, _TAIL_TERMS = 9, 48
_DENSE_SPEEDUP = 25  # tuned: of a multiplication in a dense product, over one in a sparse product
_MOST_STORED = 6e7  # numbers, in the powers of one block
_NEGLIGIBLE = 1e-150  # smaller entries are dropped, since their products would be slow subnormal numbers
_COEFFICIENTS_AT_ONCE = 2_000_000


class SparseSubordinatedChain:
    """As `SubordinatedChain`, for one parameter set. `rates` holds the moves between its states."""

    def __init__(self, rates: csr_array, leak: Floats) -> None:
        moves = rates - diags_array(rates.diagonal())
        outflow = moves.sum(axis=1) + leak
        rate = max(outflow.max() * RATE_MARGIN, TINY)
        self.uniform_rate = np.array([rate])
        self._jump = csr_array((moves + diags_array(rate - outflow)) / rate)

    def work(self, starts: int, until: float, columns: int) -> float:
        """In multiplications of a sparse product, for so many rows and sums, up to this time."""
        terms = self._terms(until)
        return min(self._sparse_work(starts, terms, columns), self._dense_work(starts, terms, columns))

    def coefficients(self, time: Floats, weights: Floats) -> Floats:
        """(w, terms), from `weights` (points, w)."""
        counts = weights.any(axis=1)
        time = time[counts]
        weights = weights[counts]
        jumps = np.arange(self._terms(time.max(initial=0)))
        total = np.zeros((weights.shape[1], len(jumps)))
        step = max(1, _COEFFICIENTS_AT_ONCE // len(jumps))
        for first in range(0, len(time), step):
            mean = self.uniform_rate[0] * time[first : first + step, None]
            chances = np.exp(xlogy(jumps, mean) - mean - gammaln(jumps + 1))
            total += weights[first : first + step].T @ (chances / chances.sum(axis=1, keepdims=True))
        return _flushed(total)

    def sums(self, starts: Ints, coefficients: Floats) -> Floats:
        """(w, starts, n): these rows of each polynomial."""
        sizes = (len(starts), coefficients.shape[1], len(coefficients))
        is_dense = self._dense_work(*sizes) < self._sparse_work(*sizes)
        return self._in_blocks(starts, coefficients) if is_dense else self._term_by_term(starts, coefficients)

    def _terms(self, until: float) -> int:
        mean = min(float(self.uniform_rate[0]) * until, 1 / TINY)
        return int(mean + _TAIL_DEVIATIONS * math.sqrt(mean)) + _TAIL_TERMS

    def _block_length(self, starts: int, terms: int, columns: int) -> int:
        size = self._jump.shape[0]
        return int(max(1, min(math.sqrt(terms * columns * starts / size), _MOST_STORED / size**2)))

    def _sparse_work(self, starts: int, terms: int, columns: int) -> float:
        return float(terms) * starts * (self._jump.nnz + columns * self._jump.shape[0])

    def _dense_work(self, starts: int, terms: int, columns: int) -> float:
        size = self._jump.shape[0]
        length = self._block_length(starts, terms, columns)
        products = length * size + float(terms) / length * columns * starts
        return (products * size**2 + float(terms) * columns * starts * size) / _DENSE_SPEEDUP

    def _term_by_term(self, starts: Ints, coefficients: Floats) -> Floats:
        backwards = csr_array(self._jump.T)
        columns = np.zeros((self._jump.shape[0], len(starts)))
        columns[starts, np.arange(len(starts))] = 1
        sums = np.zeros((len(coefficients), *columns.shape))
        for factors in coefficients.T:
            for total, factor in zip(sums, factors):
                if factor:
                    total += factor * columns
            columns = backwards @ columns
        return sums.transpose(0, 2, 1)

    def _in_blocks(self, starts: Ints, coefficients: Floats) -> Floats:
        """Horner's scheme in P^length, whose coefficients are polynomials of a lower degree."""
        jump = _flushed(self._jump.toarray())
        length = self._block_length(len(starts), coefficients.shape[1], len(coefficients))
        power: Floats = np.eye(len(jump))
        rows = np.empty((length, len(starts), len(jump)))
        for degree in range(length):
            rows[degree] = power[starts]
            power = _flushed(power @ jump) if degree else jump
        sums: Floats = np.zeros((len(coefficients) * len(starts), len(jump)))
        for first in reversed(range(0, coefficients.shape[1], length)):
            block = coefficients[:, first : first + length]
            sums = _flushed(sums @ power + np.tensordot(block, rows[: block.shape[1]], 1).reshape(sums.shape))
        return sums.reshape(len(coefficients), len(starts), -1)


def _flushed(array: Floats) -> Floats:
    array[np.abs(array) < _NEGLIGIBLE] = 0
    return array

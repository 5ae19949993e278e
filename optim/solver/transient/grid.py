"""Measures and curves on an even grid, by Lagrange's polynomials through the ORDER nearest points.

A mass at x is shared out as  m_k = L_k(x),  which keeps its first ORDER moments, and so does a convolution of such
masses. So the result is off by the step to the power ORDER wherever it is smooth, and a corner spoils only the cells
around it. Some shares are negative, and some fall before the time 0: a grid begins LEAD points earlier.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray
from scipy import fft, ndimage, sparse

from optim.arrays import Floats, Ints

Spectra = NDArray[np.complexfloating]  # (rows, frequencies), or (rows, 1) if they are constant

ORDER = 12  # tuned
LEAD = 32  # tuned: by then, what cycles shorter than a step pass backwards has died out
DAMPING = 1e-10  # of what wraps round in the FFT

_NEIGHBOURS = np.arange(ORDER) - (ORDER // 2 - 1)  # of a cell, from its lower end
_POINTS_AROUND = (LEAD + _NEIGHBOURS).astype(np.int32)
_FEW_TIMES = 16  # tuned: too few to be worth a sparse matrix
_BLOCK = 4  # tuned: points. An envelope looks at least so far to each side
_MOST_GROWTH = 5.0  # tuned: of the exponent of a discount before the time 0, where it multiplies mere rounding

# Derived: the length of the FFT, in grids. Undoing the damping magnifies rounding to 1e-11, or to 1e-8 if it is short.
_LONG_CYCLE = 2
_SHORT_CYCLE = 1.25
_ROUGH = 1e-6  # the finest tolerance for a short one


def _lagrange(point: int) -> Floats:
    others = _NEIGHBOURS[point != _NEIGHBOURS]
    return polynomial.polyfromroots(others) / np.prod(point - others)


_SHARES = np.array(
    [_lagrange(point) for point in _NEIGHBOURS.tolist()]
).T  # (powers of the place in a cell, neighbours)
_AT_THE_MIDDLE = polynomial.polyval(0.5, _SHARES)
_SHARES_UP_TO = polynomial.polyint(_SHARES)
_OVER_A_CELL = _SHARES_UP_TO.sum(axis=0)


class Grid(NamedTuple):
    """Arrays have their points last. The time 0 is at the point LEAD."""

    step: float
    size: int

    @property
    def times(self) -> Floats:
        return self.step * np.arange(-LEAD, self.size - LEAD)

    @property
    def reach(self) -> float:
        """The last time that can be shared out, on the coarser grid too."""
        return self.step * (self.size - 2 * LEAD - 2 * ORDER)

    @property
    def coarser(self) -> "Grid":
        return Grid(2 * self.step, self.size // 2)

    def shared_out(self, times: Floats, masses: Floats) -> Floats:
        """From (times, columns) to (columns, points), up to the last point that gets any."""
        return _summed(*self._stencils(times, _SHARES), masses)

    def steps_shared_out(self, times: Floats, heights: Floats) -> Floats:
        """Likewise, for a density that rises by the `heights` at the `times`. It ends at the reach."""
        times = np.append(times, self.reach)
        heights = self.step * np.vstack([heights, -heights.sum(axis=0)])
        points, up_to_the_step = self._stencils(times, _SHARES_UP_TO)
        # Each point before a step's neighbours gets none of it, and each after them all.
        rises = np.diff(np.cumsum(_OVER_A_CELL) - up_to_the_step, prepend=0, append=1)
        return np.cumsum(_summed(np.hstack([points, points[:, -1:] + 1]), rises, heights), axis=1)

    def interpolated(self, curves: Floats, times: Floats) -> Floats:
        """From (rows, points) to (rows, times)."""
        stencils = _as_matrix(*self._stencils(times, _SHARES))
        return (stencils.T @ curves[:, : stencils.shape[0]].T).T

    def integrated(self, masses: Floats, discount: float) -> Floats:
        """The discounted total up to each point."""
        if discount:
            masses = masses * np.exp(np.minimum(-discount * self.times, _MOST_GROWTH))
        totals = np.zeros_like(masses)
        np.cumsum(_within_cells(masses, _OVER_A_CELL)[:, :-1], axis=1, out=totals[:, 1:])
        return totals

    def largest_near(self, curves: Floats, times: Floats) -> Floats:
        """(rows, times): an envelope, which is not small by chance where a curve crosses 0."""
        sizes = np.abs(curves)
        by_block = reduce(np.maximum, [sizes[:, offset::_BLOCK] for offset in range(_BLOCK)])
        around = reduce(np.maximum, [by_block[:, :-2], by_block[:, 1:-1], by_block[:, 2:]])
        block = (times / self.step + LEAD).astype(int) // _BLOCK
        return around.take(block - 1, axis=1)

    def _stencils(self, times: Floats, coefficients: Floats) -> tuple[Ints, Floats]:
        """(times, ORDER): the neighbours of each time, and these polynomials in its place within its cell."""
        place = times / self.step
        cell = place.astype(np.int32)
        powers = np.ones((len(coefficients), len(times)))
        powers[1] = place - cell
        for power in range(2, len(powers)):
            np.multiply(powers[power - 1], powers[1], out=powers[power])
        return cell[:, None] + _POINTS_AROUND, powers.T @ coefficients


def _summed(points: Ints, weights: Floats, masses: Floats) -> Floats:
    """(columns, points): each time gives its points these weights of its masses."""
    if len(points) > _FEW_TIMES:
        return np.ascontiguousarray((_as_matrix(points, weights) @ masses).T)
    total = np.zeros((masses.shape[1], points.max(initial=LEAD) + 1))
    np.add.at(total.T, points, weights[..., None] * masses[:, None])
    return total


def _as_matrix(points: Ints, weights: Floats) -> sparse.csc_array:
    """(points, times)."""
    firsts = np.arange(0, weights.size + 1, weights.shape[1], dtype=np.int32)
    shape = (int(points[:, -1].max(initial=0)) + 1, len(points))
    return sparse.csc_array((weights.ravel(), points.ravel(), firsts), shape)


def coarsened(masses: Floats) -> Floats:
    """Onto the grid of twice the step: every other point is shared out among the rest."""
    own = masses[:, 0::2]
    between = masses[:, 1::2]
    coarse = np.zeros((len(masses), LEAD // 2 + own.shape[1] + ORDER))
    coarse[:, LEAD // 2 :][:, : own.shape[1]] = own
    for row in np.flatnonzero(between.any(axis=1)):
        shares = np.convolve(between[row], _AT_THE_MIDDLE)
        coarse[row, LEAD // 2 + _NEIGHBOURS[0] :][: len(shares)] += shares
    return coarse


def refined(curves: Floats) -> Floats:
    """Onto the grid of half the step, which ends LEAD of its points short of their number."""
    fine = np.empty((len(curves), 2 * curves.shape[1]))
    fine[:, 0::2] = curves
    fine[:, 1::2] = _within_cells(curves, _AT_THE_MIDDLE)
    return fine[:, LEAD:]


def _within_cells(curves: Floats, weights: Floats) -> Floats:
    """For the cell that begins at each point, the weighted sum over its neighbours."""
    return ndimage.correlate1d(curves, weights, mode="constant", origin=-1)


class DampedTransform:
    """The generating function of a grid's masses, at points z on a circle a little inside the unit one."""

    def __init__(self, size: int, tolerance: float) -> None:
        self._size = size
        self._length = round(size * (_SHORT_CYCLE if tolerance >= _ROUGH else _LONG_CYCLE))
        self.frequencies = self._length // 2 + 1
        log_radius = np.log(DAMPING) / self._length
        self._damping = np.exp(log_radius * np.arange(-LEAD, size - LEAD))
        sine = np.sin(np.pi / self._length * np.arange(self.frequencies))  # of half the angle, so nothing cancels
        cosine = sine[::-1]
        self.one_minus_z = 2 * np.exp(log_radius) * sine * (sine + 1j * cosine) - np.expm1(log_radius)

    def __call__(self, rows: Sequence[Floats]) -> list[Spectra]:
        """The FFT is twice as quick for several rows at once. One with all its mass at the time 0 needs none."""
        spectra = [row[LEAD : LEAD + 1].astype(complex) for row in rows]
        spread = [place for place, row in enumerate(rows) if np.count_nonzero(row != 0) > (row[LEAD] != 0)]
        cycles = np.zeros((len(spread), self._length))
        for cycle, place in zip(cycles, spread):
            masses = rows[place][: self._size]
            np.multiply(masses[LEAD:], self._damping[LEAD : len(masses)], out=cycle[: len(masses) - LEAD])
            cycle[-LEAD:] = masses[:LEAD] * self._damping[:LEAD]
        for place, spectrum in zip(spread, fft.rfft(cycles, overwrite_x=True)):
            spectra[place] = spectrum
        return spectra

    def inverse(self, spectra: Spectra) -> Floats:
        cycle = fft.irfft(spectra, self._length)
        return np.hstack([cycle[:, -LEAD:], cycle[:, : self._size - LEAD]]) / self._damping

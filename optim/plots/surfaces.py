"""Values on a grid, filled in between its points so that their contours are smooth.

A cubic spline runs along each grid line, first one way and then the other. Its slopes are limited wherever the values
are monotone, so that it adds no hump (Hyman 1983, SIAM Journal on Scientific and Statistical Computing 4, 645-654).
No spline reaches across a jump: each side keeps its own value up to half way. Beside a missing value, all is missing.
"""

from itertools import pairwise

import numpy as np

from optim.arrays import Bools, Floats, Ints

_FINE_POINTS = 160  # along each side, at least
_STEEPEST = 3  # derived: times the lesser secant, up to which a cubic stays monotone


def finer(points: Floats) -> Floats:
    """With each step divided evenly."""
    parts = _parts(len(points))
    return np.interp(np.arange((len(points) - 1) * parts + 1) / parts, np.arange(len(points)), points)


def filled_in(x: Floats, y: Floats, values: Floats, pieces: Ints) -> Floats:
    """From (y, x) to (finer(y), finer(x)). Between points that lie in different `pieces`, there is a jump."""
    values = np.where(np.isfinite(values), values, np.nan)
    along_x = np.array([_along(x, row, own) for row, own in zip(values, pieces)])
    pieces = pieces[:, _nearest(len(x))]
    return np.transpose([_along(y, column, own) for column, own in zip(along_x.T, pieces.T)])


def extended(x: Floats, y: Floats, values: Floats, pieces: Ints, wanted: Bools) -> Floats:
    """One straight step on, into the `wanted` points that have no value, so that a surface can reach an edge there."""
    values = np.where(np.isfinite(values), values, np.nan)
    for points, table, own, is_wanted in ((x, values, pieces, wanted), (y, values.T, pieces.T, wanted.T)):
        known = table.copy()
        for order in (slice(None), slice(None, None, -1)):
            ahead = table[:, order][:, 2:]  # a view
            onward = _one_step_on(points[order], known[:, order], own[:, order])
            np.copyto(ahead, onward, where=np.isnan(ahead) & is_wanted[:, order][:, 2:])
    return values


def _one_step_on(points: Floats, rows: Floats, pieces: Ints) -> Floats:
    """For each point from the third, where the two before it lead; nan past a jump."""
    steps = np.diff(points)
    onward = rows[:, 1:-1] + np.diff(rows)[:, :-1] * steps[1:] / steps[:-1]
    is_one_piece = (pieces[:, :-2] == pieces[:, 1:-1]) & (pieces[:, 1:-1] == pieces[:, 2:])
    return np.where(is_one_piece, onward, np.nan)


def _parts(count: int) -> int:
    return -(-_FINE_POINTS // count)


def _nearest(count: int) -> Ints:
    """For each fine point, the nearest of the `count` coarse ones."""
    return np.floor(finer(np.arange(float(count))) + 0.5).astype(int)


def _along(points: Floats, values: Floats, pieces: Ints) -> Floats:
    parts = _parts(len(points))
    if parts == 1:
        return values
    fine = finer(points)
    is_known = np.isfinite(values)
    filled = values[_nearest(len(points))]
    filled[np.isnan(np.interp(fine, points, values))] = np.nan
    is_cut = (np.diff(pieces) != 0) | ~is_known[:-1] | ~is_known[1:]
    for first, end in pairwise([0, *(np.flatnonzero(is_cut) + 1), len(points)]):
        if end - first > 1:
            within = slice(first * parts, (end - 1) * parts + 1)
            filled[within] = _spline(points[first:end], values[first:end], fine[within])
    return filled


def _spline(points: Floats, values: Floats, at: Floats) -> Floats:
    from scipy.interpolate import CubicHermiteSpline, CubicSpline

    slopes = CubicSpline(points, values)(points, 1)
    secants = np.pad(np.diff(values) / np.diff(points), 1, mode="edge")
    before = secants[:-1]
    after = secants[1:]
    is_a_turn = before * after < 0
    steepest = _STEEPEST * np.minimum(np.abs(before), np.abs(after))
    at_a_turn = np.maximum(np.abs(before), np.abs(after))  # a peak may lie between two points
    direction = np.sign(before + after)
    monotone = direction * np.clip(direction * slopes, 0, steepest)
    slopes = np.where(is_a_turn, np.clip(slopes, -at_a_turn / 2, at_a_turn / 2), monotone)
    return CubicHermiteSpline(points, values, slopes)(at)

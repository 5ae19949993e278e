"""Every root of a function of one parameter: scan for changes of sign, then narrow each (Chandrupatla 1997).

A sign counts only where the value exceeds its error. A root's error is its bracket, plus the function's error over
its slope. A jump across zero is a root; a pole is not.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optim.arrays import Bools, Floats, Ints
from optim.errors import InputError
from optim.model.ranges import WIDE_RATIO, Range
from optim.numerics.estimate import Estimate, joined
from optim.search.effort import Effort

Gap = Callable[[Floats], Estimate]

# Tuned.
_SCAN_START = 1e-4  # of the upper end, where a scan by ratios starts if the range starts at 0
_NOISY_TOLERANCE = 1e-3
_ROUGHEST_TOLERANCE = 1e-6
_STEPS_PER_TOLERANCE = 100
_SMALLEST_STEP = 1e-15  # of the range
_MOST_STEPS_TO_A_DIP = 40
_MOST_STEPS_TO_A_ROOT = 100
_STILL_FAR = 0.01  # of the gap at the scan's points: a narrowed gap above this is at a jump or a pole
_POLE_REACH = 1000  # in widths of the narrowed bracket
_FARTHEST_REACH = 0.02  # of the range
_POLE_GROWTH = 1.1  # over that reach; even a logarithm grows by more
_SLOPE_MARGIN = 2  # the slope at the root may be gentler than that between two points of the scan


class Scan(NamedTuple):
    points: Floats  # rising
    gap: Estimate


def scan_points(span: Range, effort: Effort) -> Floats:
    if not np.isfinite(span.high - span.low) or span.high == span.low:
        raise InputError(f"a break-even point is sought between two finite ends, not in {span.text}.")
    count = effort.crossing_points
    points = np.linspace(span.low, span.high, count)
    start = span.low or span.high * _SCAN_START
    if span.low >= 0 and span.high > WIDE_RATIO * start:
        points = np.append(points, np.geomspace(start, span.high, count // 2)[1:-1])
    return np.unique(points)


def find_roots(gap: Gap, scan: Scan, tolerance: float, is_noisy: bool, is_whole: bool) -> Estimate:
    """Rising. Among whole numbers, a root is the first one past the crossing."""
    if not is_whole and not is_noisy:
        scan = _with_dips(gap, scan)
    clear = np.flatnonzero(np.abs(scan.gap.value) > scan.gap.error)
    changes = np.flatnonzero(np.diff(np.sign(scan.gap.value[clear])))
    before = clear[changes]
    after = clear[changes + 1]
    roots = Estimate(scan.points[after], np.zeros(len(after)))
    if len(changes) and not is_whole:
        precision = _NOISY_TOLERANCE if is_noisy else min(tolerance, _ROUGHEST_TOLERANCE) / _STEPS_PER_TOLERANCE
        roots = _narrowed(gap, scan, before, after, precision)
    if not is_noisy:
        roots = joined([roots, _at_the_ends(scan, clear)])
    return roots.take(np.lexsort((roots.error, roots.value)))


def _with_dips(gap: Gap, scan: Scan) -> Scan:
    """Two crossings may hide between neighbouring points, so add the bottom of each dip towards zero."""
    from scipy.optimize.elementwise import find_minimum

    points = scan.points
    sign = np.sign(scan.gap.value)
    size = np.abs(scan.gap.value)
    keeps_sign = (sign[:-2] == sign[2:]) & (sign[1:-1] == sign[2:])
    dips = 1 + np.flatnonzero((size[1:-1] < size[:-2]) & (size[1:-1] <= size[2:]) & keeps_sign)
    depth = np.maximum(size[dips - 1], size[dips + 1]) - size[dips]
    dips = dips[size[dips] < depth]
    if not len(dips):
        return scan
    bracket = (points[dips - 1], points[dips], points[dips + 1])
    found = find_minimum(lambda x, side: side * gap(x).value, bracket, args=(sign[dips],), maxiter=_MOST_STEPS_TO_A_DIP)
    bottoms = found.x[np.isfinite(found.x)]
    points = np.append(points, bottoms)
    order = np.argsort(points)
    return Scan(points[order], joined([scan.gap, gap(bottoms)]).take(order))


def _narrowed(gap: Gap, scan: Scan, before: Ints, after: Ints, precision: float) -> Estimate:
    from scipy.optimize.elementwise import find_root

    points = scan.points
    values = scan.gap.value
    tolerances = {"xrtol": precision, "xatol": _SMALLEST_STEP * np.ptp(points)}
    with np.errstate(all="ignore"):
        bracket = (points[before], points[after])
        found = find_root(lambda x: gap(x).value, bracket, tolerances=tolerances, maxiter=_MOST_STEPS_TO_A_ROOT)
        width = np.where(found.f_x == 0, 0, np.abs(found.bracket[1] - found.bracket[0]))
        slope = np.abs(values[after] - values[before]) / (points[after] - points[before])
        errors = width + _SLOPE_MARGIN * scan.gap.error[before] / slope
    # Points between the two cannot be told from zero, so the crossing may be at any of them.
    plateau = np.maximum(found.x - points[before + 1], points[after - 1] - found.x)
    errors = np.where(after - before > 2, np.maximum(errors, plateau), errors)
    is_pole = np.abs(found.f_x) > _STILL_FAR * np.minimum(np.abs(values[before]), np.abs(values[after]))
    if is_pole.any():
        is_pole[is_pole] = _grows_on_both_sides(gap, np.sort(found.bracket, axis=0)[:, is_pole], points)
    is_root = ~is_pole & ~np.isnan(found.f_x)
    return Estimate(found.x[is_root], errors[is_root])


def _grows_on_both_sides(gap: Gap, brackets: Floats, points: Floats) -> Bools:
    """Towards each narrowed bracket (2, crossings). Beside a jump the gap levels off; beside a pole it does not."""
    reach = np.minimum(_POLE_REACH * (brackets[1] - brackets[0]), _FARTHEST_REACH * np.ptp(points))
    outside = np.clip(brackets + np.array([-reach, reach]), points[0], points[-1])
    near = gap(brackets)
    far = gap(outside)
    grows = np.abs(near.value) - near.error > _POLE_GROWTH * (np.abs(far.value) + far.error)
    is_at_an_end = outside == brackets
    return (grows | is_at_an_end).all(axis=0) & grows.any(axis=0)


def _at_the_ends(scan: Scan, clear: Ints) -> Estimate:
    """An end of the range is a root if it cannot be told from zero, while its neighbour can."""
    last = len(scan.points) - 1
    is_zero = np.abs(scan.gap.value) <= scan.gap.error
    ends = [end for end, neighbour in ((0, 1), (last, last - 1)) if is_zero[end] and neighbour in clear]
    return Estimate(scan.points[ends], np.zeros(len(ends)))

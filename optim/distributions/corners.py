"""Where a density that is only known by its values jumps or has a corner.

On a shrinking stretch, the sixth difference of a smooth function falls as the sixth power of the width. At a corner it
falls as the first power, and at a jump not at all. So each stretch is narrowed around its largest difference for as
long as that stands out from rounding, and only those with a corner last.
"""

from collections.abc import Callable

import numpy as np

from optim.arrays import EPSILON, Bools, Floats

_ORDER = 6
_POINTS = 33  # on each stretch
_OVERLAP = 0.25  # of a stretch's width, so that a corner on its edge lies within it
_ROUNDING = 1e-11  # tuned: a difference below this share of the density is noise
_ROUNDS_OF_A_CORNER = 4  # derived: each narrows by 32 / 6, so what is smooth has fallen by 1e-13 after three
_MOST_ROUNDS = 24  # derived: they leave less than a float can resolve
_MOST_PASSES = 4
_NARROWEST = 64 * EPSILON  # of a stretch, beside its place
_SAME = 1e-6  # of a stretch's width: finds that lie so close are one corner
_MOST_ROUGH = 0.5  # the share of the stretches past which the density itself is noisy
_ALL_DIGITS = 17


@np.errstate(all="ignore")
def corners_of(density: Callable[[Floats], Floats], edges: Floats) -> list[float]:
    """Between the rising `edges`, few of whose stretches have any."""
    widths = np.diff(edges)
    low = np.maximum(edges[:-1] - _OVERLAP * widths, edges[0])
    high = np.minimum(edges[1:] + _OVERLAP * widths, edges[-1])
    corners: list[float] = []
    for _ in range(_MOST_PASSES):
        has_one, start, end = _narrowed(density, low, high)
        if not has_one.any() or has_one.sum() > _MOST_ROUGH * len(widths):
            break
        low, high, start, end = (each[has_one] for each in (low, high, start, end))
        reach = end - start + _SAME * (high - low)
        for each in np.argsort(end - start):  # the sharpest find of a corner goes first
            if all(abs(corner - start[each]) > reach[each] for corner in corners):
                corners.append(_roundest(start[each], end[each]))
        # Another may lie on either side, as at the far end of a gap.
        low, high = np.append(low, np.minimum(end + reach, high)), np.append(np.maximum(start - reach, low), high)
    return sorted(corners)


def _narrowed(density: Callable[[Floats], Floats], low: Floats, high: Floats) -> tuple[Bools, Floats, Floats]:
    """Whether each stretch has a corner within it, and between which points."""
    start = low.copy()
    end = high.copy()
    rounds = np.zeros(len(low), int)
    rough = np.arange(len(low))
    for _ in range(_MOST_ROUNDS):
        if not len(rough):
            break
        points = np.linspace(start[rough], end[rough], _POINTS, axis=1)
        values = np.nan_to_num(density(points), posinf=0)
        differences = np.abs(np.diff(values, _ORDER, axis=1))
        is_rough = differences.max(axis=1) > _noise(points, values)
        first = differences.argmax(axis=1)[is_rough]
        rough = rough[is_rough]
        start[rough] = points[is_rough, first]
        end[rough] = points[is_rough, first + _ORDER]
        rounds[rough] += 1
        rough = rough[end[rough] - start[rough] > _NARROWEST * np.abs(end[rough])]
    return (rounds >= _ROUNDS_OF_A_CORNER) & (start > low) & (end < high), start, end


def _noise(points: Floats, values: Floats) -> Floats:
    """Of the differences: from the rounding of the density, and from that of the points where it is steep."""
    slope = np.median(np.abs(np.diff(values, axis=1) / np.diff(points, axis=1)), axis=1)
    return _ROUNDING * values.max(axis=1) + 2**_ORDER * EPSILON * np.abs(points).max(axis=1) * slope


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits between them, as that is what was typed."""
    if low <= 0 <= high:
        return 0.0
    middle = (low + high) / 2
    candidates = (float(f"{middle:.{digits}g}") for digits in range(1, _ALL_DIGITS))
    return next((each for each in candidates if low <= each <= high), middle)

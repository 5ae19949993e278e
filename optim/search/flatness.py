"""How sharp an optimum is: whether it lies at a bound or on a plateau."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optim.arrays import Bools, Columns
from optim.search.choose import Found
from optim.search.line_search import Line, search_line
from optim.search.problem import Problem, is_feasible

Positions = NDArray[np.str_]  # each "interior", "lower", "upper" or "flat"

_NOISE_OF_A_DIFFERENCE = 0.7  # derived: of the sum of two like half-widths, which add in squares
_UNSHARED_ON_LEVELS = 0.05  # tuned: most of the error of wear on coarse levels is the same for nearby policies
_ROUNDING = 1e-14
# Tuned: a plateau has more than two points that cannot be told from the best, and is wider than both of these.
_PLATEAU_SHARE_OF_BEST = 0.1
_PLATEAU_SHARE_OF_RANGE = 1e-4


class Verdict(NamedTuple):
    best: Columns
    position: dict[str, Positions]
    lines: dict[str, Line]
    scanned_at: dict[str, Columns]  # the policy through which each line runs. Later decisions may have moved since


class _Place(NamedTuple):
    """By row. Flat goes before the ends."""

    is_flat: Bools
    is_lower: Bools
    is_upper: Bools


def verdict(problem: Problem, held: Columns, rows: int, found: Found) -> Verdict:
    """The best values are moved to a bound that cannot be told from them."""
    result = Verdict(dict(found.best), {}, {}, {})
    known_lines = found.lines
    for name in problem.space:
        line = known_lines.get(name) or search_line(problem, held | result.best, rows, name)
        if name in found.in_step:  # a scan may do better, but by periods that are only nearly in step
            line = line._replace(best=result.best[name], best_merit=problem.score(held | result.best).merit)
        is_as_good = _as_good_as_the_best(line, problem)
        place = _place(problem, name, line, is_as_good)
        at_bounds = [place.is_flat, place.is_lower & is_as_good[:, 0], place.is_upper & is_as_good[:, -1]]
        best = np.select(at_bounds, [line.best, line.points[0], line.points[-1]], line.best)
        if found.nearby or name in found.in_step:  # the first has tried each bound, and many scans would be too dear
            best = line.best
        if (best != line.best).any():
            known_lines = {}
        result.best[name] = best
        result.position[name] = np.select(list(place), ["flat", "lower", "upper"], "interior")
        result.lines[name] = line
        result.scanned_at[name] = dict(result.best)
    return result


def _as_good_as_the_best(line: Line, problem: Problem) -> Bools:
    """(rows, points), within the errors."""
    nearest = np.minimum(np.searchsorted(line.points, line.best), len(line.points) - 1)
    noise = line.error + line.error[np.arange(len(line.best)), nearest][:, None]
    if problem.is_noisy:
        noise = noise * _NOISE_OF_A_DIFFERENCE
    elif problem.evaluator.system.wear:
        noise = noise * _UNSHARED_ON_LEVELS
    noise = noise + _ROUNDING * np.abs(line.best_merit)[:, None]
    return (line.merit <= line.best_merit[:, None] + noise) & is_feasible(line.merit)


def _place(problem: Problem, name: str, line: Line, is_as_good: Bools) -> _Place:
    points = line.points
    if name in problem.discrete:
        all_alike = np.asarray(is_as_good.all(axis=1)) & (len(points) > 1)
        return _Place(all_alike, line.best == points[0], line.best == points[-1])
    lower_is_as_good = is_as_good[:, 0]
    upper_is_as_good = is_as_good[:, -1]
    both = lower_is_as_good & upper_is_as_good
    either = lower_is_as_good | upper_is_as_good
    if not problem.is_noisy:
        return _Place(both | (_is_plateau(line, is_as_good) & ~either), lower_is_as_good, upper_is_as_good)
    # A bound within the noise is no evidence for that bound, but a clear valley is evidence.
    is_lower = line.best <= points[1 % len(points)]
    is_upper = line.best >= points[-2 % len(points)]
    return _Place(both | (either & ~is_lower & ~is_upper), is_lower, is_upper)


def _is_plateau(line: Line, is_as_good: Bools) -> Bools:
    points = line.points
    width = np.where(is_as_good, points, -np.inf).max(axis=1) - np.where(is_as_good, points, np.inf).min(axis=1)
    least_width = np.maximum(_PLATEAU_SHARE_OF_BEST * np.abs(line.best), _PLATEAU_SHARE_OF_RANGE * np.ptp(points))
    return (is_as_good.sum(axis=1) > 2) & (width > least_width)

"""Where, along one parameter, a constraint is just met. An optimum may lie there; under an equality, it must."""

from typing import NamedTuple

import numpy as np

from optim.arrays import Columns, Floats, Ints, pick_rows
from optim.search.problem import Problem

_MOST_ITERATIONS = 80
_EQUALITY_GAP = 1e-12
_FINEST_STEP = 1e-14  # relative
_NOISY_STEP = 2e-3


class Boundaries(NamedTuple):
    row: Ints
    value: Floats  # (3, boundaries): the best guess, and a value on either side of it
    feasible_end: Floats  # of the step of the scan in which it lies


def find_boundaries(problem: Problem, held: Columns, name: str, points: Floats, gap: Floats) -> Boundaries:
    """`gap` is (constraints, rows, points), from a scan."""
    parts = [Boundaries(np.empty(0, int), np.empty((3, 0)), np.empty(0))]
    for index, by_row in enumerate(gap):
        is_met = by_row <= 0
        is_broken = by_row > 0
        row, position = np.nonzero((is_met[:, :-1] & is_broken[:, 1:]) | (is_broken[:, :-1] & is_met[:, 1:]))
        order = np.argsort(np.abs(by_row[row, position]), kind="stable")[: problem.effort.boundaries * len(by_row)]
        row = row[order]
        position = position[order]
        if len(row):
            ends = np.array([position, position + 1])
            value = _roots(problem, index, pick_rows(held, row), name, points[ends], by_row[row, ends])
            parts.append(Boundaries(row, value, points[np.where(is_met[row, position], position, position + 1)]))
    return Boundaries(*(np.concatenate(part, axis=-1) for part in zip(*parts)))


def _roots(problem: Problem, index: int, held: Columns, name: str, ends: Floats, gaps: Floats) -> Floats:
    """An inequality is aimed a little inside, so that what is found does meet it."""
    from scipy.optimize.elementwise import find_root

    constraint = problem.constraints[index]
    is_solved = bool(problem.evaluator.system.terms_of(constraint.measures))
    margin = 0.0 if constraint.is_equality else problem.effort.constraint_margin(is_solved)
    margins = np.minimum(margin, -gaps.min(axis=0))
    known = list(gaps + margins)  # SciPy starts by asking for these two, in this order

    def gap_at(values: Floats, which: Ints) -> Floats:
        if known:
            return known.pop(0)
        which = which.astype(int)
        points = pick_rows(held, which) | {name: values}
        gap = problem.score(points).gap if constraint.measures else problem.parameter_gap(points)
        return gap[index] + margins[which]

    step = _NOISY_STEP if is_solved and problem.is_noisy else max(margin, _FINEST_STEP)
    tolerances = {"xrtol": step, "fatol": margin / 2 or _EQUALITY_GAP}
    with np.errstate(all="ignore"):
        which = np.arange(ends.shape[1])
        found = find_root(gap_at, tuple(ends.copy()), args=(which,), tolerances=tolerances, maxiter=_MOST_ITERATIONS)
    values = np.array([found.x, *found.bracket])
    return np.where(np.isfinite(values), values, ends[0])

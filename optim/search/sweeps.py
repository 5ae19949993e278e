"""Many decisions that hardly affect each other, such as the intervals of a plant.

A *sweep* scans each decision over its whole range, with the others held, and then moves all at once: Jacobi's method.
Newton's steps with only the diagonal of the Hessian follow. Each is one batch, in which a policy differs from the
centre in one decision, so that a plant solves only one of its groups anew for it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optim.arrays import Columns, Floats, Ints, row_of
from optim.search.gradient import Cube, descended
from optim.search.line_search import Line
from optim.search.problem import Point, Problem, Score, is_feasible

Scorer = Callable[[Columns], Score]

# All tuned. Steps are in the unit cube.
_SCAN_POINTS = 17
_MOST_SWEEPS = 6
_MOST_NEWTON_STEPS = 40
_DIFFERENCE = 1e-3
_FINE_DIFFERENCE = 1e-4  # once the steps are shorter than the other
_STEP_LENGTHS = np.array([1, 0.5, 0.1])  # of a move of all, which are tried together
_NO_GAIN = 1e-12  # relative
_SAME_LOSS = 1e-7
_SAME_LOSS_AT_A_LIMIT = 1e-6
_STARTS = (0.25, 1.0)
_STARTS_OF_SLSQP = (0.25, 0.6)  # at the upper end, service is so rare that there is no slope


class Swept(NamedTuple):
    point: Point
    lines: dict[str, Line]
    merit: float
    has_settled: bool  # no scan and no step improves it


def scores_across(score: Scorer, point: Point, names: list[str], which: Ints, values: Floats) -> Score:
    """Of policies that are the `point`, but for the decision `which` of each, which has its value."""
    table = np.repeat(np.array([point[name] for name in names])[:, None], len(values), axis=1)
    table[which, np.arange(len(values))] = values
    held = {name: np.full(len(values), value) for name, value in point.items() if name not in names}
    return score(held | dict(zip(names, table)))


def from_both_ends(problem: Problem, held: Point) -> tuple[Swept, bool]:
    """The better of two searches from far apart, and whether they agree."""
    found = [sweep(problem, problem.score, held, np.full(len(problem.continuous), start)) for start in _STARTS]
    best = min(found, key=lambda each: each.merit)
    return best, all(each.merit - best.merit <= _SAME_LOSS * abs(best.merit) for each in found)


def within_constraints(problem: Problem, held: Point) -> tuple[Swept, bool]:
    """Likewise. SLSQP follows the constraints, which no move of one decision can, and sweeps check its result."""
    cube = Cube(problem, held)
    starts = [row_of(cube.policies(np.full((len(problem.continuous), 1), start))) for start in _STARTS_OF_SLSQP]
    ends = [descended(problem, start) for start in starts]
    best = min(ends, key=lambda each: each.merit)
    swept = sweep(problem, problem.score, held, cube.shares_of(best.point))
    is_as_good = [each.merit - swept.merit <= _SAME_LOSS_AT_A_LIMIT * abs(swept.merit) for each in ends]
    if not is_feasible(np.array(swept.merit)):  # so what is left is to come as near as can be
        nearest, starts_agree = from_both_ends(problem, held)
        return nearest._replace(has_settled=not is_feasible(np.array(nearest.merit))), starts_agree
    return swept._replace(has_settled=any(is_as_good)), all(is_as_good)


@np.errstate(all="ignore")
def sweep(problem: Problem, score: Scorer, held: Point, start: Floats) -> Swept:
    """All decisions are continuous. The `start` is in the unit cube."""
    search = _Search(Cube(problem, held), score, start)
    has_settled = False
    for count in range(_MOST_SWEEPS):
        scan = search.scan()
        has_moved = search.move_towards(search.grid[scan.merit.reshape(len(start), -1).argmin(axis=1)])
        if count and not has_moved:
            break
        has_settled = search.descend()
    else:
        scan = search.scan()
        has_settled = False
    return Swept(search.point, search.lines(scan), search.merit, has_settled)


class _Search:
    def __init__(self, cube: Cube, score: Scorer, start: Floats) -> None:
        self._cube = cube
        self._score = score
        self._names = cube.problem.continuous
        self._each = np.arange(len(start))
        self.grid = np.linspace(0, 1, _SCAN_POINTS)
        self._shares = start
        self.merit = float(score(cube.policies(start[:, None])).merit[0])

    @property
    def point(self) -> Point:
        return row_of(self._cube.policies(self._shares[:, None]))

    def scan(self) -> Score:
        return self._across(np.tile(self.grid, (len(self._each), 1)))

    def lines(self, scan: Score) -> dict[str, Line]:
        point = self.point
        points = self._cube.policies(np.tile(self.grid, (len(self._each), 1)))
        merit, loss, error = (part.reshape(len(self._each), 1, -1) for part in (scan.merit, scan.loss, scan.error))
        return {
            name: Line(points[name], merit[row], loss[row], error[row], np.array([point[name]]), np.array([self.merit]))
            for row, name in enumerate(self._names)
        }

    def move_towards(self, target: Floats, each_alone: bool = True) -> bool:
        """As far as pays best; or by one decision alone, if that pays more. Whether it gained anything."""
        way = (target - self._shares)[:, None]
        steps = [way * _STEP_LENGTHS, np.diagflat(way)] if each_alone else [way * _STEP_LENGTHS]
        tried = (self._shares[:, None] + np.hstack(steps)).clip(0, 1)
        merit = self._score(self._cube.policies(tried)).merit
        gain = self.merit - merit.min()
        if gain > 0:
            self._shares = tried[:, merit.argmin()]
            self.merit = float(merit.min())
        return bool(gain > _NO_GAIN * abs(self.merit))

    def descend(self) -> bool:
        """Whether the steps came to an end."""
        difference = _DIFFERENCE
        longest = self.grid[1]
        for _ in range(_MOST_NEWTON_STEPS):
            middle = self._shares.clip(difference, 1 - difference)
            around = middle[:, None] + difference * np.array([-1, 0, 1])
            below, here, above = self._across(around).merit.reshape(-1, 3).T
            slope = (above - below) / (2 * difference)
            curvature = (above - 2 * here + below) / difference**2
            step = np.where(curvature > 0, -slope / curvature, -np.sign(slope) * longest).clip(-longest, longest)
            target = np.where(slope == 0, self._shares, middle + np.nan_to_num(step)).clip(0, 1)
            is_near = np.abs(target - self._shares).max() < _DIFFERENCE
            if not self.move_towards(target, each_alone=False):
                return True
            difference = _FINE_DIFFERENCE if is_near else difference
        return False

    def _across(self, shares: Floats) -> Score:
        """With each decision at each of its row of `shares`, one after another."""
        policies = self._cube.policies(shares)
        values = np.concatenate([policies[name] for name in self._names])
        return scores_across(self._score, self.point, self._names, np.repeat(self._each, shares.shape[1]), values)

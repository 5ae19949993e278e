"""The best value of one parameter, the others held, for many rows at once.

A scan brackets each basin. The promising brackets are narrowed by comparisons alone, and then by Chandrupatla's
quadratic-fit search (1998), as SciPy has it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optim.arrays import Bools, Columns, Floats, Ints, pick_rows
from optim.model.ranges import WIDE_RATIO
from optim.model.spec import owner_of
from optim.search.problem import Problem

MeritAt = Callable[[Floats, Ints], Floats]  # of some values of the parameter, each in its row

# The scan. Tuned.
_FEW_POINTS = 200  # below which three quarters go by ratios, and not half
_SAME_POINT = 1e-7  # relative
_NARROW_RANGE = 1e-3  # relative; in a narrower one, no points are merged
_WITHIN_A_TOOTH = np.array([0, 0.3, 0.65])  # of the way to the next jump
_PAST_A_JUMP = 1 + 1e-9

# Narrowing. Tuned.
_NOISE_SHARE = 0.02  # of the solver's error: a shallower bracket is not searched
_ROUNDING = 1e-15
_SMALLEST_STEP = 1e-14  # of the range
_MOST_ITERATIONS = 90


class _Zoom(NamedTuple):
    brackets: int  # the most for each row
    steps: int  # on each side of a bracket
    even_hopeless: bool = False


_ZOOMS_IF_CHEAP = [_Zoom(32, 24, even_hopeless=True), _Zoom(4, 96)]
_ZOOMS_IF_JUMPY = [_Zoom(8, 2)] * 2
_ZOOMS_IF_NOISY = [_Zoom(1, 2)] * 2
_WITH_NEIGHBOURS = np.array([[-1], [0], [1]])


class Line(NamedTuple):
    """A scan along one parameter."""

    points: Floats
    merit: Floats  # (rows, points)
    loss: Floats
    error: Floats
    best: Floats  # (rows,)
    best_merit: Floats


class _Brackets(NamedTuple):
    """Each is three rising values, of which the middle one has the least merit."""

    row: Ints
    value: Floats  # (3, brackets)
    merit: Floats

    def take(self, pick: Ints | Bools) -> "_Brackets":
        return _Brackets(self.row[pick], self.value[:, pick], self.merit[:, pick])


def merit_along(problem: Problem, held: Columns, name: str) -> MeritAt:
    def merit_at(values: Floats, rows: Ints) -> Floats:
        rows = np.broadcast_to(rows, values.shape).ravel().astype(int)
        return problem.score(pick_rows(held, rows) | {name: values.ravel()}).merit.reshape(values.shape)

    return merit_at


def search_line(problem: Problem, held: Columns, rows: int, name: str) -> Line:
    """Where `held` has a value for `name` too, that value is a candidate."""
    points = problem.discrete[name] if name in problem.discrete else _scan_points(problem, name, rows)
    score = problem.score(pick_rows(held, np.repeat(np.arange(rows), len(points))) | {name: np.tile(points, rows)})
    merit, loss, error = (part.reshape(rows, len(points)) for part in (score.merit, score.loss, score.error))
    line = Line(points, merit, loss, error, points[merit.argmin(axis=1)], merit.min(axis=1))
    if name in problem.continuous:
        bottoms = _refined(problem, merit_along(problem, held, name), line)
        _improve(line, bottoms.row, bottoms.value[1], bottoms.merit[1])
    if name in held:
        _improve(line, np.arange(rows), held[name], problem.score(held).merit)
    return line


def _improve(line: Line, row: Ints, value: Floats, merit: Floats) -> None:
    """Take the candidates that are no worse than the best of their row."""
    order = np.argsort(-merit, kind="stable")  # the best is written last
    order = order[merit[order] <= line.best_merit[row[order]]]
    line.best[row[order]] = value[order]
    line.best_merit[row[order]] = merit[order]


def _scan_points(problem: Problem, name: str, rows: int) -> Floats:
    effort = problem.effort
    low = problem.space[name].low
    high = problem.space[name].high
    count = effort.scan_points(rows)
    start = low or high * effort.scan_start
    if low >= 0 and high > WIDE_RATIO * start:
        by_ratios = np.geomspace(start, high, count * 3 // 4 if count < _FEW_POINTS else count // 2)
        points = np.concatenate([by_ratios, np.linspace(low, high, count - len(by_ratios) + 2)])
    else:
        points = np.linspace(low, high, count)
    points = np.unique(np.concatenate([points, _between_jumps(problem, name)]).clip(low, high))
    if len(points) > 2 and high - low > _NARROW_RANGE * abs(high):
        points = points[np.append(True, np.diff(points) > _SAME_POINT * np.abs(points[1:]))]
    points[-1] = high
    # A point beside each end tells whether the end is the best.
    step = effort.step_from_an_end
    return np.unique(np.append(points, [low + step * (points[1] - low), high - step * (high - points[-2])]))


def _between_jumps(problem: Problem, name: str) -> Floats:
    """Over a horizon, the response to a fixed interval is a sawtooth: it jumps each time that one more ring fits in."""
    system = problem.evaluator.system
    settings = problem.evaluator.settings
    span = problem.space[name]
    timers = [clock for clock in system.clocks.values() if clock.distribution and clock.distribution.fixed_time]
    is_timing = owner_of(name) in system.reads(node for clock in timers for node in clock.nodes)
    if not settings.has_horizon or span.high <= 0 or not is_timing:
        return np.empty(0)
    fewest_rings = max(int(settings.horizon / span.high), 1)
    rings = (fewest_rings + np.arange(problem.effort.jumps_scanned)[:, None] + _WITHIN_A_TOOTH).ravel()
    values = settings.horizon / rings * _PAST_A_JUMP
    return values[(values > span.low) & (values < span.high)]


def _refined(problem: Problem, merit_at: MeritAt, line: Line) -> _Brackets:
    """The middle of each is the bottom of a basin that might hold the best."""
    brackets = _local_minima(line)
    for zoom in _zooms(problem, len(line.merit)):
        brackets = _zoomed(merit_at, _promising(brackets, zoom.brackets, zoom.even_hopeless), zoom.steps)
    brackets = _promising(brackets, problem.effort.basins_refined)
    row, value, merit = brackets
    noise = _NOISE_SHARE * np.median(line.error, axis=1)[row] + _ROUNDING * np.abs(merit[1])
    is_open = (value[0] < value[1]) & (value[1] < value[2]) & (np.maximum(merit[0], merit[2]) - merit[1] > noise)
    if is_open.any() and not problem.is_noisy:
        length = float(np.ptp(line.points))
        value[1, is_open], merit[1, is_open] = _bottoms(problem, merit_at, brackets.take(is_open), length)
    return brackets


def _local_minima(line: Line) -> _Brackets:
    padded = np.pad(line.merit, ((0, 0), (1, 1)), constant_values=np.inf)
    row, position = np.nonzero((line.merit < padded[:, :-2]) & (line.merit <= padded[:, 2:]))
    around = np.clip(position + _WITH_NEIGHBOURS, 0, len(line.points) - 1)
    return _Brackets(row, line.points[around], line.merit[row, around])


def _zooms(problem: Problem, rows: int) -> list[_Zoom]:
    if problem.effort.is_overhead_bound(rows):
        return _ZOOMS_IF_CHEAP
    if problem.evaluator.settings.has_horizon and rows == 1:
        return _ZOOMS_IF_JUMPY
    return _ZOOMS_IF_NOISY if problem.is_noisy else []


def _promising(brackets: _Brackets, most: int, even_hopeless: bool = False) -> _Brackets:
    """For each row, the brackets whose slopes suggest a bottom below its best so far."""
    row, _, merit = brackets
    gentler, steeper = np.sort([merit[0] - merit[1], merit[2] - merit[1]], axis=0)
    hope = merit[1] - np.maximum(2 * gentler, steeper / 4)
    best = np.full(row.max() + 1, np.inf)
    np.minimum.at(best, row, merit[1])
    order = np.lexsort((hope, merit[1] > best[row], row))
    rank = np.arange(len(order)) - np.searchsorted(row[order], row[order])
    return brackets.take(order[(rank < most) & (even_hopeless | (hope[order] <= best[row[order]]))])


def _zoomed(merit_at: MeritAt, brackets: _Brackets, steps: int) -> _Brackets:
    """Cut each side into `steps`. It only compares, so jumps do not trouble it."""
    low, middle, high = brackets.value
    grid = np.concatenate([np.linspace(low, middle, steps + 1), np.linspace(middle, high, steps + 1)[1:]])
    is_new = np.arange(len(grid)) % steps != 0
    merit = np.empty_like(grid)
    merit[~is_new] = brackets.merit
    merit[is_new] = merit_at(grid[is_new], brackets.row)
    least = np.where(merit.min(axis=0) < brackets.merit[1], merit.argmin(axis=0), steps)
    around = np.clip(least + _WITH_NEIGHBOURS, 0, len(grid) - 1)
    columns = np.arange(len(brackets.row))
    return _Brackets(brackets.row, grid[around, columns], merit[around, columns])


def _bottoms(problem: Problem, merit_at: MeritAt, brackets: _Brackets, length: float) -> tuple[Floats, Floats]:
    """The best value in each bracket, and its merit."""
    from scipy.optimize.elementwise import find_minimum

    known = list(brackets.merit)  # SciPy starts by asking for these three, in this order

    def ask(values: Floats, rows: Ints) -> Floats:
        return known.pop(0).copy() if known else merit_at(values, rows)

    of_value, of_merit = problem.effort.line_tolerances(problem.evaluator.settings.tolerance)
    tolerances = {"xrtol": of_value, "xatol": _SMALLEST_STEP * length, "frtol": of_merit}
    with np.errstate(all="ignore"):
        start = tuple(brackets.value.copy())
        found = find_minimum(ask, start, args=(brackets.row,), tolerances=tolerances, maxiter=_MOST_ITERATIONS)
    is_better = found.f_x <= brackets.merit[1]
    return np.where(is_better, found.x, brackets.value[1]), np.where(is_better, found.f_x, brackets.merit[1])

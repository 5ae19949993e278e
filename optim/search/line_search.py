"""The best value of one parameter, the others held, for many rows at once.

A scan brackets each basin. Both sides of each jump are tried, and each place where a constraint is just met. The
promising brackets are narrowed by comparisons alone, and then by Chandrupatla's
quadratic-fit search (1998), as SciPy has it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optim.arrays import Bools, Columns, Floats, Ints, pick_rows, ranks_within, to_digits
from optim.model.ranges import WIDE_RATIO
from optim.search.boundaries import find_boundaries
from optim.search.jumps import Jumps, counters_of, find_jumps, has_stepped_constraint
from optim.search.problem import Problem, Score, is_feasible

MeritAt = Callable[[Floats, Ints], Floats]  # of some values of the parameter, each in its row

# The scan. Tuned.
_FEW_POINTS = 200  # below which three quarters go by ratios, and not half
_SAME_POINT = 1e-7  # relative
_NARROW_RANGE = 1e-3  # relative; in a narrower one, no points are merged
_JUMP_ROUNDS = 4  # where the jumps are too many, each round takes those around the best so far
_JUMP_DIGITS = 12  # to which a jump is rounded, so that one at 480 is tried at 480
_PROBE_SHARE = 1e-3  # of the way from a constraint's boundary back to the scan's last feasible point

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


class _Scan(NamedTuple):
    points: Floats  # rising
    rows: int
    score: Score  # of each row at each point

    def line(self) -> Line:
        score = self.score
        merit, loss, error = (part.reshape(self.rows, -1) for part in (score.merit, score.loss, score.error))
        return Line(self.points, merit, loss, error, self.points[merit.argmin(axis=1)], merit.min(axis=1))

    def merged(self, other: "_Scan") -> "_Scan":
        """For one row."""
        points = np.append(self.points, other.points)
        order = np.argsort(points)
        parts = (np.concatenate(both, axis=-1)[..., order] for both in zip(self.score, other.score))
        return _Scan(points[order], 1, Score(*parts))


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
    scan = _scanned(problem, held, rows, name, points)
    line = scan.line()
    if name in problem.continuous:
        merit_at = merit_along(problem, held, name)
        if rows == 1:
            scan = _with_jumps(problem, held, name, scan)
            line = scan.line()
        else:
            _try_jumps(problem, held, name, line)
        edges = _try_boundaries(problem, held, name, scan, line)
        bottoms = _refined(problem, merit_at, line, edges)
        _improve(line, bottoms.row, bottoms.value[1], bottoms.merit[1])
    if name in held:
        _improve(line, np.arange(rows), held[name], problem.score(held).merit)
    return line


def _scanned(problem: Problem, held: Columns, rows: int, name: str, points: Floats) -> _Scan:
    score = problem.score(pick_rows(held, np.repeat(np.arange(rows), len(points))) | {name: np.tile(points, rows)})
    return _Scan(points, rows, score)


def _jumps_near(problem: Problem, held: Columns, name: str, line: Line) -> Jumps | None:
    counters = counters_of(problem, name)
    if not counters:
        return None
    most = problem.effort.jumps_scanned(len(line.best))
    return find_jumps(problem.evaluator.system, counters, held, name, line.points, line.best, most)


def _beside(problem: Problem, name: str, jumps: Jumps) -> tuple[Ints, Floats]:
    """Rows and values: both sides of each jump, and half way to the next; for a stepped constraint, the jump itself."""
    has_next = jumps.row[:-1] == jumps.row[1:]
    rows = [jumps.row, jumps.row, jumps.row[1:][has_next]]
    values = [jumps.before, jumps.after, (jumps.after[:-1] + jumps.before[1:])[has_next] / 2]
    if has_stepped_constraint(problem, name):
        rows.append(jumps.row)
        values.append(to_digits((jumps.before + jumps.after) / 2, _JUMP_DIGITS))
    return np.concatenate(rows), np.concatenate(values)


def _with_jumps(problem: Problem, held: Columns, name: str, scan: _Scan) -> _Scan:
    """For one row, they become points of the scan, so that each tooth has its own basin."""
    first = scan.line()
    for _ in range(_JUMP_ROUNDS):
        focus = scan.line().best
        jumps = _jumps_near(problem, held, name, first._replace(best=focus))
        points = np.setdiff1d(_beside(problem, name, jumps)[1], scan.points) if jumps else np.empty(0)
        if not jumps or not len(points):
            break
        scan = scan.merged(_scanned(problem, held, 1, name, points))
        if jumps.are_all or scan.line().best == focus:
            break
    return scan


def _try_jumps(problem: Problem, held: Columns, name: str, line: Line) -> None:
    """For many rows, whose jumps may differ."""
    for _ in range(_JUMP_ROUNDS):
        focus = line.best.copy()
        jumps = _jumps_near(problem, held, name, line)
        if not jumps or not len(jumps.row):
            return
        row, value = _beside(problem, name, jumps)
        _improve(line, row, value, merit_along(problem, held, name)(value, row))
        if jumps.are_all or (line.best == focus).all():
            return


def _try_boundaries(problem: Problem, held: Columns, name: str, scan: _Scan, line: Line) -> Bools:
    """By row: whether the best is now a boundary, towards which the loss falls."""
    is_at_an_edge = np.zeros(scan.rows, bool)
    gap = scan.score.gap.reshape(len(scan.score.gap), *line.merit.shape)
    found = find_boundaries(problem, held, name, scan.points, gap)
    if not len(found.row):
        return is_at_an_edge
    probe = found.value[0] + _PROBE_SHARE * (found.feasible_end - found.value[0])
    values = np.vstack([found.value, probe])
    merit = merit_along(problem, held, name)(values, found.row)
    _improve(line, np.tile(found.row, len(values)), values.ravel(), merit.ravel())
    is_best = (merit[:-1].min(axis=0) <= line.best_merit[found.row]) & is_feasible(merit[:-1].min(axis=0))
    is_at_an_edge[found.row[is_best]] = True
    return is_at_an_edge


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
    points = np.unique(points.clip(low, high))
    if len(points) > 2 and high - low > _NARROW_RANGE * abs(high):
        points = points[np.append(True, np.diff(points) > _SAME_POINT * np.abs(points[1:]))]
    points[-1] = high
    # A point beside each end tells whether the end is the best.
    step = effort.step_from_an_end
    return np.unique(np.append(points, [low + step * (points[1] - low), high - step * (high - points[-2])]))


def _refined(problem: Problem, merit_at: MeritAt, line: Line, is_at_an_edge: Bools) -> _Brackets:
    """The middle of each is the bottom of a basin that might hold the best."""
    brackets = _local_minima(line)
    best = line.best[brackets.row]
    holds_the_edge = is_at_an_edge[brackets.row] & (brackets.value[0] <= best) & (best <= brackets.value[2])
    if not problem.effort.is_quick:  # that basin would only lead to the same edge
        brackets = brackets.take(~holds_the_edge)
    if not len(brackets.row):
        return brackets
    for zoom in _zooms(problem, len(line.merit)):
        brackets = _zoomed(merit_at, _promising(brackets, zoom.brackets, zoom.even_hopeless), zoom.steps)
    brackets = _promising(brackets, problem.effort.basins_refined)
    row, value, merit = brackets
    noise = _NOISE_SHARE * np.median(line.error, axis=1)[row] + _ROUNDING * np.abs(merit[1])
    is_open = (value[0] < value[1]) & (value[1] < value[2]) & (np.maximum(merit[0], merit[2]) - merit[1] > noise)
    _, of_merit = problem.effort.line_tolerances(problem.evaluator.settings.tolerance)
    is_open &= ~(merit[0] - 2 * merit[1] + merit[2] <= 2 * of_merit * np.abs(merit[1]))  # SciPy would stop at once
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
    rank = ranks_within(row[order])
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

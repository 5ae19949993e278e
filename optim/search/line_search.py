"""The best value of one parameter, the others held, for many rows at once: scan, then refine each basin."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optim.model.system import split_element
from optim.search.problem import QUICK, Problem, pick_rows
from optim.solver.evaluate import Columns

_MOST_TEETH = 150


class Line(NamedTuple):
    """A scan along one parameter. Arrays are (rows, points), and (rows,) for the best."""

    points: np.ndarray
    merit: np.ndarray
    loss: np.ndarray
    error: np.ndarray
    best: np.ndarray
    best_merit: np.ndarray


def lavish(problem: Problem, rows: int) -> bool:
    """Whether a call costs more than the points in it, so that few large calls are quickest."""
    return problem.seconds * rows < 3e-4


def merit_along(problem: Problem, held: Columns, name: str) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    def merit(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        rows = np.broadcast_to(rows, values.shape).ravel().astype(int)
        return problem.score(pick_rows(held, rows) | {name: values.ravel()}).merit.reshape(values.shape)

    return merit


def search_line(problem: Problem, held: Columns, rows: int, name: str) -> Line:
    """Where `held` has a value for `name` too, that value is a candidate."""
    points = problem.discrete[name] if name in problem.discrete else _scan_points(problem, name, rows)
    count = len(points)
    score = problem.score(pick_rows(held, np.repeat(np.arange(rows), count)) | {name: np.tile(points, rows)})
    merit, loss, error = (part.reshape(rows, count) for part in (score.merit, score.losses[0], score.error))
    best, best_merit = points[merit.argmin(axis=1)], merit.min(axis=1)
    candidates = []
    if name in problem.continuous:
        candidates.append(_refined(problem, merit_along(problem, held, name), points, merit, error))
    if name in held:
        candidates.append((np.arange(rows), held[name], problem.score(held).merit))
    for row, value, found in candidates:
        order = np.argsort(-found, kind="stable")  # the best is written last
        order = order[found[order] <= best_merit[row[order]]]
        best[row[order]], best_merit[row[order]] = value[order], found[order]
    return Line(points, merit, loss, error, best, best_merit)


def _scan_points(problem: Problem, name: str, rows: int) -> np.ndarray:
    low, high = problem.space[name].low, problem.space[name].high
    quick = problem.seconds < QUICK
    count = int(np.clip(1.5 / (problem.seconds * rows), 44 if quick else 15, 500))
    start = low or high * (1e-6 if quick else 1e-3)
    if low >= 0 and high > 10 * start:
        ratios = np.geomspace(start, high, count * 3 // 4 if count < 200 else count // 2)
        points = np.concatenate([ratios, np.linspace(low, high, count - len(ratios) + 2)])
    else:
        points = np.linspace(low, high, count)
    points = np.unique(np.concatenate([points, _teeth(problem, name)]).clip(low, high))
    points = (
        points[np.append(True, np.diff(points) > 1e-7 * np.abs(points[1:]))]
        if len(points) > 2 and high - low > 1e-3 * abs(high)
        else points
    )
    points[-1] = high
    near = 1e-3 if quick else 0.1  # a point beside each end tells whether the end is the best
    return np.unique(np.append(points, [low + near * (points[1] - low), high - near * (high - points[-2])]))


def _teeth(problem: Problem, name: str) -> np.ndarray:
    """Over a horizon, the response to a fixed interval jumps each time that one more ring fits in."""
    system, settings, span = problem.evaluator.system, problem.evaluator.settings, problem.space[name]
    fixed = [c for c in system.clocks.values() if c.distribution and c.distribution.family.name == "deterministic"]
    reads = system.reads(node for clock in fixed for node in clock.nodes)
    if not settings.finite or span.high <= 0 or split_element(name)[0] not in reads:
        return np.empty(0)
    first = max(int(settings.horizon / span.high), 1)
    most = _MOST_TEETH if problem.seconds < 0.05 else 20
    rings = (np.arange(first, first + most)[:, None] + [0, 0.3, 0.65]).ravel()
    values = settings.horizon / rings * (1 + 1e-9)
    return values[(values > span.low) & (values < span.high)]


def _refined(
    problem: Problem, merit_at: Callable, points: np.ndarray, merit: np.ndarray, error: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(row, value, merit) at the bottom of each basin that might hold the best."""
    rows, count = merit.shape
    padded = np.pad(merit, ((0, 0), (1, 1)), constant_values=np.inf)
    row, at = np.nonzero((merit < padded[:, :-2]) & (merit <= padded[:, 2:]))
    around = np.clip(at + np.array([[-1], [0], [1]]), 0, count - 1)
    x, f = points[around], merit[row, around]
    cheap, sawtooth = lavish(problem, rows), problem.evaluator.settings.finite and rows == 1
    rounds = [(32, 24), (4, 96)] if cheap else [(8, 2)] * 2 if sawtooth else [(1, 2)] * 2 if problem.noisy else []
    for round_, (most, steps) in enumerate(rounds):
        kept = _promising(row, f, most, everything=cheap and round_ == 0)
        row, (x, f) = row[kept], _zoomed(merit_at, row[kept], x[:, kept], f[:, kept], steps)
    kept = _promising(row, f, 3 if problem.seconds < QUICK else 2)
    row, x, f = row[kept], x[:, kept], f[:, kept]
    noise = 0.02 * np.median(error, axis=1)[row] + 1e-15 * np.abs(f[1])
    open_ = (x[0] < x[1]) & (x[1] < x[2]) & (np.maximum(f[0], f[2]) - f[1] > noise)
    if open_.any() and not problem.noisy:
        from scipy.optimize.elementwise import find_minimum

        digits = problem.evaluator.settings.tolerance
        tolerances = {"xrtol": 1e-10 if problem.seconds < QUICK else 1e-6, "xatol": 1e-14 * np.ptp(points)}
        tolerances["frtol"] = min(2e-11, digits) if problem.seconds < QUICK else digits / 20
        known = [f[0, open_], f[1, open_], f[2, open_]]  # SciPy starts by asking for these three, in this order

        def ask(values: np.ndarray, which: np.ndarray) -> np.ndarray:
            return known.pop(0) if known else merit_at(values, which)

        with np.errstate(all="ignore"):
            found = find_minimum(ask, tuple(x[:, open_]), args=(row[open_],), tolerances=tolerances, maxiter=90)
        better = found.f_x <= f[1, open_]
        x[1, open_], f[1, open_] = np.where(better, found.x, x[1, open_]), np.where(better, found.f_x, f[1, open_])
    return row, x[1], f[1]


def _promising(row: np.ndarray, f: np.ndarray, most: int, everything: bool = False) -> np.ndarray:
    """For each row, the brackets whose slopes suggest a bottom below its best so far."""
    rises = np.sort([f[0] - f[1], f[2] - f[1]], axis=0)
    hope = f[1] - np.maximum(2 * rises[0], rises[1] / 4)
    best = np.full(row.max() + 1, np.inf)
    np.minimum.at(best, row, f[1])
    order = np.lexsort((hope, f[1] > best[row], row))
    rank = np.arange(len(order)) - np.searchsorted(row[order], row[order])
    return order[(rank < most) & (everything | (hope[order] <= best[row[order]]))]


def _zoomed(
    merit_at: Callable, row: np.ndarray, x: np.ndarray, f: np.ndarray, steps: int
) -> tuple[np.ndarray, np.ndarray]:
    """Narrow brackets (3, n) by cutting each side into `steps`. It only compares, so jumps do not trouble it."""
    grid = np.concatenate([np.linspace(x[0], x[1], steps + 1), np.linspace(x[1], x[2], steps + 1)[1:]])
    values, new = np.empty_like(grid), np.arange(len(grid)) % steps != 0
    values[~new], values[new] = f, merit_at(grid[new], row)
    at, columns = np.where(values.min(axis=0) < f[1], values.argmin(axis=0), steps), np.arange(len(row))
    around = np.clip(at + np.array([[-1], [0], [1]]), 0, len(grid) - 1)
    return grid[around, columns], values[around, columns]

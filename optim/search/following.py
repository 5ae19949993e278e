"""How an optimum moves with uncertain inputs, where a search for each draw of them would take too long.

The inputs are functions of independent standard normal scores z. The optimum is found again at z_k = -c and z_k = c on
each axis, and between these each decision is taken to be a sum of parabolas, x(z) = x(0) + sum b_k z_k + a_k z_k^2:
a cut high-dimensional model representation of the first order. With c = 1.96, a 95% interval is exact where one axis
matters alone.
"""

from collections.abc import Callable

import numpy as np

from optim.arrays import Columns, Floats, row_count, row_of
from optim.search.choose import exact_relative, find_best
from optim.search.gradient import Candidate
from optim.search.jumps import has_jumps
from optim.search.local import without_gradients
from optim.search.problem import Point, Problem

_REACH = 1.96  # c


def followed_optima(problem: Problem, best: Point, inputs_at: Callable[[Floats], Columns], shares: Floats) -> Columns:
    """The optimum for each column of `shares` (axes, draws), which `inputs_at` turns into inputs."""
    found = _optima_near(problem, best, inputs_at(_ends_of_axes(len(shares))))
    steps = _steps_to(shares)
    optima = {}
    for name, span in problem.space.items():
        if name in problem.discrete:  # by its place in the list, whose values may be uneven or infinite
            values = problem.discrete[name]
            ends = np.searchsorted(values, found[name]).astype(float)
            places = _between(float(np.searchsorted(values, best[name])), ends, steps)
            optima[name] = values[np.rint(places).astype(int).clip(0, len(values) - 1)]
        elif span.low > 0:  # an interval moves by ratios
            logarithms = _between(np.log(best[name]), np.log(found[name]), steps)
            optima[name] = np.exp(logarithms).clip(span.low, span.high)
        else:
            optima[name] = _between(best[name], found[name], steps).clip(span.low, span.high)
    return optima


def followed_values(values_at: Callable[[Floats], Floats], shares: Floats) -> Floats:
    """Likewise for (quantities, draws) that are smooth in the inputs. They are undefined where one end is infinite."""
    middle = np.full((len(shares), 1), 0.5)
    values = values_at(np.hstack([middle, _ends_of_axes(len(shares))]))
    steps = _steps_to(shares)
    return np.array([_between(own[0], own[1:], steps) for own in values])


def _ends_of_axes(count: int) -> Floats:
    """In the unit cube: those at c, and then those at -c."""
    from scipy.special import ndtr

    axes = np.eye(count)
    return np.asarray(ndtr(_REACH * np.hstack([axes, -axes])))


def _steps_to(shares: Floats) -> Floats:
    from scipy.special import ndtri

    return np.asarray(ndtri(shares) / _REACH)


def _between(centre: float, ends: Floats, steps: Floats) -> Floats:
    """`ends` are the values at a step of 1 along each axis, and then at -1."""
    above, below = np.split(ends - centre, 2)
    return centre + (above - below) / 2 @ steps + (above + below) / 2 @ steps**2


def _optima_near(problem: Problem, best: Point, inputs: Columns) -> Columns:
    """For each row of `inputs`. Where the goal is smooth, a local search from the `best` is enough."""
    rows = row_count(inputs)
    if not problem.discrete and not problem.constraints and (relative := exact_relative(problem)):
        return _moved_like(relative, best, inputs)
    if problem.discrete or problem.is_noisy or problem.is_equality.any() or has_jumps(problem):
        return find_best(problem, inputs, rows).best
    points = [without_gradients(problem, Candidate(np.inf, best | row_of(inputs, row))).point for row in range(rows)]
    return {name: np.array([point[name] for point in points]) for name in problem.space}


def _moved_like(relative: Problem, best: Point, inputs: Columns) -> Columns:
    """The `best`, moved as the inputs move the relative's optimum. A simulation's noise would hide so small a move."""
    unmoved = find_best(relative, {}, 1).best
    moved = find_best(relative, inputs, row_count(inputs)).best
    optima = {}
    for name, span in relative.space.items():
        shift = span.shares_at(moved[name]) - span.shares_at(unmoved[name])
        shares = span.shares_at(np.array([best[name]])) + shift
        optima[name] = span.from_unit(shares.clip(0, 1))
    return optima

"""A menu of policies, from whose losses that of any policy between them can be told.

Policies that agree in their listed decisions form a group. Within one, the loss is interpolated over the continuous
decisions u by a polyharmonic spline, sum_j w_j |u - u_j|^3 plus a quadratic, and minimised by a compass search. The
spline is linear in the losses, so the mean of splines is the spline of the mean losses.
"""

from collections import Counter
from itertools import combinations_with_replacement
from math import comb
from typing import NamedTuple

import numpy as np

from optim.arrays import Bools, Columns, Floats, Ints, concatenated, pick_rows, row_count
from optim.search.problem import Problem
from optim.uncertainty.sampling import unit_points

# All are tuned.
_MOST_POLICIES = 256
_FEWEST_GROUPS = 4  # that are kept, however many policies each has
_POINTS_ON_A_LINE = 12
_POINTS_PER_QUADRATIC_TERM = 6
_MARGIN = 0.15  # around the optima, as a share of their spread
_LEAST_MARGIN = 0.01  # as a share of the range
_TRIES_FOR_AN_ALLOWED_POLICY = 16
_FIRST_STEP = 0.125  # of the compass search, as a share of the box
_LAST_STEP = 5e-4
_MOST_STEPS = 100
_LEAST_SINGULAR_VALUE = 1e-12


class Box(NamedTuple):
    """The part of the continuous decisions' unit cube that is searched."""

    low: Floats  # (decisions, 1)
    width: Floats
    axes: Floats  # (axes, decisions), along which the search steps


class Menu:
    """`losses` are always (rows, policies), where a row is a draw of the inputs or a mean over some."""

    def __init__(self, problem: Problem, policies: Columns, box: Box) -> None:
        self.policies = policies
        self._problem = problem
        self._box = box
        self._places = (_in_the_cube(problem, policies) - box.low) / box.width
        by_group: dict[tuple[float, ...], list[int]] = {}
        for index, combination in enumerate(_combinations_of(problem, policies)):
            by_group.setdefault(combination, []).append(index)
        self._groups = [np.array(members) for members in by_group.values()]

    def only(self, kept: Bools) -> "Menu":
        return Menu(self._problem, pick_rows(self.policies, kept), self._box)

    def best(self, losses: Floats) -> Floats:
        """The best policy for each row, as the weights (rows, policies) that give its loss from the menu's."""
        weights = np.zeros(losses.shape)
        if not self._problem.continuous:
            weights[np.arange(len(losses)), losses.argmin(axis=1)] = 1
            return weights
        least = np.full(len(losses), np.inf)
        for members in self._groups:
            own = self._best_in(members, losses[:, members])
            loss = (own * losses[:, members]).sum(axis=1)
            is_better = loss < least
            least[is_better] = loss[is_better]
            weights[is_better] = 0
            weights[np.ix_(is_better, members)] = own[is_better]
        return weights

    def _best_in(self, members: Ints, losses: Floats) -> Floats:
        centres = self._places[:, members]
        to_coefficients = _spline_solver(centres)
        coefficients = losses @ to_coefficients.T
        places = centres[:, losses.argmin(axis=1)]
        least = losses.min(axis=1)
        steps = np.full(len(losses), _FIRST_STEP)
        directions = np.vstack([self._box.axes, -self._box.axes])
        for _ in range(_MOST_STEPS):
            rows = np.flatnonzero(steps > _LAST_STEP)
            if not len(rows):
                break
            before = least[rows]
            for direction in directions:
                tried = (places[:, rows] + direction[:, None] * steps[rows]).clip(0, 1)
                loss = (_spline_terms(tried, centres) * coefficients[rows]).sum(axis=1)
                is_better = (loss < least[rows]) & self._allows(members[0], tried)
                places[:, rows[is_better]] = tried[:, is_better]
                least[rows[is_better]] = loss[is_better]
            steps[rows[least[rows] == before]] /= 2
        return _spline_terms(places, centres) @ to_coefficients

    def _allows(self, member: int, places: Floats) -> Bools:
        if not self._problem.constraints:
            return np.ones(places.shape[1], bool)
        listed = pick_rows(self.policies, np.full(places.shape[1], member))
        return _is_allowed(self._problem, listed | _decisions_at(self._problem, self._box, places))


def can_list_all(problem: Problem) -> bool:
    return not problem.continuous and problem.combination_count <= _MOST_POLICIES


def menu_size(problem: Problem) -> int:
    """At most, with a fineness of 1."""
    each = _group_size(problem, 1)
    return each * min(problem.combination_count, _most_groups(each))


def whole_menu(problem: Problem) -> Menu:
    """Every allowed combination of the listed values."""
    policies = problem.combinations()
    no_box = Box(np.zeros((0, 1)), np.ones((0, 1)), np.eye(0))
    return Menu(problem, pick_rows(policies, _is_allowed(problem, policies)), no_box)


def menu_around(problem: Problem, optima: Columns, fineness: int) -> Menu:
    """One that covers these `optima`, of which the first is for typical inputs."""
    box = _box_around(_in_the_cube(problem, optima), bool(problem.constraints))
    size = _group_size(problem, fineness)
    groups = []
    for combination in _promising(problem, optima):
        places = _places(len(problem.continuous), size, bool(problem.constraints))
        listed = {name: np.full(places.shape[1], value) for name, value in zip(problem.discrete, combination)}
        policies = listed | _decisions_at(problem, box, places)
        allowed = np.flatnonzero(_is_allowed(problem, policies))
        if len(allowed):
            groups.append(pick_rows(policies, allowed[:size]))
        if len(groups) == _most_groups(size):
            break
    if problem.constraints and problem.continuous:  # optima lie on the boundary, which the other points miss
        groups.append(pick_rows(optima, np.flatnonzero(_is_allowed(problem, optima))[:size]))
    return Menu(problem, concatenated(groups or [pick_rows(optima, slice(0))]), box)


def _group_size(problem: Problem, fineness: int) -> int:
    decisions = len(problem.continuous)
    if decisions < 2:
        return _POINTS_ON_A_LINE * fineness if decisions else 1
    return min(_POINTS_PER_QUADRATIC_TERM * comb(decisions + 2, 2), _MOST_POLICIES)


def _most_groups(size: int) -> int:
    return max(_MOST_POLICIES // size, _FEWEST_GROUPS)


def _promising(problem: Problem, optima: Columns) -> list[tuple[float, ...]]:
    """Combinations of listed values: the optima's, those one change from the first, and all others if they are few."""
    found = _combinations_of(problem, optima)
    typical = found[0]
    frequent = [combination for combination, _ in Counter(found).most_common(_MOST_POLICIES // 2)]
    neighbours = [
        (*typical[:place], value, *typical[place + 1 :])
        for place, values in enumerate(problem.discrete.values())
        for value in values[:: 1 + len(values) // _MOST_POLICIES].tolist()
    ]
    is_few = bool(problem.discrete) and problem.combination_count <= _MOST_POLICIES
    others = _combinations_of(problem, problem.combinations()) if is_few else []
    return list(dict.fromkeys([typical, *frequent, *neighbours, *others]))


def _combinations_of(problem: Problem, policies: Columns) -> list[tuple[float, ...]]:
    rows = range(row_count(policies))
    return [tuple(float(policies[name][row]) for name in problem.discrete) for row in rows]


def _places(decisions: int, size: int, is_constrained: bool) -> Floats:
    """(decisions, points) in the box. Under constraints there are spare ones, and any first few are well spread."""
    if not decisions:
        return np.zeros((0, 1))
    if is_constrained:
        return unit_points(decisions, _TRIES_FOR_AN_ALLOWED_POLICY * size, 0)
    shares = unit_points(decisions, size, 0)
    return (shares - shares.min()) / np.ptp(shares)


def _box_around(places: Floats, is_constrained: bool) -> Box:
    margin = np.maximum(_MARGIN * np.ptp(places, axis=1, keepdims=True), _LEAST_MARGIN)
    low = np.maximum(places.min(axis=1, keepdims=True) - margin, 0)
    high = np.minimum(places.max(axis=1, keepdims=True) + margin, 1)
    axes = np.eye(len(places))
    if is_constrained and len(places) > 1:  # the principal axes of the optima follow a boundary that they lie on
        principal = np.linalg.eigh(np.cov((places - low) / (high - low)))[1].T
        axes = np.vstack([axes, principal])
    return Box(low, high - low, axes)


def _in_the_cube(problem: Problem, policies: Columns) -> Floats:
    shares = [problem.space[name].shares_at(policies[name]) for name in problem.continuous]
    return np.reshape(shares, (len(shares), row_count(policies)))


def _decisions_at(problem: Problem, box: Box, places: Floats) -> Columns:
    shares = box.low + box.width * places
    return {name: problem.space[name].from_unit(row) for name, row in zip(problem.continuous, shares)}


def _is_allowed(problem: Problem, policies: Columns) -> Bools:
    return problem.plain_violation(policies) <= 0


def _spline_terms(places: Floats, centres: Floats) -> Floats:
    """(places, terms): first one for each centre, then those of the quadratic."""
    squares = sum(np.subtract.outer(own, theirs) ** 2 for own, theirs in zip(places, centres))
    factors = np.vstack([np.ones(places.shape[1]), places])
    quadratic = [one * other for one, other in combinations_with_replacement(factors, 2)]
    return np.column_stack([squares * np.sqrt(squares), *quadratic])


def _spline_solver(centres: Floats) -> Floats:
    """(terms, centres), from losses to coefficients. Centres may coincide, or lie in a plane."""
    count = centres.shape[1]
    through_centres = _spline_terms(centres, centres)
    system = np.zeros((through_centres.shape[1],) * 2)
    system[:count] = through_centres
    system[count:, :count] = through_centres[:, count:].T
    return np.linalg.pinv(system, rcond=_LEAST_SINGULAR_VALUE)[:, :count]

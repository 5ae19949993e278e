"""A formula whose units' chances change with time: it is weighed at each instant, and only then averaged.

Two channels that are tested together are down together (lambda T)^2 / 3 of the time, and not (lambda T)^2 / 4. Units
that keep in step form a *course* over their common period. Courses without one are independent, so the formula is
averaged over each in turn. A horizon is one course of all units.

Entries are the integral of each move's chance against its count so far. Where several units move at one instant, all
the same way, the formula's own jump counts instead.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from optim.arrays import Bools, Floats
from optim.numerics.estimate import Estimate, joined, product
from optim.numerics.panels import Panels
from optim.solver.decomposition.formula import Weights
from optim.solver.decomposition.grouping import MustJoin
from optim.solver.decomposition.recipes import Combination

MOST_COLUMNS = 20_000_000  # configurations, times the instants of all courses together
_CLEAR_JUMP = 1e-7  # tuned: of a count, above which a step in it is a move at that very instant


@dataclass(frozen=True, eq=False)
class Course:
    """Arrays are by unit or by move, and then by time."""

    panels: Panels
    discount: Floats  # what each instant counts
    span: float  # what its integrals are divided by
    shares: dict[int, Estimate]  # (configurations, times)
    missed: dict[int, Floats]  # by panel: by how much the integral of a share is known to be off
    counts: dict[int, Estimate]  # discounted
    counts_back: dict[int, Estimate]

    def without(self, units: Collection[int]) -> "Course":
        return replace(self, shares={unit: own for unit, own in self.shares.items() if unit not in units})


class Integral(NamedTuple):
    """By panel of one course."""

    value: Floats
    error: Floats  # that the groups' own errors pass on
    roughness: Floats  # what finer panels would mend


class Integrals(NamedTuple):
    by_course: list[Integral]
    steady: Estimate  # what the units of no course add
    level: Estimate  # at the times of the first course
    by_move: Floats

    @property
    def total(self) -> Estimate:
        value = sum(part.value.sum() for part in self.by_course)
        error = sum((part.error + part.roughness).sum() for part in self.by_course)
        return Estimate(self.steady.value + value, self.steady.error + error)


def integrate(recipe: Combination, courses: list[Course], steady_shares: Estimate, steady_rates: Estimate) -> Integrals:
    """The steady arrays have a row for each configuration and each move. Those of a course's units are not read."""
    weights = _weigh(recipe, courses, steady_shares)
    level = [_along(courses, axis, weights.level) for axis in range(len(courses))]
    by_move = np.zeros(len(recipe.moves))
    if not recipe.counts_entries:
        slopes = Estimate(weights.slopes, weights.slopes)
        parts = [
            _average(course, level[axis], _along(courses, axis, slopes).value, axis == 0)
            for axis, course in enumerate(courses)
        ]
        return Integrals(parts, Estimate(np.zeros(()), np.zeros(())), level[0], by_move)
    chances = [_along(courses, axis, weights.chances) for axis in range(len(courses))]
    parts = [_entries(recipe, *each, by_move) for each in zip(courses, level, chances)]
    is_steady = np.array([all(move not in course.counts for course in courses) for move in range(len(by_move))], bool)
    first = courses[0]
    mean = Estimate(*(each @ first.panels.weights / first.span for each in (chances[0].value, chances[0].error)))
    added = product(mean, steady_rates).take(np.flatnonzero(is_steady))
    by_move[is_steady] = added.value
    rough = first.panels.roughness(chances[0].value[is_steady]) * first.panels.widths / first.span
    parts[0] = parts[0]._replace(roughness=parts[0].roughness + steady_rates.value[is_steady] @ rough)
    return Integrals(parts, Estimate(added.value.sum(), added.error.sum()), level[0], by_move)


def _weigh(recipe: Combination, courses: list[Course], steady: Estimate) -> Weights:
    """At every combination of the courses' instants."""
    shape = [len(course.panels.times) for course in courses]
    if len(steady.value) * math.prod(shape) > MOST_COLUMNS:
        raise MustJoin(recipe.formula.units[unit].group for course in courses for unit in course.shares)
    shares = np.empty((2, len(steady.value), *shape))
    shares.T[:] = np.array([steady.value, steady.error]).T
    for axis, course in enumerate(courses):
        along = [length if other == axis else 1 for other, length in enumerate(shape)]
        for unit, own in course.shares.items():
            shares[:, recipe.formula.rows_of(unit)] = np.reshape([own.value, own.error], (2, -1, *along))
    return recipe.formula.weigh(Estimate(*shares.reshape(2, len(steady.value), math.prod(shape))), recipe.is_negated)


def _along(courses: list[Course], axis: int, table: Estimate) -> Estimate:
    """At the times of one course, averaged over the others."""

    def averaged(values: Floats) -> Floats:
        leading = values.ndim - 1
        values = values.reshape(*values.shape[:-1], *(len(course.panels.times) for course in courses))
        for other in reversed(range(len(courses))):
            if other != axis:
                values = np.tensordot(values, courses[other].panels.weights / courses[other].span, (leading + other, 0))
        return values

    return Estimate(averaged(table.value), averaged(table.error))


def _average(course: Course, level: Estimate, slopes: Floats, is_first: bool) -> Integral:
    """Every course gives the whole mean, so only the first counts it."""
    panels = course.panels
    roughness = panels.roughness(level.value * course.discount) * panels.widths
    for unit, missed in course.missed.items():
        roughness = roughness + missed * panels.inside(slopes[unit]).max(axis=1)
    value, error = (is_first * panels.integral(each * course.discount) for each in (level.value, level.error))
    return Integral(value / course.span, error / course.span, roughness / course.span)


def _entries(recipe: Combination, course: Course, level: Estimate, chances: Estimate, by_move: Floats) -> Integral:
    """Fills in `by_move`, for the moves of this course."""
    panels = course.panels
    moves = list(course.counts)
    if not moves:
        return Integral(*np.zeros((3, len(panels.widths))))
    chance = chances.take(np.array(moves))
    count = joined([course.counts[move] for move in moves], np.array)
    count_back = joined([course.counts_back[move] for move in moves], np.array)
    within = panels.against(chance.value, count.value)
    at_ends = panels.inside(chance.value)[..., -1] * panels.jumps(count.value)
    together = _moving_together(recipe, moves, _jumps_clearly(panels, count), _jumps_clearly(panels, count_back))
    jump = panels.jumps(level.value) * panels.at_edges(course.discount)[1:]
    is_jumping = _jumps_clearly(panels, count)
    at_ends = np.where(together, jump * is_jumping / np.maximum(is_jumping.sum(axis=0), 1), at_ends)
    by_move[moves] = (within + at_ends).sum(axis=1) / course.span

    grown = np.abs(np.diff(panels.at_edges(count.value)))
    swing = np.ptp(panels.inside(chance.value), axis=-1)
    roughness = panels.roughness(chance.value) * grown + panels.roughness(count.value) * swing
    # By parts: the error of a count acts through the changes of the chance, and through its last value.
    noise = panels.inside(count.error).max(axis=-1)
    error = panels.inside(chance.error).max(axis=-1) * grown + noise * (swing + np.abs(panels.jumps(chance.value)))
    at_last = np.maximum.accumulate(noise * panels.at_edges(chance.value)[:, 1:], axis=-1)
    error += 2 * np.diff(at_last, prepend=0)
    error = error.sum(axis=0) + together * 2 * panels.at_edges(level.error)[1:]
    return Integral(
        (within + at_ends).sum(axis=0) / course.span, error / course.span, roughness.sum(axis=0) / course.span
    )


def _jumps_clearly(panels: Panels, count: Estimate) -> Bools:
    """(moves, panels)."""
    grown = np.diff(panels.at_edges(count.value))
    noise = panels.at_edges(count.error)[:, 1:]
    smooth = panels.order * panels.slivers  # what a count as steep as a panel can follow gains after the last node
    return panels.jumps(count.value) > (_CLEAR_JUMP + smooth) * np.abs(grown) + noise


def _moving_together(recipe: Combination, moves: list[int], towards: Bools, away: Bools) -> Bools:
    """The edges at which several units move towards the condition. Raises MustJoin if some move away from it there."""
    formula = recipe.formula
    units = np.array([formula.moves[move].unit for move in moves])[:, None]
    is_moving = towards | away
    are_several = np.where(is_moving, units, -1).max(axis=0) > np.where(is_moving, units, len(formula.units)).min(
        axis=0
    )
    together = are_several & towards.any(axis=0)
    is_plain = np.array([formula.moves[move].is_plain for move in moves])[:, None]
    is_unclear = together & (away | (is_moving & ~is_plain)).any(axis=0)
    if is_unclear.any():
        raise MustJoin(formula.units[unit].group for unit in units[is_moving[:, is_unclear].any(axis=1), 0].tolist())
    return together

"""An optimisation problem: what may vary, and how a policy is scored."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from optim.arrays import Bools, Columns, Floats, full_grid, pick_rows, row_count
from optim.expressions.evaluate import Scope, Value
from optim.expressions.tree import named
from optim.model.ranges import Range
from optim.model.spec import owner_of
from optim.numerics.estimate import Estimate
from optim.search.constraints import Constraint
from optim.search.effort import SECONDS_PER_CASE, Effort, listing_seconds
from optim.search.risk import Sample
from optim.solver.evaluate import Evaluation, Evaluator
from optim.statespace.structural_zeros import structural_parameters

Point = dict[str, float]  # one policy

MINIMIZE = 1
MAXIMIZE = -1
HUGE_LOSS = 1e100  # stands for an infinite one
_INFEASIBLE = 1e120  # a merit above that of any feasible policy
_RULED_OUT = 1e9  # scales the excess of a constraint on parameters, so that such a policy ranks below any solved one
_CASES_AT_ONCE = 1_000_000


class Goal(NamedTuple):
    name: str
    sign: int  # MINIMIZE or MAXIMIZE


class Score(NamedTuple):
    """Of some policies. Losses are goals with their signs, so that less is better."""

    losses: Floats  # (goals, policies)
    error: Floats  # of the first loss
    gap: Floats  # (constraints, policies): the low side less the high one; nan where that was not solved
    excess: Floats  # likewise: positive where it is broken

    @property
    def loss(self) -> Floats:
        """Of the first goal."""
        return self.losses[0]

    @property
    def violation(self) -> Floats:
        return np.maximum(self.excess, 0).sum(axis=0)

    @property
    def finite_loss(self) -> Floats:
        """An undefined one is as bad as any can be."""
        return np.fmax(np.fmin(self.loss, _INFEASIBLE / 10), -_INFEASIBLE)

    @property
    def merit(self) -> Floats:
        """One finite number that ranks them: feasible ones by their loss, then the others by their violation."""
        if not len(self.excess):
            return self.finite_loss
        return np.where(self.violation > 0, _INFEASIBLE * (1 + self.violation), self.finite_loss)


class Judged(NamedTuple):
    score: Score
    measures: Evaluation


def is_feasible(merit: Floats) -> Bools:
    return merit < _INFEASIBLE / 2


def unsolved_merit(violation: Floats) -> Floats:
    """Of policies that were not solved, since they break a constraint that needs no solve."""
    return _INFEASIBLE * _RULED_OUT * (1 + violation)


def was_solved(merit: Floats) -> Bools:
    return merit < _INFEASIBLE * _RULED_OUT


@dataclass(frozen=True, eq=False)
class Problem:
    evaluator: Evaluator
    goals: list[Goal]
    space: dict[str, Range]
    constraints: list[Constraint] = field(default_factory=list)
    sample: Sample = field(default_factory=Sample)  # of the uncertain inputs
    observer: Callable[[Columns, Score], None] | None = None  # is told of every policy that is scored
    relative: Evaluator | None = None  # of a like system that is cheaper to solve

    @cached_property
    def effort(self) -> Effort:
        """For one policy."""
        seconds = self.evaluator.seconds()
        if self.sample:
            seconds = (seconds + SECONDS_PER_CASE) * self.sample.size
        listing = listing_seconds(self.evaluator.notes.n_states) if self.structural else 0.0
        if set(self.structural) & set(self.continuous):  # then no two policies share their states
            return Effort(seconds + listing)
        return Effort(seconds, listing)

    @property
    def is_noisy(self) -> bool:
        """Whether any policy so far has needed a statistical method."""
        return self.evaluator.is_statistical

    @cached_property
    def continuous(self) -> list[str]:
        return [name for name, span in self.space.items() if span.values is None]

    @cached_property
    def discrete(self) -> Columns:
        return {name: np.unique(span.values) for name, span in self.space.items() if span.values is not None}

    @cached_property
    def structural(self) -> list[str]:
        """The decisions that change which states exist."""
        system = self.evaluator.system
        if not self.evaluator.terms:
            return []
        read = system.reads(map(named, structural_parameters(system)), fixed=self.space)
        return [name for name in self.space if owner_of(name) in read]

    @cached_property
    def is_equality(self) -> Bools:
        """By constraint."""
        return np.array([each.is_equality for each in self.constraints], bool)

    @cached_property
    def is_on_parameters(self) -> Bools:
        """By constraint: whether it reads no measure."""
        return np.array([not each.measures for each in self.constraints], bool)

    @property
    def combination_count(self) -> int:
        """Of the listed values."""
        return math.prod(map(len, self.discrete.values()))

    def combinations(self) -> Columns:
        return full_grid(self.discrete)

    def without_uncertainty(self) -> "Problem":
        return replace(self, sample=Sample())

    def parameter_gap(self, points: Columns) -> Floats:
        """(constraints, policies): that of the constraints on parameters alone, which need no solve; else nan."""
        gap = np.full((len(self.constraints), row_count(points)), np.nan)
        on_parameters = [index for index, constraint in enumerate(self.constraints) if not constraint.measures]
        if on_parameters:
            scope = self.evaluator.system.values(self.sample.with_each(points))
            for index in on_parameters:
                gap[index] = self.sample.judged(self.constraints[index].gap(scope))
        return gap

    def parameter_excess(self, points: Columns) -> Floats:
        """Likewise; else 0."""
        return self._excess_of(self.parameter_gap(points))

    def plain_violation(self, points: Columns) -> Floats:
        """That of the constraints that need no solve, though they may read measures such as a total price."""
        system = self.evaluator.system
        plain = [each for each in self.constraints if not system.terms_of(each.measures)]
        violation = np.zeros(row_count(points))
        if plain:
            scope = system.plain_values(
                self.sample.with_each(points), {name for each in plain for name in each.measures}
            )
            for constraint in plain:
                violation += np.maximum(constraint.excess(self.sample.judged(constraint.gap(scope))), 0)
        return violation

    def reported_measures(self) -> list[str]:
        """The model's own list, and any other that a goal or a constraint names."""
        return list(dict.fromkeys([*self.evaluator.system.listed_measures, *self.evaluator.measures]))

    def score(self, points: Columns) -> Score:
        """A policy that a constraint on parameters rules out is not solved: the model may be invalid there."""
        at_once = max(1, _CASES_AT_ONCE // self.sample.size)
        if self.sample and row_count(points) > at_once:
            spans = (slice(first, first + at_once) for first in range(0, row_count(points), at_once))
            parts = [self.score(pick_rows(points, rows)) for rows in spans]
            return Score(*(np.concatenate(part, axis=-1) for part in zip(*parts)))
        score = self._score_where_allowed(points)
        if self.observer:
            self.observer(points, score)
        return score

    def judge(self, points: Columns, evaluator: Evaluator) -> Judged:
        cases = self.sample.with_each(points)
        count = row_count(points)
        found = evaluator(cases)
        scope: Scope = found.values
        if self.constraints or any(goal.name not in scope for goal in self.goals):
            scope = evaluator.system.values(cases) | cases | found.values
        losses = np.empty((len(self.goals), count))
        for index, goal in enumerate(self.goals):
            losses[index] = self.sample.judged(goal.sign * np.ravel(scope[goal.name]))
        gap, excess = np.empty((2, len(self.constraints), count))
        for index, constraint in enumerate(self.constraints):
            gap[index] = self.sample.judged(constraint.gap(scope))
            leeway = self._gap_error(constraint, scope, found) if constraint.is_equality else 0.0
            excess[index] = constraint.excess(gap[index], leeway)
        if self.sample:
            found = self._by_policy(found)
        error = found.errors.get(self.goals[0].name, np.zeros(count))
        if not error.max(initial=0) < np.inf:
            error = np.nan_to_num(error, posinf=HUGE_LOSS)
        return Judged(Score(losses, error, gap, excess), found)

    def gap_errors(self, points: Columns, measures: Evaluation) -> Floats:
        """(constraints, policies), from the `measures` of these policies."""
        scope = self.evaluator.system.values(points)
        certain = self.without_uncertainty()
        errors = np.zeros((len(self.constraints), row_count(points)))
        for index, constraint in enumerate(self.constraints):
            errors[index] = certain._gap_error(constraint, scope, measures)
        return errors

    def _gap_error(self, constraint: Constraint, scope: Scope, found: Evaluation) -> Floats | float:
        if not constraint.measures:
            return 0.0
        estimates = {
            name: cast(Value, Estimate(found.values[name], found.errors[name])) for name in constraint.measures
        }
        error = constraint.gap_error({**scope, **estimates})
        return self.sample.mean(error) if self.sample and len(error) > 1 else error

    def _excess_of(self, gap: Floats) -> Floats:
        excess = np.zeros_like(gap)
        for index, constraint in enumerate(self.constraints):
            if not constraint.measures:
                excess[index] = constraint.excess(gap[index])
        return excess

    def _score_where_allowed(self, points: Columns) -> Score:
        gap = self.parameter_gap(points)
        excess = self._excess_of(gap)
        is_allowed = ~np.asarray((excess > 0).any(axis=0))
        if is_allowed.all():
            return self.judge(points, self.evaluator).score
        losses = np.full((len(self.goals), len(is_allowed)), np.inf)
        score = Score(losses, np.zeros(len(is_allowed)), gap, np.where(excess > 0, _RULED_OUT * (1 + excess), excess))
        if is_allowed.any():
            for whole, solved in zip(score, self.judge(pick_rows(points, is_allowed), self.evaluator).score):
                whole[..., is_allowed] = solved
        return score

    def _by_policy(self, by_case: Evaluation) -> Evaluation:
        """Goals and constrained measures are taken by the risk, and the rest by their mean."""
        sample = self.sample
        signs = {each.low.name: MINIMIZE for each in self.constraints if each.low.kind == "name"}
        signs |= {each.high.name: MAXIMIZE for each in self.constraints if each.high.kind == "name"}
        signs |= dict(self.goals)
        values = {
            name: signs[name] * sample.judged(signs[name] * column) if name in signs else sample.mean(column)
            for name, column in by_case.values.items()
        }
        return Evaluation(values, {name: sample.mean(column) for name, column in by_case.errors.items()})

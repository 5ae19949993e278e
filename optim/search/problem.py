"""An optimisation problem: what may vary, and how a policy is scored."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optim.arrays import Bools, Columns, Floats, full_grid, pick_rows, row_count
from optim.expressions.evaluate import Scope
from optim.model.ranges import Range
from optim.search.constraints import Constraint
from optim.search.effort import Effort
from optim.solver.evaluate import Evaluation, Evaluator

Point = dict[str, float]  # one policy

MINIMIZE = 1
MAXIMIZE = -1
HUGE_LOSS = 1e100  # stands for an infinite one
_INFEASIBLE = 1e120  # a merit above that of any feasible policy
_RULED_OUT = 1e9  # scales the excess of a constraint on parameters, so that such a policy ranks below any solved one


class Goal(NamedTuple):
    name: str
    sign: int  # MINIMIZE or MAXIMIZE


class Score(NamedTuple):
    """Of some policies. Losses are goals with their signs, so that less is better."""

    losses: Floats  # (goals, policies)
    error: Floats  # of the first loss
    excess: Floats  # (constraints, policies)

    @property
    def loss(self) -> Floats:
        """Of the first goal."""
        return self.losses[0]

    @property
    def violation(self) -> Floats:
        return np.maximum(self.excess, 0).sum(axis=0)

    @property
    def merit(self) -> Floats:
        """One finite number that ranks them: feasible ones by their loss, then the others by their violation."""
        loss = np.fmax(np.fmin(self.loss, _INFEASIBLE / 10), -_INFEASIBLE)
        if not len(self.excess):
            return loss
        return np.where(self.violation > 0, _INFEASIBLE * (1 + self.violation), loss)


class Judged(NamedTuple):
    score: Score
    measures: Evaluation


def is_feasible(merit: Floats) -> Bools:
    return merit < _INFEASIBLE / 2


@dataclass(frozen=True, eq=False)
class Problem:
    evaluator: Evaluator
    goals: list[Goal]
    space: dict[str, Range]
    constraints: list[Constraint] = field(default_factory=list)
    samples: Columns = field(default_factory=dict)  # of the uncertain inputs, the same for every policy
    risk: float | None = None  # the share of cases that must meet or beat a value; None for the mean

    @property
    def draws(self) -> int:
        return row_count(self.samples)

    @cached_property
    def effort(self) -> Effort:
        """For one policy."""
        return Effort(self.evaluator.seconds() * self.draws)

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

    def combinations(self) -> Columns:
        """Of the listed values."""
        return full_grid(self.discrete)

    def without_uncertainty(self) -> "Problem":
        return replace(self, samples={}, risk=None)

    def parameter_excess(self, points: Columns) -> Floats:
        """(constraints, policies): that of the constraints on parameters alone, which need no solve; else 0."""
        excess = np.zeros((len(self.constraints), row_count(points)))
        for index, constraint in enumerate(self.constraints):
            if not constraint.measures:
                excess[index] = self._by_risk(constraint.excess(self.evaluator.system.values(self._cases(points))))
        return excess

    def score(self, points: Columns) -> Score:
        """A policy that a constraint on parameters rules out is not solved: the model may be invalid there."""
        excess = self.parameter_excess(points)
        is_allowed = ~np.asarray((excess > 0).any(axis=0))
        if is_allowed.all():
            return self.judge(points, self.evaluator).score
        losses = np.full((len(self.goals), len(is_allowed)), np.inf)
        error = np.zeros(len(is_allowed))
        excess = np.where(excess > 0, _RULED_OUT * (1 + excess), excess)
        if is_allowed.any():
            solved = self.judge(pick_rows(points, is_allowed), self.evaluator).score
            losses[:, is_allowed] = solved.losses
            error[is_allowed] = solved.error
            excess[:, is_allowed] = solved.excess
        return Score(losses, error, excess)

    def judge(self, points: Columns, evaluator: Evaluator) -> Judged:
        cases = self._cases(points)
        count = row_count(points)
        found = evaluator(cases)
        scope: Scope = found.values
        if self.constraints or any(goal.name not in scope for goal in self.goals):
            scope = evaluator.system.values(cases) | cases | found.values
        losses = np.empty((len(self.goals), count))
        for index, goal in enumerate(self.goals):
            losses[index] = self._by_risk(goal.sign * np.ravel(scope[goal.name]))
        excess = np.empty((len(self.constraints), count))
        for index, constraint in enumerate(self.constraints):
            excess[index] = self._by_risk(constraint.excess(scope))
        if self.samples:
            found = self._by_policy(found)
        error = np.nan_to_num(found.errors.get(self.goals[0].name, np.zeros(count)), posinf=HUGE_LOSS)
        return Judged(Score(losses, error, excess), found)

    def _cases(self, points: Columns) -> Columns:
        """Each policy with each sample."""
        if not self.samples:
            return points
        policies = {name: np.repeat(column, self.draws) for name, column in points.items()}
        return policies | {name: np.tile(column, row_count(points)) for name, column in self.samples.items()}

    def _by_policy(self, by_case: Evaluation) -> Evaluation:
        """Goals and constrained measures are taken by the risk, and the rest by their mean."""
        signs = {each.low.name: MINIMIZE for each in self.constraints if each.low.kind == "name"}
        signs |= {each.high.name: MAXIMIZE for each in self.constraints if each.high.kind == "name"}
        signs |= dict(self.goals)
        values = {
            name: signs[name] * self._by_risk(signs[name] * column) if name in signs else self._mean(column)
            for name, column in by_case.values.items()
        }
        return Evaluation(values, {name: self._mean(column) for name, column in by_case.errors.items()})

    def _mean(self, by_case: Floats) -> Floats:
        return by_case.reshape(-1, self.draws).mean(axis=1)

    @np.errstate(invalid="ignore")
    def _by_risk(self, losses: Floats) -> Floats:
        if not self.samples or len(losses) == 1:
            return losses
        if self.risk is None:
            return self._mean(losses)
        return np.quantile(losses.reshape(-1, self.draws), self.risk, axis=1, method="hazen")

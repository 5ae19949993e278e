"""An optimisation problem: what may vary, and how a policy is scored."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optim.errors import InputError, brief
from optim.expressions.evaluate import check, single
from optim.expressions.syntax import Node, names_in, parse
from optim.model.ranges import Range
from optim.model.system import System
from optim.solver.evaluate import Columns, Evaluation, Evaluator

QUICK = 2e-3  # seconds for one policy, below which points are spent freely
UNSOLVED = 1e9  # the violation of a policy that a constraint on parameters rules out
_INFEASIBLE = 1e120


class Goal(NamedTuple):
    name: str
    sign: int  # 1 to minimise, -1 to maximise


@dataclass(frozen=True)
class Constraint:
    """`low <= high`, with the excess counted in units of `scale`."""

    text: str
    low: Node
    high: Node
    sign: str
    scale: float
    measures: frozenset[str]

    @np.errstate(all="ignore")
    def excess(self, scope: dict) -> np.ndarray:
        """Positive where it is broken."""
        low, high = (np.ravel(single(side, scope)).astype(float) for side in (self.low, self.high))
        gap = np.nan_to_num(np.where(low == high, 0, low - high) / self.scale, nan=1e6, posinf=1e6, neginf=-1e6)
        return np.abs(gap) - 1e-9 if self.sign == "==" else gap + 1e-14 * (self.sign == "<")


def read_constraints(text: str, system: System, varied: set[str]) -> list[Constraint]:
    node = parse(text)
    check(node, {*system.constants, *system.measures})
    found = []
    for part in node.args if node.kind == "and" else [node]:
        if part.kind != "compare" or "!=" in part.value:
            raise InputError(f'{brief(text)} is not a constraint. Write one such as "availability >= 0.98".')
        for sign, *sides in zip(part.value, part.args, part.args[1:]):
            fixed = [side for side in sides if not system.reads([side]) & (varied | system.measures.keys())]
            scale = abs(float(np.ravel(single(fixed[0], system.constants))[0])) if fixed else 1.0
            low, high = sides[::-1] if sign[0] == ">" else sides
            measures = frozenset(names_in(*sides) & system.measures.keys())
            found.append(
                Constraint(text, low, high, sign.replace(">", "<"), scale if 0 < scale < np.inf else 1.0, measures)
            )
    return found


class Score(NamedTuple):
    """Of some policies. Losses are goals with their signs, so that less is better."""

    losses: np.ndarray  # (goals, policies)
    error: np.ndarray  # of the first loss
    excess: np.ndarray  # (constraints, policies)

    @property
    def violation(self) -> np.ndarray:
        return np.maximum(self.excess, 0).sum(axis=0)

    @property
    def merit(self) -> np.ndarray:
        """One finite number that ranks them: feasible ones by their loss, then the others by their violation."""
        loss = np.fmax(np.fmin(self.losses[0], _INFEASIBLE / 10), -_INFEASIBLE)
        return np.where(self.violation > 0, _INFEASIBLE * (1 + self.violation), loss) if len(self.excess) else loss


def feasible(merit: np.ndarray) -> np.ndarray:
    return merit < _INFEASIBLE / 2


@dataclass(frozen=True, eq=False)
class Problem:
    evaluator: Evaluator
    goals: list[Goal]
    space: dict[str, Range]
    constraints: list[Constraint] = field(default_factory=list)
    samples: Columns = field(default_factory=dict)  # of the uncertain inputs, the same for every policy
    risk: float | None = None  # the share of cases that must meet or beat a value; None for the mean

    @cached_property
    def draws(self) -> int:
        return len(next(iter(self.samples.values()), [0]))

    @cached_property
    def seconds(self) -> float:
        return self.evaluator.seconds() * self.draws

    @property
    def noisy(self) -> bool:
        return self.evaluator.method == "simulation"

    @cached_property
    def continuous(self) -> list[str]:
        return [name for name, span in self.space.items() if span.values is None]

    @cached_property
    def discrete(self) -> dict[str, np.ndarray]:
        return {name: np.unique(span.values) for name, span in self.space.items() if span.values is not None}

    def combinations(self) -> Columns:
        """Of the listed values."""
        return {
            name: grid.ravel() for name, grid in zip(self.discrete, np.meshgrid(*self.discrete.values(), indexing="ij"))
        }

    def allowed(self, points: Columns) -> np.ndarray:
        """(constraints, policies): the excess of the constraints on parameters alone; 0 for the others."""
        excess = np.zeros((len(self.constraints), len(next(iter(points.values())))))
        for index, constraint in enumerate(self.constraints):
            if not constraint.measures:
                excess[index] = self._by_risk(constraint.excess(self.evaluator.system.values(self._cases(points))))
        return excess

    def score(self, points: Columns) -> Score:
        excess = self.allowed(points)
        ruled_out = np.asarray((excess > 0).any(axis=0))
        if not ruled_out.any():
            return self.judge(points, self.evaluator)[0]
        losses, error = np.full((len(self.goals), len(ruled_out)), np.inf), np.zeros(len(ruled_out))
        excess = np.where(excess > 0, UNSOLVED * (1 + excess), excess)
        if not ruled_out.all():
            found = self.judge({name: column[~ruled_out] for name, column in points.items()}, self.evaluator)[0]
            losses[:, ~ruled_out], error[~ruled_out], excess[:, ~ruled_out] = found
        return Score(losses, error, excess)

    def judge(self, points: Columns, evaluator: Evaluator) -> tuple[Score, Evaluation]:
        """With uncertain inputs, goals and constrained measures are taken by the risk, and the rest by their mean."""
        cases, count = self._cases(points), len(next(iter(points.values())))
        found = evaluator(cases)
        scope = found.values
        if self.constraints or any(goal.name not in scope for goal in self.goals):
            scope = evaluator.system.values(cases) | cases | scope
        losses = np.empty((len(self.goals), count))
        for index, goal in enumerate(self.goals):
            losses[index] = self._by_risk(goal.sign * np.ravel(scope[goal.name]))
        excess = np.empty((len(self.constraints), count))
        for index, constraint in enumerate(self.constraints):
            excess[index] = self._by_risk(constraint.excess(scope))
        if self.samples:
            signs = {c.low.value: 1 for c in self.constraints if c.low.kind == "name"}
            signs |= {c.high.value: -1 for c in self.constraints if c.high.kind == "name"} | dict(self.goals)
            values = {name: self._summary(column, signs.get(name)) for name, column in found.values.items()}
            found = Evaluation(values, {name: self._summary(column, None) for name, column in found.errors.items()})
        error = np.nan_to_num(found.errors.get(self.goals[0].name, np.zeros(count)), posinf=1e100)
        return Score(losses, error, excess), found

    def without_uncertainty(self) -> "Problem":
        return replace(self, samples={}, risk=None)

    def _cases(self, points: Columns) -> Columns:
        if not self.samples:
            return points
        count = len(next(iter(points.values())))
        repeated = {name: np.repeat(column, self.draws) for name, column in points.items()}
        return repeated | {name: np.tile(column, count) for name, column in self.samples.items()}

    def _summary(self, column: np.ndarray, sign: int | None) -> np.ndarray:
        return sign * self._by_risk(sign * column) if sign else column.reshape(-1, self.draws).mean(axis=1)

    @np.errstate(invalid="ignore")
    def _by_risk(self, losses: np.ndarray) -> np.ndarray:
        if not self.samples or len(losses) == 1:
            return losses
        table = losses.reshape(-1, self.draws)
        return table.mean(axis=1) if self.risk is None else np.quantile(table, self.risk, axis=1, method="hazen")


def pick_rows(columns: Columns, rows: np.ndarray | slice | list[int]) -> Columns:
    return {name: column[rows] for name, column in columns.items()}


def is_wide(span: Range) -> bool:
    """Whether it is better searched by ratios than by differences."""
    return span.low > 0 and span.high > 10 * span.low


def from_unit(span: Range, share: np.ndarray) -> np.ndarray:
    value = span.low * (span.high / span.low) ** share if is_wide(span) else span.low + (span.high - span.low) * share
    return np.where(share >= 1, span.high, np.maximum(value, span.low))


def to_unit(span: Range, value: float) -> float:
    if is_wide(span):
        return float(np.log(value / span.low) / np.log(span.high / span.low))
    return (value - span.low) / (span.high - span.low)

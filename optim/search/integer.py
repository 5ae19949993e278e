"""A separable problem as an integer programme: the multiple-choice knapsack, solved by HiGHS through SciPy.

    minimise  sum_jv c_jv y_jv    subject to    sum_jv a_kjv y_jv <= b_k,    sum_v y_jv = 1,    y_jv in {0, 1},

where y_jv says that the decision j takes its value v. A product becomes a sum by its logarithm.
"""

from typing import NamedTuple

import numpy as np

from optim.arrays import Bools, Floats, Ints, repeated
from optim.expressions.tree import Node, binary, named, number
from optim.model.spec import split_element
from optim.search.constraints import Constraint
from optim.search.problem import Point, Problem
from optim.search.separable import Form, NotSeparable, Product, Separator, Sum

_MOST_CHOICES = 200_000
_MOST_NODES = 200_000  # of the branch and bound; a count and not a time, so that results repeat
_MOST_ROUNDS = 12
# HiGHS works to an absolute 1e-6, so what matters is scaled up to these.
_LOSS_SIZE = 1e6
_BOUND_SIZE = 1e4
_RESCALE_BELOW = 1e-2  # the share of the last scale, below which a solution is sought again at its own
_ROUNDING = 1e-12  # relative, by which a sum here may differ from the model's own
_STRICTLY = 1e-8  # the share of a bound that a strict inequality leaves free
_OPTIMAL, _INFEASIBLE = 0, 2  # SciPy's statuses


class Programmed(NamedTuple):
    best: Point | None  # None if no feasible policy was found
    is_proven: bool


class _Row(NamedTuple):
    """A constraint. Coefficients are by choice, and the least of each decision's is 0."""

    coefficients: Floats
    bound: float
    is_equality: bool


class _Choices:
    """Every value of every decision, in one row."""

    def __init__(self, problem: Problem) -> None:
        self.values = problem.discrete
        sizes = [len(values) for values in self.values.values()]
        self.decision: Ints = np.repeat(np.arange(len(sizes)), sizes)
        self._starts = np.cumsum([0, *sizes[:-1]])

    def flat(self, form: Form, neutral: float) -> Floats:
        tables = [form.tables.get(name, np.full(len(values), neutral)) for name, values in self.values.items()]
        return np.concatenate(tables)

    def above_least(self, coefficients: Floats) -> tuple[Floats, float]:
        """Also the sum of the least ones."""
        least = np.minimum.reduceat(coefficients, self._starts)
        if not np.isfinite(least).all():
            raise NotSeparable
        return coefficients - least[self.decision], float(least.sum())

    def policy(self, is_chosen: Bools) -> Point:
        return dict(zip(self.values, np.concatenate(list(self.values.values()))[is_chosen].tolist()))


@np.errstate(all="ignore")
def programme(problem: Problem, held: Point) -> Programmed:
    """Raises NotSeparable."""
    if problem.continuous or problem.sample or sum(map(len, problem.discrete.values())) > _MOST_CHOICES:
        raise NotSeparable
    separator = Separator(problem, held)
    choices = _Choices(problem)
    goal = problem.goals[0]
    losses = _losses(choices, separator.form(_goal_node(problem)), goal.sign)
    rows = [_row(choices, separator, constraint) for constraint in problem.constraints]

    best = None
    is_open = np.isfinite(losses)
    for row in rows:
        is_open &= row.coefficients <= row.bound
    refused: list[Bools] = []
    for _ in range(_MOST_ROUNDS):
        scale = losses[is_open].max(initial=0) or 1.0
        is_chosen, status = _solve(choices, np.where(is_open, losses / scale, 0), rows, is_open, refused)
        if is_chosen is None:
            return Programmed(best, best is None and status == _INFEASIBLE)
        policy = choices.policy(is_chosen)
        if problem.score(repeated(held | policy)).violation[0] > 0:  # within the tolerance of HiGHS, but not of ours
            refused.append(is_chosen)
            continue
        best = policy
        loss = losses[is_chosen].sum()
        if status != _OPTIMAL or not 0 < loss < _RESCALE_BELOW * scale:
            return Programmed(best, status == _OPTIMAL)
        is_open &= losses <= loss
    return Programmed(best, False)


def _goal_node(problem: Problem) -> Node:
    owner, position = split_element(problem.goals[0].name)
    node = named(owner)
    for index in position:
        node = Node("index", (node, number(index)))
    return node


def _losses(choices: _Choices, form: Form, sign: int) -> Floats:
    """They rank policies as the goal does. A choice under which the goal is undefined costs infinitely much."""
    if isinstance(form, Product):
        losses = sign * np.sign(form.factor) * _logarithms(choices, form, 0.0)
    else:
        losses = sign * choices.flat(form, 0.0)
    return choices.above_least(np.where(np.isnan(losses), np.inf, losses))[0]


def _row(choices: _Choices, separator: Separator, constraint: Constraint) -> _Row:
    gap = separator.form(binary("sum", constraint.low, "-", constraint.high))
    if isinstance(gap, Sum):
        coefficients = choices.flat(gap, 0.0)
        bound = -gap.constant
    else:
        level = np.log(-gap.offset / gap.factor) if gap.factor else np.nan  # which the product must not cross
        if not np.isfinite(level):
            raise NotSeparable
        coefficients = np.sign(gap.factor) * _logarithms(choices, gap, level)
        bound = np.sign(gap.factor) * level
    coefficients, least = choices.above_least(np.where(np.isnan(coefficients), np.inf, coefficients))
    if not np.isfinite(bound):
        raise NotSeparable
    rounding = _ROUNDING * (abs(bound) + abs(least))
    if constraint.sign == "<":  # or HiGHS would offer every policy that lies on the bound
        are_whole = (np.append(coefficients, bound - least) % 1 == 0).all()
        return _Row(coefficients, bound - least - (0.5 if are_whole else _STRICTLY * (bound - least) + rounding), False)
    return _Row(coefficients, bound - least + rounding, constraint.is_equality)


def _logarithms(choices: _Choices, product: Product, level: float) -> Floats:
    """That of a factor of 0 is so low that no other factors make up for it, or reach the `level`."""
    factors = choices.flat(product, 1.0)
    if not (np.isfinite(factors) & (factors >= 0)).all() or not np.isfinite(product.factor):
        raise NotSeparable
    logarithms = np.log(np.where(factors > 0, factors, 1))
    return np.where(factors > 0, logarithms, -(2 * np.abs(logarithms).sum() + abs(level) + 1))


def _solve(
    choices: _Choices, losses: Floats, rows: list[_Row], is_open: Bools, refused: list[Bools]
) -> tuple[Bools | None, int]:
    """The choices made, and SciPy's status."""
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csr_array

    count = len(losses)
    constraints = [LinearConstraint(csr_array((np.ones(count), (choices.decision, np.arange(count)))), 1, 1)]
    for row in rows:
        unit = row.bound / _BOUND_SIZE if row.bound > 0 else 1.0
        coefficients = np.where(is_open, row.coefficients / unit, 0)
        constraints.append(
            LinearConstraint(coefficients, row.bound / unit if row.is_equality else -np.inf, row.bound / unit)
        )
    constraints += [LinearConstraint(is_chosen.astype(float), ub=is_chosen.sum() - 1) for is_chosen in refused]
    found = milp(
        _LOSS_SIZE * losses,
        integrality=np.ones(count),
        bounds=Bounds(0, is_open.astype(float)),
        constraints=constraints,
        options={"mip_rel_gap": 0, "node_limit": _MOST_NODES},
    )
    return None if found.x is None else found.x > 0.5, found.status

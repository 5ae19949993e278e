"""The loss and the gaps of an objective, as functions of the terms."""

from typing import NamedTuple, cast

import numpy as np

from optim.arrays import Floats, scalar
from optim.errors import NoAnswer
from optim.expressions.evaluate import Value, as_number, single
from optim.expressions.tree import names_in
from optim.model.terms import degree_in_terms
from optim.numerics.estimate import Estimate
from optim.solver.instance import Instance
from optim.solver.settings import Objective

_STEP = 1e-6  # relative, for the slopes of what is not linear
_EQUAL_WITHIN = 1e-9  # relative


class Standing(NamedTuple):
    """Of one policy."""

    terms: Floats
    values: Floats  # the loss, and then each gap
    errors: Floats
    violation: float

    @property
    def merit(self) -> tuple[float, float]:
        """Less is better."""
        return self.violation, float(np.nan_to_num(self.values[0], nan=np.inf))


class Criteria:
    """For one parameter set."""

    def __init__(self, instance: Instance, objective: Objective) -> None:
        system = self._system = instance.system
        self._parameters = instance.parameters
        self._nodes = objective.nodes
        self._measures = system.measures_behind(names_in(*self._nodes) & system.measures.keys())
        self.terms = system.terms_of(self._measures)
        self.is_equality = np.array([bound.is_equality for bound in objective.bounds], bool)
        self.is_linear = all(degree_in_terms(node, system.measures) <= 1 for node in self._nodes)

    def standing(self, estimates: list[Estimate]) -> Standing:
        found = self._evaluated(estimates)
        terms = np.array([each.value.item() for each in estimates])
        values = np.array([np.ravel(each.value)[0] for each in found])
        errors = np.array([np.ravel(each.error)[0] for each in found])
        sizes = self.sizes(terms)[1:]
        gaps = np.where(self.is_equality, np.abs(values[1:]) - errors[1:] - _EQUAL_WITHIN * sizes, values[1:])
        return Standing(terms, values, errors, float(np.nan_to_num(np.maximum(gaps, 0) / sizes, nan=np.inf).sum()))

    def at(self, terms: Floats) -> Floats:
        """(criteria, points), from (terms, points)."""
        found = self._evaluated([Estimate(row, scalar(0)) for row in terms])
        return np.array([np.broadcast_to(np.ravel(each.value), terms.shape[1]) for each in found])

    def slopes(self, terms: Floats) -> Floats:
        """(criteria, terms), at these terms."""
        if self.is_linear:
            moved = self.at(self._units())
            slopes = moved[:, 1:] - moved[:, :1]
        else:
            step = _STEP * np.where(terms == 0, _STEP, np.abs(terms))
            moved = self.at(terms[:, None] + step[:, None] * self._units())
            slopes = (moved[:, 1:] - moved[:, :1]) / step
        if not np.isfinite(slopes).all():
            raise NoAnswer("the goal or a constraint has no finite value, as with 0 / 0 or an infinite price.")
        return slopes

    def sizes(self, terms: Floats) -> Floats:
        """By criterion: of what is added up in it; 1 where that tells nothing."""
        points = np.column_stack([np.zeros(len(terms)), terms])
        at_zero, here = self.at(points).T
        sizes = np.fmax(np.abs(at_zero), np.abs(here - at_zero))
        return np.where((sizes > 0) & (sizes < np.inf), sizes, 1)

    def _units(self) -> Floats:
        """(terms, 1 + terms): none of them, and then 1 of each alone."""
        return np.eye(len(self.terms), len(self.terms) + 1, 1)

    def _evaluated(self, estimates: list[Estimate]) -> list[Estimate]:
        scope = dict(self._parameters) | {term.key: cast(Value, each) for term, each in zip(self.terms, estimates)}
        for name in self._measures:
            scope[name] = as_number(single(self._system.measures[name], scope))
        return [Estimate.of(as_number(single(node, scope))) for node in self._nodes]

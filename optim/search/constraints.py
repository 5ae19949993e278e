"""Constraints on a policy, as inequalities between expressions."""

from dataclasses import dataclass

import numpy as np

from optim.arrays import EPSILON, Floats
from optim.errors import InputError, brief
from optim.expressions.evaluate import Scope, check, single
from optim.expressions.syntax import parse
from optim.expressions.tree import Node, names_in
from optim.model.system import System
from optim.numerics.estimate import Estimate

_LARGEST_GAP = 1e6  # stands for an infinite or undefined one
_EQUAL_WITHIN = 1e-9
_ROUGHEST_EQUALITY = 0.05
_STRICT_MARGIN = 1e-14
_ROUNDING = 2 * EPSILON  # so that 0.1 + 0.2 is within a budget of 0.3


@dataclass(frozen=True)
class Constraint:
    """`low <= high`, or as the `sign` says. Its gap is counted in units of `scale`."""

    text: str
    low: Node
    high: Node
    sign: str
    scale: float
    measures: frozenset[str]  # that it reads
    margin: float = 0.0  # by which it is tightened

    @property
    def is_equality(self) -> bool:
        return self.sign == "=="

    @np.errstate(all="ignore")
    def gap(self, scope: Scope) -> Floats:
        """The low side less the high one."""
        low = np.ravel(single(self.low, scope)).astype(float)
        high = np.ravel(single(self.high, scope)).astype(float)
        gap = np.where(low == high, 0, low - high) / self.scale + self.margin
        return np.nan_to_num(gap, nan=_LARGEST_GAP, posinf=_LARGEST_GAP, neginf=-_LARGEST_GAP)

    @np.errstate(all="ignore")
    def gap_error(self, scope: Scope) -> Floats:
        """In this `scope`, measures are estimates."""
        errors = [Estimate.of(single(side, scope)).error for side in (self.low, self.high)]
        return np.nan_to_num(np.ravel(errors[0] + errors[1]) / self.scale, posinf=_LARGEST_GAP)

    def excess(self, gap: Floats, error: Floats | float = 0.0) -> Floats:
        """Positive where it is broken. An equality is met within the `error` of its gap."""
        if self.is_equality:
            return np.abs(gap) - np.clip(error, _EQUAL_WITHIN, _ROUGHEST_EQUALITY)
        return gap + _STRICT_MARGIN if self.sign == "<" else gap - _ROUNDING


def read_constraints(text: str, system: System, varied: set[str]) -> list[Constraint]:
    """A chain of comparisons, or several joined by `and`, gives one for each."""
    node = parse(text)
    check(node, {*system.constants, *system.measures})
    found = []
    for part in node.args if node.kind == "and" else [node]:
        if part.kind != "compare" or "!=" in part.signs:
            raise InputError(f'{brief(text)} is not a constraint. Write one such as "availability >= 0.98".')
        for left, sign, right in zip(part.args, part.signs, part.args[1:]):
            scale = _scale([left, right], system, varied)
            measures = frozenset(names_in(left, right) & system.measures.keys())
            if sign.startswith(">"):
                found.append(Constraint(text, right, left, sign.replace(">", "<"), scale, measures))
            else:
                found.append(Constraint(text, left, right, sign, scale, measures))
    return found


@np.errstate(all="ignore")
def _scale(sides: list[Node], system: System, varied: set[str]) -> float:
    """The size of the side that no policy changes, if there is one."""
    for side in sides:
        if not system.reads([side]) & (varied | system.measures.keys()):
            size = abs(float(np.ravel(single(side, system.constants))[0]))
            return size if 0 < size < np.inf else 1.0
    return 1.0

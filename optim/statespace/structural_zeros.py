"""Where a rate or a probability is zero whatever the numbers, so that no transition exists.

`(n - failed) * lam` ends the state space at failed == n without making `lam` part of the structure.
"""

from typing import NamedTuple

import numpy as np

from optim.caching import Cache
from optim.expressions.tree import FALSE, TRUE, Node, names_in, walk
from optim.model.spec import Outcome
from optim.model.system import System


class Guards(NamedTuple):
    """Conditions that are false only where an exponential clock's rate, or an outcome's probability, is zero."""

    by_clock: dict[str, Node]
    by_outcome: dict[Outcome, Node]


_guards: Cache[Guards] = Cache()
_fractional: Cache[set[str]] = Cache()
_structural: Cache[list[str]] = Cache()


def guards_of(system: System) -> Guards:
    return _guards.get(system.structure, lambda: _find_guards(system))


def structural_parameters(system: System) -> list[str]:
    """Those that decide which states exist."""
    return _structural.get(system.structure, lambda: _find_structural(system))


def _find_guards(system: System) -> Guards:
    by_clock = dict.fromkeys(system.clocks, TRUE)
    for name, clock in system.clocks.items():
        if clock.distribution and clock.is_exponential and "rate" in clock.distribution.arguments:
            by_clock[name] = _guard(clock.distribution.rate, system)
    by_outcome = {outcome: _guard(outcome.p, system) for rule in system.rules for outcome in rule.outcomes}
    return Guards(by_clock, by_outcome)


def _find_structural(system: System) -> list[str]:
    guards = guards_of(system)
    nodes = [*guards.by_clock.values(), *guards.by_outcome.values()]
    nodes += [node for rule in system.rules for node in rule.structural_nodes]
    nodes += [node for variable in system.variables.values() for node in variable.nodes]
    return sorted(system.reads(nodes, fixed=system.parameters) & system.parameters.keys())


def _guard(node: Node, system: System) -> Node:
    """A condition that is false only where `node` is zero."""
    if node.kind == "number":
        return TRUE if node.number else FALSE
    if node.kind == "name" and node.name in system.spec.arguments:  # a rate written as 0 adds no states
        return TRUE if system.constants[node.name] else node
    if node.kind == "product" and set(node.signs) <= {"*", "/"}:
        factors = [arg for sign, arg in zip(("*", *node.signs), node.args) if sign == "*"]
        guards = tuple(guard for factor in factors if (guard := _guard(factor, system)) != TRUE)
        return Node("and", guards) if guards else TRUE
    if node.kind == "if":
        test = node.args[0]
        yes, no = (_guard(branch, system) for branch in node.args[1:])
        if yes == no == TRUE or not _is_count(test, system):
            return TRUE
        return Node("if", (test, yes, no))
    reads_parameters = bool(names_in(node) & system.parameters.keys())
    can_vanish = any(part.kind == "compare" or (part.kind == "sum" and "-" in part.signs) for part in walk(node))
    if _is_count(node, system) and (can_vanish or not reads_parameters):
        return node
    return TRUE


def _is_count(node: Node, system: System) -> bool:
    """Whether it reads variables, and besides them only whole numbers."""
    names = system.reads([node], fixed=system.parameters)
    fractional = _fractional.get(system.structure, lambda: _fractional_constants(system))
    return not names & fractional and bool(names & system.variables.keys())


def _fractional_constants(system: System) -> set[str]:
    return {name for name, value in system.constants.items() if not np.all(value % 1 == 0)}

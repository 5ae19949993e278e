"""Where a rate or a probability is zero whatever the numbers, so that no transition exists.

`(n - failed) * lam` ends the state space at failed == n without making `lam` part of the structure.
"""

import numpy as np

from optim.expressions.syntax import Node, names_in, number, walk
from optim.model.clocks import TRUE
from optim.model.system import System


def guard(node: Node, system: System) -> Node:
    """A condition that is false only where `node` is zero."""
    if node.kind == "number":
        return TRUE if node.value else number(0)
    if node.kind == "product" and set(node.value) <= {"*", "/"}:
        factors = [arg for sign, arg in zip(("*", *node.value), node.args) if sign == "*"]
        parts = tuple(part for factor in factors if (part := guard(factor, system)) != TRUE)
        return Node("and", None, parts) if parts else TRUE
    if node.kind == "if":
        test, yes, no = node.args[0], guard(node.args[1], system), guard(node.args[2], system)
        return TRUE if yes == no == TRUE or not _counts(test, system) else Node("if", None, (test, yes, no))
    counted = names_in(node) & system.parameters.keys()
    can_vanish = any(part.kind == "compare" or (part.kind == "sum" and "-" in part.value) for part in walk(node))
    return node if _counts(node, system) and (can_vanish or not counted) else TRUE


def _counts(node: Node, system: System) -> bool:
    """Whether it reads variables, and besides them only whole numbers."""
    names = system.reads([node], fixed=system.parameters)
    whole = all(np.all(system.constants[name] % 1 == 0) for name in names & system.constants.keys())
    return whole and bool(names & system.variables.keys())


def guards(system: System) -> dict[object, Node]:
    """By clock name for exponential rates, and by outcome for probabilities."""
    if "guards" not in system.cache:
        found: dict[object, Node] = {o: guard(o.p, system) for rule in system.rules for o in rule.outcomes}
        for name, clock in system.clocks.items():
            rate = clock.distribution.arguments.get("rate") if clock.distribution and not clock.general else None
            found[name] = guard(rate, system) if rate else TRUE
        system.cache["guards"] = found
    return system.cache["guards"]


def structural(system: System) -> list[str]:
    """The parameters that decide which states exist."""
    if "structural" not in system.cache:
        nodes = [node for rule in system.rules for node in rule.shaping]
        nodes += [node for variable in system.variables.values() for node in variable.nodes]
        names = system.reads([*nodes, *guards(system).values()], fixed=system.parameters)
        system.cache["structural"] = sorted(names & system.parameters.keys())
    return system.cache["structural"]

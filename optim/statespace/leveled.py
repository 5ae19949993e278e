"""A system with wear, rewritten as one with whole levels: what every method can solve.

Each wear variable counts its level, and gets an exponential clock that moves it. The rates and the chances of that
are list parameters, so parameter sets whose grids have the same structure share their states.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats, Ints
from optim.caching import Cache
from optim.distributions.spec import read_call
from optim.expressions.evaluate import Scope, Value, shape_of
from optim.expressions.tree import TRUE, Assignment, Node, Term, binary, both, named, number, numbers, rewrite
from optim.model.clocks import COPY_INDEX, Clock
from optim.model.renaming import with_arguments
from optim.model.spec import Definition, Dynamics, Outcome, Rule, Variable
from optim.model.system import System
from optim.model.wear import Comparison, WearReader, as_repair
from optim.numerics.wear_levels import NO_LEVEL
from optim.statespace.wear_grids import Grid


class Leveled(NamedTuple):
    system: System
    parameters: Scope
    terms: dict[Term, Term]  # by the original's


_rewritten: Cache[tuple[System, dict[Term, Term]]] = Cache(most=256)  # of a structure, by those of its grids


def leveled(system: System, parameters: Scope, grids: Mapping[str, Grid]) -> Leveled:
    tables = {name: table for variable, grid in grids.items() for name, table in _tables(variable, grid).items()}
    key = (*(grid.structure for grid in grids.values()), *map(shape_of, system.constants.values()))
    rewritten, terms = _rewritten.get(system.structure, lambda: _Rewriter(system, grids).rewritten(tables), key)
    return Leveled(rewritten, {**parameters, **tables}, terms)


def _tables(variable: str, grid: Grid) -> dict[str, Value]:
    """By the name of its parameter."""
    tables = {f"{variable}#rate": grid.levels.rate, f"{variable}#chance": grid.levels.chance}
    tables |= {f"{variable}#repair{index}": each.upper_share for index, each in enumerate(grid.repairs.values())}
    return {name: _as_list(table) for name, table in tables.items()}


def _as_list(table: Floats | Ints) -> Value:
    return table.astype(float)[..., None, None]


def _element(owner: Node, *positions: Node) -> Node:
    for position in positions:
        owner = Node("index", (owner, position))
    return owner


class _Variant(NamedTuple):
    """One way for a value to fall on the levels."""

    value: Node
    chance: Node


class _Rewriter:
    def __init__(self, system: System, grids: Mapping[str, Grid]) -> None:
        self._system = system
        self._grids = grids
        self._reader = WearReader(system.variables, system.constants)

    def rewritten(self, tables: dict[str, Value]) -> tuple[System, dict[Term, Term]]:
        system = self._system
        spec = system.spec
        terms = {term: self._term(term) for term in system.terms}
        clocks = {name: self._clock(clock) for name, clock in system.clocks.items()}
        rules = list(map(self._rule, system.rules))
        for name in self._grids:
            for clock, rule in self._growth(name):
                clocks[clock.name] = clock
                rules.append(rule)
        spec = replace(
            spec,
            parameters=spec.parameters
            | {name: Definition(numbers(table), name, None) for name, table in tables.items()},
            variables={name: self._variable(name, variable) for name, variable in system.variables.items()},
            clocks=clocks,
            dynamics=Dynamics(rules, []),
            labels={name: label._replace(node=self._node(label.node)) for name, label in spec.labels.items()},
            measures={
                new.key: Definition(Node("term", name=new.key, term=new), new.where, None) for new in terms.values()
            },
            parts=(),
            requirements=(),
        )
        return System(spec), terms

    def _node(self, node: Node) -> Node:
        return rewrite(node, self._comparison)

    def _comparison(self, node: Node) -> Node | None:
        if node.kind != "compare" or not any(map(self._reader.variable_of, node.args)):
            return None
        links = [
            self._link(each) if isinstance(each, Comparison) else self._node(each) for each in self._reader.links(node)
        ]
        return links[0] if len(links) == 1 else Node("and", tuple(links))

    def _link(self, link: Comparison) -> Node:
        grid = self._grids[str(self._reader.variable_of(link.wear))]
        first = (grid.first_reaching if link.sign in (">=", "<") else grid.first_past)[link.threshold]
        return binary("compare", self._node(link.wear), ">=" if link.sign.startswith(">") else "<", number(first))

    def _term(self, term: Term) -> Term:
        of, when, to, weight = (node and self._node(node) for node in (term.of, term.when, term.to, term.weight))
        return replace(term, of=of, when=when, to=to, weight=weight)

    def _clock(self, clock: Clock) -> Clock:
        if clock.distribution is None or all(self._node(node) == node for node in clock.nodes):
            return clock
        return replace(clock, distribution=with_arguments(clock.distribution, self._node))

    def _variable(self, name: str, variable: Variable) -> Variable:
        if name not in self._grids:
            return variable
        levels = tuple(map(number, self._grids[name].start.tolist()))
        return replace(
            variable, start=levels[0] if len(levels) == 1 else Node("list", levels), growth=None, starts_of=()
        )

    def _rule(self, rule: Rule) -> Rule:
        outcomes = tuple(each for outcome in rule.outcomes for each in self._outcomes(outcome))
        return replace(rule, when=self._node(rule.when), outcomes=outcomes)

    def _outcomes(self, outcome: Outcome) -> list[Outcome]:
        """One for each way that its repairs can fall."""
        found = []
        shares = tuple((name, self._node(share)) for name, share in outcome.shares)
        for variants in product(*(self._variants(each, each.value) for each in outcome.assignments)):
            assignments = tuple(
                Assignment(each.name, each.position and self._node(each.position), variant.value)
                for each, variant in zip(outcome.assignments, variants)
            )
            chance = _times(self._node(outcome.p), *(variant.chance for variant in variants))
            found.append(replace(outcome, p=chance, assignments=assignments, shares=shares))
        return found

    def _variants(self, assignment: Assignment, value: Node) -> list[_Variant]:
        grid = self._grids.get(assignment.name)
        if grid is None or value == assignment.target:
            return [_Variant(self._node(value), TRUE)]
        if value.kind == "if":
            test = self._node(value.args[0])
            pairs = product(*(self._variants(assignment, branch) for branch in value.args[1:]))
            return [
                _Variant(Node("if", (test, yes.value, no.value)), _times(yes.chance, no.chance)) for yes, no in pairs
            ]
        if value in grid.level_of:
            return [_Variant(number(grid.level_of[value]), TRUE)]
        repair = as_repair(value, assignment.target)
        lower, upper, _ = grid.repairs[repair]
        level = self._node(assignment.target)
        share = _element(named(f"{assignment.name}#repair{list(grid.repairs).index(repair)}"), level)
        return [
            _Variant(_element(numbers(_as_list(lower)), level), binary("sum", TRUE, "-", share)),
            _Variant(_element(numbers(_as_list(upper)), level), share),
        ]

    def _growth(self, name: str) -> list[tuple[Clock, Rule]]:
        variable = self._system.variables[name]
        assert variable.growth
        levels = self._grids[name].levels
        each = name if variable.size else None
        position = named(COPY_INDEX) if each else None
        level = Assignment(name, position, TRUE).target
        grows = self._node(variable.growth.when)

        def moving(to: Node, chance: Node = TRUE) -> Outcome:
            return Outcome(chance, assignments=(Assignment(name, position, to),))

        def where_true(table: np.ndarray) -> Node:
            return _element(numbers(_as_list(table)), level)

        outcomes = []
        for move, targets in enumerate(levels.target.T):
            if (targets != NO_LEVEL).any():
                chance = _element(named(f"{name}#chance"), level, number(move))
                outcomes.append(moving(where_true(targets), _times(where_true(targets != NO_LEVEL), chance)))
        rate = _times(self._node(variable.growth.arguments.get("shape", TRUE)), _element(named(f"{name}#rate"), level))
        call = Node("call", (Node("keyword", (rate,), name="rate"),), name="exponential")
        clock = Clock(f"{name} grows", read_call(call, variable.growth.process), False, False, each, variable.where)
        can_move = where_true((levels.target != NO_LEVEL).any(axis=1))
        found = [(clock, Rule(clock.name, tuple(outcomes), variable.where, both(grows, can_move)))]
        if len(levels.left_at_once):  # the last instant clock, so it rings only where time is about to pass
            clock = Clock(f"{name} starts to grow", None, False, False, each, variable.where)
            is_left = where_true(np.isin(np.arange(len(levels.value)), levels.left_at_once))
            step = moving(binary("sum", level, "+", TRUE))
            found.append((clock, Rule(clock.name, (step,), variable.where, both(grows, is_left))))
        return found


def _times(*factors: Node) -> Node:
    others = tuple(factor for factor in factors if factor != TRUE)
    if len(others) < 2:
        return others[0] if others else TRUE
    return Node("product", others, signs=("*",) * (len(others) - 1))

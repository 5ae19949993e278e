"""A term's expression as a function of independent units: copies of a component, or whole groups.

Each unit is in one of a few *configurations*, as far as the expression can tell. With their shares of time,

    average(x) = sum over the values v of x of  v P(x = v)
    entries(x) = sum over units and their moves a -> b of  (rate of that move) P(x is false with a, and true with b),

since two independent units never move at one instant. For a unit that only works or not, the last chance is
Birnbaum's importance. Barlow and Proschan 1975, Stochastic Processes and their Applications 3, 153-173.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate, permutations
from typing import NamedTuple

import numpy as np

from optim import limits
from optim.arrays import EPSILON, TINY, Floats
from optim.expressions.evaluate import Scope
from optim.numerics.decision_diagram import Diagram
from optim.numerics.estimate import Estimate
from optim.solver.decomposition.features import Features
from optim.solver.decomposition.grouping import Group
from optim.solver.decomposition.symbolic import Algebra, Condition, Flattened, OutOfNodes, Row, Symbol, TooLarge

_CAPACITIES = (2**15, 2**20, 2**23)  # nodes, with those of the steps on the way. A small one is quicker to set up
_FEW_VARIABLES = 256  # tuned: with more, a failed try at the smallest capacity costs more than a success saves


class Unit(NamedTuple):
    group: Group
    copy: int
    variables: range  # one fewer than its configurations. Each is true if its own is the one, and no earlier is


class Move(NamedTuple):
    unit: int
    source: int  # the configurations
    target: int
    is_plain: bool  # the unit has two, and the move back never makes the expression true


class Crossings(NamedTuple):
    """For the moves that are not plain. Each has some watched nodes, and for each a root: where it turns that true."""

    diagram: Diagram
    firsts: list[int]  # of each move, among these


class Weights(NamedTuple):
    """Of a formula, for each of some columns."""

    level: Estimate  # the expression's mean
    slopes: Floats  # (units, columns): the most that it changes with a share of that unit
    chances: Estimate  # (moves, columns) that each makes it true


@dataclass(frozen=True, eq=False)
class Formula:
    units: list[Unit]
    diagram: Diagram
    values: Floats  # (roots, 1 or sets)
    moves: list[Move]  # that can make it true, if its entries are wanted
    crossings: Crossings | None

    def weigh(self, shares: Estimate, is_negated: bool) -> Weights:
        """`shares` are (configurations of each unit in turn, columns)."""
        p, q, error = self._as_variables(shares)
        values = np.broadcast_to(self.values, (len(self.values), p.shape[1]))
        true, false, gradient, reach = self.diagram.weigh(p, q, values)
        terms = values * (false if is_negated else true)
        rounding = EPSILON * len(p) * np.abs(terms).sum(axis=0)
        slopes = np.abs(gradient)
        level = Estimate(terms.sum(axis=0), (slopes * error).sum(axis=0) + rounding)
        firsts = [unit.variables.start for unit in self.units]
        by_unit = np.add.reduceat(slopes, firsts) if firsts else slopes
        chances = np.empty((len(self.moves), p.shape[1]))
        is_plain = np.array([move.is_plain for move in self.moves], bool)
        chances[is_plain] = by_unit[[move.unit for move in self.moves if move.is_plain]]
        if self.crossings:
            chances[~is_plain] = np.add.reduceat(reach * self.crossings.diagram.weigh(p, q).true, self.crossings.firsts)
        # A chance is a sum of products of the p and q, so it is off by no more than all of those together.
        relative = (error / np.maximum(np.minimum(p, q), TINY) + EPSILON).sum(axis=0)
        return Weights(level, by_unit, Estimate(chances, np.minimum(chances * relative, error.sum(axis=0) + EPSILON)))

    def rows_of(self, unit: int) -> slice:
        """Among the shares."""
        variables = self.units[unit].variables
        return slice(variables.start + unit, variables.stop + unit + 1)

    def _as_variables(self, shares: Estimate) -> tuple[Floats, Floats, Floats]:
        """The chances of true and false, and the error of either."""
        own = np.array([variable + place for place, unit in enumerate(self.units) for variable in unit.variables], int)
        both = np.array([np.maximum(shares.value, 0), shares.error])
        later = both[:, own + 1]
        for place, unit in enumerate(self.units):
            if len(unit.variables) > 1:
                later[:, unit.variables] = np.cumsum(both[:, self.rows_of(place)][:, :0:-1], axis=1)[:, ::-1]
        (share, share_error), (rest, rest_error) = both[:, own], later
        total = np.maximum(share + rest, TINY)
        p = share / total
        q = np.where(share > 0, rest / total, 1)
        return p, q, np.minimum((q * share_error + p * rest_error) / total, 1)


Configurations = Callable[[Group], Floats]  # (configurations, features): the values that a group's can take together


def build_formula(
    features: Features, parameters: Scope, copies: Callable[[Group], int], configurations: Configurations, kind: str
) -> Formula:
    """`kind` is "number", "condition", or "entries" for a condition whose moves are wanted. Raises TooLarge."""
    tables = {group: configurations(group) for group in features.atoms}
    units: list[Unit] = []
    for group, table in tables.items():
        for copy in range(copies(group) if len(table) > 1 else 0):
            first = units[-1].variables.stop if units else 0
            units.append(Unit(group, copy, range(first, first + len(table) - 1)))
    variables = units[-1].variables.stop if units else 0
    for capacity in _CAPACITIES if variables <= _FEW_VARIABLES else _CAPACITIES[1:]:
        try:
            algebra = Algebra(variables, capacity, parameters)
            _define_atoms(algebra, features, units, tables)
            return _built(algebra, features, units, kind)
        except OutOfNodes:
            continue
    raise TooLarge(f"its decision diagram is past the limit of {limits.DIAGRAM_NODES:,} nodes")


def _define_atoms(algebra: Algebra, features: Features, units: list[Unit], tables: dict[Group, Floats]) -> None:
    choices: dict[Group, list[list[Condition]]] = {}
    for unit in units:
        choices.setdefault(unit.group, []).append(algebra.choices(unit.variables))
    for group, names in features.atoms.items():
        if group.is_split:
            works: list[Symbol] = [each[0] for each in choices[group]]
            algebra.known[names[0]] = Row(works) if features.is_a_list(group) else works[0]
            continue
        (own,) = choices.get(group, [[algebra.true]])
        for name, column in zip(names, tables[group].T):
            algebra.known[name] = algebra.merged(list(zip(column.tolist(), own)))


def _built(algebra: Algebra, features: Features, units: list[Unit], kind: str) -> Formula:
    algebra.define(features.labels)
    if kind == "number":
        cases = [case for case in algebra.addends(features.root, features.labels) if np.any(case[0] != 0)]
        values = np.array(
            np.broadcast_arrays(*(np.atleast_1d(value) for value, _ in cases), [0.0])[:-1] or np.empty((0, 1))
        )
        return Formula(units, algebra.diagram([where for _, where in cases]), values, [], None)
    root = algebra.condition(algebra.symbol(features.root))
    if kind != "entries":
        return Formula(units, algebra.diagram([root]), np.ones((1, 1)), [], None)
    flat = Flattened(algebra, [root])
    moves, turns = _moves(algebra, flat, root, units)
    watched = [node for own in turns for node, _ in own]
    crossings = None
    if turns:
        diagram = algebra.diagram([where for own in turns for _, where in own])
        crossings = Crossings(diagram, [0, *accumulate(map(len, turns[:-1]))])
    return Formula(units, flat.diagram(watched), np.ones((1, 1)), moves, crossings)


def _moves(
    algebra: Algebra, flat: Flattened, root: Condition, units: Sequence[Unit]
) -> tuple[list[Move], list[list[tuple[int, Condition]]]]:
    """Also, for each that is not plain, the nodes that it can turn true, and where it does."""
    raising, lowering = flat.directions()
    forks = flat.nodes_of(raising & lowering)
    moves = []
    turns = []
    for place, unit in enumerate(units):
        first = unit.variables.start
        if len(unit.variables) > 1:
            with_each = [algebra.given(root, choice, unit.variables) for choice in algebra.choices(unit.variables)]
            for source, target in permutations(range(len(with_each)), 2):
                if (where := ~with_each[source] & with_each[target]) != algebra.false:
                    moves.append(Move(place, source, target, is_plain=False))
                    turns.append([(flat.roots[0], where)])
        elif first in forks:
            moves += [Move(place, 1, 0, is_plain=False), Move(place, 0, 1, is_plain=False)]
            turns.append([(fork.node, fork.if_true & ~fork.if_false) for fork in forks[first]])
            turns.append([(fork.node, fork.if_false & ~fork.if_true) for fork in forks[first]])
        elif first in raising:
            moves.append(Move(place, 1, 0, is_plain=True))
        elif first in lowering:
            moves.append(Move(place, 0, 1, is_plain=True))
    return moves, turns

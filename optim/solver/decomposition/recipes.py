"""How each term of a plant follows from those of its groups."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats
from optim.caching import Cache
from optim.errors import located
from optim.expressions.collector import collector_paused
from optim.expressions.evaluate import as_number, single
from optim.expressions.tree import FALSE, Node, Term, binary, named, number
from optim.numerics.estimate import Estimate
from optim.solver.decomposition.answers import Answers, AnswersByKind, Need
from optim.solver.decomposition.features import Features
from optim.solver.decomposition.formula import Formula, build_formula
from optim.solver.decomposition.grouping import Group, Grouping, MustJoin
from optim.solver.decomposition.symbolic import TooLarge
from optim.solver.decomposition.workshop import Workshop
from optim.solver.levels import with_listed_states
from optim.solver.signals import common_column

_MOST_CONFIGURATIONS = 64  # of one group
_TRUE_OR_FALSE = np.array([[1.0], [0.0]])  # the configurations of a group that shows one condition


class Addend(NamedTuple):
    need: Need
    is_over_copies: bool  # and not one value for all of them


@dataclass(frozen=True, eq=False)
class Sum:
    """Of what single groups give."""

    addends: list[Addend]

    @property
    def needs(self) -> list[Need]:
        return [addend.need for addend in self.addends]

    def of(self, answers: Answers, workshop: Workshop) -> Estimate:
        value = error = np.zeros(1)
        for need, is_over_copies in self.addends:
            found = answers[need]
            factor = (workshop.copies(need.group) if is_over_copies else 1) / len(found.value)
            value = value + factor * found.value.sum(axis=0)
            error = error + factor * found.error.sum(axis=0)
        return Estimate(value, error)


@dataclass(frozen=True, eq=False)
class Combination:
    formula: Formula
    is_negated: bool
    counts_entries: bool
    shares: list[list[Need]]  # for each unit, that of each configuration
    moves: list[Need]  # the rate of each, the way that enters the term's condition
    moves_back: list[Need]

    @property
    def needs(self) -> list[Need]:
        return [*(need for own in self.shares for need in own), *self.moves]

    def shares_in(self, answers: AnswersByKind, sets: int) -> Estimate:
        copies = [unit.copy for unit, own in zip(self.formula.units, self.shares) for _ in own]
        return answers.rows(chain.from_iterable(self.shares), copies, sets)

    def rates_in(self, answers: AnswersByKind, sets: int) -> Estimate:
        return answers.rows(self.moves, [self.formula.units[move.unit].copy for move in self.formula.moves], sets)

    def holding(self, shares: Estimate, held: Mapping[int, int]) -> Estimate:
        """With each of these units held in one configuration."""
        value = shares.value.copy()
        error = shares.error.copy()
        for unit, configuration in held.items():
            rows = self.formula.rows_of(unit)
            value[rows] = error[rows] = 0
            value[rows.start + configuration] = 1
        return Estimate(value, error)


Recipe = Sum | Combination


class _Compiled(NamedTuple):
    formula: Formula
    conditions: dict[Group, list[Node]]  # that a group is in each configuration. Split ones are left out

    def conditions_of(self, group: Group) -> list[Node]:
        if group.is_split:
            return _true_or_false(Node("call", (named(group.component),), name="count"))
        return self.conditions[group]


_recipes: Cache[Recipe] = Cache(most=100_000)
_compiled: Cache[_Compiled] = Cache(most=64)
_parameters_read: Cache[list[str]] = Cache(most=100_000)


class Recipes:
    """They are kept for later, unless they hold numbers that differ within the batch."""

    def __init__(self, workshop: Workshop, grouping: Grouping, wants_entries: bool) -> None:
        self._workshop = workshop
        self._grouping = grouping
        self._system = workshop.plant.system
        self._parameters = workshop.plant.parameters
        self._wants_entries = wants_entries  # one diagram then serves the averages too
        self._structure = (grouping.joined, workshop.structure, wants_entries)

    def of(self, term: Term) -> Recipe:
        """Raises MustJoin."""
        if term.of is None:
            return _recipes.get(self._system.structure, lambda: self._recipe(term, None), (term, self._grouping.joined))
        read = _parameters_read.get(self._system.structure, lambda: self._read_by(term), term)
        values = [np.asarray(self._parameters[name]) for name in read]
        if any(value.ndim and value.shape[-1] > 1 for value in values):
            return self._recipe(term, None)
        key = (self._structure, *(value.tobytes() for value in values))
        return _recipes.get(self._system.structure, lambda: self._recipe(term, key), (term, key))

    def _read_by(self, term: Term) -> list[str]:
        system = self._system
        apart = [part.component for part in system.spec.parts if part.copies]  # their labels read only their state
        return sorted(system.reads(term.nodes, fixed={*system.parameters, *apart}) & system.constants.keys())

    def _recipe(self, term: Term, key: tuple[object, ...] | None) -> Recipe:
        groups = self._grouping.behind(term)
        if term.kind == "rate" and not self._grouping.read_by(*term.nodes):
            return self._rings(term)
        if len(groups) == 1 and not any(group.is_split for group in groups):
            return Sum([Addend(self._workshop.need(groups.pop(), term), is_over_copies=False)])
        if term.is_passage and not groups:
            return self._of_no_group(term)
        if term.is_passage or term.of is None:
            raise MustJoin(groups)
        try:
            return self._combination(term, term.of, key)
        except TooLarge as reason:
            if not groups:
                return self._of_no_group(term)
            if self._wants_entries and term.kind != "entries":  # they may be all that is too large
                return Recipes(self._workshop, self._grouping, wants_entries=False).of(term)
            raise MustJoin(groups, f"{term.measure} is not solved group by group, because {reason}.") from None

    def _of_no_group(self, term: Term) -> Sum:
        """Any group can answer a term that reads no state, once its copies are solved together."""
        first = self._grouping.groups[0]
        if first.is_split:
            raise MustJoin([first])
        return Sum([Addend(self._workshop.need(first, term), is_over_copies=False)])

    def _rings(self, term: Term) -> Sum:
        clocks: dict[tuple[Group, bool], set[str]] = {}
        for name in sorted(term.clocks):
            is_over_copies = self._system.spec.clocks[name].each is not None
            clocks.setdefault((self._grouping.of_clock(name), is_over_copies), set()).add(name)
        addends = []
        for (group, is_over_copies), own in clocks.items():
            addends.append(Addend(self._workshop.need(group, replace(term, clocks=frozenset(own))), is_over_copies))
        return Sum(addends)

    @collector_paused()
    def _combination(self, term: Term, node: Node, key: tuple[object, ...] | None) -> Combination:
        counts_entries = term.kind == "entries"
        is_condition = counts_entries or self._system.is_condition(node)
        node, is_negated = self._without_negations(node)
        kind = ("entries" if self._wants_entries else "condition") if is_condition else "number"
        if key is None:
            compiled = self._compile(term, node, kind)
        else:
            compiled = _compiled.get(self._system.structure, lambda: self._compile(term, node, kind), (node, kind, key))
        formula = compiled.formula

        def need(group: Group, kind: str, inside: int, outside: int | None = None) -> Need:
            conditions = compiled.conditions_of(group)
            is_all_the_rest = outside is None or len(conditions) == 2
            when = None if is_all_the_rest else conditions[outside or 0]
            return self._workshop.need(group, replace(term, kind=kind, of=conditions[inside], when=when))

        def shares(group: Group) -> list[Need]:
            return [need(group, "average", each) for each in range(len(compiled.conditions_of(group)))]

        split = dict.fromkeys(unit.group for unit in formula.units if unit.group.is_split)
        by_group = {group: shares(group) for group in compiled.conditions}
        for alike in self._workshop.by_kind(split):  # these show only whether they work
            (_, works), (_, is_down) = shares(alike[0])
            by_group |= {group: [Need(group, works), Need(group, is_down)] for group in alike}
        moves: tuple[list[Need], list[Need]] = ([], [])
        for unit, source, target, _ in formula.moves if counts_entries else []:
            moves[is_negated].append(need(formula.units[unit].group, "entries", target, source))
            moves[not is_negated].append(need(formula.units[unit].group, "entries", source, target))
        return Combination(
            formula, is_negated, counts_entries, [by_group[unit.group] for unit in formula.units], *moves
        )

    def _without_negations(self, node: Node) -> tuple[Node, bool]:
        """Also whether they were odd in number. A diagram gives both chances, and its opposite would be a copy."""
        is_negated = False
        components = {group.component for group in self._grouping.groups}
        while True:
            is_a_label = node.kind == "name" and node.name not in components
            meaning = self._system.labels.get(node.name, node) if is_a_label else node
            if meaning.kind != "not":
                return node, is_negated
            node = meaning.args[0]
            is_negated = not is_negated

    def _compile(self, term: Term, node: Node, kind: str) -> _Compiled:
        features = Features(self._system, self._grouping, self._parameters, node)
        tables = dict.fromkeys(features.atoms, _TRUE_OR_FALSE)
        conditions = {}
        for group, names in features.atoms.items():
            if group.is_split:
                continue
            nodes = [features.definitions[name] for name in names]
            if len(nodes) == 1 and self._system.is_condition(nodes[0]):
                conditions[group] = _true_or_false(nodes[0])
            else:
                tables[group] = self._configurations(term, group, nodes)
                conditions[group] = [_all_equal(nodes, row) for row in tables[group].tolist()]
        with located(term.where):
            formula = build_formula(features, self._parameters, self._workshop.copies, tables.__getitem__, kind)
        return _Compiled(formula, conditions)

    def _configurations(self, term: Term, group: Group, nodes: list[Node]) -> Floats:
        for name in self._read_by(replace(term, of=Node("list", tuple(nodes)))):
            value = np.atleast_1d(self._parameters[name])
            common_column(value.reshape(-1, value.shape[-1]))
        need = self._workshop.need(group, replace(term, kind="average", of=Node("or", tuple(nodes))))
        (written,) = self._workshop.instances(need)
        instance, on_levels, _ = with_listed_states(written)
        features = on_levels.get(need.term, need.term).of
        if instance.space is None:
            raise TooLarge(f"the states of the group of {group.component} are too many to list")
        assert features
        states = np.flatnonzero(~instance.space.graph.vanishing)
        scope = instance.space.scope(instance.system, instance.parameters, states)
        columns = [np.ravel(as_number(single(node, scope))) for node in features.args]
        table = np.unique(np.array(np.broadcast_arrays(*columns)).T, axis=0)
        if len(table) > _MOST_CONFIGURATIONS:
            raise TooLarge(
                f"it tells more than {_MOST_CONFIGURATIONS} conditions of the group of {group.component} apart"
            )
        return table


def _true_or_false(node: Node) -> list[Node]:
    return [binary("compare", node, sign, FALSE) for sign in ("!=", "==")]


def _all_equal(nodes: list[Node], values: list[float]) -> Node:
    return Node("and", tuple(binary("compare", node, "==", number(value)) for node, value in zip(nodes, values)))


def rows_for(needs: list[Need], copies: list[int], answers: Answers) -> Estimate:
    """(needs, columns), each of its copy."""
    if not needs:
        return Estimate(*np.empty((2, 0, 1)))
    found = [(answers[need], copy) for need, copy in zip(needs, copies)]
    value = [each.value[min(copy, len(each.value) - 1)] for each, copy in found]
    error = [each.error[min(copy, len(each.error) - 1)] for each, copy in found]
    return Estimate(np.array(value), np.array(error))

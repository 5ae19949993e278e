"""One step of the rules, from many states at once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from optim import limits
from optim.arrays import Bools, Ints
from optim.errors import InputError, located
from optim.expressions.evaluate import Scope, as_truth, evaluate, in_words, is_list, positions, shape_of
from optim.expressions.tree import TRUE, Assignment, Node
from optim.model.clocks import Clock
from optim.model.spec import Outcome, Rule
from optim.model.system import System
from optim.statespace.scope import Layout, StateScope, smallest_type, state_name, whole_numbers
from optim.statespace.space import Unbounded
from optim.statespace.structural_zeros import guards_of

CELLS_AT_ONCE = 8_000_000  # successors times slots


class NotLumpable(Exception):
    """Copies that looked interchangeable are not: their order or their ages matter."""


class Enabled(NamedTuple):
    rule: Rule
    copy: int | None
    runs: Bools  # the states in which the clock runs under this rule
    rings: Bools  # those of them in which no instant step goes before it
    multiplicity: Ints | None  # by state, the lumped copies that it stands for


class Stepper:
    """States are columns. Within each of the `groups` of lumped variables, elements are kept sorted.

    With `all_options`, each option of a choice that applies is enabled, and not only the first.
    """

    def __init__(
        self, system: System, layout: Layout, parameters: Scope, groups: list[list[str]], all_options: bool = False
    ) -> None:
        self._all_options = all_options
        self.system = system
        self.layout = layout
        self.parameters = parameters
        self.groups = groups
        self.group_of = {name: index for index, group in enumerate(groups) for name in group}
        self.clocks = sorted(system.clocks.values(), key=lambda clock: not clock.is_instant)  # instant ones first
        self.rules = {name: [rule for rule in system.rules if rule.clock == name] for name in system.clocks}
        self._guards = guards_of(system)

    def scope(self, columns: Ints, copy: int | None = None) -> StateScope:
        return StateScope(self.system, self.layout, self.parameters, columns).for_copy(copy)

    def enabled(self, columns: Ints) -> Iterator[Enabled]:
        scope = self.scope(columns)
        is_vanishing = np.zeros(columns.shape[1], bool)
        multiplicities = [self._multiplicities(columns, group) for group in self.groups]
        for clock in self.clocks:
            lumped = multiplicities[self.group_of[clock.each]] if clock.each in self.group_of else None
            # In a vanishing state no time passes, but it still matters whose age is carried through it.
            can_run = np.ones_like(is_vanishing) if clock.is_general else ~is_vanishing
            copies_running = np.zeros((), int)
            for copy in self._copies(clock, lumped):
                multiplicity = None if lumped is None else lumped[copy]
                within = can_run if multiplicity is None else can_run & (multiplicity > 0)
                applying = list(self._rules_that_apply(clock, scope.for_copy(copy), within))
                for rule, runs in applying:
                    if multiplicity is not None and not clock.is_exponential:
                        copies_running = copies_running + runs * (1 if clock.is_instant else multiplicity)
                        if copies_running.max() > 1:
                            raise NotLumpable
                    rings = runs & ~is_vanishing
                    if not rule.outcomes and rings.any():
                        raise self._no_option(rule, columns[:, rings.argmax()])
                    yield Enabled(rule, copy, runs, rings, multiplicity if clock.is_exponential else None)
                if clock.is_instant:
                    for _, runs in applying:
                        is_vanishing |= runs

    def is_possible(self, outcome: Outcome, columns: Ints, copy: int | None, within: Bools) -> Bools:
        """By state: whether its probability can be above zero. That is worked out only `within` these states."""
        holds = _holds(self._guards.by_outcome[outcome], self.scope(columns, copy), within)
        return np.broadcast_to(holds, within.shape)

    def apply(self, rule: Rule, outcome: Outcome, copy: int | None, columns: Ints) -> Ints:
        """Returns `columns`, changed in place; or a copy in a wider type, if a value needs that."""
        with located(rule.where):
            for assignment in outcome.assignments:
                columns = self._assign(rule, assignment, copy, columns)
        return columns

    def sort(self, columns: Ints) -> list[Ints]:
        """Put lumped copies in order, in place. Returns each group's permutation."""
        orders: list[Ints] = []
        for group in self.groups:
            blocks = [columns[self.layout.slots[name]] for name in group]
            order = np.lexsort(blocks, axis=0)
            for block in blocks:
                block[:] = np.take_along_axis(block, order, axis=0)
            orders.append(order)
        return orders

    def _rules_that_apply(self, clock: Clock, scope: StateScope, within: Bools) -> Iterator[tuple[Rule, Bools]]:
        """Each with the states in which it is the first to apply, if there are any."""
        undecided = within
        before_choice: dict[str, Bools] = {}  # the states that were undecided when each was offered
        for rule in self.rules[clock.name]:
            is_open = self._all_options and rule.option
            candidates = before_choice.setdefault(rule.choice, undecided) if is_open else undecided
            with located(rule.where):
                applies = candidates & _holds(rule.when, scope, candidates)
                runs = applies & _holds(self._guards.by_clock[clock.name], scope, applies)
            undecided = undecided & ~applies
            if runs.any():
                yield rule, runs

    def _no_option(self, rule: Rule, column: Ints) -> InputError:
        state = state_name(self.system, self.layout, column)
        fix = "Add one without a when, or narrow the rule's own when."
        return InputError(f"in the state {state} the rule applies, but no option of its choice does. {fix}", rule.where)

    def _assign(self, rule: Rule, assignment: Assignment, copy: int | None, columns: Ints) -> Ints:
        name = assignment.name
        size = self.layout.size(name)
        scope = self.scope(columns, copy)
        value = whole_numbers(name, evaluate(assignment.value, scope))
        if is_list(value) and (assignment.position or shape_of(value) != (size,)):
            raise InputError(f"{name} cannot take a list of {in_words(value)} values here.")
        if value.ndim:
            value = value[..., 0]  # the only parameter set
        largest = int(np.abs(value).max())
        if largest > limits.VARIABLE:
            raise unbounded(rule, name)
        columns = columns.astype(np.promote_types(columns.dtype, smallest_type(largest)), copy=False)
        rows = columns[self.layout.slots[name]]
        if assignment.position is None:
            rows[:] = value
            return columns
        element = positions(name, size, evaluate(assignment.position, scope))
        if element.size == 1:
            rows[element.item()] = value
        else:
            rows[element[:, 0], np.arange(len(element))] = value
        return columns

    def _copies(self, clock: Clock, multiplicities: Ints | None) -> list[int | None]:
        if clock.each is None:
            return [None]
        if multiplicities is None:
            return list(range(self.layout.size(clock.each)))
        return list(np.flatnonzero(multiplicities.any(1)).tolist())

    def _multiplicities(self, columns: Ints, group: list[str]) -> Ints:
        """(copies, states): for the first of equal copies how many there are, for the others 0."""
        blocks = np.array([columns[self.layout.slots[name]] for name in group])
        is_first = np.ones(blocks.shape[1:], bool)
        is_first[1:] = (blocks[:, 1:] != blocks[:, :-1]).any(axis=0)
        starts = np.flatnonzero(is_first.T)
        lengths = np.zeros(is_first.size, np.int32)
        lengths[starts] = np.diff(starts, append=is_first.size)
        return lengths.reshape(is_first.T.shape).T


def _holds(condition: Node, scope: StateScope, within: Bools) -> Bools:
    if condition == TRUE or not within.any():
        return within
    value = evaluate(condition, scope, (within[:, None],))
    if is_list(value):
        raise InputError("the condition gives a list. Pick an element, as in x[i], or use count().")
    return as_truth(value).reshape(-1)


def unbounded(rule: Rule, variable: str) -> Unbounded:
    return Unbounded(
        f"{rule.where}: the variable {variable} grows past the limit of {limits.VARIABLE:,}, so the states never "
        f'end. Bound it with a condition such as when = "{variable} < 100".'
    )

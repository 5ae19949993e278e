"""One step of the rules, from many states at once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from optim import limits
from optim.errors import InputError, NoAnswer, located
from optim.expressions.evaluate import Scope, as_truth, evaluate, is_list, positions
from optim.expressions.syntax import Node
from optim.model.clocks import TRUE, Clock, Outcome, Rule
from optim.model.system import System
from optim.statespace.scope import Layout, StateScope, whole_numbers
from optim.statespace.structural_zeros import guards


class ToldApart(Exception):
    """Copies that looked interchangeable are not: their order or their ages matter."""


class Enabled(NamedTuple):
    rule: Rule
    copy: int | None
    runs: np.ndarray  # the states in which the clock runs under this rule
    rings: np.ndarray  # those of them in which no instant step goes before it
    alike: np.ndarray | None  # by state, the interchangeable copies that it stands for


class Stepper:
    """States are columns. Within each of the `groups` of lumped variables, elements are kept sorted."""

    def __init__(self, system: System, layout: Layout, parameters: Scope, groups: list[list[str]]) -> None:
        self.system, self.layout, self.parameters, self.groups = system, layout, parameters, groups
        self.guards = guards(system)
        self.group_of = {name: index for index, group in enumerate(groups) for name in group}
        self.clocks = sorted(system.clocks.values(), key=lambda clock: not clock.instant)
        self.rules = {name: [rule for rule in system.rules if rule.clock == name] for name in system.clocks}

    def scope(self, columns: np.ndarray, copy: int | None = None) -> StateScope:
        return StateScope(self.system, self.layout, self.parameters, columns).for_copy(copy)

    def enabled(self, columns: np.ndarray) -> Iterator[Enabled]:
        scope = self.scope(columns)
        passing = np.zeros(columns.shape[1], bool)
        counts = [self._run_lengths(columns, group) for group in self.groups]
        for clock in self.clocks:
            earlier, copies_running = passing.copy(), 0
            count = counts[self.group_of[clock.each]] if clock.each in self.group_of else None
            for copy in self._copies(clock, count):
                scope.for_copy(copy)
                waiting = np.ones_like(passing) if clock.general else ~earlier
                waiting = waiting if count is None else waiting & (count[copy] > 0)
                for rule in self.rules[clock.name]:
                    with located(rule.where):
                        runs = waiting & self.holds(rule.when, scope, waiting)
                        waiting = waiting & ~runs
                        runs &= self.holds(self.guards[clock.name], scope, runs)
                    if count is not None and (clock.instant or clock.general):
                        copies_running = copies_running + runs * (1 if clock.instant else count[copy])
                        if np.max(copies_running) > 1:
                            raise ToldApart
                    if runs.any():
                        many = None if count is None or clock.instant or clock.general else count[copy]
                        yield Enabled(rule, copy, runs, runs & ~passing, many)
                        if clock.instant:
                            passing |= runs

    def holds(self, condition: Node, scope: StateScope, within: np.ndarray) -> np.ndarray:
        if condition == TRUE or not within.any():
            return within
        value = evaluate(condition, scope, (within[:, None],))
        if is_list(value):
            raise InputError("the condition gives a list. Pick an element, as in x[i], or use count().")
        return as_truth(value).reshape(-1)

    def apply(self, rule: Rule, outcome: Outcome, copy: int | None, columns: np.ndarray) -> np.ndarray:
        """Changes `columns`, and returns it."""
        with located(rule.where):
            for step in outcome.steps:
                scope, rows = self.scope(columns, copy), columns[self.layout.slots[step.name]]
                value = whole_numbers(step.name, evaluate(step.value, scope))
                if is_list(value) and (step.position or len(value) != len(rows)):
                    raise InputError(f"{step.name} cannot take a list of {len(value)} values here.")
                value = value[..., 0] if value.ndim else value
                if np.abs(value).max() > limits.VARIABLE:
                    raise unbounded(rule, step.name)
                if step.position is None:
                    rows[:] = value
                elif (at := positions(step.name, len(rows), evaluate(step.position, scope))).size == 1:
                    rows[at.item()] = value
                else:
                    rows[at[:, 0], np.arange(len(at))] = value
        return columns

    def sort(self, columns: np.ndarray) -> list[np.ndarray]:
        """Put lumped copies in order, in place. Returns each group's permutation."""
        orders = []
        for group in self.groups:
            blocks = [columns[self.layout.slots[name]] for name in group]
            orders.append(np.lexsort(blocks, axis=0))
            for block in blocks:
                block[:] = np.take_along_axis(block, orders[-1], axis=0)
        return orders

    def _copies(self, clock: Clock, count: np.ndarray | None) -> list[int | None]:
        if clock.each is None:
            return [None]
        return [*(range(self.layout.size(clock.each)) if count is None else np.flatnonzero(count.any(1)).tolist())]

    def _run_lengths(self, columns: np.ndarray, group: list[str]) -> np.ndarray:
        """(copies, states): for the first of equal copies how many there are, for the others 0."""
        blocks = np.array([columns[self.layout.slots[name]] for name in group])
        first = np.ones(blocks.shape[1:], bool)
        first[1:] = (blocks[:, 1:] != blocks[:, :-1]).any(axis=0)
        lengths = np.zeros(first.size, np.int32)
        starts = np.flatnonzero(first.T)
        lengths[starts] = np.diff(starts, append=first.size)
        return lengths.reshape(first.T.shape).T


def unbounded(rule: Rule, variable: str) -> NoAnswer:
    return NoAnswer(
        f"{rule.where}: the variable {variable} grows past the limit of {limits.VARIABLE:,}, so the states never "
        f'end. Bound it with a condition such as when = "{variable} < 100".'
    )

"""Simulating a model whose states are too many to list: its rules as tables for the compiled loop."""

import math
from typing import Any

import numpy as np

from optim.errors import InputError, NoAnswer, located
from optim.expressions.evaluate import Scope, single
from optim.expressions.syntax import Node, number
from optim.model.clocks import TRUE, Clock
from optim.model.system import System
from optim.model.terms import Term
from optim.numerics.stationary import ZERO_TIME
from optim.solver.simulation.bytecode import STACK, Assembler, run
from optim.solver.simulation.estimators import Tally
from optim.solver.simulation.rule_loop import (
    CHANGED_LAW,
    EXPONENTIAL,
    FAULT,
    FINE,
    GENERAL,
    INSTANT,
    KIND_NAMES,
    NO_TIME,
    Tables,
    walk_groups,
)
from optim.solver.simulation.sampling import age_table, in_threads
from optim.statespace.rates import chances, changed_under_age, clock_law
from optim.statespace.scope import lay_out
from optim.statespace.successors import Stepper

_MOST_LAWS = 3_000


def _argument(clock: Clock) -> Node:
    """An exponential clock's rate; for a general one, a digest that tells its laws apart."""
    given = clock.distribution.arguments if clock.distribution else {"rate": TRUE}
    if not clock.general:
        return given.get("rate") or Node("product", ("/",), (TRUE, given["mean"]))
    parts = [Node("product", ("*",), (number(math.sqrt(2 + k)), node)) for k, node in enumerate(given.values())]
    return Node("sum", ("+",) * len(parts), (TRUE, *parts))


class RuleWalker:
    def __init__(self, system: System, parameters: Scope, terms: list[Term], target: Term | None) -> None:
        self.system, self.terms, self.ends_at_target = system, [target] if target else terms, target is not None
        layout = lay_out(system, parameters)
        self.stepper, assembler = Stepper(system, layout, parameters, []), Assembler(system, layout, parameters)
        self._raise_fault(layout.start)  # mistakes of shape show in any state
        self.clocks = self.stepper.clocks
        rows, rules, outcomes, named = [], list[Any](), list[Any](), []
        for index, clock in enumerate(self.clocks):
            own = self.stepper.rules[clock.name]
            kind = INSTANT if clock.instant else GENERAL if clock.general else EXPONENTIAL
            rest = kind, len(rules), len(rules) + len(own), assembler.expression(_argument(clock)), clock.resume
            rows += [(index, copy, *rest) for copy in range(layout.size(clock.each))]
            for rule in own:
                when = -1 if rule.when == TRUE else assembler.expression(rule.when)
                rules.append((when, len(outcomes), len(outcomes) + len(rule.outcomes)))
                for each in rule.outcomes:
                    outcomes.append((assembler.expression(each.p), assembler.assignments(each.steps)))
                    named.append(
                        [(c.name in each.restart, c.name in each.keep, clock.singles_out(c)) for c in self.clocks]
                    )
        before = len(assembler.code)
        pays = [
            (
                KIND_NAMES.index(t.kind),
                *(assembler.expression(node or TRUE) for node in (t.of, t.when, t.to, t.weight)),
            )
            for t in self.terms
        ]
        self.kept = any(outcome.keep for rule in system.rules for outcome in rule.outcomes)
        self.tables = Tables(
            np.array(assembler.code, np.int32),
            np.array(assembler.numbers),
            layout.start.astype(float),
            *(np.array(table, np.int32) for table in (rows, rules, outcomes)),  # type: ignore[call-arg]
            np.array(named, bool),
            np.array(pays, np.int32),
            np.array([[clock.name in term.clocks for clock in self.clocks] for term in self.terms]),
            np.empty((0, 3)),
            np.empty((0, 1, 3)),
        )
        self.cost = 1 + len(rows) // 6 + (len(assembler.code) - before) // 60
        self.groups, self.fewest = 128 if len(rows) < 100 else 32 if len(rows) < 600 else 16, 3 * len(rows)
        steady = np.array([term.kind == "average" or term.is_passage for term in self.terms])
        self.spans = np.array([steady, ~steady], float)

    def walk(self, seed: int, marks: np.ndarray, runs: int, discount: float, most_events: int) -> Tally:
        rows, pays, slots = len(self.tables.rows), len(self.terms), len(self.tables.start)

        def walk_part(*part: np.ndarray) -> tuple[int, int, np.ndarray]:
            state, work = np.zeros((2, slots + 16)), (np.zeros((4, rows + 16)), np.zeros((2, rows + 16), np.int32))
            scratch = *work, np.zeros((3, pays + 16)), np.zeros(STACK)
            status, row = walk_groups(self.tables, part, runs, float(discount), most_events, (state, *scratch))
            return status, row, state[0, :slots].astype(np.int32)

        while True:
            tally = Tally.empty(self.groups, marks.shape[1], pays)
            stops = [stop for stop in in_threads(walk_part, seed, rows + 2, marks, tally) if stop[0] != FINE]
            if not stops:
                return tally
            for stop in stops:
                self._handle(*stop)

    def _handle(self, status: int, row: int, state: np.ndarray) -> None:
        """Learn a law that was met for the first time, or raise the fault."""
        tables = self.tables
        clock = self.clocks[tables.rows[row, 0]]
        if status == NO_TIME:
            raise InputError(ZERO_TIME)
        if status == CHANGED_LAW:
            raise changed_under_age(clock.where, clock.name)
        if status == FAULT:
            self._raise_fault(state)
            raise InputError(
                f"{self.system.where('rules')}: a rule or a term has no finite value in the state {state.tolist()}."
            )
        laws, ages = tables.laws.tolist(), list(tables.ages)
        for index, copy, *_, argument, _ in tables.rows[tables.rows[:, 0] == tables.rows[row, 0]].tolist():
            key = [index, run(tables.code, tables.numbers, argument, state.astype(float), copy, np.zeros(STACK))]
            shared = not self.system.reads(clock.nodes) & self.system.variables.keys()  # then all copies are known now
            if (shared or copy == tables.rows[row, 1]) and key not in [law[:2] for law in laws]:
                law = clock_law(clock, self.stepper.scope(state[:, None], copy)).map(lambda array: array.item())
                laws.append([*key, np.inf if law.never else law.due if law.fixed else np.nan])
                ages.append(age_table(law, self.kept))
        if len(laws) > _MOST_LAWS:
            raise NoAnswer(f"{clock.where}: its arguments take more than the limit of {_MOST_LAWS:,} different values.")
        self.tables = tables._replace(laws=np.array(laws, float), ages=np.array(ages))

    def _raise_fault(self, state: np.ndarray) -> None:
        stepper, column = self.stepper, state[:, None]
        for rule, copy, _, rings, _ in stepper.enabled(column):
            clock, scope = self.system.clocks[rule.clock], stepper.scope(column, copy)
            if rings.any():
                if clock.distribution:
                    clock_law(clock, scope)
                for outcome, chance in zip(rule.outcomes, chances(rule, scope)):
                    if chance is None or chance > 0:
                        stepper.apply(rule, outcome, copy, column.copy())
        for term in self.terms:
            with located(term.where):
                for node in term.nodes:
                    single(node, stepper.scope(column))

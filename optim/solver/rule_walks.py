"""The compiled event loop for models whose states are too many to list: it reads the rules as it goes.

The loop knows no messages. At a fault it stops with the state, and the checks for listed models then name the fault.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from optim.errors import InputError, NoAnswer, located
from optim.model.arithmetic import Scope, single
from optim.model.dynamics import TRUE, Clock, keeps_age
from optim.model.numbers import chances, changed_under_age, clock_law
from optim.model.scope import lay_out
from optim.model.stepping import Stepper
from optim.model.syntax import Node, number
from optim.model.system import System
from optim.model.terms import Term
from optim.solver.bytecode import STACK, Assembler, run
from optim.solver.chain import ZERO_TIME
from optim.solver.compiled import compiled
from optim.solver.simulation import ARRIVALS, CLOCK_TIME, CUT_SHORT, EVENTS, LONGEST, LOST, RUNS, Tally
from optim.solver.walking import age_table, in_threads, is_past, later, rings_sooner, time_left, uniform, worth_of

_INSTANT, _EXPONENTIAL, _GENERAL = range(3)
_AVERAGE, _ENTRIES, _RATE, _TIME_TO, _TIME_TO_FIRST = range(5)
_KIND_NAMES = ("average", "entries", "rate", "time_to", "time_to_first")
_FINE, _FAULT, _NEW_LAW, _CHANGED_LAW, _ZERO_TIME = range(5)
_MOST_AT_ONE_INSTANT = 100_000
_MOST_LAWS = 3_000
_keeps_age = compiled(keeps_age)


class _Tables(NamedTuple):
    """A number that stands for an expression is where its program starts."""

    code: np.ndarray
    numbers: np.ndarray
    start: np.ndarray
    rows: (
        np.ndarray
    )  # each copy of each clock, instant ones first: (clock, copy, kind, first rule, end, argument, resume)
    rules: np.ndarray  # (when or -1, first outcome, end)
    outcomes: np.ndarray  # (p, assignments)
    named: np.ndarray  # (outcomes, clocks, 3): restarted, kept, and whether only the same copy is meant
    pays: np.ndarray  # (kind, of, when, to, weight)
    counted: np.ndarray  # (pays, clocks)
    laws: np.ndarray  # those met so far: (clock, digest of the arguments, due or nan)
    ages: np.ndarray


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
            kind = _INSTANT if clock.instant else _GENERAL if clock.general else _EXPONENTIAL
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
                _KIND_NAMES.index(t.kind),
                *(assembler.expression(node or TRUE) for node in (t.of, t.when, t.to, t.weight)),
            )
            for t in self.terms
        ]
        self.kept = any(outcome.keep for rule in system.rules for outcome in rule.outcomes)
        self.tables = _Tables(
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
            status, row = _walk_groups(self.tables, part, runs, float(discount), most_events, (state, *scratch))
            return status, row, state[0, :slots].astype(np.int32)

        while True:
            tally = Tally.empty(self.groups, marks.shape[1], pays)
            stops = [stop for stop in in_threads(walk_part, seed, rows + 2, marks, tally) if stop[0] != _FINE]
            if not stops:
                return tally
            for stop in stops:
                self._handle(*stop)

    def _handle(self, status: int, row: int, state: np.ndarray) -> None:
        """Learn a law that was met for the first time, or raise the fault."""
        tables = self.tables
        clock = self.clocks[tables.rows[row, 0]]
        if status == _ZERO_TIME:
            raise InputError(ZERO_TIME)
        if status == _CHANGED_LAW:
            raise changed_under_age(clock.where, clock.name)
        if status == _FAULT:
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


@compiled
def _walk_groups(
    tables: Any,
    part: Any,
    runs: int,
    discount: float,
    most_events: int,
    scratch: Any,
) -> tuple[int, int]:
    streams, marks, total, at, counts = part
    for group in range(len(streams)):
        for _ in range(runs):
            own = streams[group], marks[group], total[group], at[group], counts[group]
            status, row = _walk(tables, own, discount, most_events, scratch)
            if status != _FINE:
                return status, row
    return _FINE, 0


@compiled
def _race(
    tables: Any,
    streams: np.ndarray,
    slots: np.ndarray,
    timing: np.ndarray,
    flags: np.ndarray,
    rung: int,
    outcome: int,
    stack: np.ndarray,
) -> tuple[int, int, float]:
    """(status, the row that rings, the stay); the stay is -1 for an instant step. `rung` and `outcome` led here."""
    code, numbers, rows, rules, laws = tables.code, tables.numbers, tables.rows, tables.rules, tables.laws
    left, hazard, ring_age, rate, rule_of, law_of = timing[0], timing[1], timing[2], timing[3], flags[0], flags[1]
    stay, winner, tie, together = np.inf, -1, np.nan, 0.0
    for row in range(len(rows)):
        clock, copy, kind, ran = rows[row, 0], rows[row, 1], rows[row, 2], rule_of[row] >= 0
        rule_of[row], rate[row] = -1, 0.0
        if stay < 0 and kind != _GENERAL:
            continue
        for rule in range(rows[row, 3], rows[row, 4]):
            holds = 1.0 if rules[rule, 0] < 0 else run(code, numbers, rules[rule, 0], slots, copy, stack)
            if holds != holds:
                return _FAULT, row, 0.0
            if holds:
                rule_of[row] = rule
                break
        runs = rule_of[row] >= 0
        if kind == _GENERAL and rung >= 0:
            restarted, kept = tables.named[outcome, clock, 0], tables.named[outcome, clock, 1]
            meant = not tables.named[outcome, clock, 2] or copy == rows[rung, 1]
            if not _keeps_age(row == rung, ran, runs, rows[row, 6] > 0, restarted and meant, kept and meant):
                left[row], hazard[row], ring_age[row] = -1.0, 0.0, 0.0
        if not runs or stay < 0:
            continue
        if kind == _INSTANT:
            stay, winner = -1.0, row
            continue
        argument = run(code, numbers, rows[row, 5], slots, copy, stack)
        if argument != argument or (kind == _EXPONENTIAL and not 0 <= argument < np.inf):
            return _FAULT, row, 0.0
        if kind == _EXPONENTIAL:
            rate[row], together = argument, together + argument
            continue
        if law_of[row] < 0 or laws[law_of[row], 1] != argument:
            if ring_age[row] > 0:
                return _CHANGED_LAW, row, 0.0
            law_of[row] = len(laws) - 1
            while law_of[row] >= 0 and (laws[law_of[row], 0] != clock or laws[law_of[row], 1] != argument):
                law_of[row] -= 1
            if law_of[row] < 0:
                return _NEW_LAW, row, 0.0
        due = laws[law_of[row], 2]
        if left[row] < 0:
            left[row] = time_left(streams, row, due, tables.ages, law_of[row], hazard, ring_age)
        if rings_sooner(left[row], due, stay, tie):
            stay, winner, tie = left[row], row, due
    wait = -math.log(uniform(streams, len(rows))) / together
    if wait < stay:
        stay, draw = wait, together * uniform(streams, len(rows))
        for row in range(len(rows)):
            if rate[row] > 0 and draw >= 0:
                winner, draw = row, draw - rate[row]
    return _FINE, winner, stay


@compiled
def _outcome(tables: Any, streams: np.ndarray, rule: int, slots: np.ndarray, copy: int, stack: np.ndarray) -> int:
    """-1 if the probabilities are wrong."""
    draw, total, chosen = uniform(streams, len(streams) - 1), 0.0, -1
    for outcome in range(tables.rules[rule, 1], tables.rules[rule, 2]):
        chance = run(tables.code, tables.numbers, tables.outcomes[outcome, 0], slots, copy, stack)
        if not chance >= -1e-12:
            return -1
        chosen, total = outcome if total <= draw and chance > 0 else chosen, total + chance
    return chosen if abs(total - 1) <= 1e-9 else -1


@compiled
def _walk(
    tables: Any,
    own: Any,
    discount: float,
    most_events: int,
    scratch: Any,
) -> tuple[int, int]:
    """One run. At a fault, state[0] is where it happened."""
    streams, marks, total, at, counts = own
    state, timing, flags, sums, stack = scratch
    code, numbers, rows, pays = tables.code, tables.numbers, tables.rows, tables.pays
    slots, after, left, paid, steady, inside = state[0], state[1], timing[0], sums[0], sums[1], sums[2]
    for slot in range(len(tables.start)):
        slots[slot] = after[slot] = tables.start[slot]
    for row in range(len(rows)):
        left[row], timing[1, row], timing[2, row], flags[0, row], flags[1, row] = -1.0, 0.0, 0.0, -1, -1
    for pay in range(len(pays)):
        paid[pay], inside[pay] = 0.0, 1.0
    now, lost_digits, worth, mark, events, idle, rung, outcome, ending = 0.0, 0.0, 1.0, 0, 0, 0, -1, 0, -1
    while ending < 0:
        status, rung, stay = _race(tables, streams, slots, timing, flags, rung, outcome, stack)
        if status != _FINE:
            return status, rung
        if stay >= 0:
            for pay in range(len(pays)):
                kind, value = pays[pay, 0], run(code, numbers, pays[pay, 1], slots, 0, stack)
                if not abs(value) < np.inf:
                    return _FAULT, 0
                steady[pay] = value if kind == _AVERAGE else 1.0 * (kind >= _TIME_TO)
                paid[pay] += worth * (kind == _ENTRIES and value != 0 and inside[pay] == 0)
                inside[pay], ending = value, ARRIVALS if kind == _TIME_TO and value != 0 else ending
            while ending < 0 and mark < len(marks) and is_past(marks[mark], now, stay):
                for pay in range(len(pays)):
                    total[mark, pay] += paid[pay] + steady[pay] * worth_of(max(marks[mark] - now, 0.0), worth, discount)
                    at[mark, pay] += steady[pay]
                mark += 1
            if ending >= 0 or mark == len(marks):
                ending = LOST if ending < 0 and stay == np.inf else ending
                break
            part = worth_of(stay, worth, discount)
            for pay in range(len(pays)):
                paid[pay] += steady[pay] * part
            for row in range(len(rows)):
                left[row] = max(left[row] - stay, 0.0) if flags[0, row] >= 0 else left[row]
            worth, counts[LONGEST] = worth - discount * part, max(counts[LONGEST], stay)
            now, lost_digits = later(now, lost_digits, stay)
        events, idle = events + (stay > 0), 0 if stay > 0 else idle + 1
        if idle > _MOST_AT_ONE_INSTANT:
            return _ZERO_TIME, rung
        copy, left[rung], ending = rows[rung, 1], -1.0, CUT_SHORT if events > most_events else -1
        outcome = _outcome(tables, streams, flags[0, rung], slots, copy, stack)
        if outcome < 0 or run(code, numbers, tables.outcomes[outcome, 1], after, copy, stack) != 0:
            return _FAULT, rung
        for pay in range(len(pays)):
            if (
                tables.counted[pay, rows[rung, 0]]
                and run(code, numbers, pays[pay, 2], slots, 0, stack) != 0
                and run(code, numbers, pays[pay, 3], after, 0, stack) != 0
            ):
                ending = ARRIVALS if pays[pay, 0] == _TIME_TO_FIRST else ending
                paid[pay] += worth * run(code, numbers, pays[pay, 4], slots, 0, stack) * (pays[pay, 0] == _RATE)
        for slot in range(len(tables.start)):
            slots[slot] = after[slot]
    for later_mark in range(mark, len(marks)):
        for pay in range(len(pays)):
            total[later_mark, pay] += paid[pay]
    if ending >= 0:
        counts[ending] += 1
    counts[EVENTS], counts[CLOCK_TIME], counts[RUNS] = (
        counts[EVENTS] + events,
        counts[CLOCK_TIME] + now,
        counts[RUNS] + 1,
    )
    return _FINE, 0

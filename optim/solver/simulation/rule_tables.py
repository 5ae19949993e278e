"""Simulating a model whose states are too many to list: its rules as tables for the compiled loop."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optim import limits
from optim.arrays import Floats, Ints, scalar
from optim.distributions.frozen import Law
from optim.errors import InputError, NoAnswer, located
from optim.expressions.evaluate import Scope, single
from optim.expressions.tree import TRUE, Term
from optim.model.clocks import COPY_INDEX, Clock
from optim.model.system import System
from optim.numerics.stationary import ZERO_TIME
from optim.solver.simulation import rule_arrays as arrays
from optim.solver.simulation.age_tables import age_table, stacked
from optim.solver.simulation.assembler import Assembler
from optim.solver.simulation.bytecode import STACK_SIZE, run
from optim.solver.simulation.counters import count_anew
from optim.solver.simulation.pace import RewardSpans
from optim.solver.simulation.readers import words_for
from optim.solver.simulation.rule_loop import simulate_groups
from optim.solver.simulation.rule_pace import ClockUse, RulePace, VariableUse
from optim.solver.simulation.sampling import CACHE_LINE, Groups, due_of, in_threads
from optim.solver.simulation.tally import RUNS, SIMULATED_TIME, RewardSizes, Tally
from optim.statespace.rates import changed_while_aged, kept_shares, probabilities
from optim.statespace.scope import lay_out
from optim.statespace.successors import Stepper
from optim.statespace.today import age_now

# Tuned: what takes as long as one event of a listed model.
_COPIES_PER_EVENT = 6
_INSTRUCTIONS_PER_EVENT = 60
_ROUNDS = 3  # of all the clocks, that a run needs at least
_GROUPS_BELOW_COPIES = {100: 128, 600: 32, math.inf: 16}  # each group of a large model needs a long warm-up
_PROBES = 500  # states in which the terms are tried, for their ranges
_PROBE_REACH = 3  # of a slot from its start value


class _Stop(NamedTuple):
    status: int
    row: int  # in the table of copies
    state: Ints


class RuleSimulator:
    def __init__(self, system: System, parameters: Scope, terms: list[Term], target: Term | None) -> None:
        self._system = system
        self._terms = [target] if target else terms
        self.ends_at_target = target is not None
        layout = lay_out(system, parameters)
        self._stepper = Stepper(system, layout, parameters, [])
        self._raise_fault(layout.start)  # mistakes of shape show in any state
        self._is_kept = system.spec.has_now or any(outcome.keep for rule in system.rules for outcome in rule.outcomes)
        self._tables, instructions = _compile(self._stepper, self._terms)

        copies = len(self._tables.copies)
        self._noted_shape = (arrays.NOTED_ROWS, max(copies, len(layout.start)))
        self._laws_met: dict[str, list[Law]] = {}
        self._age_tables: list[Floats] = []
        self.event_cost = 1 + copies // _COPIES_PER_EVENT + instructions // _INSTRUCTIONS_PER_EVENT
        self.groups = next(groups for most, groups in _GROUPS_BELOW_COPIES.items() if copies < most)
        self.fewest_events = _ROUNDS * copies

    @property
    def sizes(self) -> RewardSizes:
        """Where no state shows a size, it is 1."""
        is_rate = np.array([term.kind == "average" or term.is_passage for term in self._terms])
        per_time, per_ring = self._spans
        return RewardSizes(is_rate * np.nan_to_num(per_time, nan=1), ~is_rate * per_ring)

    def simulate(self, seed: int, marks: Floats, runs: int, discount: float, most_events: int) -> Tally:
        """Starts anew whenever it has met a law for the first time."""

        def simulate_some(groups: Groups) -> _Stop:
            scratch = self._new_scratch()
            status, row = simulate_groups(self._tables, groups, runs, float(discount), most_events, scratch)
            return _Stop(status, row, scratch.slots[: len(self._tables.start)].astype(np.int32))

        while True:
            tally = Tally.empty(len(marks), marks.shape[1], len(self._terms), math.prod(self._noted_shape))
            stops = in_threads(simulate_some, seed, len(self._tables.copies), marks, tally)
            if all(stop.status == arrays.DONE for stop in stops):
                return tally
            for stop in stops:
                self._handle(stop)

    def pace(self, tally: Tally) -> RulePace:
        noted = tally.noted.reshape(self._noted_shape)
        clocks = []
        for index, clock in enumerate(self._stepper.clocks):
            rows = np.flatnonzero(self._tables.copies[:, arrays.CLOCK] == index)
            sums = noted[[arrays.RUNNING, arrays.HAZARD, arrays.RINGS, arrays.RENEWALS]][:, rows].sum(axis=1)
            clocks.append(ClockUse(clock, self._known_laws(clock), len(rows), *sums.tolist()))
        variables = {
            name: VariableUse(noted[arrays.TIME_AWAY, slots].sum(), noted[arrays.CHANGES, slots].sum())
            for name, slots in self._stepper.layout.slots.items()
        }
        time = tally.sum(SIMULATED_TIME)
        return RulePace(self._system, clocks, variables, time, tally.sum(RUNS), lambda: self._spans)

    def _known_laws(self, clock: Clock) -> list[Law]:
        """Those that runs have met; or else the one that it would have at the start."""
        if clock.is_instant or clock.name in self._laws_met:
            return self._laws_met.get(clock.name, [])
        try:
            law = clock.law(self._stepper.scope(self._stepper.layout.start[:, None], 0))
        except InputError:  # it does not run there
            return []
        return [law.map(lambda array: scalar(array.item()))]

    @cached_property
    def _spans(self) -> RewardSpans:
        """From the terms' values in states around the start, which need not be reachable."""
        tables = self._tables
        rng = np.random.default_rng(0)
        shape = (_PROBES, len(tables.start))
        moves = rng.integers(-_PROBE_REACH, _PROBE_REACH + 1, shape)
        moves[::2] = moves[::2, :1]  # all slots alike, as when every unit is down
        moved = np.maximum(tables.start + moves, np.minimum(tables.start, 0))
        probes = np.where(rng.random(shape) < rng.uniform(0, 2, (_PROBES, 1)), moved, tables.start)
        scratch = self._new_scratch()
        stack = scratch.stack
        states = []
        for probe in probes:
            scratch.slots[: len(probe)] = probe
            count_anew(tables, scratch)
            states.append(scratch.slots.copy())

        def values_of(program: int) -> Floats:
            values = np.array([run(tables.code, tables.numbers, program, state, 0, stack) for state in states])
            return values[np.isfinite(values)]

        per_time = np.full(len(self._terms), np.nan)
        per_ring = np.zeros(len(self._terms))
        for index, term in enumerate(self._terms):
            if term.kind != "average":
                per_ring[index] = np.abs(values_of(tables.terms[index, arrays.WEIGHT])).max(initial=0) or 1
            elif self._system.is_condition(term.of):
                per_time[index] = 1
            elif len(values := values_of(tables.terms[index, arrays.OF])) and np.ptp(values):
                per_time[index] = np.ptp(values)
        return RewardSpans(per_time, per_ring)

    def _new_scratch(self) -> arrays.Scratch:
        conditions = self._tables.conditions
        counters = len(np.unique(conditions[:, arrays.COUNTER]))
        slots, next_slots = np.zeros((2, len(self._tables.start) + counters + CACHE_LINE))
        left, hazard, ring_age, rate, age = np.zeros((5, len(self._tables.copies) + CACHE_LINE))
        rule_of, law_of = np.zeros((2, len(left)), np.int32)
        earned, reward_rate, last_value = np.zeros((3, len(self._terms) + CACHE_LINE))
        noted = np.zeros(self._noted_shape)
        stack = np.zeros(STACK_SIZE)
        words = words_for(len(self._tables.copies) + len(conditions))
        readers = np.zeros((len(slots), words), np.uint64)
        stale = np.zeros(words + CACHE_LINE, np.uint64)[:words]
        holds = np.zeros(len(conditions) + CACHE_LINE)
        return arrays.Scratch(
            slots,
            next_slots,
            stack,
            left,
            hazard,
            ring_age,
            rate,
            rule_of,
            law_of,
            age,
            earned,
            reward_rate,
            last_value,
            noted,
            readers,
            stale,
            holds,
        )

    def _handle(self, stop: _Stop) -> None:
        clock = self._stepper.clocks[self._tables.copies[stop.row, arrays.CLOCK]]
        if stop.status == arrays.NEW_LAW:
            self._learn_laws(clock, stop)
        elif stop.status == arrays.NO_TIME:
            raise InputError(ZERO_TIME)
        elif stop.status == arrays.CHANGED_LAW:
            raise changed_while_aged(clock.where, clock.name)
        elif stop.status == arrays.FAULT:
            self._raise_fault(stop.state)
            problem = f"a rule or a term has no finite value in the state {stop.state.tolist()}."
            raise InputError(problem, self._system.where("rules"))

    def _learn_laws(self, clock: Clock, stop: _Stop) -> None:
        tables = self._tables
        index = int(tables.copies[stop.row, arrays.CLOCK])
        rows = [stop.row]
        if not self._system.reads(clock.nodes) & self._system.variables.keys():  # then all copies are known now
            rows = np.flatnonzero(tables.copies[:, arrays.CLOCK] == index).tolist()
        laws = tables.laws.tolist()
        for row in rows:
            copy = int(tables.copies[row, arrays.COPY])
            program = int(tables.copies[row, arrays.ARGUMENT])
            digest = run(tables.code, tables.numbers, program, stop.state.astype(float), copy, np.zeros(STACK_SIZE))
            if [index, digest] in [law[:2] for law in laws]:
                continue
            law = clock.law(self._stepper.scope(stop.state[:, None], copy)).map(lambda array: scalar(array.item()))
            laws.append([index, digest, due_of(law)])
            self._age_tables.append(age_table(law, self._is_kept))
            self._laws_met.setdefault(clock.name, []).append(law)
        if len(laws) > limits.SIMULATED_LAWS:
            problem = f"its arguments take more than the limit of {limits.SIMULATED_LAWS:,} different values."
            raise NoAnswer(f"{clock.where}: {problem}")
        self._tables = tables._replace(laws=np.array(laws, float), ages=stacked(self._age_tables))

    def _raise_fault(self, state: Ints) -> None:
        """Take every step from this state as a listing would, which raises whatever is wrong with it."""
        stepper = self._stepper
        column = state[:, None]
        for enabled in stepper.enabled(column):
            if not enabled.rings.any():
                continue
            clock = self._system.clocks[enabled.rule.clock]
            scope = stepper.scope(column, enabled.copy)
            if clock.distribution:
                clock.law(scope)
            for outcome, chance in zip(enabled.rule.outcomes, probabilities(enabled.rule, scope)):
                if chance is None or chance > 0:
                    stepper.apply(enabled.rule, outcome, enabled.copy, column.copy())
                    kept_shares(enabled.rule, outcome, scope)
        for term in self._terms:
            with located(term.where):
                for node in term.nodes:
                    single(node, stepper.scope(column, None if COPY_INDEX in self._system.constants else 0))


def _compile(stepper: Stepper, terms: list[Term]) -> tuple[arrays.Tables, int]:
    """The tables, still without laws; and how many instructions the terms take."""
    assembler = Assembler(stepper.system, stepper.layout, stepper.parameters)
    copies: list[tuple[int, ...]] = []
    rules: list[tuple[int, int, int]] = []
    outcomes: list[tuple[int, int, bool, bool]] = []
    effects = []
    shares = []
    counted = []
    for index, clock in enumerate(stepper.clocks):
        own_rules = stepper.rules[clock.name]
        argument = _argument(assembler, clock)
        for copy in range(stepper.layout.size(clock.each)):
            copies.append((index, copy, _kind(clock), len(rules), len(rules) + len(own_rules), argument, clock.resume))
        for rule in own_rules:
            when = arrays.ALWAYS if rule.when == TRUE else assembler.expression(rule.when, with_counters=True)
            rules.append((when, len(outcomes), len(outcomes) + len(rule.outcomes)))
            for outcome in rule.outcomes:
                chance = assembler.expression(outcome.p, with_counters=True)
                assignments = assembler.assignments(outcome.assignments)
                outcomes.append((chance, assignments, bool(outcome.shares), bool(outcome.restart)))
                counted.append([term.counts(rule.clock, rule.option) for term in terms])
                by_clock = {name: assembler.expression(share) for name, share in outcome.shares}
                shares.append([by_clock.get(other.name, arrays.WHOLE_AGE) for other in stepper.clocks])
                effects.append(
                    [
                        (other.name in outcome.restart, other.name in outcome.keep, clock.singles_out(other))
                        for other in stepper.clocks
                    ]
                )
    for_rules = len(assembler.code)
    term_rows = []
    for term in terms:
        of, before, weight = (
            assembler.expression(node or TRUE, with_counters=True) for node in (term.of, term.when, term.weight)
        )
        after = assembler.expression(term.to or TRUE)
        term_rows.append((arrays.TERM_KINDS.index(term.kind), of, before, after, weight))
    tables = arrays.Tables(
        code=np.array(assembler.code, np.int32),
        numbers=np.array(assembler.numbers),
        start=stepper.layout.start.astype(float),
        copies=np.array(copies, np.int32),
        rules=np.array(rules, np.int32),
        outcomes=np.array(outcomes, np.int32),
        effects=np.array(effects, bool),
        terms=np.array(term_rows, np.int32),
        counted=np.array(counted, bool),
        laws=np.empty((0, 3)),
        ages=stacked([]),
        shares=np.array(shares, np.int32),
        age_now=np.array(
            [age_now(stepper.clocks[index], copy, stepper.parameters).item() for index, copy, *_ in copies]
        ),
        instant_copies=sum(row[arrays.KIND] == arrays.INSTANT for row in copies),
        conditions=np.array(assembler.conditions, np.int32).reshape(-1, 2),
    )
    return tables, len(assembler.code) - for_rules


def _kind(clock: Clock) -> int:
    if clock.is_instant:
        return arrays.INSTANT
    return arrays.GENERAL if clock.is_general else arrays.EXPONENTIAL


def _argument(assembler: Assembler, clock: Clock) -> int:
    """The program of an exponential clock's rate; for another, of a digest that tells its laws apart."""
    if clock.distribution and clock.is_exponential:
        return assembler.expression(clock.distribution.rate, with_counters=True)
    return assembler.digest(clock.nodes)

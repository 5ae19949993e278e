"""Simulating straight from the rules, where the states are too many to list: many runs in step, as arrays."""

from dataclasses import dataclass, fields

import numpy as np

from optim.errors import InputError, located
from optim.model.arithmetic import Scope, as_truth, single
from optim.model.dynamics import Clock, Outcome, keeps_age
from optim.model.laws import TIE, Law
from optim.model.numbers import chances, changed_under_age, clock_law, finite
from optim.model.scope import lay_out
from optim.model.stepping import Enabled, Stepper
from optim.model.symmetry import reads_state
from optim.model.syntax import Node
from optim.model.system import System
from optim.model.terms import Term
from optim.solver.chain import ZERO_TIME
from optim.solver.estimate import weighted_time
from optim.solver.simulation import ARRIVALS, CLOCK_TIME, CUT_SHORT, EVENTS, LONGEST, LOST, RUNS, Tally

_MOST_AT_ONE_INSTANT = 5_000
_CELLS_AT_ONCE = 1_000_000  # runs times clocks


@dataclass
class _Runs:
    """The last axis runs over the runs that are still going; the first, where there is one, over clocks or pays."""

    group: np.ndarray
    columns: np.ndarray
    left: np.ndarray  # the time to each general clock's ring; nan until it is drawn
    hazard: np.ndarray
    ring_age: np.ndarray
    drawn_under: np.ndarray  # a digest of the arguments it was drawn with
    rate: np.ndarray  # of each exponential clock, in the present state
    paid: np.ndarray
    inside: np.ndarray
    now: np.ndarray
    mark: np.ndarray
    events: np.ndarray
    idle: np.ndarray

    def keep(self, pick: np.ndarray) -> "_Runs":
        return _Runs(*(getattr(self, each.name)[..., pick] for each in fields(self)))


class RuleWalker:
    groups = 512

    def __init__(self, system: System, parameters: Scope, terms: list[Term], target: Term | None) -> None:
        self.system, self.terms, self.target = system, terms, target
        self.ends_at_target = target is not None
        layout = lay_out(system, parameters)
        self.stepper = Stepper(system, layout, parameters, [])
        clocks = system.clocks.values()
        self.copies = [(c, copy) for c in clocks for copy in (range(layout.size(c.each)) if c.each else [None])]
        self.row = {(clock.name, copy): row for row, (clock, copy) in enumerate(self.copies)}
        self.resume = np.array([[clock.resume] for clock, _ in self.copies])
        self.cost = 40 + 2 * len(self.copies)
        steady = np.array([term.kind == "average" for term in terms] or [True])
        self.spans = np.array([steady, ~steady], float)

    def walk(self, seed: int, marks: np.ndarray, runs: int, discount: float, most_events: int) -> Tally:
        self.rng = np.random.default_rng(seed)
        tally = Tally.empty(self.groups, marks.shape[1], self.spans.shape[1])
        together = max(1, _CELLS_AT_ONCE // (self.groups * len(self.copies)))
        for done in range(0, runs, together):
            self._walk(self._started(min(together, runs - done)), tally, marks, discount, most_events)
        return tally

    def _started(self, runs: int) -> _Runs:
        count, pays = runs * self.groups, self.spans.shape[1]
        left, *others = np.zeros((5, len(self.copies), count))
        columns = np.repeat(self.stepper.layout.start[:, None], count, axis=1)
        paid, inside = np.zeros((pays, count)), np.ones((pays, count), bool)
        tallies = np.zeros(count), *np.zeros((3, count), int)
        return _Runs(np.arange(count) % self.groups, columns, left + np.nan, *others, paid, inside, *tallies)  # type: ignore[call-arg, arg-type]

    def _value(self, term: Term, node: Node | None, columns: np.ndarray) -> np.ndarray:
        if node is None:
            return np.ones(columns.shape[1])
        with located(term.where):
            return np.broadcast_to(np.ravel(single(node, self.stepper.scope(columns))), columns.shape[1])

    def _walk(self, runs: _Runs, tally: Tally, marks: np.ndarray, discount: float, most_events: int) -> None:
        target = self.target
        kept = restarted = rang = ran = np.zeros(runs.left.shape, bool)
        over = np.zeros(len(runs.now), bool)
        while len(runs.now):
            enabled = list(self.stepper.enabled(runs.columns))
            running = np.zeros(runs.left.shape, bool)
            for each in enabled:
                running[self.row[each.rule.clock, each.copy]] |= each.runs
            forgotten = ~keeps_age(rang, ran, running, self.resume, restarted, kept)
            runs.left[forgotten], runs.hazard[forgotten], runs.ring_age[forgotten] = np.nan, 0, 0
            stay, winner, passing = self._race(runs, enabled, running)
            arrived = over.copy()
            if target and target.of is not None:
                arrived |= ~passing & as_truth(self._value(target, target.of, runs.columns))
            self._wait(runs, np.where(arrived, 0, stay), ~passing & ~arrived, tally, marks, discount)
            cut_short = (runs.events > most_events) & ~arrived
            done = arrived | cut_short | (runs.mark == marks.shape[1])
            if done.any():
                columns = ARRIVALS, CUT_SHORT, LOST, EVENTS, CLOCK_TIME, RUNS
                values = arrived, cut_short, np.isinf(stay) & ~arrived, runs.events, runs.now, done
                for column, value in zip(columns, values):
                    np.add.at(tally.counts[:, column], runs.group[done], value[done])
            counting = running & ~passing
            runs.left = np.where(counting, np.maximum(runs.left - stay, 0), runs.left)
            rang = np.arange(len(self.copies))[:, None] == np.where(done, -1, winner)
            runs.left[rang] = np.nan
            kept, restarted, over = self._ring(runs, enabled, rang, discount)
            ran = running
            if done.any():
                runs = runs.keep(~done)
                kept, restarted, rang, ran, over = (part[..., ~done] for part in (kept, restarted, rang, ran, over))

    def _race(self, runs: _Runs, enabled: list[Enabled], running: np.ndarray) -> tuple[np.ndarray, ...]:
        """The stay, the row of the clock that ends it, and whether that is an instant step."""
        times = np.full(runs.left.shape, np.inf)
        runs.rate[:] = 0
        for rule, copy, _, rings, _ in enabled:
            clock, row = self.system.clocks[rule.clock], self.row[rule.clock, copy]
            if clock.instant:
                times[row, rings] = -1
            elif clock.general:
                self._draw(runs, clock, copy, rings, rule.where)
                times[row] = np.where(rings, runs.left[row], times[row])
            elif rings.any():
                runs.rate[row, rings] = np.ravel(self._law(runs, clock, copy, rings).args[0])
        winner, stay = times.argmin(axis=0), times.min(axis=0)
        fixed = (runs.hazard == 0) & (runs.ring_age > 0)  # deterministic clocks draw no hazard
        tied = fixed & (times <= stay + TIE * runs.ring_age) & (stay >= 0) & (stay < np.inf)
        winner = np.where(tied.any(axis=0), tied.argmax(axis=0), winner)
        if runs.rate.any():
            rates = np.cumsum(runs.rate, axis=0)
            memoryless = self.rng.standard_exponential(len(stay)) / rates[-1]
            drawn = (rates < self.rng.random(len(stay)) * rates[-1]).sum(axis=0)
            winner, stay = np.where(memoryless < stay, drawn, winner), np.minimum(memoryless, stay)
        return np.maximum(stay, 0), winner, stay < 0

    def _law(self, runs: _Runs, clock: Clock, copy: int | None, pick: np.ndarray) -> Law:
        varies = reads_state(self.system, clock.nodes)
        scope = self.stepper.scope(runs.columns[:, pick], copy) if varies else self.stepper.parameters
        return clock_law(clock, scope).map(np.ravel)

    def _draw(self, runs: _Runs, clock: Clock, copy: int | None, rings: np.ndarray, where: str) -> None:
        row = self.row[clock.name, copy]
        if reads_state(self.system, clock.nodes) and rings.any():
            arrays = self._law(runs, clock, copy, rings).arrays
            digest = sum(np.sqrt(2 + index) * array for index, array in enumerate(arrays))
            if ((runs.drawn_under[row, rings] != digest) & (runs.ring_age[row, rings] > 0)).any():
                raise changed_under_age(where, clock.name)
            runs.drawn_under[row, rings] = digest
        new = np.flatnonzero(rings & np.isnan(runs.left[row]))
        if len(new):
            law = self._law(runs, clock, copy, new)
            if not law.fixed:
                runs.hazard[row, new] += self.rng.standard_exponential(len(new))
            age = law.due if law.fixed else law.time_at(runs.hazard[row, new])
            runs.left[row, new], runs.ring_age[row, new] = np.maximum(age - runs.ring_age[row, new], 0), age

    def _wait(
        self, runs: _Runs, stay: np.ndarray, seen: np.ndarray, tally: Tally, marks: np.ndarray, discount: float
    ) -> None:
        """Gather the pay of a stay, and record it at the marks that the stay passes."""
        steady, worth = np.ones_like(runs.paid), np.exp(-discount * runs.now)
        for pay, term in enumerate(self.terms):
            steady[pay] = (
                finite(np.where(seen, self._value(term, term.of, runs.columns), 0), term)
                if term.kind == "average"
                else 0
            )
            if term.kind == "entries":
                inside = np.where(seen, as_truth(self._value(term, term.of, runs.columns)), runs.inside[pay])
                runs.paid[pay] += worth * (inside & ~runs.inside[pay])
                runs.inside[pay] = inside
        last = marks.shape[1] - 1
        while True:
            mark = marks[runs.group, np.minimum(runs.mark, last)]
            past = np.flatnonzero(seen & (runs.mark <= last) & ((runs.now + stay > mark * (1 + TIE)) | np.isinf(stay)))
            if not len(past):
                break
            part = worth[past] * weighted_time(np.maximum(mark - runs.now, 0)[past], discount)
            np.add.at(tally.total, (runs.group[past], runs.mark[past]), (runs.paid[:, past] + steady[:, past] * part).T)
            np.add.at(tally.at, (runs.group[past], runs.mark[past]), steady[:, past].T)
            runs.mark[past] += 1
        stay = np.where(runs.mark <= last, stay, 0)
        runs.paid += steady * (worth * weighted_time(stay, discount))
        runs.now, runs.events, runs.idle = runs.now + stay, runs.events + (stay > 0), (runs.idle + 1) * (stay == 0)
        tally.counts[0, LONGEST] = max(tally.counts[0, LONGEST], stay.max())
        if runs.idle.max() > _MOST_AT_ONE_INSTANT:
            raise InputError(ZERO_TIME)

    def _ring(self, runs: _Runs, enabled: list[Enabled], rang: np.ndarray, discount: float) -> tuple[np.ndarray, ...]:
        """Move the runs on. Returns the clocks kept, those restarted, and the runs whose ring was the target."""
        kept, restarted = np.zeros((2, *rang.shape), bool)
        before, names = runs.columns.copy(), np.array([clock.name for clock, _ in self.copies])
        for rule, copy, _, rings, _ in enabled:
            pick = np.flatnonzero(rings & rang[self.row[rule.clock, copy]])
            if not len(pick):
                continue
            draw = self.rng.random(len(pick))
            for outcome, chance in zip(rule.outcomes, chances(rule, self.stepper.scope(before[:, pick], copy))):
                chance = 1.0 if chance is None else np.ravel(chance)
                these, draw = pick[(draw >= 0) & (draw < chance)], draw - chance
                if len(these):
                    runs.columns[:, these] = self.stepper.apply(rule, outcome, copy, before[:, these])
                    self._mark_named(outcome, self.system.clocks[rule.clock], copy, these, kept, restarted)
        over = np.zeros(len(runs.now), bool)
        for pay, term in enumerate([self.target] if self.target else self.terms):
            pick = np.flatnonzero(rang[np.isin(names, list(term.clocks))].any(axis=0))
            for condition, columns in ((term.when, before), (term.to, runs.columns)):
                pick = pick[as_truth(self._value(term, condition, columns[:, pick]))] if len(pick) else pick
            if self.target:
                over[pick] = True
            elif len(pick):
                amount = finite(self._value(term, term.weight, before[:, pick]), term)
                runs.paid[pay, pick] += amount * np.exp(-discount * runs.now[pick])
        return kept, restarted, over

    def _mark_named(
        self, outcome: Outcome, rung: Clock, copy: int | None, pick: np.ndarray, kept: np.ndarray, restarted: np.ndarray
    ) -> None:
        for table, named in ((kept, outcome.keep), (restarted, outcome.restart)):
            for row, (clock, own) in enumerate(self.copies) if named else ():
                if clock.name in named and (own == copy or not rung.singles_out(clock)):
                    table[row, pick] = True

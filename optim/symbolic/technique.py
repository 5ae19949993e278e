"""The regenerative point technique: the measures in the papers' symbols, in the long run or as Laplace transforms.

With nu_i the visits to the regeneration point i, for each one to some chosen point,

    a term per unit of time = sum_i nu_i w_i / sum_i nu_i mu'_i                  (renewal reward),
    the mean time to a target = sum_i nu_i m_i / the chance of meeting it before the start recurs,
    the transform of a term = sum_i nu*_i w*_i / (1 - the transform of the time until the start recurs).
"""

from collections.abc import Callable, Collection
from functools import cached_property
from itertools import count

import numpy as np
import sympy
from sympy import Expr

from optim.expressions.tree import Term
from optim.numerics.graphs import components
from optim.symbolic.algebra import Ratio
from optim.symbolic.convert import ONE, ZERO
from optim.symbolic.elimination import Chances, Naming, Visits, mean_visits
from optim.symbolic.graph import SymbolicGraph
from optim.symbolic.moves import TARGET, Moves
from optim.symbolic.papers import PeriodInSymbols, state_numbers
from optim.symbolic.paths import Visit, Weigher, traced
from optim.symbolic.periods import RenewalChain
from optim.symbolic.sheet import Name, Sheet, Topic

_BEFORE_THE_START = -2  # a node that takes no time, where there are several first states


class Technique:
    """It writes on the `sheet`. `weigher_for` takes the visits of one period."""

    def __init__(self, graph: SymbolicGraph, sheet: Sheet, weigher_for: Callable[[list[Visit]], Weigher]) -> None:
        self._graph = graph
        self._sheet = sheet
        self._weigher_for = weigher_for
        self._numbers = state_numbers(graph)
        self._terms = [term for term in graph.system.terms if not term.is_passage]
        self._parts = count(1)
        self._sums_of_one: list[set[Expr]] = []
        self._found: dict[Term, Ratio] = {}
        self.regenerative: set[int] = set()  # the states that were found to start a period

    def ratio(self, term: Term) -> Ratio:
        """Over time, a first passage stands for the chance that it has not yet happened."""
        if term not in self._found:
            self._found[term] = self._passage(term) if term.is_passage else self._per_time(term)
        return self._found[term]

    @cached_property
    def _whole_chain(self) -> RenewalChain:
        return self._chain(Moves(self._graph, self._terms))

    def _chain(self, moves: Moves) -> RenewalChain:
        start, visits = traced(moves)
        periods = {}
        for state in sorted(visits, key=self._numbers.__getitem__):
            in_symbols = PeriodInSymbols(self._sheet, moves, visits[state], self._weigher_for(visits[state]))
            periods[state] = in_symbols.period()
            self._sums_of_one += in_symbols.sums_of_one()
        reached = list(start)
        for state in reached:  # which grows meanwhile
            reached += periods[state].ends.keys() - reached if state in periods else []
        self.regenerative.update(periods.keys() & reached)
        return RenewalChain(start, {state: period for state, period in periods.items() if state in reached})

    def _passage(self, term: Term) -> Ratio:
        chain = self._chain(Moves(self._graph, [], term))
        if self._sheet.s is None and _closed_classes(chain):  # the target may never be met
            return Ratio(sympy.oo, ONE)
        visits = self._from_the_start(chain)
        lengths = {state: period.sojourn for state, period in chain.periods.items()}
        number = self._number(term)
        return Ratio(
            self._total(Name("N", (number,)), visits, lengths), self._named(Name("D", (number,)), visits.leaves)
        )

    def _per_time(self, term: Term) -> Ratio:
        chain = self._whole_chain
        rewards = {state: period.rewards[self._terms.index(term)] for state, period in chain.periods.items()}
        name = Name("N", (self._number(term),))
        if self._sheet.s is not None:
            visits, denominator = self._over_time
            moves = Moves(self._graph, [term])
            at_once = sum(move.weight * moves.impulse(term, move) for move in moves.at_the_start())
            return Ratio(self._total(name, visits, rewards) + at_once * denominator, denominator)
        if len(self._long_run) == 1:
            ((_, visits, length),) = self._long_run
            return Ratio(self._total(name, visits, rewards), length)
        parts = (chance * self._total(name, visits, rewards) / length for chance, visits, length in self._long_run)
        return Ratio(sympy.Add(*parts), ONE)

    @cached_property
    def _over_time(self) -> tuple[Visits, Expr]:
        visits = self._from_the_start(self._whole_chain)
        return visits, self._named(Name("D", (0,)), visits.leaves)

    @cached_property
    def _long_run(self) -> list[tuple[Expr, Visits, Expr]]:
        """For each closed class: the chance of ending in it, the visits, and the mean time that they take."""
        chain = self._whole_chain
        classes = _closed_classes(chain)
        lengths = {state: period.sojourn for state, period in chain.periods.items()}
        found = []
        for states, chance in zip(classes, self._absorption(classes)):
            visits = self._visits({state: chain.periods[state].ends for state in states}, last=None)
            found.append((chance, visits, self._total(Name("D", (0,)), visits, lengths)))
        return found

    def _absorption(self, classes: list[list[int]]) -> list[Expr]:
        if len(classes) == 1:
            return [ONE]
        chain = self._whole_chain
        visits = self._from_the_start(chain, left_out={state for states in classes for state in states})
        ends = {_BEFORE_THE_START: chain.start} | {state: period.ends for state, period in chain.periods.items()}
        return [
            sum(visited * ends[node].get(state, ZERO) for node, visited in visits.counts.items() for state in states)
            / visits.leaves
            for states in classes
        ]

    def _from_the_start(self, chain: RenewalChain, left_out: Collection[int] = ()) -> Visits:
        """Until the start recurs. What is no period, or is `left_out`, is never left."""
        rows = {state: period.ends for state, period in chain.periods.items() if state not in left_out}
        first = next(iter(chain.start))
        if len(chain.start) > 1 or first not in rows:
            first = _BEFORE_THE_START
            rows[first] = chain.start
        chances: Chances = {}
        for node, ends in rows.items():
            row = chances[node] = {}
            for end, chance in ends.items():
                place = end if end in rows else TARGET
                row[place] = row.get(place, ZERO) + chance
            if self._sheet.s is not None:
                row.pop(TARGET, None)
            elif len(row) == 1:
                chances[node] = dict.fromkeys(row, ONE)
        return self._visits(chances, first)

    def _visits(self, chances: Chances, last: int | None) -> Visits:
        primes = int(last is not None and self._sheet.s is None)  # not those of the long run
        naming = Naming(
            part=lambda value: self._named(Name("c", (next(self._parts),)), value),
            visits=lambda state, value: self._named(Name("nu", (self._numbers[state],), primes=primes), value),
        )
        return mean_visits(chances, last, self._sheet.s is None, naming)

    def _total(self, name: Name, visits: Visits, amounts: dict[int, Expr]) -> Expr:
        counts = visits.counts
        return self._named(name, sympy.Add(*(counts[state] * amounts[state] for state in counts if state in amounts)))

    def _named(self, name: Name, value: Expr) -> Expr:
        value = value.replace(lambda part: part.is_Add, self._with_ones)
        return value if value.is_number else self._sheet.define(name, value, Topic.STEP)

    def _with_ones(self, total: Expr) -> Expr:
        """Chances that sum to 1, each times the same factor, leave that factor."""
        for chances in self._sums_of_one:
            terms = set(sympy.Add.make_args(total))
            one_of_them = min(chances, key=str)
            for factor in [term / one_of_them for term in terms if one_of_them in sympy.Mul.make_args(term)]:
                parts = {factor * chance for chance in chances}
                if parts <= terms:
                    terms -= parts
                    total = total - sympy.Add(*parts) + factor
        return total

    def _number(self, term: Term) -> int:
        return self._graph.system.terms.index(term) + 1


def _closed_classes(chain: RenewalChain) -> list[list[int]]:
    """Of periods that lead only to each other."""
    states = list(chain.periods)
    position = {state: place for place, state in enumerate(states)}
    outside = len(states)
    links = [(position[state], position.get(end, outside)) for state in states for end in chain.periods[state].ends]
    src, dst = np.array([(outside, outside), *links]).T
    component = components(outside + 1, src, dst)
    closed = set(component[:outside]) - set(component[src[component[src] != component[dst]]])
    return [[state for state in states if component[position[state]] == which] for which in sorted(closed)]

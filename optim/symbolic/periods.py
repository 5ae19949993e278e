"""The regeneration periods of a model, in symbols: where each ends, how long it lasts and what it pays.

A general clock enters only through the moments E[X^k exp(-s X)]: its Laplace transform and their derivatives.
"""

from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from math import factorial
from typing import Any, NamedTuple

import numpy as np
import sympy

from optim.errors import NoAnswer
from optim.model.terms import Term
from optim.statespace.rates import read_numbers, read_reward
from optim.statespace.space import Space
from optim.symbolic.convert import Converter, closed_moment

END = -1  # where a ring that is the target leads
ONE, ZERO = sympy.Integer(1), sympy.Integer(0)


class Moment(NamedTuple):
    clock: str
    law: int
    order: int
    rate: Any
    closed: Any  # None if there is no closed form


class Move(NamedTuple):
    """A ring, and the instant steps that follow it."""

    dst: int
    weight: Any
    edges: tuple[int, ...]


class Period(NamedTuple):
    """All three are multiplied by `scale`, which makes them plain rates for a period of one state."""

    ends: dict[int, Any]
    stay: Any
    pays: list[Any]
    scale: Any


class Periods:
    def __init__(self, convert: Converter, space: Space) -> None:
        self.convert, self.system, self.space, self.net = convert, convert.system, space, space.net
        self.numbers = read_numbers(self.system, space, self.system.constants)
        self.moments: dict[Any, Moment] = {}  # by the symbol that stands for each
        self.weights: dict[int, Any] = {}
        for ring, branch in space.branches():
            clock = self.system.clocks[ring.rule.clock]
            for edge in range(branch.edges.start, branch.edges.stop):
                scope = self._scope(self.net.src[edge], ring.copy)
                weight = convert(branch.outcome.p, scope)
                if ring.count is not None:
                    weight *= int(ring.count[np.flatnonzero(ring.states == self.net.src[edge])[0]])
                if clock.distribution and not clock.general:
                    given = clock.distribution.arguments
                    weight *= convert(given["rate"], scope) if "rate" in given else 1 / convert(given["mean"], scope)
                self.weights[edge] = weight

    def _scope(self, state: int, copy: Any = None) -> Any:
        return self.space.scope(self.system, self.system.constants, np.array([state])).for_copy(copy)

    def of(self, terms: list[Term], target: Term | None) -> tuple[dict[int, Any], dict[int, Period]]:
        """The chances of the first states, and the period of each state that starts one. A target starts none."""
        self.terms, self.rewards = (
            terms,
            [read_reward(self.system, self.space, t, self.system.constants) for t in terms],
        )
        self.last_states, self.last_edges = np.zeros(self.net.size, bool), set()
        if target:
            reward = read_reward(self.system, self.space, target, self.system.constants)
            self.last_states = self.last_states if reward.inside is None else reward.inside[:, 0]
            self.last_edges = set() if reward.edges is None else set(reward.edges.tolist())
        first: dict[int, Any] = defaultdict(int)
        for move in self._onward(Move(0, ONE, ())):
            first[move.dst] += move.weight
        periods, waiting = {}, list(first)
        while waiting:
            if (state := waiting.pop()) != END and state not in periods and not self.last_states[state]:
                periods[state] = self._period(state)
                waiting += periods[state].ends
        return first, dict(sorted(periods.items()))

    def _timer(self, state: int) -> int | None:
        laws = self.numbers.law_of[state]
        timers = [timer for timer, law in enumerate(laws) if law >= 0 and not self.numbers.laws[law].never]
        if len(timers) > 1:
            names = " and ".join(self.space.timers[timer].clock.name for timer in timers[:2])
            raise NoAnswer(f"the general clocks {names} race in the state {self.space.name(self.system, state)}")
        return timers[0] if timers else None

    def _onward(self, move: Move) -> list[Move]:
        if move.dst == END or not self.net.passing[move.dst]:
            return [move]
        if move.dst in self.net.src[list(move.edges)] or len(move.edges) > 8:
            raise NoAnswer("its instant steps form a loop, or too long a chain")
        return [end for edge in np.flatnonzero(self.net.src == move.dst).tolist() for end in self._taking(edge, move)]

    def _taking(self, edge: int, before: Move) -> list[Move]:
        dst = END if edge in self.last_edges else int(self.net.dst[edge])
        weight = before.weight * self.weights[edge]
        return self._onward(Move(dst, weight, (*before.edges, edge))) if weight != 0 else []

    def _moves(self, state: int, timer: int | None) -> list[Move]:
        edges = np.flatnonzero((self.net.src == state) & np.isin(self.net.timer, [-1, -1 if timer is None else timer]))
        return [move for edge in edges.tolist() for move in self._taking(edge, Move(state, ONE, ()))]

    def _runs_on(self, move: Move, timer: int | None) -> bool:
        if (
            timer is None
            or move.dst == END
            or self.last_states[move.dst]
            or not self.net.carry[list(move.edges), timer].all()
        ):
            return False
        if self.net.timer[move.edges[0]] >= 0 or self._timer(move.dst) != timer:
            raise NoAnswer(f"the clock {self.space.timers[timer].clock.name} keeps its age past a ring or a pause")
        return True

    def _period(self, entry: int) -> Period:
        timer, moves, before, waiting = self._timer(entry), {}, defaultdict(list), [entry]
        while waiting:
            if (state := waiting.pop()) not in moves:
                moves[state] = [(move, self._runs_on(move, timer)) for move in self._moves(state, timer)]
                for move in (move for move, inner in moves[state] if inner and move.dst != state):
                    before[move.dst].append((state, move.weight))
                    waiting.append(move.dst)
        try:
            order = list(
                TopologicalSorter({state: [src for src, _ in before[state]] for state in moves}).static_order()
            )
        except CycleError:
            raise NoAnswer("exponential clocks go round a loop of states while a general clock runs on") from None
        if len(order) > 8:
            raise NoAnswer("a general clock runs on through too many states")
        ends, stay, pays, here = defaultdict(int), ZERO, [ZERO] * len(self.terms), {}  # type: ignore[var-annotated]
        for state in order:
            leaving = [
                m.weight
                for m, inner in moves[state]
                if self.net.timer[m.edges[0]] < 0 and not (inner and m.dst == state)
            ]
            rate = sympy.factor_terms(sympy.expand(sum(leaving, ZERO)))
            here[state] = _occupancy(rate, [(weight, here[src]) for src, weight in before[state]])
            time, ring = (1 / (rate or ONE), ZERO) if timer is None else self._integrals(entry, timer, here[state])
            scale = 1 / time if len(order) == 1 else ONE
            if len(order) == 1:  # the same as ring * scale, and shorter once the transform is written out
                time, ring = ONE, rate / (1 / ring - 1) if ring != 0 and rate != 0 else ring * scale
            stay += time
            pays = [pay + time * self._steady(index, state) for index, pay in enumerate(pays)]
            for move, inner in moves[state]:
                uses = move.weight * (time if self.net.timer[move.edges[0]] < 0 else ring)
                pays = [pay + uses * self._lump(index, state, move) for index, pay in enumerate(pays)]
                if not inner:
                    ends[move.dst] += uses
        tidy = sympy.factor if len(order) > 1 else sympy.sympify
        return Period({dst: tidy(chance) for dst, chance in ends.items()}, tidy(stay), list(map(tidy, pays)), scale)

    def _steady(self, index: int, state: int) -> Any:
        term = self.terms[index]
        return self.convert(term.of, self._scope(state)) if term.kind == "average" and term.of else ZERO

    def _lump(self, index: int, state: int, move: Move) -> Any:
        term, reward = self.terms[index], self.rewards[index]
        if reward.inside is not None:
            return sympy.Integer(int(reward.inside[move.dst, 0] and not reward.inside[state, 0]))
        counted = [edge for edge in move.edges if reward.edges is not None and edge in reward.edges]
        return sum(
            (self.convert(term.weight, self._scope(self.net.src[e])) if term.weight else ONE for e in counted), ZERO
        )

    def _integrals(self, state: int, timer: int, occupancy: dict[tuple[Any, int], Any]) -> tuple[Any, Any]:
        """The time spent in a state before the timer rings, and the chance that it rings there."""
        time = ring = ZERO
        for (rate, power), factor in occupancy.items():
            moments = [self._moment(state, timer, order, rate) for order in range(power + 1 + (rate == 0))]
            ring += factor * moments[power]
            if rate == 0:
                time += factor * moments[power + 1] / (power + 1)
            else:
                early = sum(rate**order * moments[order] / factorial(order) for order in range(power + 1))
                time += factor * factorial(power) * (1 - early) / rate ** (power + 1)
        return time, ring

    def _moment(self, state: int, timer: int, order: int, rate: Any) -> Any:
        if rate == 0 and order == 0:
            return ONE
        law, owner = int(self.numbers.law_of[state, timer]), self.space.timers[timer]
        for symbol, moment in self.moments.items():
            if (moment.law, moment.order, moment.rate) == (law, order, rate):
                return symbol
        assert owner.clock.distribution
        scope = self._scope(state, owner.copy if owner.running_copy is None else owner.running_copy[state])
        given = {key: self.convert(node, scope) for key, node in owner.clock.distribution.arguments.items()}
        closed = closed_moment(owner.clock.distribution, given, order, rate)
        self.moments[symbol := sympy.Dummy(f"g{len(self.moments)}")] = Moment(
            owner.clock.name, law, order, rate, closed
        )
        return symbol


def _occupancy(rate: Any, inflows: list[tuple[Any, dict]]) -> dict[tuple[Any, int], Any]:
    """The chance of being in a state, as factors of t^power exp(-s t) by (s, power). `rate` is that of leaving it."""
    found: dict[tuple[Any, int], Any] = defaultdict(int, {} if inflows else {(rate, 0): ONE})
    for weight, source in inflows:
        for (other, power), factor in source.items():
            if (gap := sympy.expand(rate - other)) == 0:
                found[rate, power + 1] += weight * factor / (power + 1)
                continue
            for lower in range(power + 1):
                part = (
                    weight
                    * factor
                    * (-1) ** (power - lower)
                    * factorial(power)
                    / gap ** (power - lower + 1)
                    / factorial(lower)
                )
                found[other, lower] += part
                found[rate, 0] -= part if lower == 0 else 0
    return {key: sympy.factor(factor) for key, factor in found.items()}

"""The periods in the notation of the papers that use the regenerative point technique.

For the period that starts in the state i:

    p_ij, p_ij^(k,l)    the chance that it moves on to j: at once, or through the non-regenerative states k and l
    P_ij                the chance that the next period starts in j, if several paths lead there
    mu_i, mu_i^(k,l)    the mean time that it spends in i; and in l, reached through k
    mu'_i, m_i          its mean length; the same, if the target of a first passage cuts it short
    w_ik                what it earns of the k-th term

Their Laplace transforms are q*, Q*, Z*, and w*.
"""

import re
from collections import defaultdict
from collections.abc import Iterable

import sympy
from sympy import Expr

from optim.expressions.tree import Term
from optim.statespace.graph import NO_TIMER
from optim.symbolic.convert import ONE, ZERO
from optim.symbolic.functions import Integrated
from optim.symbolic.graph import SymbolicGraph
from optim.symbolic.moves import TARGET, Move, Moves
from optim.symbolic.paths import Visit, Weigher, ends_the_period, mean_count
from optim.symbolic.periods import Period
from optim.symbolic.sheet import Name, Sheet, Topic
from optim.symbolic.tidying import tidied

TARGET_NAME = "F"

_States = tuple[int, ...]  # of a path
_Step = tuple[Visit, Move]


def state_numbers(graph: SymbolicGraph) -> dict[int, int]:
    """By state, the number that symbols use: that in its name, if all are called like S0, or else its position."""
    space = graph.space
    states = [state for state in range(space.graph.size) if not space.graph.vanishing[state]]
    named = {state: re.fullmatch(r"[^\W\d]_?([0-9]{1,3})", graph.state_name(state)) for state in states}
    own = {state: int(match[1]) for state, match in named.items() if match}
    if len(set(own.values())) == len(states):
        return own
    return {state: space.number_in_file(graph.system, state) for state in states}


class PeriodInSymbols:
    """Defines the symbols of one period on the sheet."""

    def __init__(self, sheet: Sheet, moves: Moves, visits: list[Visit], weigher: Weigher) -> None:
        self._sheet = sheet
        self._moves = moves
        self._visits = visits
        self._weigher = weigher
        self._numbers: dict[int, int | str] = {**state_numbers(moves.graph), TARGET: TARGET_NAME}
        self._own = self._numbers[visits[0].state]
        self._sums_to_one = sheet.s is None
        self._by_path: dict[_States, list[Visit]] = defaultdict(list)
        self._steps: dict[tuple[_States, int, bool], list[_Step]] = defaultdict(list)  # and whether they end it
        for visit in visits:
            self._by_path[visit.states].append(visit)
            for move in visit.moves:
                if not move.is_idle:
                    self._steps[visit.states, move.dst, ends_the_period(move)].append((visit, move))
        self._chances: dict[tuple[_States, int, bool], Expr] = {}
        for key in sorted(self._steps, key=self._reading_order):
            self._chances[key] = self._chance(*key)
        self._times = {states: self._time(states) for states in self._by_path}

    def sums_of_one(self) -> list[set[Expr]]:
        """The chances of its first step, and those of its last."""
        first = {chance for (states, _, _), chance in self._chances.items() if len(states) == 1}
        last = {chance for (_, _, ends), chance in self._chances.items() if ends}
        return [each - {ZERO} for each in (first, last) if self._sums_to_one and len(each - {ZERO}) > 1]

    def period(self) -> Period:
        by_end: dict[int, list[Expr]] = defaultdict(list)
        for (_, dst, ends), chance in self._chances.items():
            if ends and chance != 0:  # a fixed time may rule a path out
                by_end[dst].append(chance)
        length = self._length()
        rewards = [self._reward(term, length) for term in self._moves.terms]
        return Period({dst: self._in_all(dst, each, len(by_end)) for dst, each in by_end.items()}, length, rewards)

    def _reading_order(self, key: tuple[_States, int, bool]) -> tuple[int, list[str]]:
        states, dst, _ = key
        return len(states), [str(self._numbers[state]).zfill(4) for state in (*states, dst)]

    def _via(self, states: _States) -> list[int]:
        return [int(self._numbers[state]) for state in states[1:]]

    def _chance(self, states: _States, dst: int, ends: bool) -> Expr:
        steps = self._steps[states, dst, ends]
        is_the_only_way = self._sums_to_one and sum(key[0] == states for key in self._steps) == 1
        if not is_the_only_way:
            value = self._counted(steps)
        elif len(states) == 1:
            value = ONE
        else:
            value = self._chances[states[:-1], states[-1], False]
        name = Name("p" if self._sums_to_one else "q", (self._own, self._numbers[dst]), self._via(states))
        key = frozenset((visit.identity, move.edges) for visit, move in steps)
        symbol = self._sheet.define(name, value, Topic.CHANCE, key, is_listed=True)
        return value if value in (ZERO, ONE) else symbol

    def _counted(self, steps: Iterable[_Step]) -> Expr:
        return tidied(sympy.Add(*(mean_count(self._weigher, visit, move) for visit, move in steps)))

    def _time(self, states: _States) -> Expr:
        visits = self._by_path[states]
        value = tidied(sympy.Add(*map(self._weigher.time, visits)))
        name = Name("mu" if self._sums_to_one else "Z", (self._own,), self._via(states))
        key = frozenset(visit.identity for visit in visits)
        return self._sheet.define(name, value, Topic.TIME, key, is_listed=len(states) == 1)

    def _in_all(self, dst: int, chances: list[Expr], ends: int) -> Expr:
        if self._sums_to_one and ends == 1:
            return ONE
        if len(chances) == 1:
            return chances[0]
        name = Name("P" if self._sums_to_one else "Q", (self._own, self._numbers[dst]))
        return self._sheet.define(name, sympy.Add(*chances), Topic.CHANCE)

    def _length(self) -> Expr:
        times = list(self._times.values())
        if len(times) == 1:
            return times[0]
        first = self._visits[0]
        value = sympy.Add(*times)
        for timer in filter(self._is_the_whole_period, first.timers):
            value = tidied(self._weigher.time(Visit(first.state, (timer,), [])))
        is_cut_short = any(self._moves.is_target(dst) for _, dst, _ in self._steps)
        name = Name("m", (self._own,)) if is_cut_short else Name("mu", (self._own,), primes=1)
        if not self._sums_to_one:
            name = Name("Z", (self._own,), primes=1)
        return self._sheet.define(name, value, Topic.TIME, frozenset(times), is_listed=not is_cut_short)

    def _is_the_whole_period(self, timer: int) -> bool:
        """Whether it runs from the start, and its ring alone ends the period."""
        steps = [step for own in self._steps.values() for step in own]
        runs_on = all(timer in visit.timers and (ends_the_period(move) or timer in move.aged) for visit, move in steps)
        return runs_on and all((move.timer == timer) == ends_the_period(move) for _, move in steps)

    def _reward(self, term: Term, length: Expr) -> Expr:
        rates = {states: self._moves.reward_rate(term, states[-1]) for states in self._times}
        if len(set(rates.values())) == 1:
            value = length * rates[self._visits[0].states]
        else:
            value = sympy.Add(*(rate * self._times[states] for states, rate in rates.items()))
        value += self._impulses(term)
        if sympy.count_ops(value) <= 1 and not value.is_Add and not value.has(Integrated):
            return value
        number = self._moves.graph.system.terms.index(term) + 1
        return self._sheet.define(Name("w", (self._own, number)), value, Topic.REWARD)

    def _impulses(self, term: Term) -> Expr:
        """Through the chances that have a symbol, where all their moves earn alike."""
        total = ZERO
        at_the_end: dict[Expr, Expr] = {}
        for key, steps in self._steps.items():
            impulses = [self._moves.impulse(term, move) for _, move in steps]
            is_alike = len(set(impulses)) == 1
            if key[2]:
                at_the_end[self._chances[key]] = impulses[0] if is_alike else ZERO
            elif is_alike:
                total += impulses[0] * self._chances[key]
            if not is_alike:
                total += sum(each * self._counted([step]) for each, step in zip(impulses, steps) if each != 0)
        if self._sums_to_one and len(set(at_the_end.values())) == 1:
            total += next(iter(at_the_end.values()))
        else:
            total += sum(chance * impulse for chance, impulse in at_the_end.items())
        for states, visits in self._by_path.items():
            total += self._idle_impulses(term, states, visits)
        return total

    def _idle_impulses(self, term: Term, states: _States, visits: list[Visit]) -> Expr:
        def rate(visit: Visit) -> Expr:
            idle = [move for move in visit.moves if move.is_idle and move.timer == NO_TIMER]
            return sum((move.weight * self._moves.impulse(term, move) for move in idle), ZERO)

        if len(set(map(rate, visits))) == 1:
            return rate(visits[0]) * self._times[states]
        return sum((rate(visit) * self._weigher.time(visit) for visit in visits), ZERO)

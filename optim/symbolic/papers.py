"""The notation of the papers that use the regenerative point technique.

For the period that starts in state i, p_ij is the chance that it ends in j, mu_i its mean length, and w_ik what it
earns of term k. A prime marks the same period, cut short by the target of a first passage.
"""

import re
from collections.abc import Iterable

import sympy
from sympy import Expr

from optim.model.system import System
from optim.statespace.space import Space
from optim.symbolic.algebra import shortest
from optim.symbolic.convert import ONE
from optim.symbolic.periods import TARGET, Period, RenewalChain
from optim.symbolic.printing import Written

_LETTERS = {"p": "p", "mu": r"\mu", "w": "w"}  # with their LaTeX, in the order of reading
_TARGET_NAME = "F"


class PapersNotation:
    def __init__(self, system: System, space: Space) -> None:
        self._system = system
        self._space = space
        self.definitions: dict[Written, Expr] = {}  # of the symbols made so far

    def state_names(self) -> dict[int, str]:
        """By the number that the symbols use. Vanishing states have none."""
        states = [state for state in range(self._space.graph.size) if not self._space.graph.vanishing[state]]
        return dict(sorted((self._number(state), self._space.name(self._system, state)) for state in states))

    def in_symbols(self, chain: RenewalChain) -> RenewalChain:
        """With each period per visit, and a symbol for each of its quantities that is no plain number."""
        periods = {state: self._period_in_symbols(state, period) for state, period in chain.periods.items()}
        return RenewalChain(chain.start, periods)

    def symbols_to_define(self, formulas: Iterable[Expr]) -> list[Written]:
        """In the order of reading: every p and mu, and the w that these formulas use."""
        used = {symbol for formula in formulas for symbol in formula.free_symbols}
        wanted = [symbol for symbol in self.definitions if symbol in used or _letter(symbol) != "w"]
        return sorted(wanted, key=_reading_order)

    def _number(self, state: int) -> int:
        return self._space.number_in_file(self._system, state)

    def _period_in_symbols(self, state: int, period: Period) -> Period:
        own = str(self._number(state))
        ends = dict.fromkeys(period.ends, ONE)
        if len(ends) > 1:
            for end, chance in period.ends.items():
                other = _TARGET_NAME if end == TARGET else str(self._number(end))
                ends[end] = self._symbol("p", [own, other], chance / period.scale)
        sojourn = self._symbol("mu", [own], period.sojourn / period.scale)
        rewards = []
        for number, reward in enumerate(period.rewards, 1):
            equal_ends = [end for end, chance in period.ends.items() if chance == reward]
            if reward == period.sojourn or (period.sojourn == 1 and reward.is_Rational):
                rewards.append(sojourn * reward / period.sojourn)
            elif equal_ends:
                rewards.append(ends[equal_ends[0]])
            else:
                rewards.append(self._symbol("w", [own, str(number)], reward / period.scale))
        return Period(ends, sojourn, rewards, ONE)

    def _symbol(self, letter: str, indices: list[str], value: Expr) -> Expr:
        value = shortest(sympy.factor_terms(value), sympy.factor(value))
        if value.is_Rational:
            return value
        stem = "_".join([letter, *indices])
        namesakes = [symbol for symbol in self.definitions if symbol.text.rstrip("'") == stem]
        for symbol in namesakes:
            if self.definitions[symbol] == value:
                return symbol
        primes = "'" * len(namesakes)
        subscript = ",".join(indices)
        symbol = Written.named(stem + primes, f"{_LETTERS[letter]}{primes}_{{{subscript}}}")
        self.definitions[symbol] = value
        return symbol


def _letter(symbol: Written) -> str:
    return symbol.text.partition("_")[0]


def _reading_order(symbol: Written) -> tuple[int, list[int]]:
    numbers = [int(number) for number in re.findall(r"\d+", symbol.text)]
    return list(_LETTERS).index(_letter(symbol)), numbers

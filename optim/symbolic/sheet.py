"""A sheet of formulas: symbols that are defined one after another, each from the parameters and earlier ones."""

from collections.abc import Hashable, Iterable, Sequence
from copy import copy
from enum import Enum, auto
from typing import NamedTuple

import sympy
from sympy import Expr

from optim.errors import NoAnswer
from optim.latex import math_name
from optim.model.system import System
from optim.symbolic.functions import Integrated, Pdf, Sf
from optim.symbolic.printing import Written
from optim.symbolic.stationary import TOO_LARGE

_MOST_DEFINITIONS = 1_500
_LONGEST_FLATTENED = 5_000  # operations
_VARIABLES = ("u", "v", "y", "z", "tau", "zeta")  # of integration
_IF_TAKEN = {
    "mu": "psi",
    "nu": "kappa",
    "c": "chi",
    "N": "U",
    "D": "V",
    "Z": "Y",
    "m": "omega",
    "x": "xi",
}  # by a parameter


class Topic(Enum):
    """Of a definition, in the order of reading."""

    CHANCE = auto()
    TIME = auto()
    REWARD = auto()
    STEP = auto()  # towards a measure


class Name(NamedTuple):
    """Such as p_1_2_via_3_12, for p with the indices 1 and 2 below it, and 3 and 12 above."""

    letter: str
    indices: Sequence[int | str] = ()
    via: Sequence[int] = ()
    primes: int = 0


class Definition(NamedTuple):
    value: Expr
    topic: Topic
    is_listed: bool  # even if no measure uses it


class Sheet:
    """With a variable `s`, its symbols are Laplace transforms, and have a star."""

    def __init__(self, system: System, s: sympy.Symbol | None = None) -> None:
        self.s = s
        self.definitions: dict[Written, Definition] = {}
        self.measures: dict[str, Expr] = {}
        self._taken = {*system.parameters, *system.measures, *system.clocks}
        self._by_key: dict[Hashable, Written] = {}
        own = system.symbols()
        typeset = [own.get(name) or math_name(name) for name in (*system.parameters, *system.measures)]
        self._letters_taken = {tex.partition("_")[0] for tex in typeset if "_" in tex or tex == r"\mu"}
        free = [name for name in _VARIABLES if name not in self._taken and math_name(name) not in typeset]
        self.variables = [sympy.Symbol(name) for name in (*free, *(self._unused(f"u{k}") for k in range(1, 5)))]

    def define(self, name: Name, value: Expr, topic: Topic, key: Hashable = None, is_listed: bool = False) -> Written:
        """Definitions with the same name and `key` are one. The key is by default the value."""
        if len(self.definitions) >= _MOST_DEFINITIONS:
            raise NoAnswer(TOO_LARGE)
        whole_key = (name.letter, tuple(name.indices), tuple(name.via), value if key is None else key)
        if whole_key not in self._by_key:
            texts = {symbol.text for symbol in self.definitions}
            while self._text(name) in texts:
                name = name._replace(primes=name.primes + 1)
            self._by_key[whole_key] = Written.named(self._text(name), self._tex(name))
            self.definitions[self._by_key[whole_key]] = Definition(value, topic, is_listed)
        return self._by_key[whole_key]

    @property
    def has_integrals(self) -> bool:
        return any(each.value.has(Integrated, Sf, Pdf) for each in self.definitions.values())

    def letter(self, wanted: str) -> str:
        """In LaTeX. It is another, if it could be taken for a parameter."""
        return math_name(_IF_TAKEN.get(wanted, wanted) if math_name(wanted) in self._letters_taken else wanted)

    def behind(self, formulas: Iterable[Expr], with_listed: bool = False) -> dict[Written, Definition]:
        """The definitions that these need, in the order of reading."""
        needed = set().union(*(formula.free_symbols for formula in formulas))
        for symbol, definition in reversed(self.definitions.items()):
            if symbol in needed or (with_listed and definition.is_listed):
                needed |= {symbol, *definition.value.free_symbols}
        found = [(symbol, each) for symbol, each in self.definitions.items() if symbol in needed]
        return dict(sorted(found, key=lambda pair: pair[1].topic.value))

    def shown(self) -> dict[Written, Definition]:
        """The definitions that its measures need, and those that are always listed."""
        return self.behind(self.measures.values(), with_listed=True)

    def written_out(self, formula: Expr, only: Topic | None = None) -> Expr:
        """In the parameters alone; or without the symbols of `only` one topic."""
        values: dict[Expr, Expr] = {}
        for symbol, definition in self.behind([formula]).items():
            if only in (None, definition.topic):
                values[symbol] = definition.value.xreplace(values)
        return formula.xreplace(values)

    def flattened(self) -> "Sheet":
        """Each symbol of a period in the parameters alone, and the measures in those. Itself, if that is too long."""
        if any(self.size_written_out(formula) > _LONGEST_FLATTENED for formula in self.measures.values()):
            return self
        flat = copy(self)
        flat.measures = {name: self.written_out(formula, Topic.STEP) for name, formula in self.measures.items()}
        flat.definitions = {
            symbol: definition._replace(value=self.written_out(definition.value))
            for symbol, definition in self.definitions.items()
            if definition.topic is not Topic.STEP
        }
        return flat

    def size_written_out(self, formula: Expr) -> int:
        """In operations, about."""
        sizes: dict[Expr, int] = {}

        def size(value: Expr) -> int:
            return sum(sizes.get(part, bool(part.args)) for part in sympy.preorder_traversal(value))

        for symbol, definition in self.behind([formula]).items():
            sizes[symbol] = size(definition.value)
        return size(formula)

    def _text(self, name: Name) -> str:
        words = [name.letter, *["star"] * bool(self.s), *["prime"] * name.primes, *name.indices]
        if name.via:
            words += ["via", *name.via]
        return self._unused("_".join(map(str, words)))

    def _unused(self, text: str) -> str:
        while text in self._taken:
            text += "_"
        return text

    def _tex(self, name: Name) -> str:
        above = r"\prime" * name.primes + "*" * bool(self.s)
        if name.via:
            above += f"({','.join(map(str, name.via))})"
        indices = list(map(str, name.indices))
        is_a_move = name.letter in ("p", "P", "q", "Q") and all(len(index) == 1 for index in indices)
        below = ("" if is_a_move else ",").join(indices)
        tex = self.letter(name.letter) + (f"_{{{below}}}" if below else "")
        return f"{tex}^{{{above}}}" if above else tex

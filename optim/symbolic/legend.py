"""What the symbols of the typeset formulas mean, in words."""

import re
from collections.abc import Collection, Iterable
from string import Template

from optim import latex
from optim.digits import figure, listing
from optim.expressions.tree import Term
from optim.model.spec import RELIABILITY
from optim.model.system import System
from optim.symbolic.printing import Written, distinct_symbols
from optim.symbolic.sheet import Sheet, Topic

_CUSTOMARY = {"availability": "A", "unavailability": r"\bar{A}", RELIABILITY: "R", "mtsf": r"\mathrm{MTSF}"}
_KINDS_OF_TERM = {"entries": "a rate of entries", "average": "an average"}
_LETTERS = ("mu", "m", "nu", "c", "Z")  # that may give way to a parameter

# Each sentence is printed if its pattern matches the text of some symbol.
_SENTENCES = {
    Topic.CHANCE: {
        r"p_": "$p_{ij}$ is the chance that a stay in $i$, begun at a regeneration point, ends in $j$.",
        r"p_.*via": "$p_{ij}^{(k,l)}$ is that of reaching $j$ through the non-regenerative states $k$ and $l$.",
        r"P_": "$P_{ij}$ is that of all paths after which the next regeneration is in $j$.",
        r"p_.*F": "$F$ stands for the event that ends a first passage.",
    },
    Topic.TIME: {
        r"mu_": "$@{mu}_i$ is the mean sojourn in $i$ from a regeneration point.",
        r"mu_.*via": "$@{mu}_i^{(k,l)}$ is the mean time then spent in $l$, reached through $k$.",
        r"mu_prime": r"$@{mu}^{\prime}_i$ is the mean time to the next regeneration.",
        r"m_": "$@{m}_i$ is that time, if the end of a first passage cuts it short.",
    },
    Topic.STEP: {
        r"w_": "$w_{i,k}$ is what a period from $i$ adds to the $k$-th.",
        r"nu_": "$@{nu}_i$ counts the regenerations in $i$ for each one in a state of reference.",
        r"nu_prime": r"$@{nu}^{\prime}_i$ does so until a first passage ends.",
        r"c_": "The $@{c}_k$ are common parts.",
    },
}
_ON_TRANSFORMS = [
    "A star marks a Laplace transform, at $s$.",
    "$q^{*}$ is that of the density of a transition, and $@{Z}^{*}$ that of the chance of a stay.",
    "Their indices are those of the probabilities and the mean times.",
    r"The others follow by solving the renewal equations $A_i(t) = w_i(t) + \sum_j (q_{ij} \ast A_j)(t)$.",
]
ON_CLOCKS = [
    r"A clock $c$ that is not exponential has the duration $X_c$, the density $f_c$, the survival function",
    r"$\bar{F}_c$ and the transform $f^{*}_c(s) = \mathrm{E}[e^{-sX_c}]$.",
]


class _Sentence(Template):
    delimiter = "@"


class Legend:
    """Its `on_` methods give sentences."""

    def __init__(self, system: System) -> None:
        self._system = system
        self.symbols = distinct_symbols(system)
        taken = {self.symbols.get(name) or latex.math_name(name) for name in (*system.parameters, *system.measures)}
        self._customary = {
            name: letter
            for name, letter in _CUSTOMARY.items()
            if letter not in taken and name not in (*self.symbols, *system.parameters)
        }

    def name(self, name: str) -> str:
        """Of a parameter or a measure, as mathematics."""
        if name in self.symbols:
            return f"{{{self.symbols[name]}}}"
        return self._customary.get(name) or latex.math_name(name)

    def with_value(self, name: str, value: object) -> str:
        return f"${self.name(name)} = {_number(value)}$"

    def on_states(self, names: dict[int, str], regenerative: Iterable[int]) -> list[str]:
        """Both go by the states' numbers."""
        is_plain = all(name.lstrip("Ss_") == str(number) for number, name in names.items())
        states = "; ".join(f"{number} is {latex.text(name)}" for number, name in names.items())
        sentences = ["States go by their numbers." if is_plain else f"States go by number: {states}."]
        if starts := list(map(str, sorted(regenerative))):
            sentences.append(f"The periods below start at the regeneration points {listing(starts)}.")
        return sentences

    def on_other_periods(self, regenerative: Iterable[int]) -> list[str]:
        starts = listing(list(map(str, sorted(regenerative))))
        return [
            f"An exponential time has no age, so the regeneration points are now {starts}.",
            "The symbols below belong to these periods, and not to the measures above.",
        ]

    def on_parameters(self, names: Iterable[str]) -> list[str]:
        about = {name: self._system.about(name) for name in names}
        meanings = [f"${self.name(name)}$, {latex.text(text)}" for name, text in about.items() if text]
        return [f"The parameters are {'; '.join(meanings)}."] if meanings else []

    def on_measures(self, names: Collection[str]) -> list[str]:
        with_letters = [name for name in (*self._customary, *self.symbols) if name in names and name != "mtsf"]
        letters = [f"${self.name(name)}$ for {latex.text(self._meaning(name))}" for name in with_letters]
        return [f"We write {listing(letters)}."] if letters else []

    def on_symbols(self, topic: Topic, sheet: Sheet, used: Collection[Written]) -> list[str]:
        sentences = _SENTENCES[topic]
        wanted = [pattern for pattern in sentences if any(re.match(pattern, symbol.text) for symbol in used)]
        return _with_letters([sentences[pattern] for pattern in wanted], sheet)

    def on_transforms(self, sheet: Sheet) -> list[str]:
        return _with_letters(_ON_TRANSFORMS, sheet)

    def on_terms(self, sheet: Sheet) -> list[str]:
        asked = self._system.terms_of(sheet.measures)
        numbered = enumerate(self._system.terms, 1)
        terms = "; ".join(f"$k = {number}$, {self._term(term)}" for number, term in numbered if term in asked)
        return (
            [f"The index $k$ of ${sheet.letter('N')}_k$ numbers the terms of the measures: {terms}."] if terms else []
        )

    def _meaning(self, measure: str) -> str:
        about = self._system.about(measure) if measure in self._system.measures else ""
        return f"the {(about or measure).removeprefix('the ')}"

    def _term(self, term: Term) -> str:
        for name in self._system.listed_measures:
            if self._system.measures[name].term == term:
                return f"${self.name(name)}$"
        kind = _KINDS_OF_TERM.get(term.kind, "a mean time")
        if term.kind == "rate":
            kind = f"the rate of {listing(sorted(term.clocks))}"
        return latex.text(f"{kind} in {term.measure}")


def paragraph(sentences: list[str]) -> str:
    """A line of source for each clause, however many there are."""
    text = "\n".join(sentences).replace("; ", ";\n").replace("$, $", "$,\n$")
    return f"\\begin{{sloppypar}}\\noindent\n{text}\n\\end{{sloppypar}}" if text else ""


def _with_letters(sentences: list[str], sheet: Sheet) -> list[str]:
    letters = {letter: sheet.letter(letter) for letter in _LETTERS}
    return [_Sentence(sentence).substitute(letters) for sentence in sentences]


def _number(value: object) -> str:
    if isinstance(value, list):
        return f"({', '.join(map(_number, value))})"
    assert isinstance(value, int | float)
    mantissa, _, exponent = figure(value, most=9).replace("inf", r"\infty").partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa

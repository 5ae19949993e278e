"""The formulas as sections of a paper, in LaTeX that needs only amsmath."""

from collections.abc import Iterable, Mapping

from sympy import Expr

from optim import latex
from optim.digits import figure, listing
from optim.expressions.tree import Term
from optim.symbolic.check import RELIABILITY
from optim.symbolic.exponentials import typeset_functions
from optim.symbolic.findings import Findings, OverTime
from optim.symbolic.functions import Integrated, Pdf, Sf
from optim.symbolic.lines import LINE, Equation, Typesetter
from optim.symbolic.papers import state_numbers
from optim.symbolic.printing import Written, as_inequality, distinct_symbols
from optim.symbolic.sheet import Definition, Name, Sheet, Topic

_CUSTOMARY = {"availability": "A", "unavailability": r"\bar{A}", RELIABILITY: "R", "mtsf": r"\mathrm{MTSF}"}
_LONGEST_CLOSED = 40 * LINE  # past which a closed form teaches nothing


def typeset(findings: Findings) -> str:
    blocks = _Article(findings).blocks()
    return "\n\n".join(["\\allowdisplaybreaks", *filter(None, blocks)])


class _Article:
    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._system = findings.own.system
        self._symbols = distinct_symbols(self._system)
        names = (*self._system.parameters, *self._system.measures)
        taken = {self._symbols.get(name) or latex.math_name(name) for name in names}
        self._customary = {
            name: letter
            for name, letter in _CUSTOMARY.items()
            if letter not in taken and name not in (*self._symbols, *self._system.parameters)
        }
        self._type = Typesetter(self._symbols)
        self._parts = Sheet(self._system)  # the common parts of closed forms
        self._parts_shown: set[Written] = set()
        has_general = bool(findings.general and findings.general.sheet.measures)
        self._main = findings.general if findings.general and has_general else findings.papers
        self._derivation = findings.unnamed if has_general else findings.own

    def blocks(self) -> list[str]:
        findings = self._findings
        if findings.own.graph is None:
            return [self._closed_forms({self._left(name): each for name, each in findings.closed.items()})]
        blocks = []
        if self._main.sheet.measures:
            blocks += self._long_run()
        blocks += self._particular_case()
        if findings.over_time:
            blocks += self._over_time(findings.over_time)
        return self._notation() + blocks

    def _left(self, name: str) -> str:
        if name in self._symbols:
            return f"{{{self._symbols[name]}}}"
        return self._customary.get(name) or latex.math_name(name)

    def _notation(self) -> list[str]:
        graph = self._derivation.graph
        assert graph
        over_time = self._findings.over_time and self._findings.over_time.in_symbols
        regenerative = self._main.regenerative | (over_time.regenerative if over_time else set())
        numbers = state_numbers(graph)
        names = self._derivation.state_names()
        is_plain = all(name.lstrip("Ss_") == str(number) for number, name in names.items())
        states = "; ".join(f"{number} is {latex.text(name)}" for number, name in names.items())
        starts = list(map(str, sorted(numbers[state] for state in regenerative)))
        words = ["States go by their numbers." if is_plain else f"States go by number: {states}."]
        if starts:
            words.append(f"The periods below start at the regeneration points {listing(starts)}.")
        about = {name: self._system.about(name) for name in self._parameters_shown()}
        meanings = [f"${self._left(name)}$, {latex.text(text)}" for name, text in about.items() if text]
        if meanings:
            words.append(f"The parameters are {'; '.join(meanings)}.")
        over_time_names = self._findings.over_time.at_an_instant if self._findings.over_time else []
        shown = {*self._main.sheet.measures, *self._findings.closed, *over_time_names}
        letters = [
            f"${self._left(name)}$ for the {latex.text(name)}"
            for name in (*self._customary, *self._symbols)
            if name in shown and name != "mtsf"
        ]
        if letters:
            words.append(f"We write {listing(letters)}.")
        return [r"\subsection*{Notation}", _paragraph(words + self._on_clocks() + self._on_conditions())]

    def _parameters_shown(self) -> list[str]:
        symbols = self._findings.own.convert.symbols | self._derivation.convert.symbols
        return [name for name in self._system.scalar_names() if symbols.get(name) in self._type.shown]

    def _on_clocks(self) -> list[str]:
        graph = self._derivation.graph
        assert graph
        if not graph.space.timers:
            return []
        return [
            r"A clock $c$ that is not exponential has the duration $X_c$, the density $f_c$, the survival function",
            r"$\bar{F}_c$ and the transform $f^{*}_c(s) = \mathrm{E}[e^{-sX_c}]$.",
        ]

    def _on_conditions(self) -> list[str]:
        findings = self._findings
        values = self._system.present_values()
        fixed = [name for name in values if name in findings.own.convert.fixed]
        conditions = [f"{self._left(name)} = {_number(values[name])}" for name in fixed]
        for positive, is_strict in findings.assumed.items():
            conditions.append(as_inequality(positive, is_strict, self._type.tex).replace("<=", r"\le"))
        return [f"The formulas hold for {listing([f'${each}$' for each in conditions])}."] if conditions else []

    def _long_run(self) -> list[str]:
        sheet = self._main.sheet
        definitions = sheet.behind(sheet.measures.values(), with_listed=True)
        others = self._other_forms()
        mu, m, nu, c, n = map(sheet.letter, ("mu", "m", "nu", "c", "N"))
        texts = [symbol.text for symbol in definitions]
        on_chances = [
            "$p_{ij}$ is the chance that a stay in $i$, begun at a regeneration point, ends in $j$.",
            _if_used(
                texts,
                "p_",
                r"$p_{ij}^{(k,l)}$ is that of reaching $j$ through the non-regenerative states $k$ and $l$.",
                via=True,
            ),
            _if_used(texts, "P_", "$P_{ij}$ is that of all paths after which the next regeneration is in $j$."),
            "$F$ stands for the event that ends a first passage."
            if any("_F" in each.text for each in definitions)
            else "",
        ]
        on_times = [
            f"${mu}_i$ is the mean sojourn in $i$ from a regeneration point.",
            _if_used(
                texts, "mu_", f"${mu}_i^{{(k,l)}}$ is the mean time then spent in $l$, reached through $k$.", via=True
            ),
            _if_used(texts, "mu_prime_", rf"${mu}^{{\prime}}_i$ is the mean time to the next regeneration."),
            _if_used(texts, "m_", f"${m}_i$ is that time, if the end of a first passage cuts it short."),
        ]
        on_measures = [
            f"The index $k$ of ${n}_k$ numbers the terms of the measures: {self._terms(sheet.measures)}.",
            _if_used(texts, "w_", "$w_{i,k}$ is what a period from $i$ adds to the $k$-th."),
            _if_used(texts, "nu_", f"${nu}_i$ counts the regenerations in $i$ for each one in a state of reference."),
            _if_used(texts, "nu_prime_", rf"${nu}^{{\prime}}_i$ does so until a first passage ends."),
            _if_used(texts, "c_", f"The ${c}_k$ are common parts."),
        ]
        measures = [Equation(self._left(name), [formula]) for name, formula in sheet.measures.items()]
        return [
            r"\subsection*{Transition probabilities}",
            _paragraph(on_chances) + "\n" + self._defined(definitions, [Topic.CHANCE], others),
            r"\subsection*{Mean sojourn times}",
            _paragraph(on_times) + "\n" + self._defined(definitions, [Topic.TIME], others),
            r"\subsection*{Measures}",
            _paragraph(on_measures) + "\n" + self._defined(definitions, [Topic.REWARD, Topic.STEP], {}),
            "Then\n" + self._type.aligned(measures),
        ]

    def _other_forms(self) -> dict[str, Expr]:
        """By the text of a symbol, its definition through the clocks' transforms."""
        if self._main is self._findings.papers:
            return {}
        sheet = self._findings.through_transforms().sheet
        definitions = sheet.behind(sheet.measures.values(), with_listed=True)
        return {symbol.text: each.value for symbol, each in definitions.items()}

    def _terms(self, measures: Iterable[str]) -> str:
        asked = self._system.terms_of(name for name in measures if name in self._system.measures)
        numbered = [
            f"$k = {number}$, {self._term(term)}" for number, term in enumerate(self._system.terms, 1) if term in asked
        ]
        return "; ".join(numbered)

    def _term(self, term: Term) -> str:
        for name in self._system.listed_measures:
            if self._system.measures[name].term == term:
                return f"${self._left(name)}$"
        clocks = listing(sorted(term.clocks))
        words = {"rate": f"the rate of {clocks}", "entries": "a rate of entries", "average": "an average"}
        return latex.text(f"{words.get(term.kind, 'a mean time')} in {term.measure}")

    def _defined(
        self, definitions: Mapping[Written, Definition], topics: list[Topic], others: Mapping[str, Expr]
    ) -> str:
        equations = []
        for symbol, definition in definitions.items():
            if definition.topic in topics:
                forms = [definition.value]
                if definition.value.has(Integrated, Sf, Pdf) and symbol.text in others:
                    forms.append(others[symbol.text])
                equations.append(Equation(symbol.tex, list(map(self._derivation.named, forms))))
        return self._type.aligned(equations)

    def _particular_case(self) -> list[str]:
        findings = self._findings
        sheet = findings.papers.sheet
        particular = {}
        if self._derivation.graph and self._derivation.graph.space.timers:
            for symbol, definition in sheet.behind(sheet.measures.values(), with_listed=True).items():
                closed = findings.own.with_closed_forms(definition.value)
                is_new = closed != definition.value or self._derivation is not findings.own
                if closed is not None and is_new and definition.topic in (Topic.CHANCE, Topic.TIME):
                    particular[symbol.tex] = closed
        measures = {self._left(name): each for name, each in findings.closed.items()}
        if not particular and not measures:
            return []
        by_family: dict[str, list[str]] = {}
        for name, clock in self._system.clocks.items():
            if clock.distribution and self._derivation.system.clocks[name].is_general:
                by_family.setdefault(clock.distribution.family.name, []).append(f"${latex.math_name(name)}$")
        families = [f"{latex.text(family)} for {listing(names)}" for family, names in by_family.items()]
        title = "The particular case" if families else "Closed forms"
        words = [f"The model's own distributions are {'; '.join(families)}."] if families else []
        return [
            rf"\subsection*{{{title}}}",
            _paragraph(words),
            self._closed_forms(particular),
            self._closed_forms(measures),
        ]

    def _closed_forms(self, formulas: Mapping[str, Expr]) -> str:
        """By their left sides."""

        def name(part: Expr) -> Expr:
            number = next((k for k, each in enumerate(self._parts.definitions.values(), 1) if each.value == part), None)
            return self._parts.define(Name("x", (number or len(self._parts.definitions) + 1,)), part, Topic.STEP)

        short = self._type.with_named_parts(formulas, name)
        too_long = [left for left, each in short.items() if self._length(each) > _LONGEST_CLOSED]
        short = {left: each for left, each in short.items() if left not in too_long}
        parts = {
            symbol: each
            for symbol, each in self._parts.behind(short.values()).items()
            if symbol not in self._parts_shown
        }
        self._parts_shown.update(parts)
        blocks = [self._type.aligned([Equation(left, [each]) for left, each in short.items()])]
        if parts:
            blocks += [
                "where",
                self._type.aligned([Equation(symbol.tex, [each.value]) for symbol, each in parts.items()]),
            ]
        if too_long:
            blocks.append(f"Written out, {listing([f'${left}$' for left in too_long])} would fill pages.")
        return "\n".join(filter(None, blocks))

    def _length(self, formula: Expr) -> float:
        parts = self._parts.behind([formula]).values()
        return self._type.width(formula) + sum(self._type.width(each.value) for each in parts)

    def _over_time(self, found: OverTime) -> list[str]:
        blocks = []
        if found.in_symbols.sheet.measures:
            blocks += [r"\subsection*{Laplace transforms}", *self._transforms(found)]
        rational = {name: each for name, each in found.transforms.items() if name in found.in_time}
        short = {self._starred(name): each for name, each in rational.items() if self._type.width(each) < 3 * LINE}
        if short:
            blocks.append("With the model's own distributions,\n" + self._closed_forms(short))
        functions = {f"{self._left(name)}(t)": each for name, each in found.in_time.items()}
        totals = {f"{self._left(name)}(0, t]": each for name, each in found.totals_in_time.items()}
        if functions or totals:
            blocks += [r"\subsection*{Functions of time}", _paragraph([self._at_these_values()])]
            blocks += typeset_functions(functions, self._type)
        if totals:
            blocks += ["The expected totals over $(0, t]$ follow.", *typeset_functions(totals, self._type)]
        return blocks

    def _transforms(self, found: OverTime) -> list[str]:
        sheet = found.in_symbols.sheet
        definitions = sheet.behind(sheet.measures.values(), with_listed=True)
        z = sheet.letter("Z")
        words = [
            "A star marks a Laplace transform, at $s$.",
            f"$q^{{*}}$ is that of the density of a transition, and ${z}^{{*}}$ that of the chance of a stay.",
            "Their indices are those of the probabilities and the mean times.",
            "The others follow by solving the renewal equations $A_i(t) = w_i(t) + \\sum_j (q_{ij} \\ast A_j)(t)$.",
        ]
        equations = [Equation(symbol.tex, [each.value]) for symbol, each in definitions.items()]
        results = [Equation(self._starred(name), [each]) for name, each in sheet.measures.items()]
        remark = "A total over $(0, t]$ has the transform of its measure, divided by $s$."
        return [
            _paragraph(words) + "\n" + self._type.aligned(equations),
            "Then\n" + self._type.aligned(results) + "\n" + remark,
        ]

    def _starred(self, name: str) -> str:
        return f"{{{self._left(name)}}}^{{*}}(s)"

    def _at_these_values(self) -> str:
        names = [name for name in self._system.scalar_names() if name in self._findings.own.convert.symbols]
        values = [f"${self._left(name)} = {_number(self._system.present(name))}$" for name in names]
        return f"These hold for {listing(values)}." if values else ""


def _if_used(symbols: list[str], start: str, sentence: str, via: bool = False) -> str:
    """A sentence on a kind of symbol, if there is one."""
    return sentence if any(text.startswith(start) and ("via" in text or not via) for text in symbols) else ""


def _paragraph(sentences: list[str]) -> str:
    """A line of source for each clause, however many there are."""
    text = "\n".join(filter(None, sentences)).replace("; ", ";\n").replace("$, $", "$,\n$")
    return f"\\begin{{sloppypar}}\\noindent\n{text}\n\\end{{sloppypar}}" if text else ""


def _number(value: object) -> str:
    if isinstance(value, list):
        return f"({', '.join(map(_number, value))})"
    assert isinstance(value, int | float)
    mantissa, _, exponent = figure(value, most=9).replace("inf", r"\infty").partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa

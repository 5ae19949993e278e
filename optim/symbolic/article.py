"""The formulas as sections of a paper, in LaTeX that needs only amsmath."""

from collections.abc import Mapping
from functools import cached_property

from sympy import Expr

from optim import latex
from optim.digits import listing
from optim.symbolic.derive import Symbolised
from optim.symbolic.exponentials import typeset_functions
from optim.symbolic.findings import Findings, OverTime
from optim.symbolic.functions import Integrated, Pdf, Sf
from optim.symbolic.legend import ON_CLOCKS, Legend, paragraph
from optim.symbolic.lines import LINE, Equation, Typesetter
from optim.symbolic.papers import state_numbers
from optim.symbolic.printing import Written, as_inequality, with_fewer_storeys
from optim.symbolic.sheet import Name, Sheet, Topic
from optim.symbolic.tidying import tidied

_LONGEST_TRANSFORM = 3 * LINE  # that is printed without its symbols
_LONGEST_CLOSED = 40 * LINE  # past which a closed form teaches nothing
_OF_A_PERIOD = (Topic.CHANCE, Topic.TIME)


def typeset(findings: Findings) -> str:
    blocks = _Article(findings).blocks()
    return latex.with_stand_ins("\n\n".join(["\\allowdisplaybreaks", *filter(None, blocks)]))


class _Article:
    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._system = findings.own.system
        self._legend = Legend(self._system)
        self._left = self._legend.name
        self._type = Typesetter(self._legend.symbols)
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

    def _notation(self) -> list[str]:
        """Of what the other sections have shown."""
        findings = self._findings
        graph = self._derivation.graph
        assert graph
        regenerative = set(self._main.regenerative)
        measures = {*self._main.sheet.measures, *findings.closed}
        if findings.over_time:
            regenerative |= findings.over_time.in_symbols.regenerative
            measures.update(findings.over_time.at_an_instant)
        numbers = state_numbers(graph)
        symbols = findings.own.convert.symbols | self._derivation.convert.symbols
        parameters = [name for name in self._system.scalar_names() if symbols.get(name) in self._type.shown]

        sentences = self._legend.on_states(self._derivation.state_names(), map(numbers.__getitem__, regenerative))
        sentences += self._legend.on_parameters(parameters) + self._legend.on_measures(measures)
        if graph.space.timers:
            sentences += ON_CLOCKS
        return [r"\subsection*{Notation}", paragraph(sentences + self._on_conditions())]

    def _on_conditions(self) -> list[str]:
        values = self._system.present_values()
        fixed = self._findings.own.convert.fixed
        conditions = [self._legend.with_value(name, value) for name, value in values.items() if name in fixed]
        for positive, is_strict in self._findings.assumed.items():
            inequality = as_inequality(positive, is_strict, self._type.tex).replace("<=", r"\le")
            conditions.append(f"${inequality}$")
        return [f"The formulas hold for {listing(conditions)}."] if conditions else []

    def _long_run(self) -> list[str]:
        sheet = self._main.sheet
        definitions = sheet.shown()
        blocks = []
        for title, topic in (("Transition probabilities", Topic.CHANCE), ("Mean sojourn times", Topic.TIME)):
            words = paragraph(self._legend.on_symbols(topic, sheet, definitions))
            blocks += [
                rf"\subsection*{{{title}}}",
                words + "\n" + self._defined(sheet, [topic], self._through_transforms),
            ]
        words = paragraph(self._legend.on_terms(sheet) + self._legend.on_symbols(Topic.STEP, sheet, definitions))
        steps = self._defined(sheet, [Topic.REWARD, Topic.STEP], None)
        measures = [Equation(self._left(name), [formula]) for name, formula in sheet.measures.items()]
        return [*blocks, r"\subsection*{Measures}", words + "\n" + steps, "Then\n" + self._type.aligned(measures)]

    @cached_property
    def _through_transforms(self) -> Sheet | None:
        if self._main is self._findings.papers:
            return None
        return _if_alike(self._main, self._findings.through_transforms())

    def _defined(self, sheet: Sheet, topics: list[Topic], through_transforms: Sheet | None) -> str:
        """An integral is followed by the same `through_transforms`, if that has its symbol."""
        unnamed = self._findings.unnamed
        others = through_transforms.shown() if through_transforms else {}
        by_text = {symbol.text: each.value for symbol, each in others.items()}
        equations = []
        for symbol, definition in sheet.shown().items():
            if definition.topic in topics:
                forms = [self._findings.own.named(definition.value)]
                if definition.value.has(Integrated, Sf, Pdf) and symbol.text in by_text:
                    forms.append(unnamed.named(unnamed.with_fixed_times(by_text[symbol.text])))
                equations.append(Equation(symbol.tex, forms))
        return self._type.aligned(equations)

    def _particular_case(self) -> list[str]:
        words = self._on_distributions()
        title = "The particular case" if words else "Closed forms"
        if self._findings.unnamed is self._findings.own:
            symbols = self._particular_symbols(self._findings.papers.sheet)
        elif self._through_transforms:
            symbols = self._particular_symbols(self._through_transforms)
        else:
            symbols = self._own_symbols()
            words += self._on_own_periods() if symbols else []
        measures = {self._left(name): each for name, each in self._findings.closed.items()}
        if not symbols and not measures:
            return []
        return [
            rf"\subsection*{{{title}}}",
            paragraph(words),
            self._closed_forms(symbols),
            self._closed_forms(measures),
        ]

    def _particular_symbols(self, through_transforms: Sheet) -> dict[str, Expr]:
        """Those of the general case that depend on a distribution."""
        symbols = {}
        for symbol, definition in through_transforms.shown().items():
            closed = self._findings.in_own_distributions(definition.value)
            if definition.topic in _OF_A_PERIOD and closed is not None and closed != definition.value:
                symbols[symbol.tex] = tidied(with_fewer_storeys(closed))
        return symbols

    def _own_symbols(self) -> dict[str, Expr]:
        """Derived anew, where transforms cannot write the general case."""
        symbols = {}
        for symbol, definition in self._findings.papers.sheet.shown().items():
            closed = self._findings.own.with_closed_forms(definition.value)
            if definition.topic in _OF_A_PERIOD and closed is not None:
                symbols[symbol.tex] = closed
        return symbols

    def _on_own_periods(self) -> list[str]:
        graph = self._findings.own.graph
        assert graph
        regenerative = self._findings.papers.regenerative
        if regenerative <= self._main.regenerative:
            return []
        numbers = state_numbers(graph)
        return self._legend.on_other_periods(numbers[state] for state in regenerative)

    def _on_distributions(self) -> list[str]:
        by_family: dict[str, list[str]] = {}
        for name, clock in self._system.clocks.items():
            if clock.distribution and self._derivation.system.clocks[name].is_general:
                by_family.setdefault(clock.distribution.family.name, []).append(f"${latex.math_name(name)}$")
        families = [f"{latex.text(family)} for {listing(names)}" for family, names in by_family.items()]
        return [f"The model's own distributions are {'; '.join(families)}."] if families else []

    def _closed_forms(self, formulas: Mapping[str, Expr]) -> str:
        """By their left sides."""

        def name(part: Expr) -> Expr:
            number = next((k for k, each in enumerate(self._parts.definitions.values(), 1) if each.value == part), None)
            return self._parts.define(Name("x", (number or len(self._parts.definitions) + 1,)), part, Topic.STEP)

        flat = {left: with_fewer_storeys(each) for left, each in formulas.items()}
        short = self._type.with_named_parts(flat, name)
        too_long = [left for left, each in short.items() if self._width_with_parts(each) > _LONGEST_CLOSED]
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

    def _width_with_parts(self, formula: Expr) -> float:
        parts = self._parts.behind([formula]).values()
        return self._type.width(formula) + sum(self._type.width(each.value) for each in parts)

    def _over_time(self, found: OverTime) -> list[str]:
        blocks = []
        if found.in_symbols.sheet.measures:
            blocks += [r"\subsection*{Laplace transforms}", *self._transforms(found)]
        rational = {name: each for name, each in found.transforms.items() if name in found.in_time}
        short = {
            self._starred(name): each for name, each in rational.items() if self._type.width(each) < _LONGEST_TRANSFORM
        }
        if short:
            blocks.append("With the model's own distributions,\n" + self._closed_forms(short))
        functions = {f"{self._left(name)}(t)": each for name, each in found.in_time.items()}
        totals = {f"{self._left(name)}(0, t]": each for name, each in found.totals_in_time.items()}
        if functions or totals:
            blocks += [r"\subsection*{Functions of time}", paragraph(self._on_values())]
            blocks += typeset_functions(functions, self._type)
        if totals:
            blocks += ["The expected totals over $(0, t]$ follow.", *typeset_functions(totals, self._type)]
        return blocks

    def _transforms(self, found: OverTime) -> list[str]:
        sheet = found.in_symbols.sheet
        others = None
        if sheet.has_integrals:
            others = _if_alike(found.in_symbols, self._findings.over_time_through_transforms())
        words = self._legend.on_transforms(sheet)
        results = [Equation(self._starred(name), [each]) for name, each in sheet.measures.items()]
        remark = "A total over $(0, t]$ has the transform of its measure, divided by $s$."
        return [
            paragraph(words) + "\n" + self._defined(sheet, list(Topic), others),
            "Then\n" + self._type.aligned(results) + "\n" + remark,
        ]

    def _starred(self, name: str) -> str:
        return f"{{{self._left(name)}}}^{{*}}(s)"

    def _on_values(self) -> list[str]:
        names = [name for name in self._system.scalar_names() if name in self._findings.own.convert.symbols]
        values = [self._legend.with_value(name, self._system.present(name)) for name in names]
        return [f"These hold for {listing(values)}."] if values else []


def _if_alike(shown: Symbolised, other: Symbolised) -> Sheet | None:
    """The `other` sheet, if a symbol means the same on both. Where either lacks a measure, the primes may differ."""
    return None if shown.why_not or other.why_not else other.sheet

"""The formulas as sections of a paper, in LaTeX that needs only amsmath."""

from collections.abc import Mapping

from sympy import Expr

from optim import latex
from optim.digits import listing
from optim.symbolic.exponentials import typeset_functions
from optim.symbolic.findings import Findings, OverTime
from optim.symbolic.functions import Integrated, Pdf, Sf
from optim.symbolic.legend import ON_CLOCKS, Legend, paragraph
from optim.symbolic.lines import LINE, Equation, Typesetter
from optim.symbolic.papers import state_numbers
from optim.symbolic.printing import Written, as_inequality
from optim.symbolic.sheet import Definition, Name, Sheet, Topic

_LONGEST_TRANSFORM = 3 * LINE  # that is printed without its symbols
_LONGEST_CLOSED = 40 * LINE  # past which a closed form teaches nothing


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
        definitions = sheet.behind(sheet.measures.values(), with_listed=True)
        others = self._other_forms()
        blocks = []
        for title, topic in (("Transition probabilities", Topic.CHANCE), ("Mean sojourn times", Topic.TIME)):
            words = paragraph(self._legend.on_symbols(topic, sheet, definitions))
            blocks += [rf"\subsection*{{{title}}}", words + "\n" + self._defined(definitions, [topic], others)]
        words = paragraph(self._legend.on_terms(sheet) + self._legend.on_symbols(Topic.STEP, sheet, definitions))
        steps = self._defined(definitions, [Topic.REWARD, Topic.STEP], {})
        measures = [Equation(self._left(name), [formula]) for name, formula in sheet.measures.items()]
        return [*blocks, r"\subsection*{Measures}", words + "\n" + steps, "Then\n" + self._type.aligned(measures)]

    def _other_forms(self) -> dict[str, Expr]:
        """By the text of a symbol, its definition through the clocks' transforms."""
        if self._main is self._findings.papers:
            return {}
        sheet = self._findings.through_transforms().sheet
        definitions = sheet.behind(sheet.measures.values(), with_listed=True)
        return {symbol.text: each.value for symbol, each in definitions.items()}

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
            paragraph(words),
            self._closed_forms(particular),
            self._closed_forms(measures),
        ]

    def _closed_forms(self, formulas: Mapping[str, Expr]) -> str:
        """By their left sides."""

        def name(part: Expr) -> Expr:
            number = next((k for k, each in enumerate(self._parts.definitions.values(), 1) if each.value == part), None)
            return self._parts.define(Name("x", (number or len(self._parts.definitions) + 1,)), part, Topic.STEP)

        short = self._type.with_named_parts(formulas, name)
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
        definitions = sheet.behind(sheet.measures.values(), with_listed=True)
        words = self._legend.on_transforms(sheet)
        equations = [Equation(symbol.tex, [each.value]) for symbol, each in definitions.items()]
        results = [Equation(self._starred(name), [each]) for name, each in sheet.measures.items()]
        remark = "A total over $(0, t]$ has the transform of its measure, divided by $s$."
        return [
            paragraph(words) + "\n" + self._type.aligned(equations),
            "Then\n" + self._type.aligned(results) + "\n" + remark,
        ]

    def _starred(self, name: str) -> str:
        return f"{{{self._left(name)}}}^{{*}}(s)"

    def _on_values(self) -> list[str]:
        names = [name for name in self._system.scalar_names() if name in self._findings.own.convert.symbols]
        values = [self._legend.with_value(name, self._system.present(name)) for name in names]
        return [f"These hold for {listing(values)}."] if values else []

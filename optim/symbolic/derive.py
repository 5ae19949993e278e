"""The formulas of one system: closed, in the papers' symbols, and over time. Each is checked before it is returned."""

from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import NamedTuple

import sympy
from sympy import Expr

from optim import limits
from optim.errors import NoAnswer
from optim.expressions.tree import Term
from optim.model.spec import RELIABILITY
from optim.model.system import System
from optim.solver.evaluate import Evaluator
from optim.statespace.build import has_more_states, state_space
from optim.statespace.choices import under_policy
from optim.statespace.policy import Policy
from optim.statespace.space import Space
from optim.symbolic.algebra import Ratio, mean_time_to_target, reward_rates
from optim.symbolic.check import Checker, has_a_passage
from optim.symbolic.convert import ZERO, Converter, exact
from optim.symbolic.functions import S
from optim.symbolic.graph import SymbolicGraph
from optim.symbolic.integrals import ByIntegrals
from optim.symbolic.inversion import Inversion
from optim.symbolic.moments import Moment, as_transform
from optim.symbolic.moves import Moves
from optim.symbolic.occupancy import ByMoments
from optim.symbolic.papers import state_numbers
from optim.symbolic.paths import Visit, Weigher
from optim.symbolic.periods import closed_chain
from optim.symbolic.printing import distinct_symbols
from optim.symbolic.sheet import Sheet
from optim.symbolic.stationary import TOO_LARGE
from optim.symbolic.technique import Technique
from optim.symbolic.tidying import tidied

_MOST_WITH_VANISHING = 5 * limits.FORMULA_STATES
_MOST_OPERATIONS = 40_000  # in one formula
_FAR_SHORTER = 0.5  # tuned: short of this, one fraction reads better than fractions within fractions


class Through(Enum):
    """How the general clocks enter a formula."""

    TRANSFORMS = auto()
    INTEGRALS = auto()
    CLOSED_FORMS = auto()  # and integrals, in the periods that have none


class Symbolised(NamedTuple):
    """Measures in the papers' symbols. Over time, they are those of an instant, or the rates of those that count."""

    sheet: Sheet
    why_not: dict[str, str]  # by measure
    assumed: dict[Expr, bool]  # to be positive; and whether strictly
    regenerative: set[int]  # states


class Derivation:
    """Where there is no formula, it raises NoAnswer with the reason, worded to follow a colon.

    Formulas are checked against the `evaluator`, which has their measures, and the settings of the long run.
    """

    def __init__(self, system: System, evaluator: Evaluator) -> None:
        self.system = system
        self.convert = Converter(system)
        self.graph: SymbolicGraph | None = None
        if system.terms:
            self.graph = SymbolicGraph(self.convert, _small_space(system, evaluator.settings.policy))
        self.checker = Checker(evaluator, self.convert, self.graph)
        self._ratios: dict[Term, Ratio | NoAnswer] = {}

    def closed_form(self, measure: str) -> Expr:
        """In the model's own parameters."""
        formula = self._combined(measure, self._closed_ratio)
        closed = self.with_closed_forms(formula)
        if closed is None:
            raise NoAnswer("a clock's Laplace transform has no closed form")
        if closed != formula:
            closed = tidied(closed)
        self.checker.check(self.alone(measure, closed), measure, has_stand_ins=False)
        return closed

    def shortened(self, measure: str, closed: Expr, papers: Sheet) -> Expr:
        """The `closed` form, or the papers' one written out, if that is far shorter."""
        if measure not in papers.measures or papers.size_written_out(papers.measures[measure]) > _MOST_OPERATIONS:
            return closed
        other = self.with_closed_forms(papers.written_out(papers.measures[measure]))
        if other is None or sympy.count_ops(other) >= _FAR_SHORTER * sympy.count_ops(closed):
            return closed
        try:
            self.checker.check(self.alone(measure, other), measure, has_stand_ins=False)
        except NoAnswer:
            return closed
        return other

    def alone(self, measure: str, formula: Expr) -> Sheet:
        sheet = Sheet(self.system)
        sheet.measures[measure] = formula
        return sheet

    def with_closed_forms(self, formula: Expr) -> Expr | None:
        """For its clocks' transforms and means. None if one has none."""
        closed = {symbol: moment.closed_form for symbol, moment in self.moments_in(formula).items()}
        return None if None in closed.values() else formula.xreplace(closed)

    def moments_in(self, formula: Expr) -> dict[sympy.Dummy, Moment]:
        moments = self.graph.moments if self.graph else {}
        return {symbol: moments[symbol] for symbol in formula.free_symbols & moments.keys()}

    def named(self, formula: Expr) -> Expr:
        """With its clocks' transforms and means as the papers write them."""
        symbols = distinct_symbols(self.system)
        return formula.xreplace(
            {each: as_transform(moment, symbols) for each, moment in self.moments_in(formula).items()}
        )

    def with_fixed_times(self, formula: Expr) -> Expr:
        """With the transforms and means of its deterministic clocks written out."""
        fixed = {}
        for symbol, moment in self.moments_in(formula).items():
            distribution = self.system.clocks[moment.clock].distribution
            if distribution and distribution.fixed_time and moment.closed_form is not None:
                fixed[symbol] = moment.closed_form
        return formula.xreplace(fixed)

    def state_names(self) -> dict[int, str]:
        """By the numbers that symbols use, rising."""
        if self.graph is None:
            return {}
        names = {number: self.graph.state_name(state) for state, number in state_numbers(self.graph).items()}
        return dict(sorted(names.items()))

    def in_symbols(self, measures: list[str], through: Through, over_time: bool = False) -> Symbolised:
        """Over time, the `measures` may include the reliability, and each of the others must be linear."""
        sheet = Sheet(self.system, S if over_time else None)
        if self.graph is None:
            sheet.measures = {name: self.closed_form(name) for name in measures}
            return Symbolised(sheet, {}, {}, set())
        by_integrals = ByIntegrals(self.graph, sheet.variables, sheet.s or ZERO)
        technique = Technique(self.graph, sheet, self._weigher_for(through, by_integrals, sheet.s or ZERO))
        why_not = {}
        for name in sorted(measures, key=self._has_a_passage):
            try:
                self.graph.check_clocks_ring()
                sheet.measures[name] = (self._transform if over_time else self._combined)(name, technique.ratio)
            except NoAnswer as error:
                why_not[name] = str(error)
        sheet.measures = {name: sheet.measures[name] for name in measures if name in sheet.measures}
        has_stand_ins = through is not Through.CLOSED_FORMS or sheet.has_integrals
        for name in list(sheet.measures):
            try:
                target = self.system.reliability_target() if over_time and name not in self.system.measures else None
                self.checker.check(sheet, name, has_stand_ins, by_integrals.assumed, target)
            except NoAnswer as error:
                why_not[name] = str(error)
                del sheet.measures[name]
        if through is Through.CLOSED_FORMS:
            for symbol, each in sheet.definitions.items():
                sheet.definitions[symbol] = each._replace(value=self.with_closed_forms(each.value))
        return Symbolised(sheet, why_not, by_integrals.assumed, technique.regenerative)

    def inversion(self, sheet: Sheet) -> Inversion:
        """At the present values."""
        numbers = {symbol: exact(self.system.present(name)) for name, symbol in self.convert.symbols.items()}
        return Inversion(sheet, numbers)

    def is_linear(self, measure: str) -> bool:
        """In terms per unit of time, of which it has some."""
        terms = self.system.terms_of([measure])
        if not terms or any(term.is_passage for term in terms) or self.system.reads_horizon(measure):
            return False
        try:
            formula, symbols = self._in_terms(measure)
        except NoAnswer:
            return False
        return not any(formula.diff(symbol).has(*symbols.values()) for symbol in symbols.values())

    def _has_a_passage(self, name: str) -> bool:
        return name not in self.system.measures or has_a_passage(self.system, name)

    def _weigher_for(self, through: Through, by_integrals: ByIntegrals, s: Expr) -> Callable[[list[Visit]], Weigher]:
        assert self.graph
        by_moments = ByMoments(self.graph, s)

        def is_closed(visit: Visit) -> bool:
            try:
                stay = [by_moments.time(visit), *(by_moments.ring_chance(visit, timer) for timer in visit.timers)]
            except NoAnswer:
                return False
            return all(self.with_closed_forms(each) is not None for each in stay)

        def weigher_for(visits: list[Visit]) -> Weigher:
            if through is Through.TRANSFORMS or (through is Through.CLOSED_FORMS and all(map(is_closed, visits))):
                return by_moments
            return by_integrals

        return weigher_for

    def _in_terms(self, measure: str) -> tuple[Expr, dict[Term, sympy.Dummy]]:
        symbols = {term: sympy.Dummy() for term in self.system.terms_of([measure])}
        return self._measure(measure, {term.key: symbol for term, symbol in symbols.items()}), symbols

    def _measure(self, measure: str, terms: Mapping[str, Expr]) -> Expr:
        system = self.system
        known = dict(terms)
        for name in system.measures_behind([measure]):
            known[name] = self.convert(system.measures[name], system.constants, known)
        return known[measure]

    def _combined(self, measure: str, ratio_of: Callable[[Term], Ratio]) -> Expr:
        known: dict[str, Expr] = {}
        reciprocals: dict[Expr, sympy.Dummy] = {}  # of denominators, so that terms that share one are added over it
        for term in self.system.terms_of([measure]):
            numerator, denominator = ratio_of(term)
            if self.system.measures[measure].kind == "term":
                known[term.key] = numerator / denominator
            else:
                known[term.key] = numerator * reciprocals.setdefault(denominator, sympy.Dummy())
        formula = self._measure(measure, known)
        if reciprocals:
            formula = sympy.collect(formula, list(reciprocals.values()))
            formula = formula.xreplace({symbol: 1 / denominator for denominator, symbol in reciprocals.items()})
        if sympy.count_ops(formula) > _MOST_OPERATIONS:
            raise NoAnswer(TOO_LARGE)
        return formula

    def _transform(self, name: str, ratio_of: Callable[[Term], Ratio]) -> Expr:
        if name == RELIABILITY and name not in self.system.measures:
            target = self.system.reliability_target()
            assert target
            numerator, denominator = ratio_of(target)
            return numerator / denominator
        formula, symbols = self._in_terms(name)
        constant = formula.xreplace(dict.fromkeys(symbols.values(), ZERO))
        ratios = {term: ratio_of(term) for term in symbols}
        (denominator,) = {ratio.denominator for ratio in ratios.values()}
        numerator = sympy.Add(*(formula.diff(symbols[term]) * ratio.numerator for term, ratio in ratios.items()))
        return numerator / denominator + constant / S

    def _closed_ratio(self, term: Term) -> Ratio:
        """A first passage has a chain of its own. All other terms share one, and are solved together."""
        assert self.graph
        if term not in self._ratios:
            terms = [term] if term.is_passage else [each for each in self.system.terms if not each.is_passage]
            try:
                if term.is_passage:
                    self._ratios[term] = mean_time_to_target(closed_chain(Moves(self.graph, [], term)))
                else:
                    self._ratios |= zip(terms, reward_rates(closed_chain(Moves(self.graph, terms))))
            except NoAnswer as error:
                self._ratios |= dict.fromkeys(terms, error)
        ratio = self._ratios[term]
        if isinstance(ratio, NoAnswer):
            raise ratio
        return ratio


def _small_space(system: System, policy: Policy | None) -> Space:
    if any(clock.age_now and clock.is_general for clock in system.clocks.values()):
        raise NoAnswer("formulas are for clocks that start new. Leave out today's ages.")
    if system.spec.parts and _is_a_large_plant(system):
        raise NoAnswer(
            f"the limit for formulas is {limits.FORMULA_STATES} states, and this plant's components together have "
            "more. Ask for the formulas of a few of them, in a file of their own."
        )
    space = state_space(system, system.constants, all_options=policy is not None)
    if policy:
        space = under_policy(system, space, policy)
    if space.n_states > limits.FORMULA_STATES or space.graph.size > _MOST_WITH_VANISHING:
        raise NoAnswer(
            f"the limit for formulas is {limits.FORMULA_STATES} states, and this model has {space.n_states:,}."
        )
    return space


def _is_a_large_plant(system: System) -> bool:
    """Each part adds a state at least."""
    return len(system.spec.parts) > _MOST_WITH_VANISHING or has_more_states(
        system, system.constants, _MOST_WITH_VANISHING
    )

"""Each long-run measure in closed form, and in the papers' form."""

from collections.abc import Iterable

import sympy
from sympy import Expr

from optim import limits
from optim.errors import NoAnswer
from optim.expressions.tree import Term
from optim.model.system import System
from optim.solver.evaluate import Evaluator
from optim.statespace.build import has_more_states, state_space
from optim.statespace.choices import under_policy
from optim.statespace.policy import Policy
from optim.statespace.space import Space
from optim.symbolic.algebra import Ratio, mean_time_to_target, reward_rates, shortest
from optim.symbolic.check import check_formula
from optim.symbolic.convert import Converter
from optim.symbolic.graph import SymbolicGraph
from optim.symbolic.moments import Moment, as_transform
from optim.symbolic.papers import PapersNotation
from optim.symbolic.periods import RenewalChain, first_passage_chain, long_run_chain
from optim.symbolic.printing import Written
from optim.symbolic.stationary import TOO_LARGE

_MOST_WITH_VANISHING = 5 * limits.FORMULA_STATES
_MOST_OPERATIONS = 40_000  # in one formula

# A formula is factored only below both of these; otherwise that could take minutes.
_OPERATIONS_TO_FACTOR = 100
_EXPONENT_TO_FACTOR = 5


class Derivation:
    """Where there is no formula, it raises NoAnswer with the reason, worded to follow a colon.

    Every formula is checked against the `evaluator`, whose settings must be those of the long run.
    """

    def __init__(self, system: System, evaluator: Evaluator) -> None:
        self._system = system
        self._evaluator = evaluator
        self._convert = Converter(system)
        self._ratios: dict[tuple[Term, bool], Ratio] = {}  # by term, and by whether in the papers' form
        self._graph: SymbolicGraph | None = None
        self._papers: PapersNotation | None = None
        if system.terms:
            space = _small_space(system, evaluator.settings.policy)
            self._graph = SymbolicGraph(self._convert, space)
            self._papers = PapersNotation(system, space)

    @property
    def fixed(self) -> set[str]:
        """The parameters that decide the structure. The formulas hold at their present values only."""
        return self._convert.fixed

    @property
    def has_papers_form(self) -> bool:
        """False if the measures are only expressions in the parameters."""
        return self._papers is not None

    def closed_form(self, measure: str) -> Expr | None:
        """In the model's own parameters. None if that takes a clock's transform or mean, and its family has none."""
        formula = self._formula(measure, in_papers_form=False)
        self._check(measure, formula)
        closed = {symbol: self._moments[symbol].closed_form for symbol in formula.free_symbols & self._moments.keys()}
        if None in closed.values():
            return None
        formula = formula.xreplace(closed)
        if closed and _is_quick_to_factor(formula):
            return shortest(formula, sympy.factor(formula))
        return formula

    def papers_form(self, measure: str) -> Expr:
        """In the symbols p, mu and w of the periods; see `definitions`."""
        assert self._papers
        formula = self._formula(measure, in_papers_form=True)
        self._check(measure, formula.xreplace(self._papers.definitions))
        return formula

    def definitions(self, formulas: Iterable[Expr]) -> dict[Written, Expr]:
        """Of the symbols behind these papers' forms, through each general clock's Laplace transform g*."""
        assert self._papers
        transforms = {symbol: as_transform(moment, self._system.symbols()) for symbol, moment in self._moments.items()}
        symbols = self._papers.symbols_to_define(formulas)
        return {symbol: self._papers.definitions[symbol].xreplace(transforms) for symbol in symbols}

    def state_names(self) -> dict[int, str]:
        """By their numbers in the papers' form, rising."""
        assert self._papers
        return self._papers.state_names()

    @property
    def _moments(self) -> dict[sympy.Dummy, Moment]:
        return self._graph.moments if self._graph else {}

    def _check(self, measure: str, formula: Expr) -> None:
        check_formula(formula, self._evaluator.with_measures([measure]), self._convert, self._graph)

    def _formula(self, measure: str, in_papers_form: bool) -> Expr:
        system = self._system
        known: dict[str, Expr] = {}
        reciprocals: dict[Expr, sympy.Dummy] = {}  # of denominators, so that terms that share one are added over it
        for term in system.terms_of([measure]):
            numerator, denominator = self._ratio(term, in_papers_form)
            if system.measures[measure].kind == "term":
                known[term.key] = numerator / denominator
            else:
                known[term.key] = numerator * reciprocals.setdefault(denominator, sympy.Dummy())
        for name in system.measures_behind([measure]):
            known[name] = self._convert(system.measures[name], system.constants, known)
        formula = known[measure]
        if reciprocals:
            formula = sympy.collect(formula, list(reciprocals.values()))
            formula = formula.xreplace({symbol: 1 / denominator for denominator, symbol in reciprocals.items()})
        if sympy.count_ops(formula) > _MOST_OPERATIONS:
            raise NoAnswer(TOO_LARGE)
        return formula

    def _ratio(self, term: Term, in_papers_form: bool) -> Ratio:
        if (term, in_papers_form) not in self._ratios:
            for solved, ratio in self._solve(term, in_papers_form).items():
                self._ratios[solved, in_papers_form] = ratio
        return self._ratios[term, in_papers_form]

    def _solve(self, term: Term, in_papers_form: bool) -> dict[Term, Ratio]:
        """A first passage has a chain of its own. All other terms share one, and are solved together."""
        assert self._graph
        if term.is_passage:
            chain = self._in_notation(first_passage_chain(self._graph, term), in_papers_form)
            return {term: mean_time_to_target(chain, sum_to_one=in_papers_form)}
        terms = [each for each in self._system.terms if not each.is_passage]
        chain = self._in_notation(long_run_chain(self._graph, terms), in_papers_form)
        return dict(zip(terms, reward_rates(chain, sum_to_one=in_papers_form)))

    def _in_notation(self, chain: RenewalChain, in_papers_form: bool) -> RenewalChain:
        assert self._papers
        return self._papers.in_symbols(chain) if in_papers_form else chain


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


def _is_quick_to_factor(formula: Expr) -> bool:
    if sympy.count_ops(formula) >= _OPERATIONS_TO_FACTOR:
        return False
    exponents = [power.exp for power in formula.atoms(sympy.Pow) if power.exp.is_Number]
    return all(abs(exponent) < _EXPONENT_TO_FACTOR for exponent in exponents)

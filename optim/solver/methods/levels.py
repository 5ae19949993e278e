"""The method for wear: it is cut into levels at several widths, other methods solve each, and the limit is taken."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from optim.arrays import Floats
from optim.expressions.tree import Term
from optim.numerics.estimate import Estimate, Transient, joined
from optim.numerics.extrapolation import extrapolated
from optim.solver.instance import Instance
from optim.solver.levels import HALVINGS_NEEDED, Ladder
from optim.solver.methods.method import Method, Plan
from optim.solver.methods.simulation import SIMULATION
from optim.solver.question import Outlook, Question, Solver
from optim.solver.signals import NotApplicable

# Answers on one grid, as (terms, times, sets).
_Ask = Callable[[Instance, list[Term]], Estimate]

# Tuned.
_SECONDS_PER_GRID = 0.01
_MOST_SECONDS_FOR_A_FINER_GRID = 100  # as foreseen, which is several times too long
_GROWS_WITHOUT_BOUND = 1.5  # the least ratio of each result to the one before

_ENDLESS = (
    "a result grows without bound as the levels of wear get finer, so it is probably infinite. A Wiener process "
    "crosses a level infinitely often, and without a drift its mean time to a level is infinite."
)
_TOO_MANY = "the levels of its wear have too many combinations"


class _LevelsPlan:
    reason = "its wear is cut into ever finer levels, and the results are extrapolated"

    def __init__(self, question: Question, solver: Solver) -> None:
        self._question = question
        self._instance = question.instance
        self._solver = solver
        self._terms = (
            [question.target] if question.target else [each for each in question.terms if isinstance(each, Term)]
        )

    def seconds(self) -> float:
        if why := self._why_simulated:
            self._instance.notes.methods.setdefault(SIMULATION.name, why)
        seconds = self._outlook(Ladder(self._instance, bool(why)), HALVINGS_NEEDED).seconds
        return 2 * seconds + (HALVINGS_NEEDED + 1) * _SECONDS_PER_GRID

    def long_run(self) -> list[Estimate]:
        def ask(rung: Instance, terms: list[Term]) -> Estimate:
            return joined(self._solver.long_run(rung, terms, self._question.discount), np.array).take(
                (slice(None), None)
            )

        found = self._in_the_limit(ask)
        return [found.take((index, 0)) for index in range(len(self._terms))]

    def passage_time(self) -> Estimate:
        return self._in_the_limit(lambda rung, terms: self._solver.solve(rung, terms)[0].take((None, None))).take(
            (0, 0)
        )

    def over_time(self, times: Floats, pointwise: bool) -> Transient:
        def ask(rung: Instance, terms: list[Term]) -> Estimate:
            found = self._solver.over_time(rung, terms, times, pointwise)
            return joined([found.at, found.up_to]) if pointwise else found.up_to

        if self._question.target:
            survival = self._in_the_limit(
                lambda rung, terms: self._solver.survival(rung, terms[0], times).take((None,))
            )
            return Transient(survival, survival)
        found = self._in_the_limit(ask)
        count = len(self._terms)
        return Transient(found.take(slice(count)), found.take(slice(-count, None)))

    @cached_property
    def _ladder(self) -> Ladder:
        return Ladder(self._instance)

    @cached_property
    def _why_simulated(self) -> str | None:
        """A simulation can afford finer levels than the other methods, so it does all the grids or none."""
        if self._instance.settings.simulate:
            return "it was asked for"
        if not self._ladder.can_solve(HALVINGS_NEEDED):
            return _TOO_MANY
        return self._outlook(self._ladder, HALVINGS_NEEDED).why_statistical

    def _rung(self, ladder: Ladder, halvings: int) -> tuple[Instance, list[Term]]:
        """With the terms as that grid has them."""
        rung, terms, _ = ladder.rung(halvings)
        return rung, [terms[term] for term in self._terms]

    def _outlook(self, ladder: Ladder, halvings: int) -> Outlook:
        rung, terms = self._rung(ladder, halvings)
        outlook = self._solver.foresee(rung, terms, self._question.over_time)
        self._instance.notes.n_states = outlook.n_states
        if not outlook.why_statistical:
            self._instance.notes.methods |= rung.notes.methods
        return outlook

    def _in_the_limit(self, ask: _Ask) -> Estimate:
        notes = self._instance.notes

        def on(ladder: Ladder, halvings: int) -> Estimate:
            rung, terms = self._rung(ladder, halvings)
            found = ask(rung, terms)
            notes.methods |= rung.notes.methods | notes.methods
            notes.add_caveats(rung.notes)
            notes.n_states = rung.notes.n_states
            return found

        results: list[Estimate] = []
        why = self._why_simulated
        while not why and (len(results) <= HALVINGS_NEEDED or self._goes_on(results)):
            try:
                results.append(on(self._ladder, len(results)))
            except NotApplicable as reason:
                why = str(reason)
        if len(results) > HALVINGS_NEEDED:
            if _diverges(results):
                notes.warn(_ENDLESS)
            return extrapolated(results)
        notes.methods.setdefault(SIMULATION.name, str(why))
        ladder = Ladder(self._instance, is_simulated=True)
        return extrapolated([on(ladder, HALVINGS_NEEDED - 1), on(ladder, HALVINGS_NEEDED)])

    def _goes_on(self, results: list[Estimate]) -> bool:
        """A curve is judged against its own height."""
        settings = self._instance.settings
        if settings.is_exploring or not self._ladder.can_solve(len(results)):
            return False
        found = extrapolated(results)
        height = np.nanmax(np.abs(found.value), axis=1, keepdims=True, initial=0)
        if not (found.error > settings.tolerance * height).any():
            return False
        rung, terms = self._rung(self._ladder, len(results))
        outlook = self._solver.foresee(rung, terms, self._question.over_time)
        return outlook.seconds <= _MOST_SECONDS_FOR_A_FINER_GRID


def _diverges(results: list[Estimate]) -> bool:
    sizes = np.abs([each.value for each in results])
    return bool(((sizes[1:] > _GROWS_WITHOUT_BOUND * sizes[:-1]) & (sizes[:-1] > 0)).all(axis=0).any())


def _plans(question: Question) -> Iterator[Plan]:
    if question.instance.system.wear and question.solver:
        yield _LevelsPlan(question, question.solver)


LEVELS = Method("levels", _plans, hands_on=True)

"""The terms of a plant, from those of its groups. Groups that a term cannot take apart are joined, for that term."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from optim import limits
from optim.arrays import Floats
from optim.caching import Cache
from optim.errors import InputError
from optim.expressions.evaluate import single
from optim.expressions.tree import Term
from optim.model.spec import Part
from optim.numerics.estimate import Estimate, discounted_time, joined, product
from optim.numerics.panels import Panels
from optim.solver.decomposition import courses, rhythm
from optim.solver.decomposition.answers import AnswersByKind, Need
from optim.solver.decomposition.correlation import Correlation
from optim.solver.decomposition.courses import Cycle, Timing
from optim.solver.decomposition.grouping import Group, MustJoin, grouping_of
from optim.solver.decomposition.in_time import Integrals, integrate
from optim.solver.decomposition.recipes import Combination, Recipe, Recipes, Sum
from optim.solver.decomposition.workshop import Workshop
from optim.solver.question import Outlook
from optim.solver.signals import common_column

Found = TypeVar("Found")
Finish = Callable[[Recipe], Found]
Held = Mapping[int, int]  # by unit, the configuration that it is held in

_NOTHING_LEFT = 30.0  # derived: a discount over so many of its own time scales leaves less than 1e-13
_SECONDS_PER_NODE = 2e-8  # tuned, like the next three
_SECONDS_FOR_PANELS = 5e-3
_NODES_PER_UNIT = 20
_SOLVES_OF_A_COURSE = 2
_ENOUGH_OVER_TIME = 1e-6  # tuned: finer panels cost more than such digits are worth
_ONLY_SET = (slice(None), 0)
_CROWDED = (
    "the calendars have too many tests or services in this time to follow each closely, which widens the error. "
    "Take a shorter horizon, or the long run."
)


class _Rings(NamedTuple):
    """The rates at which the clocks of one kind of group ring, as the first of these needs them."""

    groups: list[Group]
    fixed: Need
    by_chance: Need


_rings: Cache[list[_Rings]] = Cache()


class Traced(NamedTuple):
    """A term, with what each move adds to it."""

    value: Estimate
    by_move: Floats


class Decomposer:
    def __init__(self, workshop: Workshop) -> None:
        self._workshop = workshop
        self._plant = workshop.plant

    def outlook(self, terms: Sequence[Term], over_time: bool) -> Outlook:
        outlooks: list[Outlook] = []

        def start(recipes: list[Recipe]) -> Finish[None]:
            outlooks.append(self._workshop.outlook((need for each in recipes for need in each.needs), over_time))

            def finish(recipe: Recipe) -> None:
                if isinstance(recipe, Combination):
                    outlooks.append(self._outlook_of(recipe, over_time))

            return finish

        self._each(terms, start)
        reasons = filter(None, (each.why_statistical for each in outlooks))
        return Outlook(sum(each.seconds for each in outlooks), next(reasons, None), self._plant.notes.n_states)

    def long_run(self, terms: Sequence[Term], discount: float) -> list[Estimate]:
        """Also first-passage times."""

        def start(recipes: list[Recipe]) -> Finish[Estimate]:
            answers = self.means(recipes, discount)

            def finish(recipe: Recipe) -> Estimate:
                if isinstance(recipe, Sum):
                    return recipe.of(answers, self._workshop)
                if discount:
                    return self._up_to(recipe, np.array([_NOTHING_LEFT / discount]), discount)[1]
                return self.in_the_long_run(recipe, answers).value

            return finish

        return self._each(terms, start)

    def over_time(
        self, terms: Sequence[Term], times: Floats, discount: float, pointwise: bool
    ) -> list[tuple[Estimate, Estimate]]:
        """Each at the times, and on average up to them."""

        def start(recipes: list[Recipe]) -> Finish[tuple[Estimate, Estimate]]:
            needs = [need for each in recipes if isinstance(each, Sum) for need in each.needs]
            at, up_to = self._workshop.over_time(needs, times, discount, pointwise, self._plant.settings.tolerance)

            def finish(recipe: Recipe) -> tuple[Estimate, Estimate]:
                if isinstance(recipe, Sum):
                    return recipe.of(at, self._workshop), recipe.of(up_to, self._workshop)
                return self._up_to(recipe, times, discount)

            return finish

        return self._each(terms, start)

    def means(self, recipes: Sequence[Recipe], discount: float = 0.0) -> AnswersByKind:
        """All that they need of the groups' long run."""
        needs = [need for each in recipes if isinstance(each, Sum) or not discount for need in each.needs]
        for recipe in recipes:
            if isinstance(recipe, Combination) and not discount:
                needs += [need for each in self._rings(recipe) for need in (each.fixed, each.by_chance)]
        return self._workshop.long_run(needs, discount)

    def in_the_long_run(self, recipe: Combination, answers: AnswersByKind, held: Sequence[Held] = ()) -> Traced:
        """With `held`, there is one parameter set, and the value has a column for each of these."""
        self._refuse_hidden_rhythms(recipe, answers)
        if sum(bool(unit.group.calendars) for unit in recipe.formula.units) < 2:
            return self._from_means(recipe, answers, held)
        self._plant.require_one_set()
        timing = Timing(recipe, self._workshop)
        cycles = courses.cycles_of(timing)
        if shared := [cycle for cycle in cycles if len(cycle.units) > 1]:
            found = [self._over_periods(timing, shared, answers, each) for each in held or [{}]]
            total = joined([each.total for each in found], np.array)
            by_move = found[0].by_move
        else:
            total, by_move = self._from_means(recipe, answers, held)
        correlation = Correlation(timing, cycles, answers)
        correlation.warn_of_drift(float(total.value[0]))
        return Traced(Estimate(total.value, total.error + correlation.neglected()), by_move)

    def _from_means(self, recipe: Combination, answers: AnswersByKind, held: Sequence[Held]) -> Traced:
        """Where no units keep in step."""
        shares = recipe.shares_in(answers, self._plant.sets)
        if held:
            shares = joined([recipe.holding(shares, each) for each in held], np.hstack)
        weights = recipe.formula.weigh(shares, recipe.is_negated)
        if not recipe.counts_entries:
            return Traced(weights.level, np.zeros(0))
        added = product(weights.chances, recipe.rates_in(answers, self._plant.sets))
        return Traced(Estimate(added.value.sum(axis=0), added.error.sum(axis=0)), added.value[:, 0])

    def _each(
        self,
        terms: Sequence[Term],
        start: Callable[[list[Recipe]], Finish[Found]],
        as_one: frozenset[Part] = frozenset(),
    ) -> list[Found]:
        """`start` solves what the recipes need together, and returns what finishes each."""
        wants_entries = any(term.kind == "entries" for term in terms)
        book = Recipes(self._workshop, grouping_of(self._plant.system, as_one), wants_entries)
        everything = frozenset(self._plant.system.spec.parts)
        recipes = {}
        found = {}
        postponed: dict[frozenset[Part], list[Term]] = {}

        def postpone(term: Term, reason: MustJoin) -> None:
            self._check_can_join(term, reason)
            postponed.setdefault(as_one | reason.parts if reason.parts - as_one else everything, []).append(term)
            if reason.caveat:
                self._plant.notes.warn(reason.caveat)

        for term in terms:
            try:
                recipes[term] = book.of(term)
            except MustJoin as reason:
                postpone(term, reason)
        finish = start(list(recipes.values()))
        for term, recipe in recipes.items():
            try:
                found[term] = finish(recipe)
            except MustJoin as reason:
                postpone(term, reason)
        for parts, later in postponed.items():
            found |= dict(zip(later, self._each(later, start, parts)))
        return [found[term] for term in terms]

    def _check_can_join(self, term: Term, reason: MustJoin) -> None:
        for part in reason.parts:
            if part.copies and single(part.copies, self._plant.parameters).max() > limits.COPIES:
                why = reason.caveat or f"{term.measure} needs the copies of a component solved together."
                problem = f"The count of {part.component} is past the limit of {limits.COPIES:,} for joining them."
                raise InputError(f"{why} {problem}")

    def _outlook_of(self, recipe: Combination, over_time: bool) -> Outlook:
        """What it takes besides the groups' own terms."""
        seconds = _SECONDS_PER_NODE * (recipe.formula.diagram.size + _NODES_PER_UNIT * len(recipe.shares))
        if over_time or self._plant.settings.discount:
            timed = list(range(len(recipe.shares)))
        else:
            timed = [place for place, unit in enumerate(recipe.formula.units) if unit.group.calendars]
        if len(timed) < 2:
            return Outlook(seconds, None, None)
        needs = [need for unit in timed for need in recipe.shares[unit]]
        outlook = self._workshop.outlook(needs, over_time=True)
        on_panels = _SECONDS_FOR_PANELS + seconds * courses.MOST_PANELS
        return outlook._replace(seconds=_SOLVES_OF_A_COURSE * outlook.seconds + on_panels)

    def _rings(self, recipe: Combination) -> list[_Rings]:
        if len(recipe.formula.units) < 2:
            return []

        def rings() -> list[_Rings]:
            kinds = self._workshop.by_kind(dict.fromkeys(unit.group for unit in recipe.formula.units))
            return [_Rings(alike, *own) for alike in kinds if (own := rhythm.rings_by_kind(alike[0], self._workshop))]

        return _rings.get(recipe, rings)

    def _rhythmic(self, rings: _Rings, answers: AnswersByKind) -> Iterator[Group]:
        may_keep_time = not answers.tables[rings.by_chance.term].value.all()
        if rings.groups[0].is_split and not may_keep_time:
            return
        for group in rings.groups:
            fixed = Need(group, rings.fixed.term)
            by_chance = Need(group, rings.by_chance.term)
            if (may_keep_time and _keeps_time(answers[fixed].value, answers[by_chance].value)) or (
                not group.is_split and rhythm.hands_on_the_time(self._workshop.instances(fixed)[0])
            ):
                yield group

    def _refuse_hidden_rhythms(self, recipe: Combination, answers: AnswersByKind) -> None:
        """Units that keep time without a calendar stay in step with each other, and with those that have one."""
        rhythmic = {group for rings in self._rings(recipe) for group in self._rhythmic(rings, answers)}
        if not rhythmic:
            return
        in_step = [unit.group for unit in recipe.formula.units if unit.group in rhythmic or unit.group.calendars]
        if len(in_step) > 1:
            raise MustJoin(in_step)

    def _over_periods(self, timing: Timing, cycles: list[Cycle], answers: AnswersByKind, held: Held) -> Integrals:
        recipe = timing.recipe
        in_step = [unit for cycle in cycles for unit in cycle.units]
        if self._workshop.outlook(timing.needs(in_step), over_time=True).why_statistical:
            raise MustJoin(timing.units[unit].group for unit in in_step)  # a long run tells more than many short ones
        shares = recipe.holding(recipe.shares_in(answers, 1), held).take(_ONLY_SET)
        rates = recipe.rates_in(answers, 1).take(_ONLY_SET)

        def over(panels: list[Panels]) -> Integrals:
            own = [courses.settled_course(timing, cycle, each, answers) for cycle, each in zip(cycles, panels)]
            return integrate(recipe, [course.without(held) for course in own], shares, rates)

        panels = [courses.panels_of(timing, cycle) for cycle in cycles]
        return courses.refined(panels, over, self._plant.settings.tolerance, courses.MOST_PANELS)[1]

    def _up_to(self, recipe: Combination, times: Floats, discount: float) -> tuple[Estimate, Estimate]:
        self._plant.require_one_set()
        timing = Timing(recipe, self._workshop)
        units = list(range(len(timing.units)))
        is_rough = bool(self._workshop.outlook(timing.needs(units), over_time=True).why_statistical)
        if is_rough and recipe.counts_entries:  # the slope of a simulated count is all noise
            raise MustJoin(unit.group for unit in timing.units)
        shares = Estimate(*np.zeros((2, sum(map(len, recipe.shares)))))
        rates = Estimate(*np.zeros((2, len(recipe.moves))))

        def over(panels: list[Panels]) -> Integrals:
            course = timing.course(units, panels[0], 0.0, discount, 1.0, self._plant.settings.tolerance)
            return integrate(recipe, [course], shares, rates)

        first = courses.panels_up_to(timing, times if times[-1] else np.ones(1), is_rough)
        tolerance = math.inf if is_rough else max(self._plant.settings.tolerance, _ENOUGH_OVER_TIME)
        (panels,), found = courses.refined([first], over, tolerance, timing.most_panels)
        is_crowded = not is_rough and panels.order == courses.LOW_ORDER
        if is_crowded and found.total.error > tolerance * abs(found.total.value):
            self._plant.notes.warn(_CROWDED)
        (part,) = found.by_course
        edge = np.searchsorted(panels.edges, times)
        elapsed = discounted_time(times, discount)
        value, error = (
            np.append(0, np.cumsum(each))[edge] / elapsed for each in (part.value, part.error + part.roughness)
        )
        return found.level.take(edge * panels.order), Estimate(value, error)


def _keeps_time(fixed: Floats, by_chance: Floats) -> bool:
    """From the rates (copies, sets) of a group's rings at fixed times, and of the others."""
    return bool(common_column(((fixed > 0) & (by_chance == 0)).any(axis=0, keepdims=True))[0])

"""The values of terms: each question goes to the first method that can answer it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from optim.arrays import Columns, Floats, pick_rows, row_count
from optim.expressions.tree import Term
from optim.model.system import System
from optim.numerics.estimate import Estimate, Transient
from optim.numerics.graphs import equal_columns
from optim.solver.executor import Executor, run_serially
from optim.solver.instance import Asked, Instance, Notes
from optim.solver.methods import METHODS
from optim.solver.methods.method import Method, Plan
from optim.solver.question import Outlook, Question, Solver
from optim.solver.settings import Settings
from optim.solver.signals import MixedBatch, NotApplicable
from optim.solver.transient.far_horizon import from_discounts, is_far

Answer = TypeVar("Answer")

_NOTHING_LEFT = 25.0  # of a discount times the time: what comes later is below any tolerance


class Solved(NamedTuple):
    estimates: list[Estimate]  # of each term: as long as the batch, or of length 1 if the sets do not differ in it
    notes: Notes


def solve_terms(
    system: System, changes: Columns, terms: list[Term], settings: Settings, executor: Executor = run_serially
) -> Solved:
    """For parameter sets that may differ in structure."""
    try:
        with np.errstate(all="ignore"):
            instance = Instance(system, system.values(changes), settings, row_count(changes), executor)
            return _solve_together(instance, terms)
    except MixedBatch as mixed:
        table = mixed.table
    values, errors = np.empty((2, len(terms), table.shape[1]))
    notes = Notes()
    for rows in equal_columns(table):
        part = solve_terms(system, pick_rows(changes, rows), terms, settings, executor)
        notes.add(part.notes)
        for index, estimate in enumerate(part.estimates):
            values[index, rows] = estimate.value
            errors[index, rows] = estimate.error
    return Solved([Estimate(value, error) for value, error in zip(values, errors)], notes)


def averages(instance: Instance, terms: Asked) -> list[Estimate]:
    """Terms per unit of time, under the horizon and the discount."""
    instance = instance.for_terms(terms)
    settings = instance.settings
    if not settings.has_horizon:
        return _long_run(instance, terms, settings.discount)

    def discounted(discount: float) -> list[Estimate] | None:
        question = Question(instance, terms, discount=discount)
        return _first_answer(question, lambda plan: plan.long_run(), allow_statistical=False)

    if _is_only_far(instance, terms):
        found = from_discounts(discounted, instance.rates.laws, settings.horizon, settings.discount)
        if found:
            return found
    up_to = over_time(instance, terms, np.array([settings.horizon])).up_to
    return [up_to.take((index, 0)) for index in range(len(terms))]


def passage_time(instance: Instance, target: Term) -> Estimate:
    return _answer(Question(instance.for_terms([target]), target=target), lambda plan: plan.passage_time())


def over_time(instance: Instance, terms: Asked, times: Floats, pointwise: bool = False) -> Transient:
    """The terms at, and up to, rising `times`."""
    question = Question(instance.for_terms(terms), terms, over_time=True, discount=instance.settings.discount)
    return _answer(question, lambda plan: plan.over_time(times, pointwise))


def survival(instance: Instance, target: Term, times: Floats) -> Estimate:
    """(times, sets): the chance of not having met the target."""
    question = Question(instance.for_terms([target]), target=target, over_time=True)
    return _answer(question, lambda plan: plan.over_time(times, pointwise=True)).at.take(0)


def discounted_survival(instance: Instance, target: Term) -> Estimate:
    """(sets,): that chance, on average under the discount r. It is r times its Laplace transform at r."""
    discount = instance.settings.discount
    question = Question(instance.for_terms([target]), target=target, over_time=True, discount=discount)
    horizon = np.array([_NOTHING_LEFT / discount])
    average = _answer(question, lambda plan: plan.over_time(horizon, pointwise=False)).up_to.take((0, 0))
    return Estimate(average.value, average.error + np.exp(-_NOTHING_LEFT))


def survey(instance: Instance, terms: list[Term]) -> float:
    """Note the methods that these terms would take. Returns roughly how many seconds one parameter set needs."""
    if objective := instance.settings.objective:
        from optim.solver.policies.best import seconds_for

        as_written = instance.under(None)
        as_written.notes = instance.notes
        return survey(as_written, terms) + seconds_for(instance, objective, SOLVER)
    per_time = [term for term in terms if not term.is_passage]
    has_horizon = bool(per_time) and instance.settings.has_horizon
    return _surveyed(instance, terms, has_horizon and not _is_only_far(instance.for_terms(per_time), per_time))


def _long_run(instance: Instance, terms: Asked, discount: float) -> list[Estimate]:
    return _answer(Question(instance.for_terms(terms), terms, discount=discount), lambda plan: plan.long_run())


def _surveyed(instance: Instance, terms: list[Term], follows_time: bool) -> float:
    questions = [Question(instance.for_terms([term]), target=term) for term in terms if term.is_passage]
    if per_time := [term for term in terms if not term.is_passage]:
        questions.append(Question(instance.for_terms(per_time), per_time, over_time=follows_time))
    seconds = 0.0
    for question in questions:
        with instance.notes.serving([question.target] if question.target else per_time):
            method, plan = next(_plans(question))
            instance.notes.methods.setdefault(method.name, plan.reason)
            seconds += plan.seconds()
    return seconds


def why_statistical(notes: Notes) -> str | None:
    """The reason that a statistical method was used, if one was."""
    reasons = (notes.methods.get(method.name) for method in METHODS if method.is_statistical)
    return next(filter(None, reasons), None)


def _solve_together(instance: Instance, terms: list[Term]) -> Solved:
    if objective := instance.settings.objective:
        from optim.solver.policies.best import best_for

        best = best_for(instance, objective, SOLVER)
        instance = instance.under(best.policy)
        instance.notes.why_unproven = best.why_unproven
    found = {}
    for target in (term for term in terms if term.is_passage):
        with instance.notes.serving([target]):
            found[target] = passage_time(instance, target)
    if per_time := [term for term in terms if not term.is_passage]:
        with instance.notes.serving(per_time):
            found |= dict(zip(per_time, averages(instance, per_time)))
    return Solved([found[term] for term in terms], instance.notes)


def _foresee(instance: Instance, terms: list[Term], follows_time: bool) -> Outlook:
    seconds = _surveyed(instance, terms, follows_time)
    return Outlook(seconds, why_statistical(instance.notes), instance.notes.n_states)


def _estimates(instance: Instance, terms: list[Term]) -> list[Estimate]:
    return _solve_together(instance, terms).estimates


def _is_statistical(name: str) -> bool:
    return any(method.is_statistical for method in METHODS if method.name == name)


SOLVER = Solver(  # of named functions, so that it can be sent to workers
    solve=_estimates,
    long_run=_long_run,
    over_time=over_time,
    survival=survival,
    foresee=_foresee,
    is_statistical=_is_statistical,
)


def _plans(question: Question) -> Iterator[tuple[Method, Plan]]:
    instance = question.instance
    question = replace(question, solver=SOLVER)
    for method in METHODS:
        if instance.settings.simulate and not (method.is_statistical or method.hands_on):
            continue
        try:
            for plan in method.plans(question):
                yield method, plan
        except NotApplicable as reason:
            instance.refusals.append(str(reason))


def _first_answer(question: Question, ask: Callable[[Plan], Answer], allow_statistical: bool) -> Answer | None:
    instance = question.instance
    for method, plan in _plans(question):
        if method.is_statistical and not allow_statistical:
            continue
        try:
            answer = ask(plan)
        except NotApplicable as reason:
            instance.refusals.append(str(reason))
            continue
        instance.notes.methods.setdefault(method.name, plan.reason)
        return answer
    return None


def _answer(question: Question, ask: Callable[[Plan], Answer]) -> Answer:
    instance = question.instance
    answer = _first_answer(question, ask, allow_statistical=instance.settings.may_simulate)
    if answer is None:
        raise NotApplicable(instance.refusals[-1])
    return answer


def _is_only_far(instance: Instance, terms: Asked) -> bool:
    """Whether no exact method follows the model far in time, but the horizon is so far that none needs to."""
    if instance.system.spec.parts or instance.system.wear:  # their states are not listed as a whole
        return False
    if instance.space is None or not is_far(instance.rates.laws, instance.settings.horizon):
        return False
    method, _ = next(_plans(Question(instance, terms, over_time=True)))
    return method.is_statistical or not method.follows_far

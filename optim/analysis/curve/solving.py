"""The curves of one scenario, at given times."""

from typing import NamedTuple

import numpy as np

from optim.arrays import Floats, scalar
from optim.expressions.evaluate import Scope
from optim.expressions.tree import Term, named
from optim.model.spec import HORIZON, RELIABILITY
from optim.model.system import System
from optim.model.terms import degree_in_terms
from optim.numerics.estimate import Estimate, discounted_time
from optim.solver import dispatch
from optim.solver.evaluate import Evaluator
from optim.solver.executor import Executor, run_serially
from optim.solver.instance import Instance

AT = "at"
UP_TO = "up_to"
TOTALS = "totals"

Curves = dict[str, dict[str, Estimate]]  # by AT, UP_TO and TOTALS, then by name


class Scenario(NamedTuple):
    evaluator: Evaluator
    changes: dict[str, float]
    has_reliability: bool  # whether it is asked for

    @property
    def parameters(self) -> Scope:
        return self.evaluator.system.values({name: scalar(value) for name, value in self.changes.items()})


@np.errstate(all="ignore")
def curves_at(scenario: Scenario, times: Floats, executor: Executor = run_serially) -> Curves:
    """`times` rise. The evaluator takes note of the methods."""
    evaluator = scenario.evaluator
    instance = Instance(evaluator.system, scenario.parameters, evaluator.settings, executor=executor)
    at, up_to = _measures_over_time(evaluator, instance, times)
    if scenario.has_reliability and RELIABILITY not in at:
        at = _reliability(instance, times) | at
    evaluator.notes.add(instance.notes)
    at = _at_each(at, times)
    up_to = _at_each(up_to, times)
    weights = discounted_time(times, evaluator.settings.discount)
    totals = {name: _total(each, weights) for name, each in up_to.items() if _accrues(evaluator.system, name)}
    return {AT: at, UP_TO: up_to, TOTALS: totals}


def _accrues(system: System, measure: str) -> bool:
    """Whether it is an amount per unit of time. One that reads the horizon is a total already, or spreads one."""
    return degree_in_terms(named(measure), system.measures) == 1 and not system.reads_horizon(measure)


def _total(average: Estimate, weights: Floats) -> Estimate:
    """Nothing accrues in no time, though a rate has no average there."""
    has_begun = weights > 0
    return Estimate(np.where(has_begun, average.value * weights, 0), np.where(has_begun, average.error * weights, 0))


def _at_each(curves: dict[str, Estimate], times: Floats) -> dict[str, Estimate]:
    return {
        name: Estimate(np.broadcast_to(each.value, times.shape), np.broadcast_to(each.error, times.shape))
        for name, each in curves.items()
    }


def _measures_over_time(evaluator: Evaluator, instance: Instance, times: Floats) -> tuple[dict[str, Estimate], ...]:
    """At each time, and up to it."""
    system = evaluator.system
    at: dict[Term, Estimate] = {}
    up_to = {term: dispatch.passage_time(instance, term) for term in evaluator.terms if term.is_passage}
    if per_time := [term for term in evaluator.terms if not term.is_passage]:
        transient = dispatch.over_time(instance, per_time, times, pointwise=True)
        for index, term in enumerate(per_time):
            at[term] = transient.at.take((index, slice(None), 0))
            up_to[term] = transient.up_to.take((index, slice(None), 0))
            if times[0] == 0:
                up_to[term] = _from_time_zero(term, at[term], up_to[term])
    of_averages = list(filter(system.has_a_value_at_an_instant, evaluator.measures))
    parameters = dict(instance.parameters)
    if any(map(system.reads_horizon, evaluator.measures)):
        parameters[HORIZON] = times
    return (
        evaluator.with_measures(of_averages).combine(instance.parameters, at),
        evaluator.combine(parameters, up_to),
    )


def _from_time_zero(term: Term, at: Estimate, up_to: Estimate) -> Estimate:
    """An average over no time is the value at that instant; a rate has none."""
    value, error = (at.value[0], at.error[0]) if term.kind == "average" else (np.nan, np.nan)
    return Estimate(np.append(value, up_to.value[1:]), np.append(error, up_to.error[1:]))


def _reliability(instance: Instance, times: Floats) -> dict[str, Estimate]:
    target = instance.system.reliability_target()
    if target is None:
        return {}
    survival = dispatch.survival(instance, target, times)
    return {RELIABILITY: Estimate(survival.value[:, 0].clip(0, 1), survival.error[:, 0])}

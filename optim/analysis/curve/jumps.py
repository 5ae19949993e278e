"""Curves for a picture: solved once more, on both sides of each instant at which they may jump.

A curve jumps only where clocks ring at an exact instant, and that is a sum of fixed or observed times.
"""

from typing import NamedTuple

import numpy as np

from optim.analysis.curve.solving import Curves, Scenario, curves_at
from optim.arrays import Bools, Floats, scalar, to_digits
from optim.errors import InputError, NoAnswer
from optim.expressions.evaluate import Scope, evaluate
from optim.expressions.tree import Node, binary, names_in
from optim.model.clocks import COPY_INDEX, Clock
from optim.model.system import System
from optim.numerics.estimate import Estimate
from optim.solver.instance import Instance

_MOST_INSTANTS = 400  # a picture cannot show more
_DIGITS = 12  # to which sums agree that are one instant
_BESIDE = 1e-7  # of the last time: well beyond a tie between clocks
_EVEN_TIMES = 200
_GOLDEN = (5**0.5 - 1) / 2  # they are shifted by its multiples, so that they keep in step with no period
_AFTER_A_JUMP = (0.03, 3)  # in even steps, from and to: a short stop may be over within one
_TIMES_AFTER_EACH = 16  # at most
_TIMES_AFTER_ALL = 240
_TOLERANCE = 1e-4  # finer than a line is thick
_VISIBLE = 2e-3  # of a curve's height


class Drawn(NamedTuple):
    times: Floats  # rising
    curves: Curves
    frontier: Floats  # where the instants are too many, the last that were looked at

    def gaps(self, curve: Estimate) -> Bools:
        """By step: whether it may jump there unseen, as it will go on to do if it still jumps on the frontier."""
        beside = _BESIDE * self.times[-1]
        before = np.searchsorted(self.times, self.frontier - beside / 2) - 1
        after = np.searchsorted(self.times, self.frontier + beside / 2).clip(max=len(self.times) - 1)
        sizes = np.abs(curve.value[after] - curve.value[before]) - curve.error[after]
        may_jump = (before < 0) | (sizes > _VISIBLE * np.ptp(np.nan_to_num(curve.value)))
        is_wide = np.diff(self.times) > 3 * beside
        return is_wide & (self.times[1:] > self.frontier[may_jump].min(initial=np.inf))


@np.errstate(all="ignore")
def with_jumps(scenario: Scenario, times: Floats, curves: Curves) -> Drawn:
    """From the `curves` at the rising `times`, which do as they are if nothing can jump."""
    first, last = times[0], times[-1]
    instants, frontier = _sums(_exact_times(scenario), last)
    instants = instants[instants > first]
    if not len(instants):
        return Drawn(times, curves, frontier)
    step = (last - first) / _EVEN_TIMES
    counts = np.arange(_EVEN_TIMES)
    even = first + step * (counts + (counts * _GOLDEN) % 1)
    after = step * np.geomspace(*_AFTER_A_JUMP, min(_TIMES_AFTER_EACH, _TIMES_AFTER_ALL // len(instants)))
    beside = instants[:, None] + [-_BESIDE * last, _BESIDE * last, *after]
    finer = np.unique(np.concatenate([times, even, beside.ravel().clip(first, last)]))
    evaluator = scenario.evaluator
    rougher = evaluator.with_settings(tolerance=max(evaluator.settings.tolerance, _TOLERANCE))
    try:
        return Drawn(finer, curves_at(scenario._replace(evaluator=rougher), finer), frontier)
    except NoAnswer:
        return Drawn(times, curves, np.zeros(1))


def _sums(steps: Floats, last: float) -> tuple[Floats, Floats]:
    """Up to `last`, those of the fewest steps first. If some are left out, also those of the most steps."""
    steps = np.unique(steps[(steps > 0) & (steps <= last)])[:_MOST_INSTANTS]
    found = newest = steps
    while len(newest):
        sums = to_digits((newest[:, None] + steps).ravel(), _DIGITS)
        further = np.setdiff1d(sums[sums <= last * (1 + _BESIDE)], found)
        if len(found) + len(further) > _MOST_INSTANTS:
            break
        found = np.union1d(found, further)
        newest = further
    return found, newest


def _exact_times(scenario: Scenario) -> Floats:
    """After which a clock may ring with a chance of its own: from new, and from today's age."""
    system = scenario.evaluator.system
    parameters = scenario.parameters
    found: list[Floats] = [np.empty(0)]
    for clock in system.clocks.values():
        for time in clock.distribution.atoms if clock.distribution else ():
            nodes = [time, binary("sum", time, "-", clock.age_now.age)] if clock.age_now else [time]
            for scope in _scopes(scenario, clock, nodes, parameters):
                found += [_values(node, scope) for node in nodes]
    return np.concatenate(found)


def _scopes(scenario: Scenario, clock: Clock, nodes: list[Node], parameters: Scope) -> list[Scope]:
    """In which the clock may run: one for each copy, over all states if its time reads them and they are listed."""
    system = scenario.evaluator.system
    copies = range(_copies(system, clock, parameters))
    if names_in(*nodes) <= {*parameters, COPY_INDEX}:
        return [{COPY_INDEX: scalar(copy), **parameters} for copy in copies]
    if system.spec.parts or system.wear:
        return []
    space = Instance(system, parameters, scenario.evaluator.settings).space
    return [space.scope(system, parameters).for_copy(copy) for copy in copies] if space else []


def _copies(system: System, clock: Clock, parameters: Scope) -> int:
    size = system.variables[clock.each].size if clock.each else None
    return int(_values(size, parameters)[0]) if size else 1


def _values(node: Node, scope: Scope) -> Floats:
    try:
        return np.unique(np.asarray(evaluate(node, scope), float))
    except InputError:  # it has no value in some state in which the clock does not run
        return np.empty(0)

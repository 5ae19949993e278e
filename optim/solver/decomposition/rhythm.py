"""When the chances of a group change: with its calendars for ever, and in steps and bends soon after each instant."""

import math
from fractions import Fraction
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats, scalar
from optim.distributions.frozen import TIE, Law
from optim.distributions.written import DistributionSpec, EmpiricalSpec, MixtureSpec
from optim.expressions.evaluate import single
from optim.expressions.tree import Term, names_in
from optim.model.clocks import COPY_INDEX
from optim.solver.decomposition.answers import Need
from optim.solver.decomposition.formula import Unit
from optim.solver.decomposition.grouping import Group
from optim.solver.decomposition.workshop import Workshop
from optim.solver.instance import Instance
from optim.solver.levels import with_listed_states
from optim.statespace.graph import NO_TIMER

MOST_PERIODS = 200  # tuned: of the shortest calendar in a common period. Past that, a group is taken to have settled
DRIFT = "drift of "  # begins the subject of a warning of one
_SLOW_DRIFT = 30  # tuned: longer periods to pass through all offsets
_SIMPLE = 12  # tuned: the largest denominator of a simple ratio
_LARGEST_DENOMINATOR = 10**5  # derived: fractions with smaller ones lie too far apart to tie by chance
_GRADING = 2.0 ** np.arange(-2, 6)  # typical times after an instant, at which panels meet
_SHORT = 0.2  # of the span: a typical time below it gets panels of its own
_MOST_STEPS = 6  # fixed times in a row, whose sums are edges
_MOST_FIXED_TIMES = 4


class Beat(NamedTuple):
    every: float
    first: float


def beats_of(unit: Unit, workshop: Workshop) -> list[Beat]:
    """For one parameter set. A calendar that never comes round again has an infinite period."""
    scope = {**workshop.plant.parameters, COPY_INDEX: scalar(unit.copy)} if unit.group.calendars else {}
    return [Beat(*(float(np.ravel(single(node, scope))[0]) for node in each)) for each in unit.group.calendars]


def ratio(first: float, second: float) -> Fraction | None:
    """None where they have no common period."""
    fraction = Fraction(first / second).limit_denominator(_LARGEST_DENOMINATOR)
    return fraction if abs(fraction - first / second) <= TIE * first / second else None


class Drift(NamedTuple):
    near: Fraction  # the simple ratio
    periods: float  # of the longer, to pass through all offsets


def slow_drift(longer: float, shorter: float) -> Drift | None:
    """Where the periods are nearly in a simple ratio, but not exactly."""
    near = Fraction(longer / shorter).limit_denominator(_SIMPLE)
    if near == ratio(longer, shorter):
        return None
    periods = 1 / abs(near.denominator * longer / shorter - near.numerator)
    return Drift(near, periods) if periods > _SLOW_DRIFT else None


def common_period(periods: list[float]) -> float | None:
    """None where it is too long to follow."""
    shortest = min(periods)
    ratios = [ratio(period, shortest) for period in periods]
    multiple = math.lcm(*(each.numerator if each else MOST_PERIODS + 1 for each in ratios))
    return multiple * shortest if multiple <= MOST_PERIODS else None


def instants(beats: list[Beat], end: float, most: int) -> Floats:
    """Those from 0 up to the `end`; but only so many of each calendar."""
    found = [np.zeros(1)]
    for every, first in beats:
        if first <= end:
            count = min(int((end - first) / every), most)
            found.append(np.append(first, first + every * np.arange(1, count + 1)))
    return np.concatenate(found)


def laws_of(need: Need, workshop: Workshop) -> list[Law]:
    """Of its group's clocks, but for those that change with the state or never ring."""
    laws = []
    for instance in workshop.instances(need)[:_MOST_FIXED_TIMES]:
        scope = dict(instance.parameters) | {COPY_INDEX: scalar(0)}
        for clock in instance.system.clocks.values():
            if clock.distribution and names_in(*clock.nodes) <= scope.keys():
                laws += [part.map(lambda array: scalar(array.item())) for _, part in clock.law(scope).parts()]
    return [law for law in laws if not law.never_rings]


def delays(laws: list[Law], span: float) -> Floats:
    """The times after an instant at which a chance jumps or bends sharply."""
    found = [np.zeros(1)]
    for law in laws:
        typical = float(law.typical_time)
        if law.is_deterministic:
            found.append(np.array([typical]))
        elif typical < _SHORT * span:
            found += [typical * _GRADING, *map(np.ravel, law.kinks()[:_MOST_STEPS])]
    every = np.unique(np.concatenate(found))
    return every[every < span]


def sums_of_fixed_times(laws: list[Law]) -> Floats:
    """From a fresh start, a group may get this far without any chance event."""
    fixed = sorted({float(law.due) for law in laws if law.is_deterministic})[-_MOST_FIXED_TIMES:]
    steps = range(1, _MOST_STEPS + 1 if len(fixed) <= 2 else 3)
    return np.array([sum(each) for count in steps for each in combinations_with_replacement(fixed, count)])


def _is_atomic(distribution: DistributionSpec) -> bool:
    if isinstance(distribution, MixtureSpec):
        return all(map(_is_atomic, distribution.parts))
    return distribution.family.is_deterministic or isinstance(distribution, EmpiricalSpec)


def rings_by_kind(group: Group, workshop: Workshop) -> list[Need]:
    """The rates of its clocks with fixed times, and of those with a density. Nothing, if it has none of the first.

    A group that moves by fixed times alone keeps time for ever, without any calendar.
    """
    timed = {name: each for name in group.clocks if (each := workshop.plant.system.spec.clocks[name].distribution)}
    fixed = frozenset(name for name, each in timed.items() if _is_atomic(each))
    kinds = (fixed, frozenset(timed) - fixed) if fixed and not group.calendars else ()
    return [workshop.need(group, Term("rate", "", clocks=clocks)) for clocks in kinds]


def hands_on_the_time(instance: Instance) -> bool:
    """Whether a clock with a fixed time runs on through every chance event, as a calendar would."""
    space = with_listed_states(instance).instance.space
    if space is None:
        return False
    graph = space.graph
    is_fixed = np.array(
        [bool(timer.clock.distribution and _is_atomic(timer.clock.distribution)) for timer in space.timers], bool
    )
    is_by_chance = (
        ~graph.vanishing[graph.src] & ~np.append(is_fixed, False)[np.where(graph.timer == NO_TIMER, -1, graph.timer)]
    )
    runs_on = graph.carry & graph.runs[graph.src] & is_fixed
    return bool(is_by_chance.any() and runs_on[is_by_chance].any(axis=1).all())

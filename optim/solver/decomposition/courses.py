"""The courses of a formula's units: over a horizon, or over their common periods in the long run."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from optim.arrays import EPSILON, TINY, Floats
from optim.distributions.frozen import Law
from optim.numerics.estimate import Estimate, discounted_time
from optim.numerics.panels import Panels, distinct_edges
from optim.solver.decomposition import rhythm
from optim.solver.decomposition.answers import Answers, Need
from optim.solver.decomposition.grouping import MustJoin
from optim.solver.decomposition.in_time import Course, Integrals
from optim.solver.decomposition.recipes import Combination, rows_for
from optim.solver.decomposition.workshop import Workshop

# All tuned.
ORDER = 9  # nodes in a panel
LOW_ORDER = 5  # where there are many panels, or the groups are simulated
MOST_PANELS = 1_500
_MOST_PANELS_OF_A_HORIZON = 20_000  # for a small formula
_WORK_OF_A_HORIZON = 10_000_000  # panels, times the size of the formula
_SIZE_OF_A_SHARE = 30  # in nodes of the diagram
_EVEN_PANELS = 16
_EARLY = 4.0 ** -np.arange(1, 5)  # of the first panel, since a chance may start as a power of the time
_DIGITS_PER_EARLY_EDGE = 2  # of the tolerance
_PERIODS_TO_SETTLE = (1, 4, 32)
_MOST_LOOKED_AT = 24  # groups, each of whose fixed times get edges
_SHARE_OF_TOLERANCE = 0.1  # for each group over a period: entries are differences of counts, which magnify errors
_ROUGH = 1e-6  # the finest tolerance at which a share is taken as 1 less another
_ROUNDS = 3  # of halving


class Timing:
    """When the units of one recipe change."""

    def __init__(self, recipe: Combination, workshop: Workshop) -> None:
        self.recipe = recipe
        self.workshop = workshop
        self.units = recipe.formula.units
        self.beats = [rhythm.beats_of(unit, workshop) for unit in self.units]

    @property
    def most_panels(self) -> int:
        """Over a horizon. A small formula can afford more."""
        size = self.recipe.formula.diagram.size + _SIZE_OF_A_SHARE * sum(map(len, self.recipe.shares))
        return int(np.clip(_WORK_OF_A_HORIZON / max(size, 1), MOST_PANELS, _MOST_PANELS_OF_A_HORIZON))

    def laws(self, units: list[int]) -> list[list[Law]]:
        """Of each of their groups, up to a number."""
        needs = list(dict.fromkeys(self.recipe.shares[unit][-1] for unit in units))
        return [rhythm.laws_of(need, self.workshop) for need in needs[:_MOST_LOOKED_AT]]

    def needs(self, units: list[int]) -> list[Need]:
        """Without those that follow from their opposites."""
        recipe = self.recipe
        moves = self._moves(units)
        opposites = self._opposites(units)
        shares = [need for unit in units for need in recipe.shares[unit] if need not in opposites]
        return shares + [each[move] for move in moves for each in (recipe.moves, recipe.moves_back)]

    def course(
        self, units: list[int], panels: Panels, start: float, discount: float, span: float, tolerance: float
    ) -> Course:
        """The panels begin at the time `start`. The `tolerance` is for each group."""
        recipe = self.recipe
        times = start + panels.times
        at, up_to = self._over_time(units, times, discount, tolerance)
        elapsed = discounted_time(times, discount)
        totals = {
            need: Estimate(*(np.nan_to_num(each * elapsed) for each in (found.value, found.error)))
            for need, found in up_to.items()
        }
        counts_now = np.exp(-discount * times)
        shares = {}
        missed = {}
        for unit in units:
            copies = [self.units[unit].copy] * len(recipe.shares[unit])
            shares[unit] = rows_for(recipe.shares[unit], copies, at)
            missed[unit] = _missed(panels, shares[unit], rows_for(recipe.shares[unit], copies, totals), counts_now)

        def counts(needs: list[Need]) -> dict[int, Estimate]:
            copies = {move: self.units[recipe.formula.moves[move].unit].copy for move in self._moves(units)}
            return {move: rows_for([needs[move]], [copy], totals).take(0) for move, copy in copies.items()}

        return Course(panels, counts_now, span, shares, missed, counts(recipe.moves), counts(recipe.moves_back))

    def _opposites(self, units: list[int]) -> dict[Need, Need]:
        """By the share of each copy that works, that in which it is down. At a rough tolerance, one tells the other."""
        if self.workshop.plant.settings.tolerance < _ROUGH:
            return {}
        pairs = (self.recipe.shares[unit] for unit in units if self.units[unit].group.is_split)
        return {pair[0]: pair[1] for pair in pairs}

    def _over_time(self, units: list[int], times: Floats, discount: float, tolerance: float) -> tuple[Answers, Answers]:
        solve = partial(self.workshop.over_time, times=times, discount=discount, pointwise=True, tolerance=tolerance)
        at, up_to = map(dict, solve(self.needs(units)))
        too_small = []  # to keep their digits in a subtraction
        for works, is_down in self._opposites(units).items():
            at[works] = _complement(at[is_down])
            up_to[works] = _complement(up_to[is_down])
            if (up_to[works].value[:, -1] < up_to[is_down].value[:, -1]).any():
                too_small.append(works)
        own_at, own_up_to = solve(too_small)
        return {**at, **own_at}, {**up_to, **own_up_to}

    def _moves(self, units: list[int]) -> list[int]:
        own = set(units)
        return [move for move in range(len(self.recipe.moves)) if self.recipe.formula.moves[move].unit in own]


def _complement(share: Estimate) -> Estimate:
    return Estimate(1 - share.value, share.error + EPSILON)


def _missed(panels: Panels, shares: Estimate, totals: Estimate, discount: Floats) -> Floats:
    """A group knows the integral of each share, which shows a narrow pulse that the nodes have passed over."""
    gap = np.abs(panels.integral(shares.value * discount) - np.diff(panels.at_edges(totals.value)))
    allowed = panels.integral(shares.error * discount) + 2 * panels.at_edges(totals.error)[:, 1:]
    return np.maximum(gap - allowed, 0).max(axis=0)


def panels_up_to(timing: Timing, times: Floats, is_rough: bool) -> Panels:
    """From 0, with an edge at each of the `times`."""
    end = float(times[-1])
    most = MOST_PANELS if is_rough else timing.most_panels
    sure = np.union1d(0, times)
    even = np.linspace(0, end, _EVEN_PANELS + 1) if len(sure) < _EVEN_PANELS else sure
    sharp = [rhythm.instants([beat for own in set(map(tuple, timing.beats)) for beat in own], end, most)]
    graded = []
    for laws in timing.laws(list(range(len(timing.units)))):
        starts = np.concatenate([sharp[0], sums := rhythm.sums_of_fixed_times(laws)])
        sharp.append(sums)
        stretch = min(end, max((float(law.due) for law in laws if law.is_deterministic), default=end))
        graded.append(np.add.outer(starts[starts < end], rhythm.delays(laws, stretch)).ravel())
    edges = distinct_edges(sure, np.concatenate([even, np.unique(np.concatenate(sharp))[:most]]))
    digits = -math.log10(timing.workshop.plant.settings.tolerance)
    early = _EARLY[: int(digits / _DIGITS_PER_EARLY_EDGE)]
    finer = distinct_edges(edges, np.concatenate([edges[1] * early, *graded]))
    if not is_rough and len(finer) <= most:
        return Panels(finer, ORDER)
    return Panels(edges, LOW_ORDER)


def refined(
    panels: list[Panels], integrate: Callable[[list[Panels]], Integrals], tolerance: float, most: int
) -> tuple[list[Panels], Integrals]:
    """Halves the roughest panels, for as long as they are what limits the result."""
    found = integrate(panels)
    for _ in range(_ROUNDS):
        allowed = max(
            tolerance * max(abs(float(found.total.value)), TINY) / 2, sum(part.error.sum() for part in found.by_course)
        )
        if sum(part.roughness.sum() for part in found.by_course) <= allowed:
            break
        finer = [
            each.halved(part.roughness > allowed / len(part.roughness) / len(panels))
            for each, part in zip(panels, found.by_course)
        ]
        if sum(len(each.widths) for each in finer) > most:
            break
        panels = finer
        found = integrate(panels)
    return panels, found


class Cycle(NamedTuple):
    """Units whose calendars have a common period."""

    units: list[int]
    period: float


def cycles_of(timing: Timing) -> list[Cycle]:
    periods = {
        unit: [beat.every for beat in own if beat.every < math.inf > beat.first]
        for unit, own in enumerate(timing.beats)
    }
    cycles: list[tuple[list[int], list[float]]] = []
    for unit in sorted((unit for unit, own in periods.items() if own), key=lambda unit: min(periods[unit])):
        for units, known in cycles:
            if rhythm.common_period(known + periods[unit]):
                units.append(unit)
                known += set(periods[unit]) - set(known)
                break
        else:
            cycles.append(([unit], list(periods[unit])))
    found = [Cycle(units, rhythm.common_period(known) or math.inf) for units, known in cycles]
    if len(found) > 1 and any(math.isinf(cycle.period) for cycle in found):
        raise MustJoin(timing.units[unit].group for cycle in found for unit in cycle.units)
    return found


def panels_of(timing: Timing, cycle: Cycle) -> Panels:
    beats = {beat for unit in cycle.units for beat in timing.beats[unit] if beat.every < math.inf > beat.first}
    starts = rhythm.instants(
        [beat._replace(first=beat.first % beat.every) for beat in beats], cycle.period, MOST_PANELS
    )
    shortest = min(beat.every for beat in beats)
    delays = np.unique(np.concatenate([rhythm.delays(laws, shortest) for laws in timing.laws(cycle.units)]))
    edges = distinct_edges(np.array([0, cycle.period]), starts)
    finer = distinct_edges(edges, np.add.outer(starts, delays).ravel())
    return Panels(finer if len(finer) <= MOST_PANELS else edges, ORDER)


def settled_course(timing: Timing, cycle: Cycle, panels: Panels, means: Answers) -> Course:
    """Late enough for each unit's mean over a period to be that of the long run. What is left counts as missed."""
    beats = [beat for unit in cycle.units for beat in timing.beats[unit] if beat.first < math.inf]
    longest = max(beat.every for beat in beats if beat.every < math.inf)
    tolerance = _SHARE_OF_TOLERANCE * timing.workshop.plant.settings.tolerance
    for periods in _PERIODS_TO_SETTLE:
        start = cycle.period * math.ceil((max(beat.first for beat in beats) + periods * longest) / cycle.period)
        course = timing.course(cycle.units, panels, start, 0.0, cycle.period, tolerance)
        unsettled = {}
        for unit, shares in course.shares.items():
            needs = timing.recipe.shares[unit]
            mean = rows_for(needs, [timing.units[unit].copy] * len(needs), means).take((slice(None), 0))
            gap = np.abs(shares.value @ panels.weights / cycle.period - mean.value)
            allowed = (
                shares.error @ panels.weights / cycle.period + mean.error + course.missed[unit].sum() / cycle.period
            )
            unsettled[unit] = max((gap - allowed).max(), 0)
        if not any(unsettled.values()):
            break
    return replace(
        course, missed={unit: missed + unsettled[unit] * panels.widths for unit, missed in course.missed.items()}
    )

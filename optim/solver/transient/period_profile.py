"""What happens within one regeneration period, as a function of the time t since it began.

These are the two kernels of the Markov renewal equation (Cinlar 1975, chapter 10): the global one, dK_ij(t), that the
period ends at t and the next starts in j; and the local one, E_i(t), the reward rate at t of a period still going.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from optim.arrays import TINY, Bools, Floats, Ints, scalar
from optim.numerics.competing_risks import CompetingRisks, Samples
from optim.numerics.quadrature import KRONROD, NODES, Panels
from optim.solver.process.process import Process
from optim.solver.steady.periods import Block, periods_of
from optim.solver.steady.regenerative import LAST_HAZARD, samples_for, subordinated_chain, timers_race

_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, len(NODES) - 1))
_TO_INTEGRAL = chebyshev.chebint(_TO_SERIES, lbnd=-1, scl=0.5)
_EDGE_ROUNDING = 1e-15  # a time this little past a panel's end is still in it
_PAST_AN_INSTANT = 1e-14  # relative: beyond the rounding of the panel that ends there
_SURELY_ENDED = 1 - 1e-10  # tuned: what is missing from 1 beyond this is the error of quadrature
_TIMES_AT_ONCE = 4_096  # tuned: their polynomials stay in the processor's cache
_NEGLIGIBLE_TAIL = 1e-13  # derived: of a column, far below the finest tolerance
_NO_PANELS = Panels(np.zeros(0, int), *np.zeros((3, 0)))
_NO_SAMPLES = Samples(_NO_PANELS, np.zeros((0, len(NODES))), np.zeros((1, 0, len(NODES))))

# Tuned: Gauss's rule on this many pieces of a panel keeps its mass to about 1e-12.
_PIECES = np.linspace(0, 1, 17)
_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(4)


class Piecewise:
    """Columns of values at the nodes of a race's panels, continued as polynomials; or their integrals from 0."""

    def __init__(self, panels: Panels, values: Floats, integrate: bool) -> None:
        order = np.lexsort((panels.low, panels.base))
        self._panels = panels = panels.take(order)
        self._coefficients = (_TO_INTEGRAL if integrate else _TO_SERIES) @ values[order]
        self._is_head = panels.low == 0  # linear in time; the others are so in its logarithm
        self._unit = np.where(self._is_head, panels.high, panels.low)
        self._log_ratio = np.log1p((panels.high - panels.low) / self._unit)
        self._beyond = np.zeros(values.shape[-1])
        self.edges = np.append(panels.base + panels.low, (panels.base + panels.high)[-1:])
        if integrate and len(order):
            totals = np.cumsum(KRONROD @ values[order], axis=0)
            self._coefficients[1:, 0] += totals[:-1]
            self._beyond = totals[-1]

    def __call__(self, times: Floats) -> Floats:
        """(times, columns), for rising times from 0."""
        result = np.empty((len(times), len(self._beyond)))
        panel = np.searchsorted(self.edges[1:] * (1 + _EDGE_ROUNDING), times)
        inside = int(np.searchsorted(panel, len(self._coefficients)))
        if inside:
            result[:inside] = self._at(panel[:inside], self._shares(panel[:inside], times[:inside]))
        result[inside:] = self._beyond
        return result

    def as_masses(self, cuts: Floats) -> tuple[Floats, Floats]:
        """A density by the panel's share, as Gauss's times and masses between the rising `cuts`, up to the last."""
        count = len(self._coefficients)
        inner = cuts[cuts < self.edges[-1]]
        panel = np.searchsorted(self.edges[1:], inner, side="right")
        shares = np.append(self._shares(panel, inner), np.tile(_PIECES, count))
        panel = np.append(panel, np.repeat(np.arange(count), len(_PIECES)))
        order = np.lexsort((shares, panel))
        if len(inner) == len(cuts):
            order = order[: np.flatnonzero(order == len(cuts) - 1)[0] + 1]
        widths = np.diff(shares[order])
        is_piece = widths > 0
        starts = order[:-1][is_piece]
        half_widths = widths[is_piece, None] / 2
        nodes = shares[starts, None] + half_widths * (1 + _GAUSS_NODES)
        own = np.repeat(panel[starts], len(_GAUSS_NODES))
        weights = (half_widths * _GAUSS_WEIGHTS).reshape(-1, 1)
        return self._times(own, nodes.ravel()), self._at(own, nodes.ravel()) * weights

    def _at(self, panel: Ints, shares: Floats) -> Floats:
        """The panels rise."""
        result = np.empty((len(shares), len(self._beyond)))
        degree = self._coefficients.shape[1] - 1
        for first in range(0, len(shares), _TIMES_AT_ONCE):
            part = slice(first, first + _TIMES_AT_ONCE)
            basis = chebyshev.chebvander(2 * shares[part] - 1, degree)
            bounds = np.searchsorted(panel[part], np.arange(len(self._coefficients) + 1))
            for each in np.flatnonzero(bounds[1:] > bounds[:-1]).tolist():
                inside = slice(bounds[each], bounds[each + 1])
                result[part][inside] = basis[inside] @ self._coefficients[each]
        return result

    def _shares(self, panel: Ints, times: Floats) -> Floats:
        _, base, low, high = self._panels
        growth = (np.clip(times - base[panel], low[panel], high[panel]) - low[panel]) / self._unit[panel]
        return np.where(self._is_head[panel], growth, np.log1p(growth) / self._log_ratio[panel])

    def _times(self, panel: Ints, shares: Floats) -> Floats:
        growth = np.where(self._is_head[panel], shares, np.exp(shares * self._log_ratio[panel]))
        return self._panels.base[panel] + self._unit[panel] * growth


class Sharp(NamedTuple):
    """What a period's rewards do at single ages."""

    ages: Floats
    steps: Floats  # (ages, rewards): of the reward rate
    impulses: Floats


@dataclass(frozen=True)
class Profile:
    """Of the period that starts in one node. Its columns are each next node, and then each reward."""

    next_nodes: Ints
    samples: Samples
    density: Floats  # (panels, nodes, columns), by the share of the panel
    reward_rate: Floats  # (panels, nodes, rewards)
    instants: Floats  # rising: the times that have a chance of their own, as when a deterministic clock ends it
    at_instants: Floats  # (instants, columns)
    first_rate: Floats  # (rewards,): at the time 0, which no polynomial reaches under a singular hazard

    def may_outlast(self, span: float) -> bool:
        """Whether the period may still be going at `span`, or for ever."""
        ends = slice(len(self.next_nodes))
        if (self.samples.time < span).all():
            ended = (KRONROD @ self.density[..., ends]).sum()
        else:
            ended = self.gathered(scalar(1), ends)(np.array([span])).sum()
        return bool(ended + self.at_instants[self.instants <= span, ends].sum() < _SURELY_ENDED)

    def starts_others_between_instants(self, origin: int) -> bool:
        """Whether the next period may start at a time that has a density."""
        return bool(self.density[..., np.flatnonzero(self.next_nodes != origin)].any())

    @cached_property
    def ends_between_instants(self) -> bool:
        return bool(self.density[..., : len(self.next_nodes)].any())

    @property
    def just_after_instants(self) -> Floats:
        return self.instants * (1 + _PAST_AN_INSTANT) + TINY

    @cached_property
    def rate(self) -> Piecewise:
        return Piecewise(self.samples.panels, self.reward_rate, integrate=False)

    @cached_property
    def sharp(self) -> Sharp:
        steps = self.first_rate[None]
        if len(self.instants):
            before = np.where(self.instants[:, None] == 0, self.first_rate, self.rate(self.instants))
            steps = np.vstack([steps, self.rate(self.just_after_instants) - before])
        impulses = np.vstack([np.zeros_like(self.first_rate), self.at_instants[:, len(self.next_nodes) :]])
        return Sharp(np.append(0, self.instants), steps, impulses)

    def as_masses(self, step: float, end: float) -> tuple[Floats, Floats]:
        """The density up to `end`, as times and masses (times, columns) that follow it from one step to the next."""
        cuts = step * np.arange(min(self._start_of_the_tail, end) / step)
        return Piecewise(self.samples.panels, self.density, integrate=False).as_masses(np.append(cuts, end))

    @cached_property
    def _start_of_the_tail(self) -> float:
        """After which no column gathers enough for its shape to matter."""
        order = np.argsort(self.samples.time, axis=None)[::-1]
        sizes = (np.abs(self.density) * KRONROD[:, None]).reshape(len(order), -1)
        later = np.cumsum(sizes[order], axis=0)
        count = np.count_nonzero((later <= _NEGLIGIBLE_TAIL * later[-1]).all(axis=1))
        return float(self.samples.time.ravel()[order[count - 1]]) if count else np.inf

    def gathered(self, weights: Floats, columns: slice) -> Piecewise:
        """The integral of the density times `weights` (panels, nodes), which leaves out the instants."""
        return Piecewise(self.samples.panels, self.density[..., columns] * weights[..., None], integrate=True)


class _Effects(NamedTuple):
    next_nodes: Ints
    by_cause: Floats  # (1 + timers, the period's nodes, columns): of a unit of time, and of each timer's ring


class _Instants(NamedTuple):
    time: Floats  # rising
    wins: Floats  # (instants, timers)


def profiles(process: Process, span: float, precision: float) -> dict[int, Profile]:
    """By node, for one parameter set and times up to `span`."""
    periods = periods_of(process.graph)
    singles = np.flatnonzero(periods.is_single).tolist()
    found = {node: _single_profile(process, node, span, precision) for node in singles}
    for block in periods.blocks:
        found |= _block_profiles(process, block, span, precision)
    return found


def _single_profile(process: Process, node: int, span: float, precision: float) -> Profile:
    graph = process.graph
    edges = np.flatnonzero(graph.src == node)
    nodes = np.array([node])
    ends = np.ones(len(edges), bool)
    effects = _effects(process, nodes, graph.timers_in(node), edges, np.zeros(len(edges), int), ends)
    if node == graph.origin:  # it takes no time
        columns = effects.by_cause.shape[2]
        no_density = np.zeros((0, len(NODES), columns))
        no_rate = np.zeros((0, len(NODES), len(process.rewards)))
        at_once = effects.by_cause[0, :1]
        no_first_rate = np.zeros(len(process.rewards))
        return Profile(effects.next_nodes, _NO_SAMPLES, no_density, no_rate, np.zeros(1), at_once, no_first_rate)
    race = CompetingRisks(process.laws_in(node), process.exponential_rate[node, 0], 1)
    samples = race.refined(race.panels(until=scalar(span)), precision)
    instants = _instants(race)
    chances = np.ones((samples.time.size + len(instants.time), 1))
    return _profile(race, samples, instants, chances, effects, process.reward_rates[nodes], process.reward_rates[node])


def _block_profiles(process: Process, block: Block, span: float, precision: float) -> dict[int, Profile]:
    graph = process.graph
    chain = subordinated_chain(graph, block, process.weight)
    race = timers_race(process, block, slice(0, 1))
    samples = race.sample(samples_for(race, chain, precision, LAST_HAZARD, span).panels.divide(2))
    instants = _instants(race)
    chances = chain.at(block.starts, np.append(samples.time, np.minimum(instants.time, span)))
    edges = np.concatenate([block.exits, block.inner])
    ends = np.arange(len(edges)) < len(block.exits)
    effects = _effects(process, block.nodes, block.timers, edges, block.local[graph.src[edges]], ends)
    rates = process.reward_rates[block.nodes]
    return {
        node: _profile(race, samples, instants, chances[:, position], effects, rates, process.reward_rates[node])
        for position, node in enumerate(block.entries.tolist())
    }


def _instants(race: CompetingRisks) -> _Instants:
    (times,), (wins,) = race.all_instants()
    can_happen = wins.any(axis=1)
    distinct, which = np.unique(times[can_happen], return_inverse=True)
    total = np.zeros((len(distinct), len(race.laws)))
    np.add.at(total, which, wins[can_happen])
    return _Instants(distinct, total)


def _effects(process: Process, nodes: Ints, timers: Ints, edges: Ints, local_src: Ints, ends: Bools) -> _Effects:
    """`ends` marks the `edges` that end the period."""
    next_nodes, column = np.unique(process.graph.dst[edges[ends]], return_inverse=True)
    rewards = slice(len(next_nodes), None)
    by_edge = np.zeros((len(edges), len(next_nodes) + len(process.rewards)))
    by_edge[np.flatnonzero(ends), column] = 1
    by_edge[:, rewards] = process.impulses[edges]
    by_cause = np.zeros((1 + len(timers), len(nodes), by_edge.shape[1]))
    np.add.at(by_cause, (process.graph.causes(edges, timers), local_src), by_edge * process.weight[edges])
    by_cause[0, :, rewards] += process.reward_rates[nodes]
    return _Effects(next_nodes, by_cause)


def _profile(
    race: CompetingRisks,
    samples: Samples,
    instants: _Instants,
    chances: Floats,
    effects: _Effects,
    rates: Floats,
    first_rate: Floats,
) -> Profile:
    """`chances` are those of each of the period's nodes, at the sampled times and then at the instants."""
    during = chances[: samples.time.size].reshape(*samples.time.shape, chances.shape[1])
    by_cause = effects.by_cause
    density = sum(mass[..., None] * (during @ by_cause[kind]) for mass, kind in zip(samples.mass, race.sampled_kinds))
    survival = samples.mass[0] / samples.panels.at(NODES)[1]
    reward_rate = survival[..., None] * (during @ rates)
    at_instants = np.einsum("ik,in,knc->ic", instants.wins, chances[samples.time.size :], by_cause[1:])
    return Profile(
        effects.next_nodes, samples, np.asarray(density), reward_rate, instants.time, at_instants, first_rate
    )

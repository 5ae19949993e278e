"""A Markov regenerative process as an embedded chain.

Within a block, the general clocks run on while a subordinated chain with the generator Q moves the state. With S the
clocks' joint survival function and f_k the density that clock k rings first, a period that starts in the state i has

    the time in j:  integral of S(t) exp(Q t)_ij dt,        the rings of k in j:  integral of f_k(t) exp(Q t)_ij dt.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from optim.arrays import Floats, Ints, scalar
from optim.numerics.competing_risks import LATEST, CompetingRisks, Samples
from optim.numerics.graphs import add_up, sets_of
from optim.numerics.quadrature import RULES, Panels
from optim.numerics.uniformization import SubordinatedChain
from optim.solver.process.process import MAY_STALL, AgeGraph, Process
from optim.solver.signals import NotApplicable
from optim.solver.steady.embedded import EmbeddedChain, embed
from optim.solver.steady.periods import LARGEST_DENSE_BLOCK, Block, periods_of
from optim.solver.steady.semi_markov import precision_for, single_exposures
from optim.statespace.graph import NO_TIMER

if TYPE_CHECKING:
    from optim.numerics.sparse_uniformization import SparseSubordinatedChain

    _Chain = SubordinatedChain | SparseSubordinatedChain

# Tuned for speed. Work is counted in multiplications of a sparse product.
_SMALL_BLOCK = 40  # states
_WORK_OF_SQUARING = 30  # for each cubed state
_MOST_WORK = 6e10

# Tuned against chains of phases.
LAST_HAZARD = 200  # of the timers, at which integration ends at the latest
_BASE_HAZARD, _HAZARD_PER_STATE = 45, 5  # in a small block it ends sooner: a far state gets its mass late
_EARLY_PANEL_ENDS = [1e-8, 1e-5, 1e-3, 0.03]  # in mean times of the fastest move; from 1/4 on, each doubling ends one
_MOST_DOUBLINGS = 120
_DIVISIONS = (1, 2, 4, 8)  # of every panel, tried in turn
_GAP_PER_PRECISION = 10  # the gap between the rules is far above the error of the finer
_SAME_COEFFICIENTS = 1e-11  # a gap at which the finer rule is good to rounding
_NEGLIGIBLE_SHARE = 1e-14  # of a period's total

# Memory, in numbers held for one parameter set.
_CELLS_AT_ONCE = 4e6
_CELLS_PER_PAIR_OF_STATES = 48  # the powers of the jump matrix
_CELLS_PER_RESULT = 300
_CELLS_PER_SET = 30_000  # its quadrature points
_RESULTS_AT_ONCE = 2_000  # entries times states


def embedded_chains(process: Process, tolerance: float) -> list[EmbeddedChain]:
    """One for each quadrature rule."""
    if process.may_stall.any():
        raise NotApplicable(MAY_STALL)
    precision = precision_for(tolerance)
    singles = single_exposures(process, precision)
    blocks = [(block, _block_exposures(process, block, precision)) for block in periods_of(process.graph).blocks]
    chains = []
    for version in range(len(RULES)):
        single = singles[min(version, len(singles) - 1)]
        chains.append(embed(process, single, [(block, exposures[version]) for block, exposures in blocks]))
    return chains


def timers_race(process: Process, block: Block, sets: slice) -> CompetingRisks:
    laws = [law.map(lambda array: array[sets]) for law in process.laws_in(block.nodes[0])]
    return CompetingRisks(laws, scalar(0), sets.stop - sets.start)


def subordinated_chain(graph: AgeGraph, block: Block, weight: Floats) -> SubordinatedChain:
    size = len(block.nodes)
    cell = block.local[graph.src[block.inner]] * size + block.local[graph.dst[block.inner]]
    rates = add_up(cell, weight[block.inner], size * size).T.reshape(-1, size, size)
    return SubordinatedChain(rates, _leaks(graph, block, weight))


def _cheaper_chain(graph: AgeGraph, block: Block, weight: Floats, race: CompetingRisks, hazard: float) -> "_Chain":
    """Squaring copes with any rates, but only in a small block. A polynomial needs a term for each jump."""
    size = len(block.nodes)
    if size < _SMALL_BLOCK:
        return subordinated_chain(graph, block, weight)
    from scipy.sparse import csr_array

    from optim.numerics.sparse_uniformization import SparseSubordinatedChain

    cells = (block.local[graph.src[block.inner]], block.local[graph.dst[block.inner]])
    moves = csr_array((weight[block.inner, 0], cells), shape=(size, size))
    chain = SparseSubordinatedChain(moves, _leaks(graph, block, weight)[0])
    sums = 1 + len(block.timers)
    work = chain.work(len(block.starts), float(_last_time(race, hazard).max()), sums)
    if size > LARGEST_DENSE_BLOCK and work > _MOST_WORK:
        raise NotApplicable(f"a general clock runs on through {size:,} states, which change very often in its time")
    if size <= LARGEST_DENSE_BLOCK and work > _WORK_OF_SQUARING * size**3:
        return subordinated_chain(graph, block, weight)
    return chain


def _leaks(graph: AgeGraph, block: Block, weight: Floats) -> Floats:
    """(sets, states): the rate at which exponential clocks end the period."""
    leaks = block.exits[graph.timer[block.exits] == NO_TIMER]
    return add_up(block.local[graph.src[leaks]], weight[leaks], len(block.nodes)).T


def _last_time(race: CompetingRisks, hazard: float, until: float = math.inf) -> Floats:
    end = np.minimum(race.cutoff.time, min(until, LATEST))
    for law in race.continuous_laws:
        end = np.minimum(end, law.time_at(scalar(hazard)))
    return end


def samples_for(
    race: CompetingRisks, chain: "_Chain", precision: float, hazard: float, until: float = math.inf
) -> Samples:
    """Panels that resolve the timers, and the chain from its fastest move until the timers have gathered `hazard`."""
    end = _last_time(race, hazard, until)
    doublings = np.arange(-2, np.clip(np.log2((end * chain.uniform_rate).max()), 0, _MOST_DOUBLINGS))
    chain_times = np.concatenate([_EARLY_PANEL_ENDS, 2.0**doublings]) / chain.uniform_rate[:, None]
    return race.refined(race.panels(chain_times, end), precision)


def _block_exposures(process: Process, block: Block, precision: float) -> Floats:
    """(versions, 1 + timers, entries, states, sets): the time in each state, and the chance of each ring there."""
    size = len(block.nodes) + 1
    hazard = min(_BASE_HAZARD + _HAZARD_PER_STATE * size, LAST_HAZARD)
    results = (1 + len(block.timers)) * len(block.entries)
    cells = size * (_CELLS_PER_PAIR_OF_STATES * size + _CELLS_PER_RESULT * results) + _CELLS_PER_SET
    sets_at_once = max(1, int(_CELLS_AT_ONCE // cells))
    if size > _SMALL_BLOCK:
        sets_at_once = 1
    parts = []
    for first in range(0, process.sets, sets_at_once):
        sets = slice(first, min(first + sets_at_once, process.sets))
        race = timers_race(process, block, sets)
        weight = np.broadcast_to(sets_of(process.weight, sets), (len(process.weight), race.rows))
        chain = _cheaper_chain(process.graph, block, weight, race, hazard)
        panels = samples_for(race, chain, precision, hazard).panels
        if isinstance(chain, SubordinatedChain):
            parts.append(_by_squaring(race, chain, block, panels, precision))
        else:
            parts.append(_as_polynomials(race, chain, block, panels))
    return np.concatenate(parts, axis=-1)


def _by_squaring(
    race: CompetingRisks, chain: SubordinatedChain, block: Block, panels: Panels, precision: float
) -> Floats:
    chunks = min(1 + len(block.starts) * len(block.nodes) // _RESULTS_AT_ONCE, len(block.starts))
    for pieces in _DIVISIONS:
        points = _points(race, race.sample(panels.divide(pieces)))
        total = np.concatenate([chain.integrate(starts, *points) for starts in np.array_split(block.starts, chunks)], 2)
        exposures = total.reshape(race.rows, len(RULES), -1, *total.shape[2:]).transpose(1, 2, 3, 4, 0)
        if _rules_agree(exposures, _GAP_PER_PRECISION * precision, over=2):
            break
    return exposures


def _as_polynomials(race: CompetingRisks, chain: "SparseSubordinatedChain", block: Block, panels: Panels) -> Floats:
    """Their coefficients are cheap, so those are refined until the rules cannot be told apart."""
    for pieces in _DIVISIONS:
        _, time, weights = _points(race, race.sample(panels.divide(pieces)))
        coefficients = chain.coefficients(time, weights).reshape(len(RULES), 1 + len(race.laws), -1)
        if _rules_agree(coefficients, _SAME_COEFFICIENTS, over=1):
            coefficients = coefficients[:1]
            break
    sums = chain.sums(block.starts, np.concatenate(coefficients))
    sums = sums.reshape(len(coefficients), -1, *sums.shape[1:], 1)
    return np.broadcast_to(sums, (len(RULES), *sums.shape[1:]))


def _rules_agree(versions: Floats, within: float, over: int) -> bool:
    """Relatively, in all but what is negligible beside the sum `over` an axis."""
    fine, rough = versions
    magnitude = fine + _NEGLIGIBLE_SHARE * fine.sum(axis=over, keepdims=True)
    return bool((np.abs(fine - rough) <= within * magnitude).all())


def _points(race: CompetingRisks, samples: Samples) -> tuple[Ints, Floats, Floats]:
    """The quadrature points and the instants: the set and the time of each, and a weight for each version and cause."""
    columns = (len(RULES), 1 + len(race.laws))
    sampled = np.zeros((*samples.time.shape, *columns))
    sampled[..., race.sampled_kinds] = samples.mass.transpose(1, 2, 0)[:, :, None] * RULES.T[:, :, None]
    instants, wins = race.all_instants()
    at_instants = np.zeros((*instants.shape, *columns))
    at_instants[..., 1:] = wins[:, :, None]

    set_of_sample = np.repeat(samples.panels.row, samples.time.shape[1])
    set_of = np.append(set_of_sample, np.repeat(np.arange(race.rows), instants.shape[1]))
    time = np.append(samples.time, instants)
    weights = np.vstack([part.reshape(-1, math.prod(columns)) for part in (sampled, at_instants)])
    return set_of, time, weights

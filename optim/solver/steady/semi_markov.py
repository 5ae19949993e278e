"""A semi-Markov process as an embedded chain: all clocks start anew in each state.

So each sojourn is one race of competing risks. It gives the mean sojourn, and the chance that each timer rings first.
An exponential clock rings first with the chance  its rate times the mean sojourn.
"""

from functools import partial

import numpy as np

from optim.arrays import Floats, Ints, scalar, stand_in_among
from optim.distributions.frozen import sets_in
from optim.numerics.competing_risks import CompetingRisks, Outcome
from optim.numerics.graphs import equal_columns
from optim.solver.process.process import Process
from optim.solver.steady.embedded import EmbeddedChain, embed
from optim.solver.steady.periods import periods_of
from optim.solver.steady.stalls import with_stalls_absorbed

_INTEGRALS_PER_TOLERANCE = 20  # tuned: the errors of several integrals add up in a term
_FINEST_PRECISION = 1e-14


def embedded_chains(process: Process, tolerance: float) -> list[EmbeddedChain]:
    """One if every race has a closed form; else one for each quadrature rule."""
    process, exposures = with_stalls_absorbed(process, single_exposures(process, precision_for(tolerance)))
    return [embed(process, exposure, []) for exposure in exposures]


def precision_for(tolerance: float) -> float:
    """What each integral must reach."""
    return max(tolerance / _INTEGRALS_PER_TOLERANCE, _FINEST_PRECISION)


def single_exposures(process: Process, precision: float) -> Floats:
    """(versions, nodes + 1, 1 + timers, sets): the time and the rings of one sojourn. Without timers, a time of 1."""
    graph = process.graph
    outcomes = []
    for group in periods_of(graph).races:
        alike = [group[pick] for pick in equal_columns(process.law_of[group].T)] if len(group) > 1 else [group]
        outcomes += [(nodes, _race(process, nodes, precision)) for nodes in alike]
    versions = max((len(outcome.sojourn) for _, outcome in outcomes), default=1)
    like = stand_in_among(process.weight, *(part for _, outcome in outcomes for part in outcome))
    exposure = np.zeros((versions, graph.size, 1 + graph.runs.shape[1], process.sets), like=like)
    exposure[:, :, 0] = 1
    for nodes, (sojourn, wins) in outcomes:
        timers = graph.timers_in(nodes[0])
        exposure[:, nodes, 0] = sojourn.reshape(len(sojourn), len(nodes), -1)
        exposure[:, nodes[:, None], timers + 1] = wins.reshape(len(wins), len(timers), len(nodes), -1).swapaxes(1, 2)
    return exposure


def _race(process: Process, nodes: Ints, precision: float) -> Outcome:
    """In nodes that have the same laws. Its rows run over the nodes, and within each over the parameter sets."""
    laws = process.laws_in(nodes[0])
    sets = sets_in(laws)
    rate = process.exponential_rate[nodes]
    if rate.any():
        sets = max(sets, rate.shape[1])
        rate = np.broadcast_to(rate, (len(nodes), sets)).ravel()
    else:
        rate = scalar(0)
    if len(nodes) > 1:
        laws = [law.map(partial(np.tile, reps=len(nodes))) for law in laws]
    return CompetingRisks(laws, rate, len(nodes) * sets).outcome(precision)

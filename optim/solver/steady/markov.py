"""A continuous-time Markov chain as an embedded chain.

Its long run solves  pi Q = 0,  which is the balance of a chain whose edges weigh their rates, with sojourns of 1.
"""

import numpy as np

from optim.solver.process.process import Process
from optim.solver.steady.embedded import EmbeddedChain
from optim.solver.steady.periods import periods_of


def embedded_chains(process: Process, tolerance: float) -> list[EmbeddedChain]:
    graph = process.graph
    sojourn = np.ones((graph.size, 1))
    sojourn[graph.origin] = 0
    return [EmbeddedChain(process, periods_of(graph).chain, process.weight, sojourn, None, [])]

"""Single histories over a horizon: each term as it turned out in one run, where the methods give its mean."""

import numpy as np

from optim import progress
from optim.arrays import Floats
from optim.errors import NoAnswer
from optim.expressions.tree import Term
from optim.numerics.estimate import discounted_time
from optim.solver.instance import Instance
from optim.solver.levels import HALVINGS_NEEDED, Ladder
from optim.solver.methods.simulation import simulator_for
from optim.solver.simulation.tally import CUT_SHORT, EVENTS

_AT_ONCE = 32_768  # histories
_FIRST = 64  # which tell how long all will take
_MOST_EVENTS = 2e10  # in all, which is some minutes
_MOST_IN_ONE = 20_000_000
_HALVINGS = HALVINGS_NEEDED + 1  # of the levels of wear


class Historian:
    """For one parameter set. Wear is cut into levels, `coarser` times twice as wide as the usual ones."""

    def __init__(self, instance: Instance, terms: list[Term], coarser: int = 0) -> None:
        self._horizon = instance.settings.horizon
        self._discount = instance.settings.discount
        if instance.system.wear:
            instance, on_levels, _ = Ladder(instance, is_simulated=True).rung(_HALVINGS - coarser)
            terms = [on_levels[term] for term in terms]
        self._simulator = simulator_for(instance.for_terms(terms), terms, None)
        self._terms = len(terms)

    def histories(self, count: int, seed: np.random.SeedSequence, among: int) -> Floats:
        """(terms, count), per unit of time. They are some of `among` histories that are wanted."""
        found = np.empty((self._terms, count))
        at_once = max(_FIRST, _AT_ONCE // self._simulator.event_cost)
        starts = [0, *range(_FIRST if count > _FIRST**2 else at_once, count, at_once), count]
        for first, end, own_seed in zip(starts, starts[1:], seed.generate_state(len(starts), np.uint64).tolist()):
            marks = np.full((end - first, 1), self._horizon)
            tally = self._simulator.simulate(own_seed, marks, 1, self._discount, _MOST_IN_ONE)
            if tally.sum(CUT_SHORT):
                raise NoAnswer(f"one history has more than {_MOST_IN_ONE:,} events. Take a shorter horizon.")
            affordable = _MOST_EVENTS / self._simulator.event_cost / max(tally.sum(EVENTS) / len(marks), 1)
            if among > affordable:
                raise NoAnswer(f"{among:,} such histories would take too long. Ask for up to {affordable / 2:,.0f}.")
            found[:, first:end] = tally.total[:, 0].T
            progress.advance(end - first)
        return found / discounted_time(self._horizon, self._discount)

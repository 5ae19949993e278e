"""Single histories over a horizon: each term as it turned out in one run, where the methods give its mean."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from optim.arrays import Columns, Floats
from optim.errors import NoAnswer
from optim.expressions.tree import Term
from optim.model.system import System
from optim.numerics.estimate import discounted_time
from optim.solver.instance import Instance
from optim.solver.levels import HALVINGS_NEEDED, Ladder
from optim.solver.methods.simulation import simulator_for
from optim.solver.settings import Settings
from optim.solver.simulation.tally import CUT_SHORT, EVENTS, Simulator, Tally

_AT_ONCE = 32_768  # histories
_FIRST = 64  # which tell how long all will take
_MOST_EVENTS = 2e10  # in all, which is some minutes
_MOST_IN_ONE = 20_000_000
_HALVINGS = HALVINGS_NEEDED + 1  # of the levels of wear


class Batch(NamedTuple):
    """Histories that are simulated together."""

    size: int
    seed: int


class Experiment(NamedTuple):
    """What all histories share. Wear is cut into levels, `coarser` times twice as wide as the usual ones."""

    system: System
    settings: Settings
    terms: list[Term]
    wanted: int  # histories, at all parameter sets together
    coarser: int


class Historian:
    """For one parameter set."""

    def __init__(self, experiment: Experiment, changes: Columns) -> None:
        self._experiment = experiment
        self._changes = changes

    def __reduce__(self) -> tuple[type["Historian"], tuple[Experiment, Columns]]:
        """A worker sets up its own simulator, whose tables may be large."""
        return Historian, (self._experiment, self._changes)

    def batches(self, count: int, seed: np.random.SeedSequence) -> list[Batch]:
        at_once = max(_FIRST, _AT_ONCE // self._simulator.event_cost)
        starts = [0, *range(_FIRST if count > _FIRST**2 else at_once, count, at_once), count]
        seeds = seed.generate_state(len(starts), np.uint64).tolist()
        return list(map(Batch, np.diff(starts).tolist(), seeds))

    def check_horizon(self) -> None:
        """On a single history, since a batch of endless ones takes minutes to fail."""
        self._simulated(Batch(1, 0))

    def histories(self, batch: Batch) -> Floats:
        """(terms, histories), per unit of time."""
        settings = self._experiment.settings
        wanted = self._experiment.wanted
        tally = self._simulated(batch)
        affordable = _MOST_EVENTS / self._simulator.event_cost / max(tally.sum(EVENTS) / batch.size, 1)
        if wanted > affordable:
            raise NoAnswer(f"{wanted:,} such histories would take too long. Ask for up to {affordable / 2:,.0f}.")
        return tally.total[:, 0].T / discounted_time(settings.horizon, settings.discount)

    def _simulated(self, batch: Batch) -> Tally:
        settings = self._experiment.settings
        marks = np.full((batch.size, 1), settings.horizon)
        tally = self._simulator.simulate(batch.seed, marks, 1, settings.discount, _MOST_IN_ONE)
        if tally.sum(CUT_SHORT):
            raise NoAnswer(f"one history has more than {_MOST_IN_ONE:,} events. Take a shorter horizon.")
        return tally

    @cached_property
    def _simulator(self) -> Simulator:
        system, settings, terms, _, coarser = self._experiment
        instance = Instance(system, system.values(self._changes), settings)
        if system.wear:
            instance, on_levels, _ = Ladder(instance, is_simulated=True).rung(_HALVINGS - coarser)
            terms = [on_levels[term] for term in terms]
        return simulator_for(instance.for_terms(terms), terms, None)

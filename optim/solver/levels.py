"""An instance with wear, on grids of several widths."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optim import limits
from optim.expressions.tree import Term
from optim.numerics.wear_levels import Cells
from optim.solver.instance import Instance
from optim.statespace.choices import offers_in
from optim.statespace.leveled import leveled
from optim.statespace.scope import Layout, lay_out
from optim.statespace.wear_grids import Grid, Wear
from optim.statespace.wear_policies import on_levels, switches_of, wear_slots

HALVINGS_NEEDED = 2  # three grids tell the error

# Tuned.
_FEWEST_CELLS = 12  # across the span of a variable, on the coarsest grid
_FEWEST_IF_MANY = 4
_CELLS_PER_NATURAL = 0.5
_MOST_CELLS = 100
_COMBINATIONS_WHILE_EXPLORING = 1_000
_ROOM_FOR_MARKS = 1.2  # levels for each cell, since thresholds and set values add some
_TOLERANCE_SHARE = 0.03  # for the solve on one grid


class OnLevels(NamedTuple):
    instance: Instance
    terms: dict[Term, Term]  # by those of the model
    grids: dict[str, Grid]


def with_listed_states(instance: Instance) -> OnLevels:
    """Itself, or with wear its coarsest grid: for questions about which states and moves there are."""
    return Ladder(instance).rung(0) if instance.system.wear else OnLevels(instance, {}, {})


class Ladder:
    """The grids for one parameter set: each has half the width of the one before."""

    def __init__(self, instance: Instance, is_simulated: bool = False) -> None:
        instance.require_one_set()
        self._instance = instance
        self._is_simulated = is_simulated
        system = instance.system
        self.layout: Layout = lay_out(system, instance.parameters)
        self.slots = wear_slots(system, self.layout)
        policy = instance.settings.policy
        self._wear = {
            name: Wear(
                system, name, instance.parameters, switches_of(policy, self.slots, name) if policy else np.empty(0)
            )
            for name in system.wear
        }
        combinations = _COMBINATIONS_WHILE_EXPLORING if instance.settings.is_exploring else limits.WEAR_STATES
        each_may_have = combinations ** (1 / (1 if is_simulated else len(self.slots)))
        most = min(_MOST_CELLS, each_may_have / 2**HALVINGS_NEEDED / _ROOM_FOR_MARKS)
        self._across = {
            name: max(int(min(max(_CELLS_PER_NATURAL * wear.natural_cells, _FEWEST_CELLS), most)), _FEWEST_IF_MANY)
            for name, wear in self._wear.items()
        }
        self._grids: dict[int, dict[str, Grid]] = {}

    def grids(self, halvings: int) -> dict[str, Grid]:
        if halvings not in self._grids:
            cells = {name: Cells(across, halvings) for name, across in self._across.items()}
            self._grids[halvings] = {name: wear.grid(cells[name]) for name, wear in self._wear.items()}
        return self._grids[halvings]

    def combinations(self, halvings: int) -> float:
        """Of the levels of all the wear, roughly. No finer grid is built to tell it."""
        coarsest = self.grids(0)
        return math.prod(float(len(coarsest[name].levels.value) * 2**halvings) for name in self.slots.values())

    def can_solve(self, halvings: int) -> bool:
        return self.combinations(halvings) <= (limits.WEAR_STATES if len(self.slots) > 1 else limits.WEAR_LEVELS)

    def rung(self, halvings: int) -> OnLevels:
        instance = self._instance
        grids = self.grids(halvings)
        system, parameters, terms = leveled(instance.system, instance.parameters, grids)
        settings = instance.settings
        tolerance = settings.tolerance * (1 / 2 if self._is_simulated else _TOLERANCE_SHARE)
        simulate = self._is_simulated
        settings = replace(settings, tolerance=tolerance, simulate=simulate, may_simulate=simulate, policy=None)
        rung = Instance(system, parameters, settings)
        if policy := instance.settings.policy:
            space = rung.open_space
            rung = rung.under(on_levels(policy, space, offers_in(system, space), self.slots, grids))
        return OnLevels(rung, terms, grids)

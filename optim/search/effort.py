"""How hard to work: every threshold and budget that depends on what one point costs.

The cost is estimated and never measured, so the same request always does the same work. All numbers are tuned, to keep
a usual request to seconds without losing an optimum of the tests.
"""

import math
from dataclasses import dataclass

import numpy as np

from optim.arrays import Floats
from optim.solver.evaluate import LISTING_SECONDS

SECONDS_PER_CASE = 1e-6  # of a sample of uncertain inputs, to spread it and to sort it
_QUICK = 2e-3  # seconds for one point, below which points are spent freely


def _count(wanted: float, fewest: float, most: float) -> int:
    return int(np.clip(wanted, fewest, most))


def _power_of_two(wanted: float, fewest: int, most: int) -> int:
    return 2 ** _count(np.log2(wanted), np.log2(fewest), np.log2(most))


def listing_seconds(states: int | None) -> float:
    """To list the states of one structure, and plan its solution."""
    return LISTING_SECONDS + 3e-6 * (states or 0)


@dataclass(frozen=True)
class Effort:
    seconds: float  # for one point
    listing: float = 0.0  # seconds for each structure, where the listed decisions change it

    @property
    def is_quick(self) -> bool:
        return self.seconds < _QUICK

    def is_overhead_bound(self, rows: int) -> bool:
        """Whether a call costs more than the points in it, so that few large calls are quickest."""
        return self.seconds * rows < 3e-4

    # Choosing a search.

    def is_brief(self, combinations: float, structures: float) -> bool:
        """Whether trying them all takes so little that nothing cleverer is looked for."""
        return self._seconds_for(combinations, structures) <= 1

    def can_enumerate(self, combinations: float, structures: float, continuous: int) -> bool:
        """Whether to try every combination of listed values, each with a search over the `continuous` parameters."""
        size = min(continuous, 2)
        always = (64, 8, 1)[size]
        most = (math.inf, 20_000, 36)[size]
        calls = (1, 4, 30)[size]  # each of which pays for every structure again, in part
        seconds = self._seconds_for(combinations * self.search_points(continuous), structures * calls)
        return (seconds <= 30 or combinations <= always) and combinations <= most

    def search_points(self, continuous: int) -> int:
        """Roughly, for the search over this many parameters."""
        return (1, 60, 3000 if self.is_quick else 300)[min(continuous, 2)]

    def local_points(self, decisions: int) -> int:
        """Of the iterated local search."""
        return _count(15 / (self.seconds + self.listing + 1e-7 * decisions), 40 * decisions, 1.2e6)

    @property
    def points_per_call(self) -> int:
        """That take as long as the call itself."""
        return _count(1e-3 / (self.seconds + self.listing), 1, 1000)

    def _seconds_for(self, points: float, structures: float) -> float:
        return points * (self.seconds + 3e-7) + structures * self.listing

    @property
    def settling_rounds(self) -> int:
        return 8 if self.is_quick else 2

    @property
    def neighbour_steps(self) -> int:
        return 50 if self.is_quick else 0

    def of_a_search(self, continuous: int) -> "Effort":
        """Where each point is a whole optimisation."""
        return Effort(self.seconds * 60 if continuous < 2 else max(0.5, 200 * self.seconds))

    # Along one parameter.

    def scan_points(self, rows: int) -> int:
        return _count(1.5 / (self.seconds * rows), 44 if self.is_quick else 15, 500)

    @property
    def scan_start(self) -> float:
        """As a share of the upper end, where a scan by ratios starts if the range starts at 0."""
        return 1e-6 if self.is_quick else 1e-3

    @property
    def step_from_an_end(self) -> float:
        """As a share of the scan's step."""
        return 1e-3 if self.is_quick else 0.1

    def jumps_scanned(self, rows: int) -> int:
        """For each row, in one round."""
        return _count(min(1.5 / self.seconds, 200_000) / rows, 10, 2000)

    @property
    def boundaries(self) -> int:
        """Of one constraint, that are placed exactly."""
        return 200 if self.is_quick else 4

    def constraint_margin(self, is_solved: bool) -> float:
        """By which a search aims inside an inequality: more than the error that it works to."""
        if not is_solved:
            return 1e-12
        return 1e-10 if self.is_quick else 2e-6

    @property
    def basins_refined(self) -> int:
        return 3 if self.is_quick else 2

    def line_tolerances(self, tolerance: float) -> tuple[float, float]:
        """Relative, of the parameter and of the goal, where the solver has this `tolerance`."""
        if self.is_quick:
            return 1e-10, min(2e-11, tolerance)
        return 1e-6, tolerance / 20

    def edge_divisions(self, rows: int) -> list[int]:
        """Into how many parts a bracket around an edge of the near-optimal stretch is cut, round by round."""
        if self.is_overhead_bound(rows):
            return [128]
        return [2] * (6 if self.is_quick else 3)

    # Several parameters.

    @property
    def grid_side(self) -> int:
        return _count(np.sqrt(2 / self.seconds), 7, 150)

    @property
    def basins_polished(self) -> int:
        return 8 if self.is_quick else 1

    @property
    def population(self) -> int:
        """Of differential evolution, for each parameter."""
        return 30 if self.is_quick else 6

    def generations(self, parameters: int) -> int:
        return _count(20 / (self.seconds * self.population * parameters), 8, 500)

    def sampled_starts(self, parameters: int, is_projected: bool) -> int:
        """Putting one on the equalities takes about ten gradients."""
        points_for_each = 10 * (parameters + 1) if is_projected else 1
        return _power_of_two(2 / (self.seconds * points_for_each), 4, 512 if is_projected else 8192)

    @property
    def gradient_steps(self) -> int:
        return 300 if self.is_quick else 25

    @property
    def gradient_tolerance(self) -> float:
        return 1e-14 if self.is_quick else 1e-7

    @property
    def difference_step(self) -> float:
        """In the unit cube: about the cube root of the solver's error."""
        return 1e-5 if self.is_quick else 2e-3

    @property
    def steps_back(self) -> Floats:
        """Shares of the way from the end of a descent to its start, which are tried for a feasible policy."""
        return np.append(0, np.geomspace(1e-12, 0.1, 23) if self.is_quick else [1e-4, 1e-2])

    def trust_radii(self, is_noisy: bool) -> tuple[float, float]:
        """The first and the last of a polish, in the unit cube."""
        if self.is_quick:
            return 0.03, 1e-8
        return 0.08, 0.02 if is_noisy else 3e-4

    def polish_points(self, parameters: int) -> int:
        return (120 if self.is_quick else 25) * parameters

    def trials(self, parameters: int, goals: int) -> int:
        """Of Optuna."""
        for_one = min(60 + 30 * parameters, 400) if self.is_quick else min(30 + 20 * parameters, 200)
        return for_one if goals == 1 else 2 * for_one + 120

    def can_enumerate_front(self, combinations: int) -> bool:
        return combinations <= min(2000, 10 / (self.seconds + self.listing))

    @property
    def front_rounds(self) -> int:
        return 40 if self.is_quick else 4

    @property
    def front_children(self) -> int:
        return _count(0.1 / self.seconds, 50, 300) if self.is_quick else 25

    @property
    def probes(self) -> int:
        """Policies from anywhere, to see whether the goal changes at all."""
        return 256 if self.is_quick else 8

    # Uncertain inputs.

    def uncertain_draws(self, level: float | None) -> int:
        """At first. `level` is that of a quantile: a few cases should lie beyond it, even without weights."""
        if level is None:
            return _power_of_two(0.02 / self.seconds, 16, 512)
        rarity = 1 / min(level, 1 - level)
        fewest = _power_of_two(32 * math.log10(rarity), 32, 256)
        wanted = _power_of_two(8 * rarity, 512, 2**17)
        return _power_of_two(min(wanted, 0.02 * rarity**0.4 / self.seconds), fewest, wanted)

    @property
    def can_draw_more(self) -> bool:
        """Whether a search is affordable on a sample of four times the size."""
        return self.seconds < 0.03

    def fitted_draws(self, continuous: int) -> int:
        """Of fitted parameters, each of which gets its own optimum."""
        if not self.is_quick:
            return 32
        return _power_of_two(0.5 / self.seconds, 32, 512) if continuous < 2 else 64

    def trajectories(self, inputs: int) -> int:
        """Of Morris."""
        return _count(10 / (self.seconds * (inputs + 1)), 10, 200)

    def wants_surrogate(self, points: int) -> bool:
        return points * self.seconds > 6 and self.seconds > 1e-4

    def surrogate_points(self, fewest: float) -> int:
        return _count(4 / self.seconds, fewest, 2000)

    # Other analyses.

    @property
    def crossing_points(self) -> int:
        """Of the scan for break-even points."""
        return _count(1 / self.seconds, 16, 2000)

    @property
    def map_side(self) -> int:
        """Of the grid behind a contour map."""
        return _count(np.sqrt(1.5 / self.seconds), 11, 80)

    def jumps_drawn(self, lines: int) -> int:
        """On each line of a picture, with both sides solved."""
        return _count(1.5 / (self.seconds * lines), 2, 200)

    def is_long_sweep(self, points: int) -> bool:
        return self.seconds * points > 2

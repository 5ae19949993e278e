"""How hard to work: every threshold and budget that depends on what one point costs.

The cost is estimated and never measured, so the same request always does the same work. All numbers are tuned, to keep
a usual request to seconds without losing an optimum of the tests.
"""

from dataclasses import dataclass

import numpy as np

_QUICK = 2e-3  # seconds for one point, below which points are spent freely


def _count(wanted: float, fewest: float, most: float) -> int:
    return int(np.clip(wanted, fewest, most))


def _power_of_two(wanted: float, fewest: int, most: int) -> int:
    return 2 ** _count(np.log2(wanted), np.log2(fewest), np.log2(most))


@dataclass(frozen=True)
class Effort:
    seconds: float  # for one point

    @property
    def is_quick(self) -> bool:
        return self.seconds < _QUICK

    def is_overhead_bound(self, rows: int) -> bool:
        """Whether a call costs more than the points in it, so that few large calls are quickest."""
        return self.seconds * rows < 3e-4

    # Choosing a search.

    def can_enumerate(self, combinations: int, continuous: int) -> bool:
        """Whether to try every combination of listed values, each with a search over the `continuous` parameters."""
        size = min(continuous, 2)
        points_for_each = (1, 60, 3000)[size]
        always = (64, 8, 1)[size]
        most = (500_000, 3000, 12)[size]
        seconds = combinations * (self.seconds + 1e-6) * points_for_each
        return (seconds <= 20 or combinations <= always) and combinations <= most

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

    @property
    def jumps_scanned(self) -> int:
        return 150 if self.seconds < 0.05 else 20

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
        return 5 if self.is_quick else 1

    @property
    def population(self) -> int:
        """Of differential evolution, for each parameter."""
        return 30 if self.is_quick else 6

    def generations(self, parameters: int) -> int:
        return _count(20 / (self.seconds * self.population * parameters), 8, 500)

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
        return combinations <= min(2000, 10 / self.seconds)

    @property
    def front_rounds(self) -> int:
        return 40 if self.is_quick else 4

    @property
    def front_children(self) -> int:
        return _count(0.1 / self.seconds, 50, 300) if self.is_quick else 25

    # Uncertain inputs.

    def uncertain_draws(self, for_a_quantile: bool) -> int:
        return _power_of_two(0.02 / self.seconds, 32 if for_a_quantile else 16, 512)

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

    def is_long_sweep(self, points: int) -> bool:
        return self.seconds * points > 2

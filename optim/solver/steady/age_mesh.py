"""A mesh in the carried age: panels, each with the Chebyshev-Lobatto points of one polynomial."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from optim.arrays import Floats, Ints

ORDER = 10  # points in a panel
NARROWEST = 1e-6  # relative width of a panel whose ends are still told from ties
_INSET = 1e-5  # both ends of a panel are points, so that no layer can hide against a kink; but just inside it
_SHARES = (1 - np.cos(np.pi * np.arange(ORDER) / (ORDER - 1))) / 2
_SHARES[[0, -1]] = _INSET, 1 - _INSET
TO_MODES = np.linalg.inv(chebyshev.chebvander(2 * _SHARES - 1, ORDER - 1))
_YOUNGEST = 1e-250

# Refinement, tuned for few rounds.
_GRADING = 4  # how many times wider than the one above it a panel may be
_GRADING_SLACK = 1.5
_EXCESS_FOR_THIRDS = 1e3
_MOST_STEPS = 4  # towards a singularity, in one round
_DECADES_PER_STEP = 2  # of the error
_RATIO_TOWARDS_ZERO = 20.0
_RATIO_TOWARDS_A_KINK = 6.0


@dataclass(frozen=True, eq=False)
class Mesh:
    """Panels from age 0: the first linear in age, the others in its logarithm."""

    edges: Floats
    kinks: Floats
    loop_growth: float  # about how much older a loop brings the age back to this node; inf if none does
    is_open_ended: bool  # whether minimal repair can take the age past the last edge
    lacks_jumps: bool  # whether atoms make what lies ahead jump at more ages than its edges hold

    @property
    def panels(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def points(self) -> Floats:
        low = self.edges[1:-1, None]
        high = self.edges[2:, None]
        return np.concatenate([self.edges[1] * _SHARES, (low * (high / low) ** _SHARES).ravel()])

    def shared_out(self, rows: int, row: Ints, ages: Floats, mass: Floats) -> Floats:
        """(rows, points): the `mass` at these `ages`, among the points that interpolate there.

        Each row of ages lies in one panel, and is added to the given `row`.
        """
        has_mass = mass.any(axis=1)
        panel, position = self._locate(ages[has_mass])
        moments = _chebyshev_moments(position, mass[has_mass])
        cell = (row[has_mass] * self.panels + panel) * ORDER + np.arange(ORDER)[:, None]
        summed = np.bincount(cell.ravel(), moments.ravel(), rows * self.panels * ORDER).reshape(-1, ORDER)
        return (summed @ TO_MODES).reshape(rows, -1)

    def _locate(self, ages: Floats) -> tuple[Ints, Floats]:
        """For rows of ages that each lie in one panel: that panel, and the ages on its scale from -1 to 1."""
        middle = ages[:, ages.shape[1] // 2]
        panel = np.clip(np.searchsorted(self.edges, middle) - 1, 0, self.panels - 1)
        low = self.edges[panel, None]
        high = self.edges[panel + 1, None]
        share = np.log(ages / low) / np.log(high / low)
        is_linear = panel == 0
        share[is_linear] = ages[is_linear] / high[is_linear]
        return panel, np.clip(2 * share - 1, -1, 1)

    def refined(self, excess: Floats) -> "Mesh":
        """Divide the panels whose error, over their allowance, is above 1. Itself, if none can be divided."""
        added = [age for panel in np.flatnonzero(excess > 1).tolist() for age in self._divisions(panel, excess[panel])]
        edges = merged(self.edges, np.array(added), NARROWEST)
        if len(edges) == len(self.edges):
            return self
        return replace(self, edges=edges).graded()

    def graded(self) -> "Mesh":
        """No panel is much wider than the one above it, nor next to a kink much wider than a loop's growth.

        Were only its top point to step out of a panel, any ripple from above would leave no trace in its modes.
        """
        edges = [self.edges[-1]]  # from the top down
        width_above = 0.0
        for low in self.edges[-2::-1]:
            if edges[-1] in self.kinks:
                width_above = 0.0
            while True:
                widest = _GRADING * max(width_above, self.loop_growth, NARROWEST * edges[-1])
                if not edges[-1] - low > _GRADING_SLACK * widest:
                    break
                edges.append(edges[-1] - widest)
                width_above = widest
            width_above = edges[-1] - low
            edges.append(low)
        return replace(self, edges=np.array(edges[::-1]))

    def _divisions(self, panel: int, excess: float) -> Floats:
        """Into equal parts; and towards zero or a kink, geometrically."""
        low, high = self.edges[panel : panel + 2]
        steps = np.arange(1, 1 + min(_MOST_STEPS, 1 + int(np.log10(excess) / _DECADES_PER_STEP)))
        if panel == 0:
            return high * _RATIO_TOWARDS_ZERO**-steps
        pieces = 3 if excess > _EXCESS_FOR_THIRDS else 2
        shares = [np.arange(1, pieces) / pieces]
        if np.log(high / low) < 1:
            towards_kink = _RATIO_TOWARDS_A_KINK**-steps / pieces
            if low in self.kinks:
                shares.append(towards_kink)
            if high in self.kinks:
                shares.append(1 - towards_kink)
        return low * (high / low) ** np.concatenate(shares)


def _chebyshev_moments(position: Floats, mass: Floats) -> Floats:
    """(ORDER, rows): the sums of mass times T_k(position) along each row. The products obey T's recurrence too."""
    twice = 2 * position
    ones = np.ones(mass.shape[1])  # a product with these is far quicker than a sum along a short axis
    before = mass
    last = mass * position
    moments = [before @ ones, last @ ones]
    for _ in range(2, ORDER):
        following = twice * last
        following -= before
        before, last = last, following
        moments.append(last @ ones)
    return np.array(moments)


def merged(kept: Floats, more: Floats, gap: float) -> Floats:
    """The ages `kept`, with those of `more` that are not within the relative `gap` of another."""
    ages = list(kept)
    for age in more[more > _YOUNGEST]:
        if np.abs(np.array(ages) - age).min(initial=np.inf) > gap * age:
            ages.append(age)
    return np.sort(ages)

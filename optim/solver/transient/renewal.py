"""The Markov renewal equation in time, for one parameter set (Cinlar 1975, chapter 10):

    V_i(t) = E_i(t) + sum over j of the integral of dK_ij(u) V_j(t - u).

Periods that start at an exact instant are left to `instants`. Everything else has a density, and goes through a
`convolution` on an even `grid`. The error is the largest gap, near each time, to a grid of twice the step. Where it
makes that smaller, the sharpest `corners` are taken off the grid.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from optim.arrays import Floats
from optim.numerics.estimate import Estimate, discounted_time
from optim.solver.transient.convolution import Convolution, Masses
from optim.solver.transient.corners import exact_corners
from optim.solver.transient.grid import DAMPING, LEAD, DampedTransform, Grid, refined
from optim.solver.transient.instants import add_rewards, can_be_followed, exact_starts
from optim.solver.transient.period_profile import Profile

_SPARE_CELLS = 4 * LEAD  # before 0 and past the span, on the coarser grid too
_CELLS_DIVIDE_BY = 256
_LARGE_BLOCK = 30_000_000  # bytes

# Tuned for speed.
_FEWEST_CELLS = 2**11
_SLOW_CELLS = 2**16  # a finer grid is used only for what it takes to reach _ENOUGH
MOST_CELLS = 2**18
_ENOUGH = 1e-6
_GROWTH = (1.5, 16)  # of the cells, from one grid to the next
USUAL_ORDER = 6.0  # the power of the step that the error is taken to be, until two grids have shown it
_SHARE_OF_TOLERANCE = 0.7

# Tuned against closed forms, and against chains of phases.
_GAP_FACTOR = 3  # where a density has no bound, halving the step takes less than half off the error
_WRAP_FACTOR = 3
_PROFILE_SHARE = 0.05  # of the tolerance: the error of the periods' own integrals
PROFILE_TOLERANCE = 1e-8  # which are never worked out more roughly than this


class Accuracy(NamedTuple):
    tolerance: float
    pointwise: bool  # whether the values at an instant must meet it, as the totals must
    early: int  # so many of the first times need not
    fewest_cells: float


class Renewed(NamedTuple):
    at: Estimate  # (times, rewards)
    total: Estimate
    step: float  # of the grid; 0 if there is none


class _OnAGrid(NamedTuple):
    """(2, rewards, times) each: at each time, and up to it."""

    value: Floats
    error: Floats  # that a finer grid would mend
    wrapped: Floats  # what the FFT brings round from beyond the span


class Renewal:
    """Times up to `span`. What returns to the origin is lost."""

    def __init__(self, profiles: dict[int, Profile], origin: int, span: float, discount: float) -> None:
        self._span = span
        self._discount = discount
        nodes = [origin]
        for node in nodes:
            nodes += [other for other in profiles[node].next_nodes.tolist() if other not in nodes]
        self._profiles = {node: profiles[node] for node in nodes}
        self._is_rate = np.any([profile.reward_rate.any(axis=(0, 1)) for profile in self._profiles.values()], axis=0)
        self._rewards = len(self._is_rate)
        self._instants = exact_starts(self._profiles, origin, span)
        # Where only calendars end periods, every period starts at an exact instant, and no grid is needed.
        self._needs_grid = any(profile.starts_others_between_instants(origin) for profile in self._profiles.values())
        if self._needs_grid:
            self._convolution = Convolution(self._profiles, self._instants, span)

    @property
    def earliest(self) -> float:
        """Before this time, a profile may know only the mass of a density, and not its shape."""
        panels = [profile.samples.panels for profile in self._profiles.values()]
        return float(max(each.high[each.low == 0].max(initial=0) for each in panels))

    def stays_exact(self, time: float) -> bool:
        """Whether the process can be followed to this later time by its instants alone."""
        return not self._needs_grid and can_be_followed(self._instants, time / self._span)

    def solve(self, times: Floats, accuracy: Accuracy) -> Renewed:
        from_instants = np.zeros((2, len(times), self._rewards))
        for node, starts in self._instants.items():
            add_rewards(from_instants, self._profiles[node], starts, times, self._discount)
        value: Floats = from_instants.swapaxes(1, 2).copy()  # NumPy is slow across a short last axis
        of_profiles = _PROFILE_SHARE * min(accuracy.tolerance, PROFILE_TOLERANCE)
        if self._needs_grid:
            found, step = self._refined(value, times, accuracy)
            value = found.value
            error: Floats = found.error + self._floor(value, times, step)
        else:  # nothing wraps round, so finer profiles lower the floor
            step = 0.0
            error = min(_WRAP_FACTOR * DAMPING, of_profiles) * _height(value)
        error = error + of_profiles * np.abs(value)
        return Renewed(Estimate(value[0].T, error[0].T), Estimate(value[1].T, error[1].T), step)

    def _floor(self, values: Floats, times: Floats, step: float) -> Floats:
        """What may wrap round of these curves. An early total has had little time to gather it."""
        heights = _height(values) * np.ones_like(times)
        gathered = heights[0] * self._since_the_lead(times, step)
        heights[1] = np.where(self._is_rate[:, None], np.minimum(heights[1], gathered), heights[1])
        return _WRAP_FACTOR * DAMPING * heights

    def _since_the_lead(self, times: Floats, step: float) -> Floats:
        return discounted_time(times, self._discount) + LEAD * step

    def _refined(self, from_instants: Floats, times: Floats, accuracy: Accuracy) -> tuple[Estimate, float]:
        """On ever finer grids, until the accuracy is met. Also the last step."""
        np.empty(_LARGE_BLOCK, np.uint8)  # once it has freed this, glibc reuses memory, and asks for no fresh pages
        corners = exact_corners(self._profiles, self._instants, times, self._discount)
        is_judged = np.array([self._is_rate & accuracy.pointwise, np.ones(self._rewards, bool)])
        wanted = _SHARE_OF_TOLERANCE * accuracy.tolerance
        most_cells = min(max(self._convolution.most_cells, _FEWEST_CELLS), MOST_CELLS)
        cells = _quick_size(min(max(accuracy.fewest_cells, _FEWEST_CELLS), most_cells))
        order = USUAL_ORDER
        last = None
        while True:
            grid = Grid(self._span / (cells - _SPARE_CELLS), cells)
            found = self._on_a_grid(grid, times, corners, accuracy.tolerance)
            value = found.value + from_instants
            relative = (found.error - found.wrapped) / _height(value)
            worst = float(np.nan_to_num(relative[is_judged, accuracy.early :].max(axis=1)).max())
            is_soon_enough = worst * (cells / _SLOW_CELLS) ** 2 < _ENOUGH
            most = min(most_cells, _SLOW_CELLS if is_soon_enough else MOST_CELLS)
            if worst <= wanted or cells >= most:
                return Estimate(value, found.error + found.wrapped), grid.step
            if last:
                last_cells, last_worst = last
                order = np.clip(np.log(last_worst / worst) / np.log(cells / last_cells), 1, USUAL_ORDER)
            last = (cells, worst)
            growth = np.clip((worst / wanted) ** (1 / order), *_GROWTH)
            cells = _quick_size(min(most, cells * growth))

    def _on_a_grid(self, grid: Grid, times: Floats, corners: Estimate | None, tolerance: float) -> _OnAGrid:
        """What the periods earn that start at no exact instant."""
        masses = self._convolution.shared_out(grid, with_corners=corners is not None)
        rough_masses = {node: each.coarsened() for node, each in masses.items()}
        fine = self._curves(masses, grid, tolerance)
        rough = refined(self._curves(rough_masses, grid.coarser, tolerance))
        shape = (2, -1, self._rewards, len(times))  # the second axis: with the corners, and then without
        values = grid.interpolated(fine, times).reshape(shape)
        errors = _GAP_FACTOR * grid.largest_near(fine[:, : rough.shape[1]] - rough, times).reshape(shape)
        value = values[:, 0]
        error = errors[:, 0]
        if corners is not None:
            error_apart = errors[:, 1] + corners.error + self._floor(corners.value, times, grid.step)
            is_better = error_apart < error
            is_better[0, ~self._is_rate] = False  # impulses have no value at an instant
            value = np.where(is_better, values[:, 1] + corners.value, value)
            error = np.where(is_better, error_apart, error)
        stray = _WRAP_FACTOR * np.abs(fine[: self._rewards, :1])  # nothing else reaches the rates' first point
        wrapped = np.array([stray * np.ones_like(times), stray * self._since_the_lead(times, grid.step)])
        has_begun = times > 0
        return _OnAGrid(value * has_begun, error * has_begun, wrapped * has_begun)

    def _curves(self, masses: dict[int, Masses], grid: Grid, tolerance: float) -> Floats:
        """(rows, points): the rates, and then their totals."""
        earned = self._convolution.earned(masses, DampedTransform(grid.size, tolerance))
        return np.vstack([earned / grid.step, grid.integrated(earned, self._discount)])


def _height(values: Floats) -> Floats:
    return np.abs(values).max(axis=-1, keepdims=True)


def _quick_size(cells: float) -> int:
    """At least so many, for the FFT."""
    return _CELLS_DIVIDE_BY * int(fft.next_fast_len(math.ceil(cells / _CELLS_DIVIDE_BY), real=True))

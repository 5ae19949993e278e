"""The exponential of a generator at many times, without subtraction.

With a rate u above every outflow, P = I + Q / u has no negative entry, and (Jensen 1953)

    exp(Q t) = sum over k of  exp(-u t) (u t)^k / k!  P^k.

Time is counted in cells of a jump or two. Within a cell this sum is taken. Whole cells are taken by repeated squaring,
with the rows renormalised, so that a rate times a duration of 1e12 costs 40 products. Once squaring changes no entry,
the chain has settled, and all later cells count as that one.

Here the first axis of an array runs over parameter sets.
"""

import numpy as np

from optim.arrays import TINY, Floats, Ints

RATE_MARGIN = 1.02  # of u over the fastest outflow, so that the diagonal of P keeps its digits
_SLOWEST_RATE = 1e-290
_JUMPS_PER_CELL = 2.0
_MOST_CELLS = 1e30
_SETTLED = 1e-13  # derived: a relative change within the rounding of a product. What is left after it is its square
# Derived: the Poisson tail past the first number is below 1e-16. A far state needs a term for each step to it, too.
_TERMS_FOR_TWO_JUMPS, _MOST_EXTRA_TERMS_FOR_TWO = 24, 24
_TERMS_FOR_ONE_JUMP, _MOST_EXTRA_TERMS_FOR_ONE = 20, 30


class SubordinatedChain:
    """The chain that moves while a general clock runs.

    `rates` (sets, n, n) holds the moves between its states, and `leak` (sets, n) the rates of leaving them all.
    """

    def __init__(self, rates: Floats, leak: Floats) -> None:
        sets, size = leak.shape
        generator = np.zeros((sets, size + 1, size + 1))  # the last state takes the leak, so that rows sum to 1
        generator[:, :size, :size] = rates
        generator[:, :size, size] = leak
        diagonal = np.arange(size + 1)
        generator[:, diagonal, diagonal] = 0
        outflow = generator.sum(axis=2)
        self.uniform_rate = np.maximum(outflow.max(axis=1) * RATE_MARGIN, _SLOWEST_RATE)
        jump = _jump_matrix(generator, outflow, self.uniform_rate)
        self._terms = _TERMS_FOR_TWO_JUMPS + min(size, _MOST_EXTRA_TERMS_FOR_TWO)
        self._powers = np.empty((sets, self._terms, size + 1, size + 1))
        self._powers[:, 0] = np.eye(size + 1)
        for k in range(1, self._terms):
            self._powers[:, k] = self._powers[:, k - 1] @ jump
        in_a_cell = self._poisson(np.array(_JUMPS_PER_CELL))
        self._steps = [_normalised(np.einsum("k,rkij->rij", in_a_cell, self._powers))]  # over 1, 2, 4, ... cells
        self._last_cell = np.full(sets, _MOST_CELLS)  # or that by which a set is known to have settled

    def means(self, starts: Ints, time: Floats, table: Floats) -> Floats:
        """exp(Q time)[starts] @ table for the only set: (times, starts, columns).

        It is worked out from the side that has fewer vectors.
        """
        powers = self._powers[0]
        if len(starts) <= table.shape[1]:
            return self._moved(powers[:, starts], time, is_backward=False)[..., :-1] @ table
        columns = (powers[..., :-1] @ table).swapaxes(1, 2)
        return self._moved(columns, time, is_backward=True)[..., starts].swapaxes(1, 2)

    def _moved(self, after_jumps: Floats, time: Floats, is_backward: bool) -> Floats:
        """Vectors at each time, from those after each number of jumps: (jumps, vectors, n + 1)."""
        cells, chances = self._in_cells(np.zeros(len(time), int), time)
        value = np.tensordot(chances.T, after_jumps, 1)
        for (step,) in self._steps[: _bits(cells)]:
            odd = cells % 2 == 1
            moved = value[odd].reshape(-1, len(step)) @ (step.T if is_backward else step)
            value[odd] = moved.reshape(odd.sum(), *value.shape[1:])
            cells = cells // 2
        return value

    def integrate(self, starts: Ints, set_of: Ints, time: Floats, weights: Floats) -> Floats:
        """The sum over points of `weights` (points, w) times exp(Q time)[starts]: (sets, w, starts, n)."""
        sets = len(self.uniform_rate)
        size = self._powers.shape[-1]
        width = weights.shape[1]
        result = np.zeros((sets, width * len(starts), size))
        order = np.lexsort((time, set_of))
        order = order[weights[order].any(axis=1)]
        if len(order):
            set_of, cells, value = self._sums_within_cells(starts, set_of[order], time[order], weights[order])
            set_of, value = self._sums_over_cells(set_of, cells, value)
            result[set_of] = value
        return result.reshape(sets, width, len(starts), size)[..., :-1]

    def _sums_within_cells(
        self, starts: Ints, set_of: Ints, time: Floats, weights: Floats
    ) -> tuple[Ints, Floats, Floats]:
        """For each cell that holds points: its set, its number, and their sum as if it began at time 0."""
        sets = len(self.uniform_rate)
        width = weights.shape[1]
        cells, chances = self._in_cells(set_of, time)
        first = _run_starts(set_of, cells)
        mixtures = _sums_of_runs(first, weights, chances.T)
        set_of = set_of[first]
        # Padded to equally many cells in each set, all the sums are one product of matrices.
        position = np.arange(len(set_of)) - np.searchsorted(set_of, set_of)
        padded = np.zeros((sets, position.max() + 1, width, self._terms))
        padded[set_of, position] = mixtures
        powers = self._powers[:, :, starts].reshape(sets, self._terms, -1)
        value = padded.reshape(sets, -1, self._terms) @ powers
        value = value.reshape(sets, -1, width * len(starts), self._powers.shape[-1])
        return set_of, cells[first], value[set_of, position]

    def _sums_over_cells(self, set_of: Ints, cells: Floats, value: Floats) -> tuple[Ints, Floats]:
        """Horner's scheme on a binary tree: neighbouring cells are joined into cells of twice the length."""
        place = np.arange(len(cells))  # in `value`, which is too large to be closed up after each join
        for step in self._steps[: _bits(cells)]:
            odd = cells % 2 == 1
            value[place[odd]] = value[place[odd]] @ (step[set_of[odd]] if len(step) > 1 else step[0])
            cells = cells // 2
            first = _run_starts(set_of, cells)
            paired = first[np.diff(first, append=len(cells)) > 1]
            value[place[paired]] += value[place[paired + 1]]
            set_of = set_of[first]
            cells = cells[first]
            place = place[first]
        return set_of, value[place]

    def _in_cells(self, set_of: Ints, time: Floats) -> tuple[Floats, Floats]:
        """The whole cells in each time, and the chance of each number of jumps in the rest."""
        cells = np.minimum(time * (self.uniform_rate[set_of] / _JUMPS_PER_CELL), _MOST_CELLS)
        self._square_up_to(cells.max(initial=0))
        cells = np.minimum(cells, self._last_cell[set_of])
        whole = np.floor(cells)
        return whole, self._poisson((cells - whole) * _JUMPS_PER_CELL)

    def _square_up_to(self, cells: float) -> None:
        """Each entry is judged by its own size, so a slow move shows: its small chance doubles."""
        while (length := 2.0 ** len(self._steps)) <= min(cells, self._last_cell.max()):
            step = self._steps[-1]
            doubled = _normalised(step @ step)
            self._steps.append(doubled)
            has_settled = (np.abs(doubled - step) <= _SETTLED * doubled + TINY).all(axis=(1, 2))
            self._last_cell[has_settled & (self._last_cell > length)] = length

    def _poisson(self, mean: Floats) -> Floats:
        chances = np.empty((self._terms, *mean.shape))
        chances[0] = np.exp(-mean)
        for k in range(1, self._terms):
            chances[k] = chances[k - 1] * (mean / k)
        return chances


def rewards_by_squaring(
    rates: Floats, outflow: Floats, start: Floats, rewards: Floats, times: Floats, discount: float
) -> tuple[Floats, Floats]:
    """The reward rates at each of the rising `times`, and their discounted totals up to it: (sets, times, rewards).

    `rates` is (sets, n, n), `outflow` and `start` are (sets, n), and `rewards` is (sets, n, rewards).
    """
    from scipy.special import gammainc

    sets, size = start.shape
    slowest = max(discount, 1 / times[-1] if times[-1] else 1)
    rate = np.maximum(RATE_MARGIN * outflow.max(axis=1), slowest)
    jump = _jump_matrix(rates, outflow, rate)
    rate = rate[:, None]
    cells = np.floor(times * rate)
    lengths = np.column_stack([times * rate - cells, np.ones(sets)])  # in cells: each time's rest, then a whole one

    survives_discount = rate / (rate + discount)  # the chance that a jump comes first
    chance = np.exp(-lengths)  # of k jumps
    power = np.broadcast_to(np.eye(size), jump.shape)
    distribution = np.zeros((*cells.shape, size))
    total = np.zeros(1)
    step = np.zeros_like(jump)
    step_reward = np.zeros(1)
    for k in range(_TERMS_FOR_ONE_JUMP + min(size, _MOST_EXTRA_TERMS_FOR_ONE)):
        time_after_k = survives_discount ** (k + 1) / rate * gammainc(k + 1, lengths / survives_discount)
        reward = power @ rewards
        distribution = distribution + chance[:, :-1, None] * (start[:, None] @ power)
        total = total + time_after_k[:, :-1, None] * (start[:, None] @ reward)
        step = step + chance[:, -1:, None] * power
        step_reward = step_reward + time_after_k[:, -1:, None] * reward
        power = power @ jump
        chance = chance * lengths / (k + 1)

    discount_factor = np.exp(-discount * lengths[:, :-1] / rate)
    step_time = 1 / rate
    while cells.any():
        odd = cells % 2 == 1
        step = _normalised(step)
        step_factor = np.exp(-discount * step_time)
        total = total + np.where(odd[..., None], discount_factor[..., None] * (distribution @ step_reward), 0)
        distribution = np.where(odd[..., None], distribution @ step, distribution)
        discount_factor = np.where(odd, discount_factor * step_factor, discount_factor)
        step_reward = step_reward + step_factor[..., None] * (step @ step_reward)
        step = step @ step
        step_time = 2 * step_time
        cells = cells // 2
    return distribution @ rewards, total


def _jump_matrix(rates: Floats, outflow: Floats, uniform_rate: Floats) -> Floats:
    """P, in place of the `rates` between different states."""
    diagonal = np.arange(rates.shape[-1])
    rates[:, diagonal, diagonal] = uniform_rate[:, None] - outflow
    rates /= uniform_rate[:, None, None]
    return rates


def _normalised(matrices: Floats) -> Floats:
    return matrices / matrices.sum(axis=-1, keepdims=True)


def _bits(cells: Floats) -> int:
    return int(cells.max(initial=0)).bit_length()


def _run_starts(set_of: Ints, cells: Floats) -> Ints:
    changes = (set_of[1:] != set_of[:-1]) | (cells[1:] != cells[:-1])
    return np.flatnonzero(np.concatenate([[True], changes]))


def _sums_of_runs(first: Ints, weights: Floats, values: Floats) -> Floats:
    """(runs, w, v): over the points from each `first` on, of `weights` (points, w) times `values` (points, v)."""
    from scipy.sparse import csc_array

    points, width = weights.shape
    run = np.repeat(np.arange(len(first)), np.diff(first, append=points))
    rows = run[:, None] * width + np.arange(width)
    adding = csc_array((weights.ravel(), rows.ravel(), width * np.arange(points + 1)), (len(first) * width, points))
    return (adding @ values).reshape(len(first), width, -1)

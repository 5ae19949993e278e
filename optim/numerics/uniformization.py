"""The exponential of a generator at many times, without subtraction.

Time is counted in cells. Within a cell the chain is uniformised; whole cells are taken by repeated
squaring, with the rows renormalised, so that a rate times a duration of 1e12 costs 40 products.
"""

import numpy as np

_JUMPS_PER_CELL = 2.0


def normalised(matrices: np.ndarray) -> np.ndarray:
    return matrices / matrices.sum(axis=-1, keepdims=True)


class Subordinated:
    """`rates` (rows, n, n) holds the moves between states, and `leak` (rows, n) the rates of leaving them all."""

    def __init__(self, rates: np.ndarray, leak: np.ndarray) -> None:
        rows, size = leak.shape
        jump = np.zeros((rows, size + 1, size + 1))  # the last state takes the leak, so that rows sum to 1
        jump[:, :size, :size], jump[:, :size, size] = rates, leak
        diagonal = np.arange(size + 1)
        jump[:, diagonal, diagonal] = 0
        leaving = jump.sum(axis=2)
        self.speed = np.maximum(leaving.max(axis=1) * 1.02, 1e-290)
        jump[:, diagonal, diagonal] = self.speed[:, None] - leaving
        jump /= self.speed[:, None, None]
        self.terms = 24 + min(size, 24)
        self.powers = np.empty((rows, self.terms, size + 1, size + 1))
        self.powers[:, 0] = np.eye(size + 1)
        for k in range(1, self.terms):
            self.powers[:, k] = self.powers[:, k - 1] @ jump
        self.cell = normalised(np.einsum("k,rkij->rij", self._poisson(np.array(_JUMPS_PER_CELL)), self.powers))

    def _poisson(self, mean: np.ndarray) -> np.ndarray:
        chances = np.empty((self.terms, *mean.shape))
        chances[0] = np.exp(-mean)
        for k in range(1, self.terms):
            chances[k] = chances[k - 1] * (mean / k)
        return chances

    def _cells(self, row: np.ndarray, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cells = np.minimum(time * (self.speed[row] / _JUMPS_PER_CELL), 1e30)
        whole = np.floor(cells)
        return whole, self._poisson((cells - whole) * _JUMPS_PER_CELL)

    def integrate(self, starts: np.ndarray, row: np.ndarray, time: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The sum over points of weights (points, w) times exp(Q time)[starts]: (rows, w, starts, n)."""
        rows, size, width = len(self.speed), self.cell.shape[-1], weights.shape[1]
        result = np.zeros((rows, width * len(starts), size))
        order = np.lexsort((time, row))
        order = order[weights[order].any(axis=1)]
        if len(order):
            row, weights = row[order], weights[order]
            whole, chances = self._cells(row, time[order])
            first = _run_starts(row, whole)
            mixed = np.array([np.add.reduceat(chances * column, first, axis=1) for column in weights.T])
            row, whole = row[first], whole[first]
            position = np.arange(len(row)) - np.searchsorted(row, row)
            padded = np.zeros((rows, position.max() + 1, width, self.terms))
            padded[row, position] = mixed.transpose(2, 0, 1)
            value = padded.reshape(rows, -1, self.terms) @ self.powers[:, :, starts].reshape(rows, self.terms, -1)
            value = value.reshape(rows, -1, width * len(starts), size)[row, position]
            step = self.cell
            while whole.any():  # Horner's scheme on a binary tree of cells
                odd = whole % 2 == 1
                value[odd] = value[odd] @ (step[row[odd]] if rows > 1 else step[0])
                whole, step = whole // 2, normalised(step @ step)
                if len(first := _run_starts(row, whole)) < len(row):
                    row, whole, value = row[first], whole[first], np.add.reduceat(value, first)
            result[row] = value
        return result.reshape(rows, width, len(starts), size)[..., :-1]

    def at(self, starts: np.ndarray, time: np.ndarray) -> np.ndarray:
        """exp(Q time)[starts] for the only row: (times, starts, n)."""
        whole, chances = self._cells(np.zeros(len(time), int), time)
        value = np.tensordot(chances.T, self.powers[0][:, starts], 1)
        step = self.cell[0]
        while whole.any():
            odd = whole % 2 == 1
            value[odd] = (value[odd].reshape(-1, len(step)) @ step).reshape(-1, *value.shape[1:])
            whole, step = whole // 2, normalised(step @ step)
        return value[..., :-1]


def _run_starts(row: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.concatenate([[True], (row[1:] != row[:-1]) | (whole[1:] != whole[:-1])]))

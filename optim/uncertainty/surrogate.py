"""A polynomial that stands in for a slow model, with its error measured on points it has not seen."""

from collections.abc import Callable
from itertools import combinations_with_replacement
from math import comb
from typing import NamedTuple

import numpy as np

from optim.model.ranges import Range
from optim.solver.evaluate import Columns, Evaluation
from optim.uncertainty.sampling import at_shares, unit_points

_FRESH = 24


class Surrogate(NamedTuple):
    predict: Callable[[Columns], np.ndarray]
    error: float  # root mean square on fresh points, as a share of the output's standard deviation
    values: np.ndarray  # what the model gave
    errors: np.ndarray


def points_needed(inputs: int, seconds: float) -> int:
    return int(np.clip(4 / seconds, min(1.6 * comb(inputs + 2, 2) + 16, 400), 2000)) + _FRESH


def fit_surrogates(
    evaluate: Callable[[Columns], Evaluation], ranges: dict[str, Range], count: int, seed: int
) -> dict[str, Surrogate]:
    fresh = np.random.default_rng(seed).random((len(ranges), _FRESH))
    points = at_shares(ranges, np.hstack([unit_points(len(ranges), count - _FRESH, seed), fresh]))
    found = evaluate(points)
    return {name: _fitted(points, values, found.errors[name]) for name, values in found.values.items()}


def _fitted(points: Columns, values: np.ndarray, errors: np.ndarray) -> Surrogate:
    """Of all degrees, on plain and on logarithmic scales, the one with the least leave-one-out error."""
    if not np.isfinite(values).all() or not np.ptp(values):
        return Surrogate(lambda columns: np.full(len(next(iter(columns.values()))), values.mean()), 0.0, values, errors)
    table, known, candidates = np.array(list(points.values())), values[:-_FRESH], []
    for logarithmic in [False, True][: 1 + bool(values.min() > 0)]:
        for degree in range(1, 9):
            if degree > 1 and comb(len(table) + degree, degree) > min(len(known) / 1.5, 400):
                break
            basis = _basis(table, degree, logarithmic)
            inverse = np.linalg.pinv(design := basis(table[:, :-_FRESH]), rcond=1e-9)
            target = np.log(known) if logarithmic else known
            weights = inverse @ target
            left_out = target - (target - design @ weights) / np.maximum(
                1 - np.einsum("ij,ji->i", design, inverse), 1e-9
            )
            miss = (np.exp(np.minimum(left_out, 300)) if logarithmic else left_out) - known
            candidates.append((float(np.mean(miss**2)), basis, weights, logarithmic))
    left_out_error, basis, weights, logarithmic = min(candidates, key=lambda candidate: candidate[0])

    def predict(columns: Columns) -> np.ndarray:
        blocks = np.array(list(columns.values()))
        plain = np.concatenate(
            [basis(part) @ weights for part in np.array_split(blocks, 1 + blocks.shape[1] // 8192, axis=1)]
        )
        return np.exp(plain) if logarithmic else plain

    miss = predict({name: column[-_FRESH:] for name, column in points.items()}) - values[-_FRESH:]
    return Surrogate(predict, float(np.sqrt(max(np.mean(miss**2), left_out_error)) / values.std()), values, errors)


def _basis(table: np.ndarray, degree: int, logarithmic: bool) -> Callable[[np.ndarray], np.ndarray]:
    logs = (logarithmic & (table.min(axis=1) > 0))[:, None]

    def scaled(inputs: np.ndarray) -> np.ndarray:
        return np.where(logs, np.log(np.maximum(inputs, 1e-300)), inputs)

    middle, spread = scaled(table).mean(axis=1, keepdims=True), scaled(table).std(axis=1, keepdims=True)

    def basis(inputs: np.ndarray) -> np.ndarray:
        rows = np.vstack([np.ones(inputs.shape[1]), (scaled(inputs) - middle) / np.where(spread > 0, 2 * spread, 1)])
        return np.array(
            [rows[list(pick)].prod(axis=0) for pick in combinations_with_replacement(range(len(rows)), degree)]
        ).T

    return basis

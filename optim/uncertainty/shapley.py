"""Shapley effects of an output Y = f(X_1, ..., X_k), whose inputs may be dependent.

Knowing the inputs in a set S explains c(S) = Var E[Y | X_S] of the variance V. The effect of input i is what it adds,
(c(S + i) - c(S)) / V, on average over all orders in which the inputs can be learnt (Owen 2014, SIAM/ASA Journal on
Uncertainty Quantification 2, 245-251).

Each sample is a random order, and a path of k + 1 points from a draw B to a draw A. Point j shares the first j inputs
with A, and has the others drawn given those. So (y_A - y_j)^2 / 2 has the mean V - c(first j), and step j estimates

    c(first j) - c(first j - 1)   by   ((y_A - y_(j-1))^2 - (y_A - y_j)^2) / 2.

These add up to (y_A - y_B)^2 / 2, whose mean is V, so the effects sum to 1. With independent inputs the path can be
read backwards too, and the mean of both readings is (y_j - y_(j-1)) (y_A - y_B) / 2.

What an input adds when it comes first is its first-order index, and when it comes last its total index.
"""

from typing import NamedTuple

import numpy as np

from optim.arrays import TINY, Floats, Ints
from optim.uncertainty.indices import SobolIndex
from optim.uncertainty.outputs import (
    Output,
    Quantiles,
    SurrogateSummary,
    intervals,
    miss_of,
    outputs_at,
    quantiles_of,
    varies,
)
from optim.uncertainty.replicates import jackknifed, replicated_points
from optim.uncertainty.subject import Subject


class ShapleyIndex(SobolIndex):
    """Of one input, with 95% intervals. All are None if the output is constant or infinite."""

    effect: float | None
    effect_ci: list[float] | None


class ShapleyAnalysis(NamedTuple):
    """Each field is by output."""

    indices: dict[str, dict[str, ShapleyIndex]]  # and then by input
    quantiles: dict[str, Quantiles]
    surrogate: dict[str, SurrogateSummary] | None  # None if every point was solved


_NO_INDEX = ShapleyIndex(effect=None, effect_ci=None, first=None, first_ci=None, total=None, total_ci=None)


def shapley(subject: Subject, samples: int) -> ShapleyAnalysis:
    law = subject.law
    for_end, for_start, for_order = np.split(replicated_points(3 * law.dimensions, samples, subject.seed), 3)
    orders = np.argsort(for_order, axis=0)
    start = law.scores_at(for_start)
    path = [start, *law.path(start, law.scores_at(for_end), orders)]
    outputs, summaries = outputs_at(subject, law.at_scores(np.hstack(path)))
    quantiles = {}
    for name, output in outputs.items():
        ends = output.on_design.reshape(-1, samples)[[0, -1]]
        quantiles[name] = quantiles_of(output, ends)
    indices = {name: _indices(subject, name, output, orders) for name, output in outputs.items()}
    return ShapleyAnalysis(indices, quantiles, summaries)


def _indices(subject: Subject, name: str, output: Output, orders: Ints) -> dict[str, ShapleyIndex]:
    if not varies(subject, name, output.solved, output.errors):
        return {each: _NO_INDEX.copy() for each in subject.ranges}
    miss = miss_of(subject, name, output)
    by_step = _explained(output.on_design.reshape(len(orders) + 1, -1), subject.law.is_independent)
    places = np.argsort(orders, axis=0)
    explained = np.take_along_axis(by_step, places, axis=0)
    variance = by_step.sum(axis=0)

    def among(counted: Floats) -> list[tuple[float, list[float]]]:
        values, half_widths = jackknifed(_share, explained * counted, counted, variance)
        return list(zip(values.tolist(), intervals(values, half_widths, miss)))

    effects = among(np.ones(places.shape))
    firsts = among(np.where(places == 0, 1.0, 0.0))
    totals = among(np.where(places == len(orders) - 1, 1.0, 0.0))
    return {
        each: ShapleyIndex(
            effect=effect, effect_ci=effect_ci, first=first, first_ci=first_ci, total=total, total_ci=total_ci
        )
        for each, (effect, effect_ci), (first, first_ci), (total, total_ci) in zip(
            subject.ranges, effects, firsts, totals
        )
    }


def _explained(on_path: Floats, is_independent: bool) -> Floats:
    """(steps, samples), from the outputs (steps + 1, samples). The unit is such that no square overflows."""
    from_end = (on_path - on_path[-1]) / np.ptp(on_path)
    if is_independent:
        return -np.diff(from_end, axis=0) * from_end[0] / 2
    return -np.diff(from_end**2, axis=0) / 2


def _share(explained: Floats, counted: Floats, variance: Floats) -> Floats:
    return explained / np.maximum(counted * variance, TINY)

"""Global sensitivity indices of an output Y = f(X_1, ..., X_k), whose inputs are independent.

Sobol's indices are shares of the variance V of Y. With X_~i for all inputs but X_i,

    first order = Var E[Y | X_i] / V,        total = E Var[Y | X_~i] / V.

From two samples A and B, and A_i, which is A with input i taken from B, they are estimated as

    mean(f(B) (f(A_i) - f(A))) / V,        mean((f(A) - f(A_i))^2) / (2 V)

(Saltelli et al. 2010, Computer Physics Communications 181, 259-270). The second-order index of a pair is what the
two explain together beyond their first-order indices, Var E[Y | X_i, X_j] / V less those.

Morris's elementary effects are difference quotients along random paths on a grid. sigma is their standard deviation
(Morris 1991, Technometrics 33, 161-174), and mu* the mean of their sizes (Campolongo et al. 2007, Environmental
Modelling & Software 22, 1509-1518).
"""

from itertools import combinations
from typing import NamedTuple, TypedDict

import numpy as np

from optim.arrays import Floats, Ints
from optim.model.ranges import END_SHARES, Range
from optim.uncertainty import salib_adapter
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
from optim.uncertainty.sampling import at_shares
from optim.uncertainty.subject import Subject

_SHARE_BETWEEN_ENDS = 0.9  # of a distribution; the difference of END_SHARES, without its rounding


class SobolIndex(TypedDict):
    """Of one input, with 95% intervals. All are None if the output is constant or infinite."""

    first: float | None
    first_ci: list[float] | None
    total: float | None
    total_ci: list[float] | None


class MorrisIndex(TypedDict):
    """Of one input. Both are None if the output is constant or infinite."""

    mu_star: float | None
    sigma: float | None


class PairIndex(TypedDict):
    """Of two inputs, with a 95% interval. Both are None if the output is constant or infinite."""

    second: float | None
    second_ci: list[float] | None


class SobolAnalysis(NamedTuple):
    """Each field is by output."""

    indices: dict[str, dict[str, SobolIndex]]  # and then by input
    quantiles: dict[str, Quantiles]
    surrogate: dict[str, SurrogateSummary] | None  # None if every point was solved
    pairs: dict[str, dict[str, PairIndex]] | None  # and then by "a,b"; None unless they were asked for


def sobol(subject: Subject, samples: int, with_pairs: bool = False) -> SobolAnalysis:
    design = salib_adapter.sobol_design(len(subject.ranges), samples, subject.seed, with_pairs)
    outputs, summaries = outputs_at(subject, at_shares(subject.ranges, design.T))
    quantiles = {}
    indices = {}
    pairs = {}
    for name, output in outputs.items():
        independent = output.on_design.reshape(samples, -1)[:, [0, -1]]  # A and B; the others are mixed from them
        quantiles[name] = quantiles_of(output, independent)
        indices[name], pairs[name] = _sobol_indices(subject, name, output, with_pairs)
    return SobolAnalysis(indices, quantiles, summaries, pairs if with_pairs else None)


def _sobol_indices(
    subject: Subject, name: str, output: Output, with_pairs: bool
) -> tuple[dict[str, SobolIndex], dict[str, PairIndex]]:
    indices = {each: SobolIndex(first=None, first_ci=None, total=None, total_ci=None) for each in subject.ranges}
    pair_names = map(",".join, combinations(subject.ranges, 2)) if with_pairs else ()
    pairs = {pair: PairIndex(second=None, second_ci=None) for pair in pair_names}
    if not varies(subject, name, output.solved, output.errors):
        return indices, pairs
    miss = miss_of(subject, name, output)
    first, total, second = salib_adapter.sobol_estimates(len(indices), output.on_design, subject.seed, with_pairs)
    first_intervals = intervals(*first, miss)
    total_intervals = intervals(*total, miss)
    for position, each in enumerate(subject.ranges):
        indices[each] = SobolIndex(
            first=float(first.values[position]),
            first_ci=first_intervals[position],
            total=float(total.values[position]),
            total_ci=total_intervals[position],
        )
    if second:
        for pair, value, interval in zip(pairs, second.values.tolist(), intervals(*second, miss)):
            pairs[pair] = PairIndex(second=value, second_ci=interval)
    return indices, pairs


def morris(subject: Subject, trajectories: int) -> dict[str, dict[str, MorrisIndex]]:
    """By output, then by input. Effects are for a move over an input's whole range, from its `low` to its `high`."""
    design = salib_adapter.morris_design(len(subject.ranges), trajectories, subject.seed)
    shares = np.array([_between_ends(span, row) for span, row in zip(subject.ranges.values(), design.T)])
    found = subject.evaluate(at_shares(subject.ranges, shares))
    steps = _steps(design)
    places = [_place_in(span, row) for span, row in zip(subject.ranges.values(), design.T)]
    moves = [place[step + 1] - place[step] for place, step in zip(places, steps)]
    indices = {}
    for name, values in found.values.items():
        if varies(subject, name, values, found.errors[name]):
            rises = np.diff(values)[steps]
            indices[name] = dict(zip(subject.ranges, map(_morris_index, rises, moves)))
        else:
            indices[name] = {each: MorrisIndex(mu_star=None, sigma=None) for each in subject.ranges}
    return indices


def _steps(design: Floats) -> Ints:
    """(inputs, trajectories): the row of the design from which each input moves."""
    inputs = design.shape[1]
    paths = design.reshape(-1, inputs + 1, inputs)
    within = np.abs(np.diff(paths, axis=1)).argmax(axis=1)
    return within.T + (inputs + 1) * np.arange(len(paths))


def _place_in(span: Range, shares: Floats) -> Floats:
    """From 0 at its `low` to 1 at its `high`. Listed values lie off the grid, so their moves are not the grid's."""
    if span.values is None:
        return shares
    values = span.quantile(shares)
    if 0 < span.high - span.low < np.inf:
        return (values - span.low) / (span.high - span.low)
    listed = np.unique(span.values)
    return np.searchsorted(listed, values) / max(len(listed) - 1, 1)


def _morris_index(rises: Floats, moves: Floats) -> MorrisIndex:
    effects = rises[moves != 0] / moves[moves != 0]
    mu_star = float(np.abs(effects).mean()) if len(effects) else 0.0
    sigma = float(effects.std(ddof=1)) if len(effects) > 1 else 0.0
    return MorrisIndex(mu_star=mu_star, sigma=sigma)


def _between_ends(span: Range, shares: Floats) -> Floats:
    """The grid holds 0 and 1, where a distribution may have no finite value."""
    if span.inverse is None:
        return shares
    return END_SHARES[0] + _SHARE_BETWEEN_ENDS * shares

"""Global sensitivity indices of an output Y = f(X_1, ..., X_k), whose inputs are independent.

Sobol's indices are shares of the variance V of Y. With X_~i for all inputs but X_i,

    first order = Var E[Y | X_i] / V,        total = E Var[Y | X_~i] / V.

From two samples A and B, and A_i, which is A with input i taken from B, they are estimated as

    mean(f(B) (f(A_i) - f(A))) / V,        mean((f(A) - f(A_i))^2) / (2 V)

(Saltelli et al. 2010, Computer Physics Communications 181, 259-270).

Morris's elementary effects are difference quotients along random paths on a grid. sigma is their standard deviation
(Morris 1991, Technometrics 33, 161-174), and mu* the mean of their sizes (Campolongo et al. 2007, Environmental
Modelling & Software 22, 1509-1518).
"""

from typing import NamedTuple, TypedDict

import numpy as np

from optim.arrays import Columns, Floats, Ints
from optim.model.ranges import END_SHARES, Range
from optim.uncertainty import salib_adapter
from optim.uncertainty.sampling import at_shares
from optim.uncertainty.subject import Subject
from optim.uncertainty.surrogate import fit_surrogates, points_needed

_NOISE_SPREAD = 4  # tuned: a range of up to this many typical errors may be nothing but error
_ROUNDING_SPREAD = 1e-12  # tuned: and so may one of this share of the values
_DEVIATIONS_IN_AN_ERROR = 2  # derived: a simulation's error is the half width of a 95% interval
_ROUGH_SURROGATE = 0.1  # tuned: the miss past which there is a warning
_LEAST_SAVING = 2  # a surrogate must divide the points to solve by more than this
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


class Quantiles(TypedDict):
    q05: float
    q50: float
    q95: float


class SurrogateSummary(TypedDict):
    points: int  # at which the model was solved
    error: float  # as a share of the output's standard deviation


class SobolAnalysis(NamedTuple):
    """Each field is by output."""

    indices: dict[str, dict[str, SobolIndex]]  # and then by input
    quantiles: dict[str, Quantiles]
    surrogate: dict[str, SurrogateSummary] | None  # None if every point was solved


class _Output(NamedTuple):
    on_design: Floats
    solved: Floats  # by the model itself: the same, or what a surrogate was fitted to
    errors: Floats  # of `solved`
    surrogate_miss: float = 0.0


def sobol(subject: Subject, samples: int) -> SobolAnalysis:
    inputs = len(subject.ranges)
    design = salib_adapter.sobol_design(inputs, samples, subject.seed)
    points = at_shares(subject.ranges, design.T)
    budget = points_needed(inputs, subject.effort)
    summaries = None
    if subject.effort.wants_surrogate(len(design)) and len(design) > _LEAST_SAVING * budget:
        outputs = _predicted(subject, points, budget)
        summaries = {name: SurrogateSummary(points=budget, error=each.surrogate_miss) for name, each in outputs.items()}
    else:
        outputs = _solved(subject, points)
    quantiles = {name: _quantiles(output, inputs) for name, output in outputs.items()}
    indices = {name: _sobol_indices(subject, name, output) for name, output in outputs.items()}
    return SobolAnalysis(indices, quantiles, summaries)


def _solved(subject: Subject, points: Columns) -> dict[str, _Output]:
    found = subject.evaluate(points)
    return {name: _Output(values, values, found.errors[name]) for name, values in found.values.items()}


def _predicted(subject: Subject, points: Columns, budget: int) -> dict[str, _Output]:
    return {
        name: _Output(surrogate.predict(points), surrogate.solved, surrogate.solved_errors, surrogate.miss)
        for name, surrogate in fit_surrogates(subject, budget).items()
    }


def _quantiles(output: _Output, inputs: int) -> Quantiles:
    independent = output.on_design.reshape(-1, inputs + 2)[:, [0, -1]]  # A and B; the others are mixed from them
    q05, q50, q95 = np.quantile(independent, [0.05, 0.5, 0.95], method="inverted_cdf").tolist()
    return Quantiles(q05=q05, q50=q50, q95=q95)


def _sobol_indices(subject: Subject, name: str, output: _Output) -> dict[str, SobolIndex]:
    if not _varies(subject, name, output.solved, output.errors):
        return {each: SobolIndex(first=None, first_ci=None, total=None, total_ci=None) for each in subject.ranges}
    if output.surrogate_miss > _ROUGH_SURROGATE:
        subject.warn(
            f"the surrogate for {name} misses by {output.surrogate_miss:.0%} of its spread, so its indices are rough."
        )
    solver_miss = float(np.median(output.errors)) / _DEVIATIONS_IN_AN_ERROR / output.solved.std()
    miss = max(output.surrogate_miss, solver_miss)
    first, total = salib_adapter.sobol_estimates(len(subject.ranges), output.on_design, subject.seed)
    first_intervals = _intervals(first, miss)
    total_intervals = _intervals(total, miss)
    return {
        each: SobolIndex(
            first=float(first.values[position]),
            first_ci=first_intervals[position],
            total=float(total.values[position]),
            total_ci=total_intervals[position],
        )
        for position, each in enumerate(subject.ranges)
    }


def _intervals(index: salib_adapter.Bootstrapped, miss: float) -> list[list[float]]:
    """The bootstrap's, widened for an output that is off by the share `miss` of its standard deviation.

    Derived: the root of an index is a norm, so it moves by about `miss` at most. Squaring gives the two added terms.
    """
    half_widths = index.half_widths + 2 * miss * np.sqrt(np.abs(index.values)) + miss**2
    return [[value - half, value + half] for value, half in zip(index.values.tolist(), half_widths.tolist())]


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
        if _varies(subject, name, values, found.errors[name]):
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


def _varies(subject: Subject, name: str, values: Floats, errors: Floats) -> bool:
    """Whether there is anything to rank; if not, it warns. Rounding alone would give plausible, false indices."""
    if not np.isfinite(values).all():
        subject.warn(f"{name} is infinite or undefined for some inputs, so it has no indices.")
        return False
    if np.ptp(values) <= _NOISE_SPREAD * np.median(errors) + _ROUNDING_SPREAD * np.abs(values).max():
        subject.warn(f"{name} does not vary with these inputs by more than its own error, so it has no indices.")
        return False
    return True

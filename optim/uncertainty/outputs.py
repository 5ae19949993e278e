"""Outputs at the points of a design, solved or predicted, and what their errors mean for shares of their variance."""

from typing import NamedTuple, TypedDict

import numpy as np

from optim.arrays import Columns, Floats, row_count
from optim.errors import InputError
from optim.uncertainty.subject import Subject
from optim.uncertainty.surrogate import Surrogate, fit_surrogates, fit_through_terms, points_needed

_NOISE_SPREAD = 4  # tuned: a range of up to this many typical errors may be nothing but error
_ROUNDING_SPREAD = 1e-12  # tuned: and so may one of this share of the values
_DEVIATIONS_IN_AN_ERROR = 2  # derived: a simulation's error is the half width of a 95% interval
_ROUGH_SURROGATE = 0.1  # tuned: the miss past which there is a warning
_CLOSE_SURROGATE = 0.05  # tuned: the miss within which a fit of the terms is kept
_LEAST_SAVING = 2  # a surrogate must divide the points to solve by more than this


class Quantiles(TypedDict):
    q05: float
    q50: float
    q95: float


class SurrogateSummary(TypedDict):
    points: int  # at which the model was solved
    error: float  # as a share of the output's standard deviation


class Output(NamedTuple):
    on_design: Floats
    solved: Floats  # by the model itself: the same, or what a surrogate was fitted to
    errors: Floats  # of `solved`
    surrogate_miss: float = 0.0


def outputs_at(subject: Subject, points: Columns) -> tuple[dict[str, Output], dict[str, SurrogateSummary] | None]:
    """By name; and the surrogates that stood in for the model, if it is slow."""
    count = row_count(points)
    budget = points_needed(len(subject.ranges), subject.effort)
    if not subject.effort.wants_surrogate(count) or count <= _LEAST_SAVING * budget:
        return solved_at(subject, points), None
    outputs = _through_terms(subject, points, budget) or _predicted(fit_surrogates(subject, budget), points)
    return outputs, {name: _summary(output) for name, output in outputs.items()}


def _through_terms(subject: Subject, points: Columns, budget: int) -> dict[str, Output]:
    """Empty unless that takes fewer solves, and fits. An output may magnify its terms' errors, or leave its domain."""
    stages = subject.stages
    if stages is None or (count := points_needed(len(stages.slow_inputs), subject.effort)) >= budget:
        return {}
    try:
        surrogates = fit_through_terms(subject, stages, count)
        if not all(surrogate.miss <= _CLOSE_SURROGATE for surrogate in surrogates.values()):
            return {}
        outputs = _predicted(surrogates, points)
    except InputError:  # if the inputs are to blame and not the fit, solving for the outputs will tell
        return {}
    is_finite = all(np.isfinite(output.on_design).all() for output in outputs.values())
    return outputs if is_finite else {}


def _predicted(surrogates: dict[str, Surrogate], points: Columns) -> dict[str, Output]:
    return {
        name: Output(surrogate.predict(points), surrogate.solved, surrogate.solved_errors, surrogate.miss)
        for name, surrogate in surrogates.items()
    }


def _summary(output: Output) -> SurrogateSummary:
    return SurrogateSummary(points=len(output.solved), error=output.surrogate_miss)


def solved_at(subject: Subject, points: Columns) -> dict[str, Output]:
    found = subject.evaluate(points)
    return {name: Output(values, values, found.errors[name]) for name, values in found.values.items()}


def quantiles_of(output: Output, independent: Floats) -> Quantiles:
    """From the `independent` draws among those on the design; or from the solved ones, where a surrogate fails."""
    is_predicted = output.on_design is not output.solved
    has_failed = output.surrogate_miss > _ROUGH_SURROGATE or not np.isfinite(output.solved).all()
    values = output.solved if is_predicted and has_failed else independent
    q05, q50, q95 = np.quantile(values, [0.05, 0.5, 0.95], method="inverted_cdf").tolist()
    return Quantiles(q05=q05, q50=q50, q95=q95)


def varies(subject: Subject, name: str, values: Floats, errors: Floats) -> bool:
    """Whether there is anything to rank; if not, it warns. Rounding alone would give plausible, false indices."""
    if not np.isfinite(values).all():
        subject.warn(f"{name} is infinite or undefined for some inputs, so it has no indices.")
        return False
    if np.ptp(values) <= _NOISE_SPREAD * np.median(errors) + _ROUNDING_SPREAD * np.abs(values).max():
        subject.warn(f"{name} does not vary with these inputs by more than its own error, so it has no indices.")
        return False
    return True


def miss_of(subject: Subject, name: str, output: Output) -> float:
    """The share of its standard deviation by which the output is off. It warns of a rough surrogate."""
    if output.surrogate_miss > _ROUGH_SURROGATE:
        subject.warn(
            f"the surrogate for {name} misses by {output.surrogate_miss:.0%} of its spread, so its indices are rough."
        )
    solver_miss = float(np.median(output.errors)) / _DEVIATIONS_IN_AN_ERROR / output.solved.std()
    return max(output.surrogate_miss, solver_miss)


def intervals(indices: Floats, half_widths: Floats, miss: float) -> list[list[float]]:
    """Those of the sampling, widened for an output that is off by the share `miss` of its standard deviation.

    Derived: the root of an index is a norm, so it moves by about `miss` at most. Squaring gives the two added terms.
    """
    widened = half_widths + 2 * miss * np.sqrt(np.abs(indices)) + miss**2
    return [[value - half, value + half] for value, half in zip(indices.tolist(), widened.tolist())]

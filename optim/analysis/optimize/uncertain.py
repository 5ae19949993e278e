"""A search under uncertain inputs: the error that its sample leaves, and a larger sample where that is too much.

The error is measured on fresh samples of the same size. Their mean m is unbiased, with the half-width h, so the
search's own value x is off by at most  |x - m| + h.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optim.analysis.optimize.judging import judged
from optim.arrays import Columns, Floats
from optim.errors import InputError, NoAnswer
from optim.search.choose import find_best
from optim.search.problem import Judged, Problem
from optim.solver.evaluate import Evaluator
from optim.uncertainty.joint import JointLaw
from optim.uncertainty.sampling import fresh_sample, risk_sample

_FRESH_SAMPLES = 5
_STUDENT_QUANTILE = 2.78  # derived: 97.5%, with 4 degrees of freedom
_STEADY = 0.005  # tuned: the relative error, of the goal and of each constraint, at which the sample stops growing
ROUGH = 0.02  # and past which there is a warning
_GROWTH = 4
_MOST_DRAWS = 2**16


class SamplingErrors(NamedTuple):
    """By row."""

    measures: Columns
    gap: Floats  # (constraints, rows)
    relative: Floats  # the worst among the goal and the constraints that may bind


def sampling_errors(
    problem: Problem, uncertain: JointLaw, points: Columns, own: Judged, evaluator: Evaluator
) -> SamplingErrors:
    """Of the policies `points`, which the problem's `own` sample has judged."""
    fresh = [
        each for number in range(_FRESH_SAMPLES) if (each := _afresh(problem, uncertain, points, evaluator, number))
    ]
    measures = {
        name: _error(value, [each.measures.values[name] for each in fresh])
        for name, value in own.measures.values.items()
    }
    loss = _error(own.score.loss, [each.score.loss for each in fresh])
    gap = _error(own.score.gap, [each.score.gap for each in fresh])
    may_bind = own.score.gap + gap > -ROUGH
    with np.errstate(all="ignore"):
        relative = np.fmax(loss / np.abs(own.score.loss), np.where(may_bind, gap, 0).max(axis=0, initial=0))
    return SamplingErrors(measures, gap, relative)


def with_more_draws(problem: Problem, uncertain: JointLaw, errors: SamplingErrors) -> list[Problem]:
    """With a whole sample, and for a model that is invalid there, with one of less reach.

    There is none if the sample is large enough, or a larger one would take too long.
    """
    size = _GROWTH * problem.sample.size
    if errors.relative.max() <= _STEADY or size > _MOST_DRAWS or not problem.effort.can_draw_more:
        return []
    seed = problem.evaluator.settings.seed
    samples = (risk_sample(uncertain, size, problem.sample.level, seed, is_whole) for is_whole in (True, False))
    return [replace(problem, sample=sample) for sample in samples]


def shifts_of_the_optimum(
    problem: Problem, held: Columns, own: Judged, gap_errors: Floats, evaluator: Evaluator
) -> Columns:
    """By measure: how far it moves if each constraint is as much tighter, or else looser, as its sample leaves open."""
    is_open = (gap_errors > 0) & np.isfinite(gap_errors) & (own.score.gap + gap_errors > -ROUGH)
    if not is_open.any() or problem.is_noisy:
        return {}
    margins = np.where(is_open, gap_errors, 0).max(axis=1)
    for sign in (1, -1):
        moved = replace(
            problem,
            constraints=[replace(each, margin=sign * margin) for each, margin in zip(problem.constraints, margins)],
        )
        there = judged(moved, held | find_best(moved, held, len(own.score.error)).best, evaluator)
        if (there.score.violation < margins.max()).all():
            break
    with np.errstate(invalid="ignore"):
        return {
            name: np.nan_to_num(np.abs(value - own.measures.values[name]))
            for name, value in there.measures.values.items()
        }


def _afresh(problem: Problem, uncertain: JointLaw, points: Columns, evaluator: Evaluator, number: int) -> Judged | None:
    """Where the model is invalid far out in a tail, the sample stays within the reach of the search's own."""
    seed = evaluator.settings.later_seed(1 + number)
    for is_whole in (True, False):
        sample = fresh_sample(uncertain, problem.sample.size, problem.sample.level, seed, is_whole)
        with suppress(InputError, NoAnswer):
            return judged(replace(problem, sample=sample), points, evaluator)
    return None


@np.errstate(invalid="ignore")
def _error(own: Floats, fresh: list[Floats]) -> Floats:
    if len(fresh) < 2:
        return np.full(own.shape, np.inf)
    half_width = _STUDENT_QUANTILE * np.std(fresh, axis=0, ddof=1) / np.sqrt(len(fresh))
    error = np.abs(own - np.mean(fresh, axis=0)) + half_width
    return np.where(np.all(np.array(fresh) == own, axis=0) | np.isnan(own), 0, np.nan_to_num(error, nan=np.inf))

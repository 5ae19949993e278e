"""Which constraints bind, and what each costs: the gain of the goal when the search is repeated without it."""

import numpy as np

from optim.analysis.optimize.choices import without_constraint
from optim.arrays import Bools, Columns, Floats, Ints, pick_rows
from optim.errors import InputError, NoAnswer
from optim.search.choose import find_best
from optim.search.problem import Problem, Score

# Excesses, tuned.
_NEAR = -0.01  # above which a constraint is worth a slow search without it
_NEAR_IF_NOISY = -0.25
_REACHED = -1e-6
_SEARCH_ERROR = 1e-9  # tuned: relative, of the goal at an optimum


def binding_constraints(problem: Problem, held: Columns, best: Score, is_feasible: Bools) -> list[dict[str, float]]:
    """For each row, by the constraint's text."""
    binding: list[dict[str, float]] = [{} for _ in is_feasible]
    may_bind_from_afar = bool(problem.discrete) or not problem.space or problem.effort.is_quick
    for text in dict.fromkeys(constraint.text for constraint in problem.constraints):
        excess = best.excess[[constraint.text == text for constraint in problem.constraints]].max(axis=0)
        rows = np.flatnonzero(
            is_feasible & ((excess > (_NEAR_IF_NOISY if problem.is_noisy else _NEAR)) | may_bind_from_afar)
        )
        if not len(rows):
            continue
        try:
            gain, binds = _gain_without(problem, text, held, best, rows)
        except (InputError, NoAnswer):  # the constraint keeps the model valid
            gain = np.full(len(rows), np.nan)
            binds = excess[rows] > _REACHED
        for row, amount in zip(rows[binds].tolist(), gain[binds].tolist()):
            binding[row][text] = amount
    return binding


def _gain_without(problem: Problem, text: str, held: Columns, best: Score, rows: Ints) -> tuple[Floats, Bools]:
    """Also whether it exceeds the errors."""
    freed = without_constraint(problem, text)
    held = pick_rows(held, rows)
    free = freed.score(held | find_best(freed, held, len(rows)).best)
    gain = best.loss[rows] - free.loss
    return gain, gain > best.error[rows] + free.error + _SEARCH_ERROR * np.abs(best.loss[rows])

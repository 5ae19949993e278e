"""The best policy met so far, for a search that is long or is interrupted."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from optim import progress
from optim.arrays import Columns
from optim.digits import figure
from optim.search.problem import Point, Problem, Score

_DIGITS = 6
_MOST_SHOWN = 8  # decisions, on a line of progress


class _Incumbent:
    def __init__(self, problem: Problem) -> None:
        self._has_constraints = bool(problem.constraints)
        self._decisions = list(problem.space)
        self._goal = problem.goals[0]
        self._loss = np.inf
        self._policy: Point = {}

    def offer(self, points: Columns, score: Score) -> None:
        losses = np.where((score.violation == 0) & ~np.isnan(score.loss), score.loss, np.inf)
        if len(losses) and losses.min() < self._loss:
            self._loss = float(losses.min())
            self._policy = {name: float(points[name][losses.argmin()]) for name in self._decisions}

    def in_words(self, most: int | None = _MOST_SHOWN) -> str:
        if not self._decisions:
            return "weighing the options in each state"
        if not self._policy:
            return "no feasible policy so far" if self._has_constraints else "no policy solved so far"
        settings = [f"{name} = {figure(value, most=_DIGITS)}" for name, value in self._policy.items()]
        if most and len(settings) > most:
            settings[most:] = ["..."]
        level = figure(self._goal.sign * self._loss, most=_DIGITS)
        return f"best so far: {self._goal.name} = {level} at {', '.join(settings)}"


@contextmanager
def watched(problem: Problem) -> Iterator[Problem]:
    """The same problem. Its best policy so far is shown with the progress, and noted on an interrupt."""
    incumbent = _Incumbent(problem)
    try:
        with progress.remarking(incumbent.in_words):
            yield replace(problem, observer=incumbent.offer)
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(incumbent.in_words(most=None))
        raise

"""The optimum along each input that matters, at points that are really solved: what a report's sliders move over."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from optim.analysis.optimize.cases import in_each_case, takes_rows_together
from optim.analysis.optimize.results import OPTIMAL, Optimum, WhatIf
from optim.analysis.result import Result
from optim.analysis.sensitivity.result import Sensitivity
from optim.analysis.study import Run
from optim.arrays import Floats, to_digits
from optim.errors import InputError, NoAnswer
from optim.search.problem import Problem
from optim.uncertainty.tornado import Swing

LEVERS = "levers"  # their key among a run's results

# Tuned.
_MOST_INPUTS = 4
_LEAST_SWING = 0.05  # of the largest, below which an input does not matter
_STEPS = (5, 2, 1)  # to each side of the present value: the most that the time allows
_SECONDS = 6
_SECONDS_FOR_THE_FEWEST = 25
_SECONDS_PER_SEARCH = 0.08  # at the least, where rows are not searched together
_DIGITS = 3  # of an input's value


@dataclass(frozen=True, eq=False, kw_only=True)
class Levers(Result):
    """Part of a run.

    Attributes
    ----------
    values : by input, those at which the policy was optimised anew, with the others held. One is the present value.
    cases : likewise, what was found, as in the `what_if` of an Optimum.
    """

    values: dict[str, list[float]]
    cases: dict[str, list[WhatIf]]
    _optimum: Optimum


def add_levers(run: Run) -> None:
    optimum = run.results.get("optimize")
    tornado = run.results.get("tornado")
    if not isinstance(optimum, Optimum) or optimum.status != OPTIMAL or not isinstance(tornado, Sensitivity):
        return
    names = _that_matter(tornado, optimum._problem)
    if not names:
        return
    seconds = _seconds_per_search(optimum._problem)
    if _point_count(_STEPS[-1]) * seconds > _SECONDS_FOR_THE_FEWEST:
        run.notes.append("the sliders were left out, since each optimum takes long. `optimize --what-if` gives one.")
        return
    searches = _SECONDS / seconds
    steps = next((each for each in _STEPS if len(names) * _point_count(each) <= searches), _STEPS[-1])
    affordable = max(1, int(searches / _point_count(steps)))
    ends = {name: tornado._ends[name] for name in names[:affordable]}
    run.attempt(LEVERS, "the sliders", lambda: _levers(run, optimum, ends, steps))


def _point_count(steps: int) -> int:
    """On both sides of the present value, and at it."""
    return 2 * steps + 1


def _that_matter(tornado: Sensitivity, problem: Problem) -> list[str]:
    goal = problem.goals[0].name
    swings = cast(dict[str, Swing], tornado.indices.get(goal) or next(iter(tornado.indices.values())))
    sizes = {
        name: float(np.nan_to_num(abs((swing["high"] or 0) - (swing["low"] or 0))))
        for name, swing in swings.items()
        if name not in problem.space and name not in problem.sample.columns
    }
    ranked = sorted(sizes, key=lambda name: -sizes[name])[:_MOST_INPUTS]
    return [name for name in ranked if sizes[name] > _LEAST_SWING * sizes[ranked[0]]]


def _seconds_per_search(problem: Problem) -> float:
    continuous = len(problem.continuous)
    points = problem.combination_count * problem.effort.search_points(continuous) * max(1, continuous / 2)
    overhead = 0 if takes_rows_together(problem) else _SECONDS_PER_SEARCH * max(1, continuous**2)
    return problem.effort.seconds * points + overhead


def _levers(run: Run, optimum: Optimum, ends: dict[str, tuple[float, float]], steps: int) -> Levers:
    """An input that takes whole numbers alone keeps the ends of its range."""
    values = {}
    cases = {}
    for name, (low, high) in ends.items():
        present = run.request.system.present(name)
        points = _points(low, present, high, steps)
        try:
            cases[name] = in_each_case(run.request, optimum, {name: points})
        except (InputError, NoAnswer):
            points = np.unique([low, present, high])
            cases[name] = in_each_case(run.request, optimum, {name: points})
        values[name] = points.tolist()
    return Levers(values=values, cases=cases, _optimum=optimum)


def _points(low: float, present: float, high: float, steps: int) -> Floats:
    others = np.append(np.linspace(low, present, steps + 1)[:-1], np.linspace(present, high, steps + 1)[1:])
    short = to_digits(others, _DIGITS)
    is_apart = len(np.unique(np.append(short, present))) == len(np.unique(np.append(others, present)))
    return np.unique(np.append(short.clip(min(low, present), max(high, present)) if is_apart else others, present))

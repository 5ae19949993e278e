"""An optimum, in a sentence."""

import math

from optim.analysis.labels import amount, unit_of
from optim.analysis.optimize.results import OPTIMUM, Optimum
from optim.digits import figure, listing
from optim.search.constraints import Constraint
from optim.search.problem import Point, Problem

ADVISED_DIGITS = 4
LISTED_DIGITS = 9  # of a value that was listed, and is thus exact
_GAIN_DIGITS = 3


class Adviser:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._goal = problem.goals[0].name
        system = problem.evaluator.system
        self._abouts = {name: system.about(name) for name in problem.space}
        self._units = {name: unit_of(system, name) for name in (*problem.space, self._goal)}

    def sentence(self, optimum: Optimum, level: float, error: float, compared: dict[str, float]) -> str:
        """`level` is the goal at the optimum, and `compared` the goal under each compared policy."""
        goal = self._goal
        policy = optimum._rounded
        if optimum.recommended != OPTIMUM:
            title = str(optimum.recommended)
            return (
                f'Choose "{title}": {goal} is then {self._outcome(compared[title], error)}, and no value of '
                f"{listing(list(policy))} in the range searched does better."
            )
        if all(place == "flat" for place in optimum.position.values()):
            within = "the noise of the simulation" if self._problem.is_noisy else "the solver's error"
            return (
                f"There is no single best {listing(list(policy))}: {goal} is {self._outcome(level, error)} "
                f"over a wide stretch, to within {within}. For one, set {self._settings(policy)}."
            )
        text = f"Set {self._settings(policy)}"
        if goal not in policy:
            text += f": {goal} is then {self._outcome(level, error)}"
        if gains := [self._gain(title, gain, compared[title]) for title, gain in optimum.saving.items() if gain > 0]:
            text += f", better {listing(gains)}"
        return "; ".join([text, *self._reservations(optimum)]) + "."

    def nearest(self, policy: Point, measures: dict[str, float], broken: list[Constraint]) -> str:
        """Why the problem is infeasible."""
        texts = listing(list(dict.fromkeys(constraint.text for constraint in broken)))
        settings = listing([f"{name} = {self._amount(name, value)}" for name, value in policy.items()])
        names = dict.fromkeys(name for constraint in broken for name in sorted(constraint.measures))
        reached = [f"{name} is {figure(measures[name])}" for name in names if name in measures]
        where = f", where {listing(reached)}" if reached else ""
        return f"No policy in the range meets {texts}: the nearest is {settings}{where}."

    def _amount(self, name: str, value: float, error: float = 0.0, most: int = ADVISED_DIGITS) -> str:
        return amount(value, self._units[name], error, most)

    def _outcome(self, level: float, error: float) -> str:
        reached = self._amount(self._goal, level, error)
        risk = self._problem.risk
        if not self._problem.samples:
            return reached
        return f"on average {reached}" if risk is None else f"in {100 * risk:g}% of cases no worse than {reached}"

    def _settings(self, policy: Point) -> str:
        parts = []
        for name, value in policy.items():
            about = f" ({self._abouts[name]})" if self._abouts[name] else ""
            digits = LISTED_DIGITS if name in self._problem.discrete else ADVISED_DIGITS
            parts.append(f"{name}{about} to {self._amount(name, value, most=digits)}")
        return listing(parts)

    def _gain(self, title: str, gain: float, level: float) -> str:
        share = f" ({figure(100 * gain / abs(level), most=2)}%)" if 0 < abs(level) < math.inf else ""
        return f'by {self._amount(self._goal, gain, most=_GAIN_DIGITS)}{share} than "{title}"'

    def _reservations(self, optimum: Optimum) -> list[str]:
        goal = self._goal
        parts = []
        for name, place in optimum.position.items():
            if place == "flat":
                parts.append(f"{name} makes no difference that can be told")
            elif place != "interior":
                parts.append(f"{name} is at the {place} end of its range")
        for constraint, cost in (optimum.binding or {}).items():
            part = f"the constraint {constraint} binds"
            if cost > 0 and goal not in optimum.best:
                part += f", and without it {goal} would be {self._amount(goal, cost, most=_GAIN_DIGITS)} better"
            parts.append(part)
        return parts

"""An optimum, in a sentence."""

from typing import Any

from optim.analysis.request import Request
from optim.digits import figure, listing
from optim.search.problem import Problem


class Adviser:
    def __init__(self, request: Request, problem: Problem) -> None:
        self.problem, self.goal = problem, problem.goals[0]
        self.about = request.system.about
        self.units = {name: request.unit(name) for name in (*problem.space, self.goal.name)}

    def amount(self, name: str, value: float, error: float = 0.0, most: int = 4) -> str:
        return f"{figure(value, error, most)} {self.units.get(name, '')}".strip()

    def setting(self, name: str, value: float) -> str:
        about = f" ({self.about[name]})" if self.about.get(name) else ""
        return f"{name}{about} to {self.amount(name, value, most=9 if name in self.problem.discrete else 4)}"

    def sentence(self, found: dict[str, Any], level: float, error: float, compared: dict[str, float]) -> str:
        """`found` holds the JSON keys; `compared` the goal under each compared policy."""
        goal, best = self.goal.name, found["_rounded"]
        risk = self.problem.risk
        judged = (
            ""
            if not self.problem.samples
            else "on average "
            if risk is None
            else f"in {100 * risk:g}% of cases no worse than "
        )
        if found["recommended"] != "optimum":
            name = found["recommended"]
            return (
                f'Choose "{name}": {goal} is then {judged}{self.amount(goal, compared[name], error)}, and no value of '
                f"{listing(list(best))} in the range searched does better."
            )
        if all(place == "flat" for place in found["position"].values()):
            within = "the noise of the simulation" if self.problem.noisy else "the solver's error"
            return (
                f"There is no single best {listing(list(best))}: {goal} is {judged}"
                f"{self.amount(goal, level, error)} over a wide stretch, to within {within}. "
                f"For one, set {listing([self.setting(*item) for item in best.items()])}."
            )
        text = f"Set {listing([self.setting(*item) for item in best.items()])}"
        if goal not in best:
            text += f": {goal} is then {judged}{self.amount(goal, level, error)}"
        gains = [self._gain(name, saving, compared[name]) for name, saving in found["saving"].items() if saving > 0]
        text += f", better {listing(gains)}" if gains else ""
        for name, place in found["position"].items():
            if place == "flat":
                text += f"; {name} makes no difference that can be told"
            elif place != "interior":
                text += f"; {name} is at the {place} end of its range"
        for constraint, cost in found.get("binding", {}).items():
            text += f"; the constraint {constraint} binds"
            text += (
                f", and without it {goal} would be {self.amount(goal, cost, most=3)} better"
                if cost > 0 and goal not in best
                else ""
            )
        return text + "."

    def _gain(self, policy: str, saving: float, level: float) -> str:
        share = f" ({figure(100 * saving / abs(level), most=2)}%)" if 0 < abs(level) < float("inf") else ""
        return f'by {self.amount(self.goal.name, saving, most=3)}{share} than "{policy}"'

    def nearest(self, best: dict[str, float], measures: dict[str, float], broken: list[Any]) -> str:
        """Why the problem is infeasible."""
        names = dict.fromkeys(name for constraint in broken for name in sorted(constraint.measures))
        reached = listing([f"{name} is {figure(measures[name])}" for name in names if name in measures])
        policy = listing([f"{name} = {self.amount(name, value)}" for name, value in best.items()])
        texts = listing(list(dict.fromkeys(constraint.text for constraint in broken)))
        return f"No policy in the range meets {texts}: the nearest is {policy}{reached and ', where '}{reached}."

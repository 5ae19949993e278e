"""The three results of `optimize`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NotRequired, TypedDict

import numpy as np

from optim.analysis.labels import label
from optim.analysis.policy.chosen import ChosenPolicy, PolicyRow
from optim.analysis.result import Result, by_row
from optim.analysis.tabular import Tables, Tabular, beside, suffixed, with_ends, with_errors
from optim.arrays import Columns
from optim.errors import InputError, NoAnswer
from optim.search.line_search import Line
from optim.search.problem import Point, Problem
from optim.typeset import joined
from optim.uncertainty.joint import JointLaw

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

OPTIMAL = "optimal"
INFEASIBLE = "infeasible"
OPTIMUM = "optimum"  # the title of the best policy, among the compared ones
NOMINAL = "best if inputs were certain"


class Nominal(TypedDict):
    best: Point
    measures: dict[str, float]
    feasible: bool


class WhatIf(TypedDict):
    best: Point
    measures: dict[str, float]
    kept: dict[str, float]
    status: str
    evidence: str
    recommended: str | None
    kept_is_feasible: bool
    regret: float
    choices: NotRequired[str]


@dataclass(frozen=True, eq=False, kw_only=True)
class Optimum(Result):
    """The result of `optimize` for one goal.

    Attributes
    ----------
    asset : its name, in a fleet.
    status : "optimal", or "infeasible"; `best` is then the policy that comes nearest.
    evidence : "exact" if every combination was tried or the optimum is proven, "scan" if each continuous decision was
        searched over its whole range, and "heuristic" if it is only the best found.
    advice : all of it in a sentence.
    advised : the values that the advice names: the optimum, rounded as far as it bears, or the recommended policy.
    best : the value of each decision.
    measures, errors : under that policy.
    position : of each decision in its range: "interior", "lower", "upper" or "flat".
    near_optimal : for each decision, the stretch within which the goal stays within 1%.
    compare : the measures under each compared policy.
    saving : by how much the optimum's goal beats each one's.
    recommended : "optimum", or the title of a compared policy that is no worse.
    optimizer, method : what searched, and what solved.
    draws : with uncertain inputs, the size of their sample. Its error is part of `errors`.
    binding : the constraints that bind, each with what the goal would gain without it.
    nominal : with uncertain inputs, the policy that would be `best` without them: its `measures`, and if `feasible`.
    best_ci, saving_ci : with fitted clocks, 95% intervals from what the data leave open.
    policy : where the model has choices, a row for each: its `state`, the clock that it is `on`, the `choice`, the
        `regret` of each option, and the `chances` of each where a constraint makes it mix.
    due_in : from [now], the time left on each deterministic clock that runs, under the recommended policy.
    what_if : for each case, its own `best`, `measures`, `status`, `evidence` and `recommended`. `kept` has the
        measures if the recommended policy stays, `kept_is_feasible` whether it may, and `regret` what that loses.
    """

    asset: str | None = None
    status: str
    evidence: str
    advice: str
    advised: Point
    best: Point
    measures: dict[str, float]
    errors: dict[str, float]
    position: dict[str, str]
    near_optimal: dict[str, list[float]]
    compare: dict[str, dict[str, float]]
    saving: dict[str, float]
    recommended: str | None
    optimizer: str
    method: str
    draws: int | None = None
    binding: dict[str, float] | None = None
    nominal: Nominal | None = None
    best_ci: dict[str, list[float]] | None = None
    saving_ci: dict[str, list[float]] | None = None
    policy: list[PolicyRow] | None = None
    due_in: dict[str, float] | None = None
    what_if: dict[str, WhatIf] | None = None
    _uncertain: JointLaw
    _chosen: ChosenPolicy | None = None
    _problem: Problem
    _policies: dict[str, Point]  # the compared ones
    _lines: dict[str, Line] | None  # an asset keeps none

    def plot(self, ax: "Axes | None" = None, *, along: str | None = None) -> "Axes":
        """The goal around the optimum: a contour map for two continuous parameters, else a curve `along` one.

        Where only options were chosen, it is the map of those.
        """
        from optim.analysis.optimize.response import draw_response
        from optim.analysis.policy.pictures import draw_choices

        if self._chosen and not self.best:
            if not self._chosen.occasions:
                raise NoAnswer("no state has a choice of options, so there is nothing to draw.")
            return draw_choices(self._chosen, self._chosen.occasions[0], ax)
        if self._lines is None:
            raise InputError("an asset has no picture of its own. Plot the fleet, or optimise this asset alone.")
        return draw_response(self, self._lines, ax, along)

    def _tables(self) -> Tables:
        """Where only options were chosen, the policy is the answer."""
        tables: Tables = {"best": lambda: [self._record()]}
        if self._chosen and self.policy is not None:
            policy: Tables = {"policy": self._chosen.table}
            tables = tables | policy if self.best else policy | tables
        if self.compare:
            tables["compare"] = self._by_compared_policy
        if self.what_if:
            tables["what_if"] = self._by_case
        return tables

    def _record(self) -> dict[str, object]:
        verdict = {"status": self.status, "evidence": self.evidence, "recommended": self.recommended}
        intervals = with_ends({f"{name}_ci": interval for name, interval in (self.best_ci or {}).items()})
        found = with_errors(self.best | self.measures, self.errors)
        return beside(found, intervals, suffixed(self.advised, "advised"), verdict)

    def _by_compared_policy(self) -> Tabular:
        return [
            beside({"policy": title}, self._policies.get(title, {}) | own, {"saving": self.saving.get(title, np.nan)})
            for title, own in self.compare.items()
        ]

    def _by_case(self) -> Tabular:
        rows = []
        for title, case in (self.what_if or {}).items():
            verdict = {key: case.get(key) for key in ("regret", "kept_is_feasible", "status", "recommended")}
            found = case["best"] | case["measures"]
            rows.append(beside({"case": title}, found, suffixed(case["kept"], "kept"), verdict))
        return rows

    def _level(self, name: str) -> float:
        """Of a decision or a measure, at the optimum."""
        return (self.best | self.measures).get(name, np.nan) if self.status == OPTIMAL else np.nan


@dataclass(frozen=True, eq=False, kw_only=True)
class Front(Result):
    """The result of `optimize` for several goals.

    Attributes
    ----------
    status : "optimal" or "infeasible".
    evidence : "exact" if every combination was tried, or else "heuristic".
    advice : all of it in a sentence.
    front : the policies that no other beats on every goal, each with its decisions and measures.
    optimizer, method : what searched, and what solved.
    draws : with uncertain inputs, the size of their sample.
    """

    status: str
    evidence: str
    advice: str
    front: list[dict[str, float]]
    optimizer: str
    method: str
    draws: int | None = None
    _labels: dict[str, str]  # of the goals, then the decisions

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The first two goals against each other, coloured by a third or else by the first parameter."""
        from optim.plots.scatters import Series, trade_off

        x, y, shade, *_ = (Series(text, [point[name] for point in self.front]) for name, text in self._labels.items())
        return trade_off(ax, x, y, shade)

    def _tables(self) -> Tables:
        return {"front": lambda: self.front}


@dataclass(frozen=True, eq=False, kw_only=True)
class Fleet(Result):
    """The result of `optimize` for each row of a table.

    Attributes
    ----------
    status : "infeasible" only if every asset is.
    evidence : the weakest among the assets'.
    advice : all of it in a sentence.
    assets : an Optimum for each row.
    """

    status: str
    evidence: str
    advice: str
    assets: list[Optimum]
    _inputs: Columns
    _index: "pd.Index | None" = None  # of the frame that held them

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Each asset's best value of the first parameter, against its goal."""
        from optim.plots.scatters import Series, fleet_scatter

        problem = self.assets[0]._problem
        system = problem.evaluator.system
        decision = next(iter(problem.space))
        goal = problem.goals[0].name
        solved = [asset for asset in self.assets if asset.status == OPTIMAL]
        x = Series(joined("best ", label(system, decision)), [asset.best[decision] for asset in solved])
        y = Series(label(system, goal), [asset._level(goal) for asset in solved])
        return fleet_scatter(ax, [str(asset.asset) for asset in solved], x, y)

    def _tables(self) -> Tables:
        return {"assets": self._by_asset}

    def _by_asset(self) -> Tabular:
        """A column of a parameter that is also decided has given only its present value."""
        inputs = {name: column for name, column in self._inputs.items() if name not in self.assets[0].best}
        pairs = zip(self.assets, by_row(inputs, len(self.assets)))
        return [beside({"asset": each.asset}, given, each._record()) for each, given in pairs]

    def _for_reading(self) -> dict[str, object]:
        rows = [
            {"asset": each.asset, "status": each.status, "recommended": each.recommended, **each.best, **each.measures}
            for each in self.assets
        ]
        return super()._for_reading() | {"assets": rows}

"""What `plan` returns."""

from __future__ import annotations  # so that help() shows the types by their names

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypedDict

import numpy as np

from optim.analysis.fit import TrendSummary
from optim.analysis.plan.advice import Advice, Verdict
from optim.analysis.plan.decision import Decision
from optim.analysis.plan.equipment import Equipment
from optim.analysis.result import Result
from optim.analysis.tabular import Tables, Tabular, beside, with_ends
from optim.errors import NoAnswer, unknown
from optim.fitting.reading import Group

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BARS = 20
_CURVE_POINTS = 120
_AROUND_THE_BEST = (0.15, 4.0)  # the ages drawn, as multiples of the best
_AROUND_THE_OLDEST = (0.05, 1.2)  # and where there is none


class ModeSummary(TypedDict):
    mode: str | None
    life: str  # as a clock is written
    failures: int
    cost_failure: float


class Figures(TypedDict):
    """All None with too little data."""

    interval: float | None
    interval_ci: list[float] | None
    cost: float | None
    cost_ci: list[float] | None
    cost_without: float | None
    cost_without_ci: list[float] | None
    saving: float | None
    saving_ci: list[float] | None


class GroupPlan(Figures):
    group: dict[str, str]
    verdict: str
    advice: str
    failures: int
    censored: int
    assets: int | None
    cost_service: float | None
    modes: list[ModeSummary]
    trend: TrendSummary | None


class Worked(NamedTuple):
    """All that was found for one group."""

    group: Group
    advice: Advice
    equipment: Equipment | None = None
    decision: Decision | None = None

    @property
    def title(self) -> str:
        return self.group.title or "all assets"

    @property
    def holds(self) -> bool:
        """Whether it has costs that can be relied on. A trend puts them in doubt, and so do endless minimal repairs."""
        if not self.decision or not self.equipment:
            return False
        runs_on = self.advice.verdict is Verdict.RUN_TO_FAILURE and not self.equipment.is_minimal
        return self.advice.has_interval or runs_on

    @property
    def advised_cost(self) -> float:
        assert self.decision
        return self.decision.cost if self.advice.has_interval else self.decision.cost_without

    @property
    def saving(self) -> float:
        """By following the advice."""
        return self.decision.saving if self.decision and self.advice.has_interval else 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(Result):
    """The result of `plan`. Costs are for one asset, in one unit of operating time, and each `*_ci` is at 95%.

    Attributes
    ----------
    advice : all of it in a sentence.
    plans : for each group, in the file's order: its labels `group`; the `verdict` and the `advice`; `interval`, the
        best age for a service, which is inf where none pays and None with too little data; `cost` at that age,
        `cost_without` any, and the `saving`; and what they rest on: `failures`, `censored`, `assets`,
        `cost_service`, `trend`, and `modes`, each with its `life` and `cost_failure`.
    columns, unused_columns, failure_words, suspension_words, ignored_words, period, time_unit : as in a Fit.
    """

    advice: str
    plans: list[GroupPlan]
    columns: dict[str, str]
    unused_columns: list[str]
    failure_words: dict[str, int]
    suspension_words: dict[str, int]
    ignored_words: dict[str, int]
    period: list[str] | None = None
    time_unit: str
    _worked: list[Worked]

    def plot(self, group: str | None = None, ax: Axes | None = None) -> Axes:
        """Each group's cost with and without PM; or, for the one with this label, its cost against the interval."""
        from optim.plots import plans

        if group is not None:
            by_title = {each.title: each for each in self._worked}
            if group not in by_title:
                raise unknown("group", group, by_title)
            return plot_costs(by_title[group], self.time_unit, ax)
        priced = [(each, each.decision) for each in by_saving(self._worked) if each.decision and each.holds]
        bars = [plans.Bar(each.title, each.advised_cost, decision.cost_without) for each, decision in priced[:_BARS]]
        return plans.costs_by_group(ax, bars, self.time_unit)

    def _tables(self) -> Tables:
        return {"plans": self._by_group, "modes": self._by_mode}

    def _by_group(self) -> Tabular:
        keys = ("verdict", *Figures.__annotations__, "cost_service", "failures", "censored", "assets", "advice")
        return [beside(each["group"], with_ends({key: each.get(key) for key in keys})) for each in self.plans]

    def _by_mode(self) -> Tabular:
        return [beside(each["group"], mode) for each in self.plans for mode in each["modes"]]

    def _for_reading(self) -> dict[str, object]:
        keys = ("verdict", "interval", "interval_ci", "cost", "cost_without", "failures", "censored")
        rows = [{**each["group"], **{key: each.get(key) for key in keys}} for each in self.plans]
        return {"advice": self.advice, "plans": rows, "warnings": self.warnings}


def by_saving(worked: list[Worked]) -> list[Worked]:
    """The greatest first. Among those without one, what needs action goes before what does not."""
    return sorted(worked, key=lambda each: (-each.saving, list(Verdict).index(each.advice.verdict)))


def plot_costs(worked: Worked, unit: str, ax: Axes | None) -> Axes:
    from optim.plots import plans

    equipment, decision = worked.equipment, worked.decision
    if not equipment or not decision:
        raise NoAnswer(f"{worked.title} has no costs to draw. {worked.advice.text}")
    if np.isfinite(decision.interval):
        ages = decision.interval * np.linspace(*_AROUND_THE_BEST, _CURVE_POINTS)
    else:
        ages = equipment.oldest * np.linspace(*_AROUND_THE_OLDEST, _CURVE_POINTS)
    costs = equipment.as_estimated().cost_at(ages[:, None])[:, 0]
    best = plans.BestAge(decision.interval, decision.interval_ci, decision.cost, decision.cost_without)
    return plans.cost_against_age(ax, ages, costs, best, unit)

"""The values of terms, for parameter sets that may differ in structure."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from optim.expressions.evaluate import Scope
from optim.model.system import System
from optim.model.terms import Term
from optim.numerics.estimate import Estimate, Trace
from optim.numerics.graphs import alike
from optim.solver.process.process import Cut, NotApplicable
from optim.solver.question import Mixed, Route, routes, seconds_for, shared
from optim.solver.settings import Settings
from optim.solver.steady.regenerative import long_run
from optim.solver.transient.far_horizon import from_discounts, is_far
from optim.statespace.explore import state_space
from optim.statespace.rates import Numbers, Reward, read_numbers, read_reward
from optim.statespace.space import Space, TooManyStates
from optim.statespace.structural_zeros import structural

Asked = Sequence[Term | Reward]  # a ready reward needs listed states

_SECONDS_PER_EVENT = 4e-8


@dataclass
class Notes:
    """How terms were solved."""

    methods: dict[str, str] = field(default_factory=dict)  # each method that was used, with the reason
    n_states: int | None = 0  # None where they cannot be listed

    def add(self, other: "Notes") -> None:
        self.methods = other.methods | self.methods
        both = (self.n_states, other.n_states)
        self.n_states = None if None in both else max(both)  # type: ignore[type-var]


def solve_terms(
    system: System, changes: dict[str, np.ndarray], terms: list[Term], settings: Settings
) -> tuple[list[Estimate], Notes]:
    """`changes` are equally long. Each estimate has that length, or length 1 if the sets do not differ in it."""
    try:
        with np.errstate(all="ignore"):
            case = Case(system, system.values(changes), settings, len(next(iter(changes.values()), [0])))
            found = {term: case.passage(term) for term in terms if term.is_passage}
            if averages := [term for term in terms if not term.is_passage]:
                found |= dict(zip(averages, case.averages(averages)))
            return [found[term] for term in terms], case.notes
    except Mixed as mixed:
        table = mixed.table
    values, errors = np.empty((2, len(terms), table.shape[1]))
    notes = Notes()
    for pick in alike(table):
        estimates, more = solve_terms(system, {name: column[pick] for name, column in changes.items()}, terms, settings)
        notes.add(more)
        for index, estimate in enumerate(estimates):
            values[index, pick], errors[index, pick] = estimate.value, estimate.error
    return [Estimate(*pair) for pair in zip(values, errors)], notes


class Case:
    """A system at parameter sets of one structure. Any method may raise Mixed to have the sets parted."""

    def __init__(self, system: System, parameters: Scope, settings: Settings, sets: int = 1) -> None:
        self.system, self.parameters, self.settings, self.sets = system, parameters, settings, sets
        self.refusals: list[str] = []
        fixed = dict(system.constants)
        for name in structural(system):
            value = np.asarray(parameters[name])
            if value.ndim:
                shared(value.reshape(-1, value.shape[-1]))
            fixed[name] = value[..., :1] if value.ndim == 3 else value.flat[0]
        self.space: Space | None = None
        try:
            self.space = state_space(system, fixed)
        except TooManyStates as reason:
            self.refusals.append(str(reason))
        self.notes = Notes(n_states=self.space.n_states if self.space else None)

    @cached_property
    def numbers(self) -> Numbers:
        assert self.space
        return read_numbers(self.system, self.space, self.parameters)

    def averages(self, terms: Asked) -> list[Estimate]:
        """Terms per unit of time, under the horizon and the discount."""
        horizon, discount = self.settings.horizon, self.settings.discount
        if not self.settings.finite:
            return self._discounted(terms, discount) or self._simulator(terms).long_run()
        if self._only_far(terms) and (
            found := from_discounts(partial(self._discounted, terms), self.numbers.laws, horizon, discount)
        ):
            return found
        total = self.trace(terms, np.array([horizon])).up_to
        return [Estimate(value[0], error[0]) for value, error in zip(total.value, total.error)]

    def _discounted(self, terms: Asked, discount: float) -> list[Estimate] | None:
        for route in self.routes(terms, discount=discount):
            if found := self._long_run(route):
                return found[0]
        return None

    def _only_far(self, terms: Asked) -> bool:
        """Whether no method can follow the model in time, but the horizon is so far that none needs to."""
        far = self.space is not None and is_far(self.numbers.laws, self.settings.horizon)
        return far and next(self.routes(terms, over_time=True), None) is None

    def passage(self, term: Term) -> Estimate:
        for route in self.routes([], term):
            if found := self._long_run(route):
                returns = found[1]
                time = 1 / returns.value
                return Estimate(time, np.where((time > 0) & (time < np.inf), returns.error * time * time, 0))
        return self._simulator([], term).passage()

    def trace(self, terms: Asked, times: np.ndarray, target: Term | None = None, pointwise: bool = False) -> Trace:
        """The terms at, and up to, rising `times`. With a `target`, the one row is the chance of not having met it."""
        from optim.solver.transient.settling import over_time

        discount = 0.0 if target else self.settings.discount
        for route in self.routes(terms, target, over_time=True):
            if route.method != "markov":
                self._one_at_a_time()
            try:
                found = over_time(route.process, times, discount, self.settings.tolerance, bool(target), pointwise)
            except NotApplicable as reason:
                self.refusals.append(str(reason))
                continue
            self.notes.methods.setdefault(route.method, route.reason)
            return found
        return self._simulator(terms, target).over_time(times, discount)

    def routes(
        self, terms: Asked, target: Term | None = None, over_time: bool = False, discount: float = 0.0
    ) -> Iterator[Route]:
        if self.space is None or self.settings.simulate:
            return iter(())
        rewards = self._rewards(terms)
        if target and over_time:
            rewards = [Reward(steady=np.ones((self.space.net.size, 1)))]
        cut = self._cut(target) if target else Cut(discounted=discount > 0)
        return routes(self.space.net, self.numbers, cut, rewards, discount, over_time, self.refusals)

    def survey(self, terms: list[Term]) -> tuple[float, Notes]:
        """The methods that these terms would take, and roughly how many seconds for one parameter set."""
        averages = [term for term in terms if not term.is_passage]
        questions: list[Any] = [([], term, False) for term in terms if term.is_passage]
        seconds, in_time = 0.0, self.settings.finite and not self._only_far(averages)
        for question in questions + [(averages, None, in_time)] * bool(averages):
            route = next(self.routes(*question), None)
            if route is None:
                self._note_simulation()
            else:
                self.notes.methods.setdefault(route.method, route.reason)
            seconds += seconds_for(route, question[2]) if route else self.settings.events * _SECONDS_PER_EVENT
        return seconds, self.notes

    def _long_run(self, route: Route) -> tuple[list[Estimate], Estimate] | None:
        solve = long_run
        if route.method == "ages":
            from optim.solver.steady import collocation as ages

            self._one_at_a_time()
            solve = ages.long_run
        try:
            found = solve(route.process, self.settings.tolerance)
        except NotApplicable as reason:
            self.refusals.append(str(reason))
            return None
        self.notes.methods.setdefault(route.method, route.reason)
        return found

    def _rewards(self, terms: Asked) -> list[Reward]:
        assert self.space
        space, parameters = self.space, self.parameters
        return [
            each if isinstance(each, Reward) else read_reward(self.system, space, each, parameters) for each in terms
        ]

    def _cut(self, target: Term) -> Cut:
        (reward,) = self._rewards([target])
        if reward.inside is not None:
            return Cut(states=shared(reward.inside))
        assert reward.edges is not None and reward.lumps is not None
        return Cut(edges=reward.edges[shared(reward.lumps) > 0])

    def _one_at_a_time(self) -> None:
        shared(np.arange(self.sets)[None])

    def _note_simulation(self) -> None:
        self.notes.methods.setdefault("simulation", self.refusals[-1] if self.refusals else "it was asked for")

    def _simulator(self, terms: Any, target: Term | None = None) -> Any:
        from optim.solver.simulation.estimators import Simulation

        self._one_at_a_time()
        self._note_simulation()
        if self.space is None:
            from optim.solver.simulation.rule_tables import RuleWalker

            return Simulation(RuleWalker(self.system, self.parameters, terms, target), self.settings)
        from optim.solver.simulation.listed_loop import NetWalker

        walker = NetWalker(self.space.net, self.numbers, self._rewards(terms), self._cut(target) if target else None)
        return Simulation(walker, self.settings)

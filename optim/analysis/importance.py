"""The bad actors of a plant, in the long run.

For independent copies, all of it is read off the decision diagram. A component that shares a crew, a stock or a
condition changes its neighbours when it is held, so its plant is written anew with it held, and solved again.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypedDict, cast

import numpy as np

from optim.analysis.request import Request
from optim.arrays import Columns, scalar
from optim.errors import NoAnswer
from optim.expressions.evaluate import is_list
from optim.expressions.tree import Node, Term, binary, named, number, walk
from optim.inputs.checks import as_table
from optim.model.clocks import COPY_INDEX
from optim.model.notations.components import plant
from optim.model.notations.components.unit import STOPPED_LAST, Probe
from optim.model.spec import Definition
from optim.model.system import System
from optim.numerics.estimate import Estimate, product
from optim.solver.decomposition.importance import DOWN, Effects, Findings, read_off
from optim.solver.decomposition.workshop import Workshop
from optim.solver.dispatch import SOLVER, solve_terms
from optim.solver.instance import Instance

_EVENTS = 4_000_000  # tuned: the simulator's budget for each of the many solves


class Importance(TypedDict):
    birnbaum: float
    outages: float
    gain: float


class Importances(NamedTuple):
    """By component."""

    values: dict[str, Importance]
    errors: dict[str, Importance]


class _Study:
    def __init__(self, request: Request, changes: Columns) -> None:
        self._document = request.document
        self._changes = changes
        self.system = request.system
        self.parameters = self.system.values(changes)
        self.settings = replace(request.settings, horizon=np.inf, discount=0.0, events=_EVENTS)
        self.components = list(request.document.table("components"))

    def solved(self, probes: Mapping[str, Probe], kind: str, conditions: list[Node]) -> Estimate:
        terms = [Term(kind, f"#probe{place}", node, measure="importance") for place, node in enumerate(conditions)]
        measures = {term.key: Definition(Node("term", name=term.key, term=term), "", None) for term in terms}
        system = System(replace(plant.read(self._document, probes), measures=measures))
        found = solve_terms(system, self._changes, terms, self.settings).estimates
        return Estimate(np.concatenate([each.value for each in found]), np.concatenate([each.error for each in found]))

    def copies(self, name: str) -> int:
        if f"{name}.count" in self.parameters:
            return int(np.ravel(self.parameters[f"{name}.count"])[0])
        return max(1, sum(part.component == name for part in self.system.spec.parts))

    def are_copies_alike(self, name: str) -> bool:
        """Nothing picks one out, and no time or price goes by its number."""
        own = [clock for clock in self.system.clocks.values() if clock.name.startswith(f"{name}.")]
        in_clocks = walk(*(node for clock in own for node in clock.nodes))
        in_labels = walk(*(self.system.labels[label] for label in self._document.table("labels")))
        entries = self._document.table("components").values()
        has_conditions = any("[" in str(as_table(entry).get("idle_when", "")) for entry in entries)
        lists = {each for each, value in self.parameters.items() if is_list(value)}
        picks = any(part.kind == "index" or part.name in lists for part in in_labels)
        return named(COPY_INDEX) not in in_clocks and not picks and not has_conditions


@np.errstate(all="ignore")
def importance_of(request: Request, changes: Columns) -> Importances:
    """At one parameter set."""
    if "up" not in request.system.labels:
        raise NoAnswer("the importance of a component is its effect on the label 'up'. Add that under [labels].")
    if request.settings.policy:
        raise NoAnswer("a policy table has no rows for a component that is held up or down, so none can be ranked.")
    study = _Study(request, changes)
    instance = Instance(study.system, study.parameters, study.settings, executor=request.executor)
    findings = read_off(Workshop(instance, SOLVER))
    effects = dict(findings.effects) if findings else {}
    if others := [name for name in study.components if name not in effects]:
        as_it_is = study.solved({}, "average", [DOWN]).take(0)
        effects |= zip(others, request.executor(partial(_by_holding, study, as_it_is), others))
    shares = _outage_shares(study, findings)
    found = Importances({}, {})
    for name in study.components:
        estimates = {"birnbaum": effects[name].birnbaum, "outages": shares[name], "gain": effects[name].gain}
        found.values[name] = cast(Importance, {key: float(each.value) for key, each in estimates.items()})
        found.errors[name] = cast(Importance, {key: float(each.error) for key, each in estimates.items()})
    return found


def _by_holding(study: _Study, as_it_is: Estimate, name: str) -> Effects:
    count = study.copies(name)

    def unavailability(*held: bool | None) -> Estimate:
        return study.solved({name: Probe(held)}, "average", [DOWN]).take(0)

    def with_one(copy: int, is_up: bool) -> Estimate:
        return unavailability(*(is_up if each == copy else None for each in range(count)))

    tried = range(1 if study.are_copies_alike(name) else count)
    if_down, if_up = ([with_one(copy, is_up) for copy in tried] for is_up in (False, True))
    birnbaum = np.mean([down.value - up.value for down, up in zip(if_down, if_up)])
    error = np.mean([down.error + up.error for down, up in zip(if_down, if_up)])
    never_stopping = if_up[0] if count == 1 else unavailability(*[True] * count)
    gain = Estimate(as_it_is.value - never_stopping.value, as_it_is.error + never_stopping.error)
    return Effects(Estimate(scalar(float(birnbaum)), scalar(float(error))), gain)


def _outage_shares(study: _Study, findings: Findings | None) -> dict[str, Estimate]:
    """The diagram tells the group in which an outage begins. Within it, a trace of the last stop tells more."""
    rates = {name: Estimate(*np.zeros(2)) for name in study.components}
    by_group = findings.outages if findings else {}
    members = {group: list(dict.fromkeys(part.component for part in group.parts)) for group in by_group}
    needs_a_trace = not findings or any(len(names) > 1 and by_group[group].value for group, names in members.items())
    traced = _traced_outages(study) if needs_a_trace else {}
    if not findings:
        rates = traced
    for group, names in members.items():
        within = _as_shares({name: traced[name] for name in names}) if len(names) > 1 and traced else {}
        for name in names:
            own = product(by_group[group], within[name]) if within else by_group[group]
            rates[name] = Estimate(
                rates[name].value + np.nan_to_num(own.value), rates[name].error + np.nan_to_num(own.error)
            )
    return _as_shares(rates)


def _traced_outages(study: _Study) -> dict[str, Estimate]:
    probes = {name: Probe(number=place) for place, name in enumerate(study.components)}
    causes = [binary("compare", named(STOPPED_LAST), "==", number(place)) for place in range(len(probes))]
    found = study.solved(probes, "entries", [Node("and", (DOWN, cause)) for cause in causes])
    return {name: found.take(place) for place, name in enumerate(probes)}


def _as_shares(rates: Mapping[str, Estimate]) -> dict[str, Estimate]:
    """nan where there are no outages."""
    total = np.sum([each.value for each in rates.values()])
    error = np.sum([each.error for each in rates.values()])
    shares = {name: each.value / total for name, each in rates.items()}
    return {
        name: Estimate(share, ((1 - share) * rates[name].error + share * (error - rates[name].error)) / total)
        for name, share in shares.items()
    }

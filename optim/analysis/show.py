"""What a model holds, and which method would solve it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from optim.analysis.request import Request
from optim.analysis.result import UNSET, Result
from optim.errors import NoAnswer
from optim.expressions.evaluate import as_truth, single
from optim.expressions.syntax import Node
from optim.model.document import ANALYSES
from optim.model.system import BUILT_IN
from optim.solver.instance import Case

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWN = 24  # states


@dataclass(frozen=True, eq=False, kw_only=True)
class Description(Result):
    title: str
    about: str
    source: str
    time_unit: str
    parameters: dict[str, dict[str, Any]]
    clocks: dict[str, str]
    variables: dict[str, Any]
    transitions: list[dict[str, str]]
    labels: dict[str, Any]
    measures: dict[str, str]
    n_states: int | None
    method: str
    methods: dict[str, str]
    analyses: list[str]
    _diagram: Any = field(
        default=UNSET, repr=False
    )  # (names, whether each is up, whether it is passed through, arrows), if it is small

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        from optim.plots.diagram import state_diagram

        if self._diagram is None:
            raise NoAnswer(f"a diagram is drawn for up to {_MOST_DRAWN} states.")
        return state_diagram(ax, *self._diagram)


def description(request: Request) -> Description:
    system, tables, evaluator = request.system, request.document.tables, request.evaluator()
    evaluator.seconds()
    clocks, used = {}, system.used(also=[Node("name", name) for name in request.document.mentioned(())])
    for name, clock in system.clocks.items():
        traits = [word for word in ("resume", "always") if getattr(clock, word)] + [f"each {clock.each}"] * bool(
            clock.each
        )
        clocks[name] = ", ".join([clock.distribution.text if clock.distribution else "instant", *traits])
    return Description(
        title=request.model.title,
        about=tables.get("about", ""),
        source=tables.get("source", ""),
        time_unit=system.time_unit,
        parameters={
            name: {"value": value, "about": system.about[name], "used": name in used}
            for name, value in request.model.parameters.items()
        },
        clocks=clocks,
        variables=tables.get("variables", {}),
        transitions=_rules(tables) if system.variables else _transitions(tables),
        labels=tables.get("labels", {}),
        measures={name: str((BUILT_IN | tables.get("measures", {}))[name]) for name in system.measures},
        n_states=evaluator.notes.n_states,
        method=evaluator.method,
        methods=evaluator.notes.methods,
        analyses=[name for name in ANALYSES if name in tables],
        _diagram=_diagram(request) if system.terms else None,
        warnings=request.take_warnings(),
    )


def _outcomes(entry: Any, key: str) -> str:
    parts = []
    for option in entry if isinstance(entry, list) else [entry]:
        option = {key: option} if isinstance(option, str) else option
        extras = [f"{word} {option[word]}".replace("'", "") for word in ("p", "restart", "keep") if word in option]
        parts.append((option.get(key) or "no change") + (f" ({', '.join(extras)})" if extras else ""))
    return " or ".join(parts)


def _transitions(tables: dict[str, Any]) -> list[dict[str, str]]:
    return [
        {"state": state, "clock": clock, "leads to": _outcomes(entry, "to") if clock else "(absorbing)"}
        for state, entries in tables.get("states", {}).items()
        for clock, entry in (entries or {"": ""}).items()
    ]


def _rules(tables: dict[str, Any]) -> list[dict[str, str]]:
    rules = tables.get("rules", [])
    return [
        {
            "clock": rule["on"],
            "when": str(rule.get("when", "always")),
            "then": _outcomes(rule["then"] if isinstance(rule.get("then"), list) else rule, "then"),
        }
        for rule in (rules if isinstance(rules, list) else [rules])
    ]


def _diagram(request: Request) -> tuple | None:
    system = request.system
    space = Case(system, system.constants, request.settings).space
    if space is None or space.net.size > _MOST_DRAWN:
        return None
    net, arrows = space.net, dict[tuple[int, int], dict[str, None]]()
    for ring, branch in space.branches():
        for pair in zip(net.src[branch.edges].tolist(), net.dst[branch.edges].tolist()):
            arrows.setdefault(pair, {})[ring.rule.clock] = None
    up = np.ones(net.size, bool)
    if "up" in (*system.labels, *system.states, *system.variables):
        up = up & np.ravel(as_truth(single(Node("name", "up"), space.scope(system, system.constants))))
    names = [space.name(system, state) for state in range(net.size)]
    return names, up.tolist(), net.passing.tolist(), {pair: list(clocks) for pair, clocks in arrows.items()}

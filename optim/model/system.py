"""A checked system: its parameters, dynamics, labels and measures."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from optim.errors import InputError, located, unknown
from optim.expressions.evaluate import Value, as_list, as_number, check, evaluate, is_list
from optim.expressions.syntax import CONDITIONS, Node, expression, names_in
from optim.inputs.checks import as_table, as_text, as_texts, check_name, in_order
from optim.inputs.units import SECONDS, unit_values
from optim.model import clocks as dynamics
from optim.model.terms import Term, read_terms, terms_in
from optim.model.words import check_words, words_held

BUILT_IN = {"availability": "average(up)", "unavailability": "average(not up)", "mtsf": "time_to(not up)"}
_ELEMENT = re.compile(r"(.+)\[(\d{1,9})\]")


def split_element(name: str) -> tuple[str, int | None]:
    """("lam", 2) for "lam[2]", and (name, None) for a plain name."""
    match = _ELEMENT.fullmatch(name)
    return (match[1], int(match[2])) if match else (name, None)


class System:
    """Built from a document, the tables of a model file. `origins` names the file of each key."""

    def __init__(self, document: dict[str, Any], origins: dict[tuple[str, ...], str]) -> None:
        self.origins = origins
        self.cache: dict[Any, Any] = {}  # what has been worked out for this structure, whatever the numbers
        self.time_unit: str = document.get("time_unit", "")
        self.states = list(document.get("states", {}))
        self.start = document.get("start", self.states[0] if self.states else None)
        if "start" in document and self.start not in self.states:
            raise InputError(f"{self.where('start')}: {unknown('state', self.start, self.states)}")
        self._check_clashes(document)
        defined = {name for key in ("parameters", "states", "variables", "labels") for name in document.get(key, {})}
        self.units = {name: np.float64(v) for name, v in unit_values(self.time_unit).items() if name not in defined}
        self.read_parameters(document.get("parameters", {}))
        constants = {*self.parameters, *self.units}
        self.variables = dynamics.read_variables(document.get("variables", {}), constants, self.where)
        inside = constants | defined
        self.labels = self._read_labels(document.get("labels", {}), inside)
        self.clocks = dynamics.read_clocks(document.get("clocks", {}), self.variables, inside, self.where)
        if self.variables:
            self.rules = dynamics.read_rules(document.get("rules"), self.clocks, self.variables, inside, self.where)
        else:
            self.rules = dynamics.read_states(document.get("states", {}), self.clocks, inside, self.where)
        self.measures = self._read_measures(document.get("measures", {}), constants, inside)
        self._measure_order = in_order(self.measures, lambda name: self.where("measures", name))
        self.terms = self.terms_of(self.measures)
        held = words_held(self.variables, self.rules)
        for where, nodes in self.expressions():
            check_words(nodes, held, where)
        self.word_variables = {name for name in held if held[name]}
        self.words = sorted(set().union(*held.values()))

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "cache": {}}

    def where(self, *key: str) -> str:
        file = self.origins.get(key) or self.origins.get(key[:1]) or self.origins[()]
        return f"{file}: {'.'.join(key)}"

    def expressions(self) -> list[tuple[str, list[Node]]]:
        """Every expression that is read in a state, with its place."""
        parts: list[Any] = [*self.clocks.values(), *self.rules, *self.variables.values(), *self.terms]
        labels = [(self.where("labels", name), [node]) for name, node in self.labels.items()]
        return labels + [(part.where, part.nodes) for part in parts]

    def reads(self, nodes: Iterable[Node], fixed: Collection[str] = ()) -> set[str]:
        """The names that these expressions read, through labels, measures and parameters not `fixed`."""
        found: set[str] = set()
        waiting = list(nodes)
        while waiting:
            node = waiting.pop()
            waiting += [inner for term in terms_in(node) for inner in term.nodes]
            for name in names_in(node) - found:
                found.add(name)
                tables = (
                    (self.labels, self.measures) if name in fixed else (self.labels, self.measures, self.parameters)
                )
                waiting += [table[name] for table in tables if name in table]
        return found

    def is_condition(self, node: Node | None) -> bool:
        if node is not None and node.kind == "name":
            return node.value in self.states or self.is_condition(self.labels.get(node.value))
        return node is not None and node.kind in CONDITIONS

    def dynamic_nodes(self) -> list[Node]:
        """The expressions that decide how the system moves."""
        running = {rule.clock for rule in self.rules}
        parts: list[Any] = [*(self.clocks[name] for name in running), *self.rules, *self.variables.values()]
        return [node for part in parts for node in part.nodes]

    def measures_behind(self, names: Iterable[str]) -> list[str]:
        """These measures and those they are built from, each after its parts."""
        needed = set(names)
        for name in reversed(self._measure_order):
            if name in needed:
                needed |= names_in(self.measures[name])
        return [name for name in self._measure_order if name in needed]

    def terms_of(self, names: Iterable[str]) -> list[Term]:
        return list(dict.fromkeys(t for name in self.measures_behind(names) for t in terms_in(self.measures[name])))

    def values(self, changes: Mapping[str, Value] | None = None) -> dict[Any, Value]:
        """Every parameter and unit of time. Derived parameters follow the `changes`."""
        scope: dict[Any, Value] = dict(self.units)
        changes = changes or {}
        elements = [(*split_element(key), value) for key, value in changes.items() if key[-1] == "]"]
        for name in self._parameter_order:
            node = self.parameters[name]
            if name in changes:
                scope[name] = changes[name]
            elif node.kind == "number":
                scope[name] = np.float64(node.value)
            else:
                with located(self.where("parameters", name)), np.errstate(all="ignore"):
                    scope[name] = as_number(evaluate(node, scope))
                    if np.isnan(scope[name]).any():
                        raise InputError("the expression has no value here, as with 0 / 0 or sqrt(-1).")
            for owner, position, value in elements:
                if owner == name:
                    scope[name] = as_list([value if k == position else old for k, old in enumerate(scope[name])])
        return scope

    def present(self, name: str) -> float:
        """The present value of a parameter, or of one element of a list."""
        owner, position = split_element(name)
        if owner not in self.parameters:
            raise unknown("parameter", name, self.parameters)
        value = self.constants[owner]
        if is_list(value) != (position is not None) or (position is not None and position >= len(value)):
            fix = f"Name one element, {owner}[0] to {owner}[{len(value) - 1}]" if is_list(value) else "Drop the index"
            raise InputError(f"{name} is not a single number. {fix}.")
        return (value if position is None else value[position]).item()

    def check_used(self, names: Collection[str], also: Iterable[Node] = ()) -> None:
        """Refuse to set or vary a parameter that neither the system nor the expressions `also` read."""
        used = self.used(names, also)
        for name in names:
            owner = split_element(name)[0]
            if owner not in self.parameters:
                raise unknown("parameter", name, self.parameters)
            if owner not in used:
                others = ", ".join([other for other in self.parameters if other in used][:24]) or "none"
                raise InputError(f"nothing uses the parameter {name}, so changing it has no effect. In use: {others}.")

    def is_derived(self, name: str) -> bool:
        """Whether `name` is a parameter that is defined by other parameters."""
        return name in self.parameters and bool(names_in(self.parameters[name]) & self.parameters.keys())

    def used(self, changed: Collection[str] = (), also: Iterable[Node] = ()) -> set[str]:
        return self.reads([*self.dynamic_nodes(), *self.measures.values(), *also], changed)

    def read_parameters(self, table: dict[str, Any]) -> None:
        self.parameters: dict[str, Node] = {}
        self.about: dict[str, str] = {}
        known = {*table, *self.units}
        for name, entry in table.items():
            with located(self.where("parameters", name)):
                check_name(name)
                fields = as_table(entry, ("value", "about")) if isinstance(entry, dict) else {"value": entry}
                if "value" not in fields:
                    raise InputError("the value is missing. Add value = ...")
                value, self.about[name] = fields["value"], as_text(fields.get("about", ""))
                listed = isinstance(value, list | tuple) or np.ndim(value) == 1
                node = Node("list", None, tuple(map(expression, value))) if listed else expression(value)
                if units := sorted(names_in(node) & SECONDS.keys() - known):
                    raise InputError(f'{units[0]} has no length here. Give the model a time_unit such as "h".')
                check(node, known)
                self.parameters[name] = node
        self._parameter_order = in_order(self.parameters, lambda name: self.where("parameters", name))
        self.constants = self.values()

    def _check_clashes(self, document: dict[str, Any]) -> None:
        for section, others in (
            ("states", ["parameters"]),
            ("variables", ["parameters"]),
            ("labels", ["parameters", "states", "variables"]),
            ("measures", ["parameters"]),
        ):
            for other in others:
                for name in sorted(document.get(section, {}).keys() & document.get(other, {}).keys()):
                    if (section, other) != ("labels", "states") or document[section][name] not in (name, [name]):
                        raise InputError(f"{self.where(section, name)}: [{other}] has this name too. Rename one.")
        if "states" in document and ("variables" in document or "rules" in document):
            raise InputError(f"{self.where('states')}: give either [states], or [variables] with [[rules]].")
        if "rules" in document and not document.get("variables"):
            raise InputError(f"{self.where('rules')}: rules need [variables] to act on. Add them.")

    def _read_labels(self, table: dict[str, Any], inside: set[str]) -> dict[str, Node]:
        labels = {}
        for name, entry in table.items():
            if name in self.states:
                continue  # it only repeats the state
            with located(self.where("labels", name)):
                check_name(name)
                if isinstance(entry, list):
                    for state in as_texts(entry):
                        if state not in inside or state in self.parameters:
                            raise unknown("state", state, self.states)
                    labels[name] = Node("or", None, (expression(False), *(Node("name", state) for state in entry)))
                else:
                    labels[name] = expression(entry)
                    check(labels[name], inside, words=bool(self.variables))
        return {name: labels[name] for name in in_order(labels, lambda name: self.where("labels", name))}

    def _read_measures(self, table: dict[str, Any], constants: set[str], inside: set[str]) -> dict[str, Node]:
        has_up = "up" in inside - constants
        entries = {name: text for name, text in BUILT_IN.items() if has_up and name not in constants} | table
        if not entries:
            raise InputError(f"{self.where('measures')}: there is nothing to compute. Add [measures] or a label 'up'.")
        measures, seen = {}, dict[Node, Term]()
        outside = constants | entries.keys()
        for name, entry in entries.items():
            with located(where := self.where("measures", name)):
                node = read_terms(expression(entry), inside, self.clocks, seen, where)
                if terms_in(node) and not self.states and not self.variables:
                    raise InputError("a term needs a system. Add [states], or [variables] and [[rules]].")
                if stray := sorted(names_in(node) & (inside - outside)):
                    raise InputError(f"{stray[0]} has a value only inside a term. Write average({stray[0]}).")
                if missing := sorted(names_in(node) & BUILT_IN.keys() - outside):
                    raise InputError(f"{missing[0]} exists only with a label or state 'up'. Add one under [labels].")
                if node.kind == "list":
                    raise InputError("a measure is one number, not a list.")
                check(node, outside)
                measures[name] = node
        return measures

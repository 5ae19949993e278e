"""The sections that all notations share: parameters, labels, clocks and measures."""

from collections.abc import Collection
from typing import NamedTuple

from optim.distributions.spec import read_distribution
from optim.distributions.written import check_age_name
from optim.errors import InputError, located, unknown
from optim.expressions.evaluate import check
from optim.expressions.syntax import expression
from optim.expressions.tree import FALSE, Node, named, names_in, number, terms_in
from optim.inputs.checks import Table, as_fields, as_flag, as_table, as_text, as_texts, check_name
from optim.inputs.units import unit_values
from optim.model.clock_arguments import plain_arguments, reading
from optim.model.clocks import CLOCK_TRAITS, COPY_INDEX, Clock
from optim.model.document import MEASURE_KEYS, SETTINGS, Document
from optim.model.notations.descriptions import described
from optim.model.notations.parameters import read_parameters
from optim.model.spec import HORIZON, Definition, Dynamics, ModelSpec, Variable
from optim.model.terms import TermReader

BUILT_IN_MEASURES = {"availability": "average(up)", "unavailability": "average(not up)", "mtsf": "time_to(not up)"}
FIRST_STOP = "time to the first stop"  # what the built-in mtsf is, since a planned service counts too
_MUST_NOT_SHARE_NAMES = (
    ("states", "parameters"),
    ("variables", "parameters"),
    ("labels", "parameters"),
    ("labels", "states"),
    ("labels", "variables"),
    ("measures", "parameters"),
)
# Whatever is not named here is part of a stored search's fingerprint, so a new section is never overlooked.
_NOT_OTHER_SECTIONS = (
    "title",
    "about",
    "source",
    "time_unit",
    "currency",
    "encoding",
    "parameters",
    "clocks",
    *SETTINGS,
)


class Given(NamedTuple):
    """What a notation defines by itself."""

    parameters: dict[str, Definition]
    state_names: Collection[str]
    measures: dict[str, Definition]
    with_up: dict[str, str]  # the measures that a model with `up` has


class SectionReader:
    """Checks the names of a document, and reads its parameters. A notation asks it for the other sections."""

    def __init__(self, document: Document, given: Given | None = None) -> None:
        self.document = document
        self._given = given or Given({}, (), {}, BUILT_IN_MEASURES)
        self.where = document.origins.where
        self.states = list(document.table("states"))
        self.start = self._start()
        self._check_clashes()
        defined = {name for key in ("parameters", "states", "variables", "labels") for name in document.table(key)}
        defined |= {*self._given.parameters, *self._given.state_names}
        units = unit_values(document.text("time_unit")).keys() - defined
        self.parameters = read_parameters(document, units, self._given.parameters)
        self.constant_names = {*self.parameters, *units}
        self.state_names = self.constant_names | defined  # all that can be read in a state

    def names_for(self, clock_each: str | None) -> set[str]:
        """What a clock's arguments and its rules can read."""
        return self.state_names | {COPY_INDEX} if clock_each else self.state_names

    def labels(self, has_words: bool) -> dict[str, Definition]:
        labels = {}
        for name, entry in self.document.table("labels").items():
            where = self.where("labels", name)
            with located(where):
                node = named(name) if name in self.states else self._label(name, entry, has_words)
            labels[name] = Definition(node, where, entry)
        return labels

    def clocks(self, variables: dict[str, Variable]) -> dict[str, Clock]:
        clocks = {}
        for name, entry in self.document.table("clocks").items():
            with located(self.where("clocks", name)):
                clocks[name] = self._clock(name, as_fields(entry, ("after", *CLOCK_TRAITS)), variables)
        return clocks

    def spec(
        self,
        variables: dict[str, Variable],
        labels: dict[str, Definition],
        clocks: dict[str, Clock],
        dynamics: Dynamics,
    ) -> ModelSpec:
        """The whole, with its measures."""
        left_out = (*_NOT_OTHER_SECTIONS, *self.document.analyses)
        arguments = self._arguments(clocks)
        return ModelSpec(
            time_unit=self.document.text("time_unit"),
            currency=self.document.text("currency").strip(),
            parameters=self.parameters,
            states=self.states,
            start=self.start,
            variables=variables,
            clocks={name: reading(clock, arguments) for name, clock in clocks.items()} if arguments else clocks,
            dynamics=dynamics,
            labels=labels,
            measures=self._measures(clocks, dynamics, has_states=bool(self.states or variables)),
            origins=self.document.origins,
            other_sections={key: value for key, value in self.document.tables.items() if key not in left_out},
            arguments=arguments,
            given_parameters=self._given.parameters,
        )

    def _arguments(self, clocks: dict[str, Clock]) -> dict[str, Definition]:
        """The plain numbers in distributions that are written as text."""
        taken = {*self.state_names, *self.document.table("measures")}
        arguments = {}
        for clock in clocks.values():
            for name, value in plain_arguments(clock.name, clock.distribution).items():
                if name not in taken:
                    arguments[name] = Definition(number(value), clock.where, value, is_argument=True)
        return arguments

    def _start(self) -> str | None:
        if "start" not in self.document.tables:
            return next(iter(self.states), None)
        start = self.document.text("start")
        if start not in self.states:
            raise unknown("state", start, self.states, self.where("start"))
        return start

    def _check_clashes(self) -> None:
        for section, other in _MUST_NOT_SHARE_NAMES:
            table = self.document.table(section)
            for name in sorted(table.keys() & self.document.table(other).keys()):
                only_repeats_a_state = other == "states" and table[name] in (name, [name])
                if not only_repeats_a_state:
                    raise InputError(f"[{other}] has this name too. Rename one.", self.where(section, name))
        sections = self.document.tables
        if "states" in sections and ("variables" in sections or "rules" in sections):
            raise InputError("give either [states], or [variables] with [[rules]].", self.where("states"))

    def _label(self, name: str, entry: object, has_words: bool) -> Node:
        check_name(name)
        if not isinstance(entry, list):
            node = expression(entry)
            check(node, self.state_names, words=has_words)
            return node
        members = as_texts(entry)
        for member in members:
            if member not in self.state_names or member in self.parameters:
                raise unknown("state", member, self.states)
        return Node("or", (FALSE, *map(named, members)))

    def _clock(self, name: str, fields: Table, variables: dict[str, Variable]) -> Clock:
        if "after" not in fields:
            raise InputError('the distribution is missing. Add after = "..." or fit = "...".')
        each = as_text(fields["each"]) if "each" in fields else None
        sized = [key for key, variable in variables.items() if variable.size]
        if each is not None and each not in sized:
            raise unknown("variable with a size", each, sized)
        resume = as_flag(fields.get("resume", False))
        always = as_flag(fields.get("always", False))
        after = fields["after"]
        is_instant = isinstance(after, str) and after.strip().lower() == "instant"
        if is_instant and always:
            raise InputError("an instant clock that always runs is a loop of zero time. Remove always.")
        distribution = None if is_instant else read_distribution(after)
        if distribution:
            check_age_name(distribution, self.state_names)
        clock = Clock(name, distribution, resume, always, each, self.where("clocks", name))
        for node in clock.nodes:
            check(node, self.names_for(each), words=bool(variables))
        return clock

    def _measures(self, clocks: Collection[str], dynamics: Dynamics, has_states: bool) -> dict[str, Definition]:
        entries: Table = {}
        if "up" in self.state_names and "up" not in self.constant_names:
            entries |= {name: text for name, text in self._given.with_up.items() if name not in self.constant_names}
        entries |= {name: each for name, each in self._given.measures.items() if name not in self.constant_names}
        if "mtsf" in entries:
            entries["mtsf"] = {"value": entries["mtsf"], "about": FIRST_STOP}
        for name, entry in self.document.table("measures").items():
            if (name, entry) == ("mtsf", BUILT_IN_MEASURES["mtsf"]):
                entry = {"value": entry, "about": FIRST_STOP}
            only_adds_words = (
                isinstance(entry, dict) and "value" not in entry and isinstance(entries.get(name), str | dict)
            )
            entries[name] = as_fields(entries[name], MEASURE_KEYS) | as_table(entry) if only_adds_words else entry
        if not entries:
            raise InputError("there is nothing to compute. Add [measures] or a label 'up'.", self.where("measures"))
        known = self.constant_names.union(entries, {HORIZON} - self.state_names)
        terms = TermReader(self.state_names, clocks, dynamics.rules)
        measures = {}
        for name, entry in entries.items():
            if isinstance(entry, Definition):
                measures[name] = entry
                continue
            where = self.where("measures", name)
            with located(where):
                fields = as_fields(entry, MEASURE_KEYS)
                if "value" not in fields:
                    raise InputError('the expression is missing. Add value = "...".')
                node = terms.read(expression(fields["value"]), name, where)
                self._check_measure(node, known, has_states)
                measures[name] = described(Definition(node, where, fields["value"]), fields)
        return measures

    def _check_measure(self, node: Node, known: set[str], has_states: bool) -> None:
        if terms_in(node) and not has_states:
            raise InputError("a term needs a system. Add [states], or [variables] and [[rules]].")
        strange = names_in(node) - known
        if stray := min(strange & self.state_names, default=None):
            raise InputError(f"{stray} has a value only inside a term. Write average({stray}).")
        if missing := min(strange & self._given.with_up.keys(), default=None):
            raise InputError(f"{missing} exists only with a label or state 'up'. Add one under [labels].")
        if node.kind == "list":
            raise InputError("a measure is one number, not a list.")
        check(node, known)

"""A document: the plain tables of a model file, with a study's laid over them."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from optim.errors import located, unknown
from optim.expressions.syntax import NAME
from optim.inputs.checks import Table, as_fields, as_table, as_text, by_name
from optim.inputs.encoding import checked_encoding
from optim.model.clock_arguments import naming, without_arguments_of, written_arguments
from optim.model.clocks import CLOCK_TRAITS
from optim.model.parameter_entries import changed_parameter, entries_by_name, from_folder
from optim.model.spec import Origins, owner_of

TEXTS = ("title", "about", "source", "time_unit", "currency", "start", "encoding")
TABLES = (
    "parameters",
    "clocks",
    "states",
    "variables",
    "labels",
    "measures",
    "components",
    "crews",
)  # changed key by key
SETTINGS = ("horizon", "discount", "tolerance", "seed")
POLICY = "policy"
NOW = "now"
KEYS = ("format", "model", "rules", POLICY, NOW, *TEXTS, *TABLES, *SETTINGS)  # besides the sections of the analyses
DISTRIBUTION_KEYS = ("life", "repair", "service", "lead_time")  # of a component
MEASURE_KEYS = ("value", "about", "unit", "symbol")
GOALS = ("maximize", "minimize")


@dataclass(frozen=True)
class Document:
    analyses: Collection[str]  # the sections that may ask for one
    tables: Table = field(default_factory=dict)
    origins: Origins = field(default_factory=Origins)
    folders: dict[tuple[str, ...], Path] = field(default_factory=dict)  # by key: where its paths start from
    changed: tuple[str, ...] = ()  # parameters that the top layer sets
    inherited: frozenset[str] = frozenset()  # sections that only a lower layer has
    notes: tuple[str, ...] = ()  # on how its files were read

    @property
    def encoding(self) -> str | None:
        """Of the tables that do not name their own."""
        return self.text("encoding") or None

    def with_encoding(self, encoding: str | None) -> "Document":
        return replace(self, tables=self.tables | {"encoding": encoding}) if encoding else self

    def noting(self, notes: Iterable[str]) -> "Document":
        return replace(self, notes=(*self.notes, *notes))

    def table(self, key: str) -> Table:
        """One of TABLES."""
        return as_table(self.tables.get(key, {}))

    def text(self, key: str) -> str:
        """One of TEXTS."""
        return as_text(self.tables.get(key, ""))

    def mentioned(self, more: Iterable[str] = ()) -> set[str]:
        """The names in the expressions of its settings and analyses, such as a budget in a constraint."""
        names = set()
        waiting: list[object] = [*more, *(self.tables.get(key) for key in (*SETTINGS, *self.analyses))]
        while waiting:
            item = waiting.pop()
            if isinstance(item, str):
                names |= set(re.findall(NAME, item))
            elif isinstance(item, dict):
                waiting += [value for key, value in item.items() if key != "title"]
            elif isinstance(item, list):
                waiting += item
        return names

    def overlay(self, changes: Mapping[str, object], origin: str, folder: Path = Path()) -> "Document":
        """With another layer on top, which comes from `origin`."""
        tables = dict(self.tables)
        keys: list[tuple[str, ...]] = []
        changed: tuple[str, ...] = ()
        adds_dynamics = "states" in changes or "rules" in changes
        tables |= {section: None for section in changes if section not in tables}  # in the file's order
        for section in sorted(changes, key=lambda each: each == "parameters"):  # they may set a new clock's argument
            with located(f"{origin}: {section}"):
                if section == "parameters":
                    entries = self._set_parameters(tables, changes[section], folder)
                    keys += [(section, owner_of(name)) for name in entries]
                    changed = tuple(entries) if self.tables else ()
                elif section == "components":
                    keys += self._change_components(tables, as_table(changes[section]))
                elif section == NOW:
                    keys += self._change_now(tables, as_table(changes[section]))
                elif section in TABLES:
                    entries = as_table(changes[section])
                    tables[section] = self._merged(section, entries, adds_dynamics)
                    keys += [(section, name) for name in entries]
                    if section == "crews" and self.tables.get("parameters"):
                        tables["parameters"] = _without(as_table(tables["parameters"]), entries)
                    if section == "clocks" and tables.get("parameters"):
                        tables["parameters"] = without_arguments_of(self.table("parameters"), entries)
                else:
                    tables[section] = self._replacement(section, changes[section])
                    keys.append((section,))
        return Document(
            self.analyses,
            tables,
            self.origins.with_keys(keys, origin),
            self.folders | dict.fromkeys(keys, folder),
            changed,
            frozenset(self.tables.keys() - changes.keys()),
            self.notes,
        )

    def _set_parameters(self, tables: Table, section: object, folder: Path) -> Table:
        """Changes `tables`, and gives the entries by their full names."""
        parameters = as_table(tables["parameters"] or {})
        clocks = as_table(tables.get("clocks", {}))
        is_new = self.tables and not as_table(section).keys() <= parameters.keys()
        arguments = written_arguments(clocks) if is_new else {}
        entries = entries_by_name(section, parameters, arguments)
        for key, entry in entries.items():
            if key in arguments and key not in parameters:
                clock = arguments[key]
                clocks[clock] = naming(clocks[clock], key)
                tables["clocks"] = clocks
                parameters[key] = {"argument_of": clock}
            name, entry = changed_parameter(parameters, key, from_folder(entry, folder))
            parameters[name] = entry
        tables["parameters"] = parameters
        return entries

    def _change_components(self, tables: Table, entries: Table) -> list[tuple[str, ...]]:
        """Changes `tables`, and gives the keys. What a lower layer has set of a changed key goes with its old value."""
        components = self.table("components")
        keys: list[tuple[str, ...]] = []
        outdated = []
        for name, entry in entries.items():
            with located(name):
                old = as_table(components[name]) if name in components else {}
                new = as_table(entry)
                own = by_name(new["parameters"]) if "parameters" in new else {}
                if own:
                    new["parameters"] = by_name(old.get("parameters", {})) | own
            components[name] = old | new
            keys += [("components", name)] * (not old) + [("components", name, key) for key in new]
            if self.tables.get("parameters"):
                outdated += [f"{name}.{key}" for key in (*new, *own)]
        tables["components"] = components
        if self.tables.get("parameters"):
            tables["parameters"] = _without(as_table(tables["parameters"]), outdated)
        return keys

    def _change_now(self, tables: Table, entries: Table) -> list[tuple[str, ...]]:
        """Changes `tables`, and gives the keys. Each age and each variable is changed by itself."""
        now = as_table(self.tables.get(NOW, {}))
        keys: list[tuple[str, ...]] = [(NOW,)]
        for key, entry in entries.items():
            if isinstance(entry, Mapping):
                keys += [(NOW, key, name) for name in by_name(entry)]
                entry = by_name(now.get(key, {})) | by_name(entry)
            now[key] = entry
            keys.append((NOW, key))
        tables[NOW] = now
        return keys

    def _merged(self, section: str, entries: Table, adds_dynamics: bool) -> Table:
        table = self.table(section)
        for name, entry in entries.items():
            if section == "clocks" and self.tables:
                if name not in table and not adds_dynamics:
                    raise unknown("clock", name, table)
                entry = _changed_clock(table.get(name), entry)
            if section == "measures" and isinstance(entry, dict) and name in table:  # it may only add words
                entry = as_fields(table[name], MEASURE_KEYS) | entry
            table[name] = entry
        return table

    def _replacement(self, section: str, value: object) -> object:
        """A study's [optimize] replaces its model's, but may leave the goal to it."""
        if section == "encoding":
            return checked_encoding(value)
        if section in TEXTS:
            return as_text(value)
        below = self.tables.get(section)
        if section == "optimize" and isinstance(value, dict) and isinstance(below, dict) and not value.keys() & GOALS:
            return {goal: below[goal] for goal in GOALS if goal in below} | value
        return value


def _without(parameters: Table, keys: Collection[str]) -> Table:
    """Without these, and without the arguments of the distributions among them."""
    return {
        name: entry for name, entry in parameters.items() if name not in keys and name.rpartition(".")[0] not in keys
    }


def _changed_clock(old: object, entry: object) -> Table:
    """Only the distribution is replaced."""
    traits = traits_of(old) if isinstance(old, dict) else {}
    return traits | (entry if isinstance(entry, dict) else {"after": entry})


def traits_of(clock: Table) -> Table:
    return {key: clock[key] for key in CLOCK_TRAITS if key in clock}

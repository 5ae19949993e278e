"""A document: the plain tables of a model file, with a study's laid over them."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from optim.errors import InputError, located, unknown
from optim.expressions.syntax import NAME
from optim.inputs.checks import Table, as_table, as_text, by_name
from optim.model.clocks import CLOCK_TRAITS
from optim.model.spec import Origins, split_element

TEXTS = ("title", "about", "source", "time_unit", "start")
TABLES = ("parameters", "clocks", "states", "variables", "labels", "measures")  # a study changes these key by key
SETTINGS = ("horizon", "discount", "tolerance", "seed")
KEYS = ("format", "model", "rules", *TEXTS, *TABLES, *SETTINGS)  # besides the sections of the analyses
GOALS = ("maximize", "minimize")


@dataclass(frozen=True)
class Document:
    analyses: Collection[str]  # the sections that may ask for one
    tables: Table = field(default_factory=dict)
    origins: Origins = field(default_factory=Origins)
    folders: dict[tuple[str, ...], Path] = field(default_factory=dict)  # by key: where its paths start from
    changed: tuple[str, ...] = ()  # parameters that the top layer sets
    inherited: frozenset[str] = frozenset()  # sections that only a lower layer has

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
        for section, value in changes.items():
            with located(f"{origin}: {section}"):
                if section in TABLES:
                    entries = by_name(value) if section == "parameters" else as_table(value)
                    tables[section], names = self._merged(section, entries, adds_dynamics)
                    keys += [(section, name) for name in names]
                    if section == "parameters" and self.tables:
                        changed = tuple(entries)
                else:
                    tables[section] = self._replacement(section, value)
                    keys.append((section,))
        return Document(
            self.analyses,
            tables,
            self.origins.with_keys(keys, origin),
            self.folders | dict.fromkeys(keys, folder),
            changed,
            frozenset(self.tables.keys() - changes.keys()),
        )

    def _merged(self, section: str, entries: Table, adds_dynamics: bool) -> tuple[Table, list[str]]:
        """Also the keys that have changed."""
        table = self.table(section)
        names = []
        for name, entry in entries.items():
            if section == "parameters":
                name, entry = _changed_parameter(table, name, entry)
            elif section == "clocks" and self.tables:
                if name not in table and not adds_dynamics:
                    raise unknown("clock", name, table)
                entry = _changed_clock(table.get(name), entry)
            table[name] = entry
            names.append(name)
        return table, names

    def _replacement(self, section: str, value: object) -> object:
        """A study's [optimize] replaces its model's, but may leave the goal to it."""
        if section in TEXTS:
            return as_text(value)
        below = self.tables.get(section)
        if section == "optimize" and isinstance(value, dict) and isinstance(below, dict) and not value.keys() & GOALS:
            return {goal: below[goal] for goal in GOALS if goal in below} | value
        return value


def _changed_parameter(table: Table, key: str, entry: object) -> tuple[str, object]:
    """`key` may name one element of a list. What the parameter is about stays."""
    name, position = split_element(key)
    old = table.get(name)
    fields = old if isinstance(old, dict) else {"value": old}
    if position is not None:
        elements = fields.get("value")
        if not isinstance(elements, list) or position >= len(elements):
            raise InputError(f"there is no list with an element {name}[{position}].")
        entry = [*elements[:position], entry, *elements[position + 1 :]]
    if name not in table:
        return name, entry
    return name, fields | (entry if isinstance(entry, dict) else {"value": entry})


def _changed_clock(old: object, entry: object) -> Table:
    """Only the distribution is replaced."""
    traits = traits_of(old) if isinstance(old, dict) else {}
    return traits | (entry if isinstance(entry, dict) else {"after": entry})


def traits_of(clock: Table) -> Table:
    return {key: clock[key] for key in CLOCK_TRAITS if key in clock}

"""Reading the options of one analysis: those that are given, over those of its section in the file."""

import math
from collections.abc import Collection, Iterable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np

from optim import limits
from optim.analysis.parameter_sets import by_title
from optim.analysis.request import Request
from optim.errors import InputError, located, unknown
from optim.expressions.tree import Node
from optim.inputs.checks import as_items, as_table, as_text, as_texts, by_name
from optim.inputs.frames import as_array, is_column, is_frame
from optim.inputs.option import Given, Option, Takes, names_of
from optim.inputs.table import DataTable
from optim.inputs.table_reader import has_columns, read_table
from optim.model.ranges import Range, read_number, read_range
from optim.model.spec import owner_of

Values = Mapping[str, object]  # of options, by name; None is not given
Settled = dict[str, dict[str, float]]  # by title, the values of some parameters

OF = Option("of", "M", "a measure", Takes.SEVERAL)
VARY = Option("vary", "P=RANGE", "such as T=50:3000, T=100:2000:20, n=1..6, T=800,1000 or scale=20%", Takes.PAIRS)
MAXIMIZE = Option("maximize", "M", "a measure or a parameter; several goals give a Pareto front", Takes.SEVERAL)
MINIMIZE = Option("minimize", "M", "likewise", Takes.SEVERAL)
TITLE = Option("title", given=Given.FILE)
SCENARIOS = Option("scenarios", given=Given.KEYWORD | Given.FILE)


class Options:
    """`section` stands in for the file's table `name`, where the file has several."""

    def __init__(
        self, request: Request, name: str, declared: tuple[Option, ...], given: Values, section: object = None
    ) -> None:
        self.request = request
        self.name = name
        self.given = {key: value for key, value in given.items() if value is not None}
        self._system = request.system
        if section is None:
            section = request.document.tables.get(name, {})
        with located(self._system.where(name)):
            self.section = as_table(section, names_of(declared, Given.FILE))

    def get(self, key: str, default: object = None) -> object:
        return self.given.get(key, self.section.get(key, default))

    def where(self, key: str) -> str:
        return key if key in self.given else f"{self._system.where(self.name)}.{key}"

    def at(self, key: str) -> AbstractContextManager[None]:
        return located(self.where(key))

    def title(self) -> str | None:
        with self.at("title"):
            return as_text(self.get("title", "")) or None

    def measures(self, key: str, default: Iterable[str] = (), others: Collection[str] = ()) -> list[str]:
        """`others` are names that may stand for a measure."""
        with self.at(key):
            names = list(dict.fromkeys(as_texts(self.get(key)))) or list(default)
            for name in names:
                if name not in self._system.measures and name not in others:
                    raise unknown("measure", name, [*self._system.measures, *others])
        return names

    def path(self, key: str) -> Path:
        value = self.get(key)
        with self.at(key):
            path = value if isinstance(value, Path) else Path(as_text(value))
        return path if key in self.given else self.request.document.folders[self.name,] / path

    def table(self, key: str, names: Collection[str]) -> DataTable:
        """`names` are those that its columns may have."""
        source = self.get(key) if has_columns(self.get(key)) else self.path(key)
        encoding = self.request.encoding or self.get("encoding") or self.request.document.encoding
        return read_table(source, names, self.get("decimal"), encoding=encoding)

    def ranges(self, key: str, also_read: Iterable[Node] = ()) -> dict[str, Range]:
        """`also_read` are expressions besides the model's that put a parameter in use."""
        found = {}
        with self.at(key):
            table = by_name(self.get(key, {}))
            for written in self._in_use(key, table, also_read):
                for name in self._elements(written, table):
                    present = self._system.present(name)
                    is_switched_off = name in self.request.decided and not 0 < abs(present) < math.inf
                    is_relative = "%" in str(table[written])
                    if is_relative and (is_switched_off or (name != written and not present)):
                        continue
                    with located(written):
                        found[name] = read_range(table[written], self._system.constants, present)
        return found

    def policies(self, key: str, also_read: Iterable[Node] = (), most: int = limits.GRID_POINTS) -> Settled:
        found: Settled = {}
        with self.at(key):
            written = self.get(key, {})
            entries = by_title(written, self.request) if is_frame(written) else as_table(written)
            if len(entries) > most:
                raise InputError(f"{len(entries):,} cases are past the limit of {most:,}. Take fewer.")
            for title, entry in entries.items():
                with located(title):
                    table = by_name(entry)
                    if len(self._in_use(key, table, also_read)) < len(table):
                        continue
                    found[title] = {}
                    for name, value in table.items():
                        found[title] |= self._values_of(name, value)
        return found

    def scenarios(self, varied: Collection[str]) -> Settled:
        """Without any, there is one that has no name and changes nothing."""
        found = self.policies("scenarios") or {"": {}}
        for title, changes in found.items():
            if both := sorted(changes.keys() & set(varied)):
                problem = f"{title} sets {both[0]}, which is varied. Keep one of the two."
                raise InputError(problem, self.where("scenarios"))
        return found

    def _elements(self, name: str, table: Collection[str]) -> list[str]:
        """Those of a list that have no entry of their own."""
        return [each for each in self._system.elements_of(name) if each == name or each not in table]

    def _values_of(self, name: str, written: object) -> dict[str, float]:
        """A list takes one value for all its elements, or one for each."""
        elements = self._system.elements_of(name)
        self._system.present(elements[0])  # refuses an index that does not fit
        if is_column(written):
            written = as_array(written)
        is_one_each = elements != [name] and isinstance(written, list | tuple | np.ndarray)
        values = _flat(written) if is_one_each else [written] * len(elements)
        if len(values) != len(elements):
            raise InputError(f"{name} has {len(elements)} elements, but {len(values)} values are given.")
        return {each: read_number(value, self._system.constants) for each, value in zip(elements, values)}

    def _in_use(self, key: str, names: Iterable[str], also_read: Iterable[Node]) -> list[str]:
        """A model's own defaults may name parameters that a study or a flag has put out of use; those lapse."""
        names = list(names)
        if key not in self.given and self.name in self.request.document.inherited:
            idle = self._system.parameters.keys() - self._system.used(names, also_read)
            names = [name for name in names if owner_of(name) not in idle and not self._is_a_lost_argument(name)]
        self._system.check_used(names, also_read)
        return names

    def _is_a_lost_argument(self, name: str) -> bool:
        """Such as life.scale, once the clock has a distribution without a scale."""
        clock, dot, _ = name.rpartition(".")
        return bool(dot) and clock in self._system.spec.clocks and name not in self._system.parameters


def first_section(request: Request, name: str, vary: object) -> object:
    """Of the file's several; if `vary` is given, of those that vary the same parameters."""
    sections = as_items(request.document.tables.get(name))
    if vary is not None:
        with located("vary"):
            sections = [each for each in sections if _varied(as_table(each).get("vary", {})) == _varied(vary)]
    if len(sections) > 1:
        message = f"the file has {len(sections)} [[{name}]] sections, and this is the first; `run` does them all."
        request.caveats.add(message)
    return sections[0] if sections else {}


def _flat(written: object) -> list[object]:
    """The values of a list, row after row."""
    if isinstance(written, list | tuple | np.ndarray):
        return [value for item in written for value in _flat(item)]
    return [written]


def _varied(vary: object) -> set[str]:
    return set(by_name(vary))

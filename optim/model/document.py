"""Model and study files as documents: plain tables, a study laid over its model."""

import json
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from optim import limits
from optim.bundled import library
from optim.errors import InputError, brief, located, unknown
from optim.expressions.syntax import NAME
from optim.inputs.checks import as_table, as_text, by_name
from optim.inputs.encoding import decode, read_bytes
from optim.model.clocks import CLOCK_TRAITS
from optim.model.system import split_element
from optim.version import FORMAT

TEXTS = ("title", "about", "source", "time_unit", "start")
TABLES = ("parameters", "clocks", "states", "variables", "labels", "measures")
SETTINGS = ("horizon", "discount", "tolerance", "seed")
ANALYSES = ("optimize", "sensitivity", "sweep", "breakeven", "curve", "formula")
KEYS = ("format", "model", "rules", *TEXTS, *TABLES, *SETTINGS, *ANALYSES)


@dataclass(frozen=True)
class Document:
    """`origins` names the file of each key, `folders` the folder that its paths are relative to."""

    tables: dict[str, Any] = field(default_factory=dict)
    origins: dict[tuple[str, ...], str] = field(default_factory=dict)
    folders: dict[tuple[str, ...], Path] = field(default_factory=dict)
    changed: tuple[str, ...] = ()  # parameters that the top layer sets
    inherited: frozenset[str] = frozenset()  # analyses that only a lower layer asked for

    def mentioned(self, more: Iterable[str]) -> set[str]:
        """The names in the expressions of its settings and analyses, such as a budget in a constraint."""
        names, waiting = set(), [*more, *(self.tables.get(key) for key in (*SETTINGS, *ANALYSES))]
        while waiting:
            item = waiting.pop()
            names |= set(re.findall(NAME, item)) if isinstance(item, str) else set()
            waiting += (
                [v for key, v in item.items() if key != "title"]
                if isinstance(item, dict)
                else item
                if isinstance(item, list)
                else []
            )
        return names

    def overlay(self, changes: Mapping[str, Any], origin: str, folder: Path = Path()) -> "Document":
        tables, origins, folders = dict(self.tables), {(): origin, **self.origins}, dict(self.folders)
        changed: tuple[str, ...] = ()
        for key, value in changes.items():
            with located(f"{origin}: {key}"):
                if key not in TABLES:
                    tables[key] = as_text(value) if key in TEXTS else _with_goal(key, value, tables.get(key))
                    origins[key,], folders[key,] = origin, folder
                    continue
                tables[key] = table = dict(tables.get(key, {}))
                entries = by_name(value) if key == "parameters" else as_table(value)
                for name, entry in entries.items():
                    if key == "parameters":
                        name, entry = _parameter(table, name, entry)
                    elif key == "clocks" and self.tables:
                        entry = _clock(table, name, entry, may_add="states" in changes or "rules" in changes)
                    table[name], origins[key, name], folders[key, name] = entry, origin, folder
                if key == "parameters" and self.tables:
                    changed = tuple(entries)
        return Document(tables, origins, folders, changed, frozenset(self.tables.keys() - changes.keys()))


def _with_goal(key: str, value: Any, below: Any) -> Any:
    """A study's [optimize] replaces its model's, but may leave the goal to it."""
    goals = {"maximize", "minimize"}
    if key == "optimize" and isinstance(value, dict) and isinstance(below, dict) and not goals & value.keys():
        return {goal: below[goal] for goal in sorted(goals & below.keys())} | value
    return value


def _parameter(table: dict[str, Any], name: str, entry: Any) -> tuple[str, Any]:
    name, position = split_element(name)
    old = table.get(name)
    old = old if isinstance(old, dict) else {"value": old}
    if position is not None:
        if not isinstance(old.get("value"), list) or position >= len(old["value"]):
            raise InputError(f"there is no list with an element {name}[{position}].")
        entry = [entry if k == position else item for k, item in enumerate(old["value"])]
    if name not in table:
        return name, entry
    return name, old | (entry if isinstance(entry, dict) else {"value": entry})


def _clock(table: dict[str, Any], name: str, entry: Any, may_add: bool) -> Any:
    if name not in table and not may_add:
        raise unknown("clock", name, table)
    old = table.get(name)
    traits = {key: old[key] for key in CLOCK_TRAITS if key in old} if isinstance(old, dict) else {}
    return traits | (entry if isinstance(entry, dict) else {"after": entry})


def find(name: str, folder: Path = Path()) -> Path:
    """A path, or failing that a library name."""
    for path in (folder / name, folder / f"{name}.toml"):
        if os.path.isfile(path) and (path.suffix or name not in library()):
            return path
    if name in library():
        return library()[name]
    if name.endswith(".toml") or "/" in name:
        raise InputError(f"there is no file {brief(str(folder / name), 200)}. Check the path.")
    raise unknown("file or library model", name, library())


def read_document(source: Any, folder: Path = Path(), above: tuple[Path, ...] = ()) -> Document:
    if isinstance(source, Mapping):
        origin, tables = "model", dict(source)
    elif isinstance(source, str | os.PathLike):
        path = find(os.fspath(source), folder)
        if path.resolve() in above and os.fspath(source) in library():  # pump.toml may build on the library's pump
            path = library()[os.fspath(source)]
        origin, folder = path.name if path in library().values() else str(path), path.parent
        if path.resolve() in above or len(above) >= limits.STUDY_DEPTH:
            raise InputError(f"{origin} builds on itself, or on more than {limits.STUDY_DEPTH} other files.")
        above = (*above, path.resolve())
        with located(origin):
            if path.suffix.lower() == ".json":
                return _from_results(path)
            tables = _parse(decode(read_bytes(path, limits.MODEL_BYTES)))
    else:
        raise InputError(f"{brief(source)} is not a model. Give a library name, a path or a dict.")
    with located(origin):
        _check_format(tables.pop("format", FORMAT))
        as_table(tables, KEYS)
    base = Document()
    if "model" in tables:
        with located(f"{origin}: model"):
            base = read_document(as_text(tables.pop("model")), folder, above)
    return base.overlay(tables, origin, folder)


def _from_results(path: Path) -> Document:
    """The study that a results.json records."""
    try:
        content = json.loads(decode(read_bytes(path, limits.TABLE_BYTES)))
        version, study, inherited = content["format"], content["study"], frozenset(content["inherited"])
    except (json.JSONDecodeError, KeyError, TypeError):
        raise InputError("this is not a results.json that pm-optim wrote. Models and studies are TOML files.") from None
    _check_format(version)
    return replace(Document().overlay(as_table(study, KEYS), str(path), path.parent), inherited=inherited)


def _check_format(version: Any) -> None:
    if type(version) is not int or version != FORMAT:
        raise InputError(f"format: this pm-optim reads format {FORMAT}, not {brief(version)}. Upgrade pm-optim.")


def _parse(text: str) -> dict[str, Any]:
    # tomllib takes quadratic time on long dotted keys, and recurses on brackets.
    if re.search(rf"(?:\.[\w\"' -]+){{{limits.NESTING}}}", re.sub(r'"[^"\n]{40,}"|#.*', "", text)):
        raise InputError(f"a key is nested deeper than the limit of {limits.NESTING}.")
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"brackets are nested deeper than the limit of {limits.NESTING}.") from None
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}.{_hint(text, str(error))}") from None
    level: list[Any] = [tables]
    for _ in range(limits.NESTING):
        inner = (item.values() if isinstance(item, dict) else item for item in level)
        level = [item for items in inner for item in items if isinstance(item, dict | list)]
    if level:
        raise InputError(f"brackets are nested deeper than the limit of {limits.NESTING}.")
    return tables


def _hint(text: str, error: str) -> str:
    at = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(at[1]) - 1 if at else -1].strip(" \t")
    for pattern, hint in (
        (r"=\s*-?\d+,\d", "Write decimals with a point, and no thousands separator."),
        (r"[“”‘’]", 'Use straight quotes (").'),
        (r"[\xa0\u200b\u202f]", "The line holds a non-breaking or invisible space; retype it."),
        (r"^[^=\"]*[^\x00-\x7f][^=\"]*=", 'A key with such letters needs quotes, as in "λ" = 0.1.'),
        (r"=\s*(True|False|TRUE|FALSE)", "Write true and false in small letters."),
        (r"=\s*[^\s\"'\[{]", "Text and expressions need quotes."),
    ):
        if re.search(pattern, line[:500]):
            return f" The line is {brief(line)}. {hint}"
    return f" The line is {brief(line)}." if line else ""

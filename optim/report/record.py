"""The content of results.json. Its `study` is a whole model file, so the run can be repeated from it."""

import math
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from optim.analysis.registry import LISTINGS
from optim.analysis.request import Request
from optim.analysis.result import Held, Json, Result, jsonable
from optim.analysis.show import Description
from optim.distributions.scipy_variables import as_written, is_scipy_distribution
from optim.inputs.checks import Table
from optim.inputs.frames import as_array, columns_of, is_frame, is_series
from optim.inputs.option import Option, Takes
from optim.model.document import POLICY, SETTINGS
from optim.version import FORMAT, VERSION

_LIBRARIES = ("numpy", "scipy", "optuna", "SALib", "numba", "sympy", "matplotlib")
_TABLE_KEYS = ("each", "against")  # under which a series is a table, and not a list


class Filed(NamedTuple):
    stem: str  # of its files' names
    result: Result
    subject: str = ""  # what it is of, where a run has several of its kind


class Findings(NamedTuple):
    """All that a report is made from."""

    request: Request
    results: Mapping[str, Held]
    notes: list[str]  # on what was assumed or left out

    def in_page_order(self) -> list[Filed]:
        places = {key: place for listing in LISTINGS for key, place in listing.load().places.items()}
        keys = sorted(self.results, key=lambda key: places.get(key, math.inf))
        return [filed for key in keys for filed in _unpacked(key, self.results[key])]

    def warnings(self) -> list[str]:
        on_results = [message for filed in self.in_page_order() for message in filed.result.warnings]
        return list(dict.fromkeys([*self.notes, *on_results]))


def record(findings: Findings) -> dict[str, Json]:
    request = findings.request
    document = request.document
    content = {
        "format": FORMAT,
        "versions": {"pm-optim": VERSION} | {name: metadata.version(name) for name in _LIBRARIES},
        "seed": request.settings.seed,
        "study": _as_written(_study(request)),
        "inherited": sorted(document.inherited & set(document.analyses)),
        **{key: held for key, held in findings.results.items() if not isinstance(held, Description)},
        "warnings": findings.warnings(),
    }
    return {key: jsonable(value) for key, value in content.items()}


def _unpacked(key: str, held: Held) -> list[Filed]:
    if isinstance(held, Result):
        return [Filed(key, held)]
    if isinstance(held, Mapping):
        return [Filed(f"{key}-{name}", result, name) for name, result in held.items()]
    return [Filed(f"{key}-{number}", result) for number, result in enumerate(held, 1)]


def _study(request: Request) -> Table:
    document = request.document
    study: Table = {"title": request.model.title, **document.tables}
    study |= {key: getattr(request.settings, key) for key in SETTINGS}
    if request.encoding:
        study["encoding"] = request.encoding
    if request.settings.policy:
        study[POLICY] = request.settings.policy.written
    for listing in LISTINGS:
        if listing.has_section and listing.name in study:
            folder = document.folders[listing.name,]
            study[listing.name] = _portable(study[listing.name], listing.load().options, folder)
    return study


def _as_written(value: object, is_table: bool = False) -> object:
    """With text or lists for the Python objects that a model given as a dict may hold."""
    if isinstance(value, dict):
        return {key: _as_written(item, key in _TABLE_KEYS) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return list(map(_as_written, value))
    if is_scipy_distribution(value):
        return as_written(value)
    if is_frame(value) or (is_series(value) and is_table):
        return {column.title: _as_listed(column.values) for column in columns_of(value)}
    return _as_listed(as_array(value)) if hasattr(value, "__array__") else value


def _as_listed(values: np.ndarray) -> np.ndarray:
    """NumPy would list a duration or a date as a bare count of its ticks."""
    return values.astype(str) if values.dtype.kind in "mM" else values


def _portable(section: object, options: tuple[Option, ...], folder: Path) -> object:
    """With whole paths, and without secrets."""
    if isinstance(section, list):
        return [_portable(each, options, folder) for each in section]
    if not isinstance(section, dict):
        return section
    portable = dict(section)
    for option in options:
        value = section.get(option.name)
        if option.is_secret:
            portable.pop(option.name, None)
        elif option.takes is Takes.PATH and isinstance(value, str):
            portable[option.name] = str((folder / value).absolute())
    return portable

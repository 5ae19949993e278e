"""A component written as model = "...": the model's own tables take the place of its name.

The plant then needs no other file, so a run can be repeated from its results.
"""

import os
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from optim import limits
from optim.errors import InputError, brief, located
from optim.inputs.checks import as_table
from optim.model.document import NOW, POLICY, SETTINGS, Document
from optim.model.files import find, read_document
from optim.model.fitted_clocks import with_fitted_clocks
from optim.model.fitted_wear import with_fitted_wear
from optim.model.list_tables import with_tables_read

if TYPE_CHECKING:
    from optim.fitting.selection import LifeFits
    from optim.fitting.wear_selection import WearFits


class WrittenOut(NamedTuple):
    document: Document
    life_fits: dict[str, "LifeFits"]  # by clock
    wear_fits: dict[str, "WearFits"]  # by variable


def written_out(document: Document, within: tuple[Path, ...] = ()) -> WrittenOut:
    """With every table, fit and model read in. `within` are the files around it."""
    document, life_fits = with_fitted_clocks(with_tables_read(document))
    document, wear_fits = with_fitted_wear(document)
    components = document.table("components")
    written: dict[str, object] = {}
    size = len(components)
    read_before: dict[tuple[Path, str | int], WrittenOut] = {}
    for name, entry in components.items():
        if not isinstance(entry, Mapping) or "model" not in entry:
            continue
        with located(document.origins.where("components", name, "model")):
            folder = document.folders.get(("components", name, "model"), Path())
            source = entry["model"]
            key = (folder, source if isinstance(source, str) else id(source))
            if key not in read_before:
                read_before[key] = _read(source, folder, document, within)
            own, own_lives, own_wear = read_before[key]
            size += _copies(entry) * _size(own.tables) - 1
            if size > limits.COMPONENTS:
                problem = f"the plant passes the limit of {limits.COMPONENTS:,} components"
                raise InputError(f"{problem}, counting those in each copy of a model. Take fewer.")
            if POLICY in own.tables:
                raise InputError(
                    "its policy would be lost in a plant. Write it into its rules, or give one for the plant."
                )
            if own.tables.get(NOW):
                raise InputError("its [now] would be lost in a plant. Give its ages in the plant's own [now].")
        tables = {key: value for key, value in own.tables.items() if key not in (*SETTINGS, "encoding", *own.analyses)}
        written[name] = as_table(entry) | {"model": tables}
        document = document.noting(own.notes)
        life_fits |= {f"{name}.{clock}": fit for clock, fit in own_lives.items()}
        wear_fits |= {f"{name}.{variable}": fit for variable, fit in own_wear.items()}
    if written:
        document = replace(document, tables=document.tables | {"components": components | written})
    return WrittenOut(document, life_fits, wear_fits)


def _copies(entry: Mapping[str, object]) -> int:
    """A count that is wrong in itself is refused later, in its own words."""
    count = entry.get("count")
    return int(count) if isinstance(count, Integral) and 1 <= int(count) <= limits.COPIES else 1


def _size(tables: Mapping[str, object]) -> int:
    """The components of a model that is written out, with those in each copy of its models. At least 1."""
    size = 0
    for entry in as_table(tables.get("components", {})).values():
        if isinstance(entry, Mapping) and "model" in entry:
            size += _copies(entry) * _size(entry["model"])
        else:
            size += 1
    return max(size, 1)


def _read(source: object, folder: Path, plant: Document, within: tuple[Path, ...]) -> WrittenOut:
    if isinstance(own := getattr(source, "_document", None), Document):  # a Model, from Python
        return WrittenOut(own, getattr(source, "_life_fits", {}), getattr(source, "_wear_fits", {}))
    path = find(os.fspath(source), folder).resolve() if isinstance(source, str | os.PathLike) else None
    if path in within or len(within) >= limits.STUDY_DEPTH:
        problem = f"{brief(source)} contains itself, or models within models to more than {limits.STUDY_DEPTH} levels."
        raise InputError(f"{problem} Name another.")
    own = read_document(path or source, plant.analyses)
    return written_out(own.with_encoding(own.encoding or plant.encoding), (*within, path or Path()))

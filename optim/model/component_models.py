"""A component written as model = "...": the model's own tables take the place of its name.

The plant then needs no other file, so a run can be repeated from its results.
"""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from optim import limits
from optim.errors import InputError, brief, located
from optim.inputs.checks import as_table
from optim.model.document import POLICY, SETTINGS, Document
from optim.model.files import find, read_document
from optim.model.fitted_clocks import with_fitted_clocks
from optim.model.list_tables import with_tables_read

if TYPE_CHECKING:
    from optim.fitting.selection import LifeFits


def written_out(document: Document, within: tuple[Path, ...] = ()) -> tuple[Document, dict[str, "LifeFits"]]:
    """With every table, fit and model read in; and the fits by clock. `within` are the files around it."""
    document, fits = with_fitted_clocks(with_tables_read(document))
    components = document.table("components")
    has_models = False
    for name, entry in components.items():
        if not isinstance(entry, Mapping) or "model" not in entry:
            continue
        has_models = True
        with located(document.origins.where("components", name, "model")):
            folder = document.folders.get(("components", name, "model"), Path())
            own, own_fits = _read(entry["model"], folder, document, within)
            if POLICY in own.tables:
                raise InputError(
                    "its policy would be lost in a plant. Write it into its rules, or give one for the plant."
                )
        tables = {key: value for key, value in own.tables.items() if key not in (*SETTINGS, *own.analyses)}
        components[name] = as_table(entry) | {"model": tables}
        fits |= {f"{name}.{clock}": fit for clock, fit in own_fits.items()}
    return replace(document, tables=document.tables | {"components": components}) if has_models else document, fits


def _read(
    source: object, folder: Path, plant: Document, within: tuple[Path, ...]
) -> tuple[Document, dict[str, "LifeFits"]]:
    if isinstance(own := getattr(source, "_document", None), Document):  # a Model, from Python
        return own, getattr(source, "_fits", {})
    path = find(os.fspath(source), folder).resolve() if isinstance(source, str | os.PathLike) else None
    if path in within or len(within) >= limits.STUDY_DEPTH:
        problem = f"{brief(source)} contains itself, or models within models to more than {limits.STUDY_DEPTH} levels."
        raise InputError(f"{problem} Name another.")
    return written_out(read_document(path or source, plant.analyses), (*within, path or Path()))

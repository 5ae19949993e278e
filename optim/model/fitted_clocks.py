"""A clock written as { fit = ... }: a distribution over new parameters, such as life.shape."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from optim.errors import InputError, located
from optim.inputs.checks import Table, as_table, as_text
from optim.inputs.units import seconds_in
from optim.model.document import DISTRIBUTION_KEYS, Document, traits_of

if TYPE_CHECKING:
    from optim.fitting.selection import LifeFits


def with_fitted_clocks(document: Document) -> tuple[Document, dict[str, "LifeFits"]]:
    """The document with each such clock written out, and the fits by clock."""
    clocks = document.table("clocks")
    components = {name: dict(entry) for name, entry in document.table("components").items() if isinstance(entry, dict)}
    time_unit = document.text("time_unit")
    fits = {}
    parameters: Table = {}

    def fitted(name: str, options: Table, *key: str) -> str:
        with located(document.origins.where(*key)):
            fits[name] = _fit(with_encoding(options, document), document.folders[key], time_unit)
        best = fits[name].best
        parameters.update(fitted_parameters(name, best.wanted, options))
        arguments = ", ".join(f"{each}={name}.{each}" for each in best.wanted if each != "kept")
        return f"{best.family.name}({arguments})"

    for name, entry in document.table("clocks").items():
        if isinstance(entry, dict) and "fit" in entry:
            traits = traits_of(entry)
            options = {key: value for key, value in entry.items() if key not in traits}
            clocks[name] = traits | {"after": fitted(name, options, "clocks", name)}
    for name, component in components.items():
        for key in DISTRIBUTION_KEYS:
            if isinstance(entry := component.get(key), dict) and "fit" in entry:
                component[key] = fitted(f"{name}.{key}", entry, "components", name, key)
    if not fits:
        return document, fits
    tables = document.tables | ({"components": components} if components else {"clocks": clocks})
    return with_parameters_fitted(replace(document, tables=tables), parameters), fits


def with_encoding(entry: Table, document: Document) -> Table:
    """The model's, unless the entry has its own."""
    return {"encoding": document.encoding} | entry


def fitted_parameters(owner: str, estimates: Mapping[str, float], entry: Table) -> Table:
    """Their entries in [parameters]. `entry` is the table that asks for the fit."""
    source = entry["fit"]
    about = f"fitted to {Path(source).name if isinstance(source, str | Path) else 'a table'}"
    return {f"{owner}.{name}": {"value": value, "about": about} for name, value in estimates.items()}


def with_parameters_fitted(document: Document, parameters: Table) -> Document:
    """What the top layer sets wins over a fit."""
    written = document.table("parameters")
    set_by_hand = {name: entry for name, entry in written.items() if name in document.changed}
    return replace(document, tables=document.tables | {"parameters": written | parameters | set_by_hand})


def source_and_options(entry: Table, keys: Iterable[str], folder: Path, time_unit: str) -> tuple[object, Table]:
    """The data that { fit = ... } names, and its other `keys`."""
    from optim.inputs.table_reader import has_columns

    options = as_table({key.replace("-", "_"): value for key, value in entry.items()}, ("fit", *keys))
    source = options.pop("fit")
    if not has_columns(source):
        source = folder / (source if isinstance(source, Path) else as_text(source))
    if seconds_in(time_unit):
        options.setdefault("time_unit", time_unit)
    return source, options


def _fit(entry: Table, folder: Path, time_unit: str) -> "LifeFits":
    from optim.fitting.options import OPTIONS
    from optim.fitting.selection import fit_lives

    if "wear" in entry:
        raise InputError(
            "readings of wear give no clock. Fit them in [variables], as in x = { grows = { fit = ... } }."
        )
    source, options = source_and_options(entry, (option.name for option in OPTIONS), folder, time_unit)
    if options.get("by"):
        raise InputError('a clock is one life, so it takes no by. Choose a group, as in where = { Class = "FAN" }.')
    if options.get("covariate") and not options.get("at"):
        raise InputError('say which unit this clock is for, with a value for each covariate: at = { Site = "South" }.')
    return fit_lives(source, options, time_unit)

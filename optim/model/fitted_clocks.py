"""A clock written as { fit = ... }: a distribution over new parameters, such as life.shape."""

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
            fits[name] = _fit(options, document.folders[key], time_unit)
        best = fits[name].best
        about = f"fitted to {Path(str(options['fit'])).name}"
        parameters.update({f"{name}.{each}": {"value": value, "about": about} for each, value in best.wanted.items()})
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
    written = document.table("parameters")
    set_by_hand = {name: entry for name, entry in written.items() if name in document.changed}
    tables = document.tables | ({"components": components} if components else {"clocks": clocks})
    return replace(document, tables=tables | {"parameters": written | parameters | set_by_hand}), fits


def _fit(entry: Table, folder: Path, time_unit: str) -> "LifeFits":
    from optim.fitting.options import OPTIONS
    from optim.fitting.selection import fit_lives
    from optim.inputs.table_reader import has_columns

    keys = ("fit", *(option.name for option in OPTIONS))
    options = as_table({key.replace("-", "_"): value for key, value in entry.items()}, keys)
    source = options.pop("fit")
    if options.get("by"):
        raise InputError('a clock is one life, so it takes no by. Choose a group, as in where = { Class = "FAN" }.')
    if options.get("covariate") and not options.get("at"):
        raise InputError('say which unit this clock is for, with a value for each covariate: at = { Site = "South" }.')
    if not has_columns(source):
        source = folder / (source if isinstance(source, Path) else as_text(source))
    if seconds_in(time_unit):
        options.setdefault("time_unit", time_unit)
    return fit_lives(source, options, time_unit)

"""A clock written as { fit = ... }: a distribution over new parameters, such as life.shape."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from optim.errors import InputError, located
from optim.inputs.checks import Table, as_table, as_text
from optim.inputs.units import seconds_in
from optim.model.document import Document, traits_of

if TYPE_CHECKING:
    from optim.fitting.selection import LifeFits


def with_fitted_clocks(document: Document) -> tuple[Document, dict[str, "LifeFits"]]:
    """The document with each such clock written out, and the fits by clock."""
    clocks = document.table("clocks")
    parameters = document.table("parameters")
    set_by_hand = {name: entry for name, entry in parameters.items() if name in document.changed}
    fits = {}
    for name, entry in document.table("clocks").items():
        if not isinstance(entry, dict) or "fit" not in entry:
            continue
        traits = traits_of(entry)
        options = {key: value for key, value in entry.items() if key not in traits}
        with located(document.origins.where("clocks", name)):
            fits[name] = _fit(options, document.folders["clocks", name], document.text("time_unit"))
        best = fits[name].best
        arguments = ", ".join(f"{key}={name}.{key}" for key in best.wanted if key != "kept")
        clocks[name] = traits | {"after": f"{best.family.name}({arguments})"}
        about = f"fitted to {Path(str(entry['fit'])).name}"
        parameters |= {f"{name}.{key}": {"value": value, "about": about} for key, value in best.wanted.items()}
    if not fits:
        return document, fits
    tables = document.tables | {"clocks": clocks, "parameters": parameters | set_by_hand}
    return replace(document, tables=tables), fits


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

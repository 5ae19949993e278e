"""Wear written as grows = { fit = ... }: a process over new parameters, such as crack.shape."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from optim.errors import InputError, located
from optim.inputs.checks import Table
from optim.model.document import Document
from optim.model.fitted_clocks import fitted_parameters, source_and_options, with_encoding, with_parameters_fitted

if TYPE_CHECKING:
    from optim.fitting.wear_selection import WearFits


def with_fitted_wear(document: Document) -> tuple[Document, dict[str, "WearFits"]]:
    """The document with each such process written out, and the fits by variable."""
    variables = document.table("variables")
    fits = {}
    parameters: Table = {}
    for name, entry in document.table("variables").items():
        if not isinstance(entry, dict) or not isinstance(entry.get("grows"), dict):
            continue
        with located(f"{document.origins.where('variables', name)}.grows"):
            asked = with_encoding(entry["grows"], document)
            fits[name] = _fit(asked, document.folders["variables", name], document.text("time_unit"))
        best = fits[name].best
        parameters |= fitted_parameters(name, best.estimates, entry["grows"])
        arguments = ", ".join(f"{each}={name}.{each}" for each in best.estimates)
        variables[name] = entry | {"grows": f"{best.name}({arguments})"}
    if not fits:
        return document, fits
    written_out = replace(document, tables=document.tables | {"variables": variables})
    return with_parameters_fitted(written_out, parameters), fits


def _fit(entry: Table, folder: Path, time_unit: str) -> "WearFits":
    from optim.fitting.options import WEAR_KEYS
    from optim.fitting.wear_selection import fit_wear

    if "fit" not in entry or "wear" not in entry:
        form = '{ fit = "readings.csv", asset = "unit", age = "hours", wear = "crack" }'
        raise InputError(f"name the file of readings and its columns, as in {form}.")
    if "process" in entry:
        raise InputError('a process is chosen by family, as in family = "gamma_process".', "process")
    source, options = source_and_options(entry, WEAR_KEYS, folder, time_unit)
    return fit_wear(source, options, time_unit)

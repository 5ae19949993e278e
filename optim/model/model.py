"""The model that users hold: a system, with the settings and analyses that its file asks for."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from optim.errors import InputError, located, unknown
from optim.expressions.syntax import Node
from optim.model.clocks import CLOCK_TRAITS
from optim.model.document import Document
from optim.model.system import System, split_element

# From a clock's { fit = ... } table, the folder of its file and the model's unit of time to a fit.
# Fitting is an analysis, so it is handed in from above.
Fitter = Callable[[dict[str, Any], Path, str], Any]


class Model:
    """Get one from `optim.load`. It never changes: `with_parameters` and `with_clocks` return another."""

    def __init__(self, document: Document, fitter: Fitter, fits: dict[str, Any] | None = None) -> None:
        self._fitter, self._fits = fitter, dict(fits or {})
        self._document = self._with_fits(document)
        self._system = System(self._document.tables, self._document.origins)
        self._check_changes()

    @property
    def title(self) -> str:
        return self._document.tables.get("title") or Path(self._document.origins[()]).stem

    @property
    def parameters(self) -> dict[str, float | list[float]]:
        """Each parameter's present value."""
        values = {name: self._system.constants[name] for name in self._system.parameters}
        return {name: value.ravel().tolist() if value.ndim == 3 else value.item() for name, value in values.items()}

    def with_parameters(self, /, **values: Any) -> "Model":
        """Values are numbers, lists or expressions. Derived parameters follow."""
        return self._changed({"parameters": values}, "with_parameters")

    def with_clocks(self, /, **distributions: Any) -> "Model":
        """Each is text as in a file, a frozen `scipy.stats` distribution, or a dict with `fit`."""
        return self._changed({"clocks": distributions}, "with_clocks")

    def __repr__(self) -> str:
        system = self._system
        return f"<Model {self.title!r}: {len(system.clocks)} clocks; measures {', '.join(system.measures)}>"

    def _changed(self, changes: dict[str, Any], origin: str, constraints: Iterable[str] = ()) -> "Model":
        """A parameter that only the `constraints` read is in use too."""
        for name in changes.get("parameters", {}):
            if split_element(name)[0] not in self._system.parameters:
                raise InputError(f"{origin}: {unknown('parameter', name, self._system.parameters)}")
        document = self._document.overlay(changes, origin)
        if "clocks" in changes:
            fits = {name: fit for name, fit in self._fits.items() if name not in changes["clocks"]}
            return Model(document, self._fitter, fits)
        model, system = copy.copy(self), copy.copy(self._system)
        system.cache, system.origins = self._system.cache, document.origins  # the structure is the same
        system.read_parameters(document.tables.get("parameters", {}))
        model._document, model._system = replace(document, inherited=self._document.inherited), system
        model._check_changes(constraints)
        return model

    def _check_changes(self, constraints: Iterable[str] = ()) -> None:
        if not self._document.changed:
            return
        system = self._system
        used = system.used(also=[Node("name", name) for name in self._document.mentioned(constraints)])
        for name in self._document.changed:
            owner = split_element(name)[0]
            if owner not in used:
                fix = unknown("parameter in use called", name, [other for other in system.parameters if other in used])
                raise InputError(f"{system.where('parameters', owner)}: nothing uses it; {fix}")

    def _with_fits(self, document: Document) -> Document:
        """Turn each { fit = ... } into a distribution over new parameters, such as life.shape."""
        tables = dict(document.tables)
        for name, entry in document.tables.get("clocks", {}).items():
            if not isinstance(entry, dict) or "fit" not in entry:
                continue
            traits = {key: entry[key] for key in CLOCK_TRAITS if key in entry}
            request = {key: value for key, value in entry.items() if key not in traits}
            with located(f"{document.origins['clocks', name]}: clocks.{name}"):
                fit = self._fitter(request, document.folders["clocks", name], tables.get("time_unit", ""))
            self._fits[name] = fit
            fitted = fit.fits[fit.family]["parameters"]
            arguments = ", ".join(f"{key}={name}.{key}" for key in fitted)
            tables["clocks"] = tables["clocks"] | {name: traits | {"after": f"{fit.family}({arguments})"}}
            about = f"fitted to {Path(str(entry['fit'])).name}"
            added = {f"{name}.{key}": {"value": value, "about": about} for key, value in fitted.items()}
            fixed = {key: value for key, value in tables.get("parameters", {}).items() if key in document.changed}
            tables["parameters"] = tables.get("parameters", {}) | added | fixed
        return replace(document, tables=tables)

"""The model that users hold: a system, with the settings and analyses that its file asks for."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from optim.errors import InputError, located, unknown
from optim.expressions.tree import named
from optim.inputs.checks import Table, as_table
from optim.model.component_models import written_out
from optim.model.document import DISTRIBUTION_KEYS, NOW, Document
from optim.model.files import detached
from optim.model.list_tables import with_tables_read
from optim.model.notations import read_spec
from optim.model.notations.parameters import read_parameters
from optim.model.spec import owner_of
from optim.model.system import Plain, System


class Model:
    """A repairable system, with the analyses that its file asks for. Get one from `optim.load`.

    It never changes: `with_parameters` and `with_clocks` return another.

    Examples
    --------
    >>> import optim
    >>> model = optim.load("pump")
    >>> model.with_parameters(scale=900).parameters["scale"], model.parameters["scale"]
    (900.0, 1000.0)
    """

    def __init__(self, document: Document) -> None:
        if not isinstance(document, Document):
            raise InputError("a Model is not made directly. Get one from optim.load.")
        self._document, self._life_fits, self._wear_fits = written_out(document)
        self._system = System(read_spec(self._document))
        self._check_changes_are_used()

    @property
    def title(self) -> str:
        """The file's title, or else its name."""
        return self._document.text("title") or Path(self._document.origins.first).stem

    @property
    def parameters(self) -> dict[str, Plain]:
        """Each parameter's present value."""
        return self._system.present_values()

    def with_parameters(self, /, **values: float | str | Iterable[float | str]) -> "Model":
        """Values are numbers, lists or expressions. Derived parameters follow."""
        return self._with_parameters(values, "with_parameters")

    def with_clocks(self, /, **distributions: object) -> "Model":
        """Each is text as in a file, a distribution or a random variable of `scipy.stats`, or a dict with `fit`."""
        return self._with_clocks(distributions, "with_clocks")

    def __repr__(self) -> str:
        system = self._system
        return f"<Model {self.title!r}: {len(system.clocks)} clocks; measures {', '.join(system.listed_measures)}>"

    @property
    def _fits(self) -> list[str]:
        """The clocks and the variables that are fitted to field data."""
        return [*self._life_fits, *self._wear_fits]

    def _overlaid(self, section: str, entries: Mapping[str, object], origin: str) -> Document:
        with located(origin):
            changes = {section: detached(entries)}
        return self._document.overlay(changes, origin)

    def _with_clocks(self, distributions: Mapping[str, object], origin: str) -> "Model":
        if self._system.spec.parts:
            model = Model(self._overlaid("components", self._by_component(distributions, origin), origin))
        else:
            model = Model(self._overlaid("clocks", distributions, origin))
        kept = {name: fit for name, fit in self._life_fits.items() if name not in distributions}
        model._life_fits = kept | model._life_fits
        model._wear_fits = self._wear_fits
        return model

    def _with_now(self, now: Mapping[str, object], origin: str) -> "Model":
        model = copy.copy(self)
        document = self._overlaid(NOW, now, origin)
        model._document = replace(document, inherited=self._document.inherited, changed=self._document.changed)
        model._system = System(read_spec(document))
        return model

    def _system_as_new(self) -> System:
        """Without [now]."""
        if not self._system.spec.has_now:
            return self._system
        return System(read_spec(replace(self._document, tables=self._document.tables | {NOW: {}})))

    def _by_component(self, distributions: Mapping[str, object], origin: str) -> dict[str, Table]:
        """From names such as pump.life."""
        components = self._document.table("components")
        plain = [name for name, entry in components.items() if "model" not in as_table(entry)]
        known = [f"{name}.{key}" for name in plain for key in DISTRIBUTION_KEYS]
        changes: dict[str, Table] = {}
        for name, distribution in distributions.items():
            if name not in known:
                raise unknown("distribution of a component called", name, known, origin)
            component, _, key = name.partition(".")
            changes.setdefault(component, {})[key] = distribution
        return changes

    def _with_parameters(self, values: Mapping[str, object], origin: str, constraints: Iterable[str] = ()) -> "Model":
        """A parameter that only the `constraints` read is in use too."""
        for name in values:
            if owner_of(name) not in self._system.parameters:
                raise unknown("parameter", name, self._system.parameters, origin)
        document = with_tables_read(self._overlaid("parameters", values, origin))
        model = copy.copy(self)
        model._document = replace(document, inherited=self._document.inherited)
        if values.keys() & self._system.spec.arguments.keys():  # a clock is now written otherwise
            model._system = System(read_spec(document))
        else:
            parameters = read_parameters(document, self._system.units, self._system.spec.given_parameters)
            model._system = self._system.with_parameters(parameters, document.origins)
        model._check_changes_are_used(constraints)
        return model

    def _check_changes_are_used(self, constraints: Iterable[str] = ()) -> None:
        if not self._document.changed:
            return
        system = self._system
        used = system.used(also=map(named, self._document.mentioned(constraints)))
        for name in self._document.changed:
            if owner_of(name) not in used:
                in_use = [other for other in system.spec.parameters if other in used]
                fix = unknown("parameter in use called", name, in_use)
                raise InputError(f"nothing uses it; {fix}", system.where("parameters", owner_of(name)))

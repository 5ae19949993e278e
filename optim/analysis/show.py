"""What a model holds, and which method would solve it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypedDict, Unpack

from optim import limits
from optim.analysis.arguments import ModelLike, SettingKeywords
from optim.analysis.caveats import Caveats
from optim.analysis.declaration import Analysis
from optim.analysis.diagram.listing import diagram_of
from optim.analysis.labels import symbol_of
from optim.analysis.request import Request, answer
from optim.analysis.result import Result
from optim.analysis.structure import structure_of
from optim.analysis.study import Run
from optim.errors import NoAnswer
from optim.expressions.tree import named
from optim.inputs.checks import Table, as_table
from optim.model.clocks import Clock
from optim.model.document import NOW
from optim.model.system import Plain
from optim.plots.blocks import Block, block_diagram
from optim.plots.diagram.content import Diagram
from optim.plots.diagram.drawing import state_diagram
from optim.plots.diagram.geometry import geometry_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ShownParameter(TypedDict):
    value: Plain
    about: str
    used: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class Description(Result):
    title: str
    about: str
    source: str
    time_unit: str
    parameters: dict[str, ShownParameter]
    clocks: dict[str, str]
    variables: dict[str, object]
    transitions: list[dict[str, str]]
    labels: dict[str, object]
    measures: dict[str, str]
    n_states: int | None
    method: str
    methods: dict[str, str]
    analyses: list[str]
    components: dict[str, dict[str, object]] | None = None
    crews: dict[str, Plain] | None = None
    _symbols: dict[str, str]  # of the parameters
    _measures_by_method: dict[str, list[str]]
    _now: Table  # as written
    _diagram: Diagram | None
    _structure: "Block | None" = None
    _why_not_drawn: str = ""  # of a plant

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        if self._structure is not None:
            return block_diagram(ax, self._structure)
        if self._why_not_drawn:
            raise NoAnswer(f"the structure is not drawn: {self._why_not_drawn}.")
        if self._diagram is None:
            raise NoAnswer(f"a diagram is drawn for up to {limits.DRAWN_STATES} states.")
        return state_diagram(ax, geometry_of(self._diagram))


def show(model: ModelLike, **settings: Unpack[SettingKeywords]) -> Description:
    """For the command; it is not public in Python."""
    return answer(run_show, model, settings, ())


def run_show(request: Request) -> Description:
    system = request.system
    document = request.document
    survey = request.evaluator(system.listed_measures)
    survey.seconds()
    used = system.used(also=[named(name) for name in document.mentioned()])
    description = Description(
        title=request.model.title,
        about=document.text("about"),
        source=document.text("source"),
        time_unit=system.time_unit,
        parameters={
            name: ShownParameter(value=value, about=system.about(name), used=name in used)
            for name, value in request.model.parameters.items()
        },
        clocks={name: _in_words(clock) for name, clock in system.clocks.items()},
        variables={name: variable.written for name, variable in system.variables.items()},
        transitions=system.spec.dynamics.in_words,
        labels={name: label.written for name, label in system.spec.labels.items()},
        measures={name: str(measure.written) for name, measure in system.spec.measures.items()},
        n_states=survey.notes.n_states,
        method=survey.method,
        methods=survey.notes.methods,
        analyses=[name for name in document.analyses if name in document.tables],
        warnings=request.caveats.take(),
        _symbols={name: symbol_of(system, name) for name in request.model.parameters},
        _measures_by_method=survey.measures_by_method,
        _now=document.table(NOW),
        _diagram=diagram_of(system, request.settings) if system.terms else None,
    )
    return _as_a_plant(description, request) if system.spec.parts else description


def _as_a_plant(description: Description, request: Request) -> Description:
    """In the file's own words, without the clocks, variables and labels that its components become."""
    system = request.system
    document = request.document
    components = document.table("components")
    description = replace(
        description,
        clocks={},
        variables={},
        transitions=[],
        labels={name: description.labels[name] for name in document.table("labels")},
        measures={name: description.measures[name] for name in system.listed_measures},
        components={name: _as_written(entry) for name, entry in components.items()},
        crews={name: description.parameters[name]["value"] for name in document.table("crews")},
    )
    try:
        return replace(description, _structure=structure_of(system, components))
    except NoAnswer as error:
        return replace(description, _why_not_drawn=str(error))


def _as_written(entry: object) -> dict[str, object]:
    """A model goes by its title, since its file has been read in."""
    fields = dict(as_table(entry))
    if isinstance(model := fields.get("model"), Mapping):
        fields["model"] = model.get("title", "given here")
    return fields


def _in_words(clock: Clock) -> str:
    words = [clock.distribution.text if clock.distribution else "instant"]
    if clock.resume:
        words.append("resume")
    if clock.always:
        words.append("always")
    if clock.each:
        words.append(f"each {clock.each}")
    return ", ".join(words)


def _in_a_run(run: Run) -> None:
    run.results["show"] = run_show(replace(run.request, caveats=Caveats()))


ANALYSIS = Analysis(show, (), _in_a_run, places={"show": 120})

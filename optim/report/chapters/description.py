"""The chapter on the model itself."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from optim.analysis.show import Description
from optim.digits import figure, listing
from optim.inputs.checks import by_name
from optim.plots.diagram.content import Diagram
from optim.plots.diagram.dot import as_dot
from optim.plots.diagram.drawing import state_diagram
from optim.plots.diagram.geometry import Geometry, geometry_of
from optim.plots.diagram.tikz import as_tikz
from optim.report.chapters.solution import on_methods
from optim.report.exhibits import FOR_PAPERS, NO_FILES, Cell, Chapter, Picture, Row, Table
from optim.report.reading import as_html
from optim.typeset import Typeset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KEY = (
    "An arrow shows the rate of an exponential clock, the density f(t) of a general one, or the time "
    "after which a fixed one rings, with the chance of its branch. At a regeneration point, no clock has an age."
)
_BLOCKS_CAPTION = "Block diagram. The plant is up while working blocks join its ends. A name that recurs is one unit."
_OWN_COLUMNS = ("count", "life", "repair")


def chapter(result: Description, stem: str) -> Chapter:
    words = [result.about] if result.about else []
    if result.source:
        words.append(f"Source: {result.source}.")
    if result.time_unit:
        words.append(f"Unit of time: {result.time_unit}.")
    if result._now:
        words.append(_on_today(result._now))
    words += on_methods(result.methods, result._measures_by_method, result.n_states)
    if result._why_not_drawn:
        words.append(f"The structure is not drawn: {result._why_not_drawn}.")
    tables = [
        _components(result.components or {}),
        _definitions("crew", "members", result.crews or {}),
        _parameters(result),
        _definitions("clock", "distribution", result.clocks),
        _definitions("variable", "start", result.variables),
        _transitions(result),
        _definitions("label", "holds in", result.labels),
        _definitions("measure", "definition", result.measures),
    ]
    tables = [table for table in tables if table.rows]
    if result._structure:
        return Chapter("The model", words, [Picture("structure", _BLOCKS_CAPTION, result.plot, FOR_PAPERS)], tables)
    described = Chapter("The model", words, tables=tables)
    return with_diagram(described, result._diagram, "diagram", "State diagram") if result._diagram else described


def _on_today(now: Mapping[str, object]) -> str:
    given = [f"the state {now['state']}"] if "state" in now else []
    given += [f"{name} = {value}" for name, value in by_name(now.get("variables", {})).items()]
    given += [f"{name} at the age {age}" for name, age in by_name(now.get("ages", {})).items()]
    return f"It starts from today, with {listing(given)}." if given else "It starts from today."


def with_diagram(described: Chapter, diagram: Diagram, name: str, title: str) -> Chapter:
    """`name` is that of its files."""
    drawing = _Drawing(diagram)
    return replace(described, pictures=[Picture(name, f"{title}. {_KEY}", drawing.draw, FOR_PAPERS, drawing.sources)])


class _Drawing:
    """It is laid out once, and only if files are written."""

    def __init__(self, diagram: Diagram) -> None:
        self._diagram = diagram

    @cached_property
    def _geometry(self) -> Geometry:
        return geometry_of(self._diagram)

    def draw(self, *, ax: "Axes") -> "Axes":
        return state_diagram(ax, self._geometry)

    def sources(self) -> dict[str, str]:
        return {"tex": as_tikz(self._geometry), "dot": as_dot(self._diagram)}


def _components(components: Mapping[str, Mapping[str, object]]) -> Table:
    rows: list[Row] = []
    for name, fields in components.items():
        count, life, repair = (_as_cell(fields.get(key, 1 if key == "count" else "")) for key in _OWN_COLUMNS)
        others = [f"{key} = {_as_cell(value)}" for key, value in fields.items() if key not in _OWN_COLUMNS]
        rows.append([name, count, life, repair, "; ".join(others)])
    return Table(
        "components", "Components, as written", ["component", *_OWN_COLUMNS, "besides"], rows, NO_FILES, is_mixed=True
    )


def _parameters(result: Description) -> Table:
    rows: list[Row] = [
        [
            _with_symbol(result, name),
            _as_cell(each["value"]),
            each["about"] if each["used"] else f"{each['about']} (not in use)",
        ]
        for name, each in result.parameters.items()
    ]
    return Table("parameters", "Parameters", ["parameter", "value", "about"], rows, is_mixed=True)


def _with_symbol(result: Description, name: str) -> str:
    """The key to the symbols in other tables. The name stays, since files and flags need it."""
    shown = result._symbols[name]
    return shown if as_html(shown) == name else Typeset.of(name, shown, f" ({name})")


def _definitions(kind: str, heading: str, written: Mapping[str, object]) -> Table:
    rows: list[Row] = [[name, _as_cell(value)] for name, value in written.items()]
    return Table(f"{kind}s", f"{kind.capitalize()}s", [kind, heading], rows, NO_FILES, is_mixed=True)


def _transitions(result: Description) -> Table:
    header = list(result.transitions[0]) if result.transitions else []
    rows: list[Row] = [list(each.values()) for each in result.transitions]
    return Table("transitions", "Rules" if result.variables else "Transitions", header, rows, NO_FILES)


def _as_cell(written: object) -> Cell:
    if isinstance(written, dict):
        return ", ".join(f"{key} = {item}" for key, item in written.items())
    if isinstance(written, list):
        return ", ".join(figure(item) if isinstance(item, float) else str(item) for item in written)
    return written if isinstance(written, int | float) else str(written)

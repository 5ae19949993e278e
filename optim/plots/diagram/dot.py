"""A state diagram in Graphviz's language. Graphviz lays it out by itself."""

from collections.abc import Iterable
from html import escape

from optim.plots.diagram.content import DOWN_FILL, Diagram, DrawnState, Regeneration
from optim.typeset import as_markup, joined

_MARKS = {Regeneration.ALWAYS: "● ", Regeneration.SOMETIMES: "○ ", Regeneration.NEVER: ""}
_SHAPES = {"start": "thick edge", "up": "rounded", "down": "grey", "left at once": "dashed"}
_GAP = "&nbsp;&nbsp;"


def as_dot(diagram: Diagram) -> str:
    legend = [
        f"{_MARKS[sample]}{words}" if isinstance(sample, Regeneration) else f"{_SHAPES[words]}: {words}"
        for words, sample in diagram.legend().items()
    ]
    lines = [f"graph [label={_label(['; '.join(legend)])}, fontsize=10, nodesep=0.5];", "node [shape=box];"]
    lines += [f"s{index} [{_attributes(state)}];" for index, state in enumerate(diagram.states)]
    for source, target in diagram.arrows:
        lines.append(f"s{source} -> s{target} [label={_label(diagram.label((source, target)), _GAP)}];")
    return "digraph states {\n" + "".join(f"  {line}\n" for line in lines) + "}\n"


def _attributes(state: DrawnState) -> str:
    first, *others = state.lines
    styles = ["rounded" if state.is_up else "filled"]
    if state.is_vanishing:
        styles.append("dashed")
    attributes = [f"label={_label([joined(_MARKS[state.regeneration], first), *others])}"]
    attributes.append(f'style="{",".join(styles)}"')
    if not state.is_up:
        attributes.append(f'fillcolor="{DOWN_FILL}"')
    if state.is_start:
        attributes.append("penwidth=2.5")
    return ", ".join(attributes)


def _label(lines: Iterable[str], margin: str = "") -> str:
    return "<" + "<br/>".join(f"{margin}{as_markup(line, _escaped)}{margin}" for line in lines) + ">"


def _escaped(words: str) -> str:
    r"""Even in an HTML label, Graphviz reads \N and the like as the names of things."""
    printable = "".join(char if char.isprintable() else " " for char in words)
    return escape(printable, quote=False).replace("\\", "\\\\").replace("]", "&#93;")

"""A state diagram as a TikZ picture, to be read into a paper. It needs no TikZ library."""

from optim.arrays import Floats
from optim.latex import with_stand_ins
from optim.plots.diagram.content import Regeneration
from optim.plots.diagram.geometry import MARK_RADIUS, Geometry, Line, Shape
from optim.plots.diagram.routes import Box
from optim.typeset import as_latex

_OPENING = r"""% needs \usepackage{tikz}
\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%
\begin{tikzpicture}[x=1in, y=1in,
  up/.style={draw, fill=white},
  down/.style={draw, fill=black!15},
  start/.style={very thick},
  vanishing/.style={dashed},
  transition/.style={-latex},
  words/.style={inner sep=0pt},
  rate/.style={words}]"""
_SIZES = {10: r"\normalsize", 9: r"\small", 0: r"\footnotesize"}  # by the least font, in points
_CLOSING = r"\end{tikzpicture}}"


def as_tikz(geometry: Geometry) -> str:
    lines = [_OPENING, *map(_shape, geometry.shapes)]
    for route in geometry.routes:
        start, first, second, end = map(_point, route.controls)
        lines.append(rf"\draw[transition] {start} .. controls {first} and {second} .. {end};")
    for box in geometry.blanks:
        lines.append(rf"\fill[white] {_rectangle(box)};")
    for middle, kind in geometry.marks:
        fill = "black" if kind is Regeneration.ALWAYS else "white"
        lines.append(rf"\draw[fill={fill}] {_point(middle)} circle[radius={MARK_RADIUS}];")
    lines += map(_text, geometry.lines)
    return with_stand_ins("\n".join([*lines, _CLOSING, ""]))


def _point(place: Floats) -> str:
    return f"({place[0]:z.3f}, {place[1]:z.3f})"


def _rectangle(box: Box) -> str:
    return f"{_point(box.middle - box.half)} rectangle {_point(box.middle + box.half)}"


def _shape(shape: Shape) -> str:
    box, state = shape
    styles = ["up" if state.is_up else "down"]
    if state.is_start:
        styles.append("start")
    if state.is_vanishing:
        styles.append("vanishing")
    if box.rounding:
        styles.append(f"rounded corners={box.rounding:.3f}in")
    return rf"\path[{', '.join(styles)}] {_rectangle(box)};"


def _text(line: Line) -> str:
    style = "rate" if line.is_label else "words"
    size = next(command for least, command in _SIZES.items() if line.font >= least)
    return rf"\node[{style}, font={size}] at {_point(line.middle)} {{{as_latex(line.text)}}};"

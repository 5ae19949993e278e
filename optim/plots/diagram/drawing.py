"""A state diagram on Matplotlib's axes, whose unit is the inch."""

from typing import TYPE_CHECKING, cast

from optim.plots.canvas import INK, MAIN, SIZE, literal, prepared
from optim.plots.diagram.content import ARROW_COLOUR, DOWN_FILL, Regeneration
from optim.plots.diagram.geometry import MARK_RADIUS, Geometry, Shape
from optim.plots.diagram.routes import Route

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ABOVE_ARROWS = 2  # Matplotlib has patches at 1, and text at 3


def state_diagram(ax: "Axes | None", geometry: Geometry) -> "Axes":
    from matplotlib.patches import Circle, Rectangle

    ax = prepared(ax)
    page = cast("Figure", ax.figure)
    left, bottom = geometry.low
    right, top = geometry.high
    spare = max(SIZE[0] - (right - left), 0) / 2  # a page shows every picture equally wide
    left -= spare
    right += spare
    if page.axes == [ax]:  # text does not scale, so the picture must not either
        page.set_size_inches(right - left, top - bottom)
        page.set_layout_engine("none")
        ax.set_position((0, 0, 1, 1))
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ax.axis("off")
    for shape in geometry.shapes:
        _draw_shape(ax, shape)
    for route in geometry.routes:
        _draw_arrow(ax, route)
    for middle, kind in geometry.marks:
        fill = INK if kind is Regeneration.ALWAYS else "white"
        ax.add_artist(Circle(tuple(middle), MARK_RADIUS, facecolor=fill, edgecolor=INK, linewidth=0.8))
    for box in geometry.blanks:
        corner = tuple(box.middle - box.half)
        ax.add_artist(Rectangle(corner, *(2 * box.half), facecolor="white", linewidth=0, zorder=_ABOVE_ARROWS))
    for line in geometry.lines:
        x, y = line.middle
        colour = MAIN if line.is_label else INK
        ax.text(x, y, literal(line.text), ha="center", va="center", fontsize=line.font, color=colour)
    return ax


def _draw_shape(ax: "Axes", shape: Shape) -> None:
    from matplotlib.patches import FancyBboxPatch

    box, state = shape
    width, height = 2 * box.half
    patch = FancyBboxPatch(
        tuple(box.middle - box.half),
        width,
        height,
        boxstyle=f"round,pad=0,rounding_size={box.rounding}" if box.rounding else "square,pad=0",
        facecolor="white" if state.is_up else DOWN_FILL,
        edgecolor=INK,
        linestyle="--" if state.is_vanishing else "-",
        linewidth=2 if state.is_start else 1,
    )
    ax.add_artist(patch)


def _draw_arrow(ax: "Axes", route: Route) -> None:
    from matplotlib.patches import FancyArrowPatch
    from matplotlib.path import Path

    path = Path(route.samples())
    arrow = FancyArrowPatch(path=path, arrowstyle="-|>", mutation_scale=11, color=ARROW_COLOUR, linewidth=0.9)
    arrow.set_snap(False)
    ax.add_artist(arrow)

"""The reliability block diagram. All places and lengths are in inches, and heights run downwards."""

from typing import TYPE_CHECKING, NamedTuple, TypeAlias, cast

from optim.plots.canvas import INK, MAIN, SIZE, literal, prepared

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Block: TypeAlias = "str | Vote"  # text names one copy of a component

_FILL = "#eef4fb"
_FONT = 9
_LONGEST_NAME = 28

# All are tuned by eye.
_CHARACTER = 0.075
_PADDING = 0.2
_BOX_HEIGHT = 0.28
_ROW_HEIGHT = 0.4
_LEAD = 0.12  # of wire, on either side of a block
_VOTER_WIDTH = 0.65
_BETWEEN_LINES = 0.3
_MARGIN = 0.15


class Vote(NamedTuple):
    """It works while `needed` of its blocks do: all in series, and one in parallel."""

    needed: int
    blocks: tuple[Block, ...]

    @property
    def is_series(self) -> bool:
        return self.needed == len(self.blocks)

    @property
    def is_parallel(self) -> bool:
        return self.needed == 1


def block_diagram(ax: "Axes | None", whole: Block) -> "Axes":
    """A long series goes on in the next line."""
    ax = prepared(ax)
    ax.axis("off")
    width = max(SIZE[0], *map(_width, _stages(whole)))
    lines = _wrapped(_stages(whole), width)
    widest = max(map(_width, lines))
    left = (width - widest) / 2
    top = 0.0
    for place, line in enumerate(lines):
        middle = top + _height(line) / 2
        if place:
            _wire(ax, [left, left], [top - _BETWEEN_LINES / 2, middle])
        _draw(ax, line, left, middle)
        top += _height(line) + _BETWEEN_LINES
        if place < len(lines) - 1:
            right = left + _width(line)
            turn = top - _BETWEEN_LINES / 2
            _wire(ax, [right, right, left], [middle, turn, turn])
    height = top - _BETWEEN_LINES
    cast("Figure", ax.figure).set_size_inches(width + 2 * _MARGIN, height + 2 * _MARGIN)
    ax.set(xlim=(-_MARGIN, width + _MARGIN), ylim=(height + _MARGIN, -_MARGIN))
    return ax


def _stages(whole: Block) -> tuple[Block, ...]:
    return whole.blocks if isinstance(whole, Vote) and whole.is_series else (whole,)


def _wrapped(stages: tuple[Block, ...], width: float) -> list[Vote]:
    lines: list[list[Block]] = [[]]
    for stage in stages:
        if lines[-1] and sum(map(_width, [*lines[-1], stage])) > width:
            lines.append([])
        lines[-1].append(stage)
    return [Vote(len(line), tuple(line)) for line in lines]


def _width(block: Block) -> float:
    if isinstance(block, str):
        return _CHARACTER * min(len(block), _LONGEST_NAME) + _PADDING + 2 * _LEAD
    if block.is_series:
        return sum(map(_width, block.blocks))
    return max(map(_width, block.blocks)) + 2 * _LEAD + (0 if block.is_parallel else _VOTER_WIDTH)


def _height(block: Block) -> float:
    if isinstance(block, str):
        return _ROW_HEIGHT
    heights = [_height(each) for each in block.blocks]
    return max(heights) if block.is_series else sum(heights)


def _draw(ax: "Axes", block: Block, left: float, middle: float) -> None:
    if isinstance(block, str):
        _draw_box(ax, block, left, middle)
    elif block.is_series:
        for each in block.blocks:
            _draw(ax, each, left, middle)
            left += _width(each)
    else:
        _draw_branches(ax, block, left, middle)


def _draw_box(ax: "Axes", name: str, left: float, middle: float) -> None:
    from matplotlib.patches import Rectangle

    width = _width(name)
    _wire(ax, [left, left + width], [middle, middle])
    corner = (left + _LEAD, middle - _BOX_HEIGHT / 2)
    ax.add_patch(Rectangle(corner, width - 2 * _LEAD, _BOX_HEIGHT, facecolor=_FILL, edgecolor=MAIN, zorder=2))
    ax.text(left + width / 2, middle, literal(name, _LONGEST_NAME), ha="center", va="center", fontsize=_FONT)


def _draw_branches(ax: "Axes", vote: Vote, left: float, middle: float) -> None:
    fork = left + _LEAD
    join = fork + max(map(_width, vote.blocks))
    right = left + _width(vote)
    top = middle - _height(vote) / 2
    for block in vote.blocks:
        level = top + _height(block) / 2
        start = (fork + join - _width(block)) / 2
        _wire(ax, [left, fork, fork, start], [middle, middle, level, level])
        _draw(ax, block, start, level)
        _wire(ax, [start + _width(block), join, join, right], [level, level, middle, middle])
        top += _height(block)
    if not vote.is_parallel:
        frame = {"boxstyle": "round", "facecolor": "white", "edgecolor": INK}
        text = f"{vote.needed} of {len(vote.blocks)}"
        ax.text((join + right) / 2, middle, text, ha="center", va="center", fontsize=_FONT, bbox=frame)


def _wire(ax: "Axes", x: list[float], y: list[float]) -> None:
    ax.plot(x, y, color=INK, linewidth=0.9, zorder=1)

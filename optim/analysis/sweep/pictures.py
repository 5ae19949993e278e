"""The pictures of a sweep: families of lines, as papers print them, or contour maps where the lines would be many."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from optim.analysis.labels import scenario_title, symbol_of
from optim.analysis.traces import unseen_jumps
from optim.arrays import Bools, Columns, Floats, Ints, full_grid, repeated, row_count
from optim.digits import figure
from optim.errors import InputError, NoAnswer
from optim.expressions.tree import Node
from optim.model.system import System
from optim.plots.canvas import literal
from optim.plots.contours import GridAxis, Outcome, contour_map
from optim.plots.curves import Trace, family, looks_geometric
from optim.search.effort import Effort
from optim.search.jumps import counters_behind, find_jumps, pieces_of
from optim.solver.evaluate import Evaluation, Evaluator
from optim.statespace.structural_zeros import structural_parameters
from optim.typeset import Typeset, joined, separated

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW_VALUES = 8  # of a parameter, which each get a line
_MOST_LINES = 12  # in one picture
_TITLE_DIGITS = 9
_FEW_DIGITS = 5
_MOST_COMPARED = 1000  # values, to see whether few digits will do
_NO_DIRECTION = 0


class Solved(NamedTuple):
    """One scenario, over the whole grid."""

    changes: dict[str, float]
    evaluator: Evaluator
    found: Evaluation


class Slice(NamedTuple):
    """What is held for one line, or one map."""

    scenario: str
    positions: tuple[tuple[str, int], ...]  # on the other axes


class View(NamedTuple):
    """What one picture shows."""

    axes: tuple[str, ...]  # one for lines, and two for a map
    slices: list[Slice]


@dataclass(frozen=True)
class Grid:
    system: System
    axes: Columns
    scenarios: dict[str, Solved]
    whole: set[str]  # the parameters and decisions that have no values between their own
    is_optimised: bool  # anew in each row
    _beside_jumps: dict[Slice, tuple[Floats, Columns]] = field(default_factory=dict)  # all measures share them

    def title(self, held: Slice) -> str:
        parts: list[str] = []
        if held.scenario:
            parts.append(scenario_title(self.system, held.scenario, self.scenarios[held.scenario].changes))
        for name, position in held.positions:
            value = self.axes[name][position]
            short = Typeset.of(figure(value, most=_TITLE_DIGITS), figure(value, most=self._digits[name]))
            parts.append(joined(symbol_of(self.system, name), " = ", short))
        return separated(", ", parts)

    @cached_property
    def _digits(self) -> dict[str, int]:
        """For readers: enough to tell each parameter's values apart."""
        digits = {}
        for name, points in self.axes.items():
            count = len(np.unique(points))
            are_apart = count <= _MOST_COMPARED and len({figure(each, most=_FEW_DIGITS) for each in points}) == count
            digits[name] = _FEW_DIGITS if are_apart else _TITLE_DIGITS
        return digits

    def slices(self, free: tuple[str, ...]) -> list[Slice]:
        others = [[(name, at) for at in range(len(points))] for name, points in self.axes.items() if name not in free]
        return [Slice(scenario, positions) for scenario in self.scenarios for positions in product(*others)]

    def views(self) -> list[View]:
        first = next(iter(self.axes))
        many = [name for name in self.axes if len(self._rising(name)) > _FEW_VALUES]
        if len(many) > 1:
            return [View(tuple(many[:2]), [each]) for each in self.slices(tuple(many[:2]))]
        side = (many[0] if many else first,)
        lines = self.slices(side)
        group = next((len(self.axes[name]) for name in reversed(self.axes) if name not in side), 1)
        size = max(_MOST_LINES // group, 1) * group  # the values of the last parameter stay together
        return [View(side, lines[start : start + size]) for start in range(0, len(lines), size)]

    def draw(self, view: View, of: str, labels: dict[str, str], ax: "Axes | None") -> "Axes":
        if len(view.axes) == 1:
            (side,) = view.axes
            lines = {self.title(held): self._trace(side, held, of) for held in view.slices}
            ax = family(ax, labels[side], self._points(side), labels[of], lines)
        else:
            ax = self._map(view, of, labels, ax)
        if len(view.slices) == 1 and (title := self.title(view.slices[0])):
            ax.set_title(literal(title), fontsize=10)
        return ax

    def pick(self, column: Floats, held: Slice) -> Floats:
        """From a value for each row of the grid, those along the axes that are not held."""
        positions = dict(held.positions)
        table = column.reshape([len(points) for points in self.axes.values()])
        return table[tuple(positions.get(name, slice(None)) for name in self.axes)]

    def _rising(self, name: str) -> Ints:
        """The positions of the distinct values that can be drawn."""
        points, positions = np.unique(self.axes[name], return_index=True)
        return positions[np.isfinite(points)]

    def _points(self, name: str) -> Floats:
        return self.axes[name][self._rising(name)]

    def _held(self, held: Slice) -> dict[str, float]:
        values = {name: float(self.axes[name][position]) for name, position in held.positions}
        return self.scenarios[held.scenario].changes | values

    def _counters(self, name: str, held: Slice, of: str) -> list[Node]:
        solved = self.scenarios[held.scenario]
        evaluator = solved.evaluator.with_measures([of]) if of in self.system.measures else solved.evaluator
        return counters_behind(evaluator, name, [*self.axes, *solved.changes])

    def _trace(self, side: str, held: Slice, of: str) -> Trace:
        solved = self.scenarios[held.scenario]
        points = self._points(side)
        values = self.pick(solved.found.values[of], held)[self._rising(side)]
        if side in self.whole or len(points) < 2:  # a line only guides the eye
            return Trace(points, values)
        if of in self.whole or self._is_a_staircase(side, values):
            return Trace(points, values, gaps=np.diff(values) != 0)
        counters = self._counters(side, held, of)
        if counters and not self.is_optimised:
            if held not in self._beside_jumps:
                self._beside_jumps[held] = self._solved_beside_jumps(side, held)
            beside, found = self._beside_jumps[held]
            points, order = np.unique(np.append(points, beside), return_index=True)
            values = np.append(values, found.get(of, []))[order]
        return Trace(points, values, gaps=self._gaps(counters, held, side, points))

    def _is_a_staircase(self, side: str, values: Floats) -> bool:
        """As along a threshold on whole numbers, which acts only as it passes one."""
        is_a_threshold = side in structural_parameters(self.system) and not self.system.wear
        return is_a_threshold and bool((np.diff(values) == 0).any())

    def _gaps(self, counters: list[Node], held: Slice, side: str, points: Floats) -> Bools:
        system = self.scenarios[held.scenario].evaluator.system  # which knows its horizon
        return unseen_jumps(system, counters, self._held(held), side, points)

    def _solved_beside_jumps(self, side: str, held: Slice) -> tuple[Floats, Columns]:
        """Nothing, if the model has no answer there."""
        evaluator = self.scenarios[held.scenario].evaluator
        values = self._held(held)
        points = self._points(side)
        counters = counters_behind(evaluator, side, [side, *values])
        most = Effort(evaluator.seconds()).jumps_drawn(len(self.slices((side,))))
        jumps = find_jumps(evaluator.system, counters, repeated(values), side, points, points[-1:], most)
        beside = np.append(jumps.before, jumps.after)
        if len(beside):
            try:
                return beside, evaluator(repeated(values, len(beside)) | {side: beside}).values
            except (InputError, NoAnswer):
                pass
        return np.empty(0), {}

    def _map(self, view: View, of: str, labels: dict[str, str], ax: "Axes | None") -> "Axes":
        (held,) = view.slices
        solved = self.scenarios[held.scenario]
        values = self.pick(solved.found.values[of], held)[np.ix_(*map(self._rising, view.axes))]
        grid = full_grid({name: self._points(name) for name in view.axes})
        counters = [counter for name in view.axes for counter in self._counters(name, held, of)]
        inputs = repeated(self._held(held), row_count(grid)) | grid
        marks: list[Floats] = [pieces_of(solved.evaluator.system, counters, inputs).astype(float)]
        marks += [grid[name] for name in view.axes if name in self.whole]
        if of in self.whole:
            marks.append(values.ravel())
        pieces = np.unique(np.array(marks), axis=1, return_inverse=True)[1].reshape(values.shape)
        x, y = (GridAxis(labels[name], self._points(name), looks_geometric(self._points(name))) for name in view.axes)
        return contour_map(ax, x, y, Outcome(labels[of], values.T, _NO_DIRECTION), pieces.T)

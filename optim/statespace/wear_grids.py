"""The levels of each wear variable, at one parameter set."""

from typing import NamedTuple

import numpy as np

from optim.arrays import Floats, Ints
from optim.distributions.family import require
from optim.errors import InputError, located
from optim.expressions.evaluate import Scope, as_number, evaluate, single
from optim.expressions.tree import Node
from optim.model.spec import GAMMA_PROCESS
from optim.model.system import System
from optim.model.wear import PRESENT_WEAR
from optim.numerics.wear_levels import Cells, Levels, Marks, gamma_levels, span_of, wiener_levels

_PROBES = 9  # values at which a repair is tried, to see where it leads
_MOST_STEPS = 50  # of one repair or shock in a row, that are followed from a set value
_ROUNDING = 1e-12  # relative


class Repair(NamedTuple):
    """By level: the two that its new value lies between."""

    lower: Ints
    upper: Ints
    upper_share: Floats


class Grid(NamedTuple):
    levels: Levels
    start: Ints
    level_of: dict[Node, int]  # each value that it is set to
    first_reaching: dict[Node, int]  # each threshold: the first level at it or above
    first_past: dict[Node, int]
    repairs: dict[Node, Repair]

    @property
    def structure(self) -> bytes:
        """Equal for grids that give the same states and transitions."""
        places = [*self.level_of.values(), *self.first_reaching.values(), *self.first_past.values()]
        ends = [end for repair in self.repairs.values() for end in (repair.lower, repair.upper)]
        arrays = [self.levels.target.shape, self.levels.target, self.levels.left_at_once, self.start, places, *ends]
        return b"|".join(np.asarray(array, np.int32).tobytes() for array in arrays)


class Wear:
    """One variable, with its numbers filled in. `switches` are the values at which a policy changes its choice."""

    def __init__(self, system: System, name: str, parameters: Scope, switches: Floats) -> None:
        variable = system.variables[name]
        assert variable.growth
        self._name = name
        self._where = variable.where
        self._parameters = parameters
        self._uses = system.wear[name]
        self._is_gamma = variable.growth.process == GAMMA_PROCESS
        with located(variable.where):
            self.copies = int(self._number(variable.size)) if variable.size else 1
            self._start = np.ravel(as_number(evaluate(variable.start, parameters)))
            if variable.starts_of:
                self._start = np.broadcast_to(self._start, self.copies).copy()
                for copy, node in variable.starts_of:
                    self._start[copy] = self._number(node)
            self._thresholds = {node: self._number(node) for node in self._uses.thresholds}
            self._set_values = {node: self._number(node) for node in self._uses.set_values}
            constant = {key: node for key, node in variable.growth.arguments.items() if not system.reads_state([node])}
            self._arguments = {key: self._number(node) for key, node in constant.items()}
            self._check_numbers()
            self._marks = self._find_marks(switches)

    @property
    def natural_cells(self) -> float:
        """Across its span: so many that the chain adds no more spread than the process has itself."""
        if self._is_gamma:
            return span_of(self._marks) * self._arguments["rate"]
        return span_of(self._marks) * abs(self._arguments["drift"]) / self._arguments["sd"] ** 2

    def grid(self, cells: Cells) -> Grid:
        if self._is_gamma:
            levels = gamma_levels(self._arguments["rate"], self._marks, cells)
        else:
            levels = wiener_levels(self._arguments["drift"], self._arguments["sd"], self._marks, cells)

        def ranks(values: dict[Node, float], is_past: bool = False) -> dict[Node, int]:
            found = np.searchsorted(levels.value, list(values.values()), "right" if is_past else "left")
            return dict(zip(values, found.tolist()))

        with located(self._where):
            repairs = {node: Repair(*levels.shared(self._repaired(node, levels.value))) for node in self._uses.repairs}
        start = np.searchsorted(levels.value, self._start)
        return Grid(
            levels, start, ranks(self._set_values), ranks(self._thresholds), ranks(self._thresholds, True), repairs
        )

    def _number(self, node: Node) -> float:
        return float(np.ravel(single(node, self._parameters))[0])

    def _check_numbers(self) -> None:
        for key, value in self._arguments.items():
            lowest = {"drift": -np.inf, "shape": -np.finfo(float).tiny}.get(key, 0)
            wanted = {"drift": "finite", "shape": "finite, and zero or more"}.get(key, "finite, and above zero")
            require(np.asarray(lowest < value < np.inf), key, np.asarray(value), wanted)
        if np.isnan(list(self._thresholds.values())).any():
            raise InputError("it is compared with something that has no value, as 0 / 0.")
        if not np.isfinite([*self._start, *self._set_values.values()]).all():
            raise InputError("it starts at, or is set to, a value that is not finite.")

    def _find_marks(self, switches: Floats) -> Marks:
        thresholds = np.append(list(self._thresholds.values()), switches)
        thresholds = np.unique(thresholds[np.isfinite(thresholds)])
        set_values = np.unique(np.append(self._start, list(self._set_values.values())))
        if not self._uses.repairs:
            return Marks(thresholds, set_values)
        set_values = np.union1d(set_values, [0.0])  # where repairs by a factor lead in the end
        set_values = np.union1d(set_values, self._steps_onto(thresholds, set_values))
        probes = np.linspace(set_values[0], np.append(thresholds, set_values).max(), _PROBES)
        may_fall = any((self._repaired(node, probes) < set_values[0]).any() for node in self._uses.repairs)
        return Marks(thresholds, set_values, is_read_far_up=True, may_fall_below=may_fall)

    def _steps_onto(self, thresholds: Floats, set_values: Floats) -> Floats:
        """The values by which shocks lead exactly to a threshold. Shared between levels, half would fall short."""
        found = [np.empty(0)]
        for node in self._uses.repairs:
            ways = [set_values]
            for _ in range(_MOST_STEPS):
                ways.append(np.ravel(as_number(single(node, {**self._parameters, PRESENT_WEAR: ways[-1][:, None]}))))
            for way in np.column_stack(np.broadcast_arrays(*ways))[:, 1:]:
                hits = np.isclose(way[:, None], thresholds, rtol=_ROUNDING, atol=0).any(axis=1)
                found.append(way[: hits.argmax() + 1] if hits.any() else np.empty(0))
        return np.concatenate(found)

    def _repaired(self, repair: Node, values: Floats) -> Floats:
        found = np.ravel(as_number(single(repair, {**self._parameters, PRESENT_WEAR: values[:, None]})))
        if np.isnan(found).any():
            raise InputError(
                f"a repair has no value at {self._name} = {values[np.isnan(found)][0]:g}. Bound it with max()."
            )
        return found

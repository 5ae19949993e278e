"""What names mean in a set of states."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from optim import limits
from optim.errors import InputError, located
from optim.expressions.evaluate import Scope, Value, evaluate, is_list, single
from optim.expressions.syntax import Node
from optim.model.system import System


@dataclass(frozen=True)
class Layout:
    """A state is a column of whole numbers. A variable has a slot in it for each element; a listed state is one."""

    slots: dict[str, slice]
    start: np.ndarray

    def size(self, name: str | None) -> int:
        return 1 if name is None else self.slots[name].stop - self.slots[name].start

    def owner(self, slot: int) -> str:
        return next(name for name, span in self.slots.items() if span.start <= slot < span.stop)


class StateScope(dict):
    """Parameters, and on demand the variables, states and labels of the states `columns[:, pick]`."""

    def __init__(
        self, system: System, layout: Layout, parameters: Scope, columns: np.ndarray, pick: Any = None
    ) -> None:
        super().__init__(parameters)
        self.system, self.layout, self.columns, self.pick = system, layout, columns, pick

    def for_copy(self, copy: Value) -> "StateScope":
        if copy is not None:
            self["i"] = np.float64(copy) if np.ndim(copy) == 0 else copy[:, None].astype(float)
        return self

    def __missing__(self, name: Any) -> Value:
        system = self.system
        if isinstance(name, Node):
            return np.int32(system.words.index(name.value) if name.value in system.words else -1)
        if name in system.labels:
            value = evaluate(system.labels[name], self)
        else:
            rows = self.columns[self.layout.slots[name] if system.variables else slice(1)]
            rows = (rows if self.pick is None else rows.take(self.pick, axis=1))[:, :, None]
            if not system.variables:
                value = rows[0] == system.states.index(name)
            else:
                value = rows if system.variables[name].size else rows[0]
        self[name] = value
        return value


def whole_numbers(name: str, value: Value) -> Value:
    if value.dtype.kind == "f" and not np.all(value == np.floor(value)):
        odd = np.asarray(value)[np.asarray(value != np.floor(value))].flat[0]
        raise InputError(f"{name} would be {odd:g}, but holds whole numbers only. Use // or floor().")
    return np.clip(value, -2 * limits.VARIABLE, 2 * limits.VARIABLE) if value.dtype.kind == "f" else value


def lay_out(system: System, parameters: Scope) -> Layout:
    if not system.variables:
        return Layout({}, np.array([system.states.index(system.start)], dtype=np.int32))
    scope = StateScope(system, Layout({}, np.empty(0)), parameters, np.empty(0))
    slots, start = {}, list[int]()
    for name, variable in system.variables.items():
        with located(variable.where):
            size = single(variable.size, scope).item() if variable.size else 1
            if not 1 <= size <= limits.COPIES or size % 1:
                raise InputError(
                    f"size is {size:g}, but must be a whole number from 1 to the limit of {limits.COPIES}."
                )
            value = whole_numbers(name, evaluate(variable.start, scope))
            if is_list(value) and len(value) != size:
                raise InputError(f"start lists {len(value)} values, but the size is {size:g}.")
            if np.abs(value).max() > limits.VARIABLE:
                raise InputError(f"the start value is past the limit of {limits.VARIABLE:,}.")
            slots[name] = slice(len(start), len(start) + int(size))
            start += np.broadcast_to(np.ravel(value), int(size)).astype(int).tolist()
    return Layout(slots, np.array(start, dtype=np.int32))

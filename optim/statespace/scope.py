"""How a state is laid out, and what names mean in a set of states."""

from dataclasses import dataclass

import numpy as np

from optim import limits
from optim.arrays import Floats, Ints, scalar
from optim.errors import InputError, located
from optim.expressions.evaluate import WORD_MARK, Scope, Value, evaluate, in_words, is_list, shape_of, single
from optim.model.clocks import COPY_INDEX
from optim.model.spec import Variable
from optim.model.system import System

_NO_SUCH_WORD = -1


@dataclass(frozen=True)
class Layout:
    """A state is a column of whole numbers. A variable has a slot in it for each element; a listed state is one."""

    slots: dict[str, slice]
    start: Ints

    def size(self, name: str | None) -> int:
        if name is None:
            return 1
        return self.slots[name].stop - self.slots[name].start

    def owner(self, slot: int) -> str:
        return next(name for name, span in self.slots.items() if span.start <= slot < span.stop)


class StateScope(dict[str, Value]):
    """Parameters, and on demand the variables, states and labels of the states `columns[:, pick]`."""

    def __init__(
        self, system: System, layout: Layout, parameters: Scope, columns: Ints, pick: Ints | None = None
    ) -> None:
        super().__init__(parameters)
        self._system = system
        self._layout = layout
        self._columns = columns
        self._pick = pick

    def for_copy(self, copy: int | Ints | None) -> "StateScope":
        """Sets the index of the copy: one for all states, or one for each."""
        if isinstance(copy, np.ndarray):
            self[COPY_INDEX] = copy[:, None].astype(float)
        elif copy is not None:
            self[COPY_INDEX] = scalar(copy)
        return self

    def __missing__(self, name: str) -> Value:
        system = self._system
        value: Value
        if name.startswith(WORD_MARK):
            word = name.removeprefix(WORD_MARK)
            value = np.array(system.words.index(word) if word in system.words else _NO_SUCH_WORD, np.int32)[()]
        elif name in system.labels:
            value = evaluate(system.labels[name], self)
        elif not system.variables:
            value = self._rows(slice(1))[0] == system.states.index(name)
        elif system.variables[name].size:
            value = self._rows(self._layout.slots[name])
        else:
            value = self._rows(self._layout.slots[name])[0]
        self[name] = value
        return value

    def _rows(self, slots: slice) -> Ints:
        """(slots, states, 1)."""
        rows = self._columns[slots]
        if self._pick is not None:
            rows = rows.take(self._pick, axis=1)
        return rows[:, :, None]


def state_name(system: System, layout: Layout, column: Ints | Floats) -> str:
    if not system.variables:
        return system.states[int(column[0])]
    parts = []
    for name, span in layout.slots.items():
        is_word = name in system.word_variables
        text = ",".join(system.words[int(value)] if is_word else f"{value:.7g}" for value in column[span].tolist())
        parts.append(f"{name}=[{text}]" if system.variables[name].size else f"{name}={text}")
    return " ".join(parts)


def whole_numbers(name: str, value: Value) -> Value:
    """Checked, and cut down to what fits a slot while it is still past the limit."""
    if value.dtype.kind != "f":
        return value
    is_fraction = np.asarray(value != np.floor(value))
    if is_fraction.any():
        fraction = np.asarray(value)[is_fraction].flat[0]
        raise InputError(f"{name} would be {fraction:g}, but holds whole numbers only. Use // or floor().")
    return np.clip(value, -2 * limits.VARIABLE, 2 * limits.VARIABLE)


def smallest_type(largest: int) -> np.dtype[np.integer]:
    """For slots whose values reach this far from zero, either way."""
    return np.min_scalar_type(-largest - 1)


def lay_out(system: System, parameters: Scope) -> Layout:
    if not system.variables:
        return Layout({}, np.array([system.states.index(str(system.spec.start))], np.int32))
    nothing = np.empty(0, np.int32)
    scope = StateScope(system, Layout({}, nothing), parameters, nothing)
    slots = {}
    start: list[int] = []
    for name, variable in system.variables.items():
        with located(variable.where):
            values = _start_values(name, variable, scope)
        slots[name] = slice(len(start), len(start) + len(values))
        start += values
    return Layout(slots, np.array(start, np.int32))


def _start_values(name: str, variable: Variable, scope: Scope) -> list[int]:
    size = single(variable.size, scope).item() if variable.size else 1
    if not 1 <= size <= limits.COPIES or size % 1:
        raise InputError(f"size is {size:g}, but must be a whole number from 1 to the limit of {limits.COPIES}.")
    value = evaluate(variable.start, scope)
    value = np.zeros_like(value) if variable.growth else whole_numbers(name, value)  # wear has no level yet
    if is_list(value) and shape_of(value) != (size,):
        raise InputError(f"start lists {in_words(value)} values, but the size is {size:g}.")
    if np.abs(value).max() > limits.VARIABLE:
        raise InputError(f"the start value is past the limit of {limits.VARIABLE:,}.")
    values = np.broadcast_to(np.ravel(value), int(size)).astype(int).tolist()
    for copy, node in variable.starts_of:
        if copy >= size:
            raise InputError(f"[now] names {name}[{copy}], but its elements run from 0 to {size - 1:g}.")
        values[copy] = 0 if variable.growth else int(whole_numbers(name, single(node, scope)).item())
    return list(values)

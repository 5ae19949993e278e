"""An array that holds no numbers, and notes what is done to it.

It stands for a batch of any size, but has two sets. Indexing and reshaping move its cells about as they would numbers,
views included. Any part of NumPy that is not listed here raises an error, and the code is then run with numbers.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NoReturn, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike, DTypeLike

from optim.arrays import Floats, StandIn
from optim.numerics.tracing.cells import Cell, Varying, applied, common_operand, folded, in_each_set
from optim.numerics.tracing.tape import Function, Operand, Recorder, Untraceable

_LOGICAL: dict[Function, np.ufunc] = {
    np.logical_and: np.logical_and,
    np.logical_or: np.logical_or,
    np.logical_not: np.logical_not,
    np.bitwise_and: np.logical_and,
    np.bitwise_or: np.logical_or,
    np.invert: np.logical_not,
}
_MOVING: set[Function] = {np.broadcast_to, np.ravel, np.reshape, np.tile, np.atleast_2d}  # the cells of one array
_JOINING: set[Function] = {np.concatenate, np.stack, np.vstack, np.hstack}
_DESCRIBING: set[Callable[..., object]] = {np.shape, np.ndim, np.size}
_AS_METHODS: dict[Function, str] = {np.min: "min", np.max: "max", np.any: "any", np.all: "all", np.sum: "sum"}
_MAKING: set[Function] = {np.empty, np.zeros, np.ones, np.full}
_MAKING_ALIKE: set[Function] = {np.empty_like, np.zeros_like, np.ones_like}

_Key = int | slice | np.ndarray | None | tuple[int | slice | np.ndarray | None, ...]


class Traced(NDArrayOperatorsMixin, StandIn):
    """Its cells hold whole numbers as floats, so those may be chosen and compared, but not worked with."""

    base = None

    def __init__(self, recorder: Recorder, cells: np.ndarray | Cell, dtype: DTypeLike) -> None:
        self._recorder = recorder
        self._cells = np.asarray(cells, object)
        self.dtype = np.dtype(dtype)
        if self.dtype not in (np.float64, np.bool_, np.int64):
            raise Untraceable(f"an array of {self.dtype}")

    @classmethod
    def inputs(cls, recorder: Recorder) -> dict[str, Floats]:
        columns = {name: cls(recorder, np.array(in_each_set(step)), float) for name, step in recorder.inputs.items()}
        return cast(dict[str, Floats], columns)

    @property
    def shape(self) -> tuple[int, ...]:
        return self._cells.shape

    @property
    def ndim(self) -> int:
        return self._cells.ndim

    @property
    def size(self) -> int:
        return self._cells.size

    def __len__(self) -> int:
        return len(self._cells)

    def __getitem__(self, key: _Key) -> "Traced":
        return self._holding(self._cells[key])

    def __setitem__(self, key: _Key, value: ArrayLike) -> None:
        self._cells[key] = self._lifted(value).astype(self.dtype)._cells[()]

    def __bool__(self) -> bool:
        cell = self._cells.item()
        if not isinstance(cell, Varying):
            return bool(cell)
        if cell.set is not None:
            raise Untraceable("a test of one set")
        return self._recorder.answer(cell.step)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NoReturn:
        raise Untraceable("its numbers are read")

    def reshape(self, *shape: int) -> "Traced":
        return self._holding(self._cells.reshape(*shape))

    def ravel(self) -> "Traced":
        return self._holding(self._cells.ravel())

    def swapaxes(self, first: int, second: int) -> "Traced":
        return self._holding(self._cells.swapaxes(first, second))

    def copy(self) -> "Traced":
        return self._holding(self._cells.copy())

    def astype(self, dtype: DTypeLike) -> "Traced":
        if self.dtype == dtype:
            return self.copy()
        if np.dtype(dtype) == np.bool_:
            return self._by_cell(np.not_equal, [self, self._lifted(0.0)], bool)
        if self.dtype == np.bool_:
            return self._by_cell(np.where, [self, self._lifted(1.0), self._lifted(0.0)], dtype)
        if self.dtype == np.float64:
            raise Untraceable("a number is made whole")
        return Traced(self._recorder, self._cells.copy(), dtype)

    def min(self, axis: int | None = None, initial: float | None = None) -> "Traced":
        return self.astype(float)._reduced(np.minimum, axis, initial)

    def max(self, axis: int | None = None, initial: float | None = None) -> "Traced":
        return self.astype(float)._reduced(np.maximum, axis, initial)

    def sum(self, axis: int | None = None) -> "Traced":
        return self.astype(float)._reduced(np.add, axis, 0.0)

    def any(self, axis: int | None = None) -> "Traced":
        return self.astype(bool)._reduced(np.logical_or, axis, None if self.size else False)

    def all(self, axis: int | None = None) -> "Traced":
        return self.astype(bool)._reduced(np.logical_and, axis, None if self.size else True)

    def by_element(self, function: Function, operands: Sequence[ArrayLike]) -> Floats:
        return cast(Floats, self._by_cell(function, [self._lifted(each).astype(float) for each in operands], float))

    def __array_ufunc__(
        self, function: np.ufunc, method: str, *operands: ArrayLike, out: tuple[object] | None = None
    ) -> "Traced":
        if any(map(_has_own_rules, operands)):
            return cast(Traced, NotImplemented)
        if method != "__call__" or function.signature or function.nout > 1:
            raise Untraceable(f"{function.__name__}.{method}")
        result = self._called(function, [self._lifted(operand) for operand in operands])
        if out is None:
            return result
        (target,) = out
        if not isinstance(target, Traced) or not target.ndim:
            raise Untraceable("it is written into plain numbers")
        target[:] = result
        return target

    def __array_function__(
        self, function: Callable[..., np.ndarray], types: Sequence[type], arguments: tuple, options: dict[str, object]
    ) -> object:
        if not all(issubclass(kind, Traced | np.ndarray) for kind in types):
            return NotImplemented
        if function in _MAKING:
            return self._lifted(function(*arguments, **options))
        if function is np.where:
            return self._chosen(*arguments)
        if function is np.broadcast_arrays:
            shape = np.broadcast_shapes(*map(np.shape, arguments))
            return tuple(np.broadcast_to(each, shape) for each in arguments)
        first, *others = arguments
        if function in _JOINING:
            dtype = np.result_type(*(part.dtype for part in first))
            parts = [self._lifted(part).astype(dtype)._cells for part in first]
            return Traced(self._recorder, function(parts, *others, **options), dtype)
        if function in _MOVING:
            return first._holding(function(first._cells, *others, **options))
        if function in _DESCRIBING:
            return function(first._cells, *others, **options)
        if function in _AS_METHODS:
            return getattr(first, _AS_METHODS[function])(*others, **options)
        if function in _MAKING_ALIKE:
            return self._lifted(function(np.empty(first.shape, first.dtype), *others, **options))
        raise Untraceable(function.__name__)

    def _holding(self, cells: np.ndarray | Cell) -> "Traced":
        return Traced(self._recorder, cells, self.dtype)

    def _lifted(self, value: "ArrayLike | Traced") -> "Traced":
        if isinstance(value, Traced):
            return value
        array = np.asarray(value)
        if array.dtype.kind in "iu":
            return Traced(self._recorder, array.astype(float), np.int64)
        return Traced(self._recorder, array, array.dtype)

    def _called(self, function: np.ufunc, operands: list["Traced"]) -> "Traced":
        dtype = function(*(np.ones((), operand.dtype) for operand in operands)).dtype
        if function in _LOGICAL and dtype == np.bool_:
            return self._by_cell(_LOGICAL[function], [operand.astype(bool) for operand in operands], bool)
        numbers = [operand.astype(float) for operand in operands]
        if dtype != function(*[1.0] * len(operands)).dtype:
            raise Untraceable("arithmetic on whole numbers or truth values")
        return self._by_cell(function, numbers, dtype)

    def _chosen(self, test: ArrayLike, yes: ArrayLike, no: ArrayLike) -> "Traced":
        sides = [self._lifted(yes), self._lifted(no)]
        dtype = np.result_type(*(side.dtype for side in sides))
        operands = [self._lifted(test).astype(bool), *(side.astype(dtype) for side in sides)]
        return self._by_cell(np.where, operands, dtype)

    def _by_cell(self, function: Function, operands: list["Traced"], dtype: DTypeLike) -> "Traced":
        on_cells = np.frompyfunc(partial(applied, self._recorder, function), len(operands), 1)
        return Traced(self._recorder, on_cells(*(operand._cells for operand in operands)), dtype)

    def _reduced(self, function: np.ufunc, axis: int | None, initial: float | None) -> "Traced":
        cells = self._cells.ravel() if axis is None else np.moveaxis(self._cells, axis, -1)
        result = np.empty(cells.shape[:-1], object)
        first = [] if initial is None else [self._lifted(initial).astype(self.dtype)._cells.item()]
        for index in np.ndindex(result.shape):
            result[index] = folded(self._recorder, function, [*first, *cells[index]])
        return self._holding(result)


def as_output(column: Floats) -> Operand:
    """What every set holds in a flat array."""
    return common_operand((column._cells if isinstance(column, Traced) else column).tolist())


def _has_own_rules(operand: object) -> bool:
    """As an estimate has, which takes itself apart first."""
    return hasattr(operand, "__array_ufunc__") and not isinstance(operand, Traced | np.ndarray)

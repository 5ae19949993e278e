"""An array that holds no numbers, and notes what is done to it.

It stands for a batch of any size, but has two sets. Each cell is a constant, or a step in one of those two. Indexing
and reshaping move cells about as they would numbers, views included. Code that treats all sets alike leaves the same
step in both; anything else, and any part of NumPy that is not listed here, raises `Untraceable`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import NoReturn, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike, DTypeLike

from optim.arrays import Floats, StandIn
from optim.numerics.tracing.tape import Function, Operand, Recorder, Step, Untraceable, greatest, is_truth, least

SETS = 2

_LOGICAL: dict[Function, np.ufunc] = {
    np.logical_and: np.logical_and,
    np.logical_or: np.logical_or,
    np.logical_not: np.logical_not,
    np.bitwise_and: np.logical_and,
    np.bitwise_or: np.logical_or,
    np.invert: np.logical_not,
}
_OVER_SETS: dict[Function, Function] = {
    np.minimum: least,
    np.maximum: greatest,
    np.logical_and: least,
    np.logical_or: greatest,
}
_MOVING = (np.broadcast_to, np.ravel, np.reshape, np.tile, np.atleast_2d)  # of one array, then plain arguments
_JOINING = (np.concatenate, np.stack, np.vstack, np.hstack)
_DESCRIBING = (np.shape, np.ndim, np.size)
_AS_METHODS = {np.min: "min", np.max: "max", np.any: "any", np.all: "all", np.sum: "sum"}
_MAKING = (np.empty, np.zeros, np.ones, np.full)
_MAKING_ALIKE = (np.empty_like, np.zeros_like, np.ones_like)


@dataclass(frozen=True, slots=True)
class _Varying:
    step: Step
    set: int | None  # None for a summary of all


_Cell = _Varying | float | bool
_Key = int | slice | np.ndarray | None | tuple[int | slice | np.ndarray | None, ...]


class Traced(NDArrayOperatorsMixin, StandIn):
    """Its cells hold whole numbers as floats, so those may be chosen and compared, but not worked with."""

    base = None

    def __init__(self, recorder: Recorder, cells: np.ndarray | _Cell, dtype: DTypeLike) -> None:
        self._recorder = recorder
        self._cells = np.asarray(cells, object)
        self.dtype = np.dtype(dtype)
        if self.dtype not in (np.float64, np.bool_, np.int64):
            raise Untraceable(f"an array of {self.dtype}")

    @classmethod
    def inputs(cls, recorder: Recorder) -> dict[str, Floats]:
        columns = {name: [_Varying(step, each) for each in range(SETS)] for name, step in recorder.inputs.items()}
        return {name: cast(Floats, cls(recorder, np.array(cells), float)) for name, cells in columns.items()}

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
        if not isinstance(cell, _Varying):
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
            return self._lifted(function(*arguments, **options)).copy()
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

    def _holding(self, cells: np.ndarray | _Cell) -> "Traced":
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
        return self._by_cell(np.where, [self._lifted(test).astype(bool), *(each.astype(dtype) for each in sides)], dtype)

    def _by_cell(self, function: Function, operands: list["Traced"], dtype: DTypeLike) -> "Traced":
        on_cells = np.frompyfunc(partial(_applied, self._recorder, function), len(operands), 1)
        return Traced(self._recorder, on_cells(*(operand._cells for operand in operands)), dtype)

    def _reduced(self, function: np.ufunc, axis: int | None, initial: float | None) -> "Traced":
        cells = self._cells.ravel() if axis is None else np.moveaxis(self._cells, axis, -1)
        result = np.empty(cells.shape[:-1], object)
        first = [] if initial is None else [self._lifted(initial).astype(self.dtype)._cells.item()]
        for index in np.ndindex(result.shape):
            result[index] = _folded(self._recorder, function, [*first, *cells[index]])
        return self._holding(result)


def as_output(column: Floats) -> Operand:
    """What every set holds in a flat array."""
    cells = column._cells.tolist() if isinstance(column, Traced) else column.tolist()
    operands = set(map(_operand, cells))
    if len(operands) > 1 or {cell.set for cell in cells if isinstance(cell, _Varying)} not in (set(), set(range(SETS))):
        raise Untraceable("the sets are not treated alike")
    if any(isinstance(cell, _Varying) and cell.set != position for position, cell in enumerate(cells)):
        raise Untraceable("the sets have changed places")
    return operands.pop()


def _has_own_rules(operand: object) -> bool:
    """As an estimate has, which takes itself apart first."""
    return hasattr(operand, "__array_ufunc__") and not isinstance(operand, Traced | np.ndarray)


def _operand(cell: _Cell) -> Operand:
    return cell.step if isinstance(cell, _Varying) else cell


def _applied(recorder: Recorder, function: Function, *cells: _Cell) -> _Cell:
    sets = {cell.set for cell in cells if isinstance(cell, _Varying)}
    if len(sets) > 1:
        raise Untraceable("one set's value hangs on another's")
    result = recorder.apply(function, *map(_operand, cells))
    return _Varying(result, sets.pop()) if isinstance(result, Step) else result


def _folded(recorder: Recorder, function: np.ufunc, cells: list[_Cell]) -> _Cell:
    """Within one set; or else within each, and then over all."""
    fold = partial(reduce, partial(_applied, recorder, function))
    if function in _OVER_SETS:
        cells = list(dict.fromkeys(cells))
    varying = [cell for cell in cells if isinstance(cell, _Varying)]
    if len({cell.set for cell in varying}) <= 1:
        return fold(cells)
    by_set = [[cell.step for cell in varying if cell.set == each] for each in range(SETS)]
    if function not in _OVER_SETS or by_set[0] != by_set[1] or len(varying) != SETS * len(by_set[0]):
        raise Untraceable("the sets are not treated alike")
    within = reduce(partial(recorder.apply, function), cast(list[Operand], by_set[0]))
    if is_truth(within):
        extreme = recorder.apply(_OVER_SETS[function], recorder.apply(np.where, within, 1.0, 0.0))
        summary = recorder.apply(np.greater, extreme, 0.0)
    else:
        summary = recorder.apply(_OVER_SETS[function], within)
    constants = [cell for cell in cells if not isinstance(cell, _Varying)]
    return fold([_Varying(cast(Step, summary), None), *constants])

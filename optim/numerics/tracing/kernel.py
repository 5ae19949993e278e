"""Plain steps of a tape as one loop of machine code, which keeps what lies between them in registers.

Only what IEEE 754 defines exactly is compiled, and nothing is reordered, so each digit is the one that NumPy gives.
LLVM is used directly: it loads in a twentieth of the time that Numba takes.
"""

import ctypes
from collections.abc import Callable
from functools import partial

import numpy as np
from llvmlite import binding, ir

from optim.numerics.tracing.tape import Function, Operand, Step, greatest, least

WIDTH = 8  # sets in one round of the loop; a call needs as many at least

_NUMBERS = ir.VectorType(ir.DoubleType(), WIDTH)
_TRUTHS = ir.VectorType(ir.IntType(1), WIDTH)
_BYTES = ir.VectorType(ir.IntType(8), WIDTH)  # truth values, as NumPy stores them
_COUNT = ir.IntType(64)
_ADDRESS = ir.IntType(8).as_pointer()
_EXTREMES: dict[Function, tuple[np.ufunc, float]] = {least: (np.minimum, np.inf), greatest: (np.maximum, -np.inf)}


def _compare(sign: str, builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    compare = builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered
    return compare(sign, left, right)


def _extreme(sign: str, builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    """nan if either is."""
    of_numbers = builder.select(builder.fcmp_ordered(sign, left, right), left, right)
    return builder.select(_is_nan(builder, left), left, of_numbers)


def _is_nan(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    return builder.fcmp_unordered("uno", value, value)


def _intrinsic(name: str, builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    name = f"llvm.{name}.v{WIDTH}f64"
    if name not in builder.module.globals:
        ir.Function(builder.module, ir.FunctionType(_NUMBERS, [_NUMBERS]), name)
    return builder.call(builder.module.globals[name], [value])


def _compare_size(sign: str, builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """With infinity."""
    return builder.fcmp_ordered(sign, _intrinsic("fabs", builder, value), _constant(np.inf))


INSTRUCTIONS: dict[Function, Callable[..., ir.Value]] = {
    np.add: ir.IRBuilder.fadd,
    np.subtract: ir.IRBuilder.fsub,
    np.multiply: ir.IRBuilder.fmul,
    np.divide: ir.IRBuilder.fdiv,
    np.negative: ir.IRBuilder.fneg,
    np.absolute: partial(_intrinsic, "fabs"),
    np.sqrt: partial(_intrinsic, "sqrt"),
    np.minimum: partial(_extreme, "<"),
    np.maximum: partial(_extreme, ">"),
    np.less: partial(_compare, "<"),
    np.less_equal: partial(_compare, "<="),
    np.greater: partial(_compare, ">"),
    np.greater_equal: partial(_compare, ">="),
    np.equal: partial(_compare, "=="),
    np.not_equal: partial(_compare, "!="),
    np.isnan: _is_nan,
    np.isinf: partial(_compare_size, "=="),
    np.isfinite: partial(_compare_size, "<"),
    np.logical_and: ir.IRBuilder.and_,
    np.logical_or: ir.IRBuilder.or_,
    np.logical_not: ir.IRBuilder.not_,
    np.where: ir.IRBuilder.select,
}


def can_compile(step: Step) -> bool:
    return step.function in _EXTREMES or (step.function in INSTRUCTIONS and not step.is_summary)


class Kernel:
    """From the contiguous arrays of `inputs` to the values of `outputs`, which are among its `steps`."""

    def __init__(self, inputs: list[Step], steps: list[Step], outputs: list[Step]) -> None:
        self._outputs = outputs
        module = binding.parse_assembly(str(_Loop(inputs, steps, outputs).module))
        module.verify()
        self._engine = binding.create_mcjit_compiler(module, _this_machine())  # owns the code
        self._engine.finalize_object()
        signature = ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.c_void_p] * (len(inputs) + len(outputs)))
        self._run = signature(self._engine.get_function_address("loop"))

    def __call__(self, *inputs: np.ndarray) -> list[np.ndarray]:
        sets = len(inputs[0])
        assert sets >= WIDTH
        assert all(column.shape == (sets,) and column.flags.c_contiguous for column in inputs)
        outputs = [
            np.full(WIDTH, _EXTREMES[step.function][1]) if step.is_summary else np.empty(sets, _dtype(step))
            for step in self._outputs
        ]
        self._run(sets, *(array.ctypes.data for array in (*inputs, *outputs)))
        return [step.function(array) if step.is_summary else array for step, array in zip(self._outputs, outputs)]


class _Loop:
    """loop(sets, *inputs, *outputs). Its last round steps back to end with the last set, and so does some again."""

    def __init__(self, inputs: list[Step], steps: list[Step], outputs: list[Step]) -> None:
        self.module = ir.Module()
        signature = ir.FunctionType(ir.VoidType(), [_COUNT, *[_ADDRESS] * (len(inputs) + len(outputs))])
        function = ir.Function(self.module, signature, "loop")
        sets, *addresses = function.args
        self._addresses = dict(zip([*inputs, *outputs], addresses))
        start, body, end = (function.append_basic_block() for _ in range(3))

        self._builder = builder = ir.IRBuilder(start)
        last = builder.sub(sets, _COUNT(WIDTH))
        builder.branch(body)

        builder.position_at_end(body)
        self._first = first = builder.phi(_COUNT)
        self._round(inputs, steps)
        following = builder.add(first, _COUNT(WIDTH))
        first.add_incoming(_COUNT(0), start)
        first.add_incoming(builder.select(builder.icmp_signed("<", following, last), following, last), body)
        builder.cbranch(builder.icmp_signed("<", first, last), body, end)

        builder.position_at_end(end)
        builder.ret_void()

    def _round(self, inputs: list[Step], steps: list[Step]) -> None:
        values = {step: self._load(step) for step in inputs}
        for step in steps:
            operands = [values[each] if isinstance(each, Step) else _constant(each) for each in step.operands]
            if step.is_summary:
                combine, _ = _EXTREMES[step.function]
                values[step] = INSTRUCTIONS[combine](self._builder, *operands, self._load(step))
            else:
                values[step] = INSTRUCTIONS[step.function](self._builder, *operands)
            if step in self._addresses:
                self._store(step, values[step])

    def _place(self, step: Step) -> ir.Value:
        """Of this round's sets. An extreme so far has one place for all rounds."""
        builder = self._builder
        address = self._addresses[step]
        if not step.is_summary:
            address = builder.gep(address, [builder.mul(self._first, _COUNT(_dtype(step).itemsize))])
        return builder.bitcast(address, (_BYTES if step.is_truth else _NUMBERS).as_pointer())

    def _load(self, step: Step) -> ir.Value:
        value = self._builder.load(self._place(step), align=1)
        return self._builder.trunc(value, _TRUTHS) if step.is_truth else value

    def _store(self, step: Step, value: ir.Value) -> None:
        self._builder.store(self._builder.zext(value, _BYTES) if step.is_truth else value, self._place(step), align=1)


def _dtype(step: Step) -> np.dtype:
    return np.dtype(bool if step.is_truth else float)


def _constant(value: Operand) -> ir.Constant:
    return ir.Constant(_TRUTHS if isinstance(value, bool) else _NUMBERS, [value] * WIDTH)


def _this_machine() -> binding.TargetMachine:
    binding.check_jit_execution()
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell them on every system
        features = ""
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(cpu=binding.get_host_cpu_name(), features=features, opt=1, jit=True)

"""A tape, run on many parameter sets: step by step in NumPy, or compiled once that pays. Both give the same digits."""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from optim.arrays import Columns, Floats, row_count
from optim.numerics.tracing.tape import Step, Tape, value_of

# Seconds, measured on the library's models.
_LOADING = 0.03
_COMPILING_A_STEP = 1.2e-4
_SAVED_ON_A_STEP = 4e-10  # for one set
_FEW_SETS = 1_000  # for which a kernel saves nothing

_Values = dict[Step, np.ndarray]


class _Pass(NamedTuple):
    """Over the sets."""

    run: Callable[[_Values], None]
    reads: Sequence[Step]


class Replay:
    def __init__(self, tape: Tape) -> None:
        self._tape = tape
        self._by_step = _Program(tape, list(map(_in_numpy, tape.steps)))
        self._compiled: _Program | None = None
        self._sets_so_far = 0

    def expect(self, sets: int) -> None:
        """It is compiled once these sets and all earlier ones together would have paid for that."""
        self._sets_so_far += sets
        steps = len(self._tape.steps)
        cost = steps * _COMPILING_A_STEP + (0 if "llvmlite.binding" in sys.modules else _LOADING)
        if self._compiled is None and self._sets_so_far * steps * _SAVED_ON_A_STEP > cost:
            self.compile()

    def compile(self) -> None:
        try:
            self._compiled = _Program(self._tape, list(_fused(self._tape)))
        except OSError:  # this system lets no new code run
            self._compiled = self._by_step

    @np.errstate(all="ignore")
    def __call__(self, columns: Columns) -> list[Floats] | None:
        """The outputs; or None if, for these sets, the traced code would have gone another way."""
        tape = self._tape
        program = self._compiled if self._compiled and row_count(columns) > _FEW_SETS else self._by_step
        values = program.run({step: np.ascontiguousarray(columns[name], float) for name, step in tape.inputs.items()})
        if any(bool(values[test]) != outcome for test, outcome in tape.guards.items()):
            return None
        return [value_of(output, values) for output in tape.outputs]


class _Program:
    """Each array is dropped after its last use, so that the next takes memory that is still in the cache."""

    def __init__(self, tape: Tape, passes: list[_Pass]) -> None:
        self._passes = passes
        last_use = {step: index for index, each in enumerate(passes) for step in each.reads}
        self._spent: dict[int, list[Step]] = defaultdict(list)
        for step in last_use.keys() - {*tape.outputs, *tape.guards}:
            self._spent[last_use[step]].append(step)

    def run(self, values: _Values) -> _Values:
        for index, each in enumerate(self._passes):
            each.run(values)
            for step in self._spent.get(index, ()):
                del values[step]
        return values


def _in_numpy(step: Step) -> _Pass:
    def run(values: _Values) -> None:
        values[step] = step.function(*[value_of(operand, values) for operand in step.operands])

    return _Pass(run, step.sources)


def _fused(tape: Tape) -> Iterator[_Pass]:
    """Each stage is a kernel, and then the steps that only NumPy can take."""
    from optim.numerics.tracing.kernel import Kernel, can_compile

    for steps in _stages(tape, can_compile):
        if inside := dict.fromkeys(filter(can_compile, steps)):
            read_outside = {source for step in tape.steps if step not in inside for source in step.sources}
            read_outside.update(step for step in (*tape.outputs, *tape.guards) if isinstance(step, Step))
            inputs = list(dict.fromkeys(source for step in inside for source in step.sources if source not in inside))
            outputs = [step for step in inside if step in read_outside]
            yield _Pass(partial(_run_kernel, Kernel(inputs, list(inside), outputs), inputs, outputs), inputs)
        yield from (_in_numpy(step) for step in steps if step not in inside)


def _stages(tape: Tape, can_compile: Callable[[Step], bool]) -> list[list[Step]]:
    """As few as can be. A compiled step waits until it is needed, so that little passes between them."""
    known_from = dict.fromkeys(tape.inputs.values(), 0)  # the first stage whose kernel can read each
    earliest = {}
    for step in tape.steps:
        earliest[step] = max(known_from[source] for source in step.sources)
        known_from[step] = earliest[step] if can_compile(step) else earliest[step] + 1
    stages: list[list[Step]] = [[] for _ in range(max(earliest.values(), default=0) + 1)]
    needed_in: dict[Step, int] = {}
    for step in reversed(tape.steps):
        is_put_off = can_compile(step) and not step.is_summary
        stage = needed_in.get(step, earliest[step]) if is_put_off else earliest[step]
        stages[stage].append(step)
        for source in step.sources:
            needed_in[source] = min(needed_in.get(source, stage), stage)
    return [steps[::-1] for steps in stages]


def _run_kernel(
    kernel: Callable[..., list[np.ndarray]], inputs: list[Step], outputs: list[Step], values: _Values
) -> None:
    values.update(zip(outputs, kernel(*(values[step] for step in inputs))))

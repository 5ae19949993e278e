"""A tape, run on many parameter sets: step by step in NumPy, or compiled once that pays. Both give the same digits."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from optim.arrays import Columns, Floats, row_count
from optim.numerics.tracing.tape import Step, Tape, value_of

# Seconds, measured on the library's models.
_LOADING = 0.03
_COMPILING_A_STEP = 1e-4
_SAVED_ON_A_STEP = 5e-10  # for one set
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
        if not self._compiled and self._sets_so_far * steps * _SAVED_ON_A_STEP > _LOADING + steps * _COMPILING_A_STEP:
            self._compiled = _Program(self._tape, list(_fused(self._tape)))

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
    """In stages: a kernel of all that can be worked out by then, and then the steps that only NumPy can take."""
    from optim.numerics.tracing.kernel import Kernel, can_compile

    known_from = dict.fromkeys(tape.inputs.values(), 0)  # the first stage whose kernel can read each
    stages: dict[int, list[Step]] = defaultdict(list)
    for step in tape.steps:
        stage = max(known_from[source] for source in step.sources)
        stages[stage].append(step)
        known_from[step] = stage if can_compile(step) else stage + 1
    for _, steps in sorted(stages.items()):
        if inside := dict.fromkeys(filter(can_compile, steps)):
            read_outside = {source for step in tape.steps if step not in inside for source in step.sources}
            read_outside.update(step for step in (*tape.outputs, *tape.guards) if isinstance(step, Step))
            inputs = list(dict.fromkeys(source for step in inside for source in step.sources if source not in inside))
            outputs = [step for step in inside if step in read_outside]
            yield _Pass(partial(_run_kernel, Kernel(inputs, list(inside), outputs), inputs, outputs), inputs)
        yield from (_in_numpy(step) for step in steps if step not in inside)


def _run_kernel(
    kernel: Callable[..., list[np.ndarray]], inputs: list[Step], outputs: list[Step], values: _Values
) -> None:
    values.update(zip(outputs, kernel(*(values[step] for step in inputs))))

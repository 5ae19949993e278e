"""A large batch of a small model: its solve is traced once, and the tape is replayed on each block of sets.

Which tape answers hangs on the batch alone, never on what was solved before, or on workers. So do the digits.
"""

from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple

import numpy as np

from optim.arrays import Columns, Floats, pick_rows, row_count
from optim.caching import Cache
from optim.model.system import System
from optim.numerics.tracing.replay import Replay
from optim.numerics.tracing.stand_in import Traced, as_output
from optim.numerics.tracing.tape import Recorder
from optim.solver.instance import Notes

_SAMPLE = 256  # sets, which decide the branches that are traced
_MISSES_TO_SPARE = 1  # a tape is given up once it has missed half of the blocks, and so many more

Solve = Callable[[Columns], tuple[list[Floats], Notes]]


class TracedSolve(NamedTuple):
    replay: Replay
    notes: Notes

    def answers(self, changes: Columns, blocks: list[slice]) -> Iterator[tuple[slice, list[Floats]]]:
        """For those of the blocks in which the solve would take the branches that were traced."""
        self.replay.expect(row_count(changes))
        misses = 0
        for tried, block in enumerate(blocks):
            if misses > _MISSES_TO_SPARE + tried / 2:
                return
            if (columns := self.replay(pick_rows(changes, block))) is None:
                misses += 1
            else:
                yield block, columns


_latest: Cache[list[TracedSolve]] = Cache(most=16)  # of a system, by the question: one or none


def traced_solve(system: System, question: Hashable, changes: Columns, solve: Solve) -> TracedSolve | None:
    """None if no tape can hold `solve`. The `question` is all that it depends on besides the system and the changes."""
    rows = np.random.default_rng(0).integers(row_count(changes), size=_SAMPLE)  # even steps might follow a grid's line
    sample: Columns = {name: column[rows].astype(float) for name, column in changes.items()}
    latest = _latest.get(system, list, (question, *changes))
    for traced in latest:
        if traced.replay(sample) is not None:  # so tracing would give the same tape
            return traced
    if new := _trace(sample, solve):
        latest[:] = [new]
    return new


@np.errstate(all="ignore")
def _trace(sample: Columns, solve: Solve) -> TracedSolve | None:
    recorder = Recorder(sample)
    try:
        outputs, notes = solve(Traced.inputs(recorder))
        return TracedSolve(Replay(recorder.tape(map(as_output, outputs))), notes)
    except Exception:  # a stand-in may fail in any way. If the fault is real, the solve with numbers will meet it
        return None

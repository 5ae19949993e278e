"""A large batch of a small model: its solve is traced once, and the tape is replayed on each block of sets.

Which tape that is hangs on the batch alone, never on what was solved before, or on workers. So do the digits.
"""

from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from optim.arrays import Columns, Floats, row_count
from optim.caching import Cache
from optim.model.system import System
from optim.numerics.tracing.replay import Replay
from optim.numerics.tracing.stand_in import Traced, as_output
from optim.numerics.tracing.tape import Recorder
from optim.solver.instance import Notes

_SAMPLE = 256  # sets, which decide the branches that are traced

Solve = Callable[[Columns], tuple[list[Floats], Notes]]


class TracedSolve(NamedTuple):
    replay: Replay
    notes: Notes


_latest: Cache[list[TracedSolve]] = Cache(most=16)  # of a system, by the question: one or none


def traced_solve(system: System, question: Hashable, changes: Columns, solve: Solve) -> TracedSolve | None:
    """None if no tape can hold `solve`. The `question` is all that it depends on besides the system and the changes."""
    sets = row_count(changes)
    rows = np.random.default_rng(0).integers(sets, size=_SAMPLE)  # even steps might keep to one line of a grid
    sample: Columns = {name: column[rows].astype(float) for name, column in changes.items()}
    latest = _latest.get(system, list, (question, *changes))
    traced = next((each for each in latest if each.replay(sample) is not None), None) or _trace(sample, solve)
    if traced:
        latest[:] = [traced]
        traced.replay.expect(sets)
    return traced


@np.errstate(all="ignore")
def _trace(sample: Columns, solve: Solve) -> TracedSolve | None:
    recorder = Recorder(sample)
    try:
        outputs, notes = solve(Traced.inputs(recorder))
        return TracedSolve(Replay(recorder.tape(map(as_output, outputs))), notes)
    except Exception:  # a stand-in may fail in any way. If the fault is real, the solve with numbers will meet it
        return None

"""Tasks that are done in another process as if in this one: with the same results, warnings and errors."""

import pickle
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Generic, Protocol

import numpy as np

from optim.errors import InputError, NoAnswer
from optim.solver.executor import Done, Task
from optim.solver.reuse import reusing
from optim.solver.workers.relay import Raised, raise_again, recording
from optim.spelling import spelled_by, spelling_in_force

_FUNCTIONS_KEPT = 4


@dataclass(frozen=True)
class Outcome(Generic[Done]):
    """Of a bundle of tasks, up to the first that was refused."""

    results: list[Done]
    warnings: list[Raised]
    refusal: InputError | NoAnswer | None


class Transport(Protocol):
    def __call__(self, function: Callable[[Task], Done], tasks: Sequence[Task], /) -> Iterable[Done]:
        """Like `map`, elsewhere."""


class RemoteExecutor:
    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    def __call__(self, function: Callable[[Task], Done], tasks: Sequence[Task], at_once: int = 1) -> Iterator[Done]:
        if len(tasks) <= at_once:  # only one worker would have anything to do
            return map(function, tasks)
        return _results_of(self._transport(partial(work_through, packed(function)), bundled(tasks, at_once)))


def packed(function: Callable[[Task], Done]) -> bytes:
    """With what else it would find in this process."""
    return pickle.dumps((function, spelling_in_force(), np.geterr()))


def bundled(tasks: Sequence[Task], at_once: int) -> list[Sequence[Task]]:
    return [tasks[first : first + at_once] for first in range(0, len(tasks), at_once)]


def _results_of(outcomes: Iterable[Outcome[Done]]) -> Iterator[Done]:
    for outcome in outcomes:
        raise_again(outcome.warnings)
        yield from outcome.results
        if outcome.refusal:
            raise outcome.refusal


class _Unpacker(threading.local):
    """It keeps a function's systems, and so the structure worked out for them. Threads must not share those."""

    def __init__(self) -> None:
        self.unpacked = lru_cache(maxsize=_FUNCTIONS_KEPT)(pickle.loads)


_unpacker = _Unpacker()


def work_through(packed_function: bytes, bundle: Sequence[Task]) -> Outcome[Done]:
    function, spelling, float_errors = _unpacker.unpacked(packed_function)
    results = []
    refusal = None
    with recording() as warnings, spelled_by(spelling), np.errstate(**float_errors), reusing():
        try:
            for task in bundle:
                results.append(function(task))
        except (InputError, NoAnswer) as error:  # the caller's to tell; a cluster would log it as a fault of its own
            refusal = error
    return Outcome(results, warnings, refusal)

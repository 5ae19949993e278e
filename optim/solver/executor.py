"""Where tasks are done: in this process, or by `workers`."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Protocol, TypeVar

Task = TypeVar("Task")
Done = TypeVar("Done")


class Executor(Protocol):
    def __call__(self, function: Callable[[Task], Done], tasks: Sequence[Task], at_once: int = 1) -> Iterator[Done]:
        """Like `map`, wherever it likes. A worker is handed so many tasks `at_once`.

        All must pickle. What the tasks share belongs in the function, as in a `partial`, since a worker keeps that.
        The tasks, and their seeds, must not depend on the executor: then neither do the results.
        """


def run_serially(function: Callable[[Task], Done], tasks: Sequence[Task], at_once: int = 1) -> Iterator[Done]:
    return map(function, tasks)


class Spare(Protocol):
    """Another process, which takes what it has time for. The rest is done here, when it is needed."""

    @property
    def executor(self) -> Executor: ...

    def later(self, function: Callable[[Task], Done], task: Task) -> Callable[[], Done]:
        """Like `partial`, but the work may begin at once. Tasks are taken in the order in which they come."""


class _NoSpare:
    @property
    def executor(self) -> Executor:
        return run_serially

    def later(self, function: Callable[[Task], Done], task: Task) -> Callable[[], Done]:
        return partial(function, task)


NO_SPARE: Spare = _NoSpare()

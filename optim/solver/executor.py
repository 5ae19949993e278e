"""Where tasks are done: in this process, or by `workers`."""

from collections.abc import Callable, Iterator, Sequence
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

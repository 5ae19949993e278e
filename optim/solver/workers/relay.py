"""Python's warnings, from a worker to the process whose filters decide about them."""

import sys
import threading
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import NamedTuple, TextIO


class Raised(NamedTuple):
    message: str
    category: type[Warning]
    filename: str
    line: int
    module: str | None


_recorded: ContextVar[list[Raised] | None] = ContextVar("recorded", default=None)
_registries: dict[str, dict[str | tuple[str, type[Warning], int], int]] = defaultdict(dict)  # by file, what was shown


class _Hook:
    """In place while any thread records. `catch_warnings` holds for a whole process, and Dask has several threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._undo = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._undo.enter_context(warnings.catch_warnings(action="always"))
                self._show = warnings.showwarning
                warnings.showwarning = self._record
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()

    def _record(
        self,
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        recorded = _recorded.get()
        if recorded is None:  # the thread is not one of ours
            self._show(message, category, filename, lineno, file, line)
        else:
            recorded.append(Raised(str(message), category, filename, lineno, _module_in(filename)))


_hook = _Hook()


@contextmanager
def recording() -> Iterator[list[Raised]]:
    """The warnings that this thread raises meanwhile."""
    recorded: list[Raised] = []
    token = _recorded.set(recorded)
    try:
        with _hook:
            yield recorded
    finally:
        _recorded.reset(token)


def raise_again(recorded: Iterable[Raised]) -> None:
    for message, category, filename, line, module in recorded:
        warnings.warn_explicit(message, category, filename, line, module or filename, _registries[filename])


def _module_in(filename: str) -> str | None:
    """A filter may name it."""
    names = (name for name, module in list(sys.modules.items()) if getattr(module, "__file__", None) == filename)
    return next(names, None)

"""A counter on stderr for work that turns out to be long. Silent unless the command line switches it on."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tqdm import tqdm

_PATIENCE = 2.0  # seconds before anything is shown
_FORMAT = "{desc}: {n} solved, {elapsed}"


@dataclass
class _Task:
    label: str
    began: float = field(default_factory=time.monotonic)
    done: int = 0
    bar: "tqdm | None" = None


_current: ContextVar[_Task | None] = ContextVar("progress", default=None)


@contextmanager
def shown(label: str) -> Iterator[None]:
    task = _Task(label)
    token = _current.set(task)
    try:
        yield
    finally:
        _current.reset(token)
        if task.bar is not None:
            task.bar.close()


@contextmanager
def stage(label: str) -> Iterator[None]:
    """A part of the work that gets a line of its own, if progress is being shown."""
    if _current.get() is None:
        yield
        return
    with shown(label):
        yield


def advance(count: int) -> None:
    task = _current.get()
    if task is None:
        return
    task.done += count
    if task.bar is not None:
        task.bar.update(count)
    elif time.monotonic() - task.began > _PATIENCE:
        from tqdm import tqdm

        task.bar = tqdm(desc=task.label, initial=task.done, bar_format=_FORMAT, mininterval=1, miniters=0)

"""A counter on stderr for work that turns out to be long. Silent unless the command line switches it on."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

_PATIENCE = 2.0  # seconds before anything is shown


@dataclass
class _Task:
    label: str
    began: float = field(default_factory=time.monotonic)
    done: int = 0
    bar: Any = None


_tasks: list[_Task] = []


@contextmanager
def shown(label: str) -> Iterator[None]:
    _tasks.append(task := _Task(label))
    try:
        yield
    finally:
        _tasks.pop()
        if task.bar is not None:
            task.bar.close()


@contextmanager
def stage(label: str) -> Iterator[None]:
    """A part of the work that gets a line of its own, if progress is being shown."""
    if not _tasks:
        yield
        return
    with shown(label):
        yield


def advance(count: int) -> None:
    if not _tasks:
        return
    task = _tasks[-1]
    task.done += count
    if task.bar is not None:
        task.bar.update(count)
    elif time.monotonic() - task.began > _PATIENCE:
        from tqdm import tqdm

        task.bar = tqdm(
            desc=task.label, initial=task.done, bar_format="{desc}: {n} solved, {elapsed}", mininterval=1, miniters=0
        )

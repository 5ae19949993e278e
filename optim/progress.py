"""Lines on stderr for work that turns out to be long. Silent unless the command line switches it on."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import timedelta

_PATIENCE = 2.0  # seconds before anything is shown
_SECONDS_BETWEEN_LINES = {True: 0.5, False: 5.0}  # on a terminal, where each replaces the last; and in a file
_LEAST_LEFT = 0.05  # the share of the work that is taken to remain, once an estimate has run out


@dataclass
class _Plan:
    total: float
    is_estimate: bool
    things: str
    began: float = field(default_factory=time.monotonic)
    done: int = 0

    def in_words(self) -> str:
        total = max(self.total, self.done * (1 + _LEAST_LEFT)) if self.is_estimate else self.total
        if total == 1:  # a count would tell nothing
            return "working"
        words = f"{self.done:,} of {'about ' if self.is_estimate else ''}{total:,.0f} {self.things}"
        if not self.done:
            return words
        seconds_left = (time.monotonic() - self.began) * max(total / self.done - 1, 0)
        return f"{words}, {_clock(seconds_left)} left"


@dataclass
class _Task:
    label: str
    began: float = field(default_factory=time.monotonic)
    plan: _Plan | None = None
    remark: Callable[[], str] | None = None
    next_line: float = 0.0  # seconds after it began
    width: int = 0  # of the line that stands on the terminal

    def write_if_due(self) -> None:
        elapsed = time.monotonic() - self.began
        if elapsed < max(self.next_line, _PATIENCE) or self.plan is None:
            return
        is_terminal = sys.stderr.isatty()
        self.next_line = elapsed + _SECONDS_BETWEEN_LINES[is_terminal]
        parts = [f"{self.label}, {_clock(elapsed)}: {self.plan.in_words()}", self.remark() if self.remark else ""]
        line = "; ".join(filter(None, parts))
        if is_terminal:
            self.overwrite(line)
        else:
            print(line, file=sys.stderr, flush=True)

    def overwrite(self, line: str) -> None:
        from shutil import get_terminal_size

        line = line[: get_terminal_size().columns - 1]
        print(line.ljust(self.width), end="\r", file=sys.stderr, flush=True)
        self.width = len(line)


_current: ContextVar[_Task | None] = ContextVar("progress", default=None)


@contextmanager
def shown(label: str) -> Iterator[None]:
    task = _Task(label)
    token = _current.set(task)
    try:
        yield
    finally:
        _current.reset(token)
        if task.width:
            task.overwrite("")


@contextmanager
def stage(label: str) -> Iterator[None]:
    """A part of the work that gets a label of its own, if progress is being shown."""
    if _current.get() is None:
        yield
        return
    with shown(label):
        yield


@contextmanager
def planned(total: float, is_estimate: bool = False, things: str = "points") -> Iterator[None]:
    """How many `things` the work inside takes. Within another plan, it is only a part of that."""
    task = _current.get()
    if task is None or task.plan is not None:
        yield
        return
    task.plan = _Plan(total, is_estimate, things)
    try:
        yield
    finally:
        task.plan = None


@contextmanager
def remarking(words: Callable[[], str]) -> Iterator[None]:
    """Each line meanwhile ends with these."""
    task = _current.get()
    if task is None:
        yield
        return
    earlier = task.remark
    task.remark = words
    try:
        yield
    finally:
        task.remark = earlier


def advance(count: int) -> None:
    task = _current.get()
    if task and task.plan:
        task.plan.done += count
        task.write_if_due()


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds))).removeprefix("0:")

"""Timing, peak memory, and the rows of the printed table."""

import gc
import json
import math
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple


class Row(NamedTuple):
    work: str
    ours: float
    peer: str
    theirs: float  # in the same unit as `ours`; less is better
    must: float | None = None  # the least ratio of theirs to ours that is accepted
    unit: str = "s"

    def __str__(self) -> str:
        ratio = self.theirs / self.ours
        verdict = "" if self.must is None else f"  {'ok' if ratio >= self.must else 'SHORT'} (must: {self.must:.2g})"
        ours, theirs = (f"{amount:9.3g} {self.unit:<3}" for amount in (self.ours, self.theirs))
        return f"{self.work:<44}{ours}{self.peer:<34}{theirs}{ratio:8.3g}x{verdict}"


def best_of(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The shortest time, and the result."""
    shortest, result = math.inf, None
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        shortest = min(shortest, time.perf_counter() - began)
    return shortest, result


def best_in_turns(
    works: Sequence[Callable[[], Any]], repeats: int, forget: Callable[[], None]
) -> list[tuple[float, Any]]:
    """`best_of` each. They take turns, to meet the same load, and no run finds the caches or garbage of another."""
    runs: list[list[tuple[float, Any]]] = [[] for _ in works]
    for _ in range(repeats):
        for work, own in zip(works, runs):
            forget()
            gc.collect()
            own.append(best_of(work, 1))
    return [min(own, key=lambda run: run[0]) for own in runs]


def alone(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The function's result in a process of its own, and that process's peak memory in MB (Linux)."""
    program = (
        f"import json, re, {function.__module__} as module; result = module.{function.__name__}(*{arguments!r}); "
        r"print(json.dumps([result, int(re.search(r'VmHWM:\s*(\d+)', open('/proc/self/status').read())[1]) / 1024]))"
    )
    output = subprocess.check_output(
        [sys.executable, "-W", "ignore", "-c", program], cwd=Path(__file__).parent, text=True
    )
    return tuple(json.loads(output.splitlines()[-1]))


def require(right: bool, what: str) -> None:
    if not right:
        raise SystemExit(f"wrong answer: {what}")

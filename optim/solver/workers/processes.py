"""Workers on this machine."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager

from optim.errors import NoAnswer
from optim.solver.executor import Executor
from optim.solver.workers.remote import RemoteExecutor

_MOST_ON_WINDOWS = 61  # derived: it waits on 63 handles at most, of which a pool needs two for itself


@contextmanager
def processes(count: int) -> Iterator[Executor]:
    if sys.platform == "win32":
        count = min(count, _MOST_ON_WINDOWS)
    start_method = multiprocessing.get_start_method(allow_none=True)
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(count, context, _start_worker)
    try:
        yield RemoteExecutor(pool.map)
    except BrokenExecutor:
        fix = "Try fewer workers; in a script, call this under `if __name__ == '__main__':`."
        raise NoAnswer(f"a worker process died. {fix}") from None
    finally:
        pool.shutdown(cancel_futures=True)
        multiprocessing.set_start_method(start_method, force=True)  # spawning fixes it, which is the caller's to do


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent deals with it
    threading.Thread(target=_end_with_the_parent, daemon=True).start()


def _end_with_the_parent() -> None:
    """One that is killed cannot shut its pool down."""
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)

"""Executors that spread chunks of parameter sets over local processes or a Dask cluster.

The chunks are the same wherever they are solved, so the results are too.
"""

import logging
import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, ProcessPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from itertools import repeat
from typing import TYPE_CHECKING

from optim.arrays import Columns
from optim.errors import InputError, NoAnswer, brief
from optim.expressions.tree import Term
from optim.model.system import System
from optim.solver.dispatch import Solved, solve_terms
from optim.solver.evaluate import Executor
from optim.solver.settings import Settings

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 5
_IDLE_SECONDS = 30  # how long a cluster may be without any worker
_unpacked = lru_cache(maxsize=4)(pickle.loads)  # a worker keeps the structure that it has worked out


@contextmanager
def processes(count: int) -> Iterator[Executor]:
    start_method = multiprocessing.get_start_method(allow_none=True)
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(count, context, _start_worker)

    def execute(system: System, chunks: list[Columns], terms: list[Term], settings: Settings) -> Iterable[Solved]:
        return pool.map(_solve, repeat(pickle.dumps((system, terms, settings))), chunks)

    try:
        yield execute
    except BrokenExecutor:
        fix = "Try fewer workers; in a script, call this under `if __name__ == '__main__':`."
        raise NoAnswer(f"a worker process died. {fix}") from None
    finally:
        pool.shutdown(cancel_futures=True)
        multiprocessing.set_start_method(start_method, force=True)  # spawning fixes it, which is the caller's to do


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import KilledWorker
    except ImportError:
        raise InputError(
            'Dask is not installed. Install it with: pip install "dask[distributed]"', "scheduler"
        ) from None

    def execute(system: System, chunks: list[Columns], terms: list[Term], settings: Settings) -> Iterable[Solved]:
        packed = pickle.dumps((system, terms, settings))
        futures = [client.submit(_solve, packed, chunk, pure=False) for chunk in chunks]
        return (_awaited(future, client, address) for future in futures)

    try:
        with _silenced("distributed"), _connected(address) as client:
            yield execute
    except (KilledWorker, CancelledError, ImportError, ConnectionError) as error:
        fix = "Its workers need this version of pm-optim."
        raise NoAnswer(f"the cluster at {address} failed: {error}. {fix}") from None


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent deals with it
    threading.Thread(target=_end_with_the_parent, daemon=True).start()


def _end_with_the_parent() -> None:
    """One that is killed cannot shut its pool down."""
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)


def _solve(packed: bytes, chunk: Columns) -> Solved:
    system, terms, settings = _unpacked(packed)
    return solve_terms(system, chunk, terms, settings)


@contextmanager
def _silenced(name: str) -> Iterator[None]:
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _connected(address: str) -> "Client":
    from distributed import Client

    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        problem = f"no Dask scheduler answers at {brief(address)} ({error}). Start one with `dask scheduler`."
        raise InputError(problem, "scheduler") from None


def _awaited(future: "Future", client: "Client", address: str) -> Solved:
    idle_seconds = 0
    while idle_seconds < _IDLE_SECONDS:
        try:
            return future.result(timeout=1)
        except TimeoutError:
            idle_seconds = 0 if client.nthreads() else idle_seconds + 1
    raise NoAnswer(f"the cluster at {address} has no workers. Start some with `dask worker {address}`.")

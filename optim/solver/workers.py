"""Spreading chunks of parameter sets over local processes or a Dask cluster.

The chunks are the same wherever they are solved, so the results are too.
"""

import logging
import multiprocessing
import pickle
import signal
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError, ProcessPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from itertools import repeat
from typing import Any

from optim.errors import InputError, NoAnswer, brief
from optim.solver.evaluate import Columns
from optim.solver.instance import solve_terms

_CONNECT_SECONDS = 5
_IDLE_SECONDS = 30  # how long a cluster may be without any worker
_unpacked = lru_cache(maxsize=4)(pickle.loads)  # a worker keeps the structure that it has worked out


def _solve(packed: bytes, chunk: Columns) -> Any:
    system, terms, settings = _unpacked(packed)
    return solve_terms(system, chunk, terms, settings)


@contextmanager
def processes(count: int) -> Iterator[Any]:
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(count, context, signal.signal, (signal.SIGINT, signal.SIG_IGN))

    def spread(system: Any, chunks: list[Columns], *rest: Any) -> Any:
        return pool.map(_solve, repeat(pickle.dumps((system, *rest))), chunks)

    try:
        yield spread
    except BrokenExecutor:
        raise NoAnswer(
            "a worker process died. Try fewer workers; in a script, call this under `if __name__ == '__main__':`."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def cluster(address: str) -> Iterator[Any]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError('scheduler: Dask is not installed. Install it with: pip install "dask[distributed]"') from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"scheduler: no Dask scheduler answers at {brief(address)} ({error}). Start one with `dask scheduler`."
        ) from None

    def result(future: Any) -> Any:
        idle = 0
        while idle < _IDLE_SECONDS:
            try:
                return future.result(timeout=1)
            except TimeoutError:
                idle = 0 if client.nthreads() else idle + 1
        raise NoAnswer(f"the cluster at {address} has no workers. Start some with `dask worker {address}`.")

    def spread(system: Any, chunks: list[Columns], *rest: Any) -> Any:
        packed = pickle.dumps((system, *rest))
        return map(result, [client.submit(_solve, packed, chunk, pure=False) for chunk in chunks])

    try:
        with client:
            yield spread
    except (KilledWorker, CancelledError, ImportError, ConnectionError) as error:
        raise NoAnswer(
            f"the cluster at {address} failed: {error}. Its workers need this version of pm-optim."
        ) from None

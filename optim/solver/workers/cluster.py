"""Workers of a Dask cluster."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

from optim.errors import InputError, NoAnswer, brief
from optim.solver.executor import Done, Executor, Task
from optim.solver.workers.remote import RemoteExecutor

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 5
_IDLE_SECONDS = 30  # how long a cluster may be without any worker


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import KilledWorker
    except ImportError:
        raise InputError(
            'Dask is not installed. Install it with: pip install "dask[distributed]"', "scheduler"
        ) from None

    def send(function: Callable[[Task], Done], tasks: Sequence[Task]) -> Iterable[Done]:
        # Given as an argument, a task would be taken apart in search of Dask's own objects.
        futures = [client.submit(partial(function, task), pure=False) for task in tasks]
        return (_awaited(future, client, address) for future in futures)

    try:
        with _silenced("distributed"), _connected(address) as client:
            yield RemoteExecutor(send)
    except (KilledWorker, CancelledError, ImportError, ConnectionError) as error:
        fix = "Its workers need this version of pm-optim."
        raise NoAnswer(f"the cluster at {address} failed: {error}. {fix}") from None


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


def _awaited(future: "Future[Done]", client: "Client", address: str) -> Done:
    idle_seconds = 0
    while idle_seconds < _IDLE_SECONDS:
        try:
            return future.result(timeout=1)
        except TimeoutError:
            idle_seconds = 0 if client.nthreads() else idle_seconds + 1
    raise NoAnswer(f"the cluster at {address} has no workers. Start some with `dask worker {address}`.")

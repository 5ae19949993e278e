"""A second process that lends a hand, and that nothing depends on.

This process works through the tasks from the first, as it would alone, while the other takes them from the last. What
the other cannot be sent, fails at, or is slow with, is done here. So results, warnings and errors are those of one
process. It is a fresh interpreter: nothing is forked, and it does not import the script that started it.
"""

import gc
import os
import pickle
import pkgutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Generic

from optim.solver.executor import NO_SPARE, Done, Spare, Task
from optim.solver.reuse import reusing
from optim.solver.workers.relay import raise_again
from optim.solver.workers.remote import Outcome, bundled, packed, work_through

# Its arguments are the function to call first, and then the places to import from.
_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(sys.argv[1])"
_READY = b"ready for tasks\n"
_STDOUT = 1
_NICENESS = 19  # on a busy machine, it must not take time from the first process
_SECONDS_TO_END = 0.1
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # as in the command


@contextmanager
def second_process(warm_up: str) -> Iterator[Spare]:
    """`warm_up` names a function as "module:name". The process calls it before it takes any task."""
    process = _started(warm_up) if _cores() > 1 else None
    if process is None:
        yield NO_SPARE
        return
    courier = ThreadPoolExecutor(1)
    try:
        yield _SecondProcess(process, courier)
        _dismiss(process)
    finally:
        process.kill()
        courier.shutdown(cancel_futures=True)
        with suppress(OSError), process:  # which closes its pipes, and waits for it
            pass


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _started(warm_up: str) -> "subprocess.Popen[bytes] | None":
    if not sys.executable or getattr(sys, "frozen", False):  # there is no interpreter to start
        return None
    command = [sys.executable, "-P", "-c", _PROGRAM, warm_up, *sys.path]
    try:
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    except OSError:
        return None


def _dismiss(process: "subprocess.Popen[bytes]") -> None:
    """Unlike a kill, this lets libraries remove their temporary files."""
    assert process.stdin
    with suppress(OSError, subprocess.TimeoutExpired):
        process.stdin.close()
        process.wait(_SECONDS_TO_END)


@dataclass(frozen=True)
class _Offer(Generic[Done]):
    """A bundle of tasks, which either process may do."""

    here: Iterator[Done]  # lazy
    there: Future[Outcome[Done] | None]
    made: float = field(default_factory=time.monotonic)

    def results(self) -> Iterator[Done]:
        outcome = None
        if not self.there.cancel():
            with suppress(Exception):  # it is late, or could not be carried
                outcome = self.there.result(timeout=time.monotonic() - self.made)  # so waiting at most doubles the time
        if outcome is None or outcome.refusal:
            return self.here
        raise_again(outcome.warnings)
        return iter(outcome.results)


class _SecondProcess:
    """The `courier` is one thread, which carries a bundle to the process and waits for its outcome."""

    def __init__(self, process: "subprocess.Popen[bytes]", courier: ThreadPoolExecutor) -> None:
        assert process.stdin and process.stdout
        self._to_process = process.stdin
        self._from_process = process.stdout
        self._courier = courier
        courier.submit(self._wait_until_ready)  # so nothing is taken up before that

    def executor(self, function: Callable[[Task], Done], tasks: Sequence[Task], at_once: int = 1) -> Iterator[Done]:
        bundles = bundled(tasks, at_once)
        if len(bundles) < 2:
            return map(function, tasks)
        sent = _packed_if_it_can_be(function)
        offers = [self._offer(function, sent, bundle) for bundle in reversed(bundles[1:])]
        return _results(map(function, bundles[0]), offers[::-1])

    def later(self, function: Callable[[Task], Done], task: Task) -> Callable[[], Done]:
        offer = self._offer(function, _packed_if_it_can_be(function), [task])
        return lambda: next(offer.results())

    def _offer(self, function: Callable[[Task], Done], sent: bytes | None, bundle: Sequence[Task]) -> _Offer[Done]:
        there: Future[Outcome[Done] | None] = self._courier.submit(self._done_there, sent, bundle)
        return _Offer(map(function, bundle), there)

    def _wait_until_ready(self) -> None:
        for line in self._from_process:  # its start may print anything
            if line.endswith(_READY):
                return

    def _done_there(self, function: bytes | None, bundle: Sequence[Task]) -> Outcome[Done] | None:
        if function is None:
            return None
        message = pickle.dumps((function, bundle))
        pickle.dump(message, self._to_process)  # as bytes, so that what cannot be read spoils no later message
        self._to_process.flush()
        return pickle.loads(pickle.load(self._from_process))


def _packed_if_it_can_be(function: Callable[[Task], Done]) -> bytes | None:
    try:
        return packed(function)
    except Exception:  # pickling can raise anything
        return None


def _results(first: Iterator[Done], offers: list[_Offer[Done]]) -> Iterator[Done]:
    try:
        yield from first
        for offer in offers:
            yield from offer.results()
    finally:
        for offer in offers:
            offer.there.cancel()


def serve(warm_up: str) -> None:
    """The second process. It ends when its input does, even if the first was killed."""
    replies = os.fdopen(os.dup(_STDOUT), "wb")
    os.dup2(sys.stderr.fileno(), _STDOUT)  # what a library prints must not get among the replies
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    pkgutil.resolve_name(warm_up)()
    replies.write(_READY)
    with reusing(), suppress(EOFError):
        while True:
            replies.flush()
            pickle.dump(_reply_to(pickle.load(sys.stdin.buffer)), replies)
    gc.freeze()  # so that it ends without a search for cycles


def _reply_to(message: bytes) -> bytes:
    try:
        return pickle.dumps(work_through(*pickle.loads(message)))
    except Exception:  # the first process will meet it too, and tell of it
        return pickle.dumps(None)

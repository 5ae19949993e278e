"""What the command changes in its process. Each is put back, since `main` may be called from a larger program."""

import atexit
import ctypes
import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout

_STDOUT = 1
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # tuned: imports and pictures make many, and few are garbage
_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@contextmanager
def prepared_process() -> Iterator[None]:
    with ExitStack() as undo:
        if sys.stdout is None:  # it was closed by the caller
            nowhere = undo.enter_context(open(os.devnull, "w", encoding="utf-8"))
            undo.enter_context(redirect_stdout(nowhere))
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # a terminal may not be able to show every name
                undo.callback(_set_errors, stream, stream.errors)
                stream.reconfigure(errors="backslashreplace")
        if "numpy" not in sys.modules:  # a threaded BLAS sums in another order, and the output must not depend on that
            for name in _BLAS_THREADS:
                undo.callback(_set_variable, name, os.environ.get(name))
                _set_variable(name, "1")
        if "matplotlib" not in sys.modules:  # no window is opened, and a notebook's backend may not be installed here
            undo.callback(_set_variable, "MPLBACKEND", os.environ.get("MPLBACKEND"))
            _set_variable("MPLBACKEND", None)
        undo.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)  # so that Python does not search the libraries' objects for cycles as it ends
        if threading.current_thread() is threading.main_thread():  # no other may handle signals
            # So that half-written files are taken back on SIGTERM too.
            handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
            undo.callback(signal.signal, signal.SIGTERM, signal.SIG_DFL if handler is None else handler)
        yield


@contextmanager
def muted_output() -> Iterator[None]:
    """HiGHS can print a line of its own past Python, which would spoil the JSON."""
    if os.name != "posix" or sys.__stdout__ is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    sys.stdout.flush()
    saved = os.dup(_STDOUT)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), _STDOUT)
        yield
    finally:
        ctypes.CDLL(None).fflush(None)  # C's buffer would otherwise come out at the exit
        os.dup2(saved, _STDOUT)
        os.close(saved)


def _set_errors(stream: io.TextIOWrapper, errors: str | None) -> None:
    stream.reconfigure(errors=errors)


def _set_variable(name: str, value: str | None) -> None:
    if value is None:
        os.environ.pop(name, None)
    else:
        os.environ[name] = value

"""Numba, imported only by the modules that need compiled loops."""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import ParamSpec, TypeVar, cast

import numba

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_IMPORT = re.compile(r"^\s*from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def compiled(function: Callable[Arguments, Returned], cached: bool = True) -> Callable[Arguments, Returned]:
    """Compile on first use, and keep the result on disk where that can be written.

    These loops allocate nothing, so reference counting is switched off: it would cost more than they do.
    """
    # Numba checks only the function's own file, yet builds in helpers and constants from others. It names a cache
    # file after the function, so a digest in that name makes any change to those a miss.
    function.__qualname__ += f"_{source_digest(function.__module__)}"
    jit = partial(numba.jit, nopython=True, nogil=True, error_model="numpy", _nrt=False)
    try:
        dispatcher = jit(function, cache=cached)
    except RuntimeError:  # no folder for the cache can be written
        dispatcher = jit(function)
    return cast(Callable[Arguments, Returned], dispatcher)


def inlined(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Built into each compiled caller: for a step of every event, where passing its arrays would double the time."""
    return cast(Callable[Arguments, Returned], numba.jit(function, nopython=True, inline="always"))


def threads() -> int:
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


@cache
def source_digest(module: str) -> str:
    """Of a module, and of all that it imports from its own package, directly or not."""
    sources: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in sources:
            sources[name], imported = _read(name)
            waiting += imported
    text = "".join(sources[name] for name in sorted(sources))
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@cache
def _read(module: str) -> tuple[str, list[str]]:
    """Its source, and the modules of its package that it may import. Both are empty for a name that is no module."""
    package, *inner = module.split(".")
    path = Path(str(sys.modules[package].__file__)).parent.joinpath(*inner).with_suffix(".py")
    if not inner or not path.is_file():
        return "", []
    source = path.read_text("utf-8")
    imported = []
    for origin, names in _IMPORT.findall(source):
        if origin.partition(".")[0] == package:
            imported += [origin, *(f"{origin}.{name}" for name in re.findall(r"\w+", names))]
    return source, imported

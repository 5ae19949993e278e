"""Building many trees or rows at once, without Python's cycle collector looking on."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_MANY_OBJECTS = 10_000  # tuned


@contextmanager
def collector_paused() -> Iterator[None]:
    """They hold no cycles, yet the collector would search them again and again as they grow in number."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            if gc.get_count()[0] > _MANY_OBJECTS:
                gc.collect(1)  # one search makes them old, where the collector by itself would take two
            gc.enable()

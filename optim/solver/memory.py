"""Small chunks that were solved before. A report asks for many twice, as when only a cost differs between searches."""

from collections.abc import Callable, Hashable, Iterator

from optim.arrays import Columns, row_count
from optim.solver.dispatch import Solved

_LARGEST_CHUNK = 32  # parameter sets. A slow model has small chunks, and a quick one is not worth remembering
_MOST_CHUNKS = 2_000


class Memory:
    """Only whole chunks are recalled, so every digit is what solving them again would give."""

    def __init__(self) -> None:
        self._known: dict[Hashable, Solved] = {}

    def solved(
        self, question: Hashable, chunks: list[Columns], solve: Callable[[list[Columns]], Iterator[Solved]]
    ) -> Iterator[Solved]:
        """In their order. The `question` is all that `solve` depends on besides a chunk."""
        keys = [_key(question, chunk) for chunk in chunks]
        recalled = [self._known.get(key) for key in keys]
        anew = solve([chunk for chunk, found in zip(chunks, recalled) if found is None])
        for key, found in zip(keys, recalled):
            if found is None:
                found = next(anew)
                if key is not None and len(self._known) < _MOST_CHUNKS:
                    self._known[key] = found
            yield found


def _key(question: Hashable, chunk: Columns) -> Hashable:
    if row_count(chunk) > _LARGEST_CHUNK:
        return None
    return question, *((name, column.astype(float).tobytes()) for name, column in chunk.items())

"""What a command has to say."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple


class Answer(NamedTuple):
    output: str | Iterator[str]  # whole, or in pieces
    warnings: Sequence[str] = ()
    failure: str = ""  # why it exits with 1, though there is output

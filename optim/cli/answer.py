"""What a command has to say."""

from collections.abc import Sequence
from typing import NamedTuple


class Answer(NamedTuple):
    output: str
    warnings: Sequence[str] = ()
    failure: str = ""  # why it exits with 1, though there is output

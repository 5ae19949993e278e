"""How errors and warnings name an option: as a keyword, unless the front end in charge spells it otherwise."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol

Example = str | Mapping[str, str]


class Spelling(Protocol):
    def name(self, option: str) -> str:
        """The option alone, as the place of a fault."""

    def mention(self, option: str) -> str:
        """The option within a sentence."""

    def example(self, values: Mapping[str, Example]) -> str:
        """Some options with values, as the user would write them."""


class _Keywords:
    def name(self, option: str) -> str:
        return option

    def mention(self, option: str) -> str:
        return f"{option}="

    def example(self, values: Mapping[str, Example]) -> str:
        return ", ".join(f"{option}={json.dumps(value)}" for option, value in values.items())


KEYWORDS = _Keywords()
_in_force: ContextVar[Spelling] = ContextVar("spelling", default=KEYWORDS)


@contextmanager
def spelled_by(spelling: Spelling) -> Iterator[None]:
    token = _in_force.set(spelling)
    try:
        yield
    finally:
        _in_force.reset(token)


def spelling_in_force() -> Spelling:
    return _in_force.get()


def option_name(option: str) -> str:
    return _in_force.get().name(option)


def mention(option: str) -> str:
    return _in_force.get().mention(option)


def example(**values: Example) -> str:
    return _in_force.get().example(values)

"""The two ways a request fails, and the one way it warns."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

_MOST_COMPARED = 5_000  # names among which a near one is sought
_MOST_LISTED = 24
_LONGEST_COMPARED = 100  # characters


class InputError(ValueError):
    """The input is wrong. The message names the place and the fix."""

    def __init__(self, problem: str = "", *location: str, lists: Iterable[str] = ()) -> None:
        """The `location` goes from the outside in: a file, then a key or a row. `lists` are those at fault."""
        super().__init__(": ".join([*location, str(problem)]))
        self._problem = problem
        self._location = location
        self._lists = tuple(lists)


class NoAnswer(RuntimeError):
    """The input is valid, but no answer exists or none was reached."""


class ResultWarning(UserWarning):
    """The answer stands, with a caveat."""


def warn(messages: Iterable[str], depth: int = 1) -> None:
    """`depth` is how many of our own calls lie between this one and the user's line."""
    for message in messages:
        warnings.warn(message, ResultWarning, stacklevel=depth + 2)


class located:
    """Put `where` in front of the location of any InputError raised inside."""

    def __init__(self, where: str) -> None:
        self._where = where

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is None:
            return
        if isinstance(error, InputError):
            raise InputError(error._problem, self._where, *error._location, lists=error._lists) from None
        if isinstance(error, RecursionError):
            raise InputError("definitions are nested too deeply. Write fewer levels.", self._where) from None


@contextmanager
def naming_tables(tables: Mapping[str, str]) -> Iterator[None]:
    """Add to any InputError raised inside the tables that the lists at fault are read from."""
    try:
        yield
    except InputError as error:
        sources = [f"{name} is read from {tables[name]}" for name in error._lists if name in tables]
        if not sources:
            raise
        raise InputError(f"{error._problem} ({'; '.join(sources)}.)", *error._location) from None


def brief(value: object, width: int = 80) -> str:
    return shortened(repr(value), width)


def shortened(text: str, width: int, ending: str = "...") -> str:
    if len(text) <= width:
        return text
    return text[: width - len(ending)] + ending


def nearest(name: object, known: list[str]) -> str | None:
    """The known name that was probably meant."""
    from difflib import get_close_matches

    by_folded = {each.casefold(): each for each in known[:_MOST_COMPARED]}
    folded = str(name)[:_LONGEST_COMPARED].casefold().strip()
    for match in get_close_matches(folded, by_folded, n=1):
        return by_folded[match]
    return None


def unknown(kind: str, name: object, known: Iterable[str], *location: str) -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    names = list(known)
    meant = nearest(name, names)
    if meant is not None:
        fix = f"Did you mean {meant!r}?"
    elif len(names) > _MOST_LISTED:
        fix = f"Choose from: {', '.join(names[:_MOST_LISTED])}, ..."
    elif names:
        fix = f"Choose from: {', '.join(names)}."
    else:
        fix = "None is defined; add it first."
    return InputError(f"there is no {kind} {brief(name)}. {fix}", *location)

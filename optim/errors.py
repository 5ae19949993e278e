"""The two ways a request fails, and the one way it warns."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from warnings import warn as _warn


class InputError(ValueError):
    """The input is wrong. The message names the place and the fix."""


class NoAnswer(RuntimeError):
    """The input is valid, but no answer exists or none was reached."""


class ResultWarning(UserWarning):
    """The answer stands, with a caveat."""


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        _warn(message, ResultWarning, stacklevel=3)


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put `where` in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    except RecursionError:
        raise InputError(f"{where}: definitions are nested too deeply. Write fewer levels.") from None


def brief(value: object, width: int = 80) -> str:
    text = repr(value)
    return text if len(text) <= width else text[: width - 3] + "..."


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    from difflib import get_close_matches

    names = list(known)
    folded = {each.casefold(): each for each in names[:5000]}
    near = get_close_matches(str(name)[:100].casefold().strip(), folded, n=1)
    if near:
        fix = f"Did you mean {folded[near[0]]!r}?"
    elif names:
        fix = "Choose from: " + ", ".join(names[:24]) + (", ..." if len(names) > 24 else ".")
    else:
        fix = "None is defined; add it first."
    return InputError(f"there is no {kind} {brief(name)}. {fix}")

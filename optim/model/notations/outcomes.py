"""What a ring leads to, as [states] and [[rules]] both write it."""

from collections.abc import Collection

from optim.errors import InputError, unknown
from optim.expressions.syntax import expression, parse_assignments
from optim.inputs.checks import Table, as_text, as_texts
from optim.model.spec import Outcome

OUTCOME_KEYS = ("p", "restart", "keep")


def read_outcomes(options: list[Table], clocks: Collection[str]) -> tuple[Outcome, ...]:
    if not options:
        raise InputError("the list of outcomes is empty. Give at least one.")
    outcomes = []
    for option in options:
        if len(options) > 1 and "p" not in option:
            raise InputError("each of several outcomes needs its probability: add p = ...")
        outcomes.append(_outcome(option, clocks))
    return tuple(outcomes)


def outcomes_in_words(options: list[Table], key: str) -> str:
    """`key` is the one that says what happens."""
    parts = []
    for option in options:
        text = str(option.get(key) or "no change")
        extras = [f"{extra} {option[extra]}".replace("'", "") for extra in OUTCOME_KEYS if extra in option]
        parts.append(f"{text} ({', '.join(extras)})" if extras else text)
    return " or ".join(parts)


def _outcome(option: Table, clocks: Collection[str]) -> Outcome:
    restart = frozenset(as_texts(option.get("restart")))
    keep = frozenset(as_texts(option.get("keep")))
    for name in sorted(restart | keep):
        if name not in clocks:
            raise unknown("clock", name, clocks)
        if name in restart & keep:
            raise InputError(f"{name} is in both restart and keep. Choose one.")
    to = as_text(option["to"]) if "to" in option else None
    assignments = parse_assignments(as_text(option.get("then", "")))
    return Outcome(expression(option.get("p", 1)), to, assignments, restart, keep)

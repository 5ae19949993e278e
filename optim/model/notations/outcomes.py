"""What a ring leads to, as [states] and [[rules]] both write it."""

from collections.abc import Collection, Mapping

from optim import limits
from optim.errors import InputError, brief, located, unknown
from optim.expressions.syntax import expression, parse_assignments
from optim.expressions.tree import FALSE, TRUE, Node
from optim.inputs.checks import Table, as_items, as_table, as_text, as_texts, by_name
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


def read_choice(written: object) -> Table:
    """What `choose` holds: by option, what that does."""
    with located("choose"):
        if not isinstance(written, Mapping) or not written:
            raise InputError("a choice needs its options by name, as in choose = { wait = ..., service = ... }.")
        options = as_table(written)
        if len(options) > limits.OPTIONS:
            raise InputError(f"its {len(options):,} options are past the limit of {limits.OPTIONS:,}.")
        for name in options:
            if not name or name != " ".join(name.split()) or "'" in name:
                raise InputError(f"{brief(name)} cannot name an option. Use words, without quotes.")
    return options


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
    kept = _kept_shares(option.get("keep"))
    keep = frozenset(kept)
    for name in sorted(restart | keep):
        if name not in clocks:
            raise unknown("clock", name, clocks)
        if name in restart & keep:
            raise InputError(f"{name} is in both restart and keep. Choose one.")
    to = as_text(option["to"]) if "to" in option else None
    assignments = parse_assignments(as_text(option.get("then", "")))
    lost = frozenset(name for name, share in kept.items() if share == FALSE)
    shares = tuple((name, share) for name, share in kept.items() if share not in (FALSE, TRUE))
    return Outcome(expression(option.get("p", 1)), to, assignments, restart | lost, keep - lost, shares)


def _kept_shares(written: object) -> dict[str, Node]:
    """By clock, the share of its age that it keeps. One that is only named keeps all."""
    shares: dict[str, Node] = {}
    for item in as_items(written):
        if not isinstance(item, str | Mapping):
            raise InputError(f'keep has {brief(item)}. Name the clock, as in ["life"] or {{ life = 0.6 }}.')
        for name, value in ({item: 1} if isinstance(item, str) else by_name(item)).items():
            with located(f"keep.{name}"):
                share = expression(value)
            if shares.setdefault(name, share) != share:
                raise InputError(f"keep gives {name} two different shares. Give one.")
    return shares

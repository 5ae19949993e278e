"""How a table of field data was understood, in words."""

from collections.abc import Mapping
from itertools import islice
from typing import Protocol

from optim.digits import counted

_MOST_LISTED = 12


class Accounted(Protocol):
    @property
    def columns(self) -> Mapping[str, str]: ...
    @property
    def unused_columns(self) -> list[str]: ...
    @property
    def failure_words(self) -> Mapping[str, int]: ...
    @property
    def suspension_words(self) -> Mapping[str, int]: ...
    @property
    def ignored_words(self) -> Mapping[str, int]: ...
    @property
    def period(self) -> list[str] | None: ...


def account_words(account: Accounted, failures: int, suspensions: int, time_unit: str) -> list[str]:
    lives = f"{counted(failures, 'failure')} and {counted(suspensions, 'suspension')}"
    words = [reading_words(lives, account.columns, time_unit)]
    if account.period:
        words.append(f"The jobs date from {account.period[0]} to {account.period[1]}.")
    words += unused_words(account.unused_columns)
    kinds = {
        "Rows taken as failures": account.failure_words,
        "Rows taken as suspensions": account.suspension_words,
        "Rows left out": account.ignored_words,
    }
    for kind, counts in kinds.items():
        if counts:
            commonest = sorted(counts.items(), key=lambda pair: -pair[1])
            tallies = [f"{word or 'empty'} ({rows:,})" for word, rows in commonest]
            words.append(f"{kind}: {_listed(tallies)}.")
    if account.period and sum(account.failure_words.values()) > failures:
        words.append("The rows of failures outnumber the failures: some end no life, such as an asset's first.")
    return words


def reading_words(what: str, columns: Mapping[str, str], time_unit: str) -> str:
    titles = ", ".join(f"{title} ({role.replace('_', ' ')})" for role, title in columns.items())
    unit = f" Unit of time: {time_unit}." if time_unit else ""
    return f"{what} were read from {titles}.{unit}"


def unused_words(titles: list[str]) -> list[str]:
    return [f"Columns not used: {_listed(titles)}."] if titles else []


def _listed(items: list[str]) -> str:
    more = f", and {len(items) - _MOST_LISTED:,} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(islice(items, _MOST_LISTED)) + more

"""Which column of a maintenance log means what."""

import re
from collections.abc import Mapping

from optim.errors import InputError, brief, located
from optim.inputs.table import DataTable, plain
from optim.inputs.units import seconds_in
from optim.spelling import mention, option_name

Roles = dict[str, int]  # the index of the column for "time", "event" and so on

_UNITS = "hours, hrs, days, weeks, months, years, minutes, seconds, cycles, miles, km, kilometres, kilometers"
_AROUND_A_UNIT = (
    "{}, {} run, {} to failure, {} in service, operating {}, running {}, run {}, age {}, time {}, life {}, service {}"
)
_TITLES = {
    "time": "time, t, age, life, lifetime, life time, duration, ttf, time to failure, failure time, runtime, run time, "
    "operating time, running time, time in service, service life, mileage, hour, "
    + ", ".join(_AROUND_A_UNIT.replace("{}", unit) for unit in _UNITS.split(", ")),
    "start": "start, start date, started, installed, install date, installation date, date installed, commissioned",
    "end": "end, end date, ended, removed, removal date, date removed, failure date",
    "lower": "lower, lower bound, left, last good",
    "upper": "upper, upper bound, right",
    "event": "event, status, state, outcome, result, failed, failure, event type, reason, condition, f s, "
    "censored, suspended, censor, censoring",
    "count": "count, counts, quantity, qty, frequency, freq, number of units, number in state, n units",
    "entry_age": "entry, entry age, entry time, age at entry, left truncation, truncation",
}
USUAL_TITLES = {role: titles.split(", ") for role, titles in _TITLES.items()}

_LAYOUTS = (("time",), ("start", "end"), ("lower", "upper"))  # the ways to give a life, the preferred first
_OPTIONAL_ROLES = ("event", "count", "entry_age")
_COUNT_LIKE_TITLES = ("n", "number", "units", "weight", "amount", "num")  # too vague to be taken unasked
_MOST_TITLES_LISTED = 30
_LONGEST_ABBREVIATION = 2  # letters


def find_columns(table: DataTable, named: Mapping[str, str]) -> Roles:
    """The columns that the user has `named`, and for the other roles those with a usual title."""
    roles = _named_columns(table, named)
    layout = _layout(table, roles)
    for role in (*layout, *_OPTIONAL_ROLES):
        if role in named:
            continue
        candidates = _candidates(table, role, roles)
        if len(candidates) > 1:
            titles = " and ".join(brief(table.header[index]) for index in candidates)
            raise InputError(f"the columns {titles} could each be meant. Choose one with {mention(role)}.")
        if candidates:
            roles[role] = candidates[0]
        elif role in layout:
            raise InputError(f"a column is missing. Name it with {mention(role)}.")
    return roles


def unused_columns(table: DataTable, roles: Roles) -> list[int]:
    return [index for index in range(len(table.header)) if index not in roles.values()]


def notes_on_unused_counts(table: DataTable, roles: Roles) -> list[str]:
    if "count" in roles:
        return []
    titles = [table.header[index] for index in unused_columns(table, roles)]
    return [
        f"the column {brief(title)} is not used; if it counts units, name it with {mention('count')}."
        for title in titles
        if plain(title) in _COUNT_LIKE_TITLES
    ]


def unit_in_title(title: str) -> str:
    """The unit of time that a title names, if any. A short one counts only as in "age (h)" or "age_h"."""
    title = title.casefold()
    for word in re.findall(r"[^\W\d_]+", title):
        if seconds_in(word) and (len(word) > _LONGEST_ABBREVIATION or re.search(rf"[(\[_]{word}\b", title)):
            return word
    return ""


def _named_columns(table: DataTable, named: Mapping[str, str]) -> Roles:
    roles = {}
    for role in USUAL_TITLES:
        if role not in named or (role == "event" and named[role].lower() == "none"):
            continue
        with located(option_name(role)):
            roles[role] = table.index(named[role])
    return roles


def _candidates(table: DataTable, role: str, taken: Roles) -> list[int]:
    return [index for index in unused_columns(table, taken) if plain(table.header[index]) in USUAL_TITLES[role]]


def _layout(table: DataTable, named: Roles) -> tuple[str, ...]:
    ways = ", or ".join(" and ".join(map(mention, layout)) for layout in _LAYOUTS)
    chosen = [layout for layout in _LAYOUTS if any(role in named for role in layout)]
    if len(chosen) > 1:
        raise InputError(f"give only one of {ways}.")
    if chosen:
        return chosen[0]
    for layout in _LAYOUTS:
        if all(_candidates(table, role, named) for role in layout):
            return layout
    titles = ", ".join(table.header[:_MOST_TITLES_LISTED])
    raise InputError(f"no column holds the lives (there are: {titles}). Name it with {ways}.")

"""Which column of a table of lives, or of a log, means what."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from optim.errors import InputError, brief, located
from optim.fitting.options import FitOptions
from optim.inputs.dates import looks_like_a_date
from optim.inputs.header import plain
from optim.inputs.table import DataTable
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
_LOG_LAYOUTS = (("date",), ("age",))
_COUNTED_ROLES = ("count", "entry_age")  # which a log cannot have
_COUNT_LIKE_TITLES = ("n", "number", "units", "weight", "amount", "num")  # too vague to be taken unasked
_LOWER_LIKE_WORDS = {"l", "lo", "low", "lower", "lb", "lwr", "left", "from", "min", "tl", "t1", "xl", "time1", "last"}
_UPPER_LIKE_WORDS = {"u", "hi", "high", "upper", "ub", "upr", "right", "r", "to", "max", "tu", "tr", "t2", "xr", "xu"}
_UPPER_LIKE_WORDS |= {"time2", "found"}
_MOST_TITLES_LISTED = 30
_CELLS_FOR_A_DATE = 20


@dataclass(frozen=True)
class Uses:
    """What each column of a table is used for."""

    roles: Roles
    by: list[int]
    covariates: list[int]
    where: dict[int, list[str]]  # the values that are kept
    unused: list[int]

    @property
    def is_log(self) -> bool:
        return "date" in self.roles or "age" in self.roles

    def titles(self, table: DataTable) -> dict[str, str]:
        """By role."""
        several = {"by": self.by, "covariate": self.covariates, "where": list(self.where)}
        indices = {role: [index] for role, index in self.roles.items()} | several
        return {role: ", ".join(table.header[index] for index in each) for role, each in indices.items() if each}


def find_columns(table: DataTable, options: FitOptions) -> Uses:
    """The columns that the user has named, and for the other roles those with a usual title."""
    roles = {role: _index(table, role, title) for role, title in options.columns.items()}
    by = [_index(table, "by", title) for title in options.by]
    covariates = [_index(table, "covariate", title) for title in options.covariates]
    where = _where(table, options)

    def free() -> list[int]:
        return [index for index in range(len(table.header)) if index not in (*roles.values(), *covariates)]

    layout = _layout(table, roles, free())
    optional: tuple[str, ...] = () if options.has_no_events else ("event",)
    if layout not in _LOG_LAYOUTS:
        optional += _COUNTED_ROLES
    for role in (*layout, *optional):
        if role in roles:
            continue
        candidates = _candidates(table, role, free())
        candidates = [index for index in candidates if index not in (*by, *where)] or candidates
        if len(candidates) > 1:
            titles = " and ".join(brief(table.header[index]) for index in candidates)
            raise InputError(f"the columns {titles} could each be meant. Choose one with {mention(role)}.")
        if candidates:
            roles[role] = candidates[0]
        elif role in layout:
            raise InputError(f"a column is missing. Name it with {mention(role)}.")
    unused = [index for index in free() if index not in (*by, *where)]
    if "time" in roles and "time" not in options.columns:
        _refuse_unused_bounds(table, roles["time"], unused)
    return Uses(roles, by, covariates, where, unused)


def find_wear_columns(table: DataTable, options: FitOptions) -> Uses:
    """For readings of wear. Their age may be named as the time, or have a usual title."""
    roles = {role: _index(table, role, title) for role, title in options.columns.items()}
    where = _where(table, options)
    if len(roles.keys() & {"age", "time", "date"}) > 1:
        raise InputError(f"give only one of {mention('age')}, {mention('time')} and {mention('date')}.")
    if len(set(roles.values())) < len(roles):
        raise InputError(f"one column is named twice among {', '.join(map(mention, roles))}. Give each its own.")
    unused = [index for index in range(len(table.header)) if index not in (*roles.values(), *where)]
    if "time" in roles:
        roles["age"] = roles.pop("time")
    if not roles.keys() & {"age", "date"}:
        candidates = _candidates(table, "time", unused)
        if len(candidates) != 1:
            raise InputError(f"say when each reading was taken, with {mention('age')} or {mention('date')}.")
        roles["age"] = candidates[0]
        unused.remove(candidates[0])
    return Uses(roles, [], [], where, unused)


def usual_spans(table: DataTable, among: list[int]) -> Roles:
    """A start and an end among these columns, if there is just one of each."""
    found = {role: _candidates(table, role, among) for role in ("start", "end")}
    if any(len(candidates) != 1 for candidates in found.values()):
        return {}
    return {role: candidates[0] for role, candidates in found.items()}


def notes_on_unused_counts(table: DataTable, uses: Uses) -> list[str]:
    if "count" in uses.roles or uses.is_log:
        return []
    titles = [table.header[index] for index in uses.unused]
    return [
        f"the column {brief(title)} is not used; if it counts units, name it with {mention('count')}."
        for title in titles
        if plain(title) in _COUNT_LIKE_TITLES
    ]


def _index(table: DataTable, option: str, title: str) -> int:
    with located(option_name(option)):
        return table.index(title)


def _where(table: DataTable, options: FitOptions) -> dict[int, list[str]]:
    where: dict[int, list[str]] = {}
    for title, values in options.where.items():
        where.setdefault(_index(table, "where", title), []).extend(values)
    return where


def _candidates(table: DataTable, role: str, among: list[int]) -> list[int]:
    return [index for index in among if plain(table.header[index]) in USUAL_TITLES[role]]


def _layout(table: DataTable, named: Roles, free: list[int]) -> tuple[str, ...]:
    ways = ", or ".join(" and ".join(map(mention, layout)) for layout in _LAYOUTS)
    as_a_log = f"{mention('asset')} with {mention('date')} or {mention('age')}"
    chosen = [layout for layout in (*_LAYOUTS, *_LOG_LAYOUTS) if any(role in named for role in layout)]
    if len(chosen) > 1:
        raise InputError(f"give only one of {ways}, or {mention('date')}, or {mention('age')}.")
    _check_roles_go_with(chosen[0] if chosen else (), named)
    if chosen:
        return chosen[0]
    for layout in _LAYOUTS:
        if all(_candidates(table, role, free) for role in layout):
            return layout
    titles = ", ".join(table.header[:_MOST_TITLES_LISTED])
    fix = f"Name it with {ways}. For a log with one row for each job, give {as_a_log}."
    if "asset" in named or any(holds_dates(table, index) for index in free):
        fix = f"For a log with one row for each job, give {as_a_log}. Else name it with {ways}."
    raise InputError(f"no column holds the lives (there are: {titles}). {fix}")


def _check_roles_go_with(layout: tuple[str, ...], named: Mapping[str, int]) -> None:
    if layout in _LOG_LAYOUTS:
        for role in set(_COUNTED_ROLES) & set(named):
            raise InputError(f"{mention(role)} is for a table of lives. A log has one job in each row; leave it out.")
    elif "back" in named:
        raise InputError(f"{mention('back')} is for a log. Add {mention('date')}, or leave it out.")


def holds_dates(table: DataTable, index: int) -> bool:
    column = table.columns[index]
    return isinstance(column, list) and any(map(looks_like_a_date, column[:_CELLS_FOR_A_DATE]))


def _refuse_unused_bounds(table: DataTable, time: int, unused: list[int]) -> None:
    def like(words: Collection[str]) -> list[int]:
        named_so = [index for index in unused if set(plain(table.header[index]).split()) & set(words)]
        return [index for index in named_so if table.is_numeric(index)]

    for lower in like(_LOWER_LIKE_WORDS):
        for upper in set(like(_UPPER_LIKE_WORDS)) - {lower}:
            life, low, high = (brief(table.header[index]) for index in (time, lower, upper))
            fix = f"Say which, with {mention('time')} or with {mention('lower')} and {mention('upper')}."
            raise InputError(f"the life may be {life}, or may have ended between {low} and {high}. {fix}")

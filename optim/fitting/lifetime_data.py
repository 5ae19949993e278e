"""From a maintenance log to lives: which columns mean what, and whether each row makes sense."""

import difflib
import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np

from optim.errors import InputError, brief, located
from optim.inputs import dates
from optim.inputs.checks import as_choice, as_items, as_text
from optim.inputs.numerals import BLANKS
from optim.inputs.table import Table, plain, read_table
from optim.inputs.units import SECONDS, seconds_in

_UNITS = "hours hrs days weeks months years minutes seconds cycles miles km kilometres kilometers"
_USUAL = {
    "time": "time, t, age, life, lifetime, life time, duration, ttf, time to failure, failure time, runtime, run time, "
    "operating time, running time, time in service, service life, mileage, hour, "
    + ", ".join(
        f"{before}{unit}{after}"
        for unit in _UNITS.split()
        for before, after in [("", ""), ("", " run"), ("", " to failure"), ("", " in service")]
        + [(f"{word} ", "") for word in ("operating", "running", "run", "age", "time", "life", "service")]
    ),
    "start": "start, start date, started, installed, install date, installation date, date installed, commissioned",
    "end": "end, end date, ended, removed, removal date, date removed, failure date",
    "lower": "lower, lower bound, left, last good",
    "upper": "upper, upper bound, right",
    "event": "event, status, state, outcome, result, failed, failure, event type, reason, condition, f s, "
    "censored, suspended, censor, censoring",
    "count": "count, counts, quantity, qty, frequency, freq, number of units, number in state, n units",
    "entry_age": "entry, entry age, entry time, age at entry, left truncation, truncation",
}
COLUMNS = {key: names.split(", ") for key, names in _USUAL.items()}
OPTIONS = (*COLUMNS, "failure", "as_of", "time_unit", "dates", "decimal", "sheet")
_YES, _NO = {"1", "true", "yes", "y"}, {"0", "false", "no", "n"}
_FAILED = {"f", "fail", "failed", "failure", "fails", "broken", "breakdown"}
_SUSPENDED = {
    "s",
    "c",
    "suspended",
    "suspension",
    "censored",
    "right censored",
    "running",
    "survived",
    "in service",
    "working",
    "operating",
}


@dataclass(frozen=True)
class Lives:
    """Each life ended in [lower, upper]: at once if they are equal, not yet if upper is infinite."""

    lower: np.ndarray
    upper: np.ndarray
    count: np.ndarray
    entry: np.ndarray

    @property
    def failures(self) -> int:
        return int(self.count[np.isfinite(self.upper)].sum())

    @property
    def oldest(self) -> float:
        return float(np.where(np.isfinite(self.upper), self.upper, self.lower).max())

    def scaled(self, factor: float) -> "Lives":
        return Lives(self.lower * factor, self.upper * factor, self.count, self.entry * factor)


@dataclass(frozen=True)
class Reading:
    lives: Lives
    columns: dict[str, str]
    unit: str  # empty where the file does not say
    notes: list[str]


def read_lives(source: Any, options: dict[str, Any]) -> Reading:
    named: dict[str, str] = {}
    for key in (*COLUMNS, "time_unit", "sheet"):
        with located(key):
            named |= {key: as_text(options[key])} if options.get(key) is not None else {}
    usual = [name for names in COLUMNS.values() for name in names]
    table = read_table(source, [*usual, *named.values()], options.get("decimal"), named.get("sheet"))
    with located(table.origin):
        columns, notes = _columns(table, named), list(table.notes)
        if "start" in columns:
            unit = named.get("time_unit", "day")
            lower, upper, running = _from_dates(table, columns, options, unit)
        else:
            lower, upper, running = _from_numbers(table, columns)
            title = table.header[columns.get("time", columns.get("lower", 0))]
            unit = next(
                (
                    word
                    for word in re.findall(r"[^\W\d_]+", title.casefold())
                    if seconds_in(word) and (len(word) > 2 or re.search(rf"[(\[_]{word}\b", title.casefold()))
                ),
                named.get("time_unit", ""),
            )
        failed = _failed(table, columns, named, as_items(options.get("failure")), running, notes)
        upper = np.where(failed, upper, np.inf)
        life = columns.get("time", columns.get("end", columns.get("upper", 0)))
        _refuse(
            table, life, upper == 0, "is a failure at age 0, which no life distribution allows. Mend or remove the row."
        )
        count, entry = np.ones(len(lower)), np.zeros(len(lower))
        if "count" in columns:
            count = table.numbers(columns["count"])
            _refuse(
                table, columns["count"], (count < 0) | (count % 1 != 0) | (count > 1e12), "is not a count of units."
            )
        if "entry_age" in columns:
            entry = table.numbers(columns["entry_age"], empty=0.0)
            late = (
                (entry < 0)
                | (entry > np.where((lower == 0) & failed, upper, lower))
                | ((entry == upper) & (lower < upper))
            )
            _refuse(table, columns["entry_age"], late, "is not an age between 0 and the end of that life.")
        if not count.any():
            raise InputError("every count is 0.")
    lives = Lives(*(part[count > 0] for part in (np.maximum(lower, entry), upper, count, entry)))
    return Reading(lives, {key: table.header[index] for key, index in columns.items()}, unit, notes)


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def _refuse(table: Table, index: int, bad: np.ndarray, what: str) -> None:
    if bad.any():
        raise table.fault(index, int(bad.argmax()), what)


def _columns(table: Table, named: dict[str, str]) -> dict[str, int]:
    found = {}
    for key in (key for key in COLUMNS if key in named and (key, named[key].lower()) != ("event", "none")):
        with located(_flag(key)):
            found[key] = table.index(named[key])

    def usual(key: str) -> list[int]:
        return [
            at for at, title in enumerate(table.header) if plain(title) in COLUMNS[key] and at not in found.values()
        ]

    forms = [("time",), ("start", "end"), ("lower", "upper")]
    chosen = [form for form in forms if found.keys() & set(form)] or [form for form in forms if all(map(usual, form))][
        :1
    ]
    if len(chosen) != 1:
        what = (
            "give only one of"
            if chosen
            else f"no column holds the lives (there are: {', '.join(table.header[:30])}). Name it with"
        )
        raise InputError(f"{what} --time, or --start and --end, or --lower and --upper.")
    for key in (key for key in (*chosen[0], "event", "count", "entry_age") if key not in named):
        if len(candidates := usual(key)) > 1:
            titles = " and ".join(brief(table.header[at]) for at in candidates)
            raise InputError(f"the columns {titles} could each be meant. Choose one with {_flag(key)}.")
        if not candidates and key in chosen[0]:
            raise InputError(f"a column is missing. Name it with {_flag(key)}.")
        found |= dict.fromkeys([key] * len(candidates), *candidates)
    return found


def _from_numbers(table: Table, columns: dict[str, int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The two ends of each life, and whether the row itself shows that it is still running."""
    first = columns.get("time", columns.get("lower", 0))
    lower = table.numbers(first, empty=None if "time" in columns else 0.0)
    _refuse(table, first, lower < 0, "is a negative life. Mend or remove the row.")
    if "time" in columns:
        return lower, lower, np.zeros(len(lower), bool)
    upper = table.numbers(columns["upper"], infinite=True, empty=np.inf)
    _refuse(table, columns["upper"], upper < lower, "is below the lower end of its interval.")
    return lower, upper, np.isinf(upper)


def _from_dates(table: Table, columns: dict[str, int], options: dict[str, Any], unit: str) -> tuple[np.ndarray, ...]:
    if not (length := seconds_in(unit)):
        raise InputError(f"dates cannot be measured in {brief(unit)}. Give --time-unit one of: {', '.join(SECONDS)}.")
    starts, ends = (table.texts(columns[key]) for key in ("start", "end"))
    as_of = str(options.get("as_of") or "")
    with located("--dates"):
        order = options.get("dates") and as_choice("order", options["dates"], ("day-first", "month-first"))
    day_first = dates.day_comes_first(cells := dict.fromkeys([*starts, *ends, as_of]), order)
    known = {cell: dates.seconds(cell, day_first) for cell in cells}
    if as_of and np.isnan(known[as_of]):
        raise InputError(f"--as-of: {brief(as_of)} is not a date. Write it as 2024-12-31.")
    running = np.array([cell.casefold() in BLANKS for cell in ends])
    if not as_of:
        _refuse(table, columns["end"], running, "leaves the life open. Give the date of the export with --as-of.")
    start, end = (
        np.array([known[cell] for cell in starts]),
        np.where(running, known[as_of], [known[cell] for cell in ends]),
    )
    for key, values in (("start", start), ("end", end)):
        _refuse(table, columns[key], np.isnan(values), "is not a date. Write it as 2024-12-31.")
    _refuse(table, columns["start"], running & (end < start), "is after the --as-of date.")
    _refuse(table, columns["end"], end < start, "is before its start. Mend or remove the row.")
    return (end - start) / length, (end - start) / length, running


def _word(cell: Any) -> str:
    return re.sub(r"^(\d+)[.,]0+$", r"\1", " ".join(unicodedata.normalize("NFKC", str(cell)).casefold().split()))


def _failed(
    table: Table,
    columns: dict[str, int],
    named: dict[str, str],
    failure: list[Any],
    running: np.ndarray,
    notes: list[str],
) -> np.ndarray:
    unused = [at for at in range(len(table.header)) if at not in columns.values()]
    for at in unused:
        if "count" not in columns and plain(table.header[at]) in ("n", "number", "units", "weight", "amount", "num"):
            notes.append(f"the column {brief(table.header[at])} is not used; if it counts units, name it with --count.")
    if "event" not in columns:
        if failure:
            raise InputError("--failure needs the column that holds these words. Name it with --event.")
        for at in unused if "event" not in named and "lower" not in columns else ():
            seen = set(map(_word, set(table.texts(at)))) - {""}
            if seen & (_FAILED | _SUSPENDED) - {"c", "f", "s"} or 0 < 2 * len(seen) <= min(len(running), 12):
                fix = "Name it with --event, or if every life that ended is a failure, say --event none."
                raise InputError(f"the column {brief(table.header[at])} may tell how each life ended. {fix}")
        if "event" not in named and "lower" not in columns:
            notes.append("there is no event column, so every life that ended counts as a failure.")
        return ~running
    index = columns["event"]
    column, title = table.columns[index], plain(table.header[index])
    if isinstance(column, list):
        number = {cell: at for at, cell in enumerate(dict.fromkeys(column))}
        distinct, which = list(number), np.fromiter(map(number.__getitem__, column), int, len(column))
    else:
        distinct, which = np.unique(column, return_inverse=True)  # type: ignore[assignment]
    words = np.array([_word(cell) for cell in distinct])
    blank = np.isin(words, ["", "nan"])[which]
    _refuse(table, index, blank & ~running, "does not say how this life ended. Fill it in, or remove the row.")
    if failure:
        for word in (word for word in failure if _word(word) not in words):
            notes.append(f"no row has the failure word {brief(word)}; the column holds: {', '.join(words[:12])}.")
        meant = list(map(_word, failure))
        for word in (word for word in dict.fromkeys(words[:500].tolist()) if word not in meant):
            if near := difflib.get_close_matches(word, meant, 1, 0.85) if not re.search(r"\d", word) else ():
                notes.append(
                    f"{brief(word)} counts as a suspension. If it means {brief(near[0])}, add it with --failure."
                )
        failed = np.isin(words, meant)[which]
    else:
        yes, no = (_NO, _YES) if title in ("censored", "suspended") else (_YES, _NO)
        yes, no = (
            (set(), set()) if title in ("censor", "censoring") else (yes, no)
        )  # programs differ on what 1 means there
        failed, suspended = (np.isin(words, list(known))[which] for known in (yes | _FAILED, no | _SUSPENDED))
        fix = "is no known word for a failure or a suspension. Name the words that mean failure with --failure."
        _refuse(table, index, ~failed & ~suspended & ~blank, fix)
    _refuse(table, index, failed & running, "is a failure, but the row has no end.")
    return failed

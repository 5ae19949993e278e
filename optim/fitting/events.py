"""How each life ended: in a failure, seen then or found later, or in a suspension (right censoring)."""

import difflib
import re
from dataclasses import dataclass, field

import numpy as np

from optim.arrays import Bools
from optim.errors import InputError, brief
from optim.fitting.columns import Uses
from optim.fitting.options import FitOptions
from optim.inputs.header import plain
from optim.inputs.table import DataTable
from optim.inputs.words import BLANK, Words, as_word
from optim.spelling import example, mention


def _censoring_words(side: str) -> set[str]:
    endings = ("censored", "censoring", "censor", "cens")
    return {side} | {f"{side}{gap}{ending}" for gap in ("", " ", "-", "_", ".") for ending in endings}


_LEFT = _censoring_words("left")
_INTERVAL = _censoring_words("interval")
_RIGHT = _censoring_words("right")
_YES = {"1", "true", "yes", "y"}
_NO = {"0", "false", "no", "n"}
_FAILED = {"f", "fail", "failed", "failure", "fails", "broken", "breakdown", "exact"}
STILL_RUNNING = {"running", "survived", "in service", "working", "operating"}
_SUSPENDED = {"s", "c", "suspended", "suspension", "censored"} | STILL_RUNNING | _RIGHT
_TELLING = {word for word in _FAILED | _SUSPENDED | _LEFT | _INTERVAL if len(word) > 1}  # a letter could mean anything
_SURELY_CENSORING = (_LEFT | _INTERVAL) - {"left"}  # a part may sit on the left
_INITIALS_OF_CENSORING = {"l": "left", "lc": "left", "i": "interval", "ic": "interval"}
_TITLES_WHERE_YES_IS_SUSPENDED = ("censored", "suspended")
_TITLES_WHERE_YES_IS_UNCLEAR = ("censor", "censoring")  # programs differ on what 1 means there

_MOST_KINDS_OF_EVENT = 6  # a column with more words than this is taken for something else
MOST_WORDS_LISTED = 12
_MOST_WORDS_COMPARED = 500
_PUNCTUATION = " .,;:!*"  # around a word
_LIKENESS_OF_A_TYPO = 0.85  # tuned: difflib's ratio


@dataclass(frozen=True, eq=False)
class Endings:
    """For each row."""

    is_failure: Bools  # of any kind
    is_left: Bools  # it had failed before this age
    is_interval: Bools  # it failed between two
    words: Words | None = None  # of the event column, if there is one
    notes: list[str] = field(default_factory=list)


def read_endings(table: DataTable, uses: Uses, options: FitOptions, is_open: Bools) -> Endings:
    """A row that `is_open` has no end."""
    if "event" in uses.roles:
        _refuse_overlooked_censoring(table, uses.unused)
        return _by_words(table, uses.roles["event"], options, is_open)
    if options.failure:
        raise needs_events("failure")
    notes = []
    if not options.has_no_events:
        _refuse_overlooked_events(table, uses)
        if "lower" not in uses.roles:
            every = "row" if uses.is_log else "life that ended"
            notes.append(f"there is no event column, so every {every} counts as a failure.")
    none = np.zeros(len(is_open), bool)
    return Endings(~is_open, none, none, notes=notes)


def needs_events(option: str) -> InputError:
    return InputError(f"{mention(option)} needs the column that holds these words. Name it with {mention('event')}.")


def notes_on_absent(kind: str, wanted: list[str], words: Words) -> list[str]:
    listed = ", ".join(words.written[:MOST_WORDS_LISTED])
    return [
        f"no row has the {kind} {brief(word)}; the column holds: {listed}."
        for word in wanted
        if as_word(word) not in words.distinct
    ]


def _by_words(table: DataTable, index: int, options: FitOptions, is_open: Bools) -> Endings:
    words = table.words(index)
    failure_words = options.failure
    if failure_words:
        failed = set(map(as_word, failure_words))
        _refuse_censoring_as_failure(failed, words)
        notes = notes_on_absent("failure word", failure_words, words) + _notes_on_suspensions(failed, words, is_open)
    else:
        failed = _usual_failures(table, index, words, is_open, set(map(as_word, options.readings)))
        notes = []
    notes += notes_on_absent("word for a reading", options.readings, words)
    is_left = words.rows_with(_LEFT)
    is_interval = words.rows_with(_INTERVAL)
    is_failure = words.rows_with(failed) | is_left | is_interval
    return Endings(is_failure, is_left, is_interval, words, notes)


def _usual_failures(table: DataTable, index: int, words: Words, is_open: Bools, readings: set[str]) -> set[str]:
    """The words for a failure under this title. Every other must be one for a suspension."""
    title = plain(table.header[index])
    name_them = f"Name the words that mean failure with {mention('failure')}"
    if title in _TITLES_WHERE_YES_IS_UNCLEAR:
        fix = f"Say which marks a failure, as in {example(failure='1')} or {example(failure='0')}."
        what = f"means a failure to some programs and a suspension to others, under this title. {fix}"
        table.refuse(index, words.rows_with(_YES | _NO), what)
    is_known = words.rows_with(_FAILED | _SUSPENDED | _LEFT | _INTERVAL | _YES | _NO | {BLANK} | readings)
    table.refuse(index, ~is_known, f"is no known word for a failure or a suspension. {name_them}.")
    fix = f"Fill it in. Or, if it means no failure: {name_them[0].lower()}{name_them[1:]}."
    table.refuse(index, words.rows_with({BLANK}) & ~is_open, f"does not say how this life ended. {fix}")
    return _FAILED | (_NO if title in _TITLES_WHERE_YES_IS_SUSPENDED else _YES)


def _refuse_censoring_as_failure(failed: set[str], words: Words) -> None:
    for word in sorted(failed & _RIGHT):
        raise InputError(f"{word!r} means still running at this age, so {mention('failure')} cannot name it.")
    has_only_initials = {"r", "rc"} & set(words.distinct) and all(len(word) <= len("rc") for word in words.distinct)
    for word in sorted(failed & _INITIALS_OF_CENSORING.keys()) if has_only_initials else []:
        fix = "Write it out in the table; or, if it is a cause of failure, write that out."
        raise InputError(f"{word.upper()!r} may stand for {_INITIALS_OF_CENSORING[word]!r} censoring. {fix}")


def _refuse_overlooked_censoring(table: DataTable, unused: list[int]) -> None:
    for index in filter(table.is_text, unused):
        if _SURELY_CENSORING & set(Words.of(table.columns[index]).distinct):
            problem = f"the column {brief(table.header[index])} tells of failures that were found at an inspection."
            raise InputError(f"{problem} Name it with {mention('event')}, or remove it.")


def _refuse_overlooked_events(table: DataTable, uses: Uses) -> None:
    """Suspensions taken for failures would spoil the fit unseen, so a column that may tell them apart is refused."""
    for index in uses.unused:
        words = set(Words.of(table.columns[index]).distinct) - {BLANK}
        has_few_words = 0 < len(words) <= min(len(table.rows) / 2, _MOST_KINDS_OF_EVENT)
        if (has_few_words and "lower" not in uses.roles) or words & _TELLING:
            every = "row" if uses.is_log else "life that ended"
            fix = f"Name it with {mention('event')}, or if every {every} is a failure, say {example(event='none')}."
            raise InputError(f"the column {brief(table.header[index])} may tell how each life ended. {fix}")


def _notes_on_suspensions(failed: set[str], words: Words, is_open: Bools) -> list[str]:
    """On those that may not be meant."""
    notes = []
    for word in words.distinct[:_MOST_WORDS_COMPARED]:
        if word in failed or re.search(r"\d", word):  # codes differ by a digit on purpose
            continue
        for near in difflib.get_close_matches(word.strip(_PUNCTUATION), failed, n=1, cutoff=_LIKENESS_OF_A_TYPO):
            fix = f"If it means {brief(near)}, add it with {mention('failure')}."
            notes.append(f"{brief(word)} counts as a suspension. {fix}")
    blank = int((words.rows_with({BLANK}) & ~is_open).sum())
    if blank and BLANK not in failed and (set(words.distinct) - failed) - {BLANK}:
        notes.append(f"the event is empty in {blank:,} of the rows; these count as suspensions.")
    return notes

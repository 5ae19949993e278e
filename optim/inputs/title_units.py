"""The unit that a column's title gives, as in "Life (h)", "age_days" or "Rate (1/year)"."""

import re
import unicodedata
from typing import NamedTuple

from optim.inputs.units import seconds_in

_OTHER_NAMES = {
    "hour": "std stunde stunden betriebsstunden heure heures hora horas ore uur uren",
    "day": "tage tagen jour jours día días dia dias giorni dagen",
    "week": "woche wochen semaine semaines semana semanas weken",
    "month": "mth mths monat monate mois meses mesi maanden",
    "year": "jahr jahre jahren ans années año años anos anni jaar",
}
_TRANSLATED = {word: unit for unit, words in _OTHER_NAMES.items() for word in words.split()}
_THOUSANDS = {"kh": "h", "khr": "h", "khrs": "h"}
_MILLISECONDS = ("ms", "millisecond", "milliseconds")
_OF_USE = ("km", "kilometres", "kilometers", "mi", "mile", "miles", "cycle", "cycles", "starts", "landings", "tonnes")
# These are ordinary words or letters too, so outside brackets they count only at the end, or after an underscore there.
_ONLY_AT_THE_END = ("h", "hr", "min", "sec", "second", "wk", "yr", "std", "ore", "ans", "dia", "mi", "starts", "cycle")
_SHORTEST_ANYWHERE = 3  # letters

_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")
_WORD = re.compile(r"[^\W\d_]+")
_PER = re.compile(r"(?:/|(?<![a-z])(?:per|pro|par))[\s_]*(?:[\d,.' ^e]*\d\s*)?(?:[a-z]+ )?$")
_PER_SIGN = re.compile(r"/|\bper\b")
_INVERSE = re.compile(r"\s*\^?\(?[-−]1")
_POWER_OF_TEN = re.compile(r"(?:1e|10\^|10\*\*)(\d{1,2})(?!\d)")
_ROUND_NUMBER = re.compile(r"(?<![\w.,])[x×]?(1(?:[,.' ]?0)+)(?!\d)")
_NUMBER_WORDS = {"hundred": 1e2, "thousand": 1e3, "'000": 1e3, "million": 1e6}
_RUN_TOGETHER = re.compile(r"(?<=[a-z])(?=Hours|Hrs|Days|Weeks|Months|Years)|(?<=[A-Z]{2})(?=(?:HRS|HOURS|DAYS)\b)")
_SCALED = re.compile(r"%|‰|\bppm\b|\b(?:k|m|t|mio\.? ?)(?:[$€£]|eur|usd|gbp|chf)|[$€£] ?[km]\b")
_SUPERSCRIPT_POWER = re.compile(r"(?<=10)(?=[²³⁴-⁹])")


class TitleUnit(NamedTuple):
    name: str  # such as "h", "1000 h" or "km"
    seconds: float | None  # None where it is no time
    is_per: bool = False  # the column holds so much for each of these
    is_bracketed: bool = True

    def factor_to(self, seconds: float) -> float:
        """What the values are multiplied by, to be in a unit of so many seconds."""
        assert self.seconds
        return seconds / self.seconds if self.is_per else self.seconds / seconds


def unit_in_title(title: str) -> TitleUnit | None:
    """One in brackets goes before a word of the title itself."""
    title = _RUN_TOGETHER.sub(" ", _SUPERSCRIPT_POWER.sub("^", title))
    title = unicodedata.normalize("NFKC", title).casefold().replace("(fit)", "(per 1e9 h)")
    for brackets in _BRACKETS.finditer(title):
        inside = brackets[1] or brackets[2] or ""
        for word in _WORD.finditer(inside):
            is_a_mere_letter = len(word[0]) == 1 and word[0] != "h" and _has_other_words(inside, word)
            if not is_a_mere_letter and (unit := _unit_at(inside, word, _multiple(_PER_SIGN.split(inside)[-1]))):
                return unit
    bare = _BRACKETS.sub(" ", title).strip()
    for word in _WORD.finditer(bare):
        if _may_be_a_unit(bare, word) and (unit := _unit_at(bare, word, _multiple(title))):
            return unit._replace(is_bracketed=False)
    return None


def bracketed_in(title: str) -> str:
    """What stands in its first brackets."""
    brackets = _BRACKETS.search(title)
    return (brackets[1] or brackets[2] or "").strip() if brackets else ""


def has_a_factor(title: str) -> bool:
    """Whether its amounts are in thousands or in percent, say. A multiple of a unit of time is none."""
    amount = _PER_SIGN.split(bracketed_in(title).casefold())[0]
    return bool(_SCALED.search(amount)) or (_multiple(amount) != 1 and unit_in_title(f"({amount})") is None)


def unit_named(name: str) -> TitleUnit:
    """A model's unit, or one that is asked for."""
    return TitleUnit(name, seconds_in(name))


def _has_other_words(text: str, word: re.Match[str]) -> bool:
    """As in "(site A)"; but not in "(EUR/d)", "(in d)" or "(1e3 d)"."""
    before = text[: word.start()]
    others = set(_WORD.findall(before + " " + text[word.end() :])) - {"in", "e", "x"}
    return bool(others) and not _PER.search(before)


def _may_be_a_unit(title: str, word: re.Match[str]) -> bool:
    is_last = word.start() > 0 and word.end() == len(title)
    if word[0] in _ONLY_AT_THE_END:
        return is_last
    if len(word[0]) < _SHORTEST_ANYWHERE and word[0] not in _OF_USE:
        return is_last and title[: word.start()].endswith(("_", "/", " in ", " per "))
    return True


def _unit_at(text: str, word: re.Match[str], multiple: float) -> TitleUnit | None:
    name = _TRANSLATED.get(word[0], word[0])
    if name in _THOUSANDS:
        name = _THOUSANDS[name]
        multiple *= 1e3
    elif name in _MILLISECONDS:
        name = "s"
        multiple /= 1e3
    seconds = seconds_in(name)
    if not seconds and name not in _OF_USE:
        return None
    is_per = bool(_PER.search(text[: word.start()]) or _INVERSE.match(text, word.end()))
    shown = name if multiple == 1 else f"{multiple:.10g} {name}"
    return TitleUnit(shown, seconds * multiple if seconds else None, is_per)


def _multiple(text: str) -> float:
    """The 1000 of "1000 h", "x1000", "10^3 h" or "thousands of hours"."""
    if power := _POWER_OF_TEN.search(text):
        return 10.0 ** int(power[1])
    if number := _ROUND_NUMBER.search(text):
        return float(re.sub(r"\D", "", number[1]))
    return next((value for word, value in _NUMBER_WORDS.items() if word in text), 1.0)

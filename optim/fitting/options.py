"""The options that say how a table of lives or a log is read and fitted."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

from optim.errors import InputError, brief, located
from optim.inputs.checks import as_choice, as_flag, as_items, as_table, as_text, as_texts
from optim.inputs.dates import ORDERS
from optim.inputs.option import ENCODING, Option, Takes
from optim.inputs.table_reader import DECIMAL
from optim.spelling import option_name

OPTIONS = (
    Option("time", "COLUMN", "the life"),
    Option("start", "COLUMN", "the date on which a life began, or the meter's reading then"),
    Option("end", "COLUMN", "likewise, where it ended"),
    Option("lower", "COLUMN", "the age at which it was last seen working"),
    Option("upper", "COLUMN", "the age at which it was found failed; empty if still running"),
    Option("asset", "COLUMN", "in a log of jobs: the machine"),
    Option("date", "COLUMN", "in a log: the day of the job"),
    Option("age", "COLUMN", "in a log: the machine's running age or hour meter at the job"),
    Option("back", "COLUMN", "in a log: when it was back in service"),
    Option("as_of", "DATE", "the day of the export, which closes the lives that go on"),
    Option("event", "COLUMN", "how the life ended, or the order type; 'none' if all are failures"),
    Option("failure", "WORD", "a word that means failure; all others are then suspensions", Takes.SEVERAL),
    Option("ignore", "WORD", "leave out the rows with this event, such as inspections", Takes.SEVERAL),
    Option("reading", "WORD", "in a log: such a row only tells that the asset was still running", Takes.SEVERAL),
    Option("where", "COLUMN=VALUE", "keep only such rows", Takes.SEVERAL),
    Option("by", "COLUMN", "take each group of rows alone", Takes.SEVERAL),
    Option("count", "COLUMN", "the units in the row"),
    Option("entry_age", "COLUMN", "the age when observation began"),
    Option("family", "NAME", "fit only this family", Takes.SEVERAL),
    Option("repairs", "renew|minimal|imperfect", "a repair sets the age to 0, leaves it, or keeps a fitted share"),
    Option("covariate", "COLUMN", "the life is multiplied by exp(effect * its value)", Takes.SEVERAL),
    Option("at", "COLUMN=VALUE", "the covariate's value that the life is wanted for", Takes.PAIRS),
    Option("fix", "ARGUMENT=VALUE", "hold an argument, such as a known shape", Takes.PAIRS),
    Option("shift", "", "fit a failure-free time too", Takes.NOTHING),
    Option("time_unit", "UNIT", "in which dates are measured (day)"),
    Option("dates", "|".join(ORDERS), "where no date in the file settles it"),
    DECIMAL,
    Option("sheet", "NAME", "of a workbook"),
    ENCODING,
)
ROLES = ("time", "start", "end", "lower", "upper", "asset", "date", "age", "back", "event", "count", "entry_age")
WEAR = Option("wear", "COLUMN", "readings of wear, to which a gamma and a Wiener process are fitted")  # no plan has it
# The options that go with it.
WEAR_KEYS = (
    "wear",
    "asset",
    "age",
    "time",
    "date",
    "where",
    "family",
    "time_unit",
    "dates",
    "decimal",
    "sheet",
    "encoding",
)
PRICING_ROLES = ("cost", "mode")  # only a plan has these


class Repairs(StrEnum):
    RENEW = "renew"
    MINIMAL = "minimal"
    IMPERFECT = "imperfect"


@dataclass(frozen=True)
class FitOptions:
    """Checked, and empty where they are not given."""

    columns: dict[str, str]  # the title in each role
    has_no_events: bool
    failure: list[str]
    ignore: list[str]
    readings: list[str]
    where: dict[str, list[str]]  # by column, the values that are kept
    by: list[str]
    as_of: str
    dates: str
    decimal: object
    sheet: str | None
    encoding: object
    time_unit: str
    families: list[str]
    repairs: Repairs
    covariates: list[str]
    at: dict[str, object]
    fixed: dict[str, float]
    fits_shift: bool

    @classmethod
    def of(cls, options: Mapping[str, object]) -> "FitOptions":
        """Keys that are none of its own are ignored."""
        given = _Given({key: value for key, value in options.items() if value is not None})
        columns = {role: given.text(role) for role in (*ROLES, *PRICING_ROLES, WEAR.name) if role in given.values}
        has_no_events = columns.get("event", "").lower() == "none"
        if has_no_events:
            del columns["event"]
        return cls(
            columns=columns,
            has_no_events=has_no_events,
            failure=given.words("failure"),
            ignore=given.words("ignore"),
            readings=given.words("reading"),
            where=given.filters("where"),
            by=given.texts("by"),
            as_of=str(given.values.get("as_of", "")),
            dates=given.choice("dates", "order", ORDERS),
            decimal=given.values.get("decimal"),
            sheet=given.text("sheet") or None,
            encoding=given.values.get("encoding"),
            time_unit=given.text("time_unit"),
            families=given.texts("family"),
            repairs=Repairs(given.choice("repairs", "kind of repair", tuple(map(str, Repairs))) or Repairs.RENEW),
            covariates=given.texts("covariate"),
            at=given.table("at"),
            fixed=given.numbers("fix"),
            fits_shift=given.flag("shift"),
        )

    @property
    def titles(self) -> list[str]:
        """Of all the columns that are named."""
        return [*self.columns.values(), *self.where, *self.by, *self.covariates]


def as_finite(value: object) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(str(value))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{brief(value)} is not a number. Write one such as 1500 or 2.5.")
    return number


@dataclass(frozen=True)
class _Given:
    values: Mapping[str, object]

    def text(self, key: str) -> str:
        with located(key):
            return as_text(self.values.get(key, ""))

    def texts(self, key: str) -> list[str]:
        with located(key):
            return list(dict.fromkeys(as_texts(self.values.get(key))))

    def words(self, key: str) -> list[str]:
        return list(map(str, as_items(self.values.get(key))))

    def flag(self, key: str) -> bool:
        with located(key):
            return as_flag(self.values.get(key, False))

    def choice(self, key: str, kind: str, choices: tuple[str, ...]) -> str:
        with located(option_name(key)):
            return as_choice(kind, self.values[key], choices) if self.values.get(key) else ""

    def table(self, key: str) -> dict[str, object]:
        return dict(self._pairs(key))

    def numbers(self, key: str) -> dict[str, float]:
        pairs = self._pairs(key)
        with located(option_name(key)):
            return {name.lower(): as_finite(value) for name, value in pairs}

    def filters(self, key: str) -> dict[str, list[str]]:
        kept: dict[str, list[str]] = {}
        for title, value in self._pairs(key):
            kept.setdefault(title, []).extend(map(str, as_items(value)))
        return kept

    def _pairs(self, key: str) -> list[tuple[str, object]]:
        """From a table, or from texts such as "Class=FAN"."""
        value = self.values.get(key, {})
        with located(option_name(key)):
            if isinstance(value, Mapping):
                return list(as_table(value).items())
            pairs: list[tuple[str, object]] = []
            for text in as_texts(value):
                name, equals, wanted = text.partition("=")
                if not equals or not name.strip():
                    raise InputError(f"cannot read {brief(text)}. Write NAME=VALUE.")
                pairs.append((name.strip(), wanted.strip()))
            return pairs

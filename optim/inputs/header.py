"""Which row of a sheet is its header, and whether a row of units follows it."""

import re
import unicodedata
from typing import NamedTuple

from optim.inputs.cells import Sheet
from optim.inputs.dates import looks_like_a_date
from optim.inputs.money import is_currency
from optim.inputs.numerals import BLANKS, looks_numeric
from optim.inputs.title_units import unit_in_title

_WIDEST_HEADER = 500  # cells that are looked at
_LONGEST_TITLE = 200  # characters
_LONGEST_UNIT = 20
_ROWS_PER_STRAY = 10  # a header fits if at most one row in so many is wider
_DOUBTFUL_HEADER = 0.5  # the names that it counts for: more than none, and less than one
_ROWS_FOR_A_KIND = 50
_RULE = re.compile(r"[-=_+:| ]*[-=_`]{3}[-=_+:| ]*")
_ANY_DELIMITER = re.compile(r"[,;\t|]")
_BRACKETED = re.compile(r"\((.*)\)|\[(.*)\]")
_OTHER_UNITS = re.compile(r"[-#%]|°[cf]|k?[vw]|bar|psi|rpm|mm|pcs|[dmy]{2,4}([-./])[dmy]{2,3}\1[dmy]{2,4}", re.I)


class Score(NamedTuple):
    """How well a row would serve as the header. Earlier fields count first."""

    known_names: float = 0
    fits: bool = False
    has_words_only: bool = False
    filled_cells: int = 0
    has_no_stray_cells: bool = False  # none stands under an empty title


class Header(NamedTuple):
    score: Score
    position: int
    sheet: Sheet

    @property
    def titles(self) -> list[str]:
        row = self.sheet.head[self.position]
        return [cell.strip() for cell in row[: width_of(row)]]


def plain(title: str) -> str:
    """A column's name without letter case, punctuation or a unit in brackets."""
    title = unicodedata.normalize("NFKC", title).casefold()
    without_unit = re.sub(r"\([^()]*\)|\[[^\[\]\d]*\]|\[[^\[\]]*[^\W\d_][^\[\]]*\]", " ", title)
    return " ".join(re.findall(r"[^\W_]+", without_unit)) or title.strip()


def width_of(row: list[str]) -> int:
    """Without the empty cells at its end."""
    return max((index + 1 for index, cell in enumerate(row) if cell.strip()), default=0)


def is_rule(row: list[str]) -> bool:
    """A line of dashes, as printed lists have."""
    return bool(_RULE.fullmatch("".join(row))) and any(_RULE.fullmatch(cell) for cell in row)


def is_value(cell: str) -> bool:
    return looks_numeric(cell) or looks_like_a_date(cell.strip())


def best_header(sheet: Sheet, expected: set[str]) -> Header:
    """The row that holds most of the `expected` names."""
    widths = [0 if is_rule(row) else width_of(row) for row in sheet.head]
    headers = [Header(_score(sheet, row, widths, expected), row, sheet) for row, width in enumerate(widths) if width]
    best = max(headers, key=lambda header: header.score, default=Header(Score(), 0, sheet))
    return best._replace(score=best.score._replace(has_no_stray_cells=not stray_columns(best)))


def stray_columns(header: Header) -> list[int]:
    """Those without a title, between two that have one, which hold something."""
    titles = header.titles if header.sheet.head else []
    first = next((index for index, title in enumerate(titles) if title), 0)
    below = [row for row in header.sheet.head[header.position + 1 :] if not is_rule(row)]
    untitled = [index for index in range(first, len(titles)) if not titles[index]]
    return [index for index in untitled if any(index < len(row) and row[index].strip() for row in below)]


def _score(sheet: Sheet, position: int, widths: list[int], expected: set[str]) -> Score:
    row = sheet.head[position]
    width = widths[position]
    widths_below = [below for below in widths[position + 1 :] if below]
    fits = _ROWS_PER_STRAY * sum(below > width for below in widths_below) <= len(widths_below)
    cells = [cell for cell in row[:_WIDEST_HEADER] if len(cell) < _LONGEST_TITLE]
    names = expected & set(map(plain, cells))
    values = sum(is_value(cell) and plain(cell) not in names for cell in cells)
    known: float = max(len(names) - values, 0)  # "failed" may be a title, but not beside a number
    # Blanks part the words of any title, so they count as delimiters only where all rows agree.
    is_ragged = sheet.is_lined_up and set(widths_below) != {width}
    if not fits or is_ragged:
        known = min(known, _DOUBTFUL_HEADER)
    is_uncut_data = width == 1 and any(map(is_value, _ANY_DELIMITER.split(row[0][:_LONGEST_TITLE])))
    has_words_only = not (values or is_uncut_data or is_ragged) and sheet.delimiter != " "
    return Score(known, fits, has_words_only, sum(bool(cell.strip()) for cell in row))


def titles_with_units(titles: list[str], columns: list[list[str]]) -> list[str] | None:
    """As in "Life (h)", if the first row below the header holds units; else None."""
    units = ["" if column[0] == title else column[0] for title, column in zip(titles, columns)]
    has_a_clear_unit = False
    for unit, column in zip(units, columns):
        if unit.casefold() in BLANKS:
            continue
        below = [cell for cell in column[1:_ROWS_FOR_A_KIND] if cell]
        if is_value(unit) or len(unit) > _LONGEST_UNIT or unit in below:
            return None
        has_a_clear_unit |= _is_unit(unit) and 2 * sum(map(is_value, below)) > len(below)
    if not has_a_clear_unit:
        return None
    return [_with_unit(title, unit) for title, unit in zip(titles, units)]


def _is_unit(cell: str) -> bool:
    if _BRACKETED.fullmatch(cell) or _OTHER_UNITS.fullmatch(cell) or is_currency(cell):
        return True
    is_an_amount = cell[0].isdigit() and not re.match(r"1/|10+ ?\D", cell)  # "901 h" is a life
    return unit_in_title(f"({cell})") is not None and not is_an_amount


def _with_unit(title: str, unit: str) -> str:
    bare = unit.strip("()[] ")
    if bare.casefold() in BLANKS:
        return title
    return f"{title} ({bare})"

"""Numbers as people write them: decimal commas, thousands separators, typographic signs."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np

from optim.arrays import Floats
from optim.inputs.cells import Exact

BLANKS = {"", "-", "—", "n/a", "na", "#n/a", "nan", "null", "none"}
_NO_NUMBER = "?"
_LONGEST = 60  # characters
# Normalising would turn a superscript into a digit.
_SIGNS = str.maketrans({"−": "-", "–": "-", "∞": "inf", "’": "'", "²": _NO_NUMBER, "³": _NO_NUMBER, "¹": _NO_NUMBER})
_NUMERIC = re.compile(r"[-+]?(?:[0-9][0-9., ']*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?|[-+]?(?i:inf|infinity)")
_DOUBTFUL = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_NOT_PLAIN = re.compile(r"[^0-9.eE+\n-]")
_OTHER_MARK = {".": ",", ",": "."}


def _pattern(mark: str) -> re.Pattern[str]:
    """Of a number with this decimal mark."""
    other = _OTHER_MARK[mark]
    thousands = rf"[1-9][0-9]{{0,2}}(?P<gap>[{other} '])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
    lakhs = rf"[1-9][0-9]?(?:[{other}][0-9]{{2}})+[{other}][0-9]{{3}}"
    mantissa = rf"(?:{thousands}|{lakhs}|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
    return re.compile(rf"[-+]?(?:{mantissa})(?:[eE][-+]?[0-9]+)?")


_WITH_MARK = {mark: _pattern(mark) for mark in _OTHER_MARK}


class Ambiguous(Exception):
    """A separator in this cell may be a decimal mark or part the thousands."""

    def __init__(self, cell: str) -> None:
        self.cell = cell


def looks_numeric(cell: str) -> bool:
    return len(cell) < _LONGEST and bool(_NUMERIC.fullmatch(_tidy(cell)))


def marks_shown(cells: list[str]) -> set[str]:
    """The decimal marks that are the only possible one for some cell."""
    written = {_tidy(cell) for cell in cells if not isinstance(cell, Exact) and len(cell) < _LONGEST}
    shown = set()
    for cell in written:
        possible = [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(cell)]
        if len(possible) == 1:
            shown.add(possible[0])
    return shown


def normalised(
    cells: list[str], mark: str | None, delimiter: str, marks_elsewhere: Callable[[], set[str]]
) -> list[str]:
    """With a point for the decimal mark. Cells that are no number come out as something that `float` refuses."""
    expects_point = mark == "." or (mark is None and delimiter == ",")
    if expects_point and not _NOT_PLAIN.search("\n".join(cells)):
        return cells
    mark = mark or _decimal_mark(cells, delimiter, marks_elsewhere)
    spellings = {cell: _respelt(_tidy(cell), mark) for cell in set(cells)}
    return [cell if isinstance(cell, Exact) else spellings[cell] for cell in cells]


def as_floats(cells: list[str]) -> Floats:
    """nan for what is no number."""
    try:
        return np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return np.array([_float_or_nan(cell) for cell in cells])


def last_digit(cell: str) -> float:
    """What one unit of the last printed digit is worth."""
    match = re.fullmatch(r"[-+]?[0-9]*(?:\.([0-9]*))?(?:[eE]([-+]?[0-9]{1,3}))?", cell)
    if not match:
        return 0.0
    decimals = len(match[1] or "")
    exponent = int(match[2] or 0)
    return float(f"1e{exponent - decimals}")


def _tidy(cell: str) -> str:
    """Also without what spreadsheets put round a number to keep it as text."""
    cell = unicodedata.normalize("NFKC", cell.translate(_SIGNS)).strip()
    return cell.removeprefix("'").removeprefix('="').removesuffix('"')


def _decimal_mark(cells: list[str], delimiter: str, marks_elsewhere: Callable[[], set[str]]) -> str:
    shown = marks_shown(cells)
    doubtful = [cell for cell in cells if not isinstance(cell, Exact) and _DOUBTFUL.fullmatch(_tidy(cell))]
    if not doubtful:
        return min(shown, default=".")
    shown = shown or marks_elsewhere()
    if len(shown) == 1:
        return min(shown)
    return _customary_mark(cells, doubtful, delimiter)


def _customary_mark(cells: list[str], doubtful: list[str], delimiter: str) -> str:
    """Every separator in the column has three digits after it, and no other cell tells what it is."""
    separators = {_tidy(cell)[-4] for cell in doubtful}
    beside_hundreds = any(re.fullmatch(r"[1-9][0-9]{2}", cell) for cell in cells)
    if separators == {"."} and delimiter != ";" and (delimiter == "," or not beside_hundreds):
        return "."
    if separators == {","} and delimiter == ";" and not beside_hundreds:
        return ","
    if separators == {","} and delimiter != ";" and beside_hundreds:
        return "."
    raise Ambiguous(doubtful[0])


def _respelt(cell: str, mark: str) -> str:
    """A cell that only the other mark fits is read with that: it cannot be mistaken."""
    for candidate in (mark, _OTHER_MARK[mark]):
        if len(cell) < _LONGEST and _WITH_MARK[candidate].fullmatch(cell):
            return re.sub(f"[ '{_OTHER_MARK[candidate]}]", "", cell).replace(",", ".")
    if cell.lstrip("+-").casefold() in ("inf", "infinity") or cell.casefold() in BLANKS:
        return cell
    return _NO_NUMBER


def _float_or_nan(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan

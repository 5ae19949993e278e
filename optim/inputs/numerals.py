"""Numbers as people write them: decimal commas, thousands separators, typographic signs."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np

from optim.inputs.sheets import Exact

BLANKS = {"", "-", "—", "n/a", "na", "#n/a", "nan", "null", "none"}
_SIGNS = str.maketrans({"−": "-", "–": "-", "∞": "inf", "’": "'", "²": "?", "³": "?", "¹": "?"})
_NUMERIC = re.compile(r"[-+]?(?:[0-9][0-9., ']*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?|[-+]?(?i:inf|infinity)")
_DOUBTFUL = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_NOT_PLAIN = re.compile(r"[^0-9.eE+\n-]")


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<gap>[{other} '])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
    grouped += rf"|[1-9][0-9]?(?:[{other}][0-9]{{2}})+[{other}][0-9]{{3}}"  # lakhs and crores
    return re.compile(rf"[-+]?(?:(?:{grouped}|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?")


_WITH_MARK = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class Ambiguous(Exception):
    def __init__(self, cell: str) -> None:
        self.cell = cell


def _tidy(cell: str) -> str:
    """Also without what spreadsheets put round a number to keep it as text."""
    return (
        unicodedata.normalize("NFKC", cell.translate(_SIGNS))
        .strip()
        .removeprefix("'")
        .removeprefix('="')
        .removesuffix('"')
    )


def looks_numeric(cell: str) -> bool:
    return len(cell) < 60 and bool(_NUMERIC.fullmatch(_tidy(cell)))


def marks_shown(cells: list[str]) -> set[str]:
    """The decimal marks that are the only possible one for some cell."""
    shown = set()
    for cell in {_tidy(cell) for cell in cells if not isinstance(cell, Exact) and len(cell) < 60}:
        possible = [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(cell)]
        if len(possible) == 1:
            shown.add(possible[0])
    return shown


def normalised(
    cells: list[str], mark: str | None, delimiter: str, marks_elsewhere: Callable[[], set[str]]
) -> list[str]:
    """Cells that are no number come out as something that `float` refuses."""
    if (mark == "." or (mark is None and delimiter == ",")) and not _NOT_PLAIN.search("\n".join(cells)):
        return cells
    if mark is None:
        shown = marks_shown(cells)
        doubtful = [cell for cell in cells if not isinstance(cell, Exact) and _DOUBTFUL.fullmatch(_tidy(cell))]
        if doubtful and len(shown) != 1:
            shown = set() if shown else marks_elsewhere()
            shown = shown if len(shown) == 1 else {_by_custom(cells, doubtful, delimiter)}
        mark = min(shown, default=".")
    spellings = {cell: _respelt(_tidy(cell), mark) for cell in set(cells)}
    return [cell if isinstance(cell, Exact) else spellings[cell] for cell in cells]


def _by_custom(cells: list[str], doubtful: list[str], delimiter: str) -> str:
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
    for each in (mark, "," if mark == "." else ".") if len(cell) < 60 else ():
        if _WITH_MARK[each].fullmatch(cell):
            return re.sub(r"[ ']|" + (r"\." if each == "," else ","), "", cell).replace(",", ".")
    return cell if cell.lstrip("+-").casefold() in ("inf", "infinity") or cell.casefold() in BLANKS else "?"


def as_floats(cells: list[str]) -> np.ndarray:
    """nan for what is no number."""
    try:
        return np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return np.array([_float(cell) for cell in cells])


def _float(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan


def last_digit(cell: str) -> float:
    match = re.fullmatch(r"[-+]?[0-9]*(?:\.([0-9]*))?(?:[eE]([-+]?[0-9]{1,3}))?", cell)
    return float(f"1e{int(match[2] or 0) - len(match[1] or '')}") if match else 0.0

"""The ways to read a file as rows of text: a workbook's sheets, or CSV and TSV by each delimiter."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from optim import limits
from optim.errors import InputError
from optim.inputs.cells import TOO_LARGE, NumberedRow, Sheet, head_of
from optim.inputs.encoding import decode, read_bytes
from optim.inputs.formats import ZIP_SIGNATURE, refuse_other_formats
from optim.spelling import example

_HEAD_CHARACTERS = 200_000
_DELIMITERS = ",;\t|"
_WIDE_GAP = re.compile(r"[ \t]{2,}")
_ESCAPE = re.compile(r'\\[\\"]')


def sheets(path: Path, encoding: str | None = None) -> list[Sheet]:
    """Where two serve equally well, the earlier is meant."""
    data = read_bytes(path, limits.TABLE_BYTES)
    refuse_other_formats(data, "Save it as .xlsx or CSV.")
    if data.startswith(ZIP_SIGNATURE):
        from optim.inputs.workbook import worksheets

        return worksheets(data)
    fix = f"Save it as UTF-8, or name its encoding, such as {example(encoding='cp1251')} for Cyrillic."
    text, doubt = decode(data, encoding, fix)
    _check_line_lengths(text)
    return [sheet._replace(doubt=doubt) for sheet in _cut_each_way(text)]


def _check_line_lengths(text: str) -> None:
    """A row is cut into cells whole, before they can be counted."""
    start = 0
    while len(text) - start > limits.LINE_LENGTH:
        start = text.rfind("\n", start, start + limits.LINE_LENGTH + 1) + 1
        if not start:
            raise InputError(f"a line is past the limit of {limits.LINE_LENGTH:,} characters.")


def _cut_each_way(text: str) -> list[Sheet]:
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        return [_delimited(text[declared.end() - 1 :], declared[1])]
    return [*(_delimited(text, delimiter) for delimiter in _DELIMITERS), _lined_up(text, " "), _lined_up(text, "\t")]


def within_limits(rows: Iterable[NumberedRow], width: int) -> Iterator[NumberedRow]:
    """A shorter row counts as filled to that `width`."""
    cells = 0
    for number, row in rows:
        cells += max(len(row), width)
        if number > limits.TABLE_ROWS or cells > limits.TABLE_CELLS:
            raise InputError(TOO_LARGE)
        yield number, row


def _delimited(text: str, delimiter: str) -> Sheet:
    # The delimiter may be the wrong one, so a fault in the head is none of the user's yet.
    head = head_of(_rows(text[:_HEAD_CHARACTERS] + "\n", delimiter, strict=False))
    return Sheet("", delimiter, head, partial(_all_rows, text, delimiter))


def _lined_up(text: str, delimiter: str) -> Sheet:
    """Parted by any blanks; or by tabs and runs of spaces, which leaves a single space within its cell."""

    def squeezed(part: str) -> str:
        parted = part.replace("\t", " ") if delimiter == " " else _WIDE_GAP.sub("\t", part)
        return "\n".join(line.strip() for line in parted.split("\n"))

    head = _delimited(squeezed(text[:_HEAD_CHARACTERS]), delimiter).head
    return Sheet("", delimiter, head, lambda: _all_rows(squeezed(text), delimiter), is_lined_up=True)


def _rows(text: str, delimiter: str, strict: bool) -> Iterator[NumberedRow]:
    number = 0
    try:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
        for number, row in enumerate(reader, 1):
            yield number, row
    except (csv.Error, ValueError) as error:
        if strict:
            raise InputError(f"row {number + 1} cannot be read: {error}. Check its quotation marks.") from None


def _all_rows(text: str, delimiter: str) -> Iterator[NumberedRow]:
    if '\\"' in text:
        text = max(_readings_of_backslashes(text), key=partial(_rows_read, delimiter=delimiter))
    return _rows(text, delimiter, strict=True)


def _readings_of_backslashes(text: str) -> list[str]:
    """A backslash is itself; or it escapes a quotation mark, as R writes; or another backslash too, as MySQL does."""
    with_both_escaped = _ESCAPE.sub(lambda escape: '""' if escape[0].endswith('"') else "\\", text)
    return [text, text.replace('\\"', '""'), with_both_escaped]


def _rows_read(text: str, delimiter: str) -> int:
    """Up to the first fault. A quotation mark that is misread ends the reading, or swallows rows."""
    count = 0
    try:
        for _ in _rows(text, delimiter, strict=True):
            count += 1
    except InputError:
        pass
    return count

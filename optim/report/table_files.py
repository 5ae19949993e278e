"""A table as CSV, Markdown, LaTeX or xlsx. In each, a user's text stays text."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from optim import latex
from optim.report.exhibits import Cell, Measured, Row, Table, is_number, shown
from optim.report.reading import shown_rows
from optim.typeset import as_latex, as_markup

if TYPE_CHECKING:
    from openpyxl.worksheet._write_only import WriteOnlyWorksheet

_ROWS_FOR_A_WIDTH = 50
_NARROWEST = 10  # a workbook's columns, in characters
_WIDEST = 100
_MARGIN = 2
_FORMULA_STARTS = ("=", "+", "-", "@")  # a spreadsheet would run such text
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")  # one would spoil the whole workbook
_MARKDOWN_SIGNS = re.compile(r"([\\`*_\[\]<>|&$~!])")


def table_bytes(table: Table, kind: str) -> bytes:
    return {"csv": _csv, "md": _markdown, "tex": _latex, "xlsx": _xlsx}[kind](table)


def _in_full(cell: Cell) -> float | str | None:
    value = cell.value if isinstance(cell, Measured) else cell
    return None if isinstance(value, float) and math.isnan(value) else value


def _csv(table: Table) -> bytes:
    def guarded(cell: Cell) -> float | str | None:
        if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS):
            return "'" + cell
        return _in_full(cell)

    out = io.StringIO()
    csv.writer(out).writerows(map(guarded, row) for row in [table.header, *table.rows])
    text = out.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "replace")  # Excel needs the BOM


def _markdown(table: Table) -> bytes:
    def escaped(words: str) -> str:
        return _MARKDOWN_SIGNS.sub(r"\\\1", re.sub(r"\s+", " ", words))

    def line(texts: Sequence[str]) -> str:
        return f"| {' | '.join(as_markup(text, escaped).strip() for text in texts)} |\n"

    rule = "|" + "".join("--:|" if right else ":--|" for right in table.numeric) + "\n"
    return "".join([line(table.header), rule, *map(line, shown_rows(table))]).encode(errors="replace")


def _latex(table: Table) -> bytes:
    def line(row: Row, texts: Sequence[str]) -> str:
        return " & ".join(map(_latex_cell, row, texts)) + r" \\"

    columns = "".join("r" if right else "l" for right in table.numeric)
    lines = [
        r"% needs \usepackage{booktabs}",
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        line(table.header, table.header),
        r"\midrule",
        *map(line, table.rows, shown_rows(table)),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return latex.with_stand_ins("".join(f"{each}\n" for each in lines)).encode()


def _latex_cell(cell: Cell, text: str) -> str:
    if not is_number(cell) or text == "undefined":
        return as_latex(text)
    text = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text)
    return "$" + text.replace("inf", r"\infty") + "$"


def _xlsx(table: Table) -> bytes:
    return workbook_bytes({"table": table})


def workbook_bytes(tables: Mapping[str, Table]) -> bytes:
    """By the name of each one's sheet."""
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    for name, table in tables.items():
        _fill(book.create_sheet(name), table)
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def _fill(sheet: "WriteOnlyWorksheet", table: Table) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def written(cell: Cell) -> object:
        value = _in_full(cell)
        if value is None or (not isinstance(value, str) and math.isfinite(value)):
            return value
        text = WriteOnlyCell(sheet, _NOT_IN_XML.sub(" ", str(value)))
        text.data_type = "s"  # even if it starts with =
        return text

    sheet.freeze_panes = "B2"
    for number, cells in enumerate(zip(table.header, *table.rows[:_ROWS_FOR_A_WIDTH]), 1):
        width = max(len(shown(cell)) for cell in cells) + _MARGIN
        sheet.column_dimensions[get_column_letter(number)].width = min(max(width, _NARROWEST), _WIDEST)
    for row in [table.header, *table.rows]:
        sheet.append(list(map(written, row)))

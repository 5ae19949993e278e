"""A table as CSV, Markdown, LaTeX or xlsx. In each, a user's text stays text."""

import csv
import io
import math
import re
from typing import Any

from optim import latex
from optim.report.exhibits import Measured, Table, shown


def table_bytes(table: Table, kind: str) -> bytes:
    return {"csv": _csv, "md": _markdown, "tex": _latex, "xlsx": _xlsx}[kind](table)


def _in_full(cell: Any) -> Any:
    value = cell.value if isinstance(cell, Measured) else cell
    return None if value != value else value


def _csv(table: Table) -> bytes:
    def guarded(cell: Any) -> Any:
        # A spreadsheet would run it as a formula.
        return (
            "'" + cell if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else _in_full(cell)
        )

    out = io.StringIO()
    csv.writer(out).writerows(map(guarded, row) for row in [table.header, *table.rows])
    return out.getvalue().encode("ascii" if out.getvalue().isascii() else "utf-8-sig")  # Excel needs the BOM


def _markdown(table: Table) -> bytes:
    def line(cells: list[Any]) -> str:
        texts = (re.sub(r"([\\`*_\[\]<>|&$~!])", r"\\\1", " ".join(shown(cell).split())) for cell in cells)
        return f"| {' | '.join(texts)} |\n"

    rule = "|" + "".join("--:|" if right else ":--|" for right in table.numeric) + "\n"
    return "".join([line(table.header), rule, *map(line, table.rows)]).encode()


def _latex(table: Table) -> bytes:
    def cell_text(cell: Any) -> str:
        text = shown(cell)
        if not isinstance(cell, int | float | Measured) or text == "undefined":
            return latex.text(text)
        return "$" + re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text).replace("inf", r"\infty") + "$"

    def line(cells: list[Any]) -> str:
        return " & ".join(map(cell_text, cells)) + r" \\"

    columns = "".join("r" if right else "l" for right in table.numeric)
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", line(table.header), r"\midrule", *map(line, table.rows)]
    return "\n".join(["% needs \\usepackage{booktabs}", *lines, r"\bottomrule", "\\end{tabular}\n"]).encode()


def _xlsx(table: Table) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book, out = Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet("table")
    sheet.freeze_panes = "B2"

    def written(cell: Any) -> Any:
        value = _in_full(cell)
        if not isinstance(value, str) and (value is None or math.isfinite(value)):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", str(value)))
        text.data_type = "s"  # even if it starts with =
        return text

    for row in [table.header, *table.rows]:
        sheet.append(list(map(written, row)))
    book.save(out)
    return out.getvalue()

"""paper.tex: the diagram, the formulas, and the tables and figures of a study, as the skeleton of an article."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optim import latex
from optim.analysis.request import Request
from optim.report.exhibits import Cell, Chapter, Measured, Picture, Row, Table
from optim.report.paper_tables import in_symbols
from optim.report.table_files import table_bytes
from optim.typeset import as_latex, joined

_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath,booktabs,graphicx}
% A table that is wider than the text is scaled down.
\newsavebox{\tablebox}
\newcommand{\fitted}[1]{\sbox{\tablebox}{#1}%
  \ifdim\wd\tablebox>\linewidth\resizebox{\linewidth}{!}{\usebox{\tablebox}}\else\usebox{\tablebox}\fi}
\setlength{\belowcaptionskip}{6pt}
\renewcommand{\topfraction}{0.95}
\renewcommand{\textfraction}{0.05}
\renewcommand{\floatpagefraction}{0.75}"""
_OF_THE_MODEL = ("parameters", "clocks", "measures", "solve")  # tables, by name
_MOST_ROWS = 42  # that fit a page
_MOST_COLUMNS = 5  # besides the first


class Exhibited(NamedTuple):
    chapter: Chapter
    pictures: list[tuple[Picture, str]]  # each with the stem of its files
    tables: list[Table]


def paper(request: Request, model: list[Exhibited], formulas: Exhibited, results: Iterable[Exhibited]) -> bytes:
    blocks = [
        _PREAMBLE,
        rf"\title{{{latex.text(request.model.title)}}}",
        r"\author{}",
        r"\date{}",
        r"\begin{document}",
        r"\maketitle",
        r"\section{The model}",
        *map(latex.text, _on_the_model(request)),
    ]
    # The diagram must have the regeneration points of the formulas.
    blocks += _figures(formulas) or [figure for each in model for figure in _figures(each)]
    for each in model:
        tables = [in_symbols(request.system, table) for table in each.tables if _describes(table)]
        blocks += [_table(table, table.title or each.chapter.title) for table in tables]
    blocks += [r"\clearpage\section{Formulas}", formulas.chapter.latex]
    for each in results:
        exhibits = [part for table in each.tables if _is_for_print(table) for part in _in_parts(table, each.chapter)]
        exhibits += _figures(each)
        blocks.append(r"\clearpage" * bool(exhibits) + rf"\section{{{as_latex(each.chapter.title)}}}")
        blocks += [*map(as_latex, each.chapter.words), *exhibits, r"\clearpage" * bool(exhibits)]
    return latex.with_stand_ins("\n\n".join([*filter(None, blocks), "\\end{document}\n"])).encode()


def _on_the_model(request: Request) -> list[str]:
    words = [request.document.text("about")]
    if source := request.document.text("source"):
        words.append(f"Source: {source}.")
    if unit := request.system.time_unit:
        words.append(f"Unit of time: {unit}.")
    return words


def _caption(title: str) -> str:
    """A title may begin with the name of a measure."""
    source = re.sub(r"(?<![\w{])mtsf(?![\w\\])", "MTSF", as_latex(title)).removesuffix(".")
    source = re.sub(r"^[a-z](?=[a-z]+[ :])", lambda first: first[0].upper(), source)
    return rf"\caption{{{source}.}}"


def _describes(table: Table) -> bool:
    return table.name in _OF_THE_MODEL and len(table.rows) <= _MOST_ROWS


def _is_for_print(table: Table) -> bool:
    return "tex" in table.formats and table.displayed and len(table.rows) <= _MOST_ROWS


def _in_parts(table: Table, chapter: Chapter) -> list[str]:
    """Each has the first column again."""
    title = joined(chapter.title, ": ", table.title) if table.title else chapter.title
    columns = np.arange(1, len(table.header))
    groups = np.array_split(columns, max(math.ceil(len(columns) / _MOST_COLUMNS), 1))
    parts = []
    for number, some in enumerate(groups, 1):
        kept = [0, *some.tolist()]
        rows: list[Row] = [[_blank_if_undefined(row[column]) for column in kept] for row in table.rows]
        part = replace(table, header=[table.header[column] for column in kept], rows=rows)
        parts.append(_table(part, joined(title, f" (part {number} of {len(groups)})") if len(groups) > 1 else title))
    return parts


def _blank_if_undefined(cell: Cell) -> Cell:
    return None if isinstance(cell, Measured) and math.isnan(cell.value) else cell


def _table(table: Table, title: str) -> str:
    caption = _caption(title)
    tabular = table_bytes(table, "tex").decode().rstrip()
    return "\n".join([r"\begin{table}[!htbp]\centering", caption, r"\fitted{%", tabular + "}", r"\end{table}"])


def _figures(exhibited: Exhibited) -> list[str]:
    """pdfLaTeX may not find a file whose name has other letters."""
    figures = []
    for picture, stem in exhibited.pictures:
        if "pdf" in picture.formats and stem.isascii():
            image = rf"\includegraphics[width=\linewidth,height=0.7\textheight,keepaspectratio]{{{stem}.pdf}}"
            caption = _caption(picture.title)
            figures.append("\n".join([r"\begin{figure}[!htbp]\centering", image, caption, r"\end{figure}"]))
    return figures

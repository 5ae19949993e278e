"""paper.tex: the diagram, the formulas, and the tables and figures of a study, as the skeleton of an article."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optim import latex
from optim.report.exhibits import Chapter, Picture, Row, Table
from optim.report.table_files import table_bytes
from optim.typeset import as_latex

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
_MOST_ROWS = 42  # that fit a page
_MOST_COLUMNS = 5  # besides the first


class Exhibited(NamedTuple):
    chapter: Chapter
    pictures: list[tuple[Picture, str]]  # each with the stem of its files
    tables: list[Table]


def paper(title: str, source: str, model: Exhibited | None, formulas: str, results: Iterable[Exhibited]) -> bytes:
    blocks = [
        _PREAMBLE,
        rf"\title{{{latex.text(title)}}}",
        r"\author{}",
        r"\date{}",
        r"\begin{document}",
        r"\maketitle",
    ]
    blocks.append(r"\section{The model}")
    if source:
        blocks.append(f"Source: {latex.text(source)}.")
    blocks += _figures(model) if model else []
    blocks += [r"\section{Formulas}", formulas]
    for each in results:
        exhibits = [_table(part) for table in each.tables if _is_for_print(table) for part in _narrow(table)]
        exhibits += _figures(each)
        blocks.append(r"\clearpage" * bool(exhibits) + rf"\section{{{as_latex(each.chapter.title)}}}")
        blocks += [*map(as_latex, each.chapter.words), *exhibits, r"\clearpage" * bool(exhibits)]
    return "\n\n".join([*filter(None, blocks), "\\end{document}\n"]).encode()


def _is_for_print(table: Table) -> bool:
    return "tex" in table.formats and table.displayed and len(table.rows) <= _MOST_ROWS


def _narrow(table: Table) -> list[Table]:
    """In parts, each of which has the first column again."""
    columns = np.arange(1, len(table.header))
    parts = []
    for some in np.array_split(columns, max(math.ceil(len(columns) / _MOST_COLUMNS), 1)):
        kept = [0, *some.tolist()]
        rows: list[Row] = [[row[column] for column in kept] for row in table.rows]
        parts.append(replace(table, header=[table.header[column] for column in kept], rows=rows))
    return parts


def _table(table: Table) -> str:
    caption = rf"\caption{{{as_latex(table.title or 'The values')}.}}"
    tabular = table_bytes(table, "tex").decode()
    return "\n".join([r"\begin{table}[!htbp]\centering", caption, r"\fitted{%", tabular.rstrip() + "}", r"\end{table}"])


def _figures(exhibited: Exhibited) -> list[str]:
    """pdfLaTeX may not find a file whose name has other letters."""
    figures = []
    for picture, stem in exhibited.pictures:
        if "pdf" in picture.formats and stem.isascii():
            image = rf"\includegraphics[width=\linewidth,height=0.7\textheight,keepaspectratio]{{{stem}.pdf}}"
            caption = rf"\caption{{{as_latex(picture.title)}}}"
            figures.append("\n".join([r"\begin{figure}[!htbp]\centering", image, caption, r"\end{figure}"]))
    return figures

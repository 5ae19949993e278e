"""The tables that describe a model, for a reader who knows its symbols and has never seen its file."""

import textwrap
from collections import Counter
from dataclasses import replace

from optim.analysis.labels import symbol_of, unit_of
from optim.model.system import System
from optim.report.exhibits import Row, Table
from optim.typeset import as_latex, with_symbols

_LONGEST_LINE = 60  # characters. A wider table would be scaled down


def in_symbols(system: System, table: Table) -> Table:
    symbols = _distinct_symbols(system)
    if table.name == "parameters":
        return _parameters(system, symbols, table)
    if table.name in ("clocks", "measures"):
        return _definitions(symbols, table)
    return table


def _distinct_symbols(system: System) -> dict[str, str]:
    """Names that would print alike, as mu1 and mu_1 do, are left out."""
    symbols = {name: symbol_of(system, name) for name in (*system.parameters, *system.listed_measures)}
    uses = Counter(map(as_latex, symbols.values()))
    return {name: symbol for name, symbol in symbols.items() if uses[as_latex(symbol)] == 1}


def _definitions(symbols: dict[str, str], table: Table) -> Table:
    """A long one goes on in the rows below."""
    rows: list[Row] = []
    for cell, text in table.rows:
        name = symbols.get(str(cell), cell)
        for line in textwrap.wrap(str(text), _LONGEST_LINE, break_long_words=False, break_on_hyphens=False):
            rows.append([name, with_symbols(line, symbols)])
            name = ""
    return replace(table, rows=rows)


def _parameters(system: System, symbols: dict[str, str], table: Table) -> Table:
    rows: list[Row] = []
    for cell, value, about in table.rows:
        name = str(cell)
        rows.append([symbols.get(name, name), value, unit_of(system, name), about])
    header = ["parameter", "value", "unit", "meaning"]
    filled = [column for column in range(len(header)) if any(row[column] != "" for row in rows)]
    return replace(
        table,
        header=[header[column] for column in filled],
        rows=[[row[column] for column in filled] for row in rows],
    )

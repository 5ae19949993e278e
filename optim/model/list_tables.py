"""A parameter written as { table = ..., column = ... }: a list of numbers, with the name of each row."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from optim import limits
from optim.errors import InputError, located
from optim.inputs.checks import Table, as_table, as_text
from optim.model.document import Document
from optim.model.parameter_entries import PARAMETER_KEYS, TABLE_KEYS
from optim.spelling import KEYWORDS, spelled_by

if TYPE_CHECKING:
    from optim.inputs.table import DataTable


def with_tables_read(document: Document) -> Document:
    """The document with each such list written out, so that it no longer needs the table."""
    parameters = document.table("parameters")
    entries = {name: each for name, each in parameters.items() if isinstance(each, dict) and each.keys() & TABLE_KEYS}
    if not entries:
        return document
    titles = [entry["column"] for entry in entries.values() if isinstance(entry.get("column"), str)]
    tables: dict[tuple[object, ...], DataTable] = {}
    for name, entry in entries.items():
        with located(document.origins.where("parameters", name)), spelled_by(KEYWORDS):  # no flag reaches here
            fields = as_table(entry, (*PARAMETER_KEYS, *TABLE_KEYS))
            key = _identity(fields)
            if key not in tables:
                tables[key] = _read(fields, titles, document.encoding)
            parameters[name] = _written_out(name, fields, tables[key], document.text("time_unit"))
    notes = [note for table in tables.values() for note in table.notes]
    return replace(document.noting(notes), tables=document.tables | {"parameters": parameters})


def _identity(fields: Table) -> tuple[object, ...]:
    if "table" not in fields:
        raise InputError('the table is missing. Add one, such as table = "jobs.csv".')
    source = fields["table"]
    how = (str(fields.get(key)) for key in ("sheet", "decimal", "encoding"))
    return (source if isinstance(source, Path) else id(source), *how)


def _read(fields: Table, titles: Collection[str], encoding: str | None) -> "DataTable":
    from optim.inputs.table_reader import read_table

    sheet = as_text(fields["sheet"]) if "sheet" in fields else None
    table = read_table(fields["table"], titles, fields.get("decimal"), sheet, encoding=fields.get("encoding", encoding))
    if len(table.rows) > limits.ELEMENTS:
        problem = f"its {len(table.rows):,} rows are past the limit of {limits.ELEMENTS:,} for a list. Take fewer."
        raise InputError(problem, table.origin)
    return table


def _written_out(name: str, fields: Table, table: "DataTable", time_unit: str) -> Table:
    from optim.inputs.conversion import conversion_to

    written = {key: value for key, value in fields.items() if key not in TABLE_KEYS}
    with table.at_fault():
        if "column" in fields:
            index = table.index(as_text(fields["column"]))
            conversion = conversion_to(time_unit, table, {name: index})
            written["value"] = conversion.numbers(name).tolist()
            if table.currencies(index):
                table.notes.extend(conversion.notes)
        elif "value" not in fields:
            raise InputError(f'the column is missing. Add column = "..." with one of: {", ".join(table.header)}.')
    return {"source": Path(table.origin).name, "names": _row_names(table)} | written


def _row_names(table: "DataTable") -> list[str]:
    """From the first column of text that tells the rows apart; else from all such columns. They may be empty."""
    if table.labels:
        return table.names_from(table.labels)
    of_text = filter(table.is_text, range(len(table.header)))
    columns = [table.texts(index) for index in of_text if not table.currencies(index)]
    for column in columns:
        given = list(filter(None, column))
        if len(set(given)) == len(given):
            return column
    return [" ".join(filter(None, cells)) for cells in zip(*columns)] or [""] * len(table.rows)

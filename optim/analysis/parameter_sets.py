"""A frame whose rows are parameter sets. Its index and its columns of text name the rows."""

from typing import NamedTuple

import numpy as np

from optim.analysis.request import Request
from optim.arrays import Columns
from optim.errors import InputError, brief, nearest, unknown
from optim.inputs.conversion import conversion_to
from optim.inputs.frames import columns_of, is_frame, is_row, is_series
from optim.inputs.numerals import looks_numeric
from optim.inputs.table_reader import read_table
from optim.model.system import System


class ParameterSets(NamedTuple):
    values: Columns
    labels: dict[str, np.ndarray]  # the other columns, by title
    titles: list[str]  # of each row, from those


def holds_sets(source: object, system: System) -> bool:
    """A series is a column of them, unless it is one row of a frame."""
    if is_row(source):
        names = system.scalar_names()
        return source.name in names and not source.index.isin(names).any()
    return is_frame(source) or is_series(source)


def read_sets(source: object, request: Request) -> ParameterSets:
    system = request.system
    names = system.scalar_names()
    table = read_table(source, names)
    columns = table.matching(names)
    others = [index for index in range(len(table.header)) if index not in columns.values()]
    not_given = [name for name in names if name not in columns]
    for index in others:
        title = table.header[index]
        is_a_tag = index in table.labels and nearest(title, not_given) is None
        has_numbers = table.is_numeric(index) or table.has_durations(index) or table.currencies(index)
        if has_numbers and not is_a_tag:
            raise InputError(f"the column {brief(title)} holds numbers, but {unknown('parameter', title, not_given)}")
        if title in system.parameters:
            system.present(title)  # refuses a whole list
    if not columns:
        raise InputError(f"no column is a parameter; {unknown('parameter', table.header[-1], names)}")
    conversion = conversion_to(system.time_unit, table, columns)
    for note in conversion.notes:
        request.caveats.add(note)
    as_given = columns_of(source)
    return ParameterSets(
        values={name: conversion.numbers(name) for name in columns},
        labels={table.header[index]: as_given[index].values.copy() for index in others},
        titles=table.names_from([index for index in others if index in table.labels] or others[:1]),
    )


def by_title(source: object, request: Request) -> dict[str, dict[str, float]]:
    """As scenarios and policies are given."""
    sets = read_sets(source, request)
    if len(set(sets.titles)) < len(sets.titles):
        raise InputError("two rows have the same name. Give each its own, in the index or the first column of text.")
    columns = sets.values.items()
    return {title: {name: float(column[row]) for name, column in columns} for row, title in enumerate(sets.titles)}


def without_labels(row: dict[str, object], system: System) -> dict[str, object]:
    """One row of a frame may hold its name too."""
    names = system.scalar_names()

    def is_label(key: str, value: object) -> bool:
        return isinstance(value, str) and not looks_numeric(value) and nearest(key, list(names)) is None

    return {key: value for key, value in row.items() if not is_label(key, value)}

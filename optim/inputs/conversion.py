"""Columns of a model's numbers, in the model's unit of time."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from optim.arrays import Floats
from optim.errors import InputError, brief
from optim.inputs.money import is_currency
from optim.inputs.table import DataTable
from optim.inputs.title_units import TitleUnit, bracketed_in, has_a_factor, unit_in_title
from optim.inputs.units import seconds_in


class Conversion(NamedTuple):
    table: DataTable
    columns: Mapping[str, int]
    factors: dict[str, float]  # by name: what its column is multiplied by
    notes: list[str]

    def numbers(self, name: str, empty: float | None = None) -> Floats:
        return self.table.numbers(self.columns[name], infinite=True, empty=empty) * self.factors[name]


def conversion_to(time_unit: str, table: DataTable, columns: Mapping[str, int]) -> Conversion:
    """`columns` are by the name of what they give."""
    table, on_money = _without_currency(table, columns.values())
    units = {name: unit for name, index in columns.items() if (unit := _unit_of_time(table, index, name))}
    titles = {name: brief(table.header[index]) for name, index in columns.items()}
    factors = dict.fromkeys(columns, 1.0)
    seconds = seconds_in(time_unit)
    notes = [note for index in columns.values() for note in _on_other_units(table, index, time_unit)]
    notes += on_money
    if not seconds:
        _refuse_without_a_unit(time_unit, units, titles)
        return Conversion(table, columns, factors, notes)
    for name, unit in units.items():
        if unit.seconds == seconds:
            continue
        if not unit.is_bracketed:
            fix = f"To have it converted, write ({unit.name}) after its name; to keep its numbers, rename it."
            raise InputError(f"the column {titles[name]} is in {unit.name}, but the model in {time_unit}. {fix}")
        factors[name] = unit.factor_to(seconds)
        notes.append(f"{table.origin}: the column {titles[name]} is converted to the model's unit, {time_unit}.")
    return Conversion(table.with_durations_in(seconds), columns, factors, notes)


def _without_currency(table: DataTable, indices: Iterable[int]) -> tuple[DataTable, list[str]]:
    """Prices may name a currency, if all name the same. Nothing is converted, and a note says so."""
    priced = [index for index in indices if table.currencies(index)]
    if not priced:
        return table, []
    currencies = sorted({currency for index in priced for currency in table.currencies(index)})
    if len(currencies) > 1:
        raise InputError(f"it has amounts in {' and '.join(currencies)}. Convert all to one currency.")
    for index in priced:
        table = table.without_currency(index)
    return table, [f"{table.origin}: its amounts in {currencies[0]} are not converted; that must be the model's unit."]


def _on_other_units(table: DataTable, index: int, time_unit: str) -> list[str]:
    """A model knows no unit but that of time, so any other is taken at face value."""
    title = table.header[index]
    unit = unit_in_title(title)
    if has_a_factor(title):
        fix = "Multiply it out; or, if the model has the same unit, take that out of the column's name."
        raise InputError(f"the column {brief(title)} has a factor in its unit, which the model cannot know. {fix}")
    if (
        not bracketed_in(title)
        or is_currency(bracketed_in(title))
        or (unit and (unit.seconds or unit.name == time_unit))
    ):
        return []
    return [f"{table.origin}: the unit of the column {brief(title)} is not converted; it must be the model's."]


def _unit_of_time(table: DataTable, index: int, name: str) -> TitleUnit | None:
    """None also where the name itself has this unit, as `repair_days` has: the model then knows it."""
    unit = unit_in_title(table.header[index])
    if not unit or not unit.seconds or table.has_durations(index):
        return None
    in_the_name = unit_in_title(name)
    return None if in_the_name and in_the_name.seconds == unit.seconds else unit


def _refuse_without_a_unit(time_unit: str, units: Mapping[str, TitleUnit], titles: Mapping[str, str]) -> None:
    """A model that has no unit takes any, but only one."""
    stated = [name for name, unit in units.items() if unit.is_bracketed]
    for name in stated:
        if time_unit:
            problem = f"the column {titles[name]} is in {units[name].name}, but the model counts {time_unit}."
            raise InputError(f"{problem} Convert it, and take the unit out of its name.")
        if units[name].seconds != units[stated[0]].seconds:
            problem = f"the columns {titles[stated[0]]} and {titles[name]} have different units of time."
            raise InputError(f"{problem} Give the model a time_unit to convert them to.")

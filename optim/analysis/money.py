"""Which measures are money for each unit of time, and what that comes to in a year.

A measure's own `unit` always decides. Without one, it is told from the name and the form, and in doubt is left open.
"""

import math
import re

from optim.expressions.tree import Node, named, walk
from optim.inputs.units import seconds_in, unit_values
from optim.model.system import System
from optim.model.terms import degree_in_terms

_MONEY = re.compile(r"(?:^|[._])(?:cost|profit|revenue|spend|income|price|expense)s?(?:$|[._\d])", re.IGNORECASE)
_OTHER_BASIS = re.compile(r"annual|year|month|week|daily|day|hour|total|ratio|share|per_|_per|present", re.IGNORECASE)
_PERIODS_IN_A_YEAR = (365, 365.25, 8760, 8766)  # a factor that suggests a yearly amount


def money_unit(system: System, measure: str) -> str:
    """Empty if the model names no currency, or if the measure is not surely money."""
    currency = system.spec.currency
    if not currency or not _is_linear_money(system, measure):
        return ""
    if system.reads_horizon(measure):
        return currency
    return f"{currency} per {system.time_unit}" if system.time_unit and _is_per_time(system, measure) else ""


def per_year(system: System, measure: str, horizon: float) -> float | None:
    """What turns the measure into the currency for a year. None if that is not known, or if it is so already.

    A shorter horizon does not tell the year.
    """
    currency = system.spec.currency
    if not currency or measure not in system.measures or horizon < system.units.get("year", math.inf):
        return None
    unit = system.spec.measures[measure].unit or money_unit(system, measure)
    parts = re.fullmatch(rf"{re.escape(currency)}\s*(?:/|per )\s*(\w+)", unit)
    factor = unit_values(parts[1])["year"] if parts and seconds_in(parts[1]) else 1
    return None if factor == 1 else factor


def _is_linear_money(system: System, measure: str) -> bool:
    return bool(_MONEY.search(measure)) and degree_in_terms(named(measure), system.measures) == 1


def has_a_period(system: System, measure: str) -> bool:
    """Whether it reads a unit of time, or a number that stands for a year."""
    parts = list(walk(*(system.measures[name] for name in system.measures_behind([measure]))))
    names = {part.name for part in parts if part.kind == "name"}
    factors = [part.number for part in parts if part.kind == "number"]
    factors += [float(system.constants[name].flat[0]) for name in names & system.parameters.keys()]
    return bool(names & system.units.keys() or set(factors) & set(_PERIODS_IN_A_YEAR))


def _is_per_time(system: System, measure: str) -> bool:
    behind = system.measures_behind([measure])
    has_own_units = any(system.spec.measures[name].unit for name in behind if _MONEY.search(name))
    is_in_doubt = has_a_period(system, measure) or _OTHER_BASIS.search(measure) or has_own_units
    return not is_in_doubt and _times_priced(system, named(measure)) <= 1


def _times_priced(system: System, node: Node) -> float:
    """How often a term is multiplied on its way up. Once is its price; more may be a period or another scale."""
    if node.kind == "name":
        is_the_plants = system.spec.parts and (node.name in system.spec.unlisted or node.name == "maintenance_cost")
        return bool(_MONEY.search(node.name)) if is_the_plants else _times_priced(system, system.measures[node.name])
    own = [_times_priced(system, arg) for arg in node.args if degree_in_terms(arg, system.measures)]
    times = max(own, default=0)
    if node.kind == "product":
        return math.inf if "/" in node.signs else times + 1
    adds_a_lump_sum = node.kind == "sum" and len(own) < len(node.args) and times
    return math.inf if adds_a_lump_sum else times

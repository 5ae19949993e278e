"""Parameters and measures in words, with their units where the model shows them."""

from collections.abc import Iterable

from optim.analysis.intervals import intervals_of, source_of
from optim.analysis.money import has_a_period, money_unit
from optim.digits import figure
from optim.distributions.family import Unit
from optim.expressions.tree import named
from optim.model.spec import owner_of
from optim.model.system import System
from optim.typeset import Typeset, joined, symbol, with_symbols

_LONGEST_ABOUT = 49  # characters that fit an axis


def symbol_of(system: System, name: str) -> str:
    """A parameter or a measure, as readers see it. Any other text stays as it is."""
    if owner_of(name) not in system.parameters and name not in system.measures:
        return name
    definition = system.definition(name)
    return symbol(name, definition.symbol if definition else "")


def scenario_title(system: System, title: str, changed: Iterable[str]) -> str:
    """With symbols where it names what it changes, as "lambda1 = 0.2" does."""
    return with_symbols(title, {name: symbol_of(system, name) for name in changed})


def label(system: System, name: str) -> str:
    about = own_words(system, name)
    words = f": {about}" if 0 < len(about) <= _LONGEST_ABOUT else ""
    unit = unit_of(system, name)
    return joined(symbol_of(system, name), words, f" ({unit})" if unit else "")


def titled(system: System, name: str) -> str:
    """For a row of a table."""
    about = own_words(system, name)
    return joined(symbol_of(system, name), f" ({about})" if about and name in system.measures else "")


def remark_on(system: System, measure: str) -> str:
    """What the model itself says of it."""
    definition = system.spec.measures[measure]
    return ", in ".join(filter(None, [definition.about, definition.unit or money_unit(system, measure)]))


def words_for(system: System, name: str) -> str:
    """For a reader who does not know the model's names."""
    about = system.about(name)
    shown = symbol_of(system, name)
    if not about or len(about) > _LONGEST_ABOUT:
        return shown
    if any(each != name and system.about(each) == about for each in system.parameters):
        return joined(shown, f" ({about})")
    return Typeset.of(about, shown, ": ", about) if isinstance(shown, Typeset) else about


def own_words(system: System, name: str) -> str:
    """What a parameter is, without the name of the component that it belongs to."""
    about = system.about(name)
    component, dot, _ = name.partition(".")
    return about.removeprefix(f"{component}: ") if dot and system.spec.parts else about


def amount(value: float, unit: str, error: float = 0.0, most: int = 4) -> str:
    return f"{figure(value, error, most)} {unit}".strip()


def unit_of(system: System, name: str) -> str:
    if (definition := system.definition(name)) and definition.unit:
        return definition.unit
    if name in system.measures and (money := money_unit(system, name)):
        return money
    if not system.time_unit:
        return ""
    unit = _of_measure(system, name) if name in system.measures else _of_parameter(system, name)
    return {Unit.TIME: system.time_unit, Unit.PER_TIME: f"per {system.time_unit}"}.get(unit, "")


def _of_measure(system: System, name: str) -> Unit:
    node = system.measures[name]
    if node.term and node.term.is_passage:
        return Unit.TIME
    counts_events = any(term.kind in ("rate", "entries") for term in system.terms_of([name]))
    is_plain = node.kind == "term" or (node.kind == "sum" and _is_a_plain_sum(system, name))
    return Unit.PER_TIME if counts_events and is_plain else Unit.NONE


def _is_a_plain_sum(system: System, name: str) -> bool:
    return not has_a_period(system, name) and not system.reads_horizon(name)


def _of_parameter(system: System, name: str) -> Unit:
    """That of a distribution's argument, if it is the whole of one, or of a plant's interval that is."""
    if system.spec.parts and any(source_of(system, each) == name for each in intervals_of(system)):
        return Unit.TIME
    for clock in system.clocks.values():
        if clock.distribution is None:
            continue
        for key, node in clock.distribution.arguments.items():
            unit = clock.distribution.family.argument(key).unit if node == named(name) else Unit.NONE
            if unit in (Unit.TIME, Unit.PER_TIME):
                return unit
    return Unit.NONE

"""[variables] and [[rules]]: the states are the values that the variables can reach."""

from dataclasses import replace

from optim.errors import InputError, brief, located, unknown
from optim.expressions.evaluate import check
from optim.expressions.syntax import expression
from optim.expressions.tree import TRUE, Node, both, names_in
from optim.inputs.checks import Table, as_fields, as_items, as_table, as_text, check_name
from optim.model.clocks import COPY_INDEX, Clock
from optim.model.document import Document
from optim.model.notations.outcomes import outcomes_in_words, read_choice, read_outcomes
from optim.model.notations.sections import SectionReader
from optim.model.notations.wear import read_growth
from optim.model.spec import Dynamics, ModelSpec, Outcome, Rule, Variable

_OPTION_KEYS = ("when", "then", "restart", "keep", "about")
_RULE_KEYS = ("on", *_OPTION_KEYS, "choose")
_OUTCOME_KEYS = ("p", "then", "restart", "keep")


def applies(document: Document) -> bool:
    return "rules" in document.tables or bool(document.table("variables"))


def read(document: Document) -> ModelSpec:
    sections = SectionReader(document)
    variables = {}
    for name, entry in document.table("variables").items():
        with located(sections.where("variables", name)):
            check_name(name)
            variables[name] = _variable(name, entry, sections)
    if not variables:
        raise InputError("rules need [variables] to act on. Add them.", sections.where("rules"))
    labels = sections.labels(has_words=True)
    clocks = sections.clocks(variables)
    return sections.spec(variables, labels, clocks, _dynamics(sections, clocks, variables))


def _variable(name: str, entry: object, sections: SectionReader) -> Variable:
    constants = sections.constant_names
    fields = as_fields(entry, ("start", "size", "about", "grows", "when"))
    written = fields.get("start", 0)
    if isinstance(written, list):
        fields.setdefault("size", len(written))
        start = Node("list", tuple(map(expression, written)))
    else:
        start = expression(written)
    if start.kind == "name" and start.name not in constants:
        raise InputError(f"{start.name!r} is no parameter. A word needs inner quotes: \"'{start.name}'\".")
    size = expression(fields["size"]) if "size" in fields else None
    check(start, constants, words=True)
    if size:
        check(size, constants)
    growth = read_growth(fields)
    for node in growth.nodes if growth else ():
        check(node, sections.names_for(name if size else None), words=True)
    return Variable(start, size, sections.where("variables", name), entry, growth)


def _dynamics(sections: SectionReader, clocks: dict[str, Clock], variables: dict[str, Variable]) -> Dynamics:
    dynamics = Dynamics([], [])
    for position, entry in enumerate(as_items(sections.document.tables.get("rules")), 1):
        on = entry.get("on") if isinstance(entry, dict) else None
        where = f"{sections.where('rules')}: rule {position} (on = {brief(on)})"
        with located(where):
            fields = as_table(entry, _RULE_KEYS)
            if not isinstance(on, str):
                raise InputError('a rule needs its clock: add on = "...".')
            if on not in clocks:
                raise unknown("clock", on, clocks)
        if "choose" in fields:
            _add_choice(dynamics, fields, where, clocks, variables, sections)
        else:
            dynamics.rules.append(_rule(fields, where, clocks, variables, sections))
            dynamics.in_words.append(_in_words(on, fields))
    # A calendar rings even where none of its rules applies.
    dynamics.rules.extend(Rule(name, (Outcome(),), clock.where) for name, clock in clocks.items() if clock.always)
    return dynamics


def _rule(
    fields: Table, where: str, clocks: dict[str, Clock], variables: dict[str, Variable], sections: SectionReader
) -> Rule:
    with located(where):
        outcomes = read_outcomes(_outcome_tables(fields), clocks)
        rule = Rule(as_text(fields["on"]), outcomes, where, expression(fields.get("when", True)))
        _check_rule(rule, clocks[rule.clock], variables, sections)
    return rule


def _add_choice(
    dynamics: Dynamics,
    fields: Table,
    where: str,
    clocks: dict[str, Clock],
    variables: dict[str, Variable],
    sections: SectionReader,
) -> None:
    """What the rule itself restarts or keeps, each option does too."""
    with located(where):
        if "then" in fields:
            raise InputError("a rule has either then or choose. Move then into each option.")
        options = read_choice(fields["choose"])
    offer = _rule(fields, where, clocks, variables, sections)
    one_always_applies = False
    for name, entry in options.items():
        place = f"{where}: choose.{name}"
        with located(place):
            own = as_table({"then": entry} if isinstance(entry, str) else entry, _OPTION_KEYS)
            inherited = {key: as_items(own.get(key)) + as_items(fields.get(key)) for key in ("restart", "keep")}
        rule = _rule(own | inherited | {"on": offer.clock}, place, clocks, variables, sections)
        one_always_applies |= rule.when == TRUE
        dynamics.rules.append(replace(rule, when=both(offer.when, rule.when), choice=where, option=name))
        dynamics.in_words.append(_option_in_words(offer.clock, fields, name, own))
    if not one_always_applies:
        dynamics.rules.append(replace(offer, outcomes=(), choice=where))


def _outcome_tables(fields: Table) -> list[Table]:
    """Each with the rule's own `restart` and `keep` added."""
    then = fields.get("then", "")
    written = [{"then": then}] if isinstance(then, str) else as_items(then)
    tables = [as_table(each, _OUTCOME_KEYS) for each in written]
    for table in tables:
        for key in ("restart", "keep"):
            table[key] = as_items(table.get(key)) + as_items(fields.get(key))
    return tables


def _check_rule(rule: Rule, clock: Clock, variables: dict[str, Variable], sections: SectionReader) -> None:
    for assignment in rule.assignments:
        if assignment.name not in variables:
            raise unknown("variable", assignment.name, variables)
        if assignment.position and not variables[assignment.name].size:
            raise InputError(f"{assignment.name} has no size, so it takes no index.")
    names = sections.names_for(clock.each)
    if COPY_INDEX in names_in(*rule.nodes) - names:
        raise InputError(f'i numbers the copies of a clock, and {clock.name} has none. Give it each = "...".')
    for node in rule.nodes:
        check(node, names, words=True)


def _in_words(clock: str, fields: Table) -> dict[str, str]:
    then = fields.get("then")
    options = list(map(as_table, then)) if isinstance(then, list) else [fields]
    return {"clock": clock, "when": str(fields.get("when", "always")), "then": outcomes_in_words(options, "then")}


def _option_in_words(clock: str, fields: Table, name: str, option: Table) -> dict[str, str]:
    words = _in_words(clock, option)
    only_if = f", if {option['when']}" if "when" in option else ""
    return words | {"when": str(fields.get("when", "always")), "then": f"choose {name}{only_if}: {words['then']}"}

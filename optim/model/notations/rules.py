"""[variables] and [[rules]]: the states are the values that the variables can reach."""

from optim.errors import InputError, brief, located, unknown
from optim.expressions.evaluate import check
from optim.expressions.syntax import expression
from optim.expressions.tree import Node, names_in
from optim.inputs.checks import Table, as_fields, as_items, as_table, check_name
from optim.model.clocks import COPY_INDEX, Clock
from optim.model.document import Document
from optim.model.notations.outcomes import outcomes_in_words, read_outcomes
from optim.model.notations.sections import SectionReader
from optim.model.spec import Dynamics, ModelSpec, Outcome, Rule, Variable

_RULE_KEYS = ("on", "when", "then", "restart", "keep", "about")
_OPTION_KEYS = ("p", "then", "restart", "keep")


def applies(document: Document) -> bool:
    return "rules" in document.tables or bool(document.table("variables"))


def read(document: Document) -> ModelSpec:
    sections = SectionReader(document)
    variables = {}
    for name, entry in document.table("variables").items():
        where = sections.where("variables", name)
        with located(where):
            check_name(name)
            variables[name] = _variable(entry, where, sections.constant_names)
    if not variables:
        raise InputError("rules need [variables] to act on. Add them.", sections.where("rules"))
    labels = sections.labels(has_words=True)
    clocks = sections.clocks(variables)
    return sections.spec(variables, labels, clocks, _dynamics(sections, clocks, variables))


def _variable(entry: object, where: str, constants: set[str]) -> Variable:
    fields = as_fields(entry, ("start", "size", "about"))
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
    return Variable(start, size, where, entry)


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
            rule = Rule(on, read_outcomes(_options(fields), clocks), where, expression(fields.get("when", True)))
            _check_rule(rule, clocks[on], variables, sections)
        dynamics.rules.append(rule)
        dynamics.in_words.append(_in_words(on, fields))
    # A calendar rings even where none of its rules applies.
    dynamics.rules.extend(Rule(name, (Outcome(),), clock.where) for name, clock in clocks.items() if clock.always)
    return dynamics


def _options(fields: Table) -> list[Table]:
    """Each with the rule's own `restart` and `keep` added."""
    then = fields.get("then", "")
    written = [{"then": then}] if isinstance(then, str) else as_items(then)
    options = [as_table(option, _OPTION_KEYS) for option in written]
    for option in options:
        for key in ("restart", "keep"):
            option[key] = as_items(option.get(key)) + as_items(fields.get(key))
    return options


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

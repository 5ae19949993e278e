"""Any model as a component: all that it defines, once for each copy, under the component's name."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache

from optim import limits
from optim.errors import InputError, located, unknown
from optim.expressions.tree import (
    TRUE,
    Assignment,
    Node,
    Term,
    added_up,
    binary,
    named,
    names_in,
    number,
    rewrite,
    substituted,
)
from optim.inputs.checks import Table, as_table, as_whole, by_name
from optim.inputs.units import seconds_in, unit_values
from optim.model.clocks import COPY_INDEX, Clock
from optim.model.document import Document
from optim.model.notations.components.fragment import Fragment, Phrasebook
from optim.model.notations.components.unit import STOPPED_LAST, WAS_UP, Probe, Turn
from optim.model.notations.parameters import read_value
from optim.model.renaming import (
    ClockNames,
    Meanings,
    renamed_clock,
    renamed_growth,
    renamed_part,
    renamed_rule,
    renamed_term,
)
from optim.model.spec import Calendar, Capacity, Definition, ModelSpec, Outcome, Part, Rule, Variable

_KEYS = ("model", "parameters", "count", "about")
LISTED_STATE = "#state"  # the variable that stands for listed states


def copy_name(component: str, copy: int) -> str:
    """What the names of that copy begin with, where the component has a count."""
    return f"{component}#{copy}"


def compile_model(
    name: str, entry: Table, plant: Document, read: Callable[[Document], ModelSpec], probe: Probe
) -> Fragment:
    where = plant.origins.where("components", name)
    with located(where):
        fields = as_table(entry, _KEYS)
        with located("count"):
            count = as_whole(fields["count"], 1, limits.COPIES) if "count" in fields else None
        with located("model"):
            spec = _with_variables(read(Document(plant.analyses).overlay(as_table(fields["model"]), name)))
            _check_fits_in(spec, plant.text("time_unit"))
        meanings = _constants(name, spec)
        fragment = Fragment(parameters=_parameters(name, spec, meanings, fields.get("parameters", {}), where))
    copies = [name] if count is None else [copy_name(name, copy) for copy in range(count)]
    for prefix in copies:
        fragment.add(_copy(name, prefix, spec, meanings))
    fragment.measures = _measures(name, copies, spec, meanings)
    _add_names_for_all(fragment, name, copies, spec, probe, where)
    if probe.number is not None:
        _add_trace(fragment, name, copies, probe.number, where)
    of_its_jobs = named(f"{name}.maintenance_cost") if spec.parts else number(0)
    fragment.measures.setdefault(f"{name}.cost", Definition(of_its_jobs, where, "cost"))
    fragment.counts = {name: number(len(copies))}
    return fragment


def _add_trace(fragment: Fragment, name: str, copies: list[str], own_number: int, where: str) -> None:
    """An instant step remembers how many copies work, and so sees when one stops."""
    seen = f"{name}#working"
    working = Node("call", tuple(named(f"{prefix}.up") for prefix in copies), name="count")
    book = Phrasebook(
        {"seen": named(seen), "working": working, "stopped_last": named(STOPPED_LAST), "was_up": named(WAS_UP)}
    )
    then = f"stopped_last = {own_number} if was_up and working < seen else stopped_last; seen = working"
    fragment.variables[seen] = Variable(number(len(copies)), None, where, len(copies))
    fragment.add_clock(Turn.START_STANDBY, Clock(seen, None, False, False, None, where))
    fragment.rules.append(
        Rule(seen, (Outcome(assignments=book.assignments(then)),), where, book.node("seen != working"))
    )
    fragment.parts.append(Part(name, (), (seen,), (seen,), seen, None, ()))


def _check_fits_in(spec: ModelSpec, time_unit: str) -> None:
    if "up" not in (*spec.labels, *spec.variables):
        raise InputError("it has no label or state 'up', so nothing tells when it works. Add one to it.")
    own = spec.time_unit
    if own and own != time_unit and (not seconds_in(own) or seconds_in(own) != seconds_in(time_unit)):
        plants = f"the plant's is {time_unit}" if time_unit else "the plant has none"
        raise InputError(
            f'its time_unit is {own}, but {plants}. Give the plant time_unit = "{own}", or change the model.'
        )


def _with_variables(spec: ModelSpec) -> ModelSpec:
    """Listed states become the values of one variable, and each a label."""
    if not spec.states:
        return spec
    where = spec.origins.where("states")
    place = {state: number(index) for index, state in enumerate(spec.states)}
    is_in = {state: binary("compare", named(LISTED_STATE), "==", node) for state, node in place.items()}

    def moving(outcome: Outcome) -> Outcome:
        assignments = (Assignment(LISTED_STATE, None, place[outcome.to]),) if outcome.to else ()
        return replace(outcome, to=None, assignments=assignments)

    def on_the_variable(rule: Rule) -> Rule:
        when = is_in[rule.state] if rule.state else TRUE
        return replace(rule, outcomes=tuple(map(moving, rule.outcomes)), when=when, state=None)

    rules = list(map(on_the_variable, spec.dynamics.rules))
    return replace(
        spec,
        states=[],
        variables={LISTED_STATE: Variable(place[str(spec.start)], None, where, spec.start)},
        labels=dict(spec.labels) | {state: Definition(node, where, state) for state, node in is_in.items()},
        dynamics=spec.dynamics._replace(rules=rules),
    )


def _constants(name: str, spec: ModelSpec) -> dict[str, Node]:
    """What its parameters, its measures and its units of time are in the plant. All copies share them."""
    defined = {*spec.variables, *spec.labels}
    units = {unit: number(value) for unit, value in unit_values(spec.time_unit).items() if unit not in defined}
    return units | {own: named(f"{name}.{own}") for own in (*spec.parameters, *spec.arguments)}


def _parameters(
    name: str, spec: ModelSpec, meanings: Mapping[str, Node], given: object, where: str
) -> dict[str, Definition]:
    parameters = {}
    for own, each in (spec.parameters | spec.arguments).items():
        listing = each.listing._replace(
            size=tuple(substituted(node, meanings) for node in each.listing.size),
            elements=tuple((position, substituted(node, meanings)) for position, node in each.listing.elements),
        )
        about = f"{name}: {each.about or own}"
        parameters[f"{name}.{own}"] = Definition(
            substituted(each.node, meanings), each.where, each.written, about, listing, unit=each.unit
        )
    with located("parameters"):
        for own, written in by_name(given).items():
            if f"{name}.{own}" not in parameters:
                raise unknown("parameter", own, [*spec.parameters, *spec.arguments])
            old = parameters[f"{name}.{own}"]
            parameters[f"{name}.{own}"] = old._replace(
                node=read_value(written), where=f"{where}.parameters.{own}", written=written
            )
    return parameters


def _renaming(prefix: str, spec: ModelSpec, constants: Mapping[str, Node]) -> tuple[Meanings, ClockNames]:
    meanings = {**constants, **{own: named(f"{prefix}.{own}") for own in (*spec.variables, *spec.labels)}}
    return meanings, {own: f"{prefix}.{own}" for own in spec.clocks}


def _copy(name: str, prefix: str, spec: ModelSpec, constants: Mapping[str, Node]) -> Fragment:
    meanings, clocks = _renaming(prefix, spec, constants)
    fragment = Fragment()
    for own, variable in spec.variables.items():
        size = variable.size and substituted(variable.size, meanings)
        growth = variable.growth and renamed_growth(variable.growth, meanings)
        fragment.variables[f"{prefix}.{own}"] = replace(
            variable, start=substituted(variable.start, meanings), size=size, growth=growth
        )
    for own, label in spec.labels.items():
        fragment.labels[f"{prefix}.{own}"] = label._replace(node=substituted(label.node, meanings))
    for clock in spec.clocks.values():
        fragment.add_clock(Turn.LIFE, renamed_clock(clock, meanings, clocks))
    fragment.rules = [renamed_rule(rule, meanings, clocks) for rule in spec.dynamics.rules_of(clocks.keys())]
    fragment.requirements = [
        each._replace(holds=substituted(each.holds, meanings), value=substituted(each.value, meanings))
        for each in spec.requirements
    ]
    fragment.capacities = [
        Capacity(substituted(each.holds, meanings), f"in {prefix}, {each.problem}") for each in spec.capacities
    ]
    inner = tuple(renamed_part(part, meanings, clocks, prefix) for part in spec.parts)
    calendars = [each for part in inner for each in part.calendars] or _calendars(fragment)
    names = (*fragment.variables, *fragment.labels, *clocks.values())
    fragment.parts = [
        Part(name, names, tuple(fragment.variables), tuple(clocks.values()), name, None, tuple(calendars), inner)
    ]
    return fragment


def _measures(name: str, copies: list[str], spec: ModelSpec, constants: Mapping[str, Node]) -> dict[str, Definition]:
    """Each term is the mean over the copies, which today's state or a policy may tell apart."""
    renamings = {prefix: _renaming(prefix, spec, constants) for prefix in copies}

    def in_copy(term: Term, prefix: str) -> Node:
        key = f"#{prefix}{term.key}"
        moved = replace(renamed_term(term, *renamings[prefix]), key=key, measure=f"{name}.{term.measure}")
        return Node("term", name=key, term=moved)

    @cache
    def mean_of(term: Term) -> Node:
        each = [in_copy(term, prefix) for prefix in copies]
        return each[0] if len(each) == 1 else binary("product", added_up(each), "/", number(len(each)))

    def averaged(node: Node) -> Node:
        return rewrite(node, lambda part: mean_of(part.term) if part.term else None)

    meanings = {**constants, **{own: named(f"{name}.{own}") for own in spec.measures}}
    return {
        f"{name}.{own}": measure._replace(node=averaged(substituted(measure.node, meanings)))
        for own, measure in spec.measures.items()
    }


def _calendars(fragment: Fragment) -> list[Calendar]:
    """Of clocks that always run, take a fixed time, and are restarted by no other."""
    restarted = {name for rule in fragment.rules for each in rule.outcomes for name in each.restart - {rule.clock}}
    changing = {*fragment.variables, *fragment.labels, COPY_INDEX}
    calendars = []
    for clock in fragment.clocks.values():
        time = clock.distribution and len(clock.nodes) == 1 and clock.distribution.fixed_time
        if time and clock.always and clock.name not in restarted and not names_in(time) & changing:
            calendars.append(Calendar(time, time))
    return calendars


def _add_names_for_all(
    fragment: Fragment, name: str, copies: list[str], spec: ModelSpec, probe: Probe, where: str
) -> None:
    """With a count, each is a list."""
    works = [named(f"{prefix}.up") for prefix in copies]
    for copy, held in enumerate(probe.held):
        works[copy] = works[copy] if held is None else number(held)
    is_single = copies == [name]
    fragment.labels[name] = Definition(works[0] if is_single else Node("list", tuple(works)), where, "up")
    fragment.readable.append(name)
    # A list holds neither lists nor wear.
    variables = [own for own, each in spec.variables.items() if is_single or not (each.size or each.growth)]
    for own in (*spec.labels, *variables):
        if not is_single:
            listed = Node("list", tuple(named(f"{prefix}.{own}") for prefix in copies))
            fragment.labels[f"{name}.{own}"] = Definition(listed, where, own)
        fragment.readable.append(f"{name}.{own}")

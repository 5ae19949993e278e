"""A whole plant: its components' fragments, its crews, and the measures that every plant has."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import partial

from optim import limits
from optim.errors import InputError, located, nearest
from optim.expressions.collector import collector_paused
from optim.expressions.evaluate import check
from optim.expressions.functions import REDUCTIONS
from optim.expressions.syntax import expression, parse
from optim.expressions.tree import FALSE, TRUE, Assignment, Node, added_up, binary, named, number, substituted
from optim.inputs.checks import Table, as_table, check_name
from optim.model.clocks import COPY_INDEX, Clock
from optim.model.deferred import DEFERRED_MEASURE, Deferred
from optim.model.document import Document
from optim.model.notations.components.fields import FieldReader, Fields
from optim.model.notations.components.fragment import Fragment
from optim.model.notations.components.pattern import Pattern
from optim.model.notations.components.submodel import compile_model
from optim.model.notations.components.unit import (
    NO_PROBE,
    STOPPED_LAST,
    WAS_UP,
    Probe,
    Turn,
    are_apart,
    compile_unit,
    crew_is_free,
)
from optim.model.notations.sections import Given, SectionReader
from optim.model.spec import (
    REQUIRED,
    Capacity,
    Definition,
    Dynamics,
    ModelSpec,
    Outcome,
    Part,
    Requirement,
    Rule,
    Variable,
)

MAINTENANCE_COST = "maintenance_cost"
OUTAGES = "outages"
_WITH_UP = {
    "availability": "average(up)",
    "unavailability": "average(not up)",
    OUTAGES: "entries(not up)",
    "mean_up_time": "average(up) / entries(not up)",
}
_TIES = ("crew", "spares", "lead_time", "active", "idle_when")
_OTHER_NOTATIONS = ("states", "variables", "rules", "clocks", "start")


def applies(document: Document) -> bool:
    return "components" in document.tables or "crews" in document.tables


@collector_paused()
def read(document: Document, probes: Mapping[str, Probe] | None = None) -> ModelSpec:
    """With `probes`, some components are changed to show their importance."""
    from optim.model.notations import read_spec  # a component may be any model, a plant too

    _check_sections(document)
    whole, units = _components(document, read_spec, probes or {})
    _add_crews(whole, document)
    _limit_sharing(whole, units, document.origins.where("components"))
    if any(probe.number is not None for probe in (probes or {}).values()):
        _add_tracing(whole, document.origins.where("components"))
    _check_clashes(whole, document)
    unlisted = frozenset(whole.measures.keys() - document.table("measures").keys())
    _add_maintenance_cost(whole, document.origins.where("components"))
    given = Given(whole.parameters, whole.readable, whole.measures, _WITH_UP)
    sections = SectionReader(document, given)
    known = sections.constant_names | {COPY_INDEX}
    for fields in units:
        _check_names(fields, known, sections)
    labels = sections.labels(has_words=True)
    clocks = {name: whole.clocks[name] for name in sorted(whole.turns, key=whole.turns.__getitem__)}
    if "up" in labels:
        _check_is_single(labels["up"], whole.labels | labels, whole.variables)
    dynamics = Dynamics(whole.rules, _in_words(document), tuple(whole.deferred_rules))
    spec = sections.spec(whole.variables, whole.labels | labels, clocks, dynamics)
    writers = {name: whole.measure_writers[name] for name, each in spec.measures.items() if each is DEFERRED_MEASURE}
    return replace(
        spec,
        variables=Deferred(spec.variables, whole.variable_writers),
        labels=Deferred(spec.labels, whole.label_writers),
        clocks=Deferred(spec.clocks, whole.clock_writers),
        measures=Deferred(spec.measures, writers),
        parts=tuple(whole.parts),
        requirements=tuple(whole.requirements),
        capacities=tuple(whole.capacities),
        unlisted=unlisted,
    )


def read_independent(document: Document, values: Mapping[str, object]) -> ModelSpec:
    """The same plant without all that ties its copies together. `values` are those of its parameters."""
    components = {}
    left_behind: dict[str, object] = {}
    for name, entry in document.table("components").items():
        components[name] = {key: value for key, value in as_table(entry).items() if key not in _TIES}
        left_behind |= {
            each: value for each, value in values.items() if each.startswith(tuple(f"{name}.{key}" for key in _TIES))
        }
    tables = {"components": components, "parameters": left_behind | document.table("parameters")}
    return read(replace(document, tables=document.tables | tables))


def _check_sections(document: Document) -> None:
    where = document.origins.where
    for key in _OTHER_NOTATIONS:
        if document.tables.get(key):
            raise InputError(
                f"a plant has [components] in place of this. Remove {key}, or make it a model.", where(key)
            )
    count = len(document.table("components"))
    if not 0 < count <= limits.COMPONENTS:
        problem = f"a plant needs from 1 to the limit of {limits.COMPONENTS:,} components, not {count:,}."
        raise InputError(problem, where("components"))


def _components(
    document: Document, read_spec: Callable[[Document], ModelSpec], probes: Mapping[str, Probe]
) -> tuple[Fragment, list[Fields]]:
    """Also the fields that were compiled. Any others differ from one of these only in their numbers."""
    whole = Fragment()
    compiled = []
    patterns: dict[Hashable, Pattern] = {}
    reader = FieldReader(document.table("crews"), document.origins)
    for name, entry in document.table("components").items():
        written = _checked_table(name, entry, document)
        probe = probes.get(name, NO_PROBE)
        if "model" in written:
            whole.add(compile_model(name, written, document, read_spec, probe))
            continue
        fields = reader.read(name, written)
        if not are_apart(fields, probe):
            whole.add(compile_unit(fields, probe))
            compiled.append(fields)
            continue
        kind = fields.kind()
        if kind not in patterns:
            patterns[kind] = Pattern(fields)
            compiled.append(fields)
        patterns[kind].add_to(whole, fields)
    return whole, compiled


def _checked_table(name: str, entry: object, document: Document) -> Table:
    with located(document.origins.where("components", name)):
        _check_plain(name)
        written = as_table(entry)
        is_bare = written.keys().isdisjoint(("model", "life", "repair"))
        if is_bare and (meant := nearest(name, sorted(document.table("components").keys() - {name}))):
            raise InputError(f"life and repair are missing. Add them; or did you mean the component {meant!r}?")
    return written


def _check_plain(name: str) -> None:
    check_name(name)
    if "." in name or name == COPY_INDEX:
        raise InputError(f"{name!r} cannot be a name here. Use one without a dot, and other than i.")


def _add_crews(whole: Fragment, document: Document) -> None:
    for name, written in document.table("crews").items():
        where = document.origins.where("crews", name)
        with located(where):
            _check_plain(name)
            whole.parameters[name] = Definition(expression(written), where, written, "members of the crew")
        is_whole = substituted(parse("size >= 0 and size % 1 == 0"), {"size": named(REQUIRED)})
        whole.requirements.append(Requirement(is_whole, named(name), "a whole number, 0 or more", where))
        if name in whole.at_work:
            is_free = binary("compare", added_up(whole.at_work[name]), "<", named(name))
            whole.labels[crew_is_free(name)] = Definition(is_free, where, name)
            problem = f"more jobs are under way than the crew {name} has members. Give the others as 'waiting'."
            whole.capacities.append(Capacity(is_free._replace(signs=("<=",)), problem))


def _limit_sharing(whole: Fragment, units: list[Fields], where: str) -> None:
    counts = [each.numbers["count"] for each in units if "count" in each and not are_apart(each, NO_PROBE)]
    if len(counts) * limits.COPIES <= limits.SHARING_COPIES:  # each has its own limit
        return
    is_within = binary("compare", named(REQUIRED), "<=", number(limits.SHARING_COPIES))
    what = f"at most the limit of {limits.SHARING_COPIES:,}"
    where = f"{where}: the sum of the counts of those that share anything"
    whole.requirements.append(Requirement(is_within, added_up(counts), what, where))


def _add_tracing(whole: Fragment, where: str) -> None:
    """The plant remembers whether it was up when time last passed, so that only a stop from then on is a cause."""
    whole.variables[STOPPED_LAST] = Variable(number(-1), None, where, -1)
    whole.variables[WAS_UP] = Variable(TRUE, None, where, True)
    is_up = binary("compare", named("up"), "!=", FALSE)
    forgotten = Node("if", (is_up, number(-1), named(STOPPED_LAST)))
    settle = Outcome(assignments=(Assignment(WAS_UP, None, is_up), Assignment(STOPPED_LAST, None, forgotten)))
    is_stale = binary("compare", named(WAS_UP), "!=", is_up)
    has_passed = Node("and", (is_up, binary("compare", named(STOPPED_LAST), ">=", FALSE)))
    whole.add_clock(Turn.LAST, Clock(WAS_UP, None, False, False, None, where))
    whole.rules.append(Rule(WAS_UP, (settle,), where, Node("or", (is_stale, has_passed))))
    whole.parts.append(Part(WAS_UP, (), (STOPPED_LAST, WAS_UP), (WAS_UP,), WAS_UP, None, ()))


def _add_maintenance_cost(whole: Fragment, where: str) -> None:
    whole.measures[MAINTENANCE_COST] = DEFERRED_MEASURE
    whole.measure_writers[MAINTENANCE_COST] = partial(_maintenance_cost, whole.counts, where)


def _maintenance_cost(counts: Mapping[str, Node], where: str) -> dict[str, Definition]:
    costs = [binary("product", count, "*", named(f"{name}.cost")) for name, count in counts.items()]
    return {MAINTENANCE_COST: Definition(added_up(costs), where, "the cost of all copies of all components")}


def _check_clashes(whole: Fragment, document: Document) -> None:
    taken = {*whole.labels, *whole.variables}
    for section in ("parameters", "labels", "crews"):
        for name in sorted(taken & document.table(section).keys()):
            raise InputError("a component has this name too. Rename one.", document.origins.where(section, name))
    for section in ("labels", "measures"):
        for name in sorted(whole.parameters.keys() & document.table(section).keys()):
            raise InputError("a parameter has this name too. Rename one.", document.origins.where(section, name))


def _check_names(fields: Fields, known: set[str], sections: SectionReader) -> None:
    nodes = {key: [node] for key, node in fields.numbers.items()}
    nodes |= {key: each.nodes for key, each in fields.distributions.items() if each}
    for key, own in nodes.items():
        for node in own:
            if node.kind != "name" or node.name not in fields.parameters:
                with located(fields.where(key)):
                    check(node, known)
    if fields.idle_when:
        with located(fields.where("idle_when")):
            check(fields.idle_when, sections.state_names | {COPY_INDEX}, words=True)


def _check_is_single(label: Definition, labels: Mapping[str, Definition], variables: Mapping[str, Variable]) -> None:
    """A list stays one through every operation, but for an index and a function that reduces it."""
    seen = set()  # by identity, since one label holds the places of all components of a kind
    waiting = [label.node]
    for node in waiting:  # which grows meanwhile
        if node.kind == "list" or (node.kind == "name" and node.name in variables and variables[node.name].size):
            fix = "Pick a copy, as in pump[0], or count them, as in count(pump) >= 1."
            raise InputError(f"this gives a list, where one value is needed. {fix}", label.where)
        if node.kind == "name":
            if node.name in labels and id(labels[node.name]) not in seen:
                seen.add(id(labels[node.name]))
                waiting.append(labels[node.name].node)
        elif node.kind != "index" and not (node.kind == "call" and node.name in REDUCTIONS):
            waiting += node.args


def _in_words(document: Document) -> list[dict[str, str]]:
    rows = []
    for name, entry in document.table("components").items():
        fields: Table = as_table(entry)
        if "model" in fields and isinstance(model := fields["model"], Mapping):
            fields["model"] = model.get("title", "given here")
        rows.append({"component": name, "as written": "; ".join(f"{key} = {value}" for key, value in fields.items())})
    return rows

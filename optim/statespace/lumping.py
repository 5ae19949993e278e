"""Which copies nothing tells apart, so that only how many are in each condition matters."""

from optim.expressions.syntax import Node, names_in
from optim.model.system import System

_I = Node("name", "i")


def interchangeable(system: System) -> list[list[str]]:
    """Groups of sized variables whose elements can be reordered together without any expression noticing."""
    sized = {name for name, variable in system.variables.items() if variable.size}
    lists = {name for name in system.parameters if system.constants[name].ndim == 3}
    groups = {name: {name} for name in sized}
    told_apart: set[str] = set()

    def link(names: set[str]) -> None:
        merged = set().union(*(groups[name] for name in names & sized))
        groups.update(dict.fromkeys(merged, merged))
        if names & lists:
            told_apart.update(merged)

    def whole(node: Node, each: str | None) -> set[str]:
        """The lists whose elements the value of `node` runs over."""
        if node.kind == "name":
            if node == _I and each:
                told_apart.add(each)
            return label_lists.get(node.value, {node.value} & (sized | lists))
        if node.kind == "index":
            owners, position = whole(node.args[0], each), node.args[1]
            if position == _I and each:
                link(owners | {each})
            else:
                told_apart.update(owners)
                whole(position, each)
            return set()
        parts = [whole(arg, each) for arg in node.args]
        if node.kind == "call" and node.value in ("count", "sum", "min", "max"):
            return set()
        link(together := set().union(*parts))
        return together

    label_lists: dict[str, set[str]] = {}
    for name, node in system.labels.items():
        label_lists[name] = whole(node, None)
    for node in (node for term in system.terms for node in term.nodes):
        whole(node, None)
    for rule in system.rules:
        clock = system.clocks[rule.clock]
        for node in (rule.when, *clock.nodes, *(outcome.p for outcome in rule.outcomes)):
            whole(node, clock.each)
        if clock.general and clock.each and (clock.resume or clock.always):
            told_apart.add(clock.each)  # each copy has an age of its own
        for outcome in rule.outcomes:
            told_apart.update(system.clocks[name].each or "" for name in outcome.keep)
            for step in outcome.steps:
                target = Node("name", step.name)
                target = Node("index", None, (target, step.position)) if step.position else target
                link(whole(target, clock.each) | whole(step.value, clock.each))
    distinct = {min(group): sorted(group) for group in groups.values() if not group & told_apart}
    return [distinct[key] for key in sorted(distinct)]


def reads_state(system: System, nodes: list[Node]) -> bool:
    """Whether these expressions can differ from one state, or one copy, to another."""
    return any(name not in system.constants for name in names_in(*nodes))

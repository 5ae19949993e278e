"""Clocks, and what their rings do: read from [clocks] with [states], or with [variables] and [[rules]]."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from optim.distributions.frozen import Distribution, read_distribution
from optim.errors import InputError, brief, located, unknown
from optim.expressions.evaluate import check
from optim.expressions.syntax import Assignment, Node, expression, names_in, number, parse_assignments
from optim.inputs.checks import as_flag, as_items, as_table, as_text, as_texts, check_name

Where = Callable[..., str]  # from a section and a key to their place in a file
TRUE = number(1)
CLOCK_TRAITS = ("resume", "always", "each", "about")  # the keys of a clock besides its distribution


@dataclass(frozen=True)
class Clock:
    name: str
    distribution: Distribution | None  # None for an instant step
    resume: bool
    always: bool
    each: str | None
    where: str

    @property
    def instant(self) -> bool:
        return self.distribution is None

    @property
    def general(self) -> bool:
        """Whether its age matters."""
        return self.distribution is not None and not self.distribution.memoryless

    def singles_out(self, named: "Clock") -> bool:
        """Whether, in this clock's rules, the `named` clock means only the copy with the same index."""
        return self.each is not None and self.each == named.each

    @property
    def nodes(self) -> list[Node]:
        return list(self.distribution.arguments.values()) if self.distribution else []


@dataclass(frozen=True)
class Outcome:
    p: Node = TRUE
    to: str | None = None  # a listed state
    steps: tuple[Assignment, ...] = ()
    restart: frozenset[str] = frozenset()
    keep: frozenset[str] = frozenset()


@dataclass(frozen=True, eq=False)
class Rule:
    """What a clock's ring does, in the listed `state` or wherever `when` holds."""

    clock: str
    outcomes: tuple[Outcome, ...]
    where: str
    when: Node = TRUE
    state: str | None = None

    @property
    def shaping(self) -> list[Node]:
        """The expressions that decide which states exist."""
        steps = [step for outcome in self.outcomes for step in outcome.steps]
        return [self.when, *(step.value for step in steps), *(step.position for step in steps if step.position)]

    @property
    def nodes(self) -> list[Node]:
        return [*self.shaping, *(outcome.p for outcome in self.outcomes)]


@dataclass(frozen=True)
class Variable:
    start: Node
    size: Node | None
    where: str

    @property
    def nodes(self) -> list[Node]:
        return [self.start, *([self.size] if self.size else [])]


def keeps_age(rang: Any, ran: Any, runs_next: Any, resume: Any, restarted: Any, kept: Any) -> Any:
    """Whether a transition leaves a clock its age: the one statement of this, for every method.

    Takes NumPy truth values or arrays of them, and compiles under Numba.
    """
    return ~restarted & (kept | (~rang & (~ran | runs_next | resume)))


def read_variables(table: dict[str, Any], parameters: Collection[str], where: Where) -> dict[str, Variable]:
    variables = {}
    for name, entry in table.items():
        with located(place := where("variables", name)):
            check_name(name)
            fields = as_table(entry, ("start", "size", "about")) if isinstance(entry, dict) else {"start": entry}
            start = fields.get("start", 0)
            if isinstance(start, list):
                fields.setdefault("size", len(start))
                node = Node("list", None, tuple(map(expression, start)))
            else:
                node = expression(start)
            if node.kind == "name" and node.value not in parameters:
                raise InputError(f"{node.value!r} is no parameter. A word needs inner quotes: \"'{node.value}'\".")
            variables[name] = Variable(node, expression(fields["size"]) if "size" in fields else None, place)
            for part in variables[name].nodes:
                check(part, parameters, words=part is node)
    return variables


def read_clocks(
    table: dict[str, Any], variables: dict[str, Variable], names: set[str], where: Where
) -> dict[str, Clock]:
    clocks = {}
    for name, entry in table.items():
        with located(place := where("clocks", name)):
            keys = ("after", *CLOCK_TRAITS)
            fields = as_table(entry, keys) if isinstance(entry, dict) else {"after": entry}
            if "after" not in fields:
                raise InputError('the distribution is missing. Add after = "..." or fit = "...".')
            after, each = fields["after"], as_text(fields["each"]) if "each" in fields else None
            instant = isinstance(after, str) and after.strip().lower() == "instant"
            if each is not None and not (each in variables and variables[each].size):
                raise unknown("variable with a size", each, [key for key in variables if variables[key].size])
            resume, always = as_flag(fields.get("resume", False)), as_flag(fields.get("always", False))
            if instant and always:
                raise InputError("an instant clock that always runs is a loop of zero time. Remove always.")
            clocks[name] = Clock(name, None if instant else read_distribution(after), resume, always, each, place)
            for node in clocks[name].nodes:
                check(node, names | {"i"} if each else names, words=bool(variables))
    return clocks


def read_states(table: dict[str, Any], clocks: dict[str, Clock], names: set[str], where: Where) -> list[Rule]:
    rules = []
    for state, entry in table.items():
        with located(where("states", state)):
            transitions = as_table(entry)
        calendars = {name: state for name, clock in clocks.items() if clock.always}
        for clock, transition in (calendars | transitions).items():
            with located(place := f"{where('states', state)}.{clock}"):
                if clock not in clocks:
                    raise unknown("clock", clock, clocks)
                options = [{"to": item} if isinstance(item, str) else item for item in as_items(transition)]
                outcomes = _outcomes([as_table(item, ("to", "p", "restart", "keep")) for item in options], clocks)
                for outcome in outcomes:
                    if outcome.to is None:
                        raise InputError('a transition needs its next state: add to = "...".')
                    if outcome.to not in table:
                        raise unknown("state", outcome.to, table)
                    check(outcome.p, names)
                rules.append(Rule(clock, outcomes, place, state=state))
    return rules


def read_rules(
    entries: Any, clocks: dict[str, Clock], variables: dict[str, Variable], names: set[str], where: Where
) -> list[Rule]:
    rules = []
    for position, entry in enumerate(as_items(entries), 1):
        on = entry.get("on") if isinstance(entry, dict) else None
        with located(place := f"{where('rules')}: rule {position} (on = {brief(on)})"):
            fields = as_table(entry, ("on", "when", "then", "restart", "keep", "about"))
            if not isinstance(on, str):
                raise InputError('a rule needs its clock: add on = "...".')
            if on not in clocks:
                raise unknown("clock", on, clocks)
            then = fields.get("then", "")
            options = [{"then": then}] if isinstance(then, str) else as_items(then)
            options = [as_table(option, ("p", "then", "restart", "keep")) for option in options]
            for option in options:
                option |= {key: as_texts(option.get(key)) + as_texts(fields.get(key)) for key in ("restart", "keep")}
            rule = Rule(on, _outcomes(options, clocks), place, expression(fields.get("when", True)))
            for step in (step for outcome in rule.outcomes for step in outcome.steps):
                if step.name not in variables:
                    raise unknown("variable", step.name, variables)
                if step.position and not variables[step.name].size:
                    raise InputError(f"{step.name} has no size, so it takes no index.")
            if "i" in names_in(*rule.nodes) - names and not clocks[on].each:
                raise InputError(f'i numbers the copies of a clock, and {on} has none. Give it each = "...".')
            for node in rule.nodes:
                check(node, names | {"i"} if clocks[on].each else names, words=True)
            rules.append(rule)
    return rules + [Rule(name, (Outcome(),), clock.where) for name, clock in clocks.items() if clock.always]


def _outcomes(options: list[dict[str, Any]], clocks: dict[str, Clock]) -> tuple[Outcome, ...]:
    if not options:
        raise InputError("the list of outcomes is empty. Give at least one.")
    outcomes = []
    for option in options:
        if len(options) > 1 and "p" not in option:
            raise InputError("each of several outcomes needs its probability: add p = ...")
        restart, keep = frozenset(as_texts(option.get("restart"))), frozenset(as_texts(option.get("keep")))
        for name in sorted(restart | keep):
            if name not in clocks:
                raise unknown("clock", name, clocks)
            if name in restart & keep:
                raise InputError(f"{name} is in both restart and keep. Choose one.")
        to = as_text(option["to"]) if "to" in option else None
        steps = parse_assignments(as_text(option.get("then", "")))
        outcomes.append(Outcome(expression(option.get("p", 1)), to, steps, restart, keep))
    return tuple(outcomes)

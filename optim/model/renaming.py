"""The parts of a model under other names. `meanings` replace names in expressions, and `clocks` the names of clocks."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from optim.distributions.scipy_variables import SCIPY_PREFIX
from optim.distributions.spec import read_call
from optim.distributions.written import DistributionSpec
from optim.expressions.tree import Assignment, Node, Term, substituted
from optim.model.clocks import Clock
from optim.model.spec import Calendar, Growth, Outcome, Part, Rule

Meanings = Mapping[str, Node]
ClockNames = Mapping[str, str]


def _name(name: str, meanings: Meanings) -> str:
    return meanings[name].name if name in meanings else name


def renamed_distribution(distribution: DistributionSpec, meanings: Meanings) -> DistributionSpec:
    return with_arguments(distribution, lambda node: substituted(node, meanings))


def with_arguments(distribution: DistributionSpec, change: Callable[[Node], Node]) -> DistributionSpec:
    arguments = {key: change(node) for key, node in distribution.arguments.items()}
    if type(distribution) is DistributionSpec or distribution.text.startswith(SCIPY_PREFIX):
        return replace(distribution, arguments=arguments)
    keywords = tuple(Node("keyword", (node,), name=key) for key, node in arguments.items())  # it has worked on them
    return read_call(Node("call", keywords, name=distribution.family.name), distribution.text)


def renamed_clock(clock: Clock, meanings: Meanings, clocks: ClockNames) -> Clock:
    return replace(
        clock,
        name=clocks.get(clock.name, clock.name),
        distribution=clock.distribution and renamed_distribution(clock.distribution, meanings),
        each=clock.each and _name(clock.each, meanings),
        age_now=clock.age_now and clock.age_now._replace(age=substituted(clock.age_now.age, meanings)),
    )


def renamed_growth(growth: Growth, meanings: Meanings) -> Growth:
    arguments = {key: substituted(node, meanings) for key, node in growth.arguments.items()}
    return Growth(growth.process, arguments, substituted(growth.when, meanings))


def renamed_rule(rule: Rule, meanings: Meanings, clocks: ClockNames) -> Rule:
    def assignment(each: Assignment) -> Assignment:
        position = each.position and substituted(each.position, meanings)
        return Assignment(_name(each.name, meanings), position, substituted(each.value, meanings))

    def outcome(each: Outcome) -> Outcome:
        return replace(
            each,
            p=substituted(each.p, meanings),
            assignments=tuple(map(assignment, each.assignments)),
            restart=frozenset(clocks[name] for name in each.restart),
            keep=frozenset(clocks[name] for name in each.keep),
            shares=tuple((clocks[name], substituted(share, meanings)) for name, share in each.shares),
        )

    outcomes = tuple(map(outcome, rule.outcomes))
    return replace(rule, clock=clocks[rule.clock], outcomes=outcomes, when=substituted(rule.when, meanings))


def renamed_term(term: Term, meanings: Meanings, clocks: ClockNames) -> Term:
    of, when, to, weight = (node and substituted(node, meanings) for node in (term.of, term.when, term.to, term.weight))
    counted = frozenset(clocks.get(name, name) for name in term.clocks)
    return replace(term, of=of, when=when, to=to, weight=weight, clocks=counted)


def renamed_part(part: Part, meanings: Meanings, clocks: ClockNames, prefix: str) -> Part:
    """Each of its own names gets the `prefix`, unless it is a parameter."""
    return Part(
        component=f"{prefix}.{part.component}",
        names=tuple(_name(name, meanings) if name in meanings else clocks[name] for name in part.names),
        variables=tuple(_name(name, meanings) for name in part.variables),
        clocks=tuple(clocks[name] for name in part.clocks),
        kind=(prefix, part.component),
        copies=part.copies and substituted(part.copies, meanings),
        calendars=tuple(Calendar(*(substituted(node, meanings) for node in each)) for each in part.calendars),
        inner=tuple(renamed_part(each, meanings, clocks, prefix) for each in part.inner),
    )

"""[states]: each state lists its clocks, and where their rings lead."""

from optim.errors import InputError, located, unknown
from optim.expressions.evaluate import check
from optim.inputs.checks import Table, as_items, as_table
from optim.model.clocks import Clock
from optim.model.document import Document
from optim.model.notations.outcomes import OUTCOME_KEYS, outcomes_in_words, read_outcomes
from optim.model.notations.sections import SectionReader
from optim.model.spec import Dynamics, ModelSpec, Outcome, Rule


def read(document: Document) -> ModelSpec:
    sections = SectionReader(document)
    labels = sections.labels(has_words=False)
    clocks = sections.clocks({})
    return sections.spec({}, labels, clocks, _dynamics(sections, clocks))


def _dynamics(sections: SectionReader, clocks: dict[str, Clock]) -> Dynamics:
    table = sections.document.table("states")
    calendars = [name for name, clock in clocks.items() if clock.always]
    dynamics = Dynamics([], [])
    for state, entry in table.items():
        with located(sections.where("states", state)):
            transitions = as_table(entry)
        for clock, transition in (dict.fromkeys(calendars, state) | transitions).items():
            where = f"{sections.where('states', state)}.{clock}"
            with located(where):
                if clock not in clocks:
                    raise unknown("clock", clock, clocks)
                outcomes = read_outcomes(_options(transition), clocks)
                for outcome in outcomes:
                    _check_outcome(outcome, table, sections.state_names)
            dynamics.rules.append(Rule(clock, outcomes, where, state=state))
        dynamics.in_words.extend(_in_words(state, transitions))
    return dynamics


def _options(transition: object) -> list[Table]:
    return [
        {"to": option} if isinstance(option, str) else as_table(option, ("to", *OUTCOME_KEYS))
        for option in as_items(transition)
    ]


def _check_outcome(outcome: Outcome, states: Table, names: set[str]) -> None:
    if outcome.to is None:
        raise InputError('a transition needs its next state: add to = "...".')
    if outcome.to not in states:
        raise unknown("state", outcome.to, states)
    for node in outcome.nodes:
        check(node, names)


def _in_words(state: str, transitions: Table) -> list[dict[str, str]]:
    ends = {clock: outcomes_in_words(_options(transition), "to") for clock, transition in transitions.items()}
    return [{"state": state, "clock": clock, "leads to": end} for clock, end in (ends or {"": "(absorbing)"}).items()]

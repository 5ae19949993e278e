"""[states]: each state lists its clocks, and where their rings lead."""

from optim.errors import InputError, located, unknown
from optim.expressions.evaluate import check
from optim.inputs.checks import Table, as_items, as_table
from optim.model.clocks import Clock
from optim.model.document import Document
from optim.model.notations.outcomes import OUTCOME_KEYS, outcomes_in_words, read_choice, read_outcomes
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
                options = _by_option(transition)
            for option, own in options.items():
                place = f"{where}.choose.{option}" if option else where
                with located(place):
                    outcomes = read_outcomes(_outcome_tables(own), clocks)
                    for outcome in outcomes:
                        _check_outcome(outcome, table, sections.state_names)
                choice = where if option else ""
                dynamics.rules.append(Rule(clock, outcomes, place, state=state, choice=choice, option=option))
        dynamics.in_words.extend(_in_words(state, transitions))
    return dynamics


def _by_option(transition: object) -> Table:
    """Where there is no choice, the only one has no name."""
    if not isinstance(transition, dict) or "choose" not in transition:
        return {"": transition}
    if beside := [key for key in transition if key != "choose"]:
        raise InputError(f"{beside[0]} cannot stand beside choose. Move it into each option.")
    return read_choice(transition["choose"])


def _outcome_tables(transition: object) -> list[Table]:
    tables: list[Table] = [
        {"to": each} if isinstance(each, str) else as_table(each, ("to", *OUTCOME_KEYS, "choose"))
        for each in as_items(transition)
    ]
    if any("choose" in table for table in tables):
        raise InputError("choose must be the whole transition. Lead to a state where an instant clock offers it.")
    return tables


def _check_outcome(outcome: Outcome, states: Table, names: set[str]) -> None:
    if outcome.to is None:
        raise InputError('a transition needs its next state: add to = "...".')
    if outcome.to not in states:
        raise unknown("state", outcome.to, states)
    for node in outcome.nodes:
        check(node, names)


def _transition_in_words(transition: object) -> str:
    ends = {option: outcomes_in_words(_outcome_tables(own), "to") for option, own in _by_option(transition).items()}
    return "; ".join(f"choose {option}: {end}" if option else end for option, end in ends.items())


def _in_words(state: str, transitions: Table) -> list[dict[str, str]]:
    ends = {clock: _transition_in_words(transition) for clock, transition in transitions.items()}
    return [{"state": state, "clock": clock, "leads to": end} for clock, end in (ends or {"": "(absorbing)"}).items()]

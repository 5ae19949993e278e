"""A component with a life and a repair, as rules. Each copy is in one of these states:

    running -> hidden -> no_part -> waiting -> repair -> running or standby
    running -> service -> running or standby

`hidden` lasts until a test, `no_part` until there is one in stock, and `waiting` until a member of the crew is free.
A component has only those that its keys call for.
"""

from enum import IntEnum, auto
from typing import NamedTuple

from optim import limits
from optim.distributions.spec import read_distribution
from optim.distributions.written import DistributionSpec
from optim.expressions.tree import FALSE, TRUE, named
from optim.model.clocks import Clock
from optim.model.notations.components.fields import Fields
from optim.model.notations.components.fragment import Fragment, Phrasebook
from optim.model.notations.components.unit_measures import CLOCKS_OF_JOBS, add_measures
from optim.model.spec import REQUIRED, Calendar, Capacity, Definition, Outcome, Part, Requirement, Rule, Variable

STOPPED_LAST = "#stopped_last"  # these two are the plant's variables, where its outages are traced to a component
WAS_UP = "#was_up"
_COMMON_MEANINGS = {"count": TRUE, "stopped_last": named(STOPPED_LAST), "was_up": named(WAS_UP)}
_OWN_VARIABLES = {  # each with the key that may call for it
    "state": "life",
    "due": "crew",
    "tested": "test_first",
    "stock": "lead_time",
    "to_order": "lead_time",
    "ordered": "lead_time",
}
_DETERMINISTIC = read_distribution("deterministic(1)")


class Turn(IntEnum):
    """Of clocks that are due at one instant. Within a turn, the file's order decides."""

    LIFE = auto()
    JOB_ENDS = auto()
    PART_COMES = auto()
    TEST = auto()
    SERVICE_DUE = auto()
    ORDER = auto()
    TAKE_PART = auto()
    START_REPAIR = auto()
    START_SERVICE = auto()
    START_STANDBY = auto()  # after all that may pass in no time
    LAST = auto()


class Probe(NamedTuple):
    """A change to a component that shows its importance."""

    held: tuple[bool | None, ...] = ()  # for each copy: held up, held down, or neither
    number: int | None = None  # that its stops leave in STOPPED_LAST


NO_PROBE = Probe()


def crew_is_free(crew: str) -> str:
    """The label for that."""
    return f"{crew}.has_a_free_member"


def compile_unit(fields: Fields, probe: Probe = NO_PROBE) -> Fragment:
    return _Unit(fields, probe).fragment


def are_apart(fields: Fields, probe: Probe) -> bool:
    """Whether its copies meet nothing else, so that another of its kind may stand for it."""
    return fields.written.keys().isdisjoint(("active", "crew", "lead_time", "idle_when")) and probe == NO_PROBE


class _Unit:
    def __init__(self, fields: Fields, probe: Probe) -> None:
        self.fields = fields
        self.probe = probe
        self._own = fields.own
        self.fragment = Fragment(parameters=dict(fields.parameters), readable=[fields.name])
        self.book = Phrasebook(_COMMON_MEANINGS | fields.numbers)
        self.book.meanings |= {"works": named(fields.name), "idle": fields.idle_when or FALSE}
        self.calendars: list[Calendar] = []
        self._name_variables()
        self._add_state()
        self._add_life()
        self._add_job("repair")
        if fields.is_serviced:
            self._add_services()
        if "test_every" in fields:
            self._add_tests()
        if "lead_time" in fields:
            self._add_spares()
        if fields.crew:
            self._add_crew()
        if "active" in fields:
            self._add_standby()
        self._require_costs()
        add_measures(self.fragment, fields)
        self.fragment.counts[fields.name] = self.book.meanings["count"]
        self._add_part()

    def _name_variables(self) -> None:
        """Before any rule, since one may read a variable that a later step adds."""
        for word, key in _OWN_VARIABLES.items():
            if key in self.fields.written:
                self.book.meanings[word] = named(self._own(word))

    def _variable(self, word: str, start: str, size: str | None = "count") -> None:
        where = self.fields.where("count" if size == "count" else "spares")
        variable = Variable(self.book.node(start), self.book.node(size) if size else None, where, start)
        self.fragment.variables[self._own(word)] = variable

    def _clock(
        self, word: str, after: DistributionSpec | None, turn: Turn, each: str = "state", resume: bool = False
    ) -> None:
        where = self.fields.where(word if word in self.fields else "")
        clock = Clock(self._own(word), after, resume, False, self._own(each) if each else None, where)
        self.fragment.add_clock(turn, clock)

    def _rule(self, word: str, when: str, then: str, restart: tuple[str, ...] = ()) -> None:
        outcome = Outcome(assignments=self.book.assignments(then), restart=frozenset(map(self._own, restart)))
        where = self.fields.where("idle_when" if "idle" in when else "")
        self.fragment.rules.append(Rule(self._own(word), (outcome,), where, self.book.node(when)))

    def _require(self, key: str, condition: str, what: str) -> None:
        holds = Phrasebook(self.book.meanings | {key: named(REQUIRED)}).node(condition)
        self.fragment.requirements.append(Requirement(holds, self.fields.numbers[key], what, self.fields.where(key)))

    def _require_a_period(self, key: str) -> None:
        if not self.fields.differs_by_copy(key):
            self._require(key, f"{key} > 0", "a time above 0")

    def _require_costs(self) -> None:
        for job in CLOCKS_OF_JOBS:
            key = f"cost_{job}"
            if self._own(key) in self.fields.parameters:
                self._require(key, f"{key} >= 0", "a cost of 0 or more")

    def _after(self, key: str) -> DistributionSpec:
        """The time under this key, as a distribution."""
        return DistributionSpec(_DETERMINISTIC.family, {"value": self.fields.numbers[key]}, key)

    def _in_any_of(self, *words: str, state: str = "state") -> str:
        held = ["held_up"] * (True in self.probe.held)
        return " or ".join(f"{state} == '{word}'" for word in (*words, *held))

    @property
    def _is_ageing(self) -> str:
        return "state[i] == 'running' and not idle" if self.fields.idle_when else "state[i] == 'running'"

    @property
    def _has_room(self) -> str:
        """A hidden failure starts no standby."""
        running = self._in_any_of("running", *["hidden"] * ("test_every" in self.fields))
        return f"count({running}) < active"

    @property
    def _once_known(self) -> str:
        """The state of a failed copy."""
        return "no_part" if "lead_time" in self.fields else self._with_its_part

    @property
    def _with_its_part(self) -> str:
        return "waiting" if self.fields.crew else "repair"

    def _noting_a_stop(self, then: str, stops: str = "true") -> str:
        if self.probe.number is None:
            return then
        return f"stopped_last = {self.probe.number} if was_up and {stops} else stopped_last; {then}"

    def _add_state(self) -> None:
        fields = self.fields
        start = "'standby'" if "active" in fields else "'running'"
        if self.probe.held:
            words = {None: start, True: "'held_up'", False: "'held_down'"}
            start = f"[{', '.join(words[held] for held in self.probe.held)}]"
        self._variable("state", start)
        state = "state" if "count" in fields else "state[0]"
        works = self._in_any_of("running", *["standby"] * ("active" in fields), state=state)
        self.fragment.labels[fields.name] = Definition(self.book.node(works), fields.where(), works)
        if "count" in fields:
            self._require("count", "count >= 1 and count % 1 == 0", "a whole number, 1 or more")

    def _add_life(self) -> None:
        fields = self.fields
        then = "state[i] = 'hidden'" if "test_every" in fields else f"state[i] = '{self._once_known}'"
        then += "; to_order += 1" * ("lead_time" in fields and "test_every" not in fields)
        then += "; due[i] = false" * bool(fields.crew and fields.is_serviced)
        self._clock("life", fields.distributions["life"], Turn.LIFE, resume=bool(fields.idle_when))
        self._rule("life", self._is_ageing, self._noting_a_stop(then))

    def _add_job(self, job: str) -> None:
        back = f"'running' if {self._has_room} else 'standby'" if "active" in self.fields else "'running'"
        paused = ("life", "service_age") if "service_age" in self.fields else ("life",)
        self._clock(job, self.fields.distributions[job], Turn.JOB_ENDS)
        self._rule(job, f"state[i] == '{job}'", f"state[i] = {back}", paused if self.fields.idle_when else ())

    def _add_services(self) -> None:
        fields = self.fields
        self._add_job("service")
        if fields.crew:
            self._variable("due", "false")
        if "service_age" in fields:
            self._clock("service_age", self._after("service_age"), Turn.SERVICE_DUE, resume=bool(fields.idle_when))
            if fields.distributions["service"] is None:
                self._require_a_period("service_age")
            if fields.crew:
                self._rule("service_age", f"{self._is_ageing} and not due[i]", "due[i] = true")
            else:
                self._rule("service_age", self._is_ageing, self._noting_a_stop("state[i] = 'service'"))
        if "service_every" in fields:
            at = "[i]" if fields.differs_by_copy("service_every") else ""
            self._clock("service_every", self._after("service_every"), Turn.SERVICE_DUE, each="state" if at else "")
            if fields.crew:
                then = f"due{at} = state{at} == 'running'"
            else:
                then = f"state{at} = 'service' if state{at} == 'running' else state{at}"
                then = self._noting_a_stop(then, f"count(state{at} == 'running') > 0")
            self._rule("service_every", "true", then)
            self._require_a_period("service_every")
            self.calendars.append(Calendar(fields.numbers["service_every"], fields.numbers["service_every"]))

    def _add_tests(self) -> None:
        """Copies that are tested together share one clock."""
        fields = self.fields
        at = "[i]" if fields.is_tested_apart else ""
        each = "state" if at else ""
        then = f"to_order += count(state{at} == 'hidden'); " * ("lead_time" in fields)
        then += f"state{at} = '{self._once_known}' if state{at} == 'hidden' else state{at}"
        self._clock("test_every", self._after("test_every"), Turn.TEST, each)
        self._rule("test_every", f"tested{at}" if "test_first" in fields else "true", then)
        if "test_first" in fields:
            self._variable("tested", "false", "count" if at else None)
            self._clock("test_first", self._after("test_first"), Turn.TEST, each)
            self._rule("test_first", f"not tested{at}", f"tested{at} = true; {then}")
        self._require_a_period("test_every")
        every = fields.numbers["test_every"]
        self.calendars.append(Calendar(every, fields.numbers.get("test_first", every)))

    def _add_spares(self) -> None:
        """Each part on its way has a slot. There can be one for each spare, and one for each copy that waits."""
        self._require("spares", "spares >= 0 and spares % 1 == 0", "a whole number, 0 or more")
        most = f"at most the limit of {limits.COPIES:,}, less the count"
        self._require("spares", f"spares + count <= {limits.COPIES} or count > {limits.COPIES}", most)
        self._variable("stock", "spares", None)
        self._variable("to_order", "0", None)
        self._variable("ordered", "false", "spares + count")
        self._clock("order", None, Turn.ORDER, each="ordered")
        self._rule("order", "to_order > 0 and not ordered[i]", "to_order -= 1; ordered[i] = true")
        self._clock("lead_time", self.fields.distributions["lead_time"], Turn.PART_COMES, each="ordered")
        self._rule("lead_time", "ordered[i]", "ordered[i] = false; stock += 1")
        self._clock("take_part", None, Turn.TAKE_PART)
        self._rule(
            "take_part", "state[i] == 'no_part' and stock > 0", f"stock -= 1; state[i] = '{self._with_its_part}'"
        )

    def _add_crew(self) -> None:
        self.book.meanings["crew_is_free"] = named(crew_is_free(self.fields.crew))
        self._clock("start_repair", None, Turn.START_REPAIR)
        self._rule("start_repair", "state[i] == 'waiting' and crew_is_free", "state[i] = 'repair'")
        at_work = "count(state == 'repair')"
        if self.fields.is_serviced:
            at_work += " + count(state == 'service')"
            self._clock("start_service", None, Turn.START_SERVICE)
            then = self._noting_a_stop("due[i] = false; state[i] = 'service'")
            self._rule("start_service", "due[i] and crew_is_free", then)
        self.fragment.at_work[self.fields.crew] = [self.book.node(at_work)]

    def _add_standby(self) -> None:
        self._require("active", "1 <= active <= count and active % 1 == 0", "a whole number from 1 to count")
        problem = f"more copies of {self.fields.name} run than its active allows. Give the others as 'standby'."
        self.fragment.capacities.append(Capacity(self.book.node("count(state == 'running') <= active"), problem))
        self._clock("start", None, Turn.START_STANDBY)
        self._rule("start", f"state[i] == 'standby' and {self._has_room}", "state[i] = 'running'")

    def _add_part(self) -> None:
        fields = self.fields
        fragment = self.fragment
        clocks = tuple(fragment.clocks)
        names = (fields.name, *fragment.parameters, *fragment.variables, *clocks)
        is_apart = are_apart(fields, self.probe)
        part = Part(
            component=fields.name,
            names=names,
            variables=tuple(fragment.variables),
            clocks=clocks,
            kind=fields.kind() if is_apart else fields.name,
            copies=self.book.meanings["count"] if is_apart else None,
            calendars=tuple(self.calendars),
        )
        fragment.parts = [part]

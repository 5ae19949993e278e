"""Every analysis that a study asks for, with something useful assumed where it asks for none."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from optim import progress
from optim.analysis.registry import LISTINGS, Listing
from optim.analysis.request import Request
from optim.analysis.result import Held
from optim.bundled import FOLDERS, bundled
from optim.errors import InputError, NoAnswer
from optim.solver.executor import Executor, run_serially

_MOST_SHARED_STATES = 100_000  # each process holds all of them
_EVENTS = 20_000_000  # the simulator's budget for one answer, among the many of a run


class Run:
    """What the steps of a run share."""

    def __init__(self, request: Request) -> None:
        self.request = replace(request, settings=replace(request.settings, events=_EVENTS))
        self.at_best_policy = self.request  # once one is found, with its values
        self.results: dict[str, Held] = {}
        self.notes = request.caveats.take()  # on what was assumed or left out

    def has_section(self, name: str) -> bool:
        return name in self.request.document.tables

    def require(self, key: str, label: str, analyse: Callable[[], Held]) -> None:
        with progress.stage(label):
            self.results[key] = analyse()

    def attempt(self, key: str, label: str, analyse: Callable[[], Held], section: str = "") -> None:
        """It may fail without failing the run, unless the study asks for it in its `section`, by default `key`."""
        try:
            self.require(key, label, analyse)
        except (InputError, NoAnswer) as error:
            if self._asks_for(section or key):
                raise
            self.notes.append(f"{label} was left out: {error}")

    def _asks_for(self, section: str) -> bool:
        """A section that a study inherits is only a default if it is the library's, or if changes have outdated it."""
        document = self.request.document
        if section not in document.inherited:
            return self.has_section(section)
        system = self.request.system
        is_the_librarys = document.folders[section,] in map(bundled, FOLDERS)
        return not is_the_librarys and system.spec.parameters.keys() <= system.used()


def steps_of(run: Run, spare: Executor) -> Iterator[None]:
    """It pauses after each. `spare` shares the solves, once the first has shown that it would help."""
    for listing in _in_order():
        if step := listing.load().in_a_run:
            step(run)
            yield
        elif run.has_section(listing.name):
            run.notes.append(f"a run does not do [{listing.name}]; that has a command of its own.")
        if listing.name == "solve" and spare is not run_serially and _can_be_shared(run.results["solve"]):
            run.request = run.at_best_policy = replace(run.request, executor=spare)


def _in_order() -> list[Listing]:
    """The model is shown as soon as it is known to be solvable, since its diagram takes long to draw."""
    listings = list(LISTINGS)
    names = [listing.name for listing in listings]
    show = listings.pop(names.index("show"))
    listings.insert(names.index("solve") + 1, show)
    return listings


def _can_be_shared(solution: Held) -> bool:
    """A simulation has all cores already."""
    from optim.analysis.solve import Solution

    assert isinstance(solution, Solution)
    return not solution._is_statistical and (solution.n_states or 0) <= _MOST_SHARED_STATES

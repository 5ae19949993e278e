"""One request, whether it came as flags, a study file or Python keywords."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from optim.analysis.arguments import ModelLike
from optim.analysis.caveats import Caveats
from optim.analysis.loading import load_with
from optim.analysis.result import Result
from optim.analysis.setting_options import SETTING_OPTIONS
from optim.analysis.settings import executor_for, read_settings, starting_now
from optim.analysis.today import check_today
from optim.errors import naming_tables, unknown, warn
from optim.inputs.option import Given, Option, names_of
from optim.model.document import Document
from optim.model.doubts import doubtful_extremes, doubtful_repairs, doubtful_scipy_clocks
from optim.model.model import Model
from optim.model.system import System
from optim.search.effort import Effort
from optim.solver.evaluate import Evaluator
from optim.solver.executor import Executor
from optim.solver.reuse import reusing
from optim.solver.settings import Settings

AnyResult = TypeVar("AnyResult", bound=Result)

# For each of many points. Tuned.
_EXPLORING_EVENTS = 2_000_000  # the simulator's budget
_EXPLORING_TOLERANCE = 1e-6
_EXPLORING_TOLERANCE_WITH_WEAR = 3e-3
EXPLORING_TOLERANCE_OVER_TIME = 1e-5  # the renewal equation pays dearly for digits


@dataclass(frozen=True)
class Request:
    """A model, with the settings that hold for one job."""

    model: Model
    settings: Settings
    executor: Executor
    caveats: Caveats
    decided: Collection[str] = ()  # parameters that an optimiser has already set
    encoding: object = None  # of its tables, if given with the call

    @property
    def system(self) -> System:
        return self.model._system.over(self.settings.horizon)

    @property
    def document(self) -> Document:
        return self.model._document

    def evaluator(self, measures: Iterable[str]) -> Evaluator:
        return Evaluator(self.system, measures, self.settings, self.executor)

    def explorer(self, measures: Iterable[str], typical: Mapping[str, float]) -> Evaluator:
        """An evaluator for many points like the `typical` one: where each is slow, it settles for fewer digits."""
        evaluator = self.evaluator(measures).with_settings(events=_EXPLORING_EVENTS, is_exploring=True)
        if not Effort(evaluator.seconds(typical)).is_quick:
            enough = EXPLORING_TOLERANCE_OVER_TIME if self.settings.has_horizon else _EXPLORING_TOLERANCE
            if self.system.wear:
                enough = _EXPLORING_TOLERANCE_WITH_WEAR
            evaluator = evaluator.with_settings(tolerance=max(self.settings.tolerance, enough))
            evaluator.seconds(typical)
        return evaluator


@contextmanager
def requested(source: ModelLike, settings: Mapping[str, object]) -> Iterator[Request]:
    """Its workers live as long as the context."""
    model = starting_now(load_with(source, settings.get("encoding")), settings)
    check_today(model._system)
    on_fits = [f"clocks.{name}: {message}" for name, fit in model._life_fits.items() for message in fit.warnings]
    on_fits += [f"variables.{name}: {message}" for name, fit in model._wear_fits.items() for message in fit.warnings]
    for name, fit in model._life_fits.items():
        on_fits += doubtful_repairs(model._system, name, fit.best.form.repairs)
    doubts = [*model._document.notes, *doubtful_extremes(model._system), *doubtful_scipy_clocks(model._system)]
    with executor_for(settings) as executor, naming_tables(model._system.tables()), reusing():
        caveats = Caveats([*on_fits, *doubts])
        yield Request(model, read_settings(model, settings), executor, caveats, encoding=settings.get("encoding"))


def answer(
    analyse: Callable[[Request], AnyResult],
    source: ModelLike,
    settings: Mapping[str, object],
    options: tuple[Option, ...],
) -> AnyResult:
    """What every verb does around its analysis. `settings` are the keywords that it has not named itself."""
    check_keywords(settings, (*options, *SETTING_OPTIONS))
    with requested(source, settings) as request:
        result = analyse(request)
    warn(result.warnings, depth=2)
    return result


def check_keywords(keywords: Iterable[str], options: tuple[Option, ...]) -> None:
    known = names_of(options, Given.KEYWORD)
    for keyword in keywords:
        if keyword not in known:
            raise unknown("keyword", keyword, known)

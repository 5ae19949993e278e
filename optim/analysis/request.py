"""One request, whether it came as flags, a study file or Python keywords."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Any

from optim import limits
from optim.errors import InputError, brief, located, unknown
from optim.expressions.syntax import Node
from optim.inputs.checks import as_items, as_table, as_text, as_texts, as_whole, by_name
from optim.model.document import SETTINGS, read_document
from optim.model.model import Model
from optim.model.ranges import Range, read_number, read_range
from optim.model.system import split_element
from optim.solver.evaluate import Columns, Evaluator, Spread, in_turn
from optim.solver.settings import Settings

_SEARCH_EVENTS = 2_000_000  # the simulator's budget for each of many points
_SEARCH_TOLERANCE = {False: 1e-6, True: 1e-5}  # in the long run, and over a horizon


def load(source: Any) -> Model:
    """A model or a study, from a library name, a path or a dict."""
    return source if isinstance(source, Model) else Model(read_document(source), _fit_clock)


def _fit_clock(options: dict[str, Any], folder: Path, time_unit: str) -> Any:
    from optim.analysis.fit import fit_clock

    return fit_clock(options, folder, time_unit)


class Request:
    """A model with the settings that hold for one job. Warnings gather in `warnings`."""

    def __init__(self, model: Model, given: dict[str, Any], spread: Spread) -> None:
        self.model, self.system, self.document, self.spread = model, model._system, model._document, spread
        self.warnings: list[str] = []
        self.decided: Collection[str] = ()  # parameters that an optimiser has already set
        for name, fit in model._fits.items():
            self.warnings += [f"clocks.{name}: {message}" for message in fit.warnings]
        values = {}
        for key in SETTINGS:
            if (value := self.document.tables.get(key) if given.get(key) is None else given[key]) is not None:
                with located(self.system.where(key) if given.get(key) is None else key):
                    values[key] = as_whole(value, 0, 2**32 - 1) if key == "seed" else self.setting(key, value)
        self.settings = Settings(**values)  # type: ignore[arg-type]

    def setting(self, key: str, source: Any) -> float:
        value = read_number(source, self.system.constants)
        good, wanted = {
            "horizon": (value > 0, "a time above zero"),
            "discount": (0 <= value < math.inf, "a rate of zero or more"),
            "tolerance": (1e-15 <= value < 1, "a relative error from 1e-15 to below 1"),
        }[key]
        if not good:
            raise InputError(f"{brief(source)} is not {wanted}.")
        return value

    def evaluator(self, measures: Iterable[str] | None = None) -> Evaluator:
        return Evaluator(
            self.system, self.system.measures if measures is None else measures, self.settings, self.spread
        )

    def explorer(self, measures: Iterable[str], typical: Mapping[str, float]) -> Evaluator:
        """An evaluator for many points: where each is slow, it settles for fewer digits."""
        evaluator = self.evaluator(measures).having(events=_SEARCH_EVENTS)
        if evaluator.seconds(typical) > 2e-3:
            evaluator = evaluator.having(
                tolerance=max(self.settings.tolerance, _SEARCH_TOLERANCE[self.settings.finite])
            )
            evaluator.seconds(typical)
        return evaluator

    def note_accuracy(self, evaluator: Evaluator) -> None:
        if evaluator.converged:
            return
        reached, simulated = evaluator.reached, evaluator.notes.methods.get("simulation")
        what = f"is within {reached:.1e}, relatively" if reached < 1 else "has only a bound: its event is too rare"
        why = f" It was simulated, because {simulated}; errors are 95% half-widths." if simulated else ""
        self.warn(f"the tolerance of {evaluator.settings.tolerance:g} was not reached: {evaluator.worst} {what}.{why}")

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def take_warnings(self) -> list[str]:
        taken, self.warnings = self.warnings, []
        return taken

    def parameter_names(self) -> list[str]:
        """Of single numbers: a list gives one for each element."""
        values = self.model.parameters.items()
        return [
            f"{name}{at}"
            for name, value in values
            for at in ([f"[{k}]" for k in range(len(value))] if isinstance(value, list) else [""])
        ]

    def fitted(self, count: int) -> Columns:
        """Joint draws of the parameters that were fitted to field data, and have not been set since."""
        draws = {}
        for index, (clock, fit) in enumerate(self.model._fits.items()):
            estimates = fit.fits[fit.family]["parameters"]
            for key, column in fit._draws(count, self.settings.seed + index).items():
                if self.system.present(f"{clock}.{key}") == estimates[key]:
                    draws[f"{clock}.{key}"] = column
        return draws

    def usual_goal(self) -> tuple[str, str]:
        for key, name in (("maximize", "profit"), ("minimize", "cost"), ("maximize", "availability")):
            if name in self.system.measures:
                return key, name
        raise InputError(f"{self.system.where('optimize')}: there is no goal. Give --maximize or --minimize.")

    def main_measure(self) -> str:
        """The file's goal, or else the measure that is most likely to be one."""
        table = self.document.tables.get("optimize")
        goals = [table.get(key) for key in ("maximize", "minimize")] if isinstance(table, dict) else []
        names = [name for goal in goals for name in as_items(goal) if isinstance(name, str)]
        names += ["profit", "cost", "availability", *reversed(self.system.measures)]
        return next(name for name in names if name in self.system.measures)

    def is_interval(self, name: str) -> bool:
        """Whether the parameter is the whole time of a deterministic clock."""
        laws = (clock.distribution for clock in self.system.clocks.values())
        return any(law and law.arguments.get("value") == Node("name", name) for law in laws)

    def label(self, name: str) -> str:
        """A parameter or a measure, with its unit where the model shows that it is a time."""
        about = self.system.about.get(name)
        return (f"{name}: {about}" if about and len(about) < 50 else name) + (
            f" ({u})" if (u := self.unit(name)) else ""
        )

    def unit(self, name: str) -> str:
        system, unit = self.system, self.system.time_unit
        if not unit:
            return ""
        if name in system.measures:
            node, kinds = system.measures[name], {term.kind for term in system.terms_of([name])}
            if node.kind == "term" and node.value.is_passage:
                return unit
            return f"per {unit}" if node.kind in ("sum", "term") and kinds & {"rate", "entries"} else ""
        for clock in system.clocks.values():
            for key, node in clock.distribution.arguments.items() if clock.distribution else ():
                if node == Node("name", name) and key not in ("shape", "k", "mu", "sigma"):
                    return f"per {unit}" if key in ("rate", "theta") else unit
        return ""


class Section:
    """The options of one analysis: those `given`, over those of the file's table `name`."""

    def __init__(
        self, request: Request, name: str, keys: Collection[str], given: Mapping[str, Any], table: Any = None
    ) -> None:
        self.request, self.system, self.name = request, request.system, name
        self.given = {key: value for key, value in given.items() if value is not None}
        with located(self.system.where(name)):
            self.table = as_table(request.document.tables.get(name, {}) if table is None else table, keys)

    def get(self, key: str, default: Any = None) -> Any:
        return self.given.get(key, self.table.get(key, default))

    def where(self, key: str) -> str:
        return key if key in self.given else f"{self.system.where(self.name)}.{key}"

    def at(self, key: str) -> AbstractContextManager[None]:
        return located(self.where(key))

    def _in_use(self, key: str, names: Iterable[str], also: Iterable[Node]) -> list[str]:
        """A model's own defaults may name parameters that a study or a flag has put out of use; those lapse."""
        names = list(names)
        if key not in self.given and self.name in self.request.document.inherited:
            idle = self.system.parameters.keys() - self.system.used(names, also)
            names = [name for name in names if split_element(name)[0] not in idle]
        self.system.check_used(names, also)
        return names

    def ranges(self, key: str, also: Iterable[Node] = ()) -> dict[str, Range]:
        with self.at(key):
            table, found = by_name(self.get(key, {})), {}
            for name in self._in_use(key, table, also):
                present = self.system.present(name)
                if name in self.request.decided and not 0 < abs(present) < math.inf and "%" in str(table[name]):
                    continue  # the best policy has switched it off
                with located(name):
                    found[name] = read_range(table[name], self.system.constants, present)
        return found

    def policies(self, key: str, also: Iterable[Node] = ()) -> dict[str, dict[str, float]]:
        """Named sets of parameter values."""
        found = {}
        with self.at(key):
            for title, entry in as_table(self.get(key, {})).items():
                with located(title):
                    table = by_name(entry)
                    if len(self._in_use(key, table, also)) == len(table):
                        for name in table:
                            self.system.present(name)
                        found[title] = {name: read_number(table[name], self.system.constants) for name in table}
        return found

    def scenarios(self, varied: Collection[str]) -> dict[str, dict[str, float]]:
        """Without any, there is one that has no name and changes nothing."""
        found = self.policies("scenarios") or {"": {}}
        for title, changes in found.items():
            if both := sorted(changes.keys() & set(varied)):
                raise InputError(
                    f"{self.where('scenarios')}: {title} sets {both[0]}, which is varied. Keep one of the two."
                )
        return found

    def title(self) -> str | None:
        with self.at("title"):
            return as_text(self.get("title", "")) or None

    def measures(self, key: str, default: Iterable[str] = (), others: Collection[str] = ()) -> list[str]:
        with self.at(key):
            names = list(dict.fromkeys(as_texts(self.get(key)))) or list(default)
            for name in names:
                if name not in self.system.measures and name not in others:
                    raise unknown("measure", name, [*self.system.measures, *others])
        return names

    def path(self, key: str) -> Path | None:
        if (value := self.get(key)) is None:
            return None
        with self.at(key):
            path = value if isinstance(value, Path) else Path(as_text(value))
        return path if key in self.given else self.request.document.folders[self.name,] / path


@contextmanager
def opened(model: Any, settings: dict[str, Any]) -> Iterator[Request]:
    """`settings` are the keywords that every verb takes."""
    as_table(settings, (*SETTINGS, "workers", "scheduler"))
    model = load(model)
    with located("workers"):
        count = as_whole(1 if settings.get("workers") is None else settings["workers"], 1, limits.WORKERS)
    with ExitStack() as stack:
        spread: Spread = in_turn
        if settings.get("scheduler") or count > 1:
            from optim.solver import workers

            address = settings.get("scheduler")
            spread = stack.enter_context(workers.cluster(as_text(address)) if address else workers.processes(count))
        yield Request(model, settings, spread)

"""Which inputs a measure, or the optimum itself, hangs on."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from optim import limits
from optim.analysis.request import Request, Section, opened
from optim.analysis.result import UNSET, Result
from optim.errors import InputError, NoAnswer, unknown, warn
from optim.inputs.checks import as_choice, as_whole, by_name
from optim.model.ranges import Range, read_range
from optim.solver.evaluate import Columns, Evaluation
from optim.statespace.structural_zeros import structural
from optim.uncertainty import indices

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KEYS = ("of", "vary", "method", "samples", "decide")


@dataclass(frozen=True, eq=False, kw_only=True)
class Sensitivity(Result):
    method: str
    indices: dict[str, dict[str, dict[str, Any]]]
    vary: dict[str, str]
    samples: int | None = None
    quantiles: dict[str, dict[str, float]] | None = None
    base: dict[str, float] | None = None  # the tornado's middle: each measure at the present values
    surrogate: dict[str, dict[str, float]] | None = None
    _ranges: dict[str, Range] = field(default=UNSET, repr=False)
    _labels: dict[str, str] = field(default=UNSET, repr=False)

    def plot(self, of: str | None = None, ax: "Axes | None" = None) -> "Axes":
        from optim.plots import rankings

        of = of or next(iter(self.indices))
        if of not in self.indices:
            raise unknown("measure", of, self.indices)
        if self.base is not None:
            ends = {name: (span.low, span.high) for name, span in self._ranges.items()}
            return rankings.tornado(ax, self._labels[of], self.indices[of], self.base[of], ends)
        return (rankings.sobol_bars if self.method == "sobol" else rankings.morris_plane)(ax, of, self.indices[of])


def sensitivity(
    model: Any,
    *,
    of: Any = None,
    vary: Any = None,
    method: str | None = None,
    samples: int | None = None,
    decide: Any = None,
    maximize: Any = None,
    minimize: Any = None,
    **settings: Any,
) -> Sensitivity:
    """`method` is sobol, morris or tornado. With `decide`, each point is optimised first, and `of` may be "best.T"."""
    given = {"of": of, "vary": vary, "method": method, "samples": samples, "decide": decide}
    with opened(model, settings) as request:
        result = ranking(request, given, {"maximize": maximize, "minimize": minimize})
    warn(result.warnings)
    return result


def ranking(request: Request, given: dict[str, Any], goal: dict[str, Any] | None = None) -> Sensitivity:
    system, section = request.system, Section(request, "sensitivity", KEYS, given)
    decide = section.ranges("decide")
    with section.at("method"):
        method = as_choice("method", section.get("method", "sobol"), ("sobol", "morris", "tornado"))
    of = _outputs(request, section, decide)
    ranges = _inputs(request, section, decide, [name for name in of if name in system.measures])
    if decide:
        evaluate, seconds, evaluator = _after_optimising(request, goal or {}, decide, of)
    else:
        evaluate = evaluator = request.explorer(
            of, {name: span.quantile(np.array([0.5]))[0] for name, span in ranges.items()}
        )
        seconds = evaluator.seconds() if evaluator.inner(ranges) else 1e-7

    def guarded(points: Columns) -> Evaluation:
        try:
            return evaluate(points)
        except InputError as error:
            raise InputError(f"{error} This arose among the sampled inputs: narrow {section.where('vary')}.") from None

    subject = indices.Subject(guarded, ranges, seconds, request.settings.seed, request.warn)
    if method == "tornado":
        derived = {name for name in ranges if system.is_derived(name)}
        step = 0.05 if evaluator.method == "simulation" else 3e-3 if decide or seconds > 2e-3 else 1e-4
        found = indices.tornado(subject, {name: system.present(name) for name in ranges}, step, derived)
    else:
        count = _samples(request, section, method, len(ranges), seconds)
        found = (indices.sobol if method == "sobol" else indices.morris)(subject, count) | {"samples": count}
    request.note_accuracy(evaluator)
    return Sensitivity(
        method=method,
        vary={name: span.text for name, span in ranges.items()},
        **found,
        _ranges=ranges,
        _labels={
            name: ("best " if name not in system.measures else "")
            + request.label(name if name in system.measures else name[5:])
            for name in of
        },
        warnings=request.take_warnings(),
    )


def _outputs(request: Request, section: Section, decide: dict[str, Range]) -> list[str]:
    optima = [f"best.{name}" for name in decide]
    if "decide" in section.given and "of" not in section.given:
        return optima
    if not decide and "best." in str(section.get("of")) and "best." not in str(list(request.system.measures)):
        raise InputError(f"{section.where('of')}: an optimum needs its range. Add one, such as --decide T=50:3000.")
    return section.measures("of", optima or [request.main_measure()], optima)


def _inputs(request: Request, section: Section, decide: dict[str, Range], of: list[str]) -> dict[str, Range]:
    ranges = section.ranges("vary")
    if "vary" not in section.given:
        ranges = {name: span for name, span in ranges.items() if name not in decide} or _assumed(request, decide, of)
        with section.at("vary"):
            named = by_name(section.get("vary", {}))
        ranges |= {name: span for name, span in _fitted(request).items() if name not in named}
    if both := sorted(ranges.keys() & decide.keys()):
        raise InputError(f"{section.where('vary')}: {both[0]} is also to be decided. It can be only one of the two.")
    if not ranges:
        raise InputError(f"{section.where('vary')}: there is nothing to vary. Give inputs, such as --vary scale=20%.")
    return ranges


def _fitted(request: Request) -> dict[str, Range]:
    """Each fitted parameter, by its own spread. Indices need independent inputs, so their correlation is left out."""
    ranges = {}
    for name, draws in request.fitted(512).items():
        inverse = _quantiles_of(draws)
        ranges[name] = Range("as fitted", float(inverse(0.05)), float(inverse(0.95)), inverse=inverse)
    return ranges


def _quantiles_of(draws: np.ndarray) -> Any:
    return lambda share: np.interp(share, (np.arange(len(draws)) + 0.5) / len(draws), np.sort(draws))


def _assumed(request: Request, decided: Iterable[str], of: list[str]) -> dict[str, Range]:
    """Every plain parameter, by as much of 20% as the model allows."""
    system, ranges = request.system, {}
    skipped = {*decided, *request.decided, *structural(system), *_fitted(request)}
    candidates = system.used() - skipped
    for name in request.parameter_names():
        if name.split("[")[0] not in candidates or name in skipped or system.is_derived(name):
            continue
        for text in ("20%", "5%"):
            try:
                span = read_range(text, system.constants, system.present(name))
                for value in (span.low, span.high, span.low + (span.high - span.low) / np.pi):
                    request.evaluator(of).seconds({name: value})
            except (InputError, NoAnswer):
                continue
            ranges[name] = span
            break
    if ranges:
        spans = ", ".join(f"{name} by {span.text}" for name, span in ranges.items())
        request.warn(f"no inputs were named for the sensitivity analysis, so these are assumed to vary: {spans}.")
    return ranges


def _samples(request: Request, section: Section, method: str, inputs: int, seconds: float) -> int:
    usual = 4096 if method == "sobol" else int(np.clip(10 / (seconds * (inputs + 1)), 10, 200))
    with section.at("samples"):
        count = as_whole(section.get("samples", usual), 4, limits.SAMPLES if method == "sobol" else limits.TRAJECTORIES)
        if method == "sobol" and count & (count - 1):
            count = 2 ** count.bit_length()
            request.warn(f"Sobol points are even only in powers of 2, so {count} samples are taken.")
        if count * (inputs + 2) * inputs > limits.SAMPLE_CELLS:
            raise InputError(
                f"{count:,} samples of {inputs} inputs pass the limit of {limits.SAMPLE_CELLS:,} numbers. Take fewer."
            )
    return count


def _after_optimising(request: Request, goal: dict[str, Any], decide: dict[str, Range], of: list[str]) -> tuple:
    from optim.analysis.optimize.posing import optimize_section, pose
    from optim.search.choose import find_best

    section = optimize_section(request, goal)
    if not section.get("maximize") and not section.get("minimize"):
        key, name = request.usual_goal()
        section.given[key] = name
        request.warn(f"no goal was named, so the optimum is taken to {key} {name}.")
    problem = pose(request, section, decide).without_uncertainty()
    problem = replace(problem, goals=problem.goals[:1])
    evaluator = problem.evaluator.having([name for name in of if name in request.system.measures])

    def evaluate(points: Columns) -> Evaluation:
        rows, values, errors = len(next(iter(points.values()))), [], []
        for part in np.array_split(np.arange(rows), 1 + rows // 10_000):
            held = {name: column[part] for name, column in points.items()}
            best = find_best(problem, held, len(part)).best
            found = evaluator(held | best)
            lost = np.where(problem.score(held | best).violation > 0, np.nan, 0) if problem.constraints else 0
            columns = found.values | {f"best.{name}": column for name, column in best.items()}
            values.append([columns[name] + lost for name in of])
            # A smooth optimum is placed only to about the root of the goal's error.
            errors.append([found.errors.get(name, 1e-5 * np.abs(columns[name])) for name in of])
        return Evaluation(dict(zip(of, np.hstack(values))), dict(zip(of, np.hstack(errors))))

    return (
        evaluate,
        problem.seconds * 60 if len(problem.continuous) < 2 else max(0.5, 200 * problem.seconds),
        problem.evaluator,
    )

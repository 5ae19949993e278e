"""Where a measure crosses a level: the cut-off points."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from optim.analysis.request import Request, Section, opened
from optim.analysis.result import UNSET, Result
from optim.analysis.sweep import first_table
from optim.errors import InputError, warn
from optim.model.ranges import Range, read_number
from optim.solver.evaluate import Evaluator

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KEYS = ("title", "of", "vary", "level", "scenarios")


@dataclass(frozen=True, eq=False, kw_only=True)
class Breakeven(Result):
    title: str | None = None
    of: str
    parameter: str
    level: float
    roots: list[float]  # of the first scenario
    errors: list[float]
    scenarios: dict[str, dict[str, list[float]]] | None = None  # the roots and errors of each
    _points: np.ndarray = field(default=UNSET, repr=False)
    _curves: dict[str, np.ndarray] = field(default=UNSET, repr=False)
    _labels: tuple[str, str] = field(default=UNSET, repr=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        from optim.plots.curves import crossings

        roots = [root for each in (self.scenarios or {}).values() for root in each["roots"]] or self.roots
        return crossings(ax, self._labels[0], self._points, self._labels[1], self._curves, self.level, roots)


def breakeven(
    model: Any, *, of: Any = None, vary: Any = None, level: Any = None, scenarios: Any = None, **settings: Any
) -> Breakeven:
    """Every value of the one parameter in `vary` at which the measure `of` crosses `level`, by default 0."""
    with opened(model, settings) as request:
        table = first_table(request, "breakeven", vary)
        result = cut_offs(request, {"of": of, "vary": vary, "level": level, "scenarios": scenarios}, table)
    warn(result.warnings)
    return result


def cut_offs(request: Request, given: dict[str, Any], table: Any) -> Breakeven:
    section = Section(request, "breakeven", KEYS, given, table)
    ranges, measures = section.ranges("vary"), section.measures("of", [request.main_measure()])
    for key, count in (("vary", len(ranges)), ("of", len(measures))):
        if count != 1:
            raise InputError(f"{section.where(key)}: give exactly one, as in --of profit --vary price=0:1000.")
    with section.at("level"):
        level = read_number(section.get("level", 0), request.system.constants)
    ((name, span),), (of,) = ranges.items(), measures
    evaluator = request.explorer([of], {name: span.quantile(np.array([0.5]))[0]})
    whole = span.values is not None and ".." in span.text
    points, curves, found = span.points() if whole else _scan(span, evaluator.seconds()), {}, {}
    for title, changes in section.scenarios(ranges).items():

        def gap(values: np.ndarray, changes: dict[str, float] = changes) -> np.ndarray:
            result = evaluator(
                {key: np.full(values.size, value) for key, value in changes.items()} | {name: values.ravel()}
            )
            return np.array([np.clip(result.values[of] - level, -1e300, 1e300), result.errors[of]]).reshape(
                2, *values.shape
            )

        with section.at("vary"):
            scan = gap(points)
            found[title], curves[title or of] = _roots(gap, points, scan, evaluator, whole), scan[0] + level
    request.note_accuracy(evaluator)
    return Breakeven(
        title=section.title(),
        of=of,
        parameter=name,
        level=level,
        **next(iter(found.values())),
        scenarios=None if list(found) == [""] else found,
        _points=points,
        _curves=curves,
        _labels=(request.label(name), request.label(of)),
        warnings=request.take_warnings(),
    )


def _scan(span: Range, seconds: float) -> np.ndarray:
    if not np.isfinite(span.high - span.low) or span.high == span.low:
        raise InputError(f"a break-even point is sought between two finite ends, not in {span.text}.")
    count = int(np.clip(1 / seconds, 16, 2000))
    start = span.low or span.high * 1e-4
    ratios: Any = np.geomspace(start, span.high, count // 2)[1:-1] if span.low >= 0 and span.high > 10 * start else []
    return np.unique(np.append(np.linspace(span.low, span.high, count), ratios))


def _roots(
    gap: Callable, points: np.ndarray, scan: np.ndarray, evaluator: Evaluator, whole: bool
) -> dict[str, list[float]]:
    """Among whole numbers, a root is the first one past the crossing."""
    from scipy.optimize.elementwise import find_minimum, find_root

    noisy = evaluator.method == "simulation"
    sign, size = np.sign(scan[0]), np.abs(scan[0])
    dips = 1 + np.flatnonzero(
        (size[1:-1] < size[:-2]) & (size[1:-1] <= size[2:]) & (sign[:-2] == sign[2:]) & (sign[1:-1] == sign[2:])
    )
    dips = dips[size[dips] < np.maximum(size[dips - 1], size[dips + 1]) - size[dips]]
    if len(dips) and not whole and not noisy:  # two crossings may hide between neighbouring points
        bracket = points[dips - 1], points[dips], points[dips + 1]
        bottoms = find_minimum(lambda x, side: side * gap(x)[0], bracket, args=(sign[dips],), maxiter=40).x
        order = np.argsort(points := np.append(points, bottoms[np.isfinite(bottoms)]))
        points, scan = points[order], np.hstack([scan, gap(points[scan.shape[1] :])])[:, order]
    clear = np.flatnonzero(np.abs(scan[0]) > scan[1])
    change = np.flatnonzero(np.diff(np.sign(scan[0, clear])))
    low, high = clear[change], clear[change + 1]
    roots, errors = points[high], np.zeros(len(low))
    if len(low) and not whole:
        tolerances = {
            "xrtol": 1e-3 if noisy else min(evaluator.settings.tolerance, 1e-6) / 100,
            "xatol": 1e-15 * np.ptp(points),
        }
        with np.errstate(all="ignore"):
            found = find_root(lambda x: gap(x)[0], (points[low], points[high]), tolerances=tolerances, maxiter=100)
            slope = np.abs(scan[0, high] - scan[0, low]) / (points[high] - points[low])
            errors = np.where(found.f_x == 0, 0, np.abs(found.bracket[1] - found.bracket[0])) + 2 * scan[1, low] / slope
        pole = ~(np.abs(found.f_x) <= np.maximum(np.abs(scan[0, low]), np.abs(scan[0, high])))
        roots, errors = found.x[~pole], errors[~pole]
    ends = [
        float(points[end])
        for end in (0, -1)
        if len(clear)
        and not noisy
        and abs(scan[0, end]) <= scan[1, end]
        and (end % len(points) + (1 if end == 0 else -1)) in clear
    ]
    pairs = sorted([*zip(roots.tolist(), errors.tolist()), *((end, 0.0) for end in ends)])
    return {"roots": [root for root, _ in pairs], "errors": [error for _, error in pairs]}

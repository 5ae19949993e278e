"""Sobol and Morris indices through SALib, and the tornado. The only place that knows SALib's names."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from optim.model.ranges import Range
from optim.solver.evaluate import Columns, Evaluation
from optim.uncertainty.sampling import at_shares
from optim.uncertainty.surrogate import fit_surrogates, points_needed

_SECONDS = 6  # of solving, past which a surrogate stands in
_LEVELS = 4


class Subject(NamedTuple):
    """What is studied: outputs as a function of the inputs in `ranges`."""

    evaluate: Callable[[Columns], Evaluation]
    ranges: dict[str, Range]
    seconds: float  # for one point
    seed: int
    warn: Callable[[str], None]

    @property
    def cube(self) -> dict[str, Any]:
        """SALib sees the unit cube; our own quantile functions map it to the inputs."""
        size = len(self.ranges)
        return {"num_vars": size, "names": [f"x{index}" for index in range(size)], "bounds": [[0, 1]] * size}

    def varies(self, name: str, values: np.ndarray, errors: np.ndarray) -> bool:
        """Whether there is anything to rank. Rounding alone would give plausible, false indices."""
        if not np.isfinite(values).all():
            self.warn(f"{name} is infinite or undefined for some inputs, so it has no indices.")
        elif np.ptp(values) <= 4 * np.median(errors) + 1e-12 * np.abs(values).max():
            self.warn(f"{name} does not vary with these inputs by more than its own error, so it has no indices.")
        else:
            return True
        return False


def sobol(subject: Subject, samples: int) -> dict[str, Any]:
    from SALib.sample.sobol import sample

    shares = sample(subject.cube, samples, calc_second_order=False, seed=subject.seed)
    points, width = at_shares(subject.ranges, shares.T), len(subject.ranges) + 2
    result: dict[str, Any] = {"indices": {}, "quantiles": {}}
    needed = points_needed(len(subject.ranges), subject.seconds)
    if len(shares) * subject.seconds > _SECONDS and subject.seconds > 1e-4 and len(shares) > 2 * needed:
        surrogates = fit_surrogates(subject.evaluate, subject.ranges, needed, subject.seed)
        outputs = {
            name: (each.predict(points), each.values, each.errors, each.error) for name, each in surrogates.items()
        }
        result["surrogate"] = {name: {"points": needed, "error": each.error} for name, each in surrogates.items()}
    else:
        found = subject.evaluate(points)
        outputs = {name: (values, values, found.errors[name], 0.0) for name, values in found.values.items()}
    for name, (values, solved, errors, off) in outputs.items():
        independent = values.reshape(-1, width)[:, [0, -1]]
        result["quantiles"][name] = dict(
            zip(("q05", "q50", "q95"), np.quantile(independent, [0.05, 0.5, 0.95], method="inverted_cdf").tolist())
        )
        result["indices"][name] = {
            each: dict.fromkeys(("first", "first_ci", "total", "total_ci")) for each in subject.ranges
        }
        if subject.varies(name, solved, errors):
            if off > 0.1:
                subject.warn(f"the surrogate for {name} misses by {off:.0%} of its spread, so its indices are rough.")
            result["indices"][name] = _sobol_indices(
                subject, values, max(off, float(np.median(errors)) / 2 / solved.std())
            )
    return result


def _sobol_indices(subject: Subject, values: np.ndarray, off: float) -> dict[str, Any]:
    """An output that is off by the share `off` of its spread moves the root of an index by at most twice that."""
    from SALib.analyze.sobol import analyze

    values = values - np.median(values)
    resamples = int(np.clip(2**23 * (len(subject.ranges) + 2) / len(values), 16, 100))  # they are all held at once
    rng = np.random.default_rng(subject.seed)  # SALib would read a plain 0 as "no seed"
    raw = analyze(
        subject.cube, values / np.abs(values).max(), calc_second_order=False, num_resamples=resamples, seed=rng
    )
    indices: dict[str, Any] = {name: {} for name in subject.ranges}
    for kind, key in (("first", "S1"), ("total", "ST")):
        halves = raw[f"{key}_conf"] + 2 * off * np.sqrt(np.abs(raw[key])) + off**2
        for name, index, half in zip(subject.ranges, raw[key].tolist(), halves.tolist()):
            indices[name] |= {kind: index, f"{kind}_ci": [index - half, index + half]}
    return indices


def morris(subject: Subject, samples: int) -> dict[str, Any]:
    """Effects are for a move over an input's whole range: from its 5% to its 95% point, for a distribution."""
    from SALib.analyze.morris import analyze
    from SALib.sample.morris import sample

    shares = sample(subject.cube, samples, num_levels=_LEVELS, seed=subject.seed + 1)
    inside = [0.05 + 0.9 * row if span.inverse else row for span, row in zip(subject.ranges.values(), shares.T)]
    found, indices = subject.evaluate(at_shares(subject.ranges, np.array(inside))), {}
    for name, values in found.values.items():
        effects = [(None, None)] * len(subject.ranges)
        if subject.varies(name, values, found.errors[name]):
            raw = analyze(subject.cube, shares, values, num_resamples=2, num_levels=_LEVELS, seed=subject.seed + 1)
            effects = list(zip(np.asarray(raw["mu_star"]).tolist(), np.asarray(raw["sigma"]).tolist()))
        indices[name] = {each: {"mu_star": mu, "sigma": sigma} for each, (mu, sigma) in zip(subject.ranges, effects)}
    return {"indices": indices}


@np.errstate(all="ignore")
def tornado(subject: Subject, present: dict[str, float], step: float, alone: set[str]) -> dict[str, Any]:
    """Each input is moved with the others held; those in `alone` in a batch of their own, for others define them."""
    base, indices = None, dict[str, Any]()
    together = [name for name in subject.ranges if name not in alone]
    for names in filter(None, [together, *([name] for name in subject.ranges if name in alone)]):
        points = {name: np.full(4 * len(names) + 1, present[name]) for name in names}
        for index, name in enumerate(names):
            span, now = subject.ranges[name], present[name]
            # The steps stay on the range's side of its ends, where the model is known to be valid.
            near = [now * (1 + side * step) for side in (-1, 1)] if np.isfinite(now) else [now, now]
            near = np.clip(near, span.low, span.high) if span.low <= now <= span.high and not span.inverse else near  # type: ignore[assignment]
            whole = (
                span.values is not None and now % 1 == 0 and (span.values % 1 == 0).all() and np.ptp(span.values) < 100
            )
            points[name][4 * index : 4 * index + 4] = (
                span.low,
                span.high,
                *(np.clip([now - 1, now + 1], min(span.low, now), max(span.high, now)) if whole else near),
            )
        found = subject.evaluate(points)
        base = {measure: float(values[-1]) for measure, values in found.values.items()}
        for measure, values in found.values.items():
            for index, name in enumerate(names):
                (low, high, down, up), (before, after) = (
                    values[4 * index : 4 * index + 4],
                    points[name][4 * index + 2 : 4 * index + 4],
                )
                slope = (up - down) / (after - before) * present[name] / values[-1] if present[name] else 0.0
                entry = {"low": float(low), "high": float(high), "elasticity": float(slope) + 0.0}
                indices.setdefault(measure, {})[name] = entry
    return {
        "indices": {measure: {name: table[name] for name in subject.ranges} for measure, table in indices.items()},
        "base": base,
    }

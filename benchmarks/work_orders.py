"""A plan from a large export, and a fit of imperfect repairs."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import Row, alone, best_of, require

import optim

ASSETS_IN_A_GROUP = 20
JOBS_OF_AN_ASSET = 25
SECONDS_IN_A_DAY = 86_400
AS_A_LOG = {"asset": "Equipment", "date": "Date", "event": "Type", "failure": "PM01", "by": "Class", "cost": "Cost"}


def write_export(path: Path, groups: int) -> tuple[np.ndarray, np.ndarray]:
    """Each asset's jobs, in no order. Returns the lives between them in days, and which failed, group by group."""
    rng = np.random.default_rng(0)
    size = (groups, ASSETS_IN_A_GROUP, JOBS_OF_AN_ASSET)
    scale = rng.uniform(60, 300, (groups, 1, 1))
    life = scale * rng.weibull(rng.uniform(0.8, 4, (groups, 1, 1)), size)
    service = scale * rng.uniform(0.5, 1.5, size)
    seconds = np.ceil(np.minimum(life, service) * SECONDS_IN_A_DAY).astype(int)
    failed = life < service
    dates = np.datetime64("2000-01-01T00:00:00") + seconds.cumsum(axis=2).astype("timedelta64[s]")
    costs = np.where(failed, 5000, 800) * rng.lognormal(0, 0.3, size)
    group, asset, _ = np.indices(size)
    columns = [each.ravel().tolist() for each in (group, asset, dates.astype(str), failed, costs)]
    lines = [f"E{g}-{a},C{g},{'PM01' if f else 'PM02'},{d},{c:.2f}\n" for g, a, d, f, c in zip(*columns)]
    rng.shuffle(lines)
    path.write_text("Equipment,Class,Type,Date,Cost\n" + "".join(lines))
    return seconds[..., 1:].reshape(groups, -1) / SECONDS_IN_A_DAY, failed[..., 1:].reshape(groups, -1)


def plan_alone(path: str) -> float:
    optim.plan({"hours": [1, 3, 6, 10, 15, 21]}, age="hours", cost_failure=5, cost_service=1)  # the imports
    return best_of(lambda: optim.plan(path, **AS_A_LOG), 1)[0]


def plan() -> Iterator[Row]:
    from lifelines import WeibullFitter

    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        lives, failed = write_export(small, 200)
        ours, found = best_of(lambda: optim.plan(small, **AS_A_LOG), 2)
        theirs, fits = best_of(lambda: [WeibullFitter().fit(*group) for group in zip(lives, failed)], 2)
        for each in found.plans:
            fit = fits[int(each["group"]["Class"][1:])]
            shape, scale = (float(part.split("=")[1]) for part in each["modes"][0]["life"][:-1].split(","))
            require(abs(shape / fit.rho_ - 1) < 1e-3 and abs(scale / fit.lambda_ - 1) < 1e-3, "the fit of a group")
        yield Row("a plan from 100,000 rows in 200 groups", ours, "lifelines, the fits alone", theirs, 1)
        write_export(large, 2_000)
        (quick, less), (slow, more) = (alone(plan_alone, str(path)) for path in (small, large))
    yield Row("  growth: time", quick, "1,000,000 rows in 2,000 groups", slow)
    yield Row("  growth: peak memory", less, "1,000,000 rows in 2,000 groups", more, unit="MB")


def repaired_log(assets: int, watched: float) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(1)
    rows = []
    for asset in range(assets):
        now = age = 0.0
        while True:
            gap = 500 * ((age / 500) ** 3 + rng.exponential()) ** (1 / 3) - age
            if now + gap > watched:
                break
            now += gap
            age = 0.5 * (age + gap)
            rows.append((asset, now, 1))
        rows.append((asset, watched, 0))
    return dict(zip(("asset", "age", "event"), map(np.array, zip(*rows))))


def repairs() -> Iterator[Row]:
    from surpyval import Weibull
    from surpyval.recurrent import GeneralizedRenewal

    for assets in (8, 80):
        log = repaired_log(assets, 4000)
        asked = {"asset": "asset", "age": "age", "repairs": "imperfect", "family": "weibull"}
        ours, found = best_of(lambda: optim.fit(log, **asked), 5)
        theirs, fit = best_of(
            lambda: GeneralizedRenewal.fit(log["age"], log["asset"], 1 - log["event"], dist=Weibull, kijima="ii"), 5
        )
        estimates = found.fits["weibull"]["parameters"]
        expected = {"scale": fit.model.params[0], "shape": fit.model.params[1], "kept": fit.q}
        require(all(abs(estimates[name] / value - 1) < 1e-2 for name, value in expected.items()), "imperfect repairs")
        yield Row(f"imperfect repairs, {found.failures:,} failures", ours, "surpyval, without intervals", theirs, 1)

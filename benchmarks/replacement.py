"""Optimal replacement ages and Weibull fits, beside the libraries that specialise in them."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from harness import Row, alone, best_of, require
from scipy.optimize.elementwise import find_root
from scipy.special import gamma, gammainc

import optim


def _cost(T: np.ndarray, shape: np.ndarray, scale: np.ndarray, cf: np.ndarray) -> np.ndarray:
    hazard = (T / scale) ** shape
    return (1 - (cf - 1) * np.expm1(-hazard)) / (scale * gamma(1 + 1 / shape) * gammainc(1 / shape, hazard))


def _least_cost(shape: np.ndarray, scale: np.ndarray, cf: np.ndarray) -> np.ndarray:
    """At the optimum, the cost is the hazard times the extra cost of a failure."""
    gap = lambda T, k, s, c: (c - 1) * k / s * (T / s) ** (k - 1) - _cost(T, k, s, c)  # noqa: E731
    return _cost(find_root(gap, (0.01 * scale, 20 * scale), args=(shape, scale, cf)).x, shape, scale, cf)


def _relife(shape: float, scale: float, cf: float) -> float:
    from relife.lifetime_models import Weibull
    from relife.policies import AgeReplacementPolicy

    return AgeReplacementPolicy(Weibull(shape, 1 / scale)).compute_optimal_ar(cf=cf, cp=1.0)


def _repyability(shape: float, scale: float, cf: float) -> float:
    from repyability.non_repairable import NonRepairable
    from surpyval import Weibull

    return NonRepairable(
        Weibull.from_params([scale, shape]), planned_cost=1, unplanned_cost=cf
    ).find_optimal_replacement()


def _reliability(shape: float, scale: float, cf: float) -> float:
    from reliability.Repairable_systems import optimal_replacement_time

    return optimal_replacement_time(1, cf, scale, shape, False, False, False).ORT


PEERS: dict[str, Callable[..., float]] = {"relife": _relife, "RePyability": _repyability, "reliability": _reliability}


def age() -> Iterator[Row]:
    model, asset = optim.load("age-replacement"), np.array([2.5, 1000, 5])
    ours, found = best_of(lambda: optim.optimize(model, minimize="cost", vary={"T": (50, 3000)}, compare={}), 30)
    require(abs(found.measures["cost"] / _least_cost(*asset) - 1) < 1e-9, "the optimal age")
    for name, peer in PEERS.items():
        with suppress(ImportError):
            theirs, value = best_of(lambda: peer(*asset.tolist()), 10)
            require(abs(_cost(value, *asset) / _least_cost(*asset) - 1) < 1e-5, name)
            yield Row("one optimal replacement age", ours, name, theirs, 2.5)


def _assets(count: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(0)
    return {
        "shape": rng.uniform(1.5, 6, count),
        "scale": 10 ** rng.uniform(2, 4, count),
        "cf": rng.uniform(3, 40, count),
    }


def fleet_alone(count: int) -> float:
    assets = _assets(count)
    seconds, found = best_of(
        lambda: optim.optimize("age-replacement", vary={"T": (1, 30000)}, compare={}, each=assets), 2
    )
    costs = np.array([asset.measures["cost"] for asset in found.assets])
    require(np.abs(costs / _least_cost(**assets) - 1).max() < 1e-6, "the fleet's costs")
    return seconds


def fleet() -> Iterator[Row]:
    (ours, less), (large, more) = alone(fleet_alone, 10_000), alone(fleet_alone, 100_000)
    yield Row("10,000 assets: growth of time", ours, "100,000 assets", large)
    yield Row("10,000 assets: growth of peak memory", less, "100,000 assets", more, unit="MB")
    for name, peer in PEERS.items():
        with suppress(ImportError):
            some = np.array(list(_assets(10_000).values()))[:, : 30 if name == "reliability" else 1000]
            theirs, ages = best_of(lambda: np.ravel([peer(*asset) for asset in some.T.tolist()]), 1)
            wrong = int((~(np.abs(_cost(ages, *some) / _least_cost(*some) - 1) < 1e-6)).sum())
            yield Row(
                "10,000 assets",
                ours,
                f"{name}, {wrong} wrong of {len(ages)}",
                theirs * 10_000 / len(ages),
                None if wrong else 20,
            )


def _lives(count: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(0)
    life, seen = 1000 * rng.weibull(2.5, count), rng.uniform(200, 2000, count)
    return {"time": np.minimum(life, seen), "event": life < seen}


def fit_alone(count: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        np.savetxt(path, np.column_stack(list(_lives(count).values())), "%.6g", ",", header="time,event", comments="")
        return best_of(lambda: optim.fit(path, family="weibull"), 2)[0]


def fit() -> Iterator[Row]:
    lives = _lives(100_000)
    time, event = lives.values()
    ours, found = best_of(lambda: optim.fit(lives, family="weibull"), 5)

    def lifelines() -> float:
        from lifelines import WeibullFitter

        return WeibullFitter().fit(time, event).rho_

    def reliability() -> float:
        from reliability.Fitters import Fit_Weibull_2P

        return Fit_Weibull_2P(time[event], time[~event], show_probability_plot=False, print_results=False).beta

    def relife() -> float:
        from relife.lifetime_models import Weibull

        return Weibull().fit(time, event=event).get_params()[0]

    def surpyval() -> float:
        from surpyval import Weibull

        return Weibull.fit(time, c=1 - event).params[1]

    for peer in (lifelines, reliability, relife, surpyval):
        with suppress(ImportError):
            theirs, shape = best_of(peer, 2)
            require(abs(shape / found.fits["weibull"]["parameters"]["shape"] - 1) < 1e-3, peer.__name__)
            yield Row("censored Weibull fit, 100,000 rows", ours, peer.__name__, theirs, 1)
    (small, less), (large, more) = alone(fit_alone, 10**5), alone(fit_alone, 10**6)
    yield Row("  growth: time, from a CSV file", small, "1,000,000 rows", large)
    yield Row("  growth: peak memory", less, "1,000,000 rows", more, unit="MB")

"""Shapley effects and the value of information, each beside a Sobol study of the same model."""

from collections.abc import Iterator
from itertools import combinations
from math import comb

import numpy as np
from harness import Row, best_of, require
from scipy import special

import optim

RATES = ["lambda", "lambda1", "lambda2", "alpha", "theta", "beta"]
PUMP_INPUTS = {"shape": 2.5, "scale": 1000, "repair_time": 24, "cost_service": 200, "cost_repair": 1000}


def gauss_grid(centres: dict[str, float], nodes: int) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Gauss-Legendre points within 20% of each centre, with an axis for each input; and the weights of one axis."""
    places, weights = np.polynomial.legendre.leggauss(nodes)
    axes = np.meshgrid(*(centre * (1 + 0.2 * places) for centre in centres.values()), indexing="ij")
    return dict(zip(centres, axes)), weights / 2


def mean_over(values: np.ndarray, axes: list[int], weights: np.ndarray) -> np.ndarray:
    for axis in sorted(axes, reverse=True):
        values = np.average(values, axis=axis, weights=weights)
    return values


def effects_by_quadrature(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """From the variance that each subset of the inputs explains."""
    inputs = range(values.ndim)
    centred = values - mean_over(values, list(inputs), weights)
    explained = {}
    for size in range(values.ndim + 1):
        for known in combinations(inputs, size):
            means = mean_over(centred, [each for each in inputs if each not in known], weights)
            explained[frozenset(known)] = mean_over(means**2, list(range(size)), weights)
    effects = np.zeros(values.ndim)
    for known, variance in explained.items():
        for each in known:
            effects[each] += (variance - explained[known - {each}]) / comb(values.ndim - 1, len(known) - 1)
    return effects / effects.sum()


def shapley() -> Iterator[Row]:
    plain = optim.load("single-unit-pm")
    costs = [name for name in plain.parameters if name not in [*RATES, "K1"]][:2]
    centres = {name: plain.parameters[name] for name in [*RATES, *costs]}  # the revenue K1 would drown the others
    given = {"of": "profit", "vary": dict.fromkeys(centres, "20%")}
    grid, weights = gauss_grid(centres, 4)
    profit = optim.solve(plain, {name: axis.ravel() for name, axis in grid.items()}).measures["profit"]
    exact = effects_by_quadrature(profit.reshape([len(weights)] * len(centres)), weights)

    theirs, sobol = best_of(lambda: optim.sensitivity(plain, **given).indices["profit"])
    bounds = np.array([(index["first_ci"][0], index["total_ci"][1]) for index in sobol.values()])
    require(((bounds[:, 0] <= exact) & (exact <= bounds[:, 1])).all(), "Sobol indices, which bound the effects")
    ours, found = best_of(lambda: optim.sensitivity(plain, method="shapley", **given).indices["profit"])
    require(np.allclose([index["effect"] for index in found.values()], exact, atol=0.02), "Shapley effects")
    require(all(np.ptp(index["effect_ci"]) <= 0.04 for index in found.values()), "intervals of Shapley effects")
    yield Row("Shapley effects of 8 inputs, to 0.02", ours, "our Sobol indices", theirs, 1 / 3)

    given["correlate"] = {"lambda,lambda1": 0.7, "theta,beta": -0.5}
    ours, found = best_of(lambda: optim.sensitivity(plain, method="shapley", **given).indices["profit"])
    require(all(np.ptp(index["effect_ci"]) <= 0.04 for index in found.values()), "intervals of Shapley effects")
    yield Row("  with two correlated pairs", ours, "our Sobol indices", theirs, 1 / 3)


def pump_profit(age: np.ndarray, inputs: dict[str, np.ndarray]) -> np.ndarray:
    """By renewal reward. The last axis is that of the service `age`."""
    shape, scale, repair_time, cost_service, cost_repair = (axis[..., None] for axis in inputs.values())
    hazard = (age / scale) ** shape
    fails = -np.expm1(-hazard)
    running = scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard)
    earned = 10 * running - cost_repair * fails - cost_service * (1 - fails)
    return earned / (running + repair_time * fails + 4 * (1 - fails))


def information() -> Iterator[Row]:
    grid, weights = gauss_grid(PUMP_INPUTS, 5)
    profit = pump_profit(np.linspace(250, 850, 1201), grid)
    inputs = list(range(len(PUMP_INPUTS)))
    uninformed = mean_over(profit, inputs, weights).max()
    informed = [mean_over(profit, inputs[:each] + inputs[each + 1 :], weights).max(axis=1) @ weights for each in inputs]
    perfect = mean_over(profit.max(axis=-1), inputs, weights) - uninformed

    pump = optim.load("pump")
    theirs, sobol = best_of(lambda: optim.sensitivity(pump).indices["profit"])
    today = pump_profit(np.array([500.0]), grid)[..., 0]
    first = [index["first"] for index in sobol.values()]
    require(np.allclose(first, effects_by_quadrature(today, weights), atol=0.02), "Sobol indices of a near sum")
    ours, found = best_of(lambda: optim.sensitivity(pump, method="value"))
    values = [worth["value"] for worth in found.indices["profit"].values()]
    require(np.allclose(values, informed - uninformed, rtol=0, atol=0.01 * perfect), "the value of information")
    require(np.isclose(found.perfect["profit"], perfect, rtol=0.01), "the value of perfect information")
    yield Row("value of information, 5 inputs of pump", ours, "our Sobol indices", theirs, 1 / 5)

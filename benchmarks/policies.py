"""Choices in every state: two units that share a set-up cost, and three under one inspection clock."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from harness import Row, best_of, require
from scipy import sparse

import optim

GAINS = (0.4, 0.3, 0.2, 0.1)  # the chance of each gain of wear in a period
PRICES = {"none": 0, "first": 150, "second": 150, "both": 200}
DISCOUNT = -np.log(0.99)


def two_units(levels: int) -> dict[str, Any]:
    top = levels - 1
    gains = [
        {"p": p * q, "then": f"x = min(x + {i}, {top}); y = min(y + {j}, {top}); due = 1"}
        for (i, p), (j, q) in product(enumerate(GAINS), repeat=2)
    ]
    options = {
        "none": "due = 0",
        "first": "x = 0; due = 0",
        "second": "y = 0; due = 0",
        "both": "x = 0; y = 0; due = 0",
    }
    running = f"average(10 * (x / {top})^2 + 5 * (y / {top})^2)"
    failures = f"500 * rate(decide, weight=(x == {top}) + (y == {top}))"
    jobs = [f"{price} * rate(decide, choice='{option}')" for option, price in PRICES.items() if price]
    return {
        "variables": {"x": 0, "y": 0, "due": 0},
        "clocks": {"decide": "instant", "tick": "deterministic(1)"},
        "rules": [
            {"on": "tick", "when": "due == 0", "then": gains},
            {"on": "decide", "when": "due == 1", "choose": options},
        ],
        "measures": {"cost": " + ".join([running, failures, *jobs])},
    }


def as_matrices(levels: int, discount: float) -> tuple[Any, Any, Any]:
    """For each state and option in turn: the cost until the next choice, and the jumps. Also the cost of a period."""
    wear = np.arange(levels)
    step = sum(
        p * sparse.eye_array(levels, format="csr")[np.minimum(wear + gain, levels - 1)] for gain, p in enumerate(GAINS)
    )
    x, y = np.divmod(np.arange(levels**2), levels)
    running = (10 * x**2 + 5 * y**2) / (levels - 1) ** 2 * (-np.expm1(-discount) / discount if discount else 1)
    after = np.column_stack([x * levels + y, y, x * levels, 0 * x])
    failures = 500.0 * (x == levels - 1) + 500 * (y == levels - 1)
    cost = failures[:, None] + list(PRICES.values()) + running[after]
    return cost.ravel(), sparse.kron(step, step, format="csr")[after.ravel()], running


def bounds_on_the_gain(levels: int, policy: list[Any]) -> tuple[float, float]:
    """Odoni's, after relative value iteration under our policy. They hold for any values."""
    cost, jumps, _ = as_matrices(levels, 0)
    taken = np.empty(levels**2, int)
    for row in policy:
        state = row["state"]["x"] * levels + row["state"]["y"]
        taken[state] = len(PRICES) * state + list(PRICES).index(row["choice"])
    own_cost, own_jumps = cost[taken], jumps[taken]
    values = np.zeros(levels**2)
    for _ in range(200_000):
        step = own_cost + own_jumps @ values - values
        values += step - step[0]
        if np.ptp(step) < 1e-7:
            break
    best = (cost + jumps @ values).reshape(-1, len(PRICES)).min(axis=1) - values
    return best.min(), best.max()


def policies() -> Iterator[Row]:
    from quantecon.markov import DiscreteDP

    def theirs(levels: int) -> tuple[float, float]:
        cost, jumps, running = as_matrices(levels, DISCOUNT)
        states, options = np.divmod(np.arange(len(cost)), len(PRICES))
        process = DiscreteDP(-cost, sparse.csr_matrix(jumps), np.exp(-DISCOUNT), states, options)
        seconds, found = best_of(lambda: process.solve("modified_policy_iteration"), 2)
        return seconds, DISCOUNT * (running[0] - np.exp(-DISCOUNT) * (jumps[[0]] @ found.v)[0])

    theirs(5)
    optim.optimize(two_units(120), minimize="cost")
    their_time, expected = theirs(317)
    whole, found = best_of(lambda: optim.optimize(two_units(317), minimize="cost", discount=DISCOUNT), 2)
    require(abs(found.measures["cost"] / expected - 1) < 1e-5, "the discounted cost of two units")
    model = optim.load(two_units(317))
    listed, _ = best_of(lambda: optim.optimize(model, minimize="cost", discount=DISCOUNT), 3)
    yield Row("100,489 states, discounted, once listed", listed, "QuantEcon", their_time, 1)
    yield Row("the same, from the model's text", whole, "QuantEcon", their_time)
    long_run, found = best_of(lambda: optim.optimize(model, minimize="cost"), 3)
    low, high = bounds_on_the_gain(317, found.policy)
    require(high - low < 1e-5 and low - 1e-9 <= found.measures["cost"] <= high + 1e-9, "the long run of two units")
    yield Row("the same in the long run, once listed", long_run, "QuantEcon, discounted", their_time, 1)
    larger, found = best_of(lambda: optim.optimize(two_units(1002), minimize="cost", discount=DISCOUNT), 1)
    their_time, expected = theirs(1002)
    require(abs(found.measures["cost"] / expected - 1) < 1e-4, "the discounted cost at ten times the states")
    yield Row("1,004,004 states, from the model's text", larger, "our own 100,489", whole)
    yield Row("the same", larger, "QuantEcon", their_time)

"""Models with choices."""

import copy
from itertools import product

import numpy as np

CLOCKS = {
    "decide": "instant",
    "fast": "exponential(rate=1.3)",
    "slow": "exponential(rate=0.2)",
    "day": "deterministic(1)",
    "life": "weibull(scale=2, shape=2.5)",
}


def inspections(**parameters):
    return {
        "parameters": {"T": 10, "rates": [0.02, 0.03, 0.05, 0.08, 0.12]} | parameters,
        "variables": {"wear": 0, "job": "'none'"},
        "clocks": {
            "degrade": "exponential(rate=rates[wear])",
            "inspect": "deterministic(T)",
            "touch": "uniform(low=0.5, high=1.5)",
            "renew": "lognormal(mean=4, sd=3)",
        },
        "rules": [
            {"on": "degrade", "when": "job == 'none' and wear < 5", "then": "wear += 1"},
            {
                "on": "inspect",
                "when": "job == 'none'",
                "choose": {
                    "wait": {"when": "wear < 5"},
                    "touch": {"when": "wear > 0 and wear < 5", "then": "job = 'touch'"},
                    "renew": {"when": "wear > 0", "then": "job = 'renew'"},
                },
            },
            {"on": "touch", "when": "job == 'touch'", "then": "wear -= 1; job = 'none'"},
            {"on": "renew", "when": "job == 'renew'", "then": "wear = 0; job = 'none'"},
        ],
        "labels": {"up": "job == 'none' and wear < 5"},
        "measures": {"cost": "3 * rate(inspect) + 12 * rate(touch) + rate(renew, weight=400 if wear == 5 else 45)"},
    }


def random_choices(seed, keeps_ages=False):
    """Listed states, some absorbing and some instant. Without `keeps_ages`, every move restarts every clock."""
    rng = np.random.default_rng(seed)
    names = [f"s{number}" for number in range(rng.integers(3, 7))]
    is_instant = np.append(rng.random(len(names) - 1) < 0.25, False)
    states = {name: {} for name in names}
    prices = []

    def transition(ends, restart):
        chosen = rng.choice(ends, min(len(ends), rng.integers(1, 3)), replace=False).tolist()
        chances = rng.dirichlet(np.ones(len(chosen))).tolist()
        return [{"to": end, "p": p, "restart": ["day", "life"] if restart else []} for end, p in zip(chosen, chances)]

    for number, name in enumerate(names):
        timed = rng.choice(["fast", "slow", "day", "life"], rng.choice(3, p=[0.12, 0.48, 0.4]), replace=False).tolist()
        ends = names[number + 1 :] if is_instant[number] else names  # so instant steps have no loop
        for clock in ["decide"] if is_instant[number] else timed or ["fast"] * (number == 0):
            if len(prices) < 4 and (not prices or rng.random() < 0.5):
                states[name][clock] = {"choose": {option: transition(ends, True) for option in "ab"}}
                prices.append(f"{rng.uniform(-1, 3)} * rate({clock}, when={name}, choice='b')")
            else:
                states[name][clock] = transition(ends, not keeps_ages)
    in_states = " + ".join(f"{rng.uniform(0, 5)} * {name}" for name in names)
    measures = {"cost": " + ".join([f"average({in_states})", *prices]), "load": f"average({names[0]} or {names[-1]})"}
    return {"clocks": CLOCKS, "states": states, "measures": measures | {"visits": f"entries({names[-1]})"}}


def each_pure_policy(model):
    """The model with one option moved to the front of each choice, in every way."""
    places = [(state, clock) for state, own in model["states"].items() for clock in own if "choose" in own[clock]]
    for firsts in product(*(model["states"][state][clock]["choose"] for state, clock in places)):
        written = copy.deepcopy(model)
        for (state, clock), first in zip(places, firsts):
            options = written["states"][state][clock]["choose"]
            written["states"][state][clock]["choose"] = {first: options[first]} | options
        yield written


def two_units(levels):
    """Each gains up to three levels a period, and they share the cost of a set-up."""
    top = levels - 1
    chances = [0.4, 0.3, 0.2, 0.1]
    gains = [
        {"p": p * q, "then": f"x = min(x + {i}, {top}); y = min(y + {j}, {top}); due = 1"}
        for (i, p), (j, q) in product(enumerate(chances), repeat=2)
    ]
    options = {
        "none": "due = 0",
        "first": "x = 0; due = 0",
        "second": "y = 0; due = 0",
        "both": "x = 0; y = 0; due = 0",
    }
    return {
        "variables": {"x": 0, "y": 0, "due": 0},
        "clocks": {"decide": "instant", "tick": "deterministic(1)"},
        "rules": [
            {"on": "tick", "when": "due == 0", "then": gains},
            {"on": "decide", "when": "due == 1", "choose": options},
        ],
        "measures": {
            "cost": f"average(10 * (x / {top})^2 + 5 * (y / {top})^2) + 200 * rate(decide, choice='both')"
            " + 150 * (rate(decide, choice='first') + rate(decide, choice='second'))"
            f" + 500 * rate(decide, weight=(x == {top}) + (y == {top}))"
        },
    }


def three_units(stages):
    """One inspection clock, at which any of them can be renewed."""
    top = stages - 1
    options = {
        "".join(unit for unit, renews in zip("xyz", which) if renews) or "none": "; ".join(
            f"{unit} = 0" for unit, renews in zip("xyz", which) if renews
        )
        for which in product((False, True), repeat=3)
    }
    prices = [f"{30 + 20 * len(name)} * rate(inspect, choice='{name}')" for name in options if name != "none"]
    return {
        "variables": dict.fromkeys("xyz", 0),
        "clocks": {"inspect": "deterministic(4)"}
        | {f"{unit}_wears": f"exponential(rate={rate})" for unit, rate in zip("xyz", (0.3, 0.4, 0.5))},
        "rules": [
            *({"on": f"{unit}_wears", "when": f"{unit} < {top}", "then": f"{unit} += 1"} for unit in "xyz"),
            {"on": "inspect", "choose": options},
        ],
        "measures": {"cost": " + ".join([f"40 * average((x == {top}) + (y == {top}) + (z == {top}))", *prices])},
    }

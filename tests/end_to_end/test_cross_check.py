"""Small random models: each method against the exact chain of phases, and against the simulator."""

import os

import numpy as np
import pytest

import optim
from tests.references import PhaseChain

SEEDS = range(int(os.environ.get("PM_OPTIM_SEEDS", 20)))
MEASURES = {"rings": "rate(a)", "outages": "entries(not up)"}


def drawn(seed):
    """A ring of states keeps it irreducible; the general clocks a and b add short cuts."""
    rng = np.random.default_rng(seed)
    names = [f"s{k}" for k in range(rng.integers(3, 6))]
    clocks = {name: (int(rng.integers(2, 4)), rng.uniform(2, 9), bool(rng.random() < 0.15)) for name in "ab"}
    states = {}
    for at, state in enumerate(names):
        clocks[f"e{at}"] = (1, rng.uniform(3, 12), False)
        states[state] = {
            f"e{at}": [
                {
                    "to": names[(at + 1) % len(names)],
                    "p": 1,
                    "restart": ["a", "b"] * (at == len(names) - 1 or seed % 4 == 0),
                }
            ]
        }
        for clock, share in (("a", 1 if at == 0 else 0.6), ("b", 0.5 * (seed % 4 != 1))):
            if rng.random() < share:
                restart = [other for other in "ab" if rng.random() < 0.4 or seed % 4 == 0]
                states[state][clock] = [{"to": str(rng.choice(names)), "p": p, "restart": restart} for p in (0.3, 0.7)]
    return clocks, states, names[:-1]


def model(seed, law):
    clocks, states, up = drawn(seed)
    texts = {
        name: {"after": law(name, k, mean) if k > 1 else f"exponential(mean={mean})", "resume": resume}
        for name, (k, mean, resume) in clocks.items()
    }
    return optim.load({"clocks": texts, "states": states, "labels": {"up": up}, "measures": MEASURES})


def erlang(_, k, mean):
    return f"erlang(k={k}, mean={mean})"


def disguised(_, k, mean):
    """The same law to 13 digits, but no Erlang, so that the general methods must answer."""
    return f"gamma(shape={k + 1e-13}, mean={mean})"


def holds(value, error, want, method):
    assert abs(value - want) <= (2.5 * error if method == "simulation" else error + 2e-11 * abs(want) + 1e-14)
    assert error <= (0.1 if method == "simulation" else 1e-5) * max(abs(want), 0.01)


@pytest.mark.parametrize("law", [erlang, disguised])
@pytest.mark.parametrize("seed", SEEDS)
def test_against_the_chain_of_phases(seed, law):
    chain, system = PhaseChain(*drawn(seed)), model(seed, law)
    tolerance = 5e-3 if optim.solve(system, tolerance=0.05).method == "simulation" else 1e-8
    for settings, wanted in (({}, chain.long_run()), ({"discount": 0.07}, chain.discounted(0.07))):
        found = optim.solve(system, of=list(wanted), tolerance=tolerance, **settings)
        for name, want in wanted.items():
            holds(found.measures[name], found.errors[name], want, found.method)
    times, rate = [1.3, 8, 45], 0.03 * (seed % 2)
    found = optim.curve(system, times=times, discount=rate, tolerance=tolerance)
    for at, time in enumerate(times):
        for key, wanted in (("at", chain.at(time)), ("up_to", chain.up_to(time, rate))):
            for name, want in wanted.items():
                holds(getattr(found, key)[name][at], found.errors[key][name][at], want, found.method)


def test_the_draws_reach_every_method():
    methods = {
        optim.solve(model(seed, law), tolerance=0.05).method for seed in range(24) for law in (erlang, disguised)
    }
    assert methods == {"markov", "semi-markov", "regenerative", "ages", "simulation"}


@pytest.mark.parametrize("seed", SEEDS)
def test_any_distributions_against_the_simulator(seed):
    rng = np.random.default_rng(seed + 1000)

    def law(_, k, mean):
        return rng.choice([
            f"deterministic({round(mean)})",
            f"deterministic({mean})",
            f"weibull(shape={rng.uniform(0.5, 6)}, mean={mean})",
            f"uniform(low={mean / 2}, high={2 * mean})",
            f"lognormal(mean={mean}, sd={mean})",
            f"triangular(low=0, mode={mean / 3}, high={2 * mean})",
            f"gamma(shape=0.6, mean={mean}, shift=1)",
        ]).item()  # fmt: skip

    system = model(seed, law)
    for settings in ({}, {"horizon": 17}):
        exact, simulated = (
            optim.solve(system, tolerance=3e-3, **settings),
            optim.simulate(system, tolerance=5e-3, seed=2, **settings),
        )
        for name, value in exact.measures.items():
            assert abs(value - simulated.measures[name]) <= 2.2 * (simulated.errors[name] + exact.errors[name])

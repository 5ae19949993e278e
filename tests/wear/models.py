"""Models with wear, and what renewal theory gives for them."""

import numpy as np
from scipy import integrate, special, stats


def failing_at(grows, level, repair="exponential(mean=3)", start=0):
    return {
        "variables": {"job": "'none'", "x": {"start": start, "grows": grows, "when": "job == 'none'"}},
        "clocks": {"breaks": "instant", "repair": repair},
        "rules": [
            {"on": "breaks", "when": f"job == 'none' and x >= {level}", "then": "job = 'repair'"},
            {"on": "repair", "when": "job == 'repair'", "then": "x = 0; job = 'none'"},
        ],
        "labels": {"up": "job == 'none'"},
    }


def inspected(shape, rate, T, M, L):
    return {
        "parameters": {"shape": shape, "rate": rate, "T": T, "M": M, "L": L},
        "variables": {"x": {"grows": "gamma_process(shape=shape, rate=rate)"}},
        "clocks": {"inspect": "deterministic(T)"},
        "rules": [{"on": "inspect", "when": "x >= M", "then": "x = 0"}, {"on": "inspect"}],
        "measures": {
            "replacements": "rate(inspect, when=x >= M)",
            "failures": "rate(inspect, when=x >= L)",
            "downtime": "average(x >= L)",
            "cost": "2 * rate(inspect) + 50 * replacements + 50 * failures + 25 * downtime",
        },
    }


def gamma_passage(shape, rate, level):
    """The mean time to the level: the integral of the chance of being below it."""
    end = (rate * level + 15 * np.sqrt(rate * level) + 60) / shape
    return integrate.quad(
        lambda t: special.gammainc(shape * t, rate * level), 0, end, epsabs=0, epsrel=1e-11, limit=300
    )[0]


def by_renewal(shape, rate, T, M, L):
    """The measures of `inspected`, from the density of the wear that inspections leave alone."""
    counts = np.arange(1, int((rate * M + 15 * np.sqrt(rate * M) + 60) / (shape * T)) + 2)
    cycle = T * (1 + special.gammainc(shape * T * counts, rate * M).sum())
    nodes, weights = np.polynomial.legendre.leggauss(60)

    def over_a_cycle(of_wear):
        def integrand(x):
            return stats.gamma.pdf(x, shape * T * counts, scale=1 / rate).sum() * of_wear(x)

        return of_wear(0) + integrate.quad(integrand, 0, M, epsabs=0, epsrel=1e-9, limit=400)[0]

    failures = over_a_cycle(lambda x: special.gammaincc(shape * T, rate * (L - x))) / cycle
    times = T * (nodes + 1) / 2
    downtime = over_a_cycle(lambda x: special.gammaincc(shape * times, rate * (L - x)) @ weights * T / 2) / cycle
    cost = 2 / T + 50 / cycle + 50 * failures + 25 * downtime
    return {"replacements": 1 / cycle, "failures": failures, "downtime": downtime, "cost": cost}

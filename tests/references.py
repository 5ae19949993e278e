"""Answers worked out without the solver."""

import numpy as np
from scipy import linalg, optimize, special


def age_replacement_cost(T, shape=2.5, scale=1000, cp=1, cf=5):
    hazard = (T / scale) ** shape
    return (cp - (cf - cp) * np.expm1(-hazard)) / (
        scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard)
    )


def best_age(shape=2.5, scale=1000, cf=5):
    """There, the cost is the hazard times the extra cost of a failure."""

    def gap(T):
        return (cf - 1) * shape / scale * (T / scale) ** (shape - 1) - age_replacement_cost(T, shape, scale, 1, cf)

    return optimize.brentq(gap, 0.01 * scale, 20 * scale, xtol=1e-12 * scale)


def pump(T, scale=1000, repair_time=24, cost_repair=1000, cost_service=200):
    hazard = (T / scale) ** 2.5
    running, fails = scale * special.gamma(1.4) * special.gammainc(0.4, hazard), -np.expm1(-hazard)
    cycle = running + repair_time * fails + 4 * (1 - fails)
    cost = (cost_repair * fails + cost_service * (1 - fails)) / cycle
    return {"availability": running / cycle, "cost": cost, "profit": 10 * running / cycle - cost}


def weibull_renewals(x, shape, terms=60):
    """The renewal function at x scales, by the series of Smith and Leadbetter (1963)."""
    moments = special.gamma(np.arange(terms) * shape + 1) / special.factorial(np.arange(terms))
    factors = [0.0]
    for k in range(1, terms):
        factors.append(moments[k] - sum(moments[j] * factors[k - j] for j in range(1, k)))
    return sum((-1) ** (k - 1) * factors[k] * x ** (k * shape) / special.gamma(k * shape + 1) for k in range(1, terms))


def agrees(result, name, want, rel=1e-8, slack=1e-12):
    """Within `rel`, and within its own error estimate."""
    off = abs(result.measures[name] - want)
    assert off <= rel * abs(want), (name, result.measures[name], want)
    assert off <= result.errors[name] + slack * abs(want), (name, off, result.errors[name])


class PhaseChain:
    """The Markov chain of a drawn model whose clocks are all Erlang, built from the manual's rules for clocks."""

    def __init__(self, clocks, states, up):
        names = list(clocks)
        nodes, moves = [(next(iter(states)), (0,) * len(names))], []
        for state, phases in nodes:
            for at, name in enumerate(names):
                if name not in states[state]:
                    continue
                k, mean, _ = clocks[name]
                if phases[at] < k - 1:
                    ends = [(state, (*phases[:at], phases[at] + 1, *phases[at + 1 :]), 1, None)]
                else:
                    ends = []
                    for option in states[state][name]:
                        lasting = [
                            c != name and c not in option["restart"] and (clocks[c][2] or c in states[option["to"]])
                            for c in names
                        ]
                        ends.append(
                            (option["to"], tuple(p * keep for p, keep in zip(phases, lasting)), option["p"], name)
                        )
                for to, after, p, rung in ends:
                    nodes += [] if (to, after) in nodes else [(to, after)]
                    moves.append((nodes.index((state, phases)), nodes.index((to, after)), p * k / mean, rung))
        self.up = np.array([state in up for state, _ in nodes])
        self.generator, self.rings = np.zeros((len(nodes),) * 2), np.zeros(len(nodes))
        for src, dst, rate, rung in moves:
            self.generator[src, dst] += rate
            self.generator[src, src] -= rate
            self.rings[src] += rate * (rung == "a")
        self.outages = self.up * self.generator[:, ~self.up].sum(axis=1)

    def _measures(self, shares):
        return {"availability": shares @ self.up, "rings": shares @ self.rings, "outages": shares @ self.outages}

    def long_run(self):
        shares = linalg.null_space(self.generator.T)[:, 0]
        mtsf = np.linalg.solve(-self.generator[self.up][:, self.up], np.ones(self.up.sum()))[0]
        return self._measures(shares / shares.sum()) | {"mtsf": mtsf}

    def discounted(self, rate):
        return self._measures(rate * np.linalg.inv(rate * np.eye(len(self.up)) - self.generator)[0])

    def up_to(self, time, rate=0):
        size = len(self.up)
        whole = np.block([[self.generator - rate * np.eye(size), np.eye(size)], [np.zeros((size, 2 * size))]])
        spent = linalg.expm(whole * time)[0, size:]
        return self._measures(spent / spent.sum())

    def at(self, time):
        alive = linalg.expm(self.generator[self.up][:, self.up] * time)[0].sum()
        return {"availability": linalg.expm(self.generator * time)[0] @ self.up, "reliability": alive}


def standby(life, repair):
    states = {"both": {"life": "one"}, "one": {"life": "none", "repair": "both"}, "none": {"repair": "one"}}
    return {"clocks": {"life": life, "repair": repair}, "states": states, "labels": {"up": "not none"}}

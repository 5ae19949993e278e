"""A long queue under a general clock, and a stiff chain, each beside what SciPy makes of its ready matrix."""

from collections.abc import Iterator

import numpy as np
from harness import Row, best_of, require
from scipy import integrate, linalg, sparse, stats
from scipy.sparse.linalg import spsolve

import optim

MACHINES = 4  # as in models/spares.toml, like the next three
FAILURE_RATE = 0.01
REPAIR_MEAN = 15
REPAIR_SD = 12
SPARES = 100
UNITS = 13


def _shortage_by_quadrature() -> float:
    """The share of time with a machine missing, from the chain of the numbers failed at the start of each repair."""
    failed = np.arange(1, MACHINES + SPARES + 1)
    rates = FAILURE_RATE * np.minimum(MACHINES, MACHINES + SPARES - failed)
    generator = np.diag(rates[:-1], 1) - np.diag(rates)
    variance = np.log1p((REPAIR_SD / REPAIR_MEAN) ** 2)
    repair = stats.lognorm(np.sqrt(variance), scale=REPAIR_MEAN * np.exp(-variance / 2))

    def integrand(log_time: float) -> np.ndarray:
        time = np.exp(log_time)
        return time * np.multiply.outer([repair.pdf(time), repair.sf(time)], linalg.expm(generator * time))

    log_times = np.arange(-20, 12, 0.25)  # ends of panels, fine enough for the rarest entries
    at_the_end, time_in = integrate.quad_vec(integrand, log_times[0], log_times[-1], points=log_times[1:-1])[0]
    visits = np.ones(len(failed) - 1)
    for level in range(1, len(visits)):  # each level is crossed as often upwards as downwards
        visits[level] = visits[:level] @ at_the_end[:level, level + 1 :].sum(axis=1) / at_the_end[level, level]
    times = visits @ time_in[:-1]
    idle = visits[0] * at_the_end[0, 0] / rates[0]
    return times[failed > SPARES].sum() / (times.sum() + idle)


def spares() -> Iterator[Row]:
    ours, found = best_of(lambda: optim.solve("spares", {"spares": [SPARES]}, of="unavailability"))
    theirs, shortage = best_of(_shortage_by_quadrature)
    require(abs(found.measures["unavailability"][0] / shortage - 1) < 1e-6, "the shortage of spares")
    yield Row("100 spares under one general clock", ours, "quad_vec over expm", theirs, 2)


def _shares_by_superlu(generator: sparse.csc_array) -> np.ndarray:
    balance = generator.T.tocsc()
    weights = np.append(1, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray(), permc_spec="MMD_AT_PLUS_A"))
    return weights / weights.sum()


def stiff() -> Iterator[Row]:
    """Independent units, whose paces span eight orders of magnitude."""
    fix = np.logspace(-6, 2, UNITS)
    fail = fix / 10
    model = {
        "parameters": {"fail": fail.tolist(), "fix": fix.tolist()},
        "variables": {"down": {"start": 0, "size": UNITS}},
        "clocks": {"step": {"after": "exponential(rate=fix[i] if down[i] == 1 else fail[i])", "each": "down"}},
        "rules": [{"on": "step", "then": "down[i] = 1 - down[i]"}],
        "measures": {"short": "average(count(down == 1) >= 3)"},
    }
    exact = stats.binom.sf(2, UNITS, 1 / 11)
    ours, found = best_of(lambda: optim.solve(model))
    require(abs(found.measures["short"] / exact - 1) < 1e-11, "the stiff chain")

    generator = sparse.csc_array((1, 1))
    for failing, fixing in zip(fail, fix):
        generator = sparse.kronsum(generator, [[-failing, failing], [fixing, -fixing]], "csc")
    theirs, shares = best_of(lambda: _shares_by_superlu(generator), 1)
    miss = abs(shares[np.bitwise_count(np.arange(2**UNITS)) >= 3].sum() / exact - 1)
    require(miss < 1e-5, "SuperLU's share")
    yield Row("a stiff chain of 8,192 states", ours, f"SuperLU (off by {miss:.0e})", theirs, 2)

"""The errors that the renewal equation claims, against a unit whose curves are sums of gamma distributions.

It fails at the rate 1, and is serviced at the age T. Repair and service are gamma times of scale 1, plus fixed ones. So
in Laplace transforms, everything is a power series in x = 1 / (1 + s), whose powers are gamma densities, and in shifts.
"""

import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import optim

T = 2.0
END = 7.0
LONGEST = 45  # a gamma time of a greater shape lasts past the END


def law(shape, fixed):
    return f"gamma(shape={shape}, scale=1)" if shape else f"deterministic({fixed})"


def serviced(repair, service):
    return {
        "clocks": {
            "life": "exponential(rate=1)",
            "age": f"deterministic({T})",
            "fix": law(*repair),
            "pm": law(*service),
        },
        "states": {"up": {"life": "down", "age": "off"}, "down": {"fix": "up"}, "off": {"pm": "up"}},
        "measures": {"services": "rate(age)"},
    }


def times_series(first, second):
    """Of sums of terms x^shape exp(-s shift), each keyed by (shape, shift)."""
    found = Counter()
    for (shape, shift), weight in first.items():
        for (more, later), other in second:
            if shape + more < LONGEST and shift + later <= END:
                found[round(shape + more, 9), round(shift + later, 9)] += weight * other
    return found


def exact(repair, service, times):
    """The chance of up, the time up so far, and the number of services begun."""
    survives = math.exp(-T)
    running = [((1, 0), 1), ((1, T), -survives)]
    cycle = [((shape + repair[0], shift + repair[1]), weight) for (shape, shift), weight in running]
    cycle.append(((service[0], T + service[1]), survives))
    starts = Counter()
    latest = {(0, 0): 1}
    while latest:
        starts.update(latest)
        latest = times_series(latest, cycle)

    def summed(series, function):
        return sum(weight * function(np.round(times - shift, 12), shape) for (shape, shift), weight in series.items())

    def begun(age, shape):
        return stats.gamma.cdf(age, shape) if shape else age >= 0

    up = times_series(starts, running)
    due = times_series(starts, [((0, T), survives)])
    return summed(up, stats.gamma.pdf), summed(up, stats.gamma.cdf), summed(due, begun)


JOBS = {
    "smooth": ((3, 0), (4, 0)),
    "densities that jump": ((1, 0), (1, 0)),
    "densities without bound": ((0.5, 0), (0.3, 0)),
    "fixed times": ((0, 0.37), (0, 0.11)),
}
BESIDE = np.array([-0.03, -1e-3, 0, 1e-3, 4e-3, 0.02, 0.1])
TIMES = np.concatenate([[0.004, 0.05, END], *(time + BESIDE for time in (0.37, T, 2.11, 2.37, 2 * T, 4.11, 3 * T))])


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-8])
@pytest.mark.parametrize("jobs", JOBS)
def test_the_error_holds_at_corners_and_beside_them(jobs, tolerance):
    found = optim.curve(serviced(*JOBS[jobs]), times=TIMES, of=["availability", "services"], tolerance=tolerance)
    at, time_up, services = exact(*JOBS[jobs], TIMES)
    expected = [("at", "availability", at), ("up_to", "availability", time_up / TIMES)]
    for kind, name, want in [*expected, ("up_to", "services", services / TIMES)]:
        error = found.errors[kind][name]
        assert (np.abs(getattr(found, kind)[name] - want) <= error + 1e-13).all()
        assert error.max() < max(tolerance, 1e-3 if "bound" in jobs else 1e-5) * want.max()


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5])
def test_the_error_holds_for_two_such_units_in_series(tolerance):
    jobs = [JOBS["smooth"], JOBS["densities that jump"]]
    units = {
        name: {"life": "exponential(rate=1)", "service_age": T, "repair": law(*repair), "service": law(*service)}
        for name, (repair, service) in zip("ab", jobs)
    }
    plant = {"components": units, "labels": {"up": "a and b"}}
    times = np.arange(1, END + 1)
    found = optim.curve(plant, times=times, of="availability", tolerance=tolerance)
    nodes, weights = np.polynomial.legendre.leggauss(12)
    inner = np.add.outer(times, (nodes - 1) / 2).ravel()
    both_up = np.prod([exact(*each, np.append(times, inner))[0] for each in jobs], axis=0)
    time_up = np.cumsum(both_up[len(times) :].reshape(len(times), -1) @ weights / 2)
    for kind, want in (("at", both_up[: len(times)]), ("up_to", time_up / times)):
        error = found.errors[kind]["availability"]
        assert (np.abs(getattr(found, kind)["availability"] - want) <= error).all()
        assert error.max() < tolerance


@pytest.mark.parametrize("tolerance", [1e-3, 1e-8])
def test_a_stay_far_shorter_than_a_step_keeps_its_digits(tolerance):
    """Lives of two phases fail at the rate (1 - exp(-2 t)) / 2, if repairs take next to no time."""
    model = {
        "clocks": {"life": "gamma(shape=2, scale=1)", "fix": "deterministic(1e-10)"},
        "states": {"up": {"life": "down"}, "down": {"fix": "up"}},
    }
    times = np.array([1, 2.5, 10])
    found = optim.curve(model, times=times, of="unavailability", tolerance=tolerance)
    assert found.method == "semi-markov"
    assert found.at["unavailability"] == pytest.approx(-1e-10 * np.expm1(-2 * times) / 2, rel=1e-8, abs=0)

"""Wear together with a general clock, over time, against renewal theory for the wear itself."""

import numpy as np
import pytest
from scipy import integrate, signal, special, stats

import optim
from tests.wear.models import failing_at, inspected

LEVEL = 30
REPAIR = stats.lognorm(np.sqrt(np.log1p(4 / 9)), scale=3 / np.sqrt(1 + 4 / 9))
TIMES = np.linspace(0, 100, 51)
SURVIVALS = {
    "wiener_process(drift=1, sd=1.5)": stats.invgauss(1.5**2 / LEVEL, scale=(LEVEL / 1.5) ** 2).sf,
    "gamma_process(shape=0.1, rate=0.1)": lambda t: special.gammainc(0.1 * t, 0.1 * LEVEL),
}


def alternating_availability(survival, step=0.002):
    """Lives and repairs are rounded to the nearest step, which is good to about 1e-8."""
    points = np.arange(round(TIMES[-1] / step) + 1)
    outlasts = survival(step * (points + 0.5))
    lives = -np.diff(outlasts, prepend=1)
    repairs = -np.diff(REPAIR.sf(step * (points + 0.5)), prepend=1)
    cycle = signal.fftconvolve(lives, repairs)[: len(points)]
    term = outlasts + lives / 2  # a life that is rounded to this very point is half over
    total = survival(step * points)
    term[0] = outlasts[0] / 2 + lives[0] / 4  # and so is a cycle that is
    while term.max() > 1e-12:
        term = signal.fftconvolve(term, cycle)[: len(points)]
        total = total + term
    return total[np.round(TIMES / step).astype(int)]


@pytest.mark.parametrize("grows", SURVIVALS)
def test_wear_with_a_general_repair_alternates_as_its_first_passage_says(grows):
    model = failing_at(grows, LEVEL, repair="lognormal(mean=3, sd=2)")
    found = optim.curve(model, times=TIMES, of="availability")
    error = found.errors["at"]["availability"]
    assert found.method == "semi-markov"
    assert error.max() < 1e-4
    assert (np.abs(found.at["availability"] - alternating_availability(SURVIVALS[grows])) <= error + 1e-8).all()


def inspected_by_renewal(shape, rate, period, threshold, level, periods):
    """The chance of a replacement at each inspection, and that of being down halfway to it."""
    below = np.append(1, special.gammainc(shape * period * np.arange(1, periods + 1), rate * threshold))
    first_replacement = -np.diff(below)
    renewals = [1.0]
    for count in range(1, periods + 1):
        renewals.append(first_replacement[:count] @ renewals[::-1])

    def goes_down(wear):
        return special.gammaincc(shape * period / 2, rate * (level - wear))

    def down_after(passed):
        law = stats.gamma(shape * period * passed, scale=1 / rate)
        return integrate.quad(lambda wear: law.pdf(wear) * goes_down(wear), 0, threshold, epsabs=1e-12)[0]

    down = [goes_down(0), *map(down_after, range(1, periods))]
    return np.array(renewals[1:]), np.convolve(renewals, down)[:periods]


def test_inspected_wear_follows_the_renewal_sequence():
    replacements, down = inspected_by_renewal(0.1, 0.1, 5, 15, LEVEL, periods=20)
    found = optim.curve(inspected(0.1, 0.1, 5, 15, LEVEL), times="0:100:41")
    assert found.method == "regenerative"
    assert (np.abs(found.at["downtime"][1::2] - down) <= found.errors["at"]["downtime"][1::2]).all()
    gap = np.abs(found.up_to["replacements"][2::2] - np.cumsum(replacements) / found.times[2::2])
    assert (gap <= found.errors["up_to"]["replacements"][2::2]).all()


def test_inspected_wear_has_a_horizon():
    replacements, _ = inspected_by_renewal(0.1, 0.1, 5, 15, LEVEL, periods=10)
    found = optim.solve(inspected(0.1, 0.1, 5, 15, LEVEL), horizon=50)
    assert abs(found.measures["replacements"] - replacements.sum() / 50) <= found.errors["replacements"] < 1e-5

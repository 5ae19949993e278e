"""The cumulative hazard of an expression, against integrals done by hand."""

import numpy as np
import pytest
from scipy.special import erf

from optim import limits
from optim.distributions.spec import read_distribution
from optim.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # as the solver does: np.where works out both sides

AGES = np.array([0.37, 99, 250, 449.9, 450.3, 1000])
INTEGRALS = {
    "0.05 * t^-0.95": lambda t: t**0.05,
    "20 / 3000 * (t / 3000)^19": lambda t: (t / 3000) ** 20,
    "1e-5 * exp(t / 80)": lambda t: 8e-4 * np.expm1(t / 80),
    "3 / (100 + t)": lambda t: 3 * np.log1p(t / 100),
    "1 - exp(-t / 100)": lambda t: t + 100 * np.expm1(-t / 100),  # it is all rounding near 0
    "0.01 * exp(t / 50) / (1 + exp(t / 50))": lambda t: 0.5 * np.log1p(np.expm1(t / 50) / 2),  # and overflows far out
    "1e-3 + exp(-((t - 450) / 0.2)^2)": lambda t: t / 1000 + 0.1 * np.sqrt(np.pi) * (1 + erf((t - 450) / 0.2)),
    "1e-3 + (abs(t - 300) < 0.125)": lambda t: t / 1000 + 0.25 * (t > 300),
    "0.01 + (t % 200 < 0.25)": lambda t: t / 100 + 0.25 * np.ceil(t / 200),
    "0 if t < 100 else 1.5 * sqrt(t - 100)": lambda t: np.maximum(t - 100, 0) ** 1.5,
    "steps[min(floor(t / 100), 2)]": lambda t: np.interp(t, [0, 100, 200, 1e6 + 200], [0, 0.3, 0.4, 1.4]),
}


def law_of(hazard):
    return read_distribution(f"hazard({hazard})").law({"steps": np.array([3e-3, 1e-3, 1e-6]).reshape(3, 1, 1)})


@pytest.mark.parametrize("hazard", INTEGRALS)
def test_the_integral_and_its_inverse(hazard):
    law = law_of(hazard)
    expected = INTEGRALS[hazard](AGES)
    assert law.hazard_within(AGES) == pytest.approx(expected, rel=2e-12, abs=1e-30)
    assert law.time_at(expected[2:]) == pytest.approx(AGES[2:], rel=1e-9)


def test_powers_of_time_go_on_beyond_the_table():
    ages = np.array([1e-200, 1e100])
    assert law_of("0.05 * t^-0.95").hazard_within(ages) == pytest.approx(ages**0.05, rel=1e-12, abs=0)
    assert law_of("(1 + t)^-1.1").total_hazard == pytest.approx(10, rel=1e-12)


def test_too_many_pieces(monkeypatch):
    monkeypatch.setattr(limits, "HAZARD_PIECES", 300)
    with pytest.raises(InputError, match="limit of 300 pieces"):
        law_of("1e-9 * (t % 1 < 0.5)")

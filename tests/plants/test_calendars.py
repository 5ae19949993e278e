"""Plants under proof tests: calendars that drift, long horizons, and the limits of both."""

import warnings

import numpy as np
import pytest

import optim

RATE = 5e-6
YEAR = 8760


def pair(first, second, repair="instant"):
    channel = {"life": f"exponential(rate={RATE})", "repair": repair}
    components = {"a": channel | {"test_every": first}, "b": channel | {"test_every": second}}
    return {"time_unit": "h", "components": components, "labels": {"up": "a or b"}}


def both_down(every, tests):
    """The mean chance, where one channel is tested this often and the other at each of so many of these tests."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    age = every * (nodes + 1) / 2
    other_age = age + every * np.arange(tests)[:, None]
    return (np.expm1(-RATE * age) * np.expm1(-RATE * other_age) @ weights).mean() / 2


def quietly(verb, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return verb(*arguments, **options)


def on_drift(found):
    return [message for message in found.warnings if "nearly in step" in message]


@pytest.mark.parametrize(("shorter", "longer", "tests"), [(9080.13, 9080.14, 1), (1251.43, YEAR, 7)])
def test_the_error_of_a_hopeless_drift_covers_the_value_in_step(shorter, longer, tests):
    found = quietly(optim.solve, pair(shorter, longer))
    (message,) = on_drift(found)
    assert f"b (every {longer} h) and a (every {shorter} h)" in message
    assert f"{1 / abs(1 / shorter - tests / longer):.3g} h" in message
    gap = abs(found.measures["unavailability"] - both_down(longer / tests, tests))
    assert gap < found.errors["unavailability"] < 5 * gap


def test_a_slow_drift_warns_and_keeps_its_digits():
    found = quietly(optim.solve, pair(YEAR, 1.003 * YEAR + 0.001))
    assert on_drift(found)
    assert found.errors["unavailability"] < 1e-8 * found.measures["unavailability"]


def test_a_quick_or_harmless_drift_does_not_warn():
    in_series = pair(24, 24.001) | {"labels": {"up": "a and b"}}
    assert not on_drift(quietly(optim.solve, in_series))
    assert not on_drift(quietly(optim.solve, pair(YEAR, YEAR * (1 + 5**0.5) / 2)))


def test_a_sweep_warns_once_of_a_drift():
    found = quietly(optim.sweep, pair(YEAR, YEAR), vary={"a.test_every": [8761.1, 8762.1, 8763.1]})
    assert len(on_drift(found)) == 1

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


def test_daily_tests_over_ten_years():
    found = quietly(optim.solve, pair(24, YEAR), horizon=10 * YEAR, of=["unavailability"])
    expected = both_down(24, 365)
    assert abs(found.measures["unavailability"] - expected) <= found.errors["unavailability"] < 1e-5 * expected


def test_monthly_tests_with_repairs_over_fifty_years():
    """After the first year, each year is like the last. So two short horizons give a long one."""
    model = pair(730, YEAR, "exponential(mean=8)")
    two, three, fifty = (
        quietly(optim.solve, model, horizon=years * YEAR, of=["unavailability"]) for years in (2, 3, 50)
    )
    first_two = 2 * two.measures["unavailability"]
    each_later = 3 * three.measures["unavailability"] - first_two
    expected = (first_two + 48 * each_later) / 50
    assert fifty.measures["unavailability"] == pytest.approx(expected, rel=1e-6)
    assert fifty.errors["unavailability"] < 1e-5 * expected


def test_too_many_tests_are_named_as_the_cause():
    found = quietly(optim.solve, pair(1, YEAR), horizon=10 * YEAR, of=["unavailability"])
    assert abs(found.measures["unavailability"] - both_down(1, YEAR)) <= found.errors["unavailability"]
    assert "too many tests" in found.warnings[0]
    assert not any("too rare" in message for message in found.warnings)


@pytest.mark.parametrize(("count", "changes"), [(10_000_000, {}), (2, {"a.count": 5_001})])
def test_too_many_copies_are_refused(count, changes):
    model = pair(YEAR, YEAR) | {"labels": {"up": "count(a) >= 1 or b"}}
    model["components"]["a"]["count"] = count
    with pytest.raises(optim.InputError, match=r"a\.count.*limit of 5,000 copies"):
        optim.solve(model, parameters=changes)


@pytest.mark.parametrize("tests", [1, 4, 12])
def test_outages_under_proof_tests_reach_the_tolerance(tests):
    """An outage lasts until the next test of a, so there is one for each such test that finds both down."""
    every = YEAR / tests
    found = optim.solve(pair(every, YEAR))
    at_tests = np.expm1(-RATE * every) * np.expm1(-RATE * every * np.arange(1, tests + 1))
    expected = at_tests.sum() / YEAR
    assert abs(found.measures["outages"] - expected) <= found.errors["outages"] < 1e-8 * expected
    assert not found.warnings

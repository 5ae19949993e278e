"""Scenarios and totals, against the closed forms of a unit with two states."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import optim
from optim.report.chapters import chapter_of
from optim.report.table_files import table_bytes

UNIT = {
    "parameters": {"lambda1": 0.2, "mu": "10 * lambda1"},
    "clocks": {"life": "exponential(rate=lambda1)", "repair": "exponential(rate=mu)"},
    "states": {"up": {"life": "down"}, "down": {"repair": "up"}},
    "measures": {
        "visits": "entries(down)",
        "profit": "100 * availability - 30 * visits - 7",
        "per_visit": "availability / visits",
        "in_all": "horizon * profit",
    },
}
TIMES = np.array([3, 0, 0.5])


def up_time(rate, discount):
    """The integral of exp(-discount t) (10 + exp(-11 rate t)) / 11."""
    return (10 * weight(discount) + weight(discount + 11 * rate)) / 11


def weight(decay):
    return -np.expm1(-decay * TIMES) / decay if decay else TIMES


@pytest.mark.parametrize("discount", [0, 0.3])
def test_totals(discount):
    result = optim.curve(UNIT, times=TIMES, discount=discount)
    up = up_time(0.2, discount)
    assert (
        result.totals.keys() == result.errors["totals"].keys() == {"availability", "unavailability", "visits", "profit"}
    )
    for name, total in {"availability": up, "visits": 0.2 * up, "profit": 94 * up - 7 * weight(discount)}.items():
        assert result.totals[name] == pytest.approx(total, rel=1e-8, abs=0)
        assert (result.errors["totals"][name] <= 1e-7 * total).all()


def test_each_scenario_has_its_curves_and_its_column():
    result = optim.curve(UNIT, times=TIMES, scenarios={"base": {}, "lambda1 = 0.5": {"lambda1": 0.5}})
    result = pickle.loads(pickle.dumps(result))
    for own, rate in zip(result.scenarios.values(), (0.2, 0.5)):
        assert own["at"]["reliability"] == pytest.approx(np.exp(-rate * TIMES))
        assert own["at"]["availability"] == pytest.approx((10 + np.exp(-11 * rate * TIMES)) / 11)  # mu follows
        assert own["totals"]["availability"] == pytest.approx(up_time(rate, 0))
    assert result.to_dict()["at"] == result.to_dict()["scenarios"]["base"]["at"]
    (table,) = (each for each in chapter_of(result, "curve").tables if each.name == "curve-reliability")
    assert table_bytes(table, "md").decode().splitlines() == [
        "| time | base | λ₁ = 0.5 |",
        "|--:|--:|--:|",
        "| 3.0 | 0.548812 | 0.223130 |",
        "| 0.0 | 1.000000 | 1.000000 |",
        "| 0.5 | 0.904837 | 0.778801 |",
    ]


def test_a_bad_scenario_is_named(cli):
    Path("m.toml").write_text('model = "single-unit-pm"\n[curve]\ntimes = [1]\nscenarios = { odd = { lambda = -1 } }')
    done = cli("curve", "m.toml")
    assert done.status == 2 and "odd" in done.err

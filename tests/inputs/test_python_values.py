"""Durations, and other objects that only Python can hand over."""

import json
from datetime import timedelta

import numpy as np
import pytest
from matplotlib.figure import Figure

import optim

HOURS = np.array([100, 220, 310, 480, 560, 700, 810, 990, 1200, 1500, 1700, 2100])
IN_HOURS = HOURS.astype("timedelta64[h]")
DURATIONS = [IN_HOURS, IN_HOURS.astype("timedelta64[ns]"), [timedelta(hours=int(each)) for each in HOURS]]


@pytest.mark.parametrize("column", DURATIONS)
def test_durations_are_converted_to_the_models_unit(column):
    table = {"time": column, "failed": np.ones(len(HOURS), int)}
    model = {
        "time_unit": "day",
        "parameters": {"t": {"table": table, "column": "time"}},
        "clocks": {"life": {"fit": table, "family": "exponential"}},
        "states": {"up": {"life": "down"}, "down": {}},
        "measures": {"total": "sum(t)"},
    }
    found = optim.solve(model).measures
    assert (found["mtsf"], found["total"]) == pytest.approx((HOURS.mean() / 24, HOURS.sum() / 24))
    with pytest.raises(optim.InputError, match="column time: it holds durations"):
        optim.load(model | {"time_unit": "cycles"})


def test_durations_in_a_fleet():
    fleets = [optim.optimize("pump", each={"scale": column[-2:]}) for column in (HOURS, DURATIONS[1])]
    assert fleets[1].assets[0].best == pytest.approx(fleets[0].assets[0].best)


@pytest.mark.parametrize("value", [np.timedelta64(500, "ns"), IN_HOURS, [1.0, timedelta(hours=5)]])
def test_a_duration_is_no_bare_number(value):
    with pytest.raises(optim.InputError, match="duration"):
        optim.solve("pump", {"T": value})
    with pytest.raises(optim.InputError, match="duration"):
        optim.load("pump").with_parameters(T=value)


def test_a_key_that_is_no_name():
    with pytest.raises(optim.InputError, match="the key 1 is not a name"):
        optim.solve("pump", {1: 3})


def test_the_callers_axes():
    best = optim.optimize("pump")
    ax = Figure().subplots()
    ax.set(xscale="log", yscale="log")
    assert best.plot(ax=ax) is ax
    with pytest.raises(optim.InputError, match="along='T'"):
        best.plot("T")


def test_a_scipy_clock_is_recorded_as_text(tmp_path):
    from scipy import stats

    optim.run(
        {"clocks": {"life": stats.expon(scale=9)}, "states": {"up": {"life": "down"}, "down": {}}}, tmp_path / "o"
    )
    record = tmp_path / "o" / "results.json"
    assert json.loads(record.read_text())["study"]["clocks"] == {"life": "scipy.stats.expon(scale=9)"}
    with pytest.raises(optim.InputError, match="Python object"):
        optim.load(record)


def test_a_missing_value_that_is_neither_equal_nor_unequal():
    class NotAvailable:
        """As pandas's NA behaves."""

        def __ne__(self, other):
            return self

        def __bool__(self):
            raise TypeError

    table = {"time": HOURS[::-1], "cause": np.array(["seal", NotAvailable()] * 6)}
    assert optim.fit(table, event="cause", failure="seal", family="exponential").censored == 6

"""What is done differently for many states must give the same as for few."""

import numpy as np
import pytest

import optim
from optim.statespace import rates, state_index


def queues(length):
    """Two independent queues. An arrival is turned away more often as its queue grows, and surely once it is full."""
    joins = f"({length} - x[i]) / {length}"
    return {
        "parameters": {"arrive": [1.0, 2.0], "serve": 1.5},
        "variables": {"x": {"start": 0, "size": 2}},
        "clocks": {
            "arrival": {"after": "exponential(rate=arrive[i])", "each": "x"},
            "service": {"after": "exponential(rate=serve if x[i] > 1 else serve / 2)", "each": "x"},
        },
        "rules": [
            {"on": "arrival", "then": [{"p": joins, "then": "x[i] = x[i] + 1"}, {"p": f"x[i] / {length}"}]},
            {"on": "service", "when": "x[i] > 0", "then": "x[i] = x[i] - 1"},
        ],
        "measures": {"waiting": "average(sum(x))"},
    }


def mean_length(length, arrive, serve):
    level = np.arange(length + 1)
    ratios = arrive * (length - level[:-1]) / length / np.where(level[1:] > 1, serve, serve / 2)
    weights = np.cumprod([1, *ratios])
    return level @ weights / weights.sum()


@pytest.mark.parametrize("serve", [1.5, np.array([1.5, 3.0])], ids=["one set", "two sets"])
def test_rates_read_in_pieces_and_states_in_a_grid(serve, monkeypatch):
    monkeypatch.setattr(rates, "_STATES_AT_ONCE", 7)
    monkeypatch.setattr(state_index, "_FEWEST_FOR_GRID", 0)
    found = optim.solve(queues(9), {"serve": serve}).measures["waiting"]
    expected = [mean_length(9, 1, each) + mean_length(9, 2, each) for each in np.atleast_1d(serve)]
    assert np.atleast_1d(found) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("step", [1, -1, 64, -64, 127, -128, 20_000])
def test_values_outgrow_the_type_of_their_slots(step):
    last = 130 if abs(step) == 1 else 4
    model = {
        "variables": {"x": 0, "twice": 0},
        "clocks": {"tick": "exponential(rate=1)"},
        "rules": [
            {"on": "tick", "when": f"x == {last * step}", "then": "x = 0; twice = 0"},
            {"on": "tick", "then": f"x = x + {step}; twice = x + x"},
        ],
        "measures": {"mean": "average(twice)"},
    }
    assert optim.solve(model).measures["mean"] == pytest.approx(last * step)

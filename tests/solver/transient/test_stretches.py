"""Many exponential states between general clocks, against the exponential of a generator with phases."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

import optim

SIZE = 40
ENTRY = 7  # where a repair leads; the start is another
TIMES = np.linspace(0, 120, 13)


def chain(forward, back):
    repair = stats.gamma(2, scale=1.5)  # which is not split into phases
    states = {f"s{k}": {"forward": f"s{k + 1}"} | ({"back": f"s{k - 1}"} if k else {}) for k in range(SIZE)}
    return {
        "clocks": {"forward": f"exponential(rate={forward})", "back": f"exponential(rate={back})", "repair": repair},
        "states": states | {f"s{SIZE}": {"repair": f"s{ENTRY}"}},
        "measures": {"down": f"average(s{SIZE})", "early": "average(s3)", "steps_back": "rate(back)"},
    }


def exactly(forward, back, discount):
    """(times, measures): at each time, and on average up to it."""
    rates = np.zeros((SIZE + 2, SIZE + 2))
    working = np.arange(SIZE)
    rates[working, working + 1] = forward
    rates[working[1:], working[:-1]] = back
    rates[SIZE, SIZE + 1] = rates[SIZE + 1, ENTRY] = 1 / 1.5
    rewards = np.zeros((SIZE + 2, 3))
    rewards[SIZE:, 0] = rewards[3, 1] = 1
    rewards[1:SIZE, 2] = back
    bordered = np.block([[rates - np.diag(rates.sum(axis=1) + discount), rewards], [np.zeros((3, SIZE + 5))]])
    rows = np.array([expm(bordered * time)[0] for time in TIMES[1:]])
    at = rows[:, :-3] @ rewards * np.exp(discount * TIMES[1:, None])
    elapsed = -np.expm1(-discount * TIMES[1:]) / discount if discount else TIMES[1:]
    return at, rows[:, -3:] / elapsed[:, None]


@pytest.mark.parametrize(("forward", "back", "discount"), [(2, 0.01, 0), (200, 199, 0.05), (0.5, 0.6, 0)])
def test_a_stretch_has_the_curves_of_its_chain(forward, back, discount):
    found = optim.curve(chain(forward, back), times=TIMES, discount=discount)
    at, up_to = exactly(forward, back, discount)
    assert found.method == "semi-markov"
    for kind, curves, expected in (("at", found.at, at), ("up_to", found.up_to, up_to)):
        for (name, curve), column in zip(curves.items(), expected.T):
            error = found.errors[kind][name][1:]
            assert (np.abs(curve[1:] - column) <= error + 1e-12 * column.max()).all()
            assert error.max() < 1e-5 * column.max()

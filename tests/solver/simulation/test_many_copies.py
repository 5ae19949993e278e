"""The rule simulator reads again only what a jump has changed, and keeps long counts as counters."""

import numpy as np
import pytest

import optim
from optim import limits
from tests.solver.simulation.budget import simulated

PUMPS, CREWS, LIFE, REPAIR = 70, 5, 100, 6  # the readers take several words


def test_weibull_pumps_that_share_crews_have_the_queue_of_exponential_ones(monkeypatch):
    """With exponential repairs, only the mean of the life counts (Bunday and Scraton 1980)."""
    monkeypatch.setattr(limits, "STATES_WITH_AGES", 0)
    pump = {"life": f"weibull(shape=2, mean={LIFE})", "repair": f"exponential(mean={REPAIR})"}
    model = {
        "crews": {"fitters": CREWS},
        "components": {"pump": pump | {"count": PUMPS, "crew": "fitters"}},
        "labels": {"up": f"count(pump) >= {PUMPS - 4}"},
        "measures": {"down": "average(count(not pump))"},
    }
    down = np.arange(PUMPS + 1)
    weights = np.cumprod([1, *((PUMPS - down[:-1]) / LIFE * REPAIR / np.minimum(down[1:], CREWS))])
    shares = weights / weights.sum()
    values, errors, _ = simulated(model, ["availability", "down"], events=5_000_000)
    exact = np.array([shares[:5].sum(), shares @ down])
    assert (abs(values - exact) < 2 * errors).all()
    assert (errors < 0.05 * exact).all()


@pytest.mark.parametrize("effect", [{}, {"restart": ["wear"]}], ids=["plain", "a ring restarts another clock"])
def test_counters_in_rates_conditions_and_terms_agree_with_the_listed_states(effect, monkeypatch):
    model = {
        "variables": {"bad": {"start": 0, "size": 8}},
        "clocks": {
            "wear": "weibull(shape=2, scale=3)",
            "fail": {"after": "exponential(rate=0.1 + 0.05 * count(bad))", "each": "bad"},
            "fix": {"after": "exponential(rate=1)", "each": "bad"},
        },
        "rules": [
            {"on": "wear", "when": "count(bad) < 3", "then": "bad[0] = 1"},
            {"on": "fail", "when": "not bad[i] and count(bad) < 6", "then": "bad[i] = 1"},
            {"on": "fix", "when": "bad[i]", "then": "bad[i] = count(bad) == 4 and i == 1", **effect},
        ],
        "measures": {"mean_bad": "average(count(bad))", "fixes": "rate(fix, when=count(bad) > 1, to=count(bad) < 2)"},
    }
    exact = np.array(list(optim.solve(model).measures.values()))
    monkeypatch.setattr(limits, "STATES_WITH_AGES", 0)
    values, errors, _ = simulated(model, events=1_000_000)
    assert (abs(values - exact) < 2 * errors).all()
    assert (errors > 0).all() and (errors < 0.03 * exact).all()

import math
import tomllib

import numpy as np
import pytest

import optim
from optim import limits
from optim.bundled import library
from tests.references import agrees


def queue(n, crews, lam=0.001, mu=0.05):
    weights = np.cumprod([1, *((n - down) * lam / (min(down + 1, crews) * mu) for down in range(n))])
    return weights / weights.sum()


def exponential_station():
    return optim.load("pump-station").with_clocks(life="exponential(rate=0.001)", repair="exponential(rate=0.05)")


def test_identical_units_are_lumped():
    found = optim.solve(exponential_station(), {"n": 30, "k": 26, "crews": 3})
    agrees(found, "unavailability", queue(30, 3)[5:].sum())
    assert found.n_states == 31


def test_sweeping_the_structure():
    rows = optim.sweep(exponential_station(), vary={"n": "2..5", "crews": [1, 2]}).rows
    assert [row["unavailability"] for row in rows] == pytest.approx(
        [queue(n, c)[n - 1 :].sum() for n in range(2, 6) for c in (1, 2)]
    )


def test_erlang_copies_are_split_into_phases():
    model = optim.load("pump-station").with_clocks(life="erlang(k=2, mean=800)", repair="erlang(k=3, mean=60)")
    found, up = optim.solve(model, {"crews": 3}), 800 / 860
    agrees(found, "availability", up**3 + 3 * up**2 * (1 - up))
    assert found.method == "markov"


@pytest.mark.parametrize("slowest", [1, 1e-7])
def test_a_large_chain_of_independent_units(slowest):
    """With one unit far slower than the rest, sweeps look converged long before they are."""
    rates = np.random.default_rng(0).uniform([0.005, 0.03, 0.3], [0.02, 0.08, 0.9], (9, 3))
    rates[0] *= slowest
    model = {
        "parameters": dict(zip("abc", rates.T.tolist())),
        "variables": {"unit": {"start": 0, "size": 9}},
        "clocks": {
            "step": {
                "after": "exponential(rate=a[i] if unit[i] == 0 else b[i] if unit[i] == 1 else c[i])",
                "each": "unit",
            }
        },
        "rules": [{"on": "step", "then": "unit[i] = (unit[i] + 1) % 3"}],
        "measures": {"first": "average(unit[0] == 2)", "all": "average(count(unit == 2) == 9)"},
    }
    found, down = optim.solve(model), (1 / rates[:, 2]) / (1 / rates).sum(axis=1)
    agrees(found, "first", down[0])
    agrees(found, "all", math.prod(down))
    assert (found.n_states, found.converged) == (3**9, True)


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("pump-station", "== 'running') >=", "== 'runing') >=", "labels.up.*runing.*running"),
        ("pump-station", "pump[i] = 'waiting'", "pump[i + 1] = 'waiting'", r"rule 1.*pump\[3\] is out of range"),
        ("spares", 'on = "repair"', 'on = "repiar"', "rule 2.*repiar.*repair"),
        ("spares", "mean=15", "mean=15 + failed", "rule 1.*repair.*restart"),
    ],
)
@pytest.mark.parametrize("listed", [True, False])
def test_mistakes_name_their_place(name, old, new, words, listed, monkeypatch):
    if not listed:
        monkeypatch.setattr(limits, "LISTING_WORK", 0)
        words = words.replace("rule 1.*repair", "repair")
    with pytest.raises(optim.InputError, match=words):
        optim.solve(tomllib.loads(library()[name].read_text().replace(old, new)))


def test_a_variable_without_bound_is_named():
    model = {
        "variables": {"jobs": 0},
        "clocks": {"c": "exponential(rate=1)"},
        "rules": [{"on": "c", "then": "jobs += 1"}],
        "measures": {"y": "average(jobs)"},
    }
    with pytest.raises(optim.NoAnswer, match="jobs grows"):
        optim.solve(model)


@pytest.mark.parametrize("repair", ["lognormal(mean=60, sd=25)", "deterministic(60)"])
def test_lumped_copies_with_one_running_repair_are_a_single_queue(repair):
    station = optim.load("pump-station").with_clocks(life="exponential(rate=0.004)", repair=repair)
    machines = {
        "model": "spares",
        "parameters": {"machines": 6, "spares": 0, "lam": 0.004},
        "labels": {"up": "failed <= 2"},
    }
    found, want = optim.solve(station, {"n": 6, "k": 4}), optim.solve(optim.load(machines).with_clocks(repair=repair))
    assert found.n_states == 7
    for name in ("availability", "mtsf"):
        assert found.measures[name] == pytest.approx(want.measures[name], rel=1e-9)

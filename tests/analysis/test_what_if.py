"""Optima at other inputs, against the age replacement formula."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, special

import optim

MODEL = {
    "parameters": {"T": 400, "shape": 2.5, "dear": 1000},
    "clocks": {"life": "weibull(shape=shape, scale=1000)", "due": "deterministic(T)", "back": "instant"},
    "states": {"up": {"life": "new", "due": "new"}, "new": {"back": "up"}},
    "measures": {"cost": "dear * rate(life) + 200 * rate(due)"},
    "optimize": {"minimize": "cost", "vary": {"T": "50:3000"}},
}


def cost(T, dear=1000, shape=2.5):
    hazard = (T / 1000) ** shape
    cycle = 1000 * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard)
    return (dear - (dear - 200) * np.exp(-hazard)) / cycle


def best(**inputs):
    return optimize.minimize_scalar(lambda T: cost(T, **inputs), bounds=(50, 3000), options={"xatol": 1e-6})


def test_a_case_has_its_own_optimum_and_the_price_of_keeping_the_old():
    found = optim.optimize(MODEL, what_if={"double": {"dear": 2000}})
    case = found.what_if["double"]
    assert case["best"]["T"] == pytest.approx(best(dear=2000).x, rel=1e-4)
    assert case["measures"]["cost"] == pytest.approx(best(dear=2000).fun, rel=1e-8)
    assert case["kept"]["cost"] == pytest.approx(cost(found.best["T"], 2000), rel=1e-8)
    assert case["regret"] == pytest.approx(case["kept"]["cost"] - case["measures"]["cost"])


def test_a_kept_policy_may_break_a_constraint():
    found = optim.optimize(MODEL, subject_to=["cost <= 0.97"], what_if={"a": {"dear": 2000}, "b": {"dear": 9000}})
    assert [case["status"] for case in found.what_if.values()] == ["optimal", "infeasible"]
    assert not any(case["kept_is_feasible"] for case in found.what_if.values())


@pytest.mark.parametrize(("case", "words"), [({"T": 5}, "decided or drawn"), ({"dera": 5}, "dear")])
def test_a_case_that_makes_no_sense(case, words):
    with pytest.raises(optim.InputError, match=words):
        optim.optimize(MODEL, what_if={"odd": case})


def test_each_row_of_a_sweep_is_optimised():
    rows = optim.sweep(MODEL, vary={"dear": [600, 3000], "shape": [2, 4]}, decide={"T": (50, 3000)}).rows
    assert len(rows) == 4
    for row in rows:
        expected = best(dear=row["dear"], shape=row["shape"])
        assert row["best.T"] == pytest.approx(expected.x, rel=1e-4)
        assert row["cost"] == pytest.approx(expected.fun, rel=1e-8)


def test_a_sweep_of_optima_has_its_table_and_picture_and_tells_an_end(cli):
    flags = ["--vary", "shape=1,2.5", "--decide", "T=50:3000", "--of", "profit", "--json", "--out", "out"]
    found = cli("sweep", "pump", *flags).json
    assert any("in 1 of the rows, the best T is at an end" in warning for warning in found["warnings"])
    assert "485.4" in Path("out/tables/sweep-1-best.T.tex").read_text()
    assert Path("out/figures/sweep-1-best.T.pdf").exists()

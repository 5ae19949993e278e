"""The value of information, against the normal loss integral and quadratic losses."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import optim
from optim.report.chapters.sensitivity import chapter
from optim.search.effort import Effort

NORMAL = "normal(mean=0, sd=1)"
YES_OR_NO = {"go": "0..1"}


def model(loss, **sections):
    return {"parameters": dict.fromkeys(["a", "b", "c", "go", "u", "v"], 0), "measures": {"loss": loss}, **sections}


def learning(loss, decide, inputs="abc", sections=(), **options):
    options = {"vary": dict.fromkeys(inputs, NORMAL), "samples": 2048} | options
    return optim.sensitivity(model(loss, **dict(sections)), method="value", minimize="loss", decide=decide, **options)


def values(result):
    return [worth["value"] for worth in result.indices["loss"].values()]


def loss_integral(mean, sd):
    """E max(X, 0) - max(E X, 0), for a normal X."""
    return sd * stats.norm.pdf(mean / sd) - abs(mean) * stats.norm.sf(abs(mean) / sd)


def test_intervals_cover_the_loss_integral_and_an_input_that_is_worth_nothing():
    vary = {"a": NORMAL, "b": NORMAL, "c": "-0.9:0.9"}  # c moves the loss, but never enough to change the decision
    exact = np.array([loss_integral(1, 1), loss_integral(1, 2), 0])
    found = [learning("go * (a + 2 * b + c - 1)", YES_OR_NO, vary=vary, seed=seed) for seed in range(60)]
    ends = np.array([[worth["value_ci"] for worth in each.indices["loss"].values()] for each in found])
    covered = (ends[..., 0] <= exact) & (exact <= ends[..., 1])
    assert covered[:, :2].mean() > 0.9 and covered[:, 2].mean() > 0.95
    assert np.mean([values(each) for each in found], axis=0) == pytest.approx(exact, abs=0.003)


def test_an_input_that_the_model_ignores_is_worth_what_it_tells_of_another():
    result = learning("go * (a - 0.5) + b", YES_OR_NO, "ab", correlate={"a,b": 0.6}, samples=8192)
    assert values(result) == pytest.approx([loss_integral(0.5, 1), loss_integral(0.5, 0.6)], rel=0.03)
    assert result.perfect["loss"] == pytest.approx(loss_integral(0.5, 1), rel=0.01)


def test_a_listed_input_tells_no_more_than_its_value():
    result = learning("go * a + b", YES_OR_NO, vary={"a": NORMAL, "b": "0,1"}, correlate={"a,b": 1})
    assert values(result) == pytest.approx([stats.norm.pdf(0)] * 2, rel=0.02)
    result = learning("go * (a - 1) + b", YES_OR_NO, vary={"a": NORMAL, "b": "0,1"}, correlate={"a,b": 1})
    assert values(result)[1] == pytest.approx(0, abs=1e-3)  # E[a | a > 0] is 0.8


@pytest.mark.parametrize(
    ("loss", "decide", "exact"),
    [
        ("(u - a - 2 * b)^2 + c", {"u": "-20:20"}, [1, 4, 0]),
        ("(u - a - 2 * b)^2 + c", {"u": "-10:10:101"}, [1, 4, 0]),
        ("(u - a)^2 + (v - 2 * b)^2 + c", {"u": "-20:20", "v": "-20:20"}, [1, 4, 0]),
        ("(u - a)^2 + go * (b - 1) + c", {"u": "-20:20", "go": "0..1"}, [1, loss_integral(1, 1), 0]),
    ],
)
def test_continuous_listed_and_several_decisions(loss, decide, exact):
    result = learning(loss, decide)
    assert values(result) == pytest.approx(exact, rel=0.02, abs=0.012)
    assert result.perfect["loss"] == pytest.approx(sum(exact), rel=0.02)
    assert result.indices["loss"]["c"]["value_ci"][0] == 0


def test_a_slow_model_is_replaced_by_surrogates(monkeypatch):
    monkeypatch.setattr(Effort, "wants_surrogate", lambda self, points: True)
    monkeypatch.setattr(Effort, "surrogate_points", lambda self, fewest: int(fewest))
    result = learning("(u - a - 2 * b)^2 + c", {"u": "-20:20"})
    assert result.surrogate["loss"]["points"] < 100
    assert values(result) == pytest.approx([1, 4, 0], abs=0.05)


def test_surrogates_that_cannot_follow_a_cliff_give_way_to_solves(monkeypatch):
    """With the limit a known, u = a loses nothing. Without, u = -1 is best, and loses E(a - u) = 1."""
    monkeypatch.setattr(Effort, "wants_surrogate", lambda self, points: True)
    monkeypatch.setattr(Effort, "surrogate_points", lambda self, fewest: int(fewest))
    vary = {"a": "-1,0,1", "b": NORMAL, "c": NORMAL}
    result = learning("abs(a - u) + 200 * (u > a) * exp(b) + c", {"u": "-1,0,1"}, vary=vary)
    assert values(result) == pytest.approx([1, 0, 0], abs=0.1)
    assert result.surrogate is None


def test_a_rough_value_of_zero_is_not_called_worthless():
    result = learning("go * (1 + a^2)", YES_OR_NO, "a")
    assert "none is worth finding out" in chapter(result, "value").words[0]
    assert "too rough to tell" in chapter(replace(result, _is_rough=True), "value").words[0]


def test_a_constraint_on_the_decisions_is_kept():
    only_one = {"optimize": {"subject_to": "u + v <= 1"}}
    result = learning("u * a + v * b", {"u": "0..1", "v": "0..1"}, "ab", only_one, correlate={"a,b": 1})
    assert result.perfect["loss"] == pytest.approx(stats.norm.pdf(0), rel=0.02)
    result = learning("(u - a)^2", {"u": "-9:9"}, "a", {"optimize": {"subject_to": "u >= 0"}})
    assert values(result) == pytest.approx([0.5], rel=0.02)


def test_a_budget_that_no_input_changes_is_kept():
    budget = {"measures": {"loss": "u * a + v * a", "spend": "3 * (u + v)"}, "optimize": {"subject_to": "spend <= 4"}}
    result = learning("", {"u": "0..1", "v": "0..1"}, "a", budget)
    assert values(result) == pytest.approx([stats.norm.pdf(0)], rel=0.02)


@pytest.mark.parametrize("constraint", ["loss <= 3", "go <= a"])
def test_a_constraint_that_may_or_may_not_hold_is_refused(constraint):
    with pytest.raises(optim.InputError, match="may not be known when deciding"):
        learning("go * a", YES_OR_NO, "a", {"optimize": {"subject_to": constraint}})


def test_it_needs_a_decision_and_options_that_are_settled():
    with pytest.raises(optim.InputError, match="only for a decision"):
        learning("a", None, "a")
    with pytest.raises(optim.InputError, match="would assume that the inputs are known"):
        optim.sensitivity("repair-or-run", method="value")


def test_a_step_in_the_goal_is_not_smoothed_away():
    """An interval longer than the P-F interval misses the fault."""
    model = {"parameters": {"T": 5, "pf": 50, "b": 0}, "measures": {"c": "100 / T + (20 if T > pf else 0) + b"}}
    vary = {"pf": (10, 100), "b": (0, 1)}
    found = optim.sensitivity(model, method="value", minimize="c", vary=vary, decide={"T": "5..100"})
    T = np.arange(5, 101)
    exact = (100 / T + 20 * ((T - 10) / 90).clip(0)).min() - (100 / np.arange(10, 100)).mean()
    low, high = found.indices["c"]["pf"]["value_ci"]
    assert low <= exact <= high < low + 0.15
    assert found.perfect_ci["c"][0] <= exact <= found.perfect_ci["c"][1]


def test_the_uncertain_inputs_of_optimize_are_the_default():
    doubts = {"uncertain": {"a": "0:1", "b": "0:1"}, "correlate": {"a,b": 0.5}}
    model = {"parameters": {"a": 1, "b": 1, "x": 0}, "measures": {"y": "(x - a)^2 + b"}}
    found = optim.sensitivity(model | {"optimize": {"minimize": "y", "vary": {"x": "0:1"}, **doubts}}, samples=256)
    assert (found.method, list(found.vary), found.correlate) == ("shapley", ["a", "b"], {"a,b": 0.5})


def test_shapley_refuses_a_correlated_list():
    with pytest.raises(optim.InputError, match="listed values"):
        vary = {"shape": [2, 3], "scale": "20%"}
        optim.sensitivity("pump", method="shapley", vary=vary, correlate={"shape,scale": 0.9})
